"""ISO 81060-2's quotas for a study's sample, and whom to recruit next. Free of numpy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.measures import SEXES
from bpterm.readings.pair_table import PairTable
from bpterm.readings.status import Status
from bpterm.readings.study_details import CuffRange
from bpterm.stats.design.plan import ALL_AGES, GENERAL, PAIRS_EACH, PREGNANCY, Plan, pairs_of, plan_of
from bpterm.stats.labels import distinct, grouped
from bpterm.stats.summary import NOT_IN_JSON

Kind: TypeAlias = Literal["number", "sex", "age", "pressure", "arm"]

ARM = "arm_circumference_cm"
PRESSURE_BANDS = (  # pressure, which side of the limit, the limit in mmHg, percent of reference readings
    ("sbp", "less", 100, 5),
    ("sbp", "more", 140, 20),
    ("sbp", "more", 160, 5),
    ("dbp", "less", 60, 5),
    ("dbp", "more", 85, 20),
    ("dbp", "more", 100, 5),
)
# Amendment 2. From and to, as shares of a cuff's range; percent of its subjects; for a span above this in cm.
_ARM_BANDS = (
    ("lowest eighth", 0, 1 / 8, 10, 16),
    ("lowest quarter", 0, 1 / 4, 20, 12),
    ("second quarter", 1 / 4, 1 / 2, 20, 12),
    ("lower half", 0, 1 / 2, 40, 0),
    ("upper half", 1 / 2, 1, 40, 0),
    ("third quarter", 1 / 2, 3 / 4, 20, 12),
    ("top quarter", 3 / 4, 1, 20, 12),
    ("top eighth", 7 / 8, 1, 10, 16),
)
_EACH_SEX_PERCENT = 30
_THREE_PAIRS_PERCENT = 90
_CHILD_YEARS = (3, 12)
_CHILDREN = 35  # of the 85, for a device that is for adults and children
_BEYOND_ANY = 1000.0  # the open end of a band, in mmHg, years or cm
_JUST = 1e-6  # makes a band's limit exclusive


@dataclass(frozen=True)
class Band:
    """Those whose `column` lies from `low` to `high`, among those whose `group` column has this label."""

    column: str | None = None
    low: float = 0.0
    high: float = _BEYOND_ANY
    group: tuple[str, str] | None = None

    def holds(self, row: AnyRow) -> bool | None:
        """None if the row does not say."""
        answers: list[bool | None] = []
        if self.group:
            answers.append(row[self.group[0]] == self.group[1] if row.get(self.group[0]) else None)
        if self.column:
            value = number(row, self.column)
            answers.append(None if value is None else self.low <= value <= self.high)
        if False in answers:
            return False
        return None if None in answers else True

    def contains(self, other: "Band") -> bool:
        return self.group == other.group and self.low <= other.low and other.high <= self.high


@dataclass(frozen=True)
class Quota:
    """`need` is for the finished study: a share of the planned number, or of more if it has more."""

    kind: Kind
    name: str
    unit: Literal["subjects", "readings"]
    percent: float | None
    have: int | None  # None if the data do not say
    need: int
    met: bool | None  # None also where those whose records are lacking would decide it
    confirmed: bool = True  # a source gives it as the standard's rule for this kind of study
    of: int | None = None  # how many it has been counted among so far
    band: Band | None = field(default=None, metadata=NOT_IN_JSON)
    unknown: int = field(default=0, metadata=NOT_IN_JSON)  # those whose records do not say

    @property
    def subjects_short(self) -> int:
        short = 0 if self.have is None else max(0, self.need - self.have)
        return short if self.unit == "subjects" else math.ceil(short / PAIRS_EACH)


@dataclass(frozen=True)
class Recruitment:
    quotas: list[Quota]
    met: bool
    next: list[str]  # whom to look for, the most lacking of each kind


def check_recruitment(table: PairTable, plan: Plan | None = None) -> Recruitment:
    """Count a study's quotas. Only references and the subjects' measures enter them, never an error."""
    plan = plan or plan_of(table)
    pairs = pairs_of(table) or table.counted
    by_subject = [rows for name, rows in grouped(pairs, "subject").items() if name]
    people = [{**rows[0], "cuff_size": plan.cuff_of(rows[0])} for rows in by_subject]
    names = set(distinct(pairs, "subject"))
    singles = [
        row for row in table.rows if row["status"] == Status.REFERENCE_ONLY and row.get("subject") in names
    ]
    total = max(len(people), plan.subjects)
    subjects = len(people) if people or not pairs else None
    complete = sum(len(rows) >= PAIRS_EACH for rows in by_subject) if subjects is not None else None
    three_each = _plain(
        "subjects with three pairs", "subjects", complete, _share(_THREE_PAIRS_PERCENT, total)
    )
    quotas = [
        _plain("subjects", "subjects", subjects, plan.subjects),
        _plain("pairs", "readings", len(pairs), PAIRS_EACH * plan.subjects),
        replace(three_each, percent=_THREE_PAIRS_PERCENT, confirmed=False),
        *_people_quotas(people, plan, total),
        *_pressure_quotas(pairs, singles, plan),
        *_arm_quotas(people, plan, total),
    ]
    if subjects is None:  # there are readings, but nobody knows whose
        quotas = [replace(one, have=None, met=None) if one.unit == "subjects" else one for one in quotas]
    return Recruitment(quotas, all(quota.met for quota in quotas), _wanted(quotas))


def _people_quotas(people: Sequence[AnyRow], plan: Plan, total: int) -> list[Quota]:
    quotas = []
    if plan.population != PREGNANCY:
        known = [person if person.get("sex") in SEXES else {} for person in people]  # a code says nothing
        for sex in ("female", "male"):
            quota = _quota("sex", sex, Band(group=("sex", sex)), known, _EACH_SEX_PERCENT, total)
            quotas.append(replace(quota, confirmed=not plan.is_special))
    youngest, oldest = _CHILD_YEARS
    older = f"older than {oldest}", Band("age_years", oldest + _JUST)
    if plan.population == GENERAL:
        quotas.append(_quota("age", *older, people, 100, total))
    elif plan.population == ALL_AGES:
        children, percent = Band("age_years", youngest, oldest), 100 * _CHILDREN / plan.subjects
        quotas.append(_quota("age", f"aged {youngest} to {oldest}", children, people, percent, plan.subjects))
        quotas.append(_quota("age", *older, people, 100 - percent, plan.subjects))
    return quotas


def _pressure_quotas(pairs: Sequence[AnyRow], singles: Sequence[AnyRow], plan: Plan) -> list[Quota]:
    """The shares are of the pairs' references. The standard may count `singles`, R1 to R4, instead."""
    quotas = []
    for pressure, side, limit, percent in PRESSURE_BANDS:
        column = f"ref_{pressure}"
        band = Band(column, high=limit) if side == "less" else Band(column, low=limit)
        total = max(sum(number(row, column) is not None for row in pairs), PAIRS_EACH * plan.subjects)
        quota = _quota("pressure", f"{pressure.upper()} {limit} or {side}", band, pairs, percent, total)
        inside = sum(bool(band.holds(row)) for row in singles)
        is_moot = not quota.met and len(singles) >= total and inside >= _share(percent, len(singles))
        quotas.append(replace(quota, unit="readings", confirmed=not (plan.is_special or is_moot)))
    return quotas


