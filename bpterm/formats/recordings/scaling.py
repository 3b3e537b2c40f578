"""Converting a chosen column to bpterm's unit for its role."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bpterm.formats.recordings.channel_roles import Choice
from bpterm.formats.recordings.model import ReadOptions, Signal
from bpterm.formats.text.titles import words_of
from bpterm.formats.text.units import is_unit, time_unit_s
from bpterm.signals.trace import Trace
from hal.channels import CHANNEL_KINDS, ROLE_CHANNELS
from hal.errors import InputError
from hal.units import MMHG_PER_UNIT, VOLTS_PER_UNIT, unit_key

# Words that may stand in brackets after a cuff's name. Any other may be a unit that bpterm does not know.
_DESCRIPTION = re.compile(r"((cuff|pressure|left|right|upper|arm|wrist|thigh|leg|gauge|filtered) ?)+")
_ELECTRICAL = re.compile(r"(m|milli|micro)?volt(s|age)?|analog|counts?|bits?")
_FACTOR = re.compile(r"(?i)[(\[]\s*\d[\d./]* ?mm ?hg|mm ?hg[ _]?[x×*/] ?\d")  # (0.1 mmHg), mmHg x10
_UNSTATED_PEAK_MMHG = (40, 350)  # volts and kPa stay below, and a converter's counts go above


def convert(choice: Choice, options: ReadOptions, path: Path) -> tuple[Trace, str]:
    """The trace in bpterm's unit for its role, and a note of what was taken for what."""
    role, signal = choice.role, choice.signal
    rivals = " or ".join(other.label for other in choice.rivals[:3])
    if choice.is_open:
        raise InputError(
            f"{path}: {role} may be {signal.label} or {rivals}. Choose with --channel {role}=COLUMN."
        )
    trace = signal.load()
    scale, offset, how = options.scales.get(role), options.offsets.get(role, 0.0), ""
    if scale is None:
        scale, how = _own_scale(role, signal, trace, path)
    if scale != 1 or offset:
        trace = replace(trace, values=trace.values * scale + offset)
        how += f", × {scale:g}" + (f" {offset:+g}" if offset else "")
    others = f" (not {rivals}; see --channel)" if rivals else ""
    return trace, f"{role}: {signal.label}{how}, {trace.rate_hz:.6g} Hz{others}"


def _own_scale(role: str, signal: Signal, trace: Trace, path: Path) -> tuple[float, str]:
    if role != "cuff":
        unit = unit_key(signal.unit)
        if CHANNEL_KINDS[ROLE_CHANNELS[role]].unit != "V":
            return MMHG_PER_UNIT.get(unit, 1.0), ""
        if unit and unit not in VOLTS_PER_UNIT:
            return 1.0, f", taken as V though it says {signal.unit!r} (see --scale)"
        return VOLTS_PER_UNIT.get(unit, 1.0), ""
    unit = _cuff_unit(signal)
    if unit in MMHG_PER_UNIT:
        return MMHG_PER_UNIT[unit], ""
    cure = "Give --scale cuff=MMHG_PER_UNIT (and any --offset), or leave it out with --channel cuff=none."
    if unit:
        raise InputError(
            f"{path}: the cuff, {signal.label}, is not in a unit of pressure that bpterm knows. {cure}"
        )
    known = trace.values[np.isfinite(trace.values)]
    peak = float(np.quantile(known, 0.999)) if len(known) else 0.0
    if not _UNSTATED_PEAK_MMHG[0] <= peak <= _UNSTATED_PEAK_MMHG[1]:
        raise InputError(
            f"{path}: the cuff, {signal.label}, has no unit and peaks at {peak:.4g}: not mmHg. {cure}"
        )
    return 1.0, ", no unit, taken as mmHg"


def _cuff_unit(signal: Signal) -> str:
    """A title may give its unit anywhere: mbar cuff, cuff_mV_filtered, Cuff voltage."""
    if factor := _FACTOR.search(signal.name):
        return factor[0]
    if signal.unit and not _DESCRIPTION.fullmatch(words_of(signal.unit)) and signal.unit.lower() != "raw":
        return unit_key(signal.unit)
    words = re.split(r"[\W_]+", f"{signal.name} {signal.unit}".casefold())
    units = {it for it in words if (is_unit(it) and not time_unit_s(it)) or _ELECTRICAL.fullmatch(it)}
    return " ".join(units - {"raw"} or units)  # raw mmHg are mmHg; raw alone are a converter's counts
