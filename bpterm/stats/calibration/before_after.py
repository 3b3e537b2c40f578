"""The same readings before and after a calibration, and beside its baselines."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bpterm.readings.columns import AnyRow
from bpterm.stats.agreement.scores import Scores, pressures, score
from bpterm.stats.agreement.verdict import Terms
from bpterm.stats.arrays import Floats, Mask, subject_codes
from bpterm.stats.calibration.baselines import simpler_models, uncorrected
from bpterm.stats.calibration.calibration import USABLE_STATUSES, Calibration, fingerprint
from bpterm.stats.calibration.models import MODELS, RATIOS
from bpterm.stats.calibration.sample import Sample, whole_sample
from bpterm.stats.calibration.standing import Standing, standing_of
from bpterm.stats.calibration.tracking import Tracking, track
from bpterm.stats.calibration.validation import PER_PERSON_CAVEAT
from bpterm.stats.design.caveats import Caveat, frozen_caveats, terms_under
from bpterm.stats.design.plan import Plan
from bpterm.stats.labels import distinct, grouped, in_time_order, label
from bpterm.stats.summary import NOT_IN_JSON


@dataclass(frozen=True)
class Change:
    """`before` has no figures where there is no device, as in a study of PTT alone."""

    before: Scores
    after: Scores


@dataclass(frozen=True)
class Calibrated:
    name: str
    model: str | None  # None if only the saved values are at hand
    origin: str | None
    equations: list[str]
    before: Scores
    after: Scores
    by_stage: dict[str, Change]
    by_cuff_size: dict[str, Change]
    fitted_subjects: list[str]  # scored here, and with the ID of a subject that it was fitted on
    same_data: bool  # and their readings are the very ones
    held_out: Change | None  # the other subjects, if there are both kinds
    warnings: dict[str, int]  # with the number of readings that each concerns
    tracking: dict[str, Tracking]
    standing: Standing = field(metadata=NOT_IN_JSON)  # on the held-out subjects, if there are any
    caveats: list[Caveat] = field(metadata=NOT_IN_JSON)  # its own, beside the study's
    rows: Sequence[AnyRow] = field(metadata=NOT_IN_JSON)  # those that were scored, with their cal_* values


def corrected_rows(rows: Sequence[AnyRow], calibration: Calibration) -> tuple[list[AnyRow], Counter[str]]:
    """Copies with this calibration's values as cal_*, and its warnings."""
    corrected: list[AnyRow] = []
    earlier: dict[str, list[AnyRow]] = {}
    warnings: Counter[str] = Counter()
    for row in rows:
        subject = label(row, "subject")
        own = earlier.setdefault(subject, []) if subject else []
        values, found = calibration.apply(row, own)
        own.append(row)
        warnings.update(found)
        corrected.append({**row, **{f"cal_{name}": values.get(name) for name in ("sbp", "dbp", "map")}})
    return corrected, warnings


