"""Sessions of the same-arm sequence, written straight into a study as the engine would write them."""

import hashlib
import random
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from itertools import count

from msgspec import structs

from bpterm.readings.study_details import StudyDetails
from bpterm.study.cuffs import suggest_cuffs
from bpterm.study.fields import parse_cuffs, with_detail_values
from bpterm.study.journal import events as ev
from bpterm.study.journal.file import Journal
from bpterm.study.session_folder import JOURNAL, SessionFile, SessionFolder
from bpterm.study.study import Study
from bpterm.study.subjects import Subject

FIRST_VISIT = datetime(2024, 3, 12, 9, 30, tzinfo=UTC)
STEADY = ((124, 80),) * 5
DRIFTING = ((124, 80), (124, 80), (130, 80), (136, 80), (140, 80))  # by more than 12
TITLES = ("R0", "T0", "R1", "T1", "R2", "T2", "R3", "T3", "R4")
_visits = count()


def person(subject_id, **measures):
    usual = {
        "sex": "female",
        "age_years": 58.0,
        "arm_circumference_cm": 29.0,
        "consent_date": date(2024, 3, 1),
    }
    return Subject(id=subject_id, **usual | measures)


def opening(subject_id="S01", started=FIRST_VISIT, **keys):
    usual = {"protocol": "iso81060-2", "origin": "real", "who": "JK", "max_difference_mmhg": 4}
    usual |= {"max_spread_sbp_mmhg": 12, "max_spread_dbp_mmhg": 8, "format_version": ev.JOURNAL_VERSION}
    return ev.SessionStarted(t_s=0, time=started.isoformat(), subject=subject_id, **usual | keys)


def reading(number, step, values, apart=0):
    """One attempt at a step of the sequence. The observers are `apart` mmHg apart."""
    is_device = step % 2 == 1
    kind = {"take": "device", "sources": ("device",), "between_references": step > 1}
    if not is_device:
        kind = {"take": "reference", "sources": ("obs1", "obs2")}
    yield ev.ReadingStarted(
        reading=number, step=step, title=TITLES[step], stage="rest", practice=step < 2, **kind
    )
    people = [("device", "JK", 0)] if is_device else [("obs1", "MH", 0), ("obs2", "SL", apart)]
    for source, who, more in people:
        yield ev.Entered(
            reading=number, source=source, how="typed", who=who, sbp=values[0] + more, dbp=values[1]
        )
    yield ev.ReadingEnded(reading=number)


def sequence(references=STEADY, device=(121, 77), steps=range(9), disagree_at=None, first_reading=1):
    numbers = count(first_reading)
    for step in steps:
        yield ev.StepStarted(step=step, title=TITLES[step])
        if step == disagree_at:
            yield from reading(next(numbers), step, references[step // 2], apart=6)
        yield from reading(next(numbers), step, device if step % 2 else references[step // 2])
        yield ev.StepEnded(step=step)


def timed(events, started=FIRST_VISIT, from_s=1):
    return [
        structs.replace(event, t_s=10.0 * at, time=(started + timedelta(seconds=10 * at)).isoformat())
        for at, event in enumerate(events, from_s)
    ]


def go_on(session, events):
    """Add what happened in a sitting. Returns the session, read afresh."""
    with closing(Journal(session.path / JOURNAL)) as journal:
        journal.append(*timed(events, session.started, len(SessionFolder(session.path).events)))
    session = SessionFolder(session.path)
    session.write_readings()
    session.update_file(outcome=session.outcome)
    return session


def iso_session(study, subject_id, outcome="completed", started=None, first=None, file=None, **keys):
    """Enrols the subject too, if they are new. With no outcome, the journal just stops."""
    if study.subject(subject_id) is None:
        study.save_subject(person(subject_id), "JK")
    started = started or FIRST_VISIT + timedelta(minutes=next(_visits))
    start = opening(subject_id, started, **first or {})
    usual = {"versions": {}, "stream_rates_hz": {}, "rig": {"name": "none", "devices": []}}
    usual |= {"protocol": {"name": start.protocol, "title": "Same-arm sequential validation"}}
    usual["protocol"]["body_measures"] = ["sex", "age_years", "arm_circumference_cm"]
    stored = SessionFile(subject=subject_id, origin=start.origin, started=started, **usual | (file or {}))
    session = study.add_session(study.free_session_name(subject_id, started), stored, start)
    return go_on(session, [*sequence(**keys), *([ev.SessionEnded(outcome=outcome)] if outcome else [])])


def running(session):
    """Holds the journal, as the session's process does."""
    return closing(Journal(session.path / JOURNAL))


def files_of(folder):
    """Every file and folder, with a digest of what it holds."""
    return {
        path.relative_to(folder).as_posix(): path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
    }


def pilot_study(path, subjects):
    """A study under way, of people who differ as real ones do. The same every time."""
    study, draw = Study.open_or_create(path), random.Random(1)
    details = {
        "protocol": "iso81060-2",
        "device.maker": "Acme",
        "device.model": "X1",
        "device.serial": "0042",
    }
    details |= {"device.cuffs": parse_cuffs("M 22-32, L 32-42"), "reference.calibrated": date(2024, 1, 9)}
    study.save_details(with_detail_values(StudyDetails(), details | {"reference.model": "Aneroid 300"}), "JK")
    for number in range(1, subjects + 1):
        name, arm_cm, sbp = f"S{number:02d}", float(draw.randint(23, 38)), 2 * draw.randint(48, 84)
        measures = {"sex": draw.choice(("female", "male")), "age_years": float(draw.randint(20, 80))}
        measures |= {"arm_circumference_cm": arm_cm, **suggest_cuffs(study.details, arm_cm)}
        study.save_subject(person(name, **measures), "JK")
        dbp = 2 * (sbp // 3 - draw.randint(0, 5))
        keys = {"references": [(sbp + 2 * draw.randint(-2, 2), dbp) for _ in range(5)]}
        keys |= {"device": (sbp - draw.randint(-3, 8), dbp - draw.randint(-3, 6))}
        keys |= {"disagree_at": 2} if number % 3 == 0 else {}
        keys |= {"references": DRIFTING} if number % 20 == 2 else {}
        keys |= {"outcome": "suspended", "steps": range(5)} if number == subjects - 1 else {}
        iso_session(study, name, started=FIRST_VISIT + timedelta(hours=7 * number), **keys)
    return study
