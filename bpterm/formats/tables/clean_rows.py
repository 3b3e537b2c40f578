"""Completing and judging a row of a table from elsewhere."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from bpterm.formats.tables.cells import Entry
from bpterm.formats.tables.column_names import FEATURES, SIDES, names_people, recognise
from bpterm.formats.tables.headers import Header
from bpterm.formats.tables.plausibility import POSSIBLE_MMHG
from bpterm.formats.tables.sheets import Line
from bpterm.readings.columns import PRESSURES, Cell, Row, mean_pressure
from bpterm.readings.status import Status
from bpterm.stats.design.plan import MAX_OBSERVER_GAP_MMHG

IMPOSSIBLE = "impossible"

_COUNTS = {"ok", "okay", "valid", "good", "yes", "true", "included", "accepted"}
_COUNTS |= {"y", "complete", "completed", "done", "pass", "passed"}
_STAGES = ("rest", "handgrip", "exercise", "recovery")


def impossible(row: Row) -> str | None:
    for side in SIDES:
        values = {name: value for name in PRESSURES if isinstance(value := row.get(f"{side}_{name}"), float)}
        for name, value in values.items():
            low, high = POSSIBLE_MMHG[name]
            if not low <= value <= high:
                return f"{side}_{name} of {value:g} is outside {low} to {high} mmHg"
        for lower, upper in (("dbp", "sbp"), ("dbp", "map"), ("map", "sbp")):
            if lower in values and upper in values and values[lower] >= values[upper]:
                return f"{side}_{lower} of {values[lower]:g} is not below {side}_{upper} of {values[upper]:g}"
    return None


def unpaired(row: Row) -> str | None:
    references = [name for name in PRESSURES if row.get(f"ref_{name}") is not None]
    if not references:
        heard = any(row.get(f"obs{at}_{name}") is not None for at in (1, 2) for name in PRESSURES)
        return "only one observer has a value" if heard else "it has no reference"
    partners = [*(f"dev_{name}" for name in references), *FEATURES]
    return None if any(row.get(name) is not None for name in partners) else "it has no device value"


def by_names_if_ids_count_rows(header: Header, lines: Sequence[Line]) -> Header:
    """Where a bare ID never repeats and the names beside it do, the names are the subjects.

    Row numbers as subjects would put one person on both sides of a validation.
    """
    named = [at for at, title in enumerate(header.titles) if names_people(title)]
    own = next(iter(header.places.get("subject", ())), None)
    if own is None or not named or recognise(header.titles[own]) in (("subject", 0), ("subject", 1)):
        return header
    ids, names = (
        [cell for _, cells in lines for cell in cells[at : at + 1] if str(cell).strip()]
        for at in (own, named[0])
    )
    # A few namesakes are no repeats.
    if len(set(ids)) == len(ids) and 0 < len(set(names)) <= 0.75 * len(ids):
        return replace(header, places=header.places | {"subject": named[:1]})
    return header


def fill_subjects(rows: Sequence[Row]) -> list[str]:
    """Merged cells, and people, name a subject on their first row only."""
    named = [row["subject"] for row in rows if row["subject"] is not None]
    if (
        not named
        or rows[0]["subject"] is None
        or len(set(named)) < len(named)
        or len(named) > 0.6 * len(rows)
    ):
        return []
    for above, row in pairwise(rows):
        row["subject"] = row["subject"] or above["subject"]
    return ["Each subject is named once, so a row without one belongs to the subject above it."]


def unify_spellings(rows: Sequence[Row]) -> list[str]:
    """Stages that differ by case are one. IDs may really differ so, and are only pointed out."""
    stages: dict[str, str] = {stage: stage for stage in _STAGES}
    subjects: dict[str, set[str]] = {}
    for row in rows:
        if isinstance(stage := row.get("stage"), str):
            row["stage"] = stages.setdefault(_bare(stage), stage)
        if isinstance(subject := row.get("subject"), str):
            row["subject"] = subject = unicodedata.normalize("NFC", subject)
            subjects.setdefault(_bare(subject), set()).add(subject)
    alike = [" and ".join(map(repr, sorted(names))) for names in subjects.values() if len(names) > 1]
    return [f"The subjects {names} look alike, but count as different people." for names in alike[:5]]


def _bare(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace(" ", "").rstrip(".")


def complete(entries: Sequence[Entry]) -> list[str]:
    """Fill in references and mean pressures, and say how."""
    made: Counter[str] = Counter()
    for row, header in ((entry.row, entry.header) for entry in entries):
        made.update(sorted(_from_observers(row, header)))
        for side in ("ref", "dev"):
            sbp, dbp = row.get(f"{side}_sbp"), row.get(f"{side}_dbp")
            # A device's own MAP is no formula's, so the two kinds never share a column.
            wanted = row.get(f"{side}_map") is None and (side == "ref" or not header.has(side, "map"))
            if wanted and isinstance(sbp, float) and isinstance(dbp, float):
                row[f"{side}_map"] = mean_pressure(sbp, dbp)
                made[f"{side}_map is DBP plus a third of the pulse pressure"] += 1
    return [f"In {count} of {len(entries)} rows, {what}." for what, count in made.items()]


def _from_observers(row: Row, header: Header) -> set[str]:
    made = set()
    for name in PRESSURES:
        values = [row.get(f"{side}_{name}") for side in ("obs1", "obs2") if header.has(side, name)]
        heard = [value for value in values if isinstance(value, float)]
        if row.get(f"ref_{name}") is None and heard and len(heard) == len(values):
            row[f"ref_{name}"] = sum(heard) / len(heard)
            made.add("the reference is the " + ("observers' mean" if heard[1:] else "one observer's value"))
            if max(heard) - min(heard) > MAX_OBSERVER_GAP_MMHG:
                made.add(
                    f"the observers are over {MAX_OBSERVER_GAP_MMHG} mmHg apart, and their mean is still used"
                )
    return made


def apply_own_statuses(entries: Sequence[Entry]) -> list[str]:
    """Mark the rows that the table's own status column leaves out."""
    with_column = [entry for entry in entries if "status" in entry.header.places]
    # Where only the exceptions are marked, an empty status counts.
    marks_good_rows = any(says_ok(entry.row["status"]) for entry in with_column)
    marked = 0
    for entry in with_column:
        row, status = entry.row, str(entry.row["status"] or "")
        if not entry.fault and not says_ok(status) and (status or marks_good_rows):
            is_foreign = row.get("format_version") is None
            reason = row.get("reason") or (f"its status is {status or 'empty'}, not ok" if is_foreign else "")
            entry.fault = status.lower() or Status.EXCLUDED, str(reason)
            marked += is_foreign
    if marked == len(entries):
        return ["No status says ok. If that column means something else, give --column status=none."]
    return []


def says_ok(status: Cell) -> bool:
    return str(status).strip().lower() in _COUNTS


def judge(entries: Sequence[Entry]) -> None:
    """Give each row its status, and the reason if it does not count."""
    names_subjects = any(entry.row.get("subject") for entry in entries)
    for entry in entries:
        row = entry.row
        if entry.fault:
            row["status"], row["reason"] = entry.fault[0], entry.fault[1] or None
        elif reason := impossible(row):
            row["status"], row["reason"] = IMPOSSIBLE, reason
        elif (reason := unpaired(row)) or (names_subjects and not row.get("subject")):
            row["status"], row["reason"] = Status.INCOMPLETE, reason or "it names no subject"
        else:
            row["status"], row["reason"] = Status.OK, row.get("reason")
