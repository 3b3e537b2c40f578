"""The study, the rig and the protocol file last used, offered again. Losing this file loses nothing."""

from contextlib import suppress
from pathlib import Path

from bpterm.files import write_toml
from bpterm.log import state_folder
from bpterm.session.running import running_folders
from bpterm.study.study import is_study
from hal import tomlfile
from hal.errors import InputError

_VERSION = 2


class Recent(tomlfile.Table, frozen=True, kw_only=True):
    format_version: int = _VERSION
    study: str = ""
    rig: str = ""  # never "none": that cannot be checked or monitored, and a study knows it by itself
    protocol_file: str = ""


def recall() -> Recent:
    with suppress(InputError):
        return tomlfile.load(state_folder() / "recent.toml", Recent, _VERSION)
    return Recent()


def usual_study() -> Path:
    """The study that is meant when none is named.

    It is this folder, or one just inside it, or else the one that was used last. Wherever there is a
    choice, a study with a running session comes first, and then the one that was used or changed last.
    """
    if is_study(Path()):
        return Path()
    last = Path(recall().study or "study").resolve()
    running = list(filter(is_study, running_folders()))
    inside = [folder.resolve() for folder in Path().glob("[!.]*/") if _is_readable_study(folder)]
    choices = sorted(inside, key=_changed_s, reverse=True) or [*running, last]
    return max(choices, key=lambda folder: (folder in running, folder == last))


def _is_readable_study(folder: Path) -> bool:
    with suppress(OSError):
        return is_study(folder)
    return False


def _changed_s(study: Path) -> float:
    return max(path.stat().st_mtime for path in (study, study / "sessions") if path.exists())


def usual_rig() -> str:
    return recall().rig or ("rig.toml" if Path("rig.toml").is_file() else "sim")


def remember(study: str = "", rig: str = "", protocol: str = "") -> None:
    old = recall()
    study = str(Path(study).resolve()) if study else old.study
    rig = old.rig if rig in ("", "none") else rig
    rig = str(Path(rig).resolve()) if Path(rig).is_file() else rig
    protocol = str(Path(protocol).resolve()) if Path(protocol).is_file() else old.protocol_file
    with suppress(OSError):
        state_folder().mkdir(parents=True, exist_ok=True)
        write_toml(state_folder() / "recent.toml", Recent(study=study, rig=rig, protocol_file=protocol))
