"""What the sensors make of the body, and of a cuff's pressure when they are out of true or faulty."""

import math
from functools import lru_cache

import numpy as np

from hal.device import Samples
from hal.sim.air import RATE_HZ
from hal.sim.faults import Faults

_IMPOSSIBLE_MMHG = 700.0
_SEEP_MMHG_S = 0.08  # out of a pinched sensor hose
_SLOW_S = 3.0  # the lag of a sensor hose that is almost blocked
_NOISE_MMHG = 0.04
_PPG_LEVEL = 5.0
_DRIVE_A = 200e-6
_PHASE_RAD = -0.12  # tissue is slightly capacitive at 50 kHz


@lru_cache(maxsize=16)
def body_gains(
    perfusion: float, forearm_ohm: float, ppg_below_cuff: bool, probe_off: bool, leads_off: bool
) -> Samples:
    """How much of each source, by column, is in the PPG, the ECG and the lock-in's X and Y, by row.

    The sources are a constant 1, the breath, a jolt, the heart's voltage, the pulse at the finger and in
    the forearm, the blood that is pooled below the cuff, and the flood after it.
    """
    below = float(ppg_below_cuff)
    ppg = np.array([_PPG_LEVEL, *(perfusion * gain for gain in (0.04, 2, 0, 1, 0, 1.2 * below, 2.5 * below))])
    ecg = np.array([0, 0.05, 0.6, 1, 0, 0, 0, 0])
    volts = _DRIVE_A * np.array([forearm_ohm, 0, 0, 0, 0, -0.06, -0.02 * forearm_ohm, 0])
    return np.array(
        [
            ppg * (not probe_off),
            ecg * (not leads_off),
            volts * math.cos(_PHASE_RAD),
            volts * math.sin(_PHASE_RAD),
        ]
    )


class Sensors:
    def __init__(self, gain: float | None, noise: np.random.Generator) -> None:
        self._gain, self._noise = gain, noise
        self._trapped_mmhg: Samples | None = None  # behind a fault, for each cuff

    def spoil(self, rows: Samples, faults: Faults) -> None:
        """Change, in place, each cuff's row of pressures and its row of oscillations."""
        if self._gain:
            rows *= self._gain
        if faults.sensor in ("stuck", "pinched", "slow", "off"):
            self._cut_off(rows, faults)
        else:
            self._trapped_mmhg = None
        if faults.offset_mmhg:
            rows[::2] += faults.offset_mmhg
        if faults.sensor == "impossible":
            rows[::2] = _IMPOSSIBLE_MMHG

    def _cut_off(self, rows: Samples, faults: Faults) -> None:
        for sample in rows[::2].T:
            trapped = sample.copy() if self._trapped_mmhg is None else self._trapped_mmhg
            if faults.sensor == "pinched":
                trapped = np.maximum(0, trapped - _SEEP_MMHG_S / RATE_HZ)
            elif faults.sensor == "slow":
                trapped = trapped + (sample - trapped) / (_SLOW_S * RATE_HZ)
            elif faults.sensor == "off":
                trapped = np.zeros_like(trapped)
            sample[:] = self._trapped_mmhg = trapped
        if faults.sensor != "stuck":  # then the fault is in its hose, and it keeps its noise
            rows[1::2] = 0
            rows += self._noise.normal(0, _NOISE_MMHG, rows.T.shape).T
