"""A table of pairs as people and spreadsheets save it. No row is dropped without a word."""

import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path

from bpterm.formats.names import ORIGINS
from bpterm.formats.tables.blocks import Block, best_header, find_hints, split_blocks
from bpterm.formats.tables.cells import UNREADABLE, Entry, RowReader
from bpterm.formats.tables.clean_rows import (
    apply_own_statuses,
    by_names_if_ids_count_rows,
    complete,
    fill_subjects,
    judge,
    unify_spellings,
)
from bpterm.formats.tables.column_names import COLUMNS, check_mapping, is_pressure, looks_like_another_reading
from bpterm.formats.tables.headers import Header, Hints
from bpterm.formats.tables.plausibility import check_plausibility
from bpterm.formats.tables.sequence import pair_sequences
from bpterm.formats.tables.sheets import Sheet, cell_at, read_sheets
from bpterm.formats.tables.summaries import mark_summaries
from bpterm.formats.text.numbers import decimal_mark, tidy
from bpterm.formats.text.titles import find_column, first_few
from bpterm.readings.columns import Row
from bpterm.readings.pair_table import Doubt, PairTable
from bpterm.readings.status import Status
from bpterm.study.journal.rows import TABLE_VERSION
from hal.errors import InputError
from hal.tomlfile import check_version

_GROUPING = ("subject", "stage", "status")  # the text that a report shows and groups by
_BLOCK_COLUMN = "block"


def read_pair_table(
    path: Path, columns: Mapping[str, str], encoding: str | None, sheet_name: str | None, decimal: str | None
) -> PairTable:
    """Every row of a file's table, with its status. `columns` maps bpterm's names to titles or numbers."""
    check_mapping(columns)
    sheet, hints, best = _best_sheet(path, columns, encoding, sheet_name)
    where = str(path) if sheet.name is None else f"{path}, sheet {sheet.name!r}"
    _check_header(sheet, best, columns, where)
    blocks, notes = split_blocks(sheet, best, hints, where)
    for block in blocks:
        _check_header(sheet, block, columns, where)
    if not any(block.lines for block in blocks):
        raise InputError(f"{where}: no rows below the header on line {best.line}")
    entries = _read_blocks(sheet, blocks, decimal or _decimal(blocks, where), "subject" in columns, notes)
    rows = [entry.row for entry in entries]
    _check_text(rows, sheet, where)
    for row in rows:
        if row.get("format_version") is not None:
            check_version(row, TABLE_VERSION, f"{where}: {row['place']}")
        if "origin" in row:
            origin = str(row["origin"]).lower()
            row["origin"] = origin if origin in ORIGINS else None
    foreign = [entry for entry in entries if entry.row.get("format_version") is None]
    notes += mark_summaries(foreign)
    foreign = [entry for entry in foreign if not entry.fault or entry.fault[0] == UNREADABLE]
    readings = [entry.row for entry in foreign]
    if not best.header.is_sequence:
        notes += fill_subjects([row for row in readings if "subject" in row])
    notes += unify_spellings(readings) + check_plausibility(foreign, is_text=sheet.name is None)
    warnings = apply_own_statuses(entries)
    if best.header.is_sequence:
        rows = pair_sequences(entries, where, notes)
    else:
        notes += complete(foreign)
        judge(entries)
    notes = list(dict.fromkeys([*sheet.notes, *notes, *warnings]))
    doubts = [str(note) for note in notes if isinstance(note, Doubt)]
    return PairTable(str(path), rows, list(map(str, notes)), doubts)


def _best_sheet(
    path: Path, columns: Mapping[str, str], encoding: str | None, sheet_name: str | None
) -> tuple[Sheet, Hints, Block]:
    found = []
    for sheet in read_sheets(path, encoding, sheet_name):
        hints = find_hints(sheet.lines, columns)
        if block := best_header(sheet.lines, hints):
            found.append((sheet, hints, block))
    if not found:
        raise InputError(f"{path}: holds no table: expected a header and rows of two or more columns")
    names = [
        repr(sheet.name) for sheet, _, block in found if sheet.name is not None and block.header.has_pairs
    ]
    if len(names) > 1:
        raise InputError(f"{path}: the sheets {', '.join(names)} all hold pairs. Choose one with --sheet.")
    return max(found, key=lambda it: (it[2].header.has_pairs, it[2].header.score))


def _check_header(sheet: Sheet, block: Block, columns: Mapping[str, str], where: str) -> None:
    place, header = f"{where}: line {block.line}", block.header
    cure = " The text's code page is unknown: give --encoding." if sheet.undecided else ""
    for name, title in columns.items():
        if title.lower() != "none":
            find_column(title, dict(enumerate(header.titles, 1)), f"{place}: --column {name}={title}")
    if not header.has_pairs:
        titles = ", ".join(repr(title[:40]) for title in header.titles[:30] if title)
        raise InputError(
            f"{place}: no reference and device columns for the same pressure among {titles}. "
            f"Name them as in --column ref_sbp=TITLE --column dev_sbp=TITLE.{cure}"
        )
    for table in header.tables:
        for name, places in table.places.items():
            if len(places) > 1:
                rivals = " and ".join(f"{at + 1} {header.titles[at]!r}" for at in places)
                cure = "Give each its own title" if table.step else f"Choose with --column {name}=NUMBER"
                raise InputError(f"{place}: columns {rivals} may each be {name}. {cure}.")
    if sheet.fault:
        raise InputError(f"{where}: {sheet.fault}")


