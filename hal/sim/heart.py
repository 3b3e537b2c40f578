"""A person's heartbeats, one after another, as they rest, grip or pedal."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from hal.sim.person import Person, random_stream

Activity: TypeAlias = Literal["rest", "handgrip", "exercise"]

# Time constants of the response: (onset, recovery).
_GRIP_S = (55.0, 50.0)
_EXERCISE_S = (35.0, 100.0)
_WANDER_S = 240.0
_SLOW_WAVE_HZ = 0.1
# In atrial fibrillation each interval is drawn afresh from a log-normal spread, about a fifth wide.
_FIBRILLATION_SPREAD = 0.22
_REFRACTORY_S = 0.3  # of the node between the atria and the ventricles


@dataclass
class Beat:
    r_s: float  # the ECG's R peak
    arm_s: float  # the pulse's foot under the cuff
    finger_s: float  # and at the finger, with the cuff empty
    sbp: float
    dbp: float
    ectopic: bool
    fibrillating: bool = False
    # Known once the next beat is, or once the pulse has passed the cuff.
    length_s: float = 0.0
    next_dbp: float = 0.0
    map: float = 0.0
    cuff_mmhg: float = 0.0


class Heart:
    def __init__(self, person: Person, start_s: float) -> None:
        self.person = person
        self.activity: Activity = "rest"
        self.load_w = 0.0
        self._rng = random_stream(person.seed, 2)
        self._breath_phase, self._slow_phase = self._rng.uniform(0, math.tau, 2).tolist()
        self._grip = self._work_w = self._wander_mmhg = 0.0
        self._last_s = start_s
        self._next_s = start_s + self._rng.uniform(0, 0.5)
        self._next_is_ectopic = False
        self._filling = 1.0  # in fibrillation, the last interval as a share of the usual one

    def resume(self, at_s: float) -> None:
        """Go on from a later time. The response to activity has moved on meanwhile."""
        self._next_s = at_s

    def beat(self) -> Beat:
        person, r_s, ectopic = self.person, self._next_s, self._next_is_ectopic
        noise = self._rng.standard_normal(6).tolist()
        self._respond(max(0.0, r_s - self._last_s), noise[0], noise[1])
        self._last_s = r_s
        grip, work_w = self._grip * person.reactivity, self._work_w * person.reactivity
        breath = math.sin(self._breath_phase)
        swing_mmhg = person.breath_mmhg * breath + 1.3 * math.sin(self._slow_phase) + self._wander_mmhg
        sbp = person.sbp + 24 * grip + 0.3 * work_w + swing_mmhg + 0.9 * noise[2]
        dbp = person.dbp + 16 * grip + 0.02 * work_w + 0.6 * swing_mmhg + 0.6 * noise[3]
        if ectopic:
            sbp, dbp = sbp - 0.4 * (sbp - dbp), dbp + 0.1 * (sbp - dbp)
        if person.fibrillation:
            # After a long pause the arteries have drained further, and a fuller ventricle ejects more.
            longer = (self._filling - 1) * (sbp - dbp)
            sbp, dbp = sbp + 0.4 * longer, dbp - 0.3 * longer
        rate_bpm = person.rate_bpm + 14 * grip + 0.42 * work_w
        rate_bpm = min(rate_bpm, max(person.rate_bpm, 220 - person.age_years))
        # Sinus arrhythmia fades as the rate rises.
        interval_s = 60 / rate_bpm * (1 + min(1, (70 / rate_bpm) ** 2) * (0.012 * noise[4] - 0.03 * breath))
        if person.fibrillation:
            self._filling = math.exp(_FIBRILLATION_SPREAD * (noise[4] - _FIBRILLATION_SPREAD / 2))
            interval_s = max(_REFRACTORY_S, 60 / rate_bpm * self._filling)
        self._next_is_ectopic = not ectopic and self._rng.random() < person.ectopic_share
        self._next_s += interval_s * (0.65 if self._next_is_ectopic else 1.35 if ectopic else 1)

        # A tenser wall carries the pulse faster, and a harder-working heart ejects sooner.
        speed_m_s = 7.2 * person.stiffness**0.25 * math.exp(0.0055 * (sbp - 125))
        ejection_s = r_s + person.pre_ejection_s * math.exp(-0.002 * work_w - 0.05 * grip) + 0.001 * noise[5]
        arm_m = person.arm_length_cm / 100
        arm_s = ejection_s + (0.2 + 0.25 * arm_m) / speed_m_s
        return Beat(r_s, arm_s, arm_s + 0.75 * arm_m / speed_m_s, sbp, dbp, ectopic, person.fibrillation)

    def _respond(self, passed_s: float, wander_noise: float, phase_noise: float) -> None:
        self._grip = _approach(self._grip, float(self.activity == "handgrip"), passed_s, _GRIP_S)
        load_w = self.load_w if self.activity == "exercise" else 0.0
        self._work_w = _approach(self._work_w, load_w, passed_s, _EXERCISE_S)
        kept = math.exp(-passed_s / _WANDER_S)
        self._wander_mmhg = kept * self._wander_mmhg + 1.8 * math.sqrt(1 - kept**2) * wander_noise
        self._breath_phase += math.tau * self.person.breath_hz * (1 + self._work_w / 200) * passed_s
        self._slow_phase += math.tau * _SLOW_WAVE_HZ * passed_s + 0.15 * phase_noise


def _approach(level: float, goal: float, passed_s: float, constants_s: tuple[float, float]) -> float:
    onset_s, recovery_s = constants_s
    return goal + (level - goal) * math.exp(-passed_s / (onset_s if goal > level else recovery_s))
