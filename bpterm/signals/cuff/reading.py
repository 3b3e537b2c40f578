"""A reading from each inflation of a cuff: pressures, the finger's pulse below it, and impedance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from bpterm.signals.cuff import refusals
from bpterm.signals.cuff.cycles import Cycle, Direction, Sweep, find_cycles, find_sweep, is_swaying
from bpterm.signals.cuff.envelope import Envelope, fit_envelope
from bpterm.signals.cuff.heart_check import heartbeats_in
from bpterm.signals.cuff.impedance import DRIVE_CURRENT_UA, Impedance, impedance_ohm, measure_impedance
from bpterm.signals.cuff.occlusion import Occlusion, measure_occlusion
from bpterm.signals.cuff.oscillometry import estimate
from bpterm.signals.cuff.pulses import Pulses, find_pulses
from bpterm.signals.cuff.refusals import RefusalError
from bpterm.signals.grading import Grade, Regularity, worst
from bpterm.signals.method_names import DEFAULT_METHOD, DEFAULT_RETURN_RULE, METHODS, RETURN_RULES
from bpterm.signals.trace import Trace, Traces
from hal.errors import InputError

_POSSIBLE_MMHG = 600.0
_FINGER_GAP_MMHG = 15.0  # the widest band of error that the standards count


@dataclass(frozen=True)
class CuffOptions:
    """`ratios` belong to the method "ratio", and choose it unless another is named."""

    method: str = DEFAULT_METHOD
    ratios: tuple[float, float] | None = None
    return_rule: str = DEFAULT_RETURN_RULE
    electrode_gap_cm: float | None = None
    circumference_cm: float | None = None
    direction: Direction | None = None
    current_ua: float = DRIVE_CURRENT_UA
    ppg_below_cuff: bool = True

    def __post_init__(self) -> None:
        for what, name, known in (
            ("method", self.method, METHODS),
            ("return rule", self.return_rule, RETURN_RULES),
            ("direction", self.direction or "deflation", ("deflation", "inflation")),
        ):
            if name not in known:
                raise InputError(f"there is no {what} {name!r}; choose from {', '.join(known)}")
        if self.ratios is not None and (len(self.ratios) != 2 or not all(0 < r < 1 for r in self.ratios)):
            raise InputError(
                "ratios are two numbers between 0 and 1, systolic then diastolic, such as 0.55 and 0.82"
            )
        for what, size in (
            ("electrode gap", self.electrode_gap_cm),
            ("circumference", self.circumference_cm),
            ("drive current", self.current_ua),
        ):
            if size is not None and not 0 < size < math.inf:
                raise InputError(f"the {what} must be more than 0, not {size:g}")


@dataclass(frozen=True, eq=False)
class CuffReading:
    """A refused reading has no pressures, pulse rate or quality. It keeps all else that was found."""

    start_s: float
    end_s: float
    direction: Direction
    peak_mmhg: float
    method: str
    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    pulse_bpm: float | None = None
    refused: str | None = None
    too_low: bool = False  # repeat it higher
    quality: Grade | None = None
    rhythm: Regularity | None = None
    notes: tuple[str, ...] = ()  # what lowered the quality, was corrected, or casts doubt
    zero_mmhg: float = 0.0  # the sensor's offset, already taken off the pressures
    envelope: Envelope | None = None
    oscillation: Trace | None = None
    landmarks_s: dict[str, float] = field(default_factory=dict)
    ppg: Occlusion | None = None
    impedance: Impedance | None = None

    def summary(self) -> dict[str, Any]:
        """Ready for JSON, without the arrays."""
        parts = {name: part for name, part in vars(self).items() if name not in ("envelope", "oscillation")}
        return {name: _plain(name, part) for name, part in parts.items()}


def measure_cuff(traces: Traces, options: CuffOptions | None = None) -> list[CuffReading]:
    options = options or CuffOptions()
    method = "ratio" if options.ratios and options.method == DEFAULT_METHOD else options.method
    return [readings[method] for readings in _measure(traces, options, [method])]


def compare_methods(traces: Traces, options: CuffOptions | None = None) -> list[dict[str, CuffReading]]:
    """For each inflation, the reading of every method."""
    return list(_measure(traces, options or CuffOptions(), METHODS))


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What every method works from."""

    cycle: Cycle
    pulses: Pulses
    envelope: Envelope
    pulse_bpm: float
    rhythm: Regularity | None
    remarks: dict[str, Grade]
    contradiction: str | None  # of the pulses' rate, by the ECG or the PPG
    # What is known to spoil these pulses. It is a better reason for a refusal than the symptom is.
    cause: str | None


def _measure(
    traces: Traces, options: CuffOptions, methods: Sequence[str]
) -> Iterator[dict[str, CuffReading]]:
    if "cuff_mmhg" not in traces:
        return
    cuff = traces["cuff_mmhg"]
    if (impossible := np.abs(cuff.values) > _POSSIBLE_MMHG).any():
        cuff = replace(cuff, values=np.where(impossible, np.nan, cuff.values))
    for cycle in find_cycles(cuff):
        sweep = find_sweep(cycle, options.direction)
        start_s, end_s = cycle.level.start_s, cycle.level.end_s
        base = CuffReading(start_s, end_s, sweep.direction, cycle.peak_mmhg, "", zero_mmhg=cycle.zero_mmhg)
        found = None
        try:
            found = _evidence(cuff, traces, cycle, sweep)
        except RefusalError as refusal:
            base = replace(base, refused=refusals.SWAYING if is_swaying(cuff, cycle) else str(refusal))
        else:
            oscillation = found.pulses.oscillation
            base = replace(base, envelope=found.envelope, oscillation=oscillation, rhythm=found.rhythm)
        if "ppg" in traces and options.ppg_below_cuff:
            pulse_bpm = found.pulses.pulse_bpm if found else None
            base = replace(
                base, ppg=measure_occlusion(traces["ppg"], cycle, sweep, options.return_rule, pulse_bpm)
            )
        readings = (_by_method(replace(base, method=method), found, options) for method in methods)
        yield {reading.method: _with_impedance(reading, traces, options) for reading in readings}


