"""Pulse rate, transit time and signal quality from streams as they arrive, in bounded memory."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from bpterm.signals.beats import Beats, EcgDetector, PpgDetector, Pulse, outside, rate_bpm
from bpterm.signals.beats.grades import BeatJudge
from bpterm.signals.beats.quality import SHORTEST_S, assess_with_beats
from bpterm.signals.beats.stream import LONGEST_BEAT_S, LOWEST_RATE_HZ, Beat, Detector
from bpterm.signals.beats.transit import Transit, transit_times
from bpterm.signals.grading import Grade
from bpterm.signals.trace import Samples, Trace

MEAN_S = 10.0
QUALITY_S = 6.0
GRADED_S = 8.0
REPORT_DELAY_S = 1.5  # the detectors' longest
STALE_S = REPORT_DELAY_S + 1.5 * LONGEST_BEAT_S  # by then, another beat should have been reported
SILENT_S = 2.0
KEPT_S = 90.0  # beats: enough for the mean over a minute
_WAVE_KEPT_S = 10.0
_PAIRED_S = 30.0  # enough beats to tell which R peak a pulse belongs to
_REFRESH_S = 0.5
_JUDGE_EVERY_S = 2.0
_BACKLOG_S = 20.0  # while nobody looks, older samples are dropped: the vitals need only the last few beats


@dataclass(frozen=True)
class Vitals:
    pulse_bpm: float | None
    ptt_ms: float | None  # the mean over 10 s; None while its grade is poor, as is the last beat's
    last_ptt_ms: float | None
    quality: dict[str, str]  # for each channel, "good", "starting" or the name of its fault
    # For "ecg", "ppg" and "ptt". One that cannot be judged, such as the PPG below a full cuff, is left out.
    grades: dict[str, Grade] = field(default_factory=dict)
    beats_s: dict[str, tuple[float, ...]] = field(default_factory=dict)  # R peaks and pulse peaks of 10 s


class _Channel(Generic[Beat]):
    """Feeds a detector, which counts samples, and puts its beats back on the clock of the samples."""

    def __init__(self, name: str, rate_hz: float, detector: Detector[Beat]) -> None:
        self.name = name
        self.beats: Samples = np.empty(0)  # a row of times for each beat
        self._rate_hz = rate_hz
        self._detector = detector
        self._waiting: deque[tuple[Samples, Samples]] = deque()
        self._count = 0
        self._times_s: Samples = np.empty(0)
        self._values: Samples = np.empty(0)

    def push(self, times_s: Samples, values: Samples) -> None:
        if len(values):
            self._waiting.append((np.array(times_s, float), np.array(values, float)))
            while self._waiting[0][0][-1] < times_s[-1] - _BACKLOG_S:
                self._waiting.popleft()

    def catch_up(self) -> None:
        if not self._waiting:
            return
        times_s, values = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting.clear()
        times_s, values = self._with_gaps(times_s, values)
        kept = round(_WAVE_KEPT_S * self._rate_hz)
        self._times_s = np.concatenate([self._times_s[-kept:], times_s])
        self._values = np.concatenate([self._values[-kept:], values])
        self._count += len(values)
        if found := self._detector.push(values):
            counted_s = np.arange(self._count - len(self._times_s), self._count) / self._rate_hz
            found_s = np.interp(np.array(found).reshape(len(found), -1), counted_s, self._times_s)
            beats = np.concatenate([self.beats.reshape(-1, found_s.shape[1]), found_s])
            self.beats = beats[np.fmax.reduce(beats, axis=1) >= times_s[-1] - KEPT_S]

    def _with_gaps(self, times_s: Samples, values: Samples) -> tuple[Samples, Samples]:
        """NaN in place of lost samples. A long silence is shortened: it only has to part the beats."""
        before_s = self._times_s[-1] if len(self._times_s) else times_s[0] - 1 / self._rate_hz
        periods = np.diff(times_s, prepend=before_s) * self._rate_hz
        if periods.max() <= 1.75:
            return times_s, values
        steps = np.where(periods > 1.75, np.minimum(periods, _WAVE_KEPT_S * self._rate_hz), 1)
        places = np.cumsum(np.round(steps).astype(int)) - 1
        spread = np.full(places[-1] + 1, np.nan)
        spread[places] = values
        return np.interp(np.arange(len(spread)), np.append(-1, places), np.append(before_s, times_s)), spread

    def trace(self) -> Trace:
        """The last seconds on an even grid of the samples' own clock, which the beats are on too."""
        if len(self._times_s) == 0:
            return Trace(np.empty(0), self._rate_hz)
        first_s = max(float(self._times_s[0]), float(self._times_s[-1]) - _WAVE_KEPT_S)
        grid_s = np.arange(first_s, self._times_s[-1], 1 / self._rate_hz)
        return Trace(np.interp(grid_s, self._times_s, self._values), self._rate_hz, first_s)

    def is_silent(self, now_s: float) -> bool:
        return len(self._times_s) == 0 or bool(now_s - self._times_s[-1] > SILENT_S)

    def quality(self, beats_s: Samples) -> str:
        # Only as far as the detector has judged, or the newest beats would seem to be missing.
        end = max(0, len(self._values) - round(REPORT_DELAY_S * self._rate_hz))
        first = max(0, end - round(QUALITY_S * self._rate_hz))
        if end < SHORTEST_S * self._rate_hz:
            return "starting"
        places = np.interp(beats_s, self._times_s, np.arange(len(self._times_s)), left=-1)
        beats_s = (places[(places >= first) & (places < end)] - first) / self._rate_hz
        trace = Trace(self._values[first:end], self._rate_hz)
        return assess_with_beats(self.name, trace, beats_s, self._detector.inverted).word


