"""Where a running session can be found. One runs in a folder at a time."""

import grp
import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from bpterm.locks import is_locked, try_lock
from bpterm.log import state_folder
from hal.errors import InputError

_MARKER = ".running"  # locked while a process runs, and holds the path of its socket
_CUFF = ".cuff"
# Not XDG_RUNTIME_DIR, which goes at the last logout; nor the study, whose path may be too long for a
# socket; nor TMPDIR, which observers on other logins may be unable to enter.
_SOCKETS = "/tmp"
_PREFIX = "bpterm-link-"


def bench_folder() -> Path:
    """Stands in for a study while a rig is only monitored or checked."""
    folder = state_folder() / "bench"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def socket_path(folder: Path) -> Path | None:
    try:
        text = (folder / _MARKER).read_text().strip()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return Path(text) if text else None


def is_running(folder: Path) -> bool:
    """Whether any session runs in this study."""
    return is_locked(folder / _MARKER)


class NotEmpty(NamedTuple):
    """What a session process last said of a cuff that is not known to be empty."""

    phase: str  # "up", "emptying" or "idle"
    alarm: str = ""


def cuff_state(folder: Path) -> NotEmpty | None:
    """None if every cuff is known to be empty. It is kept in a file, so that it outlasts a killed process."""
    try:
        phase, _, alarm = (folder / _CUFF).read_text("utf-8").partition("\n")
    except (FileNotFoundError, NotADirectoryError):
        return None
    return NotEmpty(phase, alarm) if phase else None


def keep_cuff_state(folder: Path, state: NotEmpty | None) -> None:
    with suppress(OSError):  # a full disk must not stop the loop that empties the cuff
        if state is None:
            (folder / _CUFF).unlink(missing_ok=True)
        else:
            (folder / f"{_CUFF}.new").write_text("\n".join(state), "utf-8")
            (folder / f"{_CUFF}.new").replace(folder / _CUFF)


def running_folders() -> list[Path]:
    """The studies in which this user has a session running."""
    folders = (link.resolve() for link in sorted((state_folder() / "running").glob("*")))
    return [folder for folder in folders if is_running(folder)]


class StudyLock:
    """Holds a folder for one process. The lock goes with the process, however that ends."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._link = state_folder() / "running" / hashlib.sha256(bytes(self._folder)).hexdigest()[:16]

    def __enter__(self) -> Self:
        self._marker = (self._folder / _MARKER).open("a+")
        if not try_lock(self._marker):
            self._marker.close()
            raise InputError(
                f"{self._folder}: a session is already running here. "
                "`bpterm attach` joins it, and `bpterm stop` ends it."
            )
        self._clear()
        keep_cuff_state(self._folder, None)
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()
        self._marker.close()

    def new_socket_path(self, group: str | None) -> Path:
        """Make a place for the socket, in a folder that only the owner and the study's group can enter."""
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_SOCKETS))
        self._marker.write(f"{folder / 'socket'}\n")
        self._marker.flush()
        if group:
            try:
                os.chown(folder, -1, grp.getgrnam(group).gr_gid)
            except (KeyError, PermissionError):
                raise InputError(
                    f"{self._folder / 'study.toml'}: group: {group!r} is not a Unix group that you belong to"
                ) from None
            folder.chmod(0o710)
        with suppress(OSError):  # without a home folder, commands simply need --study
            self._link.parent.mkdir(parents=True, exist_ok=True)
            self._link.symlink_to(self._folder)
        return folder / "socket"

    def _clear(self) -> None:
        """Remove the socket and its record, also those that a killed process left."""
        if (old := socket_path(self._folder)) and old.parent.match(f"{_SOCKETS}/{_PREFIX}*"):
            with suppress(OSError):
                old.unlink(missing_ok=True)
                old.parent.rmdir()
        self._marker.truncate(0)
        with suppress(OSError):
            self._link.unlink(missing_ok=True)
