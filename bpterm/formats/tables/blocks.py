"""Finding a sheet's headers. Each starts a block of rows, whose columns may come in another order."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise, zip_longest

from bpterm.formats.tables.column_names import is_pressure, mentions_pressure, recognise
from bpterm.formats.tables.headers import Header, Hints, read_header
from bpterm.formats.tables.sheets import Line, Sheet, cell_at
from bpterm.formats.tables.step_names import find_step, step_column
from bpterm.formats.text import size_limits
from bpterm.formats.text.numbers import number
from bpterm.formats.text.titles import first_few
from bpterm.formats.text.units import is_unit, is_units_line
from bpterm.readings.pair_table import Doubt
from hal.errors import InputError

_HEADER_LINES = 50  # the first header lies within so many
_TITLE_LINES = 3  # as in "R1" over "Observer 1" over "SBP"
_SUBJECT_TITLE = re.compile(
    r"(?i)(?:subject|patient|participant|피험자|대상자)(?: (?:id|no\.?))?[\s:#]+(\S+)"
)
_READING = re.compile(r"\d{2,3}\b[\d.,/() ]*")


@dataclass(frozen=True)
class Block:
    header: Header
    line: int  # the number of the header's last line of titles
    first: int  # the header's first line, as an index among the sheet's
    end: int  # the index after its last
    lines: list[Line] = field(default_factory=list)
    title: str = ""  # from the line above the header
    foreign_line: int = sys.maxsize  # where a table of something else starts, such as the subjects' ages

    @property
    def subject(self) -> str | None:
        found = _SUBJECT_TITLE.fullmatch(self.title)
        return found[1] if found else None


def find_hints(lines: Sequence[Line], mapping: Mapping[str, str]) -> Hints:
    """A long sheet goes through the sequence's rules, unless its device readings have their references."""
    plain, column = Hints(mapping), step_column(lines)
    if column is None or mapping.get("step", "").lower() == "none":
        return plain
    block = best_header(lines, plain)
    if block and block.header.has_pairs:
        places = block.header.places
        references = [at[0] for name, at in places.items() if is_pressure(name) and name.startswith("ref")]
        devices = [at for name, (at, *_) in places.items() if is_pressure(name) and name.startswith("dev")]
        references = references or [at for at in block.header.pressure_places if at not in devices]
        is_paired = any(
            _has_reading(cells, references) and _has_reading(cells, devices) for _, cells in lines
        )
        if is_paired or "format_version" in places:
            return plain
    return Hints(mapping, column)


def best_header(lines: Sequence[Line], hints: Hints) -> Block | None:
    """The header near the top that names the most columns."""
    found = [_header_ending_at(lines, index, hints) for index in range(min(len(lines), _HEADER_LINES))]
    return max(found, key=lambda block: (block.header.has_pairs, block.header.score), default=None)


def split_blocks(sheet: Sheet, best: Block, hints: Hints, where: str) -> tuple[list[Block], list[str]]:
    """Every block with its title and its rows, and notes of what is unusual."""
    lines = sheet.lines
    headers = _all_headers(lines, best, hints)
    titles = [_title(lines, block) for block in headers]
    ends = [block.first - bool(title) for block, title in zip(headers[1:], titles[1:], strict=True)]
    blocks = [
        replace(block, title=title, lines=lines[block.end : end])
        for block, title, end in zip(headers, titles, [*ends, len(lines)], strict=True)
    ]
    # "Reference, mercury, Device, M7" above a table reads like a header, but has no readings below it.
    while blocks[0].first < best.first and not _has_readings(blocks[0].lines, blocks[0].header):
        del blocks[0]
    for block in blocks:
        _refuse_hidden_table(block, where)
        if block.header.is_sequence != best.header.is_sequence:
            raise InputError(
                f"{where}: line {block.line}: pairs and a sequence R0 T0 … share a sheet. Split it."
            )
    blocks = [replace(block, foreign_line=_foreign_line(block, where)) for block in blocks]
    blocks[1:] = [_with_subjects_of(blocks[0].header, block) for block in blocks[1:]]
    notes: list[str] = [
        Doubt(
            f"Warning: line {block.foreign_line} starts a table of something else, whose rows do not "
            "count. If they are pairs, give it the titles of the first header."
        )
        for block in blocks
        if block.foreign_line < sys.maxsize
    ]
    if len({(block.title, *block.header.titles) for block in blocks}) > 1:
        starts = [f"line {block.line}" + (f" ({block.title})" if block.title else "") for block in blocks]
        notes.append(Doubt(f"Pooled {len(blocks)} blocks, each read by its own header: {first_few(starts)}."))
    if above := [line for line in lines[: blocks[0].first] if _is_full_row(line[1], blocks[0].header)]:
        notes.append(
            Doubt(
                f"Warning: line {above[0][0]} looks like a reading, but lies above the header and is "
                "not used."
            )
        )
    return blocks, notes


def _with_subjects_of(first: Header, block: Block) -> Block:
    """A later header may leave the subjects' column without a title that says so."""
    header, places = block.header, first.places.get("subject")
    if (
        not places
        or header.parts
        or "subject" in header.places
        or places in header.places.values()
        or block.subject
    ):
        return block
    return replace(block, header=replace(header, places={"subject": places} | header.places))


