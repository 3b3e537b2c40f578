"""One subject's way through a protocol: all that a step can see and do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from bpterm.readings.columns import Row
from bpterm.readings.sources import observers_of
from bpterm.readings.status import Outcome, Status, is_valid_attempt
from bpterm.session.engine.display import Countdown, Display
from bpterm.session.engine.participants import Participants
from bpterm.session.engine.question import Question, Task, option_parser
from bpterm.session.engine.recorder import Recorder
from bpterm.session.engine.rig.cycle import Cycle
from bpterm.session.engine.rig.equipment import Equipment
from bpterm.session.engine.rig.rig_state import RigState
from bpterm.session.messages import Prompt
from bpterm.stats.calibration.calibration import Calibration
from bpterm.study.journal import events as ev
from bpterm.study.journal.reading_record import ReadingRecord
from bpterm.study.session_folder import SessionFolder
from bpterm.study.subjects import Subject
from hal.cuff.programs import Program
from hal.device import Block
from hal.errors import CuffRefusedError
from protocols.model import Protocol, Step
from protocols.timeline import timeline

T = TypeVar("T")

_PAST_THE_REST_S = 0.05  # so that rounding cannot leave a sliver of the guard's rest

REPEATED = "repeated: "  # before the operator's reason


class EndSession(Exception):
    """A step's way of ending this subject's session early."""


class GoBack(Exception):
    """A step's way of returning to an earlier one."""

    def __init__(self, step: int, reason: str = "") -> None:
        self.step, self.reason = step, reason


class LeaveOut(Exception):
    """A step's way of skipping itself."""


