"""The state of a session, folded from its events: the same live, after a crash and in a report."""

from collections.abc import Iterable
from datetime import datetime

from bpterm.readings.status import Outcome
from bpterm.study.journal import events as ev
from bpterm.study.journal.reading_record import ReadingRecord

LONG_ABSENCE_S = 1800.0


class Ledger:
    def __init__(self, events: Iterable[ev.Event]) -> None:
        first, *rest = events
        assert isinstance(first, ev.SessionStarted)
        self.started = first
        self.subject = first.subject  # until the session is moved
        self.excluded: str | None = None  # the reason
        self.last: ev.Event = first
        self.ended: ev.SessionEnded | None = None
        self.readings: dict[int, ReadingRecord] = {}
        self.answers: dict[str, float] = {}
        self._answered: dict[str, ev.Answered] = {}
        self.rig_change: ev.SessionResumed | None = None  # the last resume that named another rig
        self.step = 0  # the index of the step to do, or being done
        self.step_started: ev.StepStarted | None = None
        self.step_title = ""  # of the last step that was begun
        self.step_ends: dict[int, ev.StepEnded] = {}
        self.efforts: list[ev.EffortBegan] = []
        self.step_efforts: dict[int, ev.EffortBegan] = {}  # since each step last started
        self.resumed_s = -1.0
        self.sitting = 0  # a long absence begins another
        self.notes: list[ev.Noted] = []
        for event in rest:
            self.apply(event)

    @property
    def outcome(self) -> Outcome:
        return self.ended.outcome if self.ended else Outcome.INTERRUPTED

    @property
    def is_unfinished(self) -> bool:
        return self.outcome not in (Outcome.COMPLETED, Outcome.ABORTED)

    @property
    def can_resume(self) -> bool:
        return self.excluded is None and self.is_unfinished

    @property
    def open_readings(self) -> list[ReadingRecord]:
        return [record for record in self.readings.values() if record.ended is None]

    def attempts(self, step: int) -> list[ReadingRecord]:
        return [record for record in self.readings.values() if record.started.step == step]

    def apply(self, event: ev.Event) -> None:
        before = self.last
        if event.t_s >= 0:
            self.last = event
        match event:
            case ev.SessionEnded():
                self.ended = event
            case ev.SessionResumed():
                self.ended, self.resumed_s = None, event.t_s
                if event.rig:
                    self.rig_change = event
                away = datetime.fromisoformat(event.time) - datetime.fromisoformat(before.time)
                self.sitting += abs(away.total_seconds()) > LONG_ABSENCE_S  # a clock set back tells nothing
            case ev.SessionExcluded():
                self.excluded = event.reason
            case ev.SessionRestored():
                self.excluded = None
            case ev.SessionMoved():
                self.subject = event.subject
            case ev.StepStarted():
                self.step, self.step_started, self.step_title = event.step, event, event.title
                self.step_ends.pop(event.step, None)
                self.step_efforts.pop(event.step, None)
            case ev.EffortBegan():
                self.efforts.append(event)
                self.step_efforts[event.step] = event
            case ev.Remeasured():
                self._remeasure(event)
            case ev.StepEnded():
                self.step, self.step_started = event.step + 1, None
                self.step_ends[event.step] = event
            case ev.WentBack():
                self.step, self.step_started = event.step, None
            case ev.Answered():
                self._answered[event.key] = event
                self.answers[event.key] = event.value
            case ev.Noted():
                self.notes.append(event)
            case ev.ReadingStarted():
                self.readings[event.reading] = ReadingRecord(event, self.sitting, dict(self._answered))
                self.readings[event.reading].take_values(event.values)
            case ev.Measured() | ev.Entered() | ev.ReadingEnded() | ev.Excluded() | ev.Restored():
                self._apply_to_reading(self.readings[event.reading], event)

    def _remeasure(self, event: ev.Remeasured) -> None:
        """Correct one answer. Readings that were taken with an earlier or a later answer keep theirs."""
        wrong = self.readings[event.reading].answers.get(event.key)
        for record in self.readings.values():
            if record.answers.get(event.key) is wrong:
                record.remeasure(event)
        if self._answered.get(event.key) is wrong:
            self.answers[event.key] = event.value

    @staticmethod
    def _apply_to_reading(record: ReadingRecord, event: ev.Event) -> None:
        if isinstance(event, ev.Corrected | ev.Excluded | ev.Restored):
            record.amendments.append(event)
        match event:
            case ev.Measured():
                record.take_values(event.values)
            case ev.Entered():
                if event.source in record.entries:
                    record.replaced.append(record.entries[event.source])
                record.entries[event.source] = event
            case ev.ReadingEnded():
                record.ended = event
            case ev.Excluded():
                record.excluded = event.reason
            case ev.Restored():
                record.excluded = None
