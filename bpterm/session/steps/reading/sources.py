"""Who gives a reading's values."""

from bpterm.readings.sources import OBSERVERS, Source, observers_of
from bpterm.session.engine.rig.equipment import Equipment
from protocols.model import DeviceKind, Protocol, Reading


def device_kind(protocol: Protocol, equipment: Equipment) -> DeviceKind:
    """Where the device's result comes from. A monitor is the device unless it is already the reference."""
    if protocol.device != "auto":
        return protocol.device
    if not equipment.has_devices:
        return "typed-monitor"
    kind = equipment.cuffs.get(1)
    if protocol.reference.kind in ("typed-monitor", "connected-monitor") or equipment.origin == "replayed":
        return "bpterm"
    return "connected-monitor" if kind == "monitor" else "typed-monitor" if kind == "tapped" else "bpterm"


def sources_of(protocol: Protocol, equipment: Equipment, step: Reading, failures: int) -> tuple[str, ...]:
    """A reading's sources, in the order of entry. The device is last, so that it cannot sway anyone."""
    reference = protocol.reference
    sources: list[str] = []
    if step.take != "device":
        observers = observers_of(reference.kind)
        sources += observers or [f"{Source.MONITOR}{count}" for count in range(1, step.average + 1)]
        if observers == OBSERVERS and reference.supervisor_after and failures >= reference.supervisor_after:
            sources.append(Source.SUPERVISOR)
    if step.take != "reference" and device_kind(protocol, equipment) != "bpterm":
        sources.append(Source.DEVICE)
    return tuple(sources)


def connected_source(protocol: Protocol, equipment: Equipment, sources: tuple[str, ...]) -> str | None:
    """The one of `sources` that a connected monitor gives."""
    if protocol.reference.kind == "connected-monitor" and f"{Source.MONITOR}1" in sources:
        return f"{Source.MONITOR}1"
    return (
        Source.DEVICE
        if Source.DEVICE in sources and device_kind(protocol, equipment) == "connected-monitor"
        else None
    )


def cuffs_used(protocol: Protocol, equipment: Equipment) -> list[int]:
    return sorted(equipment.cuffs)[: protocol.cuffs]
