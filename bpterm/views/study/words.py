"""A study, a subject and a day in a few words, the same on the dashboard and in `bpterm progress`."""

from datetime import date, datetime

from bpterm.readings.study_details import StudyDetails
from bpterm.stats.design.plan import MAX_OBSERVER_GAP_MMHG
from bpterm.stats.design.recruitment import Quota
from bpterm.stats.labels import counted
from bpterm.study.overview.progress import Progress
from bpterm.study.overview.standing import Standing, State
from bpterm.study.overview.summary import SessionSummary
from bpterm.study.subjects import Subject

_PLAIN_NAMES = {"female": "women", "male": "men"}


def day_words(moment: datetime) -> str:
    day, today = moment.date(), date.today()
    if day == today:
        return "today"
    return f"{day.day} {day:%b}" if day.year == today.year else f"{day.day} {day:%b %Y}"


def device_words(details: StudyDetails) -> str:
    device = details.device
    name = " ".join(filter(None, (device.maker, device.model)))
    return ", ".join(filter(None, (name, device.serial and f"no. {device.serial}")))


def manometer_words(details: StudyDetails) -> str:
    reference = details.reference
    return ", ".join(filter(None, (reference.model, reference.serial and f"no. {reference.serial}")))


def study_words(progress: Progress) -> str:
    study = progress.study
    device = device_words(study.details)
    return " · ".join(filter(None, (study.name, study.details.protocol, device and f"device: {device}")))


def person_words(subject: Subject) -> str:
    """What tells one subject from another at a glance."""
    age = subject.age_years and f"{subject.age_years:g} years"
    arm = subject.arm_circumference_cm and f"arm {subject.arm_circumference_cm:g} cm"
    return ", ".join(str(part) for part in (subject.sex, age, arm) if part) or "no measures"


def returning_words(person: Standing) -> str:
    visit = f"last visit {day_words(person.last_visit)}" if person.last_visit else "no visit yet"
    return f"{person_words(person.subject)}; {visit}"


def standing_words(person: Standing) -> str:
    if person.subject.erased:
        return f"erased: {person.why}"
    if person.only_rehearsed:
        return "rehearsal only"
    if person.state == State.COMPLETE:
        return f"complete, {counted(person.pairs, 'pair')}" if person.pairs else "complete"
    return f"excluded: {person.why}" if person.state == State.EXCLUDED else person.why


def session_words(session: SessionSummary) -> str:
    if session.excluded is not None:
        return f"excluded: {session.excluded}"
    where = f" at {session.step}" if session.can_resume and session.step else ""
    return f"{session.outcome}{where}" + (f": {session.end_reason}" if session.end_reason else "")


def entry_words(person: Standing) -> str | None:
    entry = person.entry_mmhg
    return f"{entry[0]:.0f}/{entry[1]:.0f}" if entry else None


def others_words(progress: Progress) -> str:
    """Those who are not complete."""
    parts = [f"{state} {progress.count(state)}" for state in (State.EXCLUDED, State.UNFINISHED)]
    if progress.screened:
        parts.append(f"not taken {progress.screened}")
    return " · ".join(parts)


def observers_words(progress: Progress) -> str:
    """Rounded down, so that one disagreement is never shown as 100%."""
    heard = len(progress.observer_gaps_mmhg)
    if not heard:
        return "observers: no readings yet"
    percent = 100 * progress.observers_within // heard
    return f"observers within {MAX_OBSERVER_GAP_MMHG} mmHg: {percent}% of {heard}"


def quota_name(quota: Quota) -> str:
    return _PLAIN_NAMES.get(quota.name, quota.name)


def lacking_words(progress: Progress) -> str:
    """A warning, if the quotas cannot count someone whose pairs count."""
    quotas = progress.recruitment.quotas
    kinds = [kind for kind in ("sex", "age", "arm") if any(one.unknown for one in quotas if one.kind == kind)]
    return f"Not on record for everyone: {', '.join(kinds)}." if kinds else ""


def open_quotas(progress: Progress) -> list[Quota]:
    """Those that say whom to look for, the least filled first."""
    quotas = [
        quota
        for quota in progress.recruitment.quotas
        if quota.band and quota.percent != 100 and not quota.met
    ]
    quotas.sort(key=lambda quota: ((quota.have or 0) / quota.need, -quota.subjects_short))
    return quotas
