"""Where a study departs from ISO 81060-2's procedure.

A rule that a source confirms withholds a pass. One that no source confirms gives a caveat and no more.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import mode

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.pair_table import PairTable
from bpterm.readings.status import Status, is_valid_attempt
from bpterm.stats.arrays import ROUNDING
from bpterm.stats.design.caveats import Caveat, Withholds
from bpterm.stats.design.plan import GENERAL, MAX_OBSERVER_GAP_MMHG, PAIRS_EACH, Plan, population_of
from bpterm.stats.design.recruitment import ARM, Quota, Recruitment
from bpterm.stats.labels import counted, distinct, grouped, label, listed, time_of

_SEQUENTIAL_PROTOCOL = "iso81060-2"
_LEAST_GAP_S = 60
_CLOCK_SLACK_S = 1
_MAX_SPREAD_MMHG = {"sbp": 12, "dbp": 8}
_EXCEPTED_SHARE = 0.1  # of the subjects may give fewer pairs, or keep two stable ones (unconfirmed)
_EXERTION = re.compile("grip|exercise|recovery", re.IGNORECASE)
_NOT_KNOWN = {"sex": "sexes", "age": "ages", "arm": "arm circumferences or cuffs"}


def procedure_caveats(table: PairTable, plan: Plan, recruitment: Recruitment) -> Iterator[Caveat]:
    rows = table.counted
    by_subject = {name: own for name, own in grouped(rows, "subject").items() if name}
    beside = [row for row in table.rows if row["status"] == Status.REFERENCE_ONLY]
    yield from _observers([*rows, *(row for row in beside if label(row, "subject") in by_subject)])
    yield from _taking_part_twice(table, by_subject)
    yield from _rests(table)
    excepted = _EXCEPTED_SHARE * max(len(by_subject), plan.subjects)
    yield from _stability(by_subject, excepted)
    if (short := sum(len(own) < PAIRS_EACH for own in by_subject.values())) > excepted:
        yield Caveat(
            f"{short} of the {len(by_subject)} subjects have fewer than three pairs. Three each are "
            "expected; that at most 10% may have fewer is unconfirmed."
        )
    if exerted := [stage for stage in distinct(rows, "stage") if _EXERTION.search(stage)]:
        yield Caveat(f"Readings after exertion are included ({listed(exerted)}); ISO 81060-2's are at rest.")
    yield from _population(by_subject, plan)
    if len(by_subject) >= plan.subjects:  # until then an open quota is work to do, and no fault
        yield from _quotas(recruitment.quotas, plan)


def observer_gap_mmhg(row: AnyRow) -> float | None:
    """The larger of the observers' differences in SBP and DBP. None unless both gave a value."""
    heard = [(number(row, f"obs1_{name}"), number(row, f"obs2_{name}")) for name in ("sbp", "dbp")]
    return max((abs(one - two) for one, two in heard if one is not None and two is not None), default=None)


def _observers(rows: Sequence[AnyRow]) -> Iterator[Caveat]:
    gaps = [gap for row in rows if (gap := observer_gap_mmhg(row)) is not None]
    if apart := sum(gap > MAX_OBSERVER_GAP_MMHG + ROUNDING for gap in gaps):
        yield Caveat(
            f"The observers are more than {MAX_OBSERVER_GAP_MMHG} mmHg apart in {apart} of "
            f"{counted(len(gaps), 'reference')}, by up to {max(gaps):g}. ISO 81060-2 discards such a "
            "reference.",
            Withholds.PASS,
        )
    alone = [
        row
        for row in rows
        if row.get("ref_entries") or (number(row, "obs1_sbp") is None) != (number(row, "obs2_sbp") is None)
    ]
    if alone:
        # A table's one column may be the mean of two observers. A session's entry is one person's.
        is_shown = any(row.get("obs1_entry") or row.get("ref_entries") for row in alone)
        yield Caveat(
            f"One observer or a monitor gave {counted(len(alone), 'reference')}. ISO 81060-2 takes the mean "
            "of two observers.",
            Withholds.PASS if is_shown else Withholds.NOTHING,
        )


def _taking_part_twice(table: PairTable, by_subject: dict[str, list[AnyRow]]) -> Iterator[Caveat]:
    # A sitting that the 12/8 rule threw out was a sitting too.
    measured = [row for row in table.rows if row["status"] in (Status.OK, Status.UNSTABLE)]
    visits: dict[str, set[object]] = {}
    for row in measured:
        subject, time = label(row, "subject"), time_of(row)
        visit = label(row, "session") or (time and time.date())
        if subject in by_subject and visit:
            visits.setdefault(subject, set()).add(visit)
    twice = [subject for subject, own in visits.items() if len(own) > 1]
    if twice:
        yield Caveat(
            f"{counted(len(twice), 'subject')} took part twice or more ({listed(twice)}). Under ISO 81060-2 "
            "a person takes part once.",
            Withholds.PASS,
        )
    # Where sessions are recorded, they have settled it.
    yield from _too_many_pairs(
        {
            name: len(own)
            for name, own in by_subject.items()
            if name not in twice and not distinct(own, "session")
        }
    )
    spellings = Counter("".join(name.casefold().split()) for name in by_subject)
    if alike := [name for name in by_subject if spellings["".join(name.casefold().split())] > 1]:
        yield Caveat(f"IDs that differ only in case or spaces may be one person, twice: {listed(alike)}.")