def _all_headers(lines: Sequence[Line], best: Block, hints: Hints) -> list[Block]:
    by_number = any(is_pressure(name) and title.isdecimal() for name, title in hints.mapping.items())
    found: list[Block] = [best]
    for index, (_, cells) in enumerate(lines):
        if best.first <= index < best.end or _readings_in(cells) > 1:
            continue
        block = _header_ending_at(lines, index, hints)
        if block.header.titles == best.header.titles:
            found.append(block if block.header.units else replace(block, header=best.header))
        elif block.header.has_pairs and not by_number:  # by numbers, any line would seem to be a header
            found.append(block)
    # The lines of one header may each make sense alone. The best reading of them wins.
    kept: list[Block] = []
    taken: set[int] = set()
    for block in sorted(found, key=lambda it: -it.header.score):
        if taken.isdisjoint(range(block.first, block.end)):
            taken.update(range(block.first, block.end))
            kept.append(block)
    return sorted(kept, key=lambda block: block.first)


def _header_ending_at(lines: Sequence[Line], index: int, hints: Hints) -> Block:
    """A line as a header: alone, or below lines of merged cells such as "Reference"."""
    number_, titles = lines[index][0], _titles(lines[index][1])
    if _readings_in(titles) > 1:
        # A reading, not a header: only columns that were given by number apply, from this line on.
        return Block(read_header([""] * len(titles), hints), number_, index, index)
    choices = [Block(read_header(titles, hints), number_, index, index + 1)]
    if not any(re.match(r"\d", title) for title in titles):
        for first in reversed(range(max(0, index - _TITLE_LINES + 1), index)):
            stack = [_titles(cells) for _, cells in lines[first : index + 1]]
            if sum(map(bool, stack[0])) < 2 or _readings_in(stack[0]) > 1:
                break
            choices.append(Block(read_header(reduce(_stacked, stack), hints), number_, first, index + 1))
    best = max(choices, key=lambda block: (block.header.has_pairs, block.header.score))
    units = _titles(lines[index + 1][1]) if index + 1 < len(lines) else []
    # Of "mmHg, kPa, beats", some are known; and no reading is without digits.
    is_wordy = any(map(is_unit, units[1:])) and not any(re.search(r"\d\d", unit) for unit in units)
    if is_units_line(units) or (
        is_wordy and any(is_unit(cell) for cell in _at(units, best.header.pressure_places))
    ):
        return replace(best, header=replace(best.header, units=units), end=index + 2)
    return best


def _titles(cells: Sequence[str | float]) -> list[str]:
    return [
        cell.strip()[:200] if isinstance(cell, str) else f"{cell:g}" for cell in cells[: size_limits.COLUMNS]
    ]


def _stacked(above: list[str], titles: list[str]) -> list[str]:
    """A merged cell's text is in its first column, and stands over those to its right."""
    wide, stacked = "", []
    for own, below in zip_longest(above, titles, fillvalue=""):
        wide = own or wide
        found = recognise(below)
        is_whole = found and not (
            find_step(wide) and (is_pressure(found[0]) or found[0] in ("time", "pulse_bpm"))
        )
        if not below:
            stacked.append(own)
        else:
            stacked.append(below if is_whole else f"{wide} {below}".strip())
    return stacked


def _title(lines: Sequence[Line], block: Block) -> str:
    """A line of one or two cells just above a header, such as "Right arm" or "Subject, 7"."""
    filled = [cell for cell in _titles(lines[block.first - 1][1]) if cell] if block.first else []
    text = " ".join(filled)
    return text if len(filled) == 1 or _SUBJECT_TITLE.fullmatch(text) else ""


def _foreign_line(block: Block, where: str) -> int:
    """The line of a header that bpterm cannot read. The columns below it no longer mean the same."""
    header = block.header
    places = header.pressure_places
    first_title = header.titles[0]
    for (before, _), (number_, cells) in pairwise([(block.line, []), *block.lines]):
        words = [
            cell for cell in _at(_titles(cells), places) if number(cell) is None and not re.match(r"\d", cell)
        ]
        if len(words) < 2 or _readings_in(cells):
            continue
        if sum(map(mentions_pressure, words)) > len(places) / 2:
            raise InputError(
                f"{where}: line {number_}: another header, and it is unclear which of "
                f"{first_few([repr(word) for word in words])} are the reference and which the device. "
                "Give it the titles of the first header, or split the file there."
            )
        # "C, refused, refused" is a subject's row.
        are_all_words = len(words) == len(places) > 2 and not re.search(r"\d", "".join(words))
        is_set_apart = len(set(words)) == len(words) and (number_ > before + 1 or are_all_words)
        names_columns = any(recognise(cell) or mentions_pressure(cell) for cell in words)
        if is_set_apart or names_columns or (first_title and str(cells[0]).strip() == first_title):
            return number_
    return sys.maxsize


def _refuse_hidden_table(block: Block, where: str) -> None:
    """A table beside this one that starts further down would be read as nothing."""
    titled = {at for at, title in enumerate(block.header.titles) if title}
    for number_, cells in block.lines if titled else ():
        beside = [str(cell) for at, cell in enumerate(cells) if at not in titled and cell != ""]
        if len(beside) > 1 and read_header(_titles(beside), Hints({})).has_pairs:
            raise InputError(
                f"{where}: line {number_}: another table starts beside the rows of the first. "
                "Put both headers on one line, or move it below."
            )


def _at(titles: list[str], places: Sequence[int]) -> list[str]:
    return [titles[at] for at in places if at < len(titles)]


def _readings_in(cells: Sequence[str | float]) -> int:
    return sum(isinstance(cell, float) or bool(_READING.fullmatch(cell.strip())) for cell in cells)


def _has_reading(cells: Sequence[str | float], places: Sequence[int]) -> bool:
    return _readings_in([cell_at(cells, at) for at in places]) > 0


def _has_readings(lines: Sequence[Line], header: Header) -> bool:
    return any(_has_reading(cells, header.pressure_places) for _, cells in lines)


def _is_full_row(cells: Sequence[str | float], header: Header) -> bool:
    return (
        _readings_in([cell_at(cells, at) for at in header.pressure_places]) == len(header.pressure_places) > 1
    )