def _arm_quotas(people: Sequence[AnyRow], plan: Plan, total: int) -> list[Quota]:
    if len(plan.cuffs) == 1:
        return _range_quotas(plan.cuffs[0], people, total, None)
    names = [cuff.name for cuff in plan.cuffs] or sorted(distinct(people, "cuff_size"))
    quotas = []
    for index, name in enumerate(names if len(names) > 1 else []):
        group = "cuff_size", name
        share = _quota("arm", f"{name} cuff", Band(group=group), people, 100 / (2 * len(names)), total)
        # The share depends on how many cuffs the device is sold with, which those in use do not tell.
        quotas.append(replace(share, confirmed=bool(plan.cuffs)))
        if plan.cuffs:
            quotas += _range_quotas(plan.cuffs[index], people, max(share.have or 0, share.need), group)
    if not plan.cuffs:
        quotas.append(Quota("arm", "arm sizes", "subjects", None, None, plan.subjects, None))
    return quotas


def _range_quotas(
    cuff: CuffRange, people: Sequence[AnyRow], total: int, group: tuple[str, str] | None
) -> list[Quota]:
    quotas, span_cm = [], cuff.high_cm - cuff.low_cm
    for part, start, end, percent, above_cm in _ARM_BANDS:
        if span_cm > above_cm + _JUST:
            first, last = (round(cuff.low_cm + share * span_cm, 6) for share in (start, end))
            name = f"arm {first:.1f}-{last:.1f} cm ({part}{f' of {cuff.name}' if group else ''})"
            band = Band(ARM, first, last if end == 1 else last - _JUST, group)
            quotas.append(_quota("arm", name, band, people, percent, total))
    return quotas


def _share(percent: float, total: int) -> int:
    return math.ceil(round(percent * total / 100, 6))


def _plain(name: str, unit: Literal["subjects", "readings"], have: int | None, need: int) -> Quota:
    return Quota("number", name, unit, None, have, need, None if have is None else have >= need)


def _quota(kind: Kind, name: str, band: Band, rows: Sequence[AnyRow], percent: float, total: int) -> Quota:
    answers = [band.holds(row) for row in rows]
    have, unknown, need = answers.count(True), answers.count(None), _share(percent, total)
    if rows and unknown == len(rows):
        return Quota(kind, name, "subjects", percent, None, need, None, band=band, unknown=unknown)
    met = None if have < need <= have + unknown else have >= need
    return Quota(
        kind, name, "subjects", percent, have, need, met, of=len(rows) - unknown, band=band, unknown=unknown
    )


def _wanted(quotas: list[Quota]) -> list[str]:
    """Of each kind, the quota that is least filled: it will take longest. One each, so that none conflict."""
    wanted = []
    for kind in ("sex", "pressure", "arm"):
        lacking = [quota for quota in quotas if quota.kind == kind and quota.met is False]
        if lacking:
            worst = min(lacking, key=lambda quota: ((quota.have or 0) / quota.need, -quota.need))
            wanted.append(f"{worst.name} ({worst.subjects_short} more)")
    if not wanted and (short := max(quota.subjects_short for quota in quotas if quota.kind == "number")):
        wanted.append(f"anyone ({short} more)")
    return wanted
