"""The readings that a calibration is fitted and scored on, and who is held out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bpterm.readings.columns import AnyRow
from bpterm.readings.pair_table import PairTable
from bpterm.stats.arrays import Codes, Mask, renumbered, subject_codes
from bpterm.stats.calibration.calibration import USABLE_STATUSES
from bpterm.stats.design.caveats import Caveat, record_caveats
from bpterm.stats.design.plan import Plan, plan_of
from bpterm.stats.design.procedure import procedure_caveats
from bpterm.stats.design.recruitment import check_recruitment
from bpterm.stats.labels import distinct, id_order, in_time_order, label
from hal.errors import InputError
from hal.tomlfile import suggest

MIN_SUBJECTS = 3


@dataclass(frozen=True)
class Sample:
    """The arrays have one entry for each of `rows`."""

    rows: Sequence[AnyRow]
    names: list[str]  # of the subjects, by code
    subjects: Codes
    training: Mask  # the rows of the subjects to fit on
    fitting: Mask  # those of them in the stage to fit on
    scoring: Mask
    per_person: int
    source: str = ""
    split: bool = False  # otherwise each subject is left out in turn
    stage: str | None = None
    notes: Sequence[str] = ()
    plan: Plan = field(default_factory=Plan)
    caveats: Sequence[Caveat] = ()  # the study's, which bear on any model's verdict

    def names_in(self, mask: Mask) -> tuple[str, ...]:
        return tuple(sorted((self.names[code] for code in np.unique(self.subjects[mask])), key=id_order))

    def pick(self, mask: Mask) -> list[AnyRow]:
        return [self.rows[index] for index in np.flatnonzero(mask).tolist()]

    def calibrating(self, usable: Mask) -> Mask:
        """Each subject's first `per_person` usable rows."""
        chosen, seen = np.zeros(len(usable), dtype=bool), Counter[int]()
        for row, subject in zip(np.flatnonzero(usable).tolist(), self.subjects[usable].tolist(), strict=True):
            seen[subject] += 1
            chosen[row] = seen[subject] <= self.per_person
        return chosen

    def commonest(self, column: str, mask: Mask) -> list[str]:
        counts = Counter(label(row, column) for row in self.pick(mask))
        return [text for text, _ in counts.most_common() if text]


def with_subjects(table: PairTable, rows_each: int) -> PairTable:
    """Number the subjects of a table that names none: each is `rows_each` consecutive rows."""
    if distinct(table.rows, "subject"):
        raise InputError(f"{table.source}: names its subjects already. Leave out --rows-per-subject.")
    if len(table.rows) % rows_each:
        raise InputError(
            f"{table.source}: its {len(table.rows)} rows do not divide into subjects of {rows_each} each."
        )
    rows = [{**row, "subject": str(index // rows_each + 1)} for index, row in enumerate(table.rows)]
    taken = "each row" if rows_each == 1 else f"every {rows_each} consecutive rows"
    return replace(table, rows=rows, notes=[*table.notes, f"Took {taken} as one subject."])


def whole_sample(rows: Sequence[AnyRow], per_person: int) -> Sample:
    """Every row is fitted on and scored. One that names no subject stands alone."""
    subjects, every = renumbered(subject_codes(rows)), np.ones(len(rows), dtype=bool)
    names = {code: label(row, "subject") for code, row in zip(subjects.tolist(), rows, strict=True)}
    return Sample(rows, [names[code] for code in sorted(names)], subjects, every, every, every, per_person)


def take_sample(
    table: PairTable, train: int | Sequence[str] | None, stage: str | None, per_person: int
) -> Sample:
    usable = [row for row in table.rows if row["status"] in USABLE_STATUSES]
    if not usable:
        raise InputError(f"{table.source}: no reading counts, so there is nothing to fit.")
    rows = in_time_order([row for row in usable if label(row, "subject")])
    if not rows:
        raise InputError(
            f"{table.source}: has no subject column, and a calibration is validated by subject. Add one, or "
            "give --rows-per-subject N if every N consecutive rows are one person (1 if no one comes twice)."
        )
    names, subjects = distinct(rows, "subject"), subject_codes(rows)
    if len(names) < MIN_SUBJECTS:
        raise InputError(
            f"{table.source}: too few subjects: {len(names)}. Validation by subject needs {MIN_SUBJECTS}."
        )
    fitting = scoring = np.ones(len(rows), dtype=bool)
    if train is not None:
        fitting = np.isin(subjects, _training_codes(table.source, names, train))
        scoring = ~fitting
    training = fitting
    if stage is not None:
        stages = distinct(rows, "stage")
        if stage.casefold() not in map(str.casefold, stages):
            advice = suggest(stage, stages) if stages else "It names no stages."
            raise InputError(f"{table.source}: has no readings of the stage {stage!r}. {advice}")
        fitting = fitting & np.array([label(row, "stage").casefold() == stage.casefold() for row in rows])
    unnamed = len(usable) - len(rows)
    notes = [f"Left out {unnamed} reading(s) without a subject."] if unnamed else []
    plan = plan_of(table)
    caveats = list(record_caveats(table))
    if len(names) >= plan.subjects:  # a smaller study gets no verdict, so the standard's procedure is moot
        caveats += procedure_caveats(table, plan, check_recruitment(table, plan))
    return Sample(
        rows,
        names,
        subjects,
        training,
        fitting,
        scoring,
        per_person,
        source=table.source,
        split=train is not None,
        stage=stage,
        notes=notes,
        plan=plan,
        caveats=caveats,
    )


def _training_codes(source: str, names: list[str], train: int | Sequence[str]) -> list[int]:
    if not isinstance(train, int):
        for name in train:
            if name not in names:
                raise InputError(
                    f"{source}: --train: no subject {name!r} has readings. {suggest(name, names)}"
                )
    count = train if isinstance(train, int) else len(set(train))
    if not 2 <= count < len(names):
        raise InputError(
            f"{source}: --train: {count} of its {len(names)} subjects. "
            "Fit on 2 or more, and leave at least one to validate on."
        )
    # By ID, not by row: the same subjects are chosen however the table is sorted.
    chosen = sorted(names, key=id_order)[:train] if isinstance(train, int) else train
    return [names.index(name) for name in chosen]
