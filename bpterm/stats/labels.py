"""Labels and groups out of rows, in which any cell may be absent. Free of numpy."""

import re
from collections.abc import Sequence
from datetime import datetime

from bpterm.readings.columns import AnyRow, number


def label(row: AnyRow, column: str) -> str:
    value = row.get(column)
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def distinct(rows: Sequence[AnyRow], column: str) -> list[str]:
    """A column's labels in the order in which they first appear."""
    return [text for text in dict.fromkeys([label(row, column) for row in rows]) if text]


def grouped(rows: Sequence[AnyRow], column: str) -> dict[str, list[AnyRow]]:
    """Rows by label, in the order of first appearance. Rows without one are under ""."""
    groups: dict[str, list[AnyRow]] = {}
    for row in rows:
        groups.setdefault(label(row, column), []).append(row)
    return groups


def id_order(subject: str) -> list[str]:
    """A sort key under which S2 comes before S10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", subject)]


def origin_of(rows: Sequence[AnyRow]) -> str:
    """One made-up row is enough to label the whole."""
    origins = distinct(rows, "origin")
    return next((origin for origin in ("simulated", "replayed") if origin in origins), "real")


def time_of(row: AnyRow) -> datetime | None:
    """When a reading was taken, by the clock on the wall. None unless its `time` is in ISO 8601's form."""
    try:
        return datetime.fromisoformat(label(row, "time")).replace(tzinfo=None)
    except ValueError:
        return None


def in_time_order(rows: Sequence[AnyRow]) -> list[AnyRow]:
    """The rows, with each subject's put in the order in which they were taken, if all of those have times.

    Within a session the readings' numbers decide, since a computer that lost power may forget the time.
    """
    turns = {}
    for subject, own in grouped(rows, "subject").items():
        times = [time for row in own if (time := time_of(row))]
        if subject and len(times) == len(own):
            numbered = [label(row, "session") if number(row, "reading") else "" for row in own]
            began = dict(sorted(zip(numbered, times, strict=True), reverse=True))
            keys = [
                (began[session], session, number(row, "reading")) if session else (time, "", 0)
                for row, session, time in zip(own, numbered, times, strict=True)
            ]
            own = [own[at] for at in sorted(range(len(own)), key=keys.__getitem__)]
        turns[subject] = iter(own)
    return [next(turns[label(row, "subject")]) for row in rows]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, for a sentence."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
