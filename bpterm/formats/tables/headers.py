"""A header's titles as bpterm's columns. One header may cover several tables that lie side by side."""

import bisect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from bpterm.formats.names import TIME_UNITS_S
from bpterm.formats.tables.column_names import (
    COLUMNS,
    FEATURES,
    SIDES,
    is_pressure,
    mentions_pressure,
    names_observer,
    recognise,
)
from bpterm.formats.tables.step_names import steps_in_titles
from bpterm.formats.text.titles import find_column, words_of
from bpterm.formats.text.units import split_unit, time_unit_s
from bpterm.readings.columns import PRESSURES
from bpterm.readings.status import AWAITS_REFERENCE
from hal.errors import InputError
from hal.units import MMHG_PER_UNIT, unit_key

_FACTORS = {
    "mmhg": MMHG_PER_UNIT,
    "cm": {"cm": 1.0, "m": 100.0, "mm": 0.1} | dict.fromkeys(("in", "inch", "inches"), 2.54),
    "kg": {"kg": 1.0, "g": 0.001} | dict.fromkeys(("lb", "lbs", "pound", "pounds"), 0.45359237),
    "years": dict.fromkeys(("y", "yr", "yrs", "year", "years", "세"), 1.0) | {"months": 1 / 12},
}
# No result rests on these, so two columns of such a name are left unused rather than refused.
_ASIDES = ("time", "pulse_bpm", "reading", "session", "step", "protocol", "quality", "reason")


@dataclass(frozen=True)
class Hints:
    """What is known of a sheet's columns before its header is read."""

    mapping: Mapping[str, str]  # the user's: our name, to a title or a number
    step_column: int | None = None  # of a long sheet, whose cells are R0, T0, R1 and so on


@dataclass(frozen=True)
class Header:
    titles: list[str]
    places: dict[str, list[int]]  # a column of ours, to the columns whose titles fit it best
    units: Sequence[str] = ()  # from a line of their own
    parts: Sequence["Header"] = ()  # tables side by side, or the steps of a wide sequence
    step: str | None = None  # of a part that is one step of a wide sequence
    is_long_sequence: bool = False
    is_beside_another: bool = False

    @property
    def tables(self) -> list["Header"]:
        """The headers by which each line is read."""
        return [replace(part, units=self.units) for part in self.parts] or [self]

    @property
    def is_sequence(self) -> bool:
        return self.is_long_sequence or any(part.step for part in self.parts)

    @cached_property
    def pressure_places(self) -> list[int]:
        return sorted(
            {at for it in self.tables for name in filter(is_pressure, it.places) for at in it.places[name]}
        )

    @property
    def score(self) -> int:
        return sum(100 * sum(map(is_pressure, it.places)) + len(it.places) for it in self.tables)

    @cached_property
    def others(self) -> dict[int, str]:
        """The titles of the columns that are none of ours. One that is taken gets its column's number."""
        taken = {*COLUMNS, "place", AWAITS_REFERENCE}
        found = {}
        for at, title in enumerate(self.titles):
            if title and [at] not in self.places.values():
                found[at] = f"{title} (column {at + 1})" if title in taken else title
                taken.add(title)
        return found

    def factor(self, name: str) -> float:
        """From the unit that the header states for a column to bpterm's."""
        at = self.places[name][0]
        return _factor(name, split_unit(self.titles[at])[1] or "".join(self.units[at : at + 1])) or 1.0

    def unknown_unit(self, name: str) -> str | None:
        """What the line of units says of a column, if that cannot be converted."""
        at = self.places[name][0]
        unit = "".join(self.units[at : at + 1]).strip()
        return unit if re.search(r"\w", unit) and _factor(name, unit) is None else None

    def has(self, side: str, pressure: str) -> bool:
        return f"{side}_{pressure}" in self.places or (side in self.places and pressure != "map")

    @property
    def has_pairs(self) -> bool:
        if self.is_sequence:
            return bool(self.pressure_places)
        if self.parts:
            return all(part.has_pairs for part in self.parts)
        featured = any(name in self.places for name in FEATURES)
        return any(
            any(self.has(side, name) for side in ("ref", "obs1", "obs2"))
            and (featured or self.has("dev", name))
            for name in PRESSURES
        )


def _factor(name: str, unit: str) -> float | None:
    """From a unit to that of our column. None if the column has a unit, and this is none of its kind."""
    own = name.rpartition("_")[2]
    if own in ("ms", "s"):
        unit_s = time_unit_s(unit)
        return unit_s / TIME_UNITS_S[own] if unit_s else None
    factors = _FACTORS.get("mmhg" if own in (*SIDES, *PRESSURES) else own)
    return factors.get(unit_key(unit)) if factors else 1.0


