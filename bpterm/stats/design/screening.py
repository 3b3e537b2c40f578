"""Whether a study still needs a person who has just been screened. Free of numpy."""

from collections.abc import Sequence
from dataclasses import dataclass

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.study_details import CuffRange
from bpterm.stats.design.recruitment import Band, Quota, Recruitment


@dataclass(frozen=True)
class Screening:
    needed: bool
    fills: list[str]  # the names of the open quotas that they would count towards
    reason: str  # a sentence


def screen(recruitment: Recruitment, person: AnyRow, cuffs: Sequence[CuffRange] = ()) -> Screening:
    """Say whether to take a person, of whom anything may be unknown.

    `person` may hold `sex`, `age_years`, `arm_circumference_cm`, `cuff_size`, and the entry pressure as
    `ref_sbp` and `ref_dbp`. Someone who fills no open quota is needed only while places are to spare.
    `cuffs` are the device's, if they are known.
    """
    arm_cm = number(person, "arm_circumference_cm")
    if cuffs and arm_cm and not any(cuff.fits(arm_cm) for cuff in cuffs):
        return Screening(False, [], f"Not needed: no cuff of the device fits an arm of {arm_cm:g} cm.")
    open_quotas = [quota for quota in recruitment.quotas if quota.band and quota.subjects_short]
    # Everyone must be of age, so that quota makes nobody special. It can only rule a person out.
    for quota in recruitment.quotas:
        if quota.percent == 100 and quota.band and quota.band.holds(person) is False:
            return Screening(False, [], f"Not needed: every subject must be {quota.name}.")
    open_quotas = [quota for quota in open_quotas if quota.percent != 100]
    fills = [quota.name for quota in open_quotas if quota.band and quota.band.holds(person)]
    if fills:
        return Screening(True, fills, f"The study needs this person for: {'; '.join(fills)}.")
    places = max(quota.subjects_short for quota in recruitment.quotas if quota.kind == "number")
    if not places and not open_quotas:
        return Screening(False, [], "Not needed: the study is full.")
    rivals: dict[str | None, list[Quota]] = {}  # those that no one person can fill together, unless nested
    for quota in open_quotas:
        if quota.band and quota.band.holds(person) is False:
            trait = quota.band.column if quota.kind == "pressure" else quota.kind
            rivals.setdefault(trait, []).append(quota)
    tightest = max(rivals.values(), key=_places_for, default=[])
    if tightest and _places_for(tightest) >= places:
        wanted = "; ".join(quota.name for quota in tightest)
        return Screening(False, [], f"Not needed: the places that are left must go to: {wanted}.")
    return Screening(True, [], "The study needs this person for its number, though for no open quota so far.")


def _places_for(quotas: Sequence[Quota]) -> int:
    """The fewest subjects that fill these quotas. One in a narrow band also counts in those around it."""
    placed: list[tuple[Band, int]] = []
    bands = [(quota.band, quota.subjects_short) for quota in quotas if quota.band]
    for band, short in sorted(bands, key=lambda pair: pair[0].high - pair[0].low):
        inside = sum(count for other, count in placed if band.contains(other))
        placed.append((band, max(0, short - inside)))
    return sum(count for _, count in placed)
