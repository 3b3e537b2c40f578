"""A reading step: get ready, take an attempt, judge it, and repeat by the protocol's rules."""

from bpterm.readings.columns import Row
from bpterm.readings.sources import OBSERVERS, Source, source_name
from bpterm.readings.status import NO_REFERENCE, Status, is_valid_attempt
from bpterm.session.engine.question import Task, next_id
from bpterm.session.engine.rig.cycle import Cycle
from bpterm.session.engine.subject_session import REPEATED, SubjectSession
from bpterm.session.messages import Prompt
from bpterm.session.steps.reading import cuff_cycle, schedule, stop_rules
from bpterm.session.steps.reading.entries import collect_entries
from bpterm.session.steps.reading.result import judge_attempt
from bpterm.session.steps.reading.sources import connected_source, cuffs_used, sources_of
from bpterm.study.journal import events as ev
from bpterm.study.journal.reading_record import ReadingRecord
from protocols.model import CuffProfile, Reading

Attempt = list[ReadingRecord]  # a record for each cuff
_KEEP_STILL = "The subject keeps still and does not talk."
_FROM_THE_FORM = "Type this line of the form, attempts that failed too. If it is empty, press s to skip it."


def run_reading(session: SubjectSession, step: Reading) -> Task[None]:
    cuffs = [] if step.take == "reference" else cuffs_used(session.protocol, session.equipment)
    attempt = yield from _attempt_in_hand(session, max(len(cuffs), 1))
    try:
        while True:
            if not attempt:
                cycle = yield from _begin(session, step, cuffs)
                attempt = session.open_readings
                yield from cuff_cycle.follow_cycle(session, cycle, attempt)
                yield from cuff_cycle.await_monitor(session, cycle, attempt[0])
            for record in attempt:
                if record.ended is None:
                    yield from _finish(session, step, record)
            session.entry_id = 0
            if (yield from judge_attempt(session, step, attempt)):
                return
            attempt = []
    finally:
        session.entry_id = 0


def _attempt_in_hand(session: SubjectSession, count: int) -> Task[Attempt]:
    """The attempt to take up after a crash. A cycle that reached its end cannot be had again."""
    attempt = session.ledger.attempts(session.ledger.step)[-count:]
    if not attempt:
        return []
    can_go_on = all(_can_go_on(session, record) for record in attempt)
    if not (can_go_on and (yield from _same_deflation(session, attempt[0]))):
        session.end_open_readings(Status.INCOMPLETE, "it was interrupted")
        return []
    session.entry_id = next_id()
    return attempt


def _same_deflation(session: SubjectSession, record: ReadingRecord) -> Task[bool]:
    """Whether the entries that a resumed reading lacks will be from the deflation that gave the others.

    Where people work the cuff, only they can know. Unasked, they might measure again and type that.
    """
    is_resumed = session.ledger.resumed_s > record.started.t_s and not session.on_paper
    if record.cuff or record.ended or not (is_resumed and record.entries and record.missing):
        return True
    names = " and ".join(source_name(source, record.started.sources) for source in record.missing)
    session.display.instruction = f"This reading was interrupted, and lacks: {names}."
    options = "Repeat the whole reading", "Type what was noted before the interruption"
    if (yield from session.choose("What now?", *options, default=None)) == 0:
        return False
    session.display.instruction = "Do not measure again: type the values from before the interruption."
    return True


def _can_go_on(session: SubjectSession, record: ReadingRecord) -> bool:
    if record.ended:
        return is_valid_attempt(session.row(record.number))
    if record.cuff:
        return record.end_s is not None
    if not record.entries and record.started.take == "reference":
        return session.on_paper
    # Observers heard one and the same deflation. A monitor's next reading would be from another day.
    heard_together = bool(record.entries) and record.started.sources[0] in OBSERVERS
    return heard_together or record.sitting == session.ledger.sitting or session.on_paper


def _begin(session: SubjectSession, step: Reading, cuffs: list[int]) -> Task[Cycle]:
    equipment, protocol = session.equipment, session.protocol
    earlier = [session.row(record.number) for record in session.ledger.attempts(session.ledger.step)]
    sources = sources_of(protocol, equipment, step, sum(row["status"] in NO_REFERENCE for row in earlier))
    with_monitor = connected_source(protocol, equipment, sources) is not None
    profile = cuff_cycle.profile_for(session, step)
    yield from stop_rules.limit_attempts(session, sources)
    yield from schedule.wait_for_its_time(session, step)
    because = str(earlier[-1]["reason"] or "").removeprefix(REPEATED) if earlier else ""
    again = f"Again, because {because}. " if because else ""
    supervised = "The SUPERVISOR listens too. " if Source.SUPERVISOR in sources else ""
    session.display.instruction = supervised + again + (step.instruction or _KEEP_STILL)
    cycle = yield from session.start_cuffs(
        dict.fromkeys(cuffs, cuff_cycle.program_of(profile)),
        lambda: _go_ahead(session, step, profile, cuffs, with_monitor),
        profile.target_mmhg if with_monitor else None,
    )
    session.display.instruction = _FROM_THE_FORM if session.on_paper else step.instruction or _KEEP_STILL
    session.entry_id = next_id()
    effort = session.ledger.step_efforts.get(session.ledger.step - 1)
    values: Row = {**session.ledger.answers, "load_w": effort.load_w if effort else None}
    values["late_s"] = schedule.late_at_start_s(session, step)
    for cuff in cuffs or [0]:
        if cuff:
            values |= {"cuff": cuff, "direction": profile.direction}
            values["cuff_profile"] = cuff_cycle.describe_cycle(equipment, cuff, profile)
            values["sensor_calibrated"] = equipment.sensor_calibrated
        session.start_reading(
            title=step.title + (f", cuff {cuff}" if len(cuffs) > 1 else ""),
            stage=step.stage,
            take=step.take,
            sources=sources,
            practice=step.practice,
            between_references=step.between_references,
            values={key: value for key, value in values.items() if value is not None},
        )
    return cycle


