"""Values of a table from elsewhere that cannot be what they seem, or that may lie in the wrong column."""

from collections.abc import Iterator, Sequence

from bpterm.formats.tables.cells import Entry
from bpterm.formats.tables.sheets import cell_at
from bpterm.formats.text.titles import first_few
from bpterm.readings.columns import PRESSURES, Row, number
from bpterm.readings.measures import SEXES
from bpterm.readings.pair_table import Doubt
from bpterm.stats.design.plan import MAX_OBSERVER_GAP_MMHG

# Wider than any living person gives, newborn included, so that only slips of the hand, other units and
# codes such as 0 or 999 fall outside.
POSSIBLE_MMHG = {"sbp": (30, 350), "dbp": (10, 250), "map": (15, 300)}
_POSSIBLE: dict[str, tuple[float, float]] = {
    **{f"cal_{name}": limits for name, limits in POSSIBLE_MMHG.items()},
    "pulse_bpm": (10, 350),
    "ptt_ms": (2, 2000),
    "age_years": (0, 125),
    "height_cm": (20, 280),
    "weight_kg": (0.2, 650),
    "arm_circumference_cm": (3, 90),
    "arm_length_cm": (5, 130),
}
# A unit that a column is often written in without saying so, and its size in ours.
_LARGER_UNITS = {"ptt_ms": ("PTT", "seconds", 1000), "height_cm": ("height", "metres", 100)}


def check_plausibility(entries: Sequence[Entry], is_text: bool) -> list[str]:
    """Convert the columns that are plainly in a larger unit, empty what is impossible, and say so."""
    rows = [entry.row for entry in entries]
    return [
        *_convert_larger_units(rows),
        *_empty_the_impossible(rows),
        *_unknown_sexes(rows),
        *_references_apart(rows),
        *(_short_lines(entries) if is_text else ()),
    ]


def _convert_larger_units(rows: Sequence[Row]) -> Iterator[str]:
    for column, (what, unit, factor) in _LARGER_UNITS.items():
        values = [(row, value) for row in rows if (value := number(row, column)) is not None]
        below = _POSSIBLE[column][1] / factor
        if values and 0 < max(abs(value) for _, value in values) < below:
            for row, value in values:
                row[column] = factor * value
            yield f"Every {what} is below {below:g}, so they were taken as {unit}."


def _empty_the_impossible(rows: Sequence[Row]) -> Iterator[str]:
    present = {column for row in rows for column in row}
    for column, (low, high) in _POSSIBLE.items():
        found = []
        for row in rows if column in present else ():
            value = number(row, column)
            # A transit time between two devices holds their delays, and so may be negative.
            if value is not None and not low <= (abs(value) if column == "ptt_ms" else value) <= high:
                row[column] = None
                found.append(f"{value:g} on {row['place']}")
        if found:
            yield Doubt(f"Warning: {column} outside {low:g} to {high:g} counts as empty: {first_few(found)}.")


def _unknown_sexes(rows: Sequence[Row]) -> Iterator[str]:
    codes = {repr(row["sex"]): None for row in rows if row.get("sex") not in (None, *SEXES)}
    if codes:
        yield f"A sex of {first_few(list(codes))} counts as not known. Write f, m or other."


def _references_apart(rows: Sequence[Row]) -> Iterator[str]:
    apart = [str(row["place"]) for row in rows if any(_is_apart(row, name) for name in PRESSURES)]
    if apart:
        yield Doubt(
            f"Warning: the reference is over {MAX_OBSERVER_GAP_MMHG} mmHg from each of its observers on "
            f"{first_few(apart)}. The reference is used."
        )


def _is_apart(row: Row, pressure: str) -> bool:
    if f"obs1_{pressure}" not in row or (reference := number(row, f"ref_{pressure}")) is None:
        return False
    heard = [value for at in (1, 2) if (value := number(row, f"obs{at}_{pressure}")) is not None]
    return (
        bool(heard)
        and not min(heard) - MAX_OBSERVER_GAP_MMHG <= reference <= max(heard) + MAX_OBSERVER_GAP_MMHG
    )


def _short_lines(entries: Sequence[Entry]) -> Iterator[str]:
    """A cell that is left out moves those after it. Only a column of remarks is often left off the end."""
    short = {entry.line: entry for entry in entries if 1 < len(entry.cells) < len(entry.header.titles)}
    is_usually_filled = {
        at: 2 * sum(bool(str(cell_at(entry.cells, at)).strip()) for entry in entries) >= len(entries)
        for at in {len(entry.cells) for entry in short.values()}
    }
    doubted = [
        f"line {line}"
        for line, entry in short.items()
        if is_usually_filled[len(entry.cells)] and not entry.fault
    ]
    if doubted:
        yield Doubt(
            f"Warning: there are fewer cells than titles on {first_few(doubted)}. They were taken to be "
            "missing from the end. If an earlier one is missing, the values after it are misplaced."
        )