def _evidence(cuff: Trace, traces: Traces, cycle: Cycle, sweep: Sweep) -> _Evidence:
    pulses, remarks = _pulses(cuff, traces.get("osc"), cycle, sweep)
    is_coarse = bool(remarks)
    envelope = fit_envelope(pulses)
    pulse_bpm, rhythm, contradiction = pulses.pulse_bpm, pulses.rhythm, None
    if heartbeats := heartbeats_in(traces, *envelope.hump_s):
        rhythm, contradiction = heartbeats.rhythm or rhythm, heartbeats.contradiction(pulses.pulse_bpm)
        if heartbeats.source == "ECG" and rhythm == "irregular":
            pulse_bpm = heartbeats.rate_bpm
    if rhythm == "irregular":
        remarks["the rhythm is irregular"] = "fair"
    cause = None
    if contradiction:
        cause = f"{contradiction}: {refusals.KEEP_STILL}"
    elif pulses.likeness < refusals.SURE_LIKENESS and is_swaying(cuff, cycle):
        cause = refusals.SWAYING
    elif pulses.likeness < refusals.SURE_LIKENESS and is_coarse:
        cause = refusals.TOO_COARSE
    return _Evidence(cycle, pulses, envelope, pulse_bpm, rhythm, remarks, contradiction, cause)


def _pulses(cuff: Trace, osc: Trace | None, cycle: Cycle, sweep: Sweep) -> tuple[Pulses, dict[str, Grade]]:
    """The pulses, and a remark if their channel is coarse.

    The pressure itself shows them undistorted, so `osc` serves only where the pressure is slow or coarse.
    """
    refusals.check_sweep(cycle, sweep)
    fault, step_mmhg = refusals.channel_fault(cuff, sweep), refusals.coarse_step_mmhg(cuff, sweep)
    if osc is not None and (fault or step_mmhg):
        return refusals.check_pulses(find_pulses(osc, cycle, sweep, amplified=True), amplified=True), {}
    if fault:
        raise RefusalError(fault)
    pulses = find_pulses(cuff, cycle, sweep)
    remarks = refusals.coarse_remark(pulses, step_mmhg) if step_mmhg else {}
    return refusals.check_pulses(pulses, amplified=False), remarks


def _by_method(base: CuffReading, found: _Evidence | None, options: CuffOptions) -> CuffReading:
    if found is None:
        return base
    envelope, pulses = found.envelope, found.pulses
    try:
        refusals.check_envelope(envelope, pulses, found.cycle)
        estimated = estimate(base.method, envelope, pulses.oscillation, options.ratios)
        sbp, dbp, mean = refusals.check_pressures(estimated, envelope, found.cycle)
        remarks = refusals.remarks(envelope, pulses, sbp, dbp)
    except RefusalError as refusal:
        return replace(base, refused=found.cause or str(refusal), too_low=refusal.too_low and not found.cause)
    if (found.cause and "poor" in remarks.values()) or (found.contradiction and remarks):
        return replace(base, refused=found.cause)
    if found.contradiction:  # flawless pulses may still be right, and the other channel wrong
        remarks[found.contradiction] = "poor"
    remarks |= found.remarks
    if base.zero_mmhg:
        note = f"the empty cuff reads {base.zero_mmhg:.0f} mmHg, which was taken off: calibrate the sensor"
        remarks[note] = "good"
    if base.ppg and base.ppg.sbp_mmhg is not None and abs(sbp - base.ppg.sbp_mmhg) > _FINGER_GAP_MMHG:
        # The grade stays, since a cold finger's pulse returns late whatever the cuff's pulses are worth.
        remarks[f"the cuff and the finger's pulse differ on SBP by over {_FINGER_GAP_MMHG:g} mmHg"] = "good"
    landmarks_s = {name: envelope.time_at(at) for name, at in (("SBP", sbp), ("MAP", mean), ("DBP", dbp))}
    return replace(
        base,
        sbp=sbp,
        dbp=dbp,
        map=mean,
        pulse_bpm=found.pulse_bpm,
        quality=worst("good", *remarks.values()),
        notes=tuple(remarks),
        landmarks_s=landmarks_s,
    )


def _with_impedance(reading: CuffReading, traces: Traces, options: CuffOptions) -> CuffReading:
    if "lockin_x_v" not in traces:
        return reading
    x_v, y_v = traces["lockin_x_v"].between(reading.start_s, reading.end_s), traces.get("lockin_y_v")
    if y_v is not None:
        y_v = y_v.between(reading.start_s, reading.end_s)
    ohms = impedance_ohm(x_v, y_v, options.current_ua)
    found = measure_impedance(ohms, reading.map, options.electrode_gap_cm, options.circumference_cm)
    return replace(reading, impedance=found)


def _plain(name: str, part: Any) -> Any:
    if isinstance(part, Occlusion | Impedance):
        part = asdict(part)
    if isinstance(part, dict):
        return {key: _plain(name if key.isupper() else key, value) for key, value in part.items()}
    if isinstance(part, float):
        if name.endswith("_s"):
            return round(float(part), 3)
        is_tenths = name in ("sbp", "dbp", "map") or name.endswith(("_mmhg", "_bpm"))
        return round(float(part), 1) if is_tenths else float(f"{part:.6g}")
    return list(part) if isinstance(part, tuple) else part
