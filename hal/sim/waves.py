"""The shape of one beat: in the brachial artery, at the finger and on the ECG."""

import math
from functools import cache

import numpy as np

from hal.device import Samples
from hal.sim.heart import Beat

ECG_BEFORE_S, ECG_AFTER_S = 0.26, 0.5

_PHASES = np.linspace(0, 1, 401)
_ECG_GRID_S = np.linspace(0, ECG_BEFORE_S + ECG_AFTER_S, 761)
_LONGEST_SCALED_S = 1.2  # a longer beat has no wider waves
_FIBRILLATION_WAVE_S = 0.16  # the atria fibrillate at 350 to 600 a minute
_NOTCH = 0.38  # the phase at which the aortic valve shuts


class PulseShapes:
    """Pulses that run from 0 up to 1 and back to 0."""

    def __init__(self, reflection: float) -> None:
        late = reflection
        self._artery = _smooth(
            [0, 0.02, 0.08, 0.12, 0.2, 0.29, _NOTCH, 0.45, 0.6, 0.8, 1],
            [0, 0.05, 0.87, 1, 0.68 + 0.26 * late, 0.5 + 0.28 * late, 0.3 + 0.14 * late, 0.41, 0.22, 0.08, 0],
        )
        self._finger = _smooth(
            [0, 0.025, 0.12, 0.17, 0.22, 0.31, _NOTCH, 0.49, 0.64, 0.82, 1],
            [0, 0.03, 0.86, 1, 0.92, 0.58 + 0.1 * late, 0.4 + 0.1 * late, 0.55, 0.3, 0.11, 0],
        )

    def artery_mmhg(self, since_foot_s: Samples, beat: Beat) -> Samples:
        """The pulse, on a floor that runs from this beat's DBP to the next one's."""
        floor_mmhg = beat.dbp + (beat.next_dbp - beat.dbp) / beat.length_s * since_foot_s
        return floor_mmhg + (beat.sbp - floor_mmhg) * _stretch(self._artery, since_foot_s, beat.length_s)

    def finger(self, since_foot_s: Samples, length_s: float) -> Samples:
        return _stretch(self._finger, since_foot_s, length_s)


def ecg_mv(since_start_s: Samples, beat: Beat) -> Samples:
    """One beat of the ECG, which starts ECG_BEFORE_S before its R peak."""
    length_s = min(round(beat.length_s, 2), _LONGEST_SCALED_S)
    wave = np.interp(since_start_s, _ECG_GRID_S, _ecg_shape(length_s, beat.ectopic, beat.fibrillating))
    if beat.fibrillating and not beat.ectopic:
        wave += _bells(since_start_s - ECG_BEFORE_S, _fibrillation_waves(beat))
    return wave


@cache
def _ecg_shape(length_s: float, ectopic: bool, fibrillating: bool) -> Samples:
    """P, Q, R, S and T. An ectopic beat is wide, with no P and an inverted T."""
    scale = math.sqrt(length_s)
    if ectopic:
        bells = [(0, 0.024, 1.3), (0.06, 0.025, -0.5), (0.27 * scale, 0.05 * scale, -0.4)]
    else:
        bells = [(-0.028, 0.008, -0.1), (0, 0.01, 1.1), (0.03, 0.009, -0.22)]
        bells.append((0.27 * scale, 0.048 * scale, 0.3))
        if not fibrillating:
            bells.append((-0.17 * scale, 0.022, 0.13))
    return _bells(_ECG_GRID_S - ECG_BEFORE_S, bells)


def _bells(times_s: Samples, bells: list[tuple[float, float, float]]) -> Samples:
    """The sum of bell curves, each a centre, a width and a height."""
    centres_s, widths_s, heights_mv = np.array(bells).reshape(-1, 3).T
    spreads = (times_s - centres_s[:, None]) / widths_s[:, None]
    # Far from its centre a bell underflows, and that is slow.
    wave: Samples = heights_mv @ np.exp(-0.5 * np.minimum(spreads * spreads, 100.0))
    return wave


def _fibrillation_waves(beat: Beat) -> list[tuple[float, float, float]]:
    """Small waves in place of the P wave. They keep their own time, not the beat's."""
    first_s = -0.2 + -beat.r_s % _FIBRILLATION_WAVE_S
    last_s = min(ECG_AFTER_S - 0.06, beat.length_s - 0.2)
    return [(at_s, 0.025, 0.06) for at_s in np.arange(first_s, last_s, _FIBRILLATION_WAVE_S).tolist()]


def _smooth(phases: list[float], heights: list[float]) -> Samples:
    window = np.hanning(31)
    corners = np.pad(np.interp(_PHASES, phases, heights), len(window) // 2, mode="edge")
    curve: Samples = np.convolve(corners, window, mode="valid")
    curve -= curve[0] + (curve[-1] - curve[0]) * _PHASES
    return curve / float(curve.max())


def _stretch(shape: Samples, since_foot_s: Samples, length_s: float) -> Samples:
    """A faster heart shortens diastole much more than systole."""
    systole_s = min(0.34 * math.sqrt(length_s), 0.55 * length_s, 0.36)
    phases = np.interp(since_foot_s, (0, systole_s, length_s), (0, _NOTCH, 1))
    return np.interp(phases, _PHASES, shape)
