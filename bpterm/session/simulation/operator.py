"""A session with a simulated operator and observers, on a clock that runs as fast as the work allows."""

from dataclasses import replace
from pathlib import Path

from bpterm.readings.entry_parsing import NO_VALUE
from bpterm.session import messages as msg
from bpterm.session.engine.engine import Engine
from bpterm.session.engine.rig.rig_state import InlineExecutor
from bpterm.session.running import StudyLock
from bpterm.session.setup.open_session import await_devices, open_engine
from bpterm.session.setup.plan import Plan
from bpterm.session.simulation.participants import participants_at
from bpterm.session.simulation.subjects import enrol_simulated
from bpterm.study.study import Study
from hal.clock import ManualClock
from hal.errors import InputError

# A smooth deflation that is steered five times a second reads within 0.2 mmHg of one steered 25 times.
BUSY_TICK_S, GLIDING_TICK_S, IDLE_TICK_S = 0.04, 0.2, 1.0
_COUNTING_TICK_S = 10.0
MOST_ATTEMPTS = 5
_MEASURES_CM = {"electrode_gap_cm": "8", "limb_circumference_cm": "25"}
# How long people take.
_THINKING_S, _TYPING_S, _MONITOR_S = 1.0, 3.0, 25.0


def run_unattended(plan: Plan) -> Engine:
    if plan.launch.paper_date:
        raise InputError("--unattended has no form to type from. Leave out --paper.")
    if not plan.spec.devices:  # without hardware, nothing else says that these values are made up
        plan = replace(plan, spec=replace(plan.spec, simulated=True))
    clock = ManualClock(plan.start_s)
    rig = plan.make_rig(clock)
    if not rig.runs_on_any_clock:
        raise InputError(
            f"--unattended is for simulated rigs only, and {plan.spec.name} has devices on ports"
        )
    study = Study.open_or_create(Path(plan.launch.study))
    with StudyLock(study.path), rig:
        notices = await_devices(rig, clock)
        enrol_simulated(study, plan, rig)
        engine = open_engine(plan, rig, clock, InlineExecutor(), notices, participants_at(plan, rig, clock))
        operator = SimulatedOperator(engine)
        try:
            engine.presence("operator", True, "a simulated operator")
            while engine.outcome is None:
                clock.advance(tick_s(engine, _COUNTING_TICK_S if _only_counts(engine) else IDLE_TICK_S))
                engine.tick()
                operator.act()
        except BaseException as error:
            engine.abandon(f"{type(error).__name__}: {error}")
            raise
    return engine


def tick_s(engine: Engine, longest_s: float = IDLE_TICK_S) -> float:
    """How far the clock may move at once: little while a cuff needs control, and far during a wait."""
    rig = engine.rig_state.rig
    if rig.busy:
        return GLIDING_TICK_S if all(cuff.is_gliding for cuff in rig.cuffs.values()) else BUSY_TICK_S
    timers_s = [
        session.display.countdown.remaining_s
        for session in engine.sessions
        if session.display.countdown and not session.paused
    ]
    return max(min([longest_s, *timers_s]), 0.001)


def _only_counts(engine: Engine) -> bool:
    return engine.question is None and engine.session.display.countdown is not None


class SimulatedOperator:
    """Answers each prompt as a person at the keyboard would, with what the simulated observers heard."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._prompt_id, self._due_s = 0, 0.0

    def act(self) -> None:
        engine = self._engine
        question = engine.question
        if question is None:
            return
        prompt, now_s = question.prompt, engine.rig_state.clock.now_s()
        if prompt.id != self._prompt_id:
            self._prompt_id, self._due_s = prompt.id, now_s + self._takes_s(prompt)
        if now_s < self._due_s:
            return
        try:
            engine.obey(self._command(prompt))
        except InputError:
            if prompt.kind != "pressure":
                raise
            engine.obey(msg.Answer(prompt.id, NO_VALUE))

    def _takes_s(self, prompt: msg.Prompt) -> float:
        if prompt.kind != "pressure":
            return _THINKING_S
        record = self._engine.session.open_readings[0]
        measures_now = record.cuff is None and not (prompt.masked and record.entries)
        return _MONITOR_S if measures_now else _TYPING_S

    def _command(self, prompt: msg.Prompt) -> msg.Command:
        session = self._engine.session
        failed = session.ledger.attempts(session.ledger.step)
        # On a replay nobody can hear, and the recording does not come round again.
        most = MOST_ATTEMPTS * session.protocol.cuffs if session.equipment.origin == "simulated" else 1
        if len(failed) >= most and not (
            session.open_readings or session.display.showing_result or self._engine.chair.handover
        ):
            return msg.Skip(session.ledger.step, "the simulated operator gave up")
        if prompt.kind == "pressure":
            return msg.Answer(prompt.id, prompt.hint or NO_VALUE)
        if prompt.kind == "number":
            return msg.Answer(prompt.id, _MEASURES_CM[prompt.source])
        # Where there is no default it goes on, past a warning too, so that a simulated study is whole.
        return msg.Answer(
            prompt.id, str(len(prompt.options) - 1 if prompt.default is None else prompt.default)
        )