def _too_many_pairs(sizes: dict[str, int]) -> Iterator[Caveat]:
    """More pairs than the others gave, or twice the three that are due, look like two visits."""
    two_visits = 2 * PAIRS_EACH
    usual = max(mode(sizes.values()), PAIRS_EACH) if sizes else PAIRS_EACH
    if more := [name for name, size in sizes.items() if size > usual or size >= two_visits]:
        yield Caveat(
            f"{counted(len(more), 'subject')} gave more than ISO 81060-2's three pairs, and may have taken "
            f"part twice ({listed(more)}).",
            Withholds.PASS if max(sizes.values()) >= two_visits else Withholds.NOTHING,
        )


def _rests(table: PairTable) -> Iterator[Caveat]:
    """The 60 s between readings is confirmed. That it runs from the end of the last is not."""
    timed = [
        row
        for row in table.counted
        if row.get("protocol") == _SEQUENTIAL_PROTOCOL and not row.get("entered_from")
    ]
    sessions, hurried, is_shown = grouped(table.rows, "session"), [], False
    for session in distinct(timed, "session"):
        for before, after in pairwise(filter(is_valid_attempt, sessions[session])):
            began_s, ended_s, next_s = (
                number(before, "start_s"),
                number(before, "end_s"),
                number(after, "start_s"),
            )
            if (
                began_s is not None
                and ended_s is not None
                and next_s is not None
                and next_s - ended_s < _LEAST_GAP_S - _CLOCK_SLACK_S
            ):
                hurried.append(after)
                is_shown |= next_s - began_s < _LEAST_GAP_S - _CLOCK_SLACK_S
    if hurried:
        yield Caveat(
            f"{counted(len(hurried), 'reading')} began under {_LEAST_GAP_S} s after the one before "
            f"({listed(distinct(hurried, 'subject'))}). ISO 81060-2 leaves at least that between readings.",
            Withholds.PASS if is_shown else Withholds.NOTHING,
        )


def _stability(by_subject: dict[str, list[AnyRow]], excepted: float) -> Iterator[Caveat]:
    def is_unstable(rows: Sequence[AnyRow]) -> bool:
        for name, most in _MAX_SPREAD_MMHG.items():
            values = [value for row in rows if (value := number(row, f"ref_{name}")) is not None]
            if values and max(values) - min(values) > most + ROUNDING:
                return True
        return False

    unstable = [
        name for name, own in by_subject.items() if any(map(is_unstable, grouped(own, "stage").values()))
    ]
    if unstable:
        yield Caveat(
            f"The references of {counted(len(unstable), 'subject')} spread by more than 12/8 mmHg "
            f"({listed(unstable)}). ISO 81060-2 excludes such a subject.",
            Withholds.PASS if len(unstable) > excepted else Withholds.NOTHING,
        )


def _population(by_subject: dict[str, list[AnyRow]], plan: Plan) -> Iterator[Caveat]:
    people = {name: own[0] for name, own in by_subject.items()}
    special = [name for name, row in people.items() if population_of(row) != GENERAL]
    if plan.is_special:
        yield Caveat(
            f"{plan.subjects} subjects suffice for a special population only once the device has passed a "
            "general study of 85, which this report does not show."
        )
    elif special and plan.population == GENERAL:
        yield Caveat(f"Subjects of a special population are pooled with the others: {listed(special)}.")
    ranges = {cuff.name: cuff for cuff in plan.cuffs}
    misfits = []
    for name, row in people.items():
        cuff_name, arm_cm = plan.cuff_of(row), number(row, ARM)
        if cuff := ranges.get(cuff_name):
            if arm_cm is not None and not cuff.fits(arm_cm):
                misfits.append(name)
        elif ranges and cuff_name:
            misfits.append(name)
    if misfits:
        yield Caveat(
            "The cuff is not one of the device's, or not meant for the arm, in "
            f"{counted(len(misfits), 'subject')} ({listed(misfits)})."
        )


def _quotas(quotas: Sequence[Quota], plan: Plan) -> Iterator[Caveat]:
    def shortfalls(confirmed: bool) -> str:
        unchecked = ("number",) if plan.cuffs else ("number", "arm")
        missed = [one for one in quotas if one.kind not in unchecked and one.met is False]
        return "; ".join(
            f"{one.name}, {one.have} of {one.need} {one.unit}" for one in missed if one.confirmed == confirmed
        )

    if text := shortfalls(confirmed=True):
        yield Caveat(f"The sample misses ISO 81060-2's quotas: {text}.", Withholds.PASS)
    if text := shortfalls(confirmed=False):
        yield Caveat(f"The sample misses quotas that may not apply to such a study: {text}.")
    unknown = {one.kind for one in quotas if one.met is None}
    if not plan.cuffs:
        unknown.discard("arm")
        yield Caveat(
            "The device's cuffs are not known, so the arm quotas are not checked. Give them with --arm-range "
            "or --cuff, or in the study's details."
        )
    if lacking := [words for kind, words in _NOT_KNOWN.items() if kind in unknown]:
        yield Caveat(f"The subjects' {' and '.join(lacking)} are not known, so their quotas are not checked.")
