"""A person, their cuffs and the sensors on them, sampled together.

What the cuff cannot change is drawn a second ahead, on a fixed grid. So an idle bench only hands out
slices, and the samples do not depend on how calls to `advance` are split.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from msgspec import structs

from hal.channels import cuff_channel, osc_channel
from hal.device import Samples
from hal.sim import references, waves
from hal.sim.air import RATE_HZ, CuffAir
from hal.sim.artery import volumes_ml
from hal.sim.faults import Faults
from hal.sim.forearm import Forearm
from hal.sim.heart import Activity, Beat, Heart
from hal.sim.parts import Parts
from hal.sim.person import Person, random_stream
from hal.sim.sensors import Sensors, body_gains

__all__ = ["RATE_HZ", "Bench", "Faults"]

_PAGE = RATE_HZ  # samples finished at a time
_AHEAD = 10 * RATE_HZ  # room for the longest beats that start on this page
_AHEAD_S = np.arange(_AHEAD) / RATE_HZ
_PAGE_S = _AHEAD_S[:_PAGE]
_HISTORY_BEATS = 3000
_SHORTEST_LOOK_S = 8.0

# Rows of a page. Each cuff has two more after these: its pressure, then its oscillation.
_TIME, _PPG, _ECG, _LOCKIN_X, _LOCKIN_Y, _CUFFS = range(6)
# Rows of what is drawn ahead: the sources of `body_gains`, then the pressure in the artery.
_LEVEL, _BREATH, _JOLT, _HEART, _FINGER, _FOREARM, _POOLED, _FLOOD, _ARTERY = range(9)

_BODY_NOISE = (0.005, 0.012, 6e-7, 6e-7)
_CUFF_NOISE_MMHG = (0.04, 0.008)


class Bench:
    RATE_HZ = RATE_HZ

    def __init__(
        self,
        seed: int = 0,
        *,
        person: Person | None = None,
        cuffs: int = 1,
        start_s: float = 0.0,
        faults: Faults | None = None,
        parts: Parts | None = None,
        monitor_sbp_bias_mmhg: float = 0.0,
        monitor_dbp_bias_mmhg: float = 0.0,
        **other_parts: Any,
    ) -> None:
        """Further keywords, such as `cuff_size=2.5`, change those of the `parts`."""
        self.parts = parts = structs.replace(parts or Parts(), **other_parts)
        self.now_s = self._start_s = start_s
        self.faults = faults or parts  # may be replaced at any moment
        self.ppg_below_cuff = True
        self.cuffs_sampled = cuffs  # the rows of any further cuffs get no noise, which saves time
        self.on_cylinder = False  # the cuffs are wrapped round something rigid, not round the person
        self.channels: tuple[str, ...] = ("ppg", "ecg", "lockin_x_v", "lockin_y_v")
        self.channels += tuple(name(n) for n in range(1, cuffs + 1) for name in (cuff_channel, osc_channel))
        self._monitor_bias_mmhg = (monitor_sbp_bias_mmhg, monitor_dbp_bias_mmhg)
        self._air = [CuffAir(parts) for _ in range(cuffs)]
        self._forearm = Forearm()
        self._noise = random_stream(seed, 8)
        self._cuff_noise = [random_stream(seed, 9, number) for number in range(cuffs)]
        self._noise_sizes = np.array(_BODY_NOISE + _CUFF_NOISE_MMHG * cuffs).repeat(_PAGE).reshape(-1, _PAGE)
        self._jolts = random_stream(seed, 10)
        self._sensors = Sensors(parts.sensor_gain, random_stream(seed, 20))
        self._given = 0  # samples handed out
        self._page_first = -_PAGE
        self._page: Samples = np.empty((0, 0))
        self._ahead: Samples = np.zeros((_ARTERY + 1, _AHEAD))
        self._reach = _PAGE  # nothing is drawn beyond this sample
        self._unsqueezed: deque[Beat] = deque()  # drawn, but for their pressure in the artery
        self._coming: deque[Beat] = deque()  # drawn, and not yet at the cuff
        self._past: deque[Beat] = deque(maxlen=_HISTORY_BEATS)
        heart = Heart(person or Person.from_seed(seed), start_s - 1.5)
        self._hearts = {seed: heart}
        self._take(heart)
        self._undrawn = heart.beat()
        self._turn_page()

    @property
    def person(self) -> Person:
        return self._heart.person

    @property
    def vented(self) -> bool:
        """Every pump is off and every valve open."""
        return all(air.valve == 1 and not air.pump for air in self._air)

    def seat(self, seed: int, person: Person | None = None) -> None:
        """Another person takes the chair, from their next beat. One who comes back has kept their state."""
        if seed not in self._hearts:
            self._hearts[seed] = Heart(person or Person.from_seed(seed), self.now_s)
        if self._hearts[seed] is not self._heart:
            self._take(self._hearts[seed])
            self._heart.resume(self._undrawn.r_s + 60 / self.person.rate_bpm)

    def set_activity(self, activity: Activity, load_w: float = 0.0) -> None:
        self._heart.activity, self._heart.load_w = activity, load_w

    def drive(self, cuff: int, pump: float, valve: float) -> None:
        """Set the pump (0 off to 1 full) and the valve (0 shut to 1 open) of cuff 1, 2, 3 or 4."""
        air = self._air[cuff - 1]
        air.pump, air.valve = min(1.0, max(0.0, pump)), min(1.0, max(0.0, valve))

    def advance(self, to_s: float) -> dict[str, Samples]:
        """The samples up to this time, by channel, and their times as "t_s"."""
        return dict(zip(("t_s", *self.channels), self.advance_rows(to_s), strict=True))

    def advance_rows(self, to_s: float) -> Samples:
        """The same as one array: a row of times, then a row for each of `channels`."""
        self.now_s = max(self.now_s, to_s)
        due = math.floor((self.now_s - self._start_s) * RATE_HZ + 1e-6) + 1
        parts = []
        while True:
            last = min(due - self._page_first, _PAGE)
            parts.append(self._finish(self._given - self._page_first, last))
            self._given = self._page_first + last
            if self._given >= due:
                return parts[0] if len(parts) == 1 else np.hstack(parts)
            self._turn_page()

    def listen(self, observer: int, start_s: float, end_s: float) -> tuple[int, int] | None:
        """An observer's SBP and DBP from that cycle of cuff 1, or from their own cuff if it stayed empty."""
        return references.auscultate(self._beats(start_s, end_s), observer, self.person.seed)

    def monitor_reading(self, start_s: float, end_s: float) -> tuple[int, int, int]:
        """A commercial monitor's SBP, DBP and MAP."""
        return references.monitor(
            self._beats_with_map(start_s, end_s), self.person.seed, *self._monitor_bias_mmhg
        )

    def truth(self, start_s: float, end_s: float) -> tuple[float, float, float]:
        """For tests: the mean SBP, DBP and MAP of the beats in that time."""
        return references.mean_pressures(self._beats_with_map(start_s, end_s))

    def true_cuff_mmhg(self, cuff: int = 1) -> float:
        """The pressure in a cuff, whatever its sensor says."""
        return self._air[cuff - 1].mmhg

    def _beats(self, start_s: float, end_s: float) -> list[Beat]:
        """Those of the last quarter of an hour are always kept. Outside what is kept, the newest serve."""
        start_s = min(start_s, end_s - _SHORTEST_LOOK_S)
        within = [beat for beat in self._past if start_s <= beat.arm_s <= end_s]
        return within or [*self._past, *self._coming][-10:]

    def _beats_with_map(self, start_s: float, end_s: float) -> list[Beat]:
        beats = self._beats(start_s, end_s)
        for beat in beats:
            if not beat.map:
                since_s = _AHEAD_S[: math.ceil(beat.length_s * RATE_HZ)]
                beat.map = float(self._shapes.artery_mmhg(since_s, beat).mean())
        return beats

    def _take(self, heart: Heart) -> None:
        self._heart = heart
        self._artery_ml = volumes_ml(heart.person)
        self._shapes = waves.PulseShapes(heart.person.reflection)

    def _span(self, start_s: float, end_s: float) -> tuple[slice, Samples]:
        """The samples ahead from one time up to another, and their times since the first."""
        zero_s = self._start_s + self._page_first / RATE_HZ
        first, last = math.ceil((start_s - zero_s) * RATE_HZ), math.ceil((end_s - zero_s) * RATE_HZ)
        span = slice(first if first > 0 else 0, last if last > 0 else 0)
        if last > self._reach:
            self._reach = min(last, _AHEAD)
        return span, _AHEAD_S[span] + (zero_s - start_s)

    def _turn_page(self) -> None:
        self._page_first += _PAGE
        reach, self._reach = self._reach, max(_PAGE, self._reach - _PAGE)
        self._ahead[:, : reach - _PAGE] = self._ahead[:, _PAGE:reach]
        self._ahead[:, reach - _PAGE : reach] = 0
        page = self._page = np.empty((_CUFFS + 2 * len(self._air), _PAGE))
        first_s = self._start_s + self._page_first / RATE_HZ
        times_s = np.add(_PAGE_S, first_s, out=page[_TIME])
        while self._unsqueezed and self._unsqueezed[0].arm_s + self._unsqueezed[0].length_s < first_s:
            self._unsqueezed.popleft()
        while self._undrawn.r_s - waves.ECG_BEFORE_S <= first_s + _PAGE / RATE_HZ:
            beat, self._undrawn = self._undrawn, self._heart.beat()
            self._draw(beat, self._undrawn)
        if self._jolts.random() < self.faults.motion_per_min / 60:
            start_s, length_s = first_s + self._jolts.random(), self._jolts.uniform(0.2, 0.8)
            span, since_s = self._span(start_s, start_s + length_s)
            self._ahead[_JOLT, span] += self._jolts.uniform(0.4, 1) * np.sin(np.pi * since_s / length_s) ** 2

        self._noise.standard_normal(out=page[_PPG:_CUFFS])
        for index, noise in enumerate(self._cuff_noise[: self.cuffs_sampled]):
            noise.standard_normal(out=page[_CUFFS + 2 * index : _CUFFS + 2 * index + 2])
        page[_CUFFS + 2 * self.cuffs_sampled :] = 0
        page[_PPG:] *= self._noise_sizes
        self._ahead[_LEVEL, :_PAGE] = 1
        np.sin(math.tau * self.person.breath_hz * times_s, out=self._ahead[_BREATH, :_PAGE])
        if self.faults.hum_hz:
            hum = np.sin(math.tau * self.faults.hum_hz * times_s)
            page[[_PPG, _ECG, _CUFFS]] += hum * np.array([[0.1], [0.3], [0.3]])

    def _draw(self, beat: Beat, following: Beat) -> None:
        beat.length_s, beat.next_dbp = following.arm_s - beat.arm_s, following.dbp
        span, since_s = self._span(beat.r_s - waves.ECG_BEFORE_S, beat.r_s + waves.ECG_AFTER_S)
        self._ahead[_HEART, span] += waves.ecg_mv(since_s, beat)
        self._coming.append(beat)
        self._unsqueezed.append(beat)

    def _draw_artery(self) -> None:
        """Only a cuff with air in it feels the artery, so its pressure is not drawn until then."""
        while self._unsqueezed:
            beat = self._unsqueezed.popleft()
            span, since_s = self._span(beat.arm_s, beat.arm_s + beat.length_s)
            self._ahead[_ARTERY, span] = self._shapes.artery_mmhg(since_s, beat)

    def _pass_cuff(self, beat: Beat) -> None:
        """The pulse goes on to the forearm and the finger, as far as the cuff lets it."""
        size = math.sqrt((beat.sbp - beat.dbp) / (self.person.sbp - self.person.dbp))
        height, delay_s = self._forearm.let_through(beat)
        span, pulse = self._pulse(beat, size * height, delay_s)
        self._ahead[_FOREARM, span] += pulse
        if not self.ppg_below_cuff:
            span, pulse = self._pulse(beat, size, 0.0)
        self._ahead[_FINGER, span] += pulse
        self._past.append(beat)

    def _pulse(self, beat: Beat, height: float, delay_s: float) -> tuple[slice, Samples]:
        span, since_s = self._span(beat.finger_s + delay_s, beat.finger_s + delay_s + beat.length_s)
        return span, height * self._shapes.finger(since_s, beat.length_s)

    def _finish(self, first: int, last: int) -> Samples:
        """Add the cuffs to part of the page, and then the body, which depends on them."""
        rows = self._page[:, first:last]
        if last == first:
            return rows
        done, last_s = first, rows[_TIME, -1]
        # Stop at each beat, since what it lets through changes how the forearm fills from then on.
        while self._coming and self._coming[0].arm_s <= last_s:
            beat = self._coming.popleft()
            reached = first + int(rows[_TIME].searchsorted(beat.arm_s))
            self._run_cuffs(done, reached)
            beat.cuff_mmhg = 0.0 if self.on_cylinder else self._air[0].mmhg
            self._pass_cuff(beat)
            done = reached
        self._run_cuffs(done, last)
        person, faults = self.person, self.faults
        gains = body_gains(
            person.perfusion, person.forearm_ohm, self.ppg_below_cuff, faults.probe_off, faults.leads_off
        )
        rows[_PPG:_CUFFS] += gains.dot(self._ahead[:_ARTERY, first:last])
        self._sensors.spoil(rows[_CUFFS:], faults)
        return rows

    def _run_cuffs(self, first: int, last: int) -> None:
        if first == last:
            return
        on_arm_mmhg = None
        for index, air in enumerate(self._air):
            if air.at_rest and not self.faults.pump_stuck:
                continue
            self._draw_artery()
            artery_ml = None if self.on_cylinder else self._artery_ml
            pressures, oscillations, in_cuff_mmhg = air.run(
                self._ahead[_ARTERY, first:last].tolist(), artery_ml, self.faults
            )
            rows = self._page[_CUFFS + 2 * index : _CUFFS + 2 * index + 2, first:last]
            rows += np.array((pressures, oscillations), float)
            if index == 0 and not self.on_cylinder:
                on_arm_mmhg = in_cuff_mmhg
                if self.faults.motion_per_min:
                    rows += 6 * self._ahead[_JOLT, first:last] * np.minimum(1, np.array(pressures) / 40)
        if on_arm_mmhg or not self._forearm.at_rest:
            self._ahead[_POOLED : _FLOOD + 1, first:last] = self._forearm.run(
                on_arm_mmhg or [0.0] * (last - first)
            )
