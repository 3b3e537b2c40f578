"""Units of time as files spell them, and the units in a header's titles."""

import re
from collections.abc import Sequence

from bpterm.formats.names import TIME_UNITS_S
from hal.units import MMHG_PER_UNIT, VOLTS_PER_UNIT, unit_key

_SECONDS = {"s": "s|secs?|seconds?|초", "ms": "ms|msecs?|milli(s|secs?|seconds?)", "min": "mins?|minutes?"}
_SECONDS |= {"us": "us|usecs?|micro(s|secs?|seconds?)", "ns": "ns|nanoseconds?", "h": "h|hrs?|hours?"}
_OTHER_UNITS = {"counts", "adc", "raw", "au", "a.u.", "nu", "bpm", "%", "ohm", "hz", "cm", "kg", "years"}


def time_unit_s(unit: str) -> float | None:
    key = unit_key(unit)
    return next((TIME_UNITS_S[name] for name, words in _SECONDS.items() if re.fullmatch(words, key)), None)


def is_unit(text: str) -> bool:
    key = unit_key(text)
    return key in MMHG_PER_UNIT or key in VOLTS_PER_UNIT or key in _OTHER_UNITS or bool(time_unit_s(key))


def is_units_line(cells: Sequence[str]) -> bool:
    """A header's second line: units, in brackets or not, and dashes where there is none."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    fits = [is_unit(cell) or bool(re.fullmatch(r"[(\[]\D*[)\]]|[-–—]+", cell)) for cell in filled]
    return 2 * sum(fits) > len(filled) and not any(re.match(r"[-+]?\d", cell) for cell in filled)


def split_unit(title: str) -> tuple[str, str]:
    """A column's title, kept whole as its name, and the unit that it gives: Cuff (kPa), t_ms, P/mmHg."""
    title = title.strip()
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", title)
    last = re.sub(r"(?i)mm[ _]hg", "mmHg", title)
    words = re.split(r"[\s_/,.-]+|(?<=[a-z]{3})(?=[A-Z])", last)[-1:]
    units = [unit for unit in bracketed + words if is_unit(unit)] + bracketed[-1:]
    return title, units[0].strip() if units else ""
