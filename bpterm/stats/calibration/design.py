"""One pressure's regression problem: whether the data can support it, its fit, and held-out predictions."""

from dataclasses import dataclass

import numpy as np

from bpterm.readings.columns import SUBJECT_COLUMNS
from bpterm.readings.status import Status
from bpterm.stats.arrays import ROUNDING, Floats, Mask, numbers, renumbered, varies
from bpterm.stats.calibration.calibration import has_poor_ptt, term_of
from bpterm.stats.calibration.models import PTT, Model
from bpterm.stats.calibration.sample import Sample
from bpterm.stats.labels import label
from bpterm.stats.regression import Regression, centred, regress
from hal.errors import InputError

ROWS_PER_COEFFICIENT = 3
# Variance inflation: how many times a coefficient's variance grows because other columns explain its own.
# At 10,000 less than 1% of the column's SD is its own, which is as much as rounding leaves of a copy.
REFUSED_INFLATION = 1e4
NOTED_INFLATION = 10  # the textbook threshold
_SINGULAR = 1e-8  # an eigenvalue of unit-length columns, well below any that REFUSED_INFLATION lets through


class TooFewError(InputError):
    """Too few readings or subjects for one pressure. The model's other pressures may still be fitted."""


@dataclass(frozen=True)
class Design:
    """reference = known + intercept + columns, over the sample's `usable` rows."""

    sample: Sample
    where: str  # starts every refusal
    reference: Floats
    known: Floats
    columns: dict[str, Floats]
    usable: Mask

    @property
    def fitting(self) -> Mask:
        return self.usable & self.sample.fitting

    def check(self, body_terms: int) -> list[str]:
        """Refuse what the data cannot support. Returns the columns that are strongly correlated."""
        sample, fitting = self.sample, self.fitting
        rows, subjects = int(fitting.sum()), len(sample.names_in(fitting))
        needed = ROWS_PER_COEFFICIENT * (len(self.columns) + 1)
        if sample.per_person:  # each subject's own constant uses up a row
            needed += max(subjects, 1) - 1
        if rows < needed:
            raise TooFewError(f"{self.where}: too few rows: {rows} to fit on, and it needs {needed}.")
        # A body measure has one value a subject, however many their readings.
        needed = body_terms + (2 if sample.split else 3)
        if subjects < needed:
            raise TooFewError(f"{self.where}: too few subjects: {subjects} to fit on, and it needs {needed}.")
        x = self._centred()
        for (name, values), spread in zip(self.columns.items(), np.abs(x).max(axis=0), strict=True):
            if spread <= ROUNDING * np.abs(values[fitting]).max():
                scope = "within every subject" if varies(values[fitting]) else "in the rows to fit on"
                raise InputError(f"{self.where}: {name} is constant {scope}, so it has no coefficient.")
        inflation = dict(zip(self.columns, variance_inflation(x), strict=True))
        if collinear := [name for name, factor in inflation.items() if factor > REFUSED_INFLATION]:
            raise InputError(
                f"{self.where}: collinear columns: {', '.join(collinear)}. One follows from the others, so "
                "their coefficients cannot be told apart."
            )
        return [name for name, factor in inflation.items() if factor > NOTED_INFLATION]

    def fit(self) -> tuple[Regression, Floats]:
        """The regression, and its errors (fitted - reference) on the rows that it was fitted on."""
        rows, per_subject = self.fitting, self.sample.per_person > 0
        columns = {name: values[rows] for name, values in self.columns.items()}
        subjects = self.sample.subjects[rows]
        return regress(
            self.reference[rows], columns, subjects, known=self.known[rows], per_subject=per_subject
        )

    def held_out(self, *, refuse_singular: bool = True) -> Floats:
        """Each row as predicted by a fit that never saw its subject. NaN where it is not to be scored.

        Unless it is refused, whatever the other subjects cannot tell of a coefficient is taken as 0.
        """
        sample, fitting = self.sample, self.fitting
        if not fitting.any():
            return np.full(len(fitting), np.nan)
        x, fitted_x = self._matrix(), self._centred()
        if not sample.per_person:
            x = np.column_stack([np.ones(len(x)), x - x[fitting].mean(axis=0)])
            fitted_x = x[fitting]
        predicted = self.known.copy()
        if x.shape[1]:
            scales = np.linalg.norm(fitted_x, axis=0)
            scales[scales < ROUNDING] = 1.0
            coefficients = self._without_each_subject(fitted_x / scales, refuse_singular) / scales
            predicted += (x * coefficients[sample.subjects]).sum(axis=1)
        predicted[~(self.usable & sample.scoring)] = np.nan
        return self._with_own_corrections(predicted) if sample.per_person else predicted

    def _matrix(self) -> Floats:
        return np.array(list(self.columns.values()), dtype=float).reshape(-1, len(self.usable)).T

    def _centred(self) -> Floats:
        """The fitted rows' columns, less each subject's mean if each has a constant of their own."""
        x, subjects = self._matrix()[self.fitting], self.sample.subjects[self.fitting]
        groups = renumbered(subjects) if self.sample.per_person else np.zeros_like(subjects)
        for index in range(x.shape[1]):
            x[:, index] = centred(x[:, index], groups)
        return x

    def _without_each_subject(self, x: Floats, refuse_singular: bool) -> Floats:
        """Coefficients by subject code. Taking each subject's sums from the totals spares refitting."""
        subjects, count = self.sample.subjects[self.fitting], len(self.sample.names)
        y = (self.reference - self.known)[self.fitting]
        squares, products = np.zeros((count, x.shape[1], x.shape[1])), np.zeros((count, x.shape[1]))
        np.add.at(squares, subjects, x[:, :, None] * x[:, None, :])
        np.add.at(products, subjects, x * y[:, None])
        squares, products = squares.sum(axis=0) - squares, products.sum(axis=0) - products
        eigenvalues, vectors = np.linalg.eigh(squares)
        smallest = eigenvalues[:, 0]
        if refuse_singular and smallest.min() < _SINGULAR:
            raise InputError(
                f"{self.where}: without subject {self.sample.names[int(smallest.argmin())]}, a column is "
                "constant or collinear: the fit would rest on that one subject."
            )
        along = np.einsum("sij,si->sj", vectors, products) / np.where(
            eigenvalues < _SINGULAR, np.inf, eigenvalues
        )
        return np.asarray(np.einsum("sij,sj->si", vectors, along), dtype=float)

    def _with_own_corrections(self, predicted: Floats) -> Floats:
        """A subject's first readings set their correction, and are not scored."""
        count, corrected = self.sample.per_person, np.full(len(predicted), np.nan)
        gaps: dict[int, list[float]] = {}
        for row in np.flatnonzero(np.isfinite(predicted)):
            own = gaps.setdefault(int(self.sample.subjects[row]), [])
            if len(own) < count:
                own.append(self.reference[row] - predicted[row])
            else:
                corrected[row] = predicted[row] + sum(own) / count
        return corrected