class LiveVitals:
    """`push` only stores. Beats are found for a snapshot, at most twice a second, and graded every 2 s."""

    def __init__(self, rates_hz: Mapping[str, float]) -> None:
        rates_hz = {name: rate_hz for name, rate_hz in rates_hz.items() if rate_hz >= LOWEST_RATE_HZ}
        self._channels: dict[str, _Channel[float] | _Channel[Pulse]] = {}
        if "ecg" in rates_hz:
            self._channels["ecg"] = _Channel("ecg", rates_hz["ecg"], EcgDetector(rates_hz["ecg"]))
        if "ppg" in rates_hz:
            self._channels["ppg"] = _Channel("ppg", rates_hz["ppg"], PpgDetector(rates_hz["ppg"]))
        self._excluded_s: list[tuple[float, float]] = []
        self._latest: tuple[float, str, Vitals] | None = None
        self._judged_s = -math.inf
        self._silent: list[str] = []

    def push(self, channel: str, times_s: Samples, values: Samples) -> None:
        """Samples with rising times. Channels other than the ECG and PPG are ignored."""
        if channel in self._channels:
            self._channels[channel].push(times_s, values)

    def exclude(self, start_s: float, end_s: float) -> None:
        """Leave the pulses of this span out. Touching spans are joined, so each poll may add one."""
        apart = []
        for first_s, last_s in self._excluded_s:
            if first_s <= end_s and last_s >= start_s:
                start_s, end_s = min(start_s, first_s), max(end_s, last_s)
            elif last_s > start_s - KEPT_S:
                apart.append((first_s, last_s))
        self._excluded_s = [*apart, (start_s, end_s)]

    def transit(self) -> Transit:
        """The transit times of the last 90 s."""
        return transit_times(self._beats(), self._excluded_s)

    def snapshot(self, now_s: float, definition: str = "foot") -> Vitals:
        if self._latest is not None:
            made_s, made_for, vitals = self._latest
            if made_for == definition and 0 <= now_s - made_s < _REFRESH_S:
                return vitals
        beats = self._beats(now_s - _PAIRED_S)
        traces = {name: channel.trace() for name, channel in self._channels.items()}
        judge = BeatJudge(traces, beats, self._excluded_s)
        marks_s = {"ecg": beats.ecg_s, "ppg": beats.ppg_s}
        quality, grades = self._judge(judge, marks_s, now_s, definition)
        times_s, values_ms = judge.transit.series_ms(definition)
        ptt_ms = last_ptt_ms = None
        if len(times_s) and now_s - times_s[-1] <= STALE_S and grades.get("ptt") in ("good", "fair"):
            ptt_ms = judge.transit.mean_ms(definition, times_s[-1] - MEAN_S, math.inf)
            last_ptt_ms = float(values_ms[-1])
        recent_s = {name: tuple(marks_s[name][marks_s[name] > now_s - MEAN_S].tolist()) for name in quality}
        marks_s["ppg"] = beats.ppg_s[outside(beats.ppg_s, self._excluded_s)]
        # The ECG's rate is the better one, unless it alone is in doubt.
        best_first = sorted(quality, key=lambda name: quality[name] == "noisy" or grades.get(name) == "poor")
        pulse_bpm = next(filter(None, (_recent_bpm(marks_s[name], now_s) for name in best_first)), None)
        vitals = Vitals(pulse_bpm, ptt_ms, last_ptt_ms, quality, grades, recent_s)
        self._latest = now_s, definition, vitals
        return vitals

    def _judge(
        self, judge: BeatJudge, marks_s: Mapping[str, Samples], now_s: float, definition: str
    ) -> tuple[dict[str, str], dict[str, Grade]]:
        """Each channel's fault, and the grades. They span seconds, so they are renewed less often."""
        silent = [name for name, channel in self._channels.items() if channel.is_silent(now_s)]
        is_recent = 0 <= now_s - self._judged_s < _JUDGE_EVERY_S and silent == self._silent
        if is_recent and self._latest is not None and definition == self._latest[1]:
            return self._latest[2].quality, self._latest[2].grades
        self._judged_s, self._silent = now_s, silent
        quality = {
            name: "no signal" if name in silent else channel.quality(marks_s[name])
            for name, channel in self._channels.items()
        }
        grades = judge.grades(now_s - REPORT_DELAY_S - GRADED_S, now_s - REPORT_DELAY_S, definition)
        if silent:
            grades |= {name: "poor" for name in (*silent, "ptt") if name in grades}
        return quality, grades

    def _beats(self, since_s: float = -math.inf) -> Beats:
        found = {}
        for name, channel in self._channels.items():
            channel.catch_up()
            found[name] = channel.beats
        ecg_s = found.get("ecg", np.empty(0)).ravel()
        beats = Beats(ecg_s, found.get("ppg", np.empty(0)).reshape(-1, len(Pulse._fields)))
        return Beats(ecg_s[ecg_s >= since_s], beats.pulses_s[beats.ppg_s >= since_s])


def _recent_bpm(beats_s: Samples, now_s: float) -> float | None:
    if len(beats_s) == 0 or now_s - beats_s[-1] > STALE_S:
        return None
    return rate_bpm(beats_s[beats_s >= beats_s[-1] - MEAN_S][-9:])
