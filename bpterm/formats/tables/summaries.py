"""A spreadsheet's rows of means and totals, which would pass for readings.

A row is one by its label, or by its arithmetic. A real reading can equal the mean of the rows above it,
so arithmetic alone is never enough: something else must set the row apart.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

import numpy as np
from numpy.typing import NDArray

from bpterm.formats.tables.cells import Entry
from bpterm.formats.tables.clean_rows import says_ok
from bpterm.formats.tables.column_names import FEATURES, SIDES
from bpterm.formats.tables.mean_rows import MeanRow, find_mean_rows
from bpterm.formats.tables.sheets import cell_at
from bpterm.formats.text.numbers import number
from bpterm.formats.text.titles import words_of
from bpterm.readings.columns import PRESSURES
from bpterm.readings.pair_table import SUMMARY_REASON, Doubt
from bpterm.readings.status import Status

_WORDS = (
    r"means?|averages?|avg|median[ae]?|(?:sub ?)?totals?|totale|overall|summary|pooled"
    r"|mittel(?:wert)?|durchschnitt|gesamt|summe|moyennes?|promedio|gemiddelde|medelvarde|srednia"
    r"|среднее|итого|평균값?|합계|전체|平均値?|平均值|合計"
)
_QUALIFIERS = (
    r"grand|all|of|the|for|per|subjects?|patients?|group|values?|readings?|sd|sem?|n|bp|mmhg|rows?|\d+"
)
_LABEL = re.compile(rf"\b(?:{_WORDS})\b")
# These are people's names and initials too, so they count only beside a summary.
_BESIDE_SUMMARY = re.compile(
    r"(?i)(s\.?d\.?|sem?|std\.?( ?dev)?|st\.? ?dev|standard deviation|sum|min(imum)?|max(imum)?|range|count|n"
    r"|표준 ?편차):?"
)
# And these only on a row whose values are means.
_WEAK_LABEL = re.compile(r"all|av|ave|m|mw|media|moy|ø|x")
_CHANCE = 1e-4  # that the first or last reading equals the others' means so closely
_REMARKABLE = 0.1  # the chance that any reading of a table does, below which it is pointed out
_FEW_GROUPS = 4  # among more, true means would not all come out whole
_MOST_NOTES = 5
_CURE = "If it is a reading, add a column Status that says ok for every reading."
_PATTERN_SHARE = 0.6  # of the rows, that groups ending in their own mean must cover


def mark_summaries(entries: Sequence[Entry]) -> list[str]:
    """Exclude the summaries among the rows, and give notes of those that were hard to judge."""
    notes = []
    for lines in _tables(entries):
        notes += _Table(lines).mark()
    return notes


def _tables(entries: Sequence[Entry]) -> Iterator[list[list[Entry]]]:
    """Each table's lines. A line of a wide sequence has an entry for each step."""
    wide = sorted((entry for entry in entries if entry.header.step), key=lambda entry: entry.line)
    if wide:
        yield [list(line) for _, line in groupby(wide, lambda entry: entry.line)]
    for _, table in groupby((entry for entry in entries if not entry.header.step), lambda it: id(it.header)):
        yield [[entry] for entry in table]