def supported_designs(sample: Sample, model: Model, notes: list[str]) -> dict[str, Design]:
    """One for each pressure that has enough data. Adds to `notes`."""
    designs, causes = {}, []
    comparable = _comparable(sample, model, notes)
    is_pair = np.array([row["status"] != Status.REFERENCE_ONLY for row in sample.rows])
    for pressure in model.columns:
        where = f"{sample.source}: {model.name}: {pressure.upper()}"
        columns = {
            name: np.array([term_of(model, row, name) for row in sample.rows], dtype=float)
            for name in model.columns_for(pressure, sample.per_person > 0)
        }
        reference = numbers(sample.rows, f"ref_{pressure}")
        present = {name: np.isfinite(one) for name, one in {f"ref_{pressure}": reference, **columns}.items()}
        if absent := [name for name, rows in present.items() if not rows.any()]:
            if PTT in absent and any(map(has_poor_ptt, sample.rows)):
                absent[absent.index(PTT)] = f"a {PTT} whose quality is better than poor"
            causes.append(f"{where}: no reading has {', '.join(absent)}.")
            continue
        usable = comparable & np.logical_and.reduce(list(present.values()))
        known = columns.pop(f"dev_{pressure}") if model.fixed_slope else np.zeros(len(reference))
        design = Design(sample, where, reference, known, columns, usable)
        try:
            correlated = design.check(body_terms=sum(name in SUBJECT_COLUMNS for name in columns))
        except TooFewError as error:
            causes.append(str(error))
            continue
        designs[pressure] = design
        # A reference between two of the device's readings was never meant to have a device's value.
        meant = comparable & is_pair if f"dev_{pressure}" in present else comparable
        if lacking := int((meant & ~usable).sum()):
            names = ", ".join(name for name, rows in present.items() if not rows[meant].all())
            notes.append(f"{pressure.upper()}: left out {lacking} reading(s) without {names}.")
        if correlated:
            notes.append(
                f"{pressure.upper()}: other columns largely explain {', '.join(correlated)}, so single "
                "coefficients are uncertain. Predictions within the ranges seen are not harmed."
            )
    if not designs:
        raise InputError(causes[0])
    notes += ["Not fitted: " + cause.removeprefix(f"{sample.source}: {model.name}: ") for cause in causes]
    if sample.per_person and model.columns_for("sbp", True) != model.columns["sbp"]:
        notes.append("Arm length and weight are left out: each subject's own correction takes them up.")
    return designs


def _comparable(sample: Sample, model: Model, notes: list[str]) -> Mask:
    """Rows without a poor PTT, and of the commonest PTT definition or cuff profile, where that matters."""
    every = np.ones(len(sample.rows), dtype=bool)
    if model.uses_ptt:
        every = np.array([not has_poor_ptt(row) for row in sample.rows])
        if poor := int((~every).sum()):
            notes.append(f"Left out {poor} reading(s) whose PTT is of poor quality.")
    if not (model.uses_ptt or model.needs_one_profile):
        return every
    feature, column = (PTT, "ptt_definition") if model.uses_ptt else ("dapl_s", "cuff_profile")
    measured = every & np.isfinite(numbers(sample.rows, feature))
    kinds = sample.commonest(column, measured)
    if not kinds:
        notes.append(f"The data have no {column}, so the calibration cannot warn of another one.")
        return every
    other = measured & np.array([label(row, column) not in (kinds[0], "") for row in sample.rows])
    if other.any():
        notes.append(f"Left out {other.sum()} reading(s) with a {column} other than '{kinds[0]}'.")
    return np.asarray(every & ~other)


def variance_inflation(x: Floats) -> list[float]:
    if not x.shape[1]:
        return []
    unit = x / np.linalg.norm(x, axis=0)
    eigenvalues, vectors = np.linalg.eigh(unit.T @ unit)
    return [float(factor) for factor in (vectors**2 / np.maximum(eigenvalues, 1e-14)).sum(axis=1)]