def _go_ahead(
    session: SubjectSession, step: Reading, profile: CuffProfile, cuffs: list[int], with_monitor: bool
) -> Task[None]:
    """Wait for the operator's word to begin.

    Only a reading that follows an effort starts a cuff unasked: once, and not after the vent key.
    """
    if session.on_paper:
        return
    inflates = bool(cuffs or with_monitor)
    if step.within_s is not None:
        if schedule.is_late(session, step.within_s):
            yield from schedule.offer_effort_again(session, step.within_s)
            return
        effort_s = session.ledger.step_ends[session.ledger.step - 1].t_s
        tried = any(record.started.t_s >= effort_s for record in session.ledger.attempts(session.ledger.step))
        if not (inflates and (session.needs_go_ahead or tried)):
            return
    elif step.every_s and not inflates:
        return
    text = "Press Enter to start the monitor." if with_monitor else "Press Enter when everyone is ready."
    if cuffs and session.equipment.cuffs[cuffs[0]] == "controlled":
        most = "at most " if profile.direction == "inflation" else ""
        target_mmhg = session.equipment.adapt(cuffs[0], cuff_cycle.program_of(profile)).target_mmhg
        text = f"Press Enter to inflate to {most}{target_mmhg:g} mmHg."
    # Someone who pumps up a tapped cuff has answered. But its pressure may come from anyone on a network,
    # so it never stands for the word that starts a pump.
    starts_no_pump = not with_monitor and all(session.equipment.cuffs[cuff] == "tapped" for cuff in cuffs)
    yield from session.ask_until(
        Prompt("enter", text),
        str,
        lambda: starts_no_pump and any(map(session.is_inflated_unasked, cuffs[:1])),
    )
    if step.within_s is not None and schedule.is_late(session, step.within_s):
        yield from schedule.offer_effort_again(session, step.within_s)


def _finish(session: SubjectSession, step: Reading, record: ReadingRecord) -> Task[None]:
    """Take a reading from the end of its cycle to its saved row, passing over what the journal has."""
    if record.cuff is None:  # people work the cuff, so the reading lasts until its last entry
        yield from collect_entries(session, record)
        if record.end_s is None:
            end_s = max(entry.t_s for entry in record.entries.values())
            session.record(
                ev.Measured(reading=record.number, values={"start_s": record.started.t_s, "end_s": end_s})
            )
    if not record.analysed:
        yield from cuff_cycle.measure(session, step, record)
    if cause := record.cut_short:
        session.display.instruction = (
            f"The cuff was vented early ({cause}), but its recording is enough for a result."
        )
        if (
            record.refused
            or (yield from session.choose("Keep it?", "Repeat the reading", "Keep it", default=None)) == 0
        ):
            session.record(
                ev.ReadingEnded(
                    reading=record.number, status=Status.VENTED, reason=f"the cuff was vented ({cause})"
                )
            )
            return
    if cuff_cycle.is_repeated_higher(session, step, record):
        reason = f"{record.values['peak_mmhg']:.0f} mmHg was not above systolic"
        session.record(ev.ReadingEnded(reading=record.number, status=Status.REFUSED, reason=reason))
        return
    if record.missing:
        session.display.instruction = "The result stays hidden until every entry is in."
    yield from collect_entries(session, record)
    if late_s := schedule.late_as_taken_s(session, step, record):
        session.record(ev.Measured(reading=record.number, values={"late_s": late_s}))
    _calibrate(session, record)
    session.record(ev.ReadingEnded(reading=record.number))


def _calibrate(session: SubjectSession, record: ReadingRecord) -> None:
    if session.calibration is None:
        return
    *earlier, row = session.rows_with_measures()[: record.number]
    applied = session.calibration.apply(row, earlier)
    values: Row = {f"cal_{name}": round(value, 1) for name, value in applied.values.items()}
    values |= {
        "calibration": session.calibration.name,
        "calibration_warning": "; ".join(applied.warnings) or None,
    }
    session.record(ev.Measured(reading=record.number, values=values))
