"""waves/STREAM-NNN.csv: raw samples, with `t_s` first. A lost sample is a jump in `t_s`."""

import io
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import orjson

from bpterm.files import sync_folder
from bpterm.signals.trace import Samples, Trace
from bpterm.text import file_stem, to_cell
from hal.device import Block, Stream
from hal.errors import InputError

ROWS_PER_FILE = 1_000_000  # a spreadsheet opens no more
_SAMPLE_DIGITS = 7
_SMALLEST = 1e-15  # smaller samples keep fewer digits
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # all exact


class WaveWriter:
    """Writes each stream's samples. It never reopens a file, so only a file's last line can be cut."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, BinaryIO] = {}
        self._rows: dict[str, int] = {}

    def write(self, blocks: Iterable[Block], sync: bool) -> None:
        by_stream: dict[Stream, list[Block]] = {}
        for block in blocks:
            by_stream.setdefault(block.stream, []).append(block)
        for stream, parts in by_stream.items():
            times_s = np.concatenate([block.times_s for block in parts])
            table = np.column_stack([times_s, np.concatenate([block.values for block in parts])])
            if not len(table):
                continue
            file = self._file_for(stream, len(table))
            file.write(_csv_lines(table, stream.rate_hz))
            file.flush()
            if sync:
                os.fsync(file.fileno())

    def close(self) -> None:
        while self._files:
            _close(self._files.popitem()[1])

    def _file_for(self, stream: Stream, rows: int) -> BinaryIO:
        name = stream.name
        if name in self._files and self._rows[name] + rows > ROWS_PER_FILE:
            _close(self._files.pop(name))
        if name not in self._files:
            self._folder.mkdir(exist_ok=True)
            part = 1 + max((int(path.stem[-3:]) for path in _parts(self._folder, name)), default=0)
            self._files[name] = (self._folder / f"{file_stem(name)}-{part:03d}.csv").open("xb")
            self._files[name].write(",".join(map(to_cell, ("t_s", *stream.channels))).encode() + b"\n")
            self._rows[name] = 0
            sync_folder(self._folder)
        self._rows[name] += rows
        return self._files[name]


def read_waves(folder: Path, rates_hz: Mapping[str, float], start_s: float, end_s: float) -> dict[str, Trace]:
    """Every channel between two times. Only that stretch is read, however long the session."""
    traces: dict[str, Trace] = {}
    for stream, rate_hz in rates_hz.items():
        pieces = [piece for path in _parts(folder, stream) if (piece := _read_part(path, start_s, end_s))]
        for channel in dict.fromkeys(name for piece in pieces for name in piece if name != "t_s"):
            having = [piece for piece in pieces if channel in piece]
            times_s, values = (np.concatenate([piece[key] for piece in having]) for key in ("t_s", channel))
            traces[channel] = Trace.from_times(times_s, values, _true_rate_hz(times_s, rate_hz))
    return traces


def last_sample_s(folder: Path) -> float:
    latest_s = 0.0
    for path in folder.glob("*.csv"):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 16_384))
            whole_lines = file.read().split(b"\n")[1:-1]
        latest_s = max(
            latest_s, *(time_s for line in whole_lines if (time_s := _time_s(line)) is not None), 0
        )
    return latest_s


def _csv_lines(table: Samples, rate_hz: float) -> bytes:
    """Rows of a time and its samples, as text. A JSON encoder writes floats several times as fast as `%g`."""
    sizes = np.fmin(np.fmax(np.abs(table), _SMALLEST), 10.0 ** (_SAMPLE_DIGITS - 1))
    decimals = (_SAMPLE_DIGITS - 1e-9 - np.log10(sizes)).astype(np.intp)
    decimals[:, 0] = max(5, math.ceil(math.log10(25 * rate_hz)))  # a time is good to a 25th of a period
    scales = _POWERS_OF_TEN[decimals]
    rounded = np.rint(table * scales) / scales
    text = np.frombuffer(orjson.dumps(rounded.ravel(), option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)[
        1:
    ].copy()
    width = table.shape[1]
    text[np.flatnonzero(text == ord(","))[width - 1 :: width]] = text[-1] = ord("\n")
    lines = text.tobytes()
    return lines if np.isfinite(rounded).all() else lines.replace(b"null", b"nan")


def _close(file: BinaryIO) -> None:
    with file:
        file.flush()
        os.fsync(file.fileno())


def _parts(folder: Path, stream: str) -> list[Path]:
    return sorted(folder.glob(f"{file_stem(stream)}-[0-9][0-9][0-9].csv"))


def _true_rate_hz(times_s: Samples, stated_hz: float) -> float:
    """A text sketch often runs well off its stated rate, and on that grid every sample would be a gap."""
    if len(times_s) < 10:
        return stated_hz
    seen_hz = 1 / max(float(np.median(np.diff(times_s))), 1e-9)
    return stated_hz if abs(seen_hz / stated_hz - 1) < 0.05 else round(seen_hz, 1) or stated_hz


def _read_part(path: Path, start_s: float, end_s: float) -> dict[str, Samples] | None:
    with path.open("rb") as file:
        header = file.readline()
        first = _seek_time(file, len(header), start_s)
        last = _seek_time(file, first, end_s)
        file.seek(first)
        data = file.read(last - first)
    data = data[: data.rfind(b"\n") + 1]
    if not data.strip():
        return None
    try:
        table = _parse_lines(data)
        return dict(zip(header.decode("utf-8-sig").strip().split(","), table.T, strict=True))
    except ValueError as error:
        raise InputError(f"{path}: damaged after {start_s:g} s: {error}") from error


def _parse_lines(data: bytes) -> Samples:
    """Whole lines of numbers. A JSON parser is quicker than numpy's, but takes no `nan` and names no line."""
    codes = np.frombuffer(data, np.uint8)
    ends = codes[codes <= ord(",")] == ord("\n")  # of each cell: whether its line ends too
    width = int(ends.argmax()) + 1
    if not data.translate(None, b"0123456789.e-,\n") and ends[width - 1 :: width].all():
        with suppress(ValueError):
            numbers = orjson.loads(b"[" + data[:-1].replace(b"\n", b",") + b"]")
            return np.array(numbers, np.float64).reshape(int(ends.sum()), width)
    return np.loadtxt(io.BytesIO(data), delimiter=",", ndmin=2)


def _seek_time(file: BinaryIO, low: int, time_s: float) -> int:
    """The offset of the first line at or after `time_s`, by bisection. `low` is a line's start."""
    high = file.seek(0, os.SEEK_END)
    while low < high:
        middle = (low + high) // 2
        file.seek(middle - 1)
        file.readline()
        line = file.readline()
        found_s = _time_s(line)
        if found_s is not None and found_s < time_s and line.endswith(b"\n"):
            low = file.tell()
        else:
            high = middle
    return low


def _time_s(line: bytes) -> float | None:
    try:
        return float(line.partition(b",")[0])
    except ValueError:
        return None