class SubjectSession:
    """Steps are written against this class: they ask, wait, start cuffs and record through it.

    The rig and the session's files stay private, so that no step can get round the rules for them.
    """

    def __init__(
        self,
        rig_state: RigState,
        folder: SessionFolder,
        participants: Participants,
        protocol: Protocol,
        subject: Subject,
        calibration: Calibration | None,
        earlier_loads: dict[float, str],
    ) -> None:
        self._rig_state = rig_state
        self._recorder = Recorder(folder, rig_state)
        self.path: Path = folder.path
        self.seed = folder.file.seed
        self.ledger = self._recorder.ledger
        self.equipment = Equipment.of(rig_state.rig)
        self.staff = rig_state.staff
        self.on_paper = self.ledger.started.entered_from == "paper"  # it is over, and is only being typed in
        self.participants = participants
        self.protocol = protocol
        self.observers = observers_of(protocol.reference.kind)
        self.step_durations_s = [slot.duration_s for slot in timeline(protocol)]
        self.subject = subject
        self.calibration = calibration
        self.earlier_loads = earlier_loads  # each load done in another session, with its date
        self.display = Display()
        self.paused = False
        self.ask_after_absence = False  # resumed after long, and not yet asked whether to go back
        self.entry_id = 0  # what an observer's terminal answers, while it may

    # Where the session is.

    @property
    def step(self) -> Step | None:
        steps = self.protocol.steps
        return steps[self.ledger.step] if self.ledger.step < len(steps) else None

    @property
    def open_readings(self) -> list[ReadingRecord]:
        return self.ledger.open_readings

    @property
    def closed(self) -> bool:
        return self.ledger.ended is not None

    @property
    def rows(self) -> list[Row]:
        return self._recorder.rows

    def row(self, reading: int) -> Row:
        return self.rows[reading - 1]

    def rows_with_measures(self) -> list[Row]:
        return [row | self.subject.measures for row in self.rows]

    @property
    def now(self) -> datetime:
        return self._rig_state.now

    def now_s(self) -> float:
        return self._rig_state.clock.now_s()

    def since_s(self, event: ev.Event) -> float:
        """The time since an event.

        The wall clock counts all the time before a resume, and the session's clock never runs back.
        """
        by_wall_s = (self.now - datetime.fromisoformat(event.time)).total_seconds()
        return max(by_wall_s, self.now_s() - event.t_s)

    def has_terminal(self, source: str) -> bool:
        """Whether this observer has joined on a terminal of their own."""
        return source in self._rig_state.observers

    # Recording.

    def record(self, event: ev.Event) -> None:
        """Add an event to the journal. On return, it is on the disk."""
        self._recorder.record(event)

    def start_reading(self, **fields: Any) -> None:
        self.record(ev.ReadingStarted(reading=len(self.ledger.readings) + 1, step=self.ledger.step, **fields))

    def end_open_readings(self, status: Status, reason: str) -> None:
        for record in self.open_readings:
            self.record(ev.ReadingEnded(reading=record.number, status=status, reason=reason))

    def go_back(self, step: int, reason: str) -> None:
        """Return to a step. Whatever was taken from there on stays, marked, and is taken again."""
        self.end_open_readings(Status.INCOMPLETE, REPEATED + reason)
        for record, row in zip(list(self.ledger.readings.values()), self.rows, strict=True):
            if record.started.step >= step and (is_valid_attempt(row) or row["status"] == Status.SUPERSEDED):
                self.record(ev.Excluded(reading=record.number, reason=REPEATED + reason))
        self.record(ev.WentBack(step=step, reason=reason))

    def save_waves(self) -> None:
        """Write the samples so far now, instead of within a second."""
        self._recorder.flush()

    def analyse(self, work: Callable[[SessionFolder], T]) -> Task[T]:
        """Work on the saved waveforms off the main thread, which goes on minding the cuff."""
        self.save_waves()
        future = self._rig_state.worker.submit(work, self._recorder.folder)
        while not future.done():
            yield
        return future.result()

    # Asking and waiting.

    def ask_until(
        self, prompt: Prompt, parse: Callable[[str], T], cancel_when: Callable[[], bool]
    ) -> Task[list[T]]:
        """Ask the operator. Returns the answer in a list, which is empty if the question was cancelled."""
        question = self.display.question = Question(prompt, parse)
        try:
            while not question.answers and not cancel_when():
                yield
        finally:
            self.display.question = None
        return question.answers

    def ask(self, prompt: Prompt, parse: Callable[[str], T]) -> Task[T]:
        return (yield from self.ask_until(prompt, parse, lambda: False))[0]

    def confirm(self, text: str) -> Task[None]:
        """Wait for Enter. A session on paper has nothing to wait for."""
        if not self.on_paper:
            yield from self.ask(Prompt("enter", text), str)

    def choose(self, text: str, *options: str, default: int | None = 0) -> Task[int]:
        """Offer a menu, record the choice and return its index.

            choice = yield from session.choose("What now?", "Measure again", "Go on")

        Without a default, the last option must be the one that goes on: a simulated operator takes it.
        """
        choice = yield from self.ask(Prompt("choice", text, options, default), option_parser(len(options)))
        self.record(ev.Happened(what="chose", detail=f"{text} {options[choice]}"))
        return choice

    @contextmanager
    def showing_countdown(self, duration_s: float, may_cut: bool = False) -> Iterator[Countdown]:
        self.display.countdown = Countdown(duration_s, self._rig_state.clock, may_cut)
        try:
            yield self.display.countdown
        finally:
            self.display.countdown = None

    def wait(self, duration_s: float, instruction: str, may_cut: bool = False) -> Task[None]:
        """Count down. Time stands still while paused, and goes on while the operator is away."""
        if duration_s <= 0 or self.on_paper:
            return
        self.display.instruction = instruction
        with self.showing_countdown(duration_s, may_cut) as countdown:
            while countdown.remaining_s > 1e-6 or self.paused:
                yield
                countdown.tick(not self.paused)

    # The cuffs.

    @property
    def needs_go_ahead(self) -> bool:
        """Whether there has been a vent since the operator last answered."""
        return self._rig_state.needs_go_ahead

    def is_inflated_unasked(self, cuff: int) -> bool:
        """Whether someone has begun to pump up this tapped cuff."""
        return self._rig_state.rig.cuffs[cuff].unannounced

    def peak_mmhg(self, record: ReadingRecord) -> float | None:
        """The highest pressure of a reading's cuff so far."""
        if record.cuff and record.cuff_is_running:
            return self._rig_state.rig.cuffs[record.cuff].peak_mmhg
        return record.number_in("peak_mmhg")

    def start_cuffs(
        self,
        programs: dict[int, Program],
        go_ahead: Callable[[], Task[None]],
        monitor_target_mmhg: float | None = None,
    ) -> Task[Cycle]:
        """Start these cuffs as soon as they may start. It is the only way by which a session starts one.

        `go_ahead` asks the operator, if it must. Their word holds for that moment only, never for later.
        """
        rig_state, instruction = self._rig_state, self.display.instruction
        cuffs = [rig_state.rig.cuffs[number] for number in programs]
        if monitor_target_mmhg and rig_state.rig.monitor:
            cuffs.append(rig_state.rig.monitor)
        while True:
            while self.paused or not rig_state.may_start(cuffs):
                if not rig_state.rig.busy and (rest_s := rig_state.rest_left_s(cuffs)):
                    why = "The limb recovers before the cuff may inflate again."
                    yield from self.wait(rest_s + _PAST_THE_REST_S, why)
                else:
                    yield
            self.display.instruction = instruction
            yield from go_ahead()
            if self.paused or not rig_state.may_start(cuffs):
                continue
            try:
                rig_state.start(programs, monitor_target_mmhg)
            except CuffRefusedError as refusal:
                self.display.instruction = f"The cuff cannot start: {refusal}"
                yield from self.confirm("Press Enter to try again.")
            else:
                return Cycle(rig_state)

    # For the engine.

    def add_samples(self, blocks: list[Block]) -> None:
        self._recorder.add(blocks)

    def close(self, outcome: Outcome, reason: str) -> None:
        self._recorder.close(outcome, reason)
