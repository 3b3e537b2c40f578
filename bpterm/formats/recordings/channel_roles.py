"""Which of a file's columns is the cuff, the PPG or the ECG."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from bpterm.formats.recordings.model import Signal
from bpterm.formats.text.titles import find_column, words_of
from bpterm.formats.text.units import is_unit, time_unit_s
from hal.channels import ROLE_CHANNELS
from hal.errors import InputError
from hal.tomlfile import suggest
from hal.units import MMHG_PER_UNIT, unit_key

# Patterns on a name's lower-case words, best first. "Arterial pressure" and "Pulse rate" match none.
_NAMES = {
    "osc": (r"\bosc(illat\w*|illometric)?\b|\bcuff (pulses?|ac)\b",),
    "cuff": (
        r"\bp?cuff(p|pres|press|pressure)?\b(?! [2-9])|manschette|brassard|manguito|커프",
        r"^(p|pres|press|pressure|druck|presion|pression|pressao|압력)$",
        r"^((air|raw|gauge|filtered) )?(pressure|nibp)( (raw|gauge|filtered|sensor|\d))?$",
        r"\bcuff\b",
    ),
    "ecg": (
        r"^((ecg|ekg) )?(lead )?(ii|mlii)$",
        r"\b(ecg|ekg|electrocardiogram)\b|심전도",
        r"^(lead )?(i|iii|avr|avl|avf|mli|mliii|mcl 1|v [1-6])$|^lead [1-3]$",
    ),
    "ppg": (
        r"\b(ppg|bvp|(photo)?pleth\w*)\b(?! red)|맥파",
        r"\b(pulse|puls|pulso)\b",
        r"\b(ir|infrared)\b",
        r"^(red|green)$|\bppg red\b",
    ),
    "lockin_x": (r"\block ?in x\b",),
    "lockin_y": (r"\block ?in y\b",),
}
_DERIVED = re.compile(
    r"\b(rate|hr|bpm|quality|status|flag|peaks?|beats?|time|timestamp|transit|interval|size|sbp|dbp|map|"
    r"systolic|diastolic|spo 2(?! pleth)|valve|pump|target|item \d+|pulse pressure)\b"
)
_JUDGED_SAMPLES = 5000
_COUNTER_TURNS = 0.15  # a counter that wraps at 8 turns back this often; an ECG does so all the time


@dataclass(frozen=True)
class Choice:
    role: str
    signal: Signal
    rivals: list[Signal]  # whose names fit as well

    @property
    def is_open(self) -> bool:
        """Whether the user must choose. Any ECG lead shows the same beats; another cuff or site differs."""
        return bool(self.rivals) and self.role != "ecg"


def check_roles(given: Mapping[str, object], flag: str, also: Sequence[str] = ()) -> None:
    """Refuse a key that is no role."""
    for role in given:
        if role not in (*ROLE_CHANNELS, *also):
            raise InputError(f"{flag} {role}: not a channel. {suggest(role, [*ROLE_CHANNELS, *also])}")


def choose(signals: Sequence[Signal], given: Mapping[str, str], path: Path) -> list[Choice]:
    """The user's choices, then the best name for each other role."""
    numbered = {signal.number: signal for signal in signals}
    names = {signal.number: signal.name for signal in signals}
    chosen = {
        role: Choice(role, numbered[find_column(column, names, f"{path}: --channel {role}={column}")], [])
        for role, column in given.items()
        if role != "time" and column.lower() != "none"
    }
    free = [signal for signal in signals if all(signal is not choice.signal for choice in chosen.values())]
    for role in _NAMES:
        ranked = [(rank, it) for it in free if (rank := _rank(role, it.name, it.unit)) is not None]
        if role == "ecg":
            ranked = [(rank, it) for rank, it in ranked if not _only_looks_like_a_lead(it, signals)]
        free = [signal for signal in free if all(signal is not other for _, other in ranked)]
        if ranked and role not in given:
            best = min(rank for rank, _ in ranked)
            first, *rivals = (signal for rank, signal in ranked if rank == best)
            chosen[role] = Choice(role, first, rivals)
    if (
        "cuff" in chosen
        and "osc" not in given
        and re.fullmatch(r"cuff[2-9]_mmhg", chosen["cuff"].signal.name)
    ):
        chosen.pop("osc", None)  # it is the first cuff's
    return [chosen[role] for role in ROLE_CHANNELS if role in chosen]


@lru_cache(maxsize=1024)
def names_a_role(name: str, unit: str = "") -> bool:
    return any(_rank(role, name, unit) is not None for role in _NAMES)


def _only_looks_like_a_lead(signal: Signal, signals: Sequence[Signal]) -> bool:
    """Whether a column called i, II or V1 is really a row counter, a current or the I beside a Q."""
    words = words_of(signal.name, signal.unit)
    if re.search(r"ecg|ekg|electro|lead|ml|심전도", words):
        return False
    if unit_key(signal.unit) in ("a", "ma", "ua") or (
        words == "i" and any(it.name.lower() == "q" for it in signals)
    ):
        return True
    steps = np.diff(signal.load().values[:_JUDGED_SAMPLES])
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    return bool(min(rises, falls) < _COUNTER_TURNS * max(rises, falls))


def _rank(role: str, name: str, unit: str) -> int | None:
    """How well a title fits a role: the lower the better, and None if not at all."""
    if name.lower() == ROLE_CHANNELS[role]:
        return -1
    words = words_of(name, unit if is_unit(unit) else "")
    unit = unit_key(unit)
    if _DERIVED.search(words) or unit in ("bpm", "%", "hz", "/min") or time_unit_s(unit):
        return None
    if role in ("ecg", "ppg") and unit in MMHG_PER_UNIT:
        return None
    if role == "osc" and re.search(r"[2-9]$", words):
        return None  # another cuff's
    if role == "cuff" and words in ("mmhg", "kpa"):
        words = "pressure"
    return next(
        (rank for rank, pattern in enumerate(_NAMES.get(role, ())) if re.search(pattern, words)), None
    )
