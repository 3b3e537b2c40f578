"""What each terminal is shown. It is made in the session process, so a client never holds what is hidden."""

import math
from typing import Literal

from bpterm.session import messages as msg
from bpterm.session.engine.blinding import is_blind, live_access
from bpterm.session.engine.chair import Chair
from bpterm.session.engine.commands import repeatable_steps
from bpterm.session.engine.entries import awaited_by
from bpterm.session.engine.host import Host
from bpterm.session.engine.rig.rig_state import RigState
from bpterm.session.engine.shown_readings import reading_lines, result_table
from bpterm.session.engine.subject_session import SubjectSession
from protocols.model import Reading, Step, Wait
from protocols.timeline import minutes

_STEPS_AROUND = 40
_GET_READY_S = 20.0
_TAKES = {"pair": "reference and device", "reference": "reference", "device": "device"}


def operator_view(host: Host, chair: Chair) -> msg.OperatorView:
    session, rig_state = chair.session, host.rig_state
    steps, now = session.protocol.steps, session.ledger.step
    question = chair.handover or session.display.question
    countdown = None if chair.handover else session.display.countdown
    return msg.OperatorView(
        subject=session.subject.id,
        protocol=session.protocol.name,
        rig=rig_state.rig.spec.name,
        origin=session.ledger.started.origin,
        session=str(session.path),
        step=min(now, len(steps) - 1),
        step_count=len(steps),
        steps=tuple(
            _step_line(session, i)
            for i in range(max(0, now - _STEPS_AROUND), min(len(steps), now + _STEPS_AROUND))
        ),
        repeatable=tuple(_step_line(session, index) for index in repeatable_steps(session)),
        likely_repeat=int(_rests_before_first_attempt(session)),
        title=_title(session, rig_state),
        instruction=chair.handover_text if chair.handover else _instruction(session, rig_state),
        upcoming=steps[now + 1].title if now + 1 < len(steps) else "the end",
        remaining_s=max(0, math.ceil(countdown.remaining_s)) if countdown else None,
        duration_s=math.ceil(countdown.duration_s) if countdown else None,
        paused=session.paused,
        prompt=question.prompt if question else None,
        showing_result=session.display.showing_result,
        may_cut=bool(countdown and countdown.may_cut),
        result=None if chair.handover else result_table(session),
        elapsed_min=None if session.on_paper else int(_elapsed_s(session) // 60),
        left_min=None if session.on_paper else math.ceil(_left_s(session) / 60),
        readings=reading_lines(session),
        access=live_access(session),
        calibration=session.calibration.name if session.calibration else "",
        blind=is_blind(session),
        observers=_observers(session, rig_state),
        names=dict(rig_state.names),
        group=tuple(_group_line(other, other is session) for other in chair.sessions)
        if len(chair.sessions) > 1
        else (),
        channels=host.channels,
        has_cuff=bool(rig_state.rig.cuffs),
        cuff_up=rig_state.rig.busy,
        cuff_plan=_cuff_plan(session, rig_state),
        on_paper=session.on_paper,
        warnings=tuple(rig_state.warnings),
        needs_confirmation=rig_state.rig.needs_confirmation,
        message=rig_state.message,
        alarm=rig_state.alarm or session.display.warning,
        outcome=host.outcome,
        reason=host.reason,
    )


def observer_view(host: Host, session: SubjectSession, role: str) -> msg.ObserverView:
    view = _observer_cue(host, session, role)
    view.has_cuff = bool(host.rig_state.rig.cuffs)
    if view.phase == "ready" and session.display.countdown:
        view.remaining_s = max(0, math.ceil(session.display.countdown.remaining_s))
    return view


def _observer_cue(host: Host, session: SubjectSession, role: str) -> msg.ObserverView:
    if host.outcome:
        return msg.ObserverView(session.subject.id, "over")
    record = next((record for record in session.open_readings if role in record.started.sources), None)
    if record is None:
        return msg.ObserverView(session.subject.id, "ready" if _soon_wanted(session, role) else "wait")
    if awaited_by(session, role) is None:
        return msg.ObserverView(session.subject.id, "saved" if role in record.entries else "wait")
    if record.cuff_is_running:
        mmhg = host.rig_state.rig.cuffs[1].pressure_mmhg
        return msg.ObserverView(
            session.subject.id, "listen", session.entry_id, None if mmhg is None else max(0, round(mmhg))
        )
    return msg.ObserverView(
        session.subject.id,
        "enter",
        session.entry_id,
        hint=session.participants.hint(record, role),
        was_interrupted=bool(record.entries) and session.ledger.resumed_s > record.started.t_s,
    )


def _soon_wanted(session: SubjectSession, role: str) -> bool:
    if role not in session.observers or session.display.showing_result:
        return False
    if session.display.countdown and session.display.countdown.remaining_s > _GET_READY_S:
        return False
    # A reading's own countdown leads to that reading, and any other to the next step.
    leads_on = session.display.countdown is not None and not isinstance(session.step, Reading)
    coming = session.protocol.steps[session.ledger.step + leads_on :][:1]
    return any(isinstance(step, Reading) and step.take != "device" for step in coming)


def _rests_before_first_attempt(session: SubjectSession) -> bool:
    """Then this step has nothing to repeat, and it is the reading before it that has been spoilt."""
    countdown, records = session.display.countdown, list(session.ledger.readings.values())
    resting = bool(countdown and countdown.may_cut)
    return resting and bool(records) and records[-1].started.step < session.ledger.step


def _title(session: SubjectSession, rig_state: RigState) -> str:
    if session.step is None or session.closed:
        return "Done"
    phases = [cuff.phase for cuff in rig_state.rig.cuffs.values() if cuff.phase not in ("idle", "armed")]
    return session.step.title + (f": {phases[0]}" if phases else "")


def _instruction(session: SubjectSession, rig_state: RigState) -> str:
    cuff = rig_state.rig.cuffs.get(1)
    if cuff and cuff.phase == "armed" and rig_state.rig.origin != "replayed":
        return "Start the monitor, or pump up the cuff. bpterm is watching for the inflation."
    return session.display.instruction


def _step_line(session: SubjectSession, index: int) -> msg.StepLine:
    ended = session.ledger.step_ends.get(index)
    state: Literal["done", "skipped", "now", "to do"] = "to do"
    if index == session.ledger.step:
        state = "now"
    elif ended and index < session.ledger.step:
        state = "done" if ended.skipped is None else "skipped"
    step = session.protocol.steps[index]
    return msg.StepLine(index, step.title, state, _step_detail(step))


def _step_detail(step: Step) -> str:
    if isinstance(step, Wait):
        return minutes(step.duration_s)
    if isinstance(step, Reading):
        return _TAKES[step.take] + (", for practice" if step.practice else "")
    return ""


def _observers(session: SubjectSession, rig_state: RigState) -> dict[str, msg.ObserverState]:
    if all(step.take == "device" for step in session.protocol.readings):
        return {}
    entered = {source for record in session.open_readings for source in record.entries}

    def state(role: str) -> msg.ObserverState:
        if role in entered:
            return "entered"
        if session.has_terminal(role):
            return "joined"
        return "lost" if role in rig_state.lost_observers else "here"

    return {role: state(role) for role in session.observers}


def _cuff_plan(session: SubjectSession, rig_state: RigState) -> msg.CuffPlan | None:
    """The protocol's rate binds bpterm's own valve, and a hand bulb that observers listen to."""
    step, cuff = session.step, rig_state.rig.cuffs.get(1)
    if not (cuff and isinstance(step, Reading)) or cuff.kind == "monitor":
        return None
    if cuff.kind == "tapped" and (step.take == "device" or not session.observers):
        return None
    profile = session.protocol.profile(step)
    if profile.direction == "inflation":
        return msg.CuffPlan("inflating", profile.rate_mmhg_s, profile.target_mmhg)
    in_steps = profile.step_mmhg is not None or cuff.valve == "on-off"
    return msg.CuffPlan("deflating", profile.rate_mmhg_s, profile.end_mmhg, in_steps)


def _elapsed_s(session: SubjectSession) -> float:
    """Since the start, or since the return from a long absence."""
    ledger = session.ledger
    return session.now_s() - (ledger.resumed_s if ledger.sitting else ledger.started.t_s)


def _left_s(session: SubjectSession) -> float:
    """About how long the steps still take, if nothing is repeated."""
    ledger, countdown = session.ledger, session.display.countdown
    this_s, *later_s = session.step_durations_s[ledger.step :] or [0.0]
    if countdown and isinstance(session.step, Wait):
        this_s = countdown.remaining_s
    elif ledger.step_started:
        this_s -= session.now_s() - ledger.step_started.t_s
    return max(0.0, this_s) + sum(later_s)


def _group_line(session: SubjectSession, in_chair: bool) -> str:
    if session.closed:
        return f"{session.subject.id} {session.ledger.outcome}"
    timer = (
        minutes(math.ceil(session.display.countdown.remaining_s)) if session.display.countdown else "waits"
    )
    return f"{session.subject.id} {'in chair' if in_chair else timer}"
