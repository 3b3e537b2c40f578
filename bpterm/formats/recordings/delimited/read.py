"""Recordings as plain text: CSV, TSV, space-separated columns, and serial logs."""

import math
from functools import partial

import numpy as np

from bpterm.formats.recordings.delimited.labelled_log import read_labelled_log
from bpterm.formats.recordings.delimited.log_rows import log_columns
from bpterm.formats.recordings.delimited.parse import Rows, read_rows, report_damage
from bpterm.formats.recordings.delimited.sniff import survey
from bpterm.formats.recordings.delimited.times import Columns, time_columns, unit_of_times_s
from bpterm.formats.recordings.model import Contents, Format, ReadOptions, RecordingFile, Signal, column_label
from bpterm.formats.recordings.time_column import TimeColumn, counted_times, share_one_axis, time_column
from bpterm.formats.recordings.wraps import unwrap
from bpterm.formats.text.file import TextFile
from bpterm.signals.trace import Trace

_FEWEST_ROWS = 50  # with fewer, nothing shows what is usual
_JUDGED_ROWS = 20  # beside a line that may be cut


def _read(source: RecordingFile) -> Contents:
    file, options = source.text, source.options
    log = read_labelled_log(file, source.head, options.decimal)
    columns = log_columns(file, log) if log else _read_columns(source)
    rows, titles = columns.rows, columns.titles
    if log and file.ends_in_midline:
        for at in rows.columns:
            _blank_if_cut(rows, rows.count - 1, at, columns.notes)
    contents = Contents([], notes=columns.notes)
    clocks = _clocks(file, columns, options, contents)
    timed = set(clocks)
    if clocks:
        contents.untimed = None
    elif options.rate_hz:
        contents.untimed = None
        clocks[0] = counted_times(file, rows, options.rate_hz)
        contents.notes += [] if log else _note_empty_lines(rows)
    else:
        contents.untimed = contents.untimed or "it has no time column. Give the sample rate with --rate HZ."
    for at, values in rows.columns.items():
        # With several time columns, each times the columns to its right.
        own = clocks.get(max((index for index in clocks if index <= at), default=min(clocks, default=0)))
        load = partial(own.trace, values, columns.separate) if own else partial(Trace, values, math.nan)
        if np.isfinite(values).any():
            contents.signals.append(Signal(at + 1, *titles[at], load))
    read = {signal.number - 1 for signal in contents.signals} | timed
    if unread := [repr(name) for at, (name, _) in titles.items() if name and at not in read]:
        contents.notes.append(f"No numbers in the columns {', '.join(unread)}.")
    if clocks:
        first = clocks[min(clocks)]
        contents.marks = [(first.time_of(row), text.lstrip("#* ")) for row, _, text in rows.comments]
    return contents


def _read_columns(source: RecordingFile) -> Columns:
    file = source.text
    found = survey(file, source.head, source.options.decimal)
    layout = found.layout
    rows = read_rows(file, layout)
    notes = report_damage(file, rows, rows.asides)
    titles = dict.fromkeys(range(layout.width), ("", "")) | dict(enumerate(found.names))
    unnamed = [(at, cell) for at, cell in found.unread if not titles[at][0]]
    notes += [
        f"Left out column {at + 1}, whose cells such as {it[:40]!r} are no numbers." for at, it in unnamed
    ]
    has_header = any(name for name, _ in found.names) and bool(found.preamble)
    if len(found.preamble) > has_header:
        notes.append(f"The numbers start on line {layout.first_line}.")
    if not has_header:
        # A terminal's stamp is whole even where the line after it is not.
        stamped = 0 in layout.clocks and len(rows.columns) > 1
        _blank_if_cut(rows, 0, sorted(rows.columns)[1 if stamped else 0], notes)
    if not has_header or file.ends_in_midline:
        _blank_if_cut(rows, rows.count - 1, max(rows.columns), notes)
    return Columns(rows, titles, set(layout.clocks), notes)


def _note_empty_lines(rows: Rows) -> list[str]:
    """Without times, nothing shows whether an empty line among the rows was a sample."""
    span = rows.line_of(rows.count - 1) - rows.line_of(0) + 1
    empty = span - rows.count - sum(0 < aside.row < rows.count for aside in rows.asides)
    if not empty or empty % (rows.count - 1) == 0:  # double spacing loses nothing
        return []
    return [
        f"Warning: skipped {empty} empty line(s) among the rows. If they stand for lost samples, every "
        "later time is too early: write NaN in them."
    ]


def _blank_if_cut(rows: Rows, row: int, column: int, notes: list[str]) -> None:
    """A log starts and stops in mid-line, and what is left of a number there is far from its neighbours."""
    if rows.count < _FEWEST_ROWS:
        return
    values = rows.columns[column]
    near = values[row - _JUDGED_ROWS : row] if row else values[1 : _JUDGED_ROWS + 1]
    if abs(values[row] - near.mean()) > max(5 * np.ptp(near), 0.5 * abs(near.mean())):
        values[row] = np.nan
        notes.append(f"Line {rows.line_of(row)} looks cut, and its cut number is left out.")


def _clocks(
    file: TextFile, columns: Columns, options: ReadOptions, contents: Contents
) -> dict[int, TimeColumn]:
    """Take the time columns out of the rows, and put them on one axis in seconds."""
    rows, clocks = columns.rows, {}
    for at in time_columns(file, columns, options):
        is_clock = at in columns.clocks
        times, period = (rows.columns[at], None) if is_clock else unwrap(rows.columns[at])
        unit_s, how = (
            (1.0, "clock time") if is_clock else unit_of_times_s(times, *columns.titles[at], options)
        )
        label = column_label(at + 1, columns.titles[at][0])
        if unit_s is None:
            contents.untimed = f"{label} may be a time, but {how}. Give --time-unit or --rate HZ."
            continue
        del rows.columns[at]
        times *= unit_s
        clocks[at] = time_column(file, rows, times, contents.notes, is_clock)
        contents.notes.append(f"time: {label}, {how}" + (f"; it wraps at {period:.10g}" if period else ""))
    share_one_axis(list(clocks.values()), contents.notes)
    return clocks


FORMAT = Format("text", lambda _: True, _read)
