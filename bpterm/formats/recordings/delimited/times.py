"""Which columns of a text file are times, and in what unit."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from bpterm.formats.names import TIME_UNITS_S
from bpterm.formats.recordings.delimited.header import Title, names_a_time
from bpterm.formats.recordings.delimited.parse import Rows
from bpterm.formats.recordings.model import ReadOptions
from bpterm.formats.recordings.time_column import RATE_TOLERANCE
from bpterm.formats.recordings.time_grid import typical_step
from bpterm.formats.recordings.wraps import unwrap
from bpterm.formats.text.file import TextFile
from bpterm.formats.text.titles import find_column, words_of
from bpterm.formats.text.units import time_unit_s
from bpterm.signals.trace import Samples
from hal.units import unit_key

_COUNTER_NAME = re.compile(r"^(i|idx|n|no|seq|n seq|index|count|counter|samples?( (no|number|index))?)$")
# A unit whose length only the device's maker knows, or one with a factor: "10 ms".
_OPAQUE_UNIT = re.compile(
    r"\b(ticks?|cycles?|frames?|jiffies)\b|^(samples?|counts?)$|^[\dx×][\d./]* ?[mun]?s"
)
# Under a thousandfold, so that only one of s, ms, µs and ns can give such a rate.
_USUAL_RATES_HZ = (15.0, 5000.0)
_JUDGED_ROWS = 5000


@dataclass
class Columns:
    """A text file's numbers, before it is known which are times. Columns count from 0."""

    rows: Rows
    titles: dict[int, Title]
    clocks: set[int]  # the columns of clock times, which are in seconds
    notes: list[str] = field(default_factory=list)
    separate: bool = False  # a row need not hold every channel, so an empty cell is no lost sample


def is_time_title(name: str, unit: str) -> bool:
    return names_a_time(name, unit) or bool(unit and name.strip("()[]") == unit and time_unit_s(unit))


def time_columns(file: TextFile, columns: Columns, options: ReadOptions) -> list[int]:
    """The columns that the user names, or else those whose titles or values show them to be times."""
    values = columns.rows.columns
    titles = {at: columns.titles[at] for at in values}
    if given := options.channels.get("time"):
        if given.lower() == "none":
            return []
        names = {at + 1: name for at, (name, _) in titles.items()}
        return [find_column(given, names, f"{file.path}: --channel time={given}") - 1]
    named = [at for at in titles if is_time_title(*titles[at]) and at not in columns.clocks]
    # A column such as "transit time" is a signal. The first is a time even if it is in disorder.
    timed = [at for at in named if at == min(titles) or climbs(values[at])]
    # Of neighbours, such as a host's clock and a device's own count of milliseconds, the first with a unit.
    timed = sorted(timed, key=lambda at: not time_unit_s(titles[at][1]))
    timed = [at for rank, at in enumerate(timed) if all(abs(at - other) > 1 for other in timed[:rank])]
    if timed or columns.clocks:
        return sorted(timed) or [min(columns.clocks)]
    taken = set(options.channels.values())
    words = {at: words_of(*titles[at]) for at in titles}
    unnamed = [at for at in titles if not words[at] or _COUNTER_NAME.match(words[at])]
    unnamed = [at for at in unnamed if str(at + 1) not in taken and climbs(values[at])]
    return unnamed if len(unnamed) < len(titles) else []


def climbs(values: Samples) -> bool:
    """Whether a column rises as a time or a count does, even one that wraps every few rows."""
    some = values[np.isfinite(values)][:_JUDGED_ROWS]
    steps = np.diff(some)
    if len(steps) < 2:
        return False
    if np.mean(steps < 0) < 0.01 < np.mean(steps > 0):
        return True
    # Noise can be unwrapped too, but not into even steps.
    unwrapped, modulus = unwrap(some)
    steps = np.diff(unwrapped)
    return modulus is not None and bool(
        np.mean(abs(steps - np.median(steps)) < 0.25 * np.median(steps)) > 0.9
    )


def unit_of_times_s(times: Samples, name: str, unit: str, options: ReadOptions) -> tuple[float | None, str]:
    """The seconds in one unit of a time column, and how that is known; or None, and why not."""
    stated = time_unit_s(unit)
    if options.time_unit:
        given = TIME_UNITS_S[options.time_unit]
        overruled = f" by --time-unit, though it says {unit}" if stated not in (None, given) else ""
        return given, f"in {options.time_unit}{overruled}"
    if stated:
        return stated, f"in {unit}"
    step = typical_step(times[np.isfinite(times)])
    if step == 0:
        return None, "it does not rise"
    rates_hz = {unit: 1 / (step * TIME_UNITS_S[unit]) for unit in ("s", "ms", "us", "ns")}
    counts = math.isclose(step, 1, rel_tol=1e-3) or _COUNTER_NAME.match(words_of(name))
    if options.rate_hz and counts:
        return 1 / (options.rate_hz * (round(step, 1) or step)), "a count of samples"
    if _OPAQUE_UNIT.search(unit_key(unit)) or _OPAQUE_UNIT.search(words_of(name)):
        if options.rate_hz:
            return 1 / (options.rate_hz * step), "in a unit that --rate gives"
        return None, "the length of its unit is unknown"
    if counts:
        return None, "it may as well count samples"
    if options.rate_hz:
        for unit, rate_hz in rates_hz.items():
            if math.isclose(rate_hz, options.rate_hz, rel_tol=RATE_TOLERANCE):
                return TIME_UNITS_S[unit], f"in {unit}, which agrees with --rate"
    for unit, rate_hz in rates_hz.items():
        if _USUAL_RATES_HZ[0] <= rate_hz <= _USUAL_RATES_HZ[1]:
            return TIME_UNITS_S[unit], f"in {unit}: no other unit gives a usual rate (see --time-unit)"
    return None, f"its step of {step:g} has no unit"