def read_header(titles: list[str], hints: Hints) -> Header:
    """What a line's cells would mean if they were titles."""
    places = _places(titles, hints.mapping)
    if hints.step_column is not None and hints.step_column < len(titles):
        return _long_sequence(titles, hints.mapping, hints.step_column)
    if any(map(is_pressure, hints.mapping)):
        return Header(titles, _settled(places, titles, hints.mapping))
    parts = _wide_sequence(titles, hints.mapping) or _side_by_side(titles, places, hints.mapping)
    return Header(titles, _settled(places, titles, hints.mapping), parts=parts)


def _places(titles: list[str], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    given: dict[str, list[int]] = {}
    for name, title in mapping.items():
        try:
            given[name] = [find_column(title, dict(enumerate(titles, 1)), "") - 1]
        except InputError:
            continue  # perhaps on another line; the caller checks the best one
    ranked: dict[str, list[tuple[int, int]]] = {}
    for place, title in enumerate(titles):
        if (found := recognise(title)) and found[0] not in mapping and [place] not in given.values():
            ranked.setdefault(found[0], []).append((found[1], place))
    return {name: [at for rank, at in fits if rank == min(fits)[0]] for name, fits in ranked.items()} | given


def _settled(
    places: dict[str, list[int]], titles: list[str], mapping: Mapping[str, str]
) -> dict[str, list[int]]:
    """Without the columns that only seem to be ours, and in the sheet's order."""
    places = {name: at for name, at in places.items() if len(at) == 1 or name not in _ASIDES}
    for side in SIDES:
        # Beside a side's own SBP and DBP, a column called "Device" or "Observer" holds a name.
        if side not in mapping and any(f"{side}_{name}" in places for name in PRESSURES[:2]):
            places.pop(side, None)
    if "ref" not in mapping and any(name.startswith("obs") for name in filter(is_pressure, places)):
        places = {name: at for name, at in places.items() if words_of(titles[at[0]]) != "observer"}
    return dict(sorted(places.items(), key=lambda item: item[1]))


def _part(
    titles: list[str], meanings: Mapping[int, str], mapping: Mapping[str, str], step: str | None = None
) -> Header:
    """The header of some of the columns, each read as if its title were its meaning."""
    meant = [meanings.get(at, "") for at in range(len(titles))]
    own = [title if at in meanings else "" for at, title in enumerate(titles)]
    return Header(
        own, _settled(_places(meant, mapping), meant, mapping), step=step, is_beside_another=not step
    )


def _side_by_side(
    titles: list[str], places: dict[str, list[int]], mapping: Mapping[str, str]
) -> list[Header]:
    """Tables whose pressure columns all come again, one table after the other."""
    repeats = [at for name, at in _settled(places, titles, mapping).items() if is_pressure(name)]
    if len({len(at) for at in repeats}) != 1 or len(repeats[0]) == 1:
        return []
    groups = list(zip(*repeats, strict=True))
    if any(max(left) > min(right) for left, right in pairwise(groups)):
        return []
    by_title: dict[str, list[int]] = {}
    for at, title in enumerate(titles):
        found = recognise(title)
        by_title.setdefault(found[0] if found and at in places.get(found[0], ()) else f" {title}", []).append(
            at
        )
    subjects = places.get("subject", [])
    starts = [min(*group, *subjects[at : at + 1]) for at, group in enumerate(groups)]
    meanings: list[dict[int, str]] = [{} for _ in groups]
    for columns in by_title.values():
        for turn, at in enumerate(columns):
            if len(columns) == len(groups):
                owners = [meanings[turn]]
            elif len(subjects) < 2:
                owners = meanings  # one subject to a line, and so one age and one arm
            else:
                owners = [meanings[max(0, bisect.bisect_right(starts, at) - 1)]]
            for owner in owners:
                owner[at] = titles[at]
    return [_part(titles, own, mapping) for own in meanings]


def _wide_sequence(titles: list[str], mapping: Mapping[str, str]) -> list[Header]:
    steps = steps_in_titles(titles)
    stepped = {at for meanings in steps.values() for at in meanings}
    shared = {
        at: title for at, title in enumerate(titles) if at not in stepped and not _is_pressure_title(title)
    }
    return [_part(titles, shared | meanings, mapping, step) for step, meanings in steps.items()]


def _is_pressure_title(title: str) -> bool:
    return bool((found := recognise(title)) and is_pressure(found[0]))


def _long_sequence(titles: list[str], mapping: Mapping[str, str], step_column: int) -> Header:
    """A bare "SBP" is the reference's on an R row and the device's on a T row. It is read as the former."""
    meant = [
        f"ref {title}" if mentions_pressure(title) and not recognise(title) else title for title in titles
    ]
    meant = [
        re.sub(r"(?i)^ref (\w+?)[ _]?([12])$", r"observer \2 \1", title) for title in meant
    ]  # SBP1, SBP2
    # Here a column called "Observer" or "Step" holds no pressure and no other step.
    meant = ["" if names_observer(title) or words_of(title) == "step" else title for title in meant]
    meant[step_column] = "step"
    return Header(titles, _settled(_places(meant, mapping), meant, mapping), is_long_sequence=True)
