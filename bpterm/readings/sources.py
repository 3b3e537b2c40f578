"""Who gives a reading's values."""

from collections.abc import Sequence
from enum import StrEnum


class Source(StrEnum):
    OBSERVER_1 = "obs1"
    OBSERVER_2 = "obs2"
    SUPERVISOR = "supervisor"
    DEVICE = "device"  # the monitor under test
    MONITOR = "monitor"  # a reference monitor, whose readings are "monitor1", "monitor2" and so on


OBSERVERS = (Source.OBSERVER_1, Source.OBSERVER_2)
LISTENERS = (*OBSERVERS, Source.SUPERVISOR)

_NAMES: dict[str, str] = {
    Source.OBSERVER_1: "Observer 1",
    Source.OBSERVER_2: "Observer 2",
    Source.SUPERVISOR: "Supervisor",
    Source.DEVICE: "Device's display",
}


def source_name(source: str, among: Sequence[str] = ()) -> str:
    """A source as people know it. `among` is all the reading's sources, which number a monitor's readings."""
    if not source.startswith(Source.MONITOR):
        return _NAMES[source]
    count = sum(other.startswith(Source.MONITOR) for other in among)
    return f"Monitor reading {source.removeprefix(Source.MONITOR)} of {count}" if count > 1 else "Monitor"


def observers_of(reference_kind: str) -> tuple[Source, ...]:
    """Who listens for a protocol's kind of reference. For a monitor, nobody does."""
    return {"two-observers": OBSERVERS, "one-observer": OBSERVERS[:1]}.get(reference_kind, ())
