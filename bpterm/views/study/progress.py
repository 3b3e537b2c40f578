"""`bpterm progress`, in words and as JSON."""

from typing import Any

from bpterm.stats.design.plan import MAX_OBSERVER_GAP_MMHG
from bpterm.study.overview.progress import Progress
from bpterm.study.overview.standing import Standing, State
from bpterm.views.blocks import NONE, Block, Bullets, Grid, Heading, origin_label
from bpterm.views.study import words
from bpterm.views.study.rig import RigCheck

_ROWS_IN_A_TABLE = 100  # the terminal's tables stop there


def progress_json(progress: Progress, rig: RigCheck | None) -> dict[str, Any]:
    return {
        "study": progress.study.name,
        "origin": progress.origin,
        "details": progress.study.details,
        "enrolled": len(progress.people),
        **{str(state): progress.count(state) for state in State},
        "screened": progress.screened,
        "planned": progress.planned,
        "next_subject": progress.next_subject,
        "quotas": [
            {"name": quota.name, "have": quota.have, "need": quota.need, "unit": quota.unit, "met": quota.met}
            for quota in progress.recruitment.quotas
        ],
        "recruit_next": progress.recruitment.next,
        "observers": {
            "readings": len(progress.observer_gaps_mmhg),
            f"within_{MAX_OBSERVER_GAP_MMHG}_mmhg": progress.observers_within,
        },
        "last_check": rig,
        "subjects": [_person_json(person) for person in progress.people],
        "damaged": progress.damaged,
    }


def progress_blocks(progress: Progress, rig: RigCheck | None) -> list[Block]:
    blocks: list[Block] = [
        Heading(words.study_words(progress), is_title=True),
        *origin_label(progress.origin),
    ]
    if progress.damaged:
        blocks.append(Bullets([f"Not counted: {problem}" for problem in progress.damaged], "warning"))
    complete = f"complete {progress.count(State.COMPLETE)} of {progress.planned}"
    lines = [
        f"enrolled {len(progress.people)} · {complete} · {words.others_words(progress)}",
        words.observers_words(progress),
        *([rig.words] if rig else []),
        *filter(None, [words.lacking_words(progress)]),
        f"next ID: {progress.next_subject}",
        f"subjects to recruit next: {'; '.join(progress.recruitment.next) or 'nobody'}",
    ]
    quotas = [
        (
            words.quota_name(quota),
            quota.unit,
            NONE if quota.have is None else str(quota.have),
            str(quota.need),
            {True: "met", False: "open", None: "not known"}[quota.met],
        )
        for quota in progress.recruitment.quotas
    ]
    blocks += [Bullets(lines), Heading("Quotas of ISO 81060-2")]
    blocks.append(Grid(("quota", "counts", "have", "need", ""), quotas, labels=2))
    header = ("subject", "last visit", "sex", "age", "arm (cm)", "entry", "state")
    rows = [_person_row(person) for person in progress.people]
    if rows:
        blocks.append(Heading("Subjects"))
    for first in range(0, len(rows), _ROWS_IN_A_TABLE):
        blocks.append(Grid(header, rows[first : first + _ROWS_IN_A_TABLE], labels=len(header)))
    return blocks


def _person_row(person: Standing) -> list[str]:
    subject = person.subject
    cells = (
        subject.id,
        person.last_visit and words.day_words(person.last_visit),
        subject.sex,
        subject.age_years and f"{subject.age_years:g}",
        subject.arm_circumference_cm and f"{subject.arm_circumference_cm:g}",
        words.entry_words(person),
        words.standing_words(person),
    )
    return [str(cell or NONE) for cell in cells]


def _person_json(person: Standing) -> dict[str, Any]:
    entry_sbp, entry_dbp = person.entry_mmhg or (None, None)
    return {
        "id": person.subject.id,
        "state": person.state,
        "reason": person.why or None,
        "erased": person.subject.erased,
        "pairs": person.pairs,
        "last_visit": person.last_visit,
        "sessions": [session.name for session in person.sessions],
        "entry_sbp": entry_sbp,
        "entry_dbp": entry_dbp,
        **person.subject.measures,
    }
