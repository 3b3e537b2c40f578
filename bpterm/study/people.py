"""Who is at the keyboard: their initials, remembered for next time, and their login."""

import getpass
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from bpterm.files import write_toml
from bpterm.log import state_folder
from bpterm.text import printable
from hal import tomlfile
from hal.errors import InputError

_LONGEST_INITIALS = 20


class _Remembered(tomlfile.Table, frozen=True, kw_only=True):
    format_version: int = 1
    initials: str = ""


def clean_initials(text: str) -> str:
    initials = " ".join(unicodedata.normalize("NFKC", text).split())
    if not initials or len(initials) > _LONGEST_INITIALS or printable(initials) != initials:
        raise InputError(f"Give initials such as JK, of {_LONGEST_INITIALS} letters at most.")
    if re.fullmatch(r"\d{2,3}\W\d{2,3}", initials):  # initials stay on screen, where observers would see it
        raise InputError("That looks like a pressure. Give initials such as JK.")
    return initials


def is_same_person(first: str, second: str) -> bool:
    """Whether two sets of initials are alike but for letter case, dots and spaces. Unknown ones are not."""
    letters = ["".join(filter(str.isalnum, initials)).casefold() or initials for initials in (first, second)]
    return bool(first) and letters[0] == letters[1]


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def last_initials(role: str) -> str:
    """Those that this login last gave as "operator", "obs1" or "obs2". Empty if there are none."""
    with suppress(InputError):
        return clean_initials(tomlfile.load(_path(role), _Remembered).initials)
    return ""


def remember_initials(role: str, initials: str) -> None:
    with suppress(OSError):  # without a home folder, they are simply asked for again
        _path(role).parent.mkdir(parents=True, exist_ok=True)
        write_toml(_path(role), _Remembered(initials=initials))


def _path(role: str) -> Path:
    """A file for each role, since each may be written from another terminal."""
    return state_folder() / "initials" / f"{role}.toml"