def _decimal(blocks: list[Block], where: str) -> str | None:
    """The decimal mark that the numbers in bpterm's columns show."""
    first_lines: dict[str, int] = {}
    for block in blocks:
        places = [table.places for table in block.header.tables]
        numeric = {at for it in places for name, (at,) in it.items() if COLUMNS.get(name) is not str}
        for (line, cells), at in product(block.lines, sorted(numeric)):
            if isinstance(cell := cell_at(cells, at), str):
                first_lines.setdefault(cell, line)
    parts = [(line, part) for cell, line in first_lines.items() for part in cell.split("/")]
    # No quantity here reaches ten thousand, so 93,333 is a fraction.
    marks = {found[1] for _, part in parts if (found := re.fullmatch(r"-?[1-9]\d\d?([.,])\d{3}", tidy(part)))}
    return decimal_mark(parts + [(0, f"0{mark}5") for mark in marks], where)


def _read_blocks(
    sheet: Sheet, blocks: list[Block], decimal: str | None, subject_is_given: bool, notes: list[str]
) -> list[Entry]:
    entries = []
    word = "line" if sheet.name is None else "row"
    if sheet.name is not None:
        notes.append(f"Read the sheet {sheet.name!r}.")
    for block in blocks:
        tables = block.header.tables
        notes += _columns_taken(tables)
        for count, table in enumerate(tables, 1):
            header = table if subject_is_given else by_names_if_ids_count_rows(table, block.lines)
            reader = RowReader(header, decimal, is_text=sheet.name is None)
            part = table.step or f"table {count}"
            for line in block.lines:
                if len(tables) == 1:
                    entry = reader.read(line, f"{word} {line[0]}")
                elif table.step or any(str(cell_at(line[1], at)).strip() for at in table.pressure_places):
                    entry = reader.read(line, f"{word} {line[0]}, {part}")
                else:
                    continue  # the table beside this one is longer
                if table.step:
                    entry.row["step"] = table.step
                elif len(blocks) > 1 or len(tables) > 1:
                    entry.row.setdefault(
                        _BLOCK_COLUMN, part if len(tables) > 1 else block.title or f"{word} {block.line}"
                    )
                if block.subject and "subject" not in header.places:
                    entry.row["subject"] = block.subject
                if line[0] >= block.foreign_line:
                    entry.fault = (
                        Status.EXCLUDED,
                        f"it belongs to the other table on {word} {block.foreign_line}",
                    )
                entries.append(entry)
            notes += reader.notes
    return entries


def _columns_taken(tables: list[Header]) -> list[str]:
    """Notes of which column was taken for what, and of those that were not."""
    taken: dict[str, None] = {}
    unknown: dict[str, None] = {}
    used = set()
    for table in tables:
        for name, (at,) in table.places.items():
            used.add(at)
            title, factor = table.titles[at], table.factor(name)
            if (title != name or factor != 1) and not (table.step and is_pressure(name)):
                ours = name if name in COLUMNS else f"{name}_sbp/{name}_dbp"
                ours = ours.replace("ref_", "") if table.is_long_sequence else ours
                scale = f" (× {factor:g} for its unit)" if factor != 1 else ""
                taken[f"{repr(title) if title else f'column {at + 1}'} as {ours}{scale}"] = None
            if unit := table.unknown_unit(name):
                unknown[f"{title!r} is in {unit!r}"] = None
    unused = {
        title: None for table in tables for at, title in enumerate(table.titles) if title and at not in used
    }
    notes = [f"Took {', '.join(taken)}."] if taken else []
    if unknown:
        notes.append(Doubt(f"Warning: {first_few(list(unknown))}, which bpterm cannot convert."))
    if unused:
        notes.append(f"Did not use {', '.join(map(repr, unused))}.")
    if further := [repr(title) for title in unused if looks_like_another_reading(title)]:
        notes.append(
            Doubt(f"Warning: {first_few(further)} may hold more readings. Give each pair a row of its own.")
        )
    if len(tables) > 1 and not tables[0].step:
        notes.append(
            Doubt(
                f"Pooled {len(tables)} tables that lie side by side. To read one, name its columns with "
                "--column."
            )
        )
    return notes


def _check_text(rows: list[Row], sheet: Sheet, where: str) -> None:
    """Letters that cannot be told are marked. Only in the text that results are shown by is that too much."""
    for row in rows:
        for name, value in row.items():
            if isinstance(value, str) and not value.isascii():
                row[name] = value = re.sub(r"[^\x00-\x7f]", "\ufffd", value) if sheet.undecided else value
                if name in _GROUPING and "\ufffd" in value:
                    raise InputError(
                        f"{where}: {row['place']}: the {name} {value[:40]!r} is in an unknown code page. "
                        "Give --encoding (such as cp1250, cp1251, cp932 or cp949), or save it as UTF-8."
                    )