def compare(
    rows: Sequence[AnyRow],
    calibration: Calibration | None,
    plan: Plan,
    caveats: Sequence[Caveat],
    *,
    saved: bool,
) -> Calibrated | None:
    """Score a calibration under the study's `caveats`. None if nothing is to be compared.

    With `saved`, the rows' own cal_* are scored, and `calibration` only tells where they came from.
    """
    every = in_time_order([row for row in rows if row["status"] in USABLE_STATUSES])
    warnings: Counter[str] = Counter()
    if calibration and not saved and calibration.model != RATIOS:
        every, warnings = corrected_rows(every, calibration)
    reference, corrected = pressures(every, "ref"), pressures(every, "cal")
    paired = np.logical_or.reduce([np.isfinite(reference[name] + corrected[name]) for name in reference])
    rows = [row for row, scored in zip(every, paired, strict=True) if scored]
    if not rows and (saved or not calibration):
        return None
    if calibration and (saved or calibration.model == RATIOS):
        warnings.update(warning for row in rows for warning in calibration.mismatches(row))

    known = set(calibration.subjects) if calibration else set()
    fitted = [name for name in distinct(rows, "subject") if name in known]
    theirs = [row for row in every if label(row, "subject") in known] if fitted else every
    others = [row for row in rows if label(row, "subject") not in known]
    same_data = calibration is not None and calibration.fingerprint == fingerprint(theirs)
    sample = whole_sample(every, calibration.per_person if calibration else 0)
    is_held_out = bool(fitted and others)
    if is_held_out:
        sample = replace(sample, scoring=np.array([label(row, "subject") not in known for row in every]))
    standing, tracking = _beside_baselines(sample, corrected, calibration)
    is_flattered = bool(fitted or same_data) and not is_held_out
    if calibration and is_flattered:
        standing = standing.confirmed_by(calibration.validation.baselines if calibration.validation else ())
    own = [*standing.caveats("the calibration"), *_own_caveats(calibration, same_data and not is_held_out)]
    if not sample.per_person:  # with it, the calibration reading repeated is the sharper test
        own += frozen_caveats(every, corrected, "calibration")
    terms = terms_under([*caveats, *own], plan)
    overall = _change(rows, terms)
    return Calibrated(
        name=calibration.name if calibration else ", ".join(distinct(rows, "calibration")),
        model=calibration.model if calibration else None,
        origin=calibration.origin if calibration else None,
        equations=calibration.equations() if calibration else [],
        before=overall.before,
        after=overall.after,
        by_stage={stage: _change(some, terms) for stage, some in grouped(rows, "stage").items() if stage},
        by_cuff_size={size: _change(some, terms) for size, some in plan.by_cuff(rows).items()},
        fitted_subjects=fitted,
        same_data=same_data,
        held_out=_change(others, terms) if is_held_out else None,
        warnings=dict(warnings),
        tracking=tracking,
        standing=standing,
        caveats=own,
        rows=rows,
    )


def _beside_baselines(
    sample: Sample, corrected: Mapping[str, Floats], calibration: Calibration | None
) -> tuple[Standing, dict[str, Tracking]]:
    """The baselines are fitted on these readings, each subject left out in turn."""
    model = MODELS.get(calibration.model) if calibration else None
    has_own_map = calibration is not None and "map" in calibration.coefficients  # else it merely follows
    corrected = {
        name: values
        for name, values in corrected.items()
        if np.isfinite(values).any() and (name != "map" or has_own_map)
    }
    usable: dict[str, Mask] = {name: np.isfinite(values) for name, values in corrected.items()}
    if calibration and model:
        usable = {
            name: np.array([calibration.has_inputs(row, name) for row in sample.rows]) for name in usable
        }
    baselines = simpler_models(sample, usable, model)
    raw = uncorrected(sample, list(usable))
    if not model and all(np.isfinite(raw.predicted[name][rows]).any() for name, rows in usable.items()):
        baselines.insert(0, raw)
    standing = standing_of(sample, corrected, baselines)
    return standing, track(sample, usable, corrected, standing.errors) if sample.per_person else {}


def _own_caveats(calibration: Calibration | None, is_own_data: bool) -> Iterator[Caveat]:
    if is_own_data:
        yield Caveat("The calibration is scored on the readings that it was fitted on, which flatters it.")
    if calibration and calibration.validation and (warning := calibration.warning()):
        yield Caveat(warning)
    if calibration and calibration.per_person:
        yield PER_PERSON_CAVEAT


def _change(rows: Sequence[AnyRow], terms: Terms) -> Change:
    device, corrected = pressures(rows, "dev"), pressures(rows, "cal")
    reference: dict[str, Floats] = {}
    for name, values in pressures(rows, "ref").items():
        same = np.isfinite(corrected[name])
        if (same & np.isfinite(device[name])).any():
            same &= np.isfinite(device[name])
        reference[name] = np.where(same, values, np.nan)
    subjects = subject_codes(rows)
    return Change(score(reference, device, subjects, terms), score(reference, corrected, subjects, terms))