class _Table:
    def __init__(self, lines: list[list[Entry]]) -> None:
        self.lines = lines
        self.header = header = lines[0][0].header
        self.cells = [line[0].cells for line in lines]
        self.subjects = [str(line[0].row.get("subject") or "") for line in lines]
        self.rows_of = Counter(filter(None, self.subjects))
        self.shapes = Counter(map(_shape, self.rows_of.elements()))
        names = [f"{side}_{name}" for side in SIDES for name in PRESSURES] + list(FEATURES)
        by_line = [[entry.row.get(name) for entry in line for name in names] for line in lines]
        values = np.array(list(zip_longest(*by_line)), np.float64).T
        self.values = values[:, np.isfinite(values).any(axis=0)]
        measured = {at for entry in lines[0] for at in entry.header.pressure_places}
        # A label may stand in a column without a title, but not in the table beside this one.
        is_alone = not header.is_beside_another
        width = max(map(len, self.cells))
        self.label_places = [
            at for at in range(width) if at not in measured and (is_alone or cell_at(header.titles, at))
        ]
        self.trial_places = [at for at in self.label_places if self._numbers_trials(at)]

    def mark(self) -> list[str]:
        labels = [self._label(index) for index in range(len(self.lines))]
        if sum(bool(label) for label, _ in labels) > max(1, 0.9 * len(labels)):
            return []  # a table of means is read as it is
        reasons = {
            at: f"{SUMMARY_REASON} ({label}), not a reading"
            for at, (label, sure) in enumerate(labels)
            if sure
        }
        matches = {} if self.header.is_long_sequence else self._matches(set(reasons))
        is_pattern = self._is_pattern([match for match in matches.values() if match.is_telling])
        fractional = self._fractional_columns({*reasons, *matches})
        notes = []
        for at, match in matches.items():
            place = str(self.lines[at][0].row["place"]).partition(",")[0]
            what = f"its values are the means of {len(match.group)} other rows"
            if any(says_ok(cell_at(self.cells[at], it)) for it in self.header.places.get("status", ())):
                continue
            if labels[at][0] or self._is_set_apart(at, match, is_pattern, fractional):
                reasons[at] = f"{SUMMARY_REASON}, not a reading: {what}"
                if not labels[at][0]:
                    notes.append(f"Left out {place} as a summary: {what}. {_CURE}")
            elif match.is_telling and match.chance * len(labels) < _REMARKABLE:
                notes.append(Doubt(f"Counted {place}, though {what}. If it is a summary, label it Mean."))
        self._add_spreads(reasons)
        for at, reason in reasons.items():
            for entry in self.lines[at]:
                entry.fault = Status.EXCLUDED, reason
        doubted = [at for at, (label, _) in enumerate(labels) if label and at not in reasons]
        notes += [
            Doubt(f"Counted {self.lines[at][0].row['place']}, though it says {labels[at][0]!r}.")
            for at in doubted
        ]
        if (more := len(notes) - _MOST_NOTES) > 1:
            kind = Doubt if any(isinstance(note, Doubt) for note in notes[_MOST_NOTES:]) else str
            return [*notes[:_MOST_NOTES], kind(f"{more} more rows may or may not be summaries.")]
        return notes

    def _texts(self, index: int) -> list[tuple[int, str]]:
        cells = [(at, cell_at(self.cells[index], at)) for at in self.label_places]
        return [(at, cell.strip()) for at, cell in cells if isinstance(cell, str) and number(cell) is None]

    def _label(self, index: int) -> tuple[str, bool]:
        """A cell that calls the row a summary, and whether that alone is enough."""
        found = "", False
        for at, text in self._texts(index):
            words = words_of(text)
            if _LABEL.search(words):
                rest = re.sub(rf"\b(?:{_QUALIFIERS})\b", "", _LABEL.sub("", words)).split()
                # "A avg" where the subjects are named, but not "average build" in a note.
                names_rows = at == 0 or at in self.trial_places or [at] == self.header.places.get("subject")
                is_remark = [at] == self.header.places.get("stage") or re.search(
                    r"note|comment|remark|method|quality|비고", words_of(str(cell_at(self.header.titles, at)))
                )
                if (names_rows and len(rest) <= 1) or (not rest and not is_remark):
                    return text, True
                found = text, False
        return found

    def _numbers_trials(self, at: int) -> bool:
        """Whether a column gives each reading a number or a time, which a summary would not have."""
        cells = [str(cell_at(cells, at)).strip() for cells in self.cells]
        title = words_of(str(cell_at(self.header.titles, at)))
        is_named = re.search(
            r"\b(trial|reading|measurement|rep\w*|run|no|nr|n|number|time|round|회차)\b|^$", title
        )
        is_subject = [at] == self.header.places.get("subject")
        return (
            bool(is_named)
            and not is_subject
            and sum(cell[:1].isdigit() for cell in cells) >= 0.6 * len(cells)
        )

    def _matches(self, labelled: set[int]) -> dict[int, MeanRow]:
        has_values = np.isfinite(self.values).sum(axis=1)
        rows = [at for at in range(len(self.lines)) if has_values[at] and at not in labelled]
        found = find_mean_rows(self.values[rows], [self.subjects[at] for at in rows])
        return {rows[at]: match for at, match in found.items()}

    def _fractional_columns(self, summaries: set[int]) -> NDArray[np.bool_]:
        readings = np.delete(self.values, list(summaries), axis=0)
        return np.asarray((np.nan_to_num(readings) % 1 != 0).any(axis=0))

    def _is_pattern(self, matches: list[MeanRow]) -> bool:
        """Whether most groups of rows end in their own mean."""
        covers = len(matches) > 1 and sum(it.covered for it in matches) >= _PATTERN_SHARE * len(self.lines)
        return covers and (len(matches) <= _FEW_GROUPS or any(it.shows_division for it in matches))

    def _is_set_apart(self, at: int, match: MeanRow, is_pattern: bool, fractional: NDArray[np.bool_]) -> bool:
        """Whether more than its arithmetic shows a row to be a summary."""
        if (np.nan_to_num(match.values) % 1 != 0)[~fractional].any():
            return True  # a fraction where every reading is whole
        if self.trial_places:
            return not any(str(cell_at(self.cells[at], it)).strip()[:1].isdigit() for it in self.trial_places)
        if not match.is_telling:
            return False
        subject = self.subjects[at]
        if self.rows_of[subject] == 1:
            # A new subject's reading, if the ID is like the others.
            is_odd = self.shapes[_shape(subject)] < 0.5 * self.shapes.total() < max(self.shapes.values())
            return is_odd or (len(subject) > 1 and bool(_WEAK_LABEL.fullmatch(words_of(subject))))
        above = self.cells[at - 1]
        remarks = [text for place, text in self._texts(at) if not str(cell_at(above, place)).strip()]
        if is_pattern or any(_WEAK_LABEL.fullmatch(words_of(text)) for text in remarks):
            return True
        is_of_all = at in (0, len(self.lines) - 1) and len(match.group) >= len(self.lines) / 2
        return is_of_all and match.chance < _CHANCE

    def _add_spreads(self, reasons: dict[int, str]) -> None:
        """Add the rows called SD, Min or Max that adjoin a summary, or that show themselves to be one."""
        named = {
            index: (at, text)
            for index in range(len(self.lines))
            for at, text in self._texts(index)
            if _BESIDE_SUMMARY.fullmatch(text) and index not in reasons and (len(text) > 1 or at == 0)
        }
        # A person called Max has more rows than there are summaries, and so has a column that says "N".
        counts = Counter(named.values())
        named = {
            index: it
            for index, it in named.items()
            if it[0] in self.trial_places or counts[it] <= len(reasons) + 1
        }
        readings = np.delete(self.values, [*reasons, *named], axis=0)
        extremes = [np.fmin.reduce(readings), np.fmax.reduce(readings)] if len(readings) > 1 else []
        for index in [*named, *reversed(named)]:
            at, text = named[index]
            is_extreme = any(np.array_equal(self.values[index], it, equal_nan=True) for it in extremes)
            is_own_extreme = is_extreme and not (readings == self.values[index]).all(axis=1).all()
            if at in self.trial_places or is_own_extreme or index - 1 in reasons or index + 1 in reasons:
                reasons[index] = f"{SUMMARY_REASON} ({text}), not a reading"


def _shape(name: str) -> str:
    """An ID's form: S01 and T17 have one, and "A" has another than "Mean"."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]", "a", re.sub(r"[^\W\d]{2,}", "*", name)))
