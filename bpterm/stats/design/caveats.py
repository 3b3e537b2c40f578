"""What weakens a verdict, and what withholds a good one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.pair_table import PairTable
from bpterm.stats.agreement.verdict import Terms
from bpterm.stats.arrays import Codes, Floats, numbers, renumbered, subject_codes
from bpterm.stats.design.plan import Plan
from bpterm.stats.distributions import t_95
from bpterm.stats.labels import counted, distinct, label, listed
from bpterm.stats.regression import centred

# A device follows no change if it is shown to move by less than this share of the reference's movement.
_LEAST_FOLLOWED_SHARE = 0.25
# A reference's own noise also lowers that share. So either the reference must move by more than noise does
# (an SD within subjects, in mmHg), or the device must be much steadier than any instrument's noise allows.
_REAL_CHANGE_MMHG = 5.0
_STEADIER_SHARE = 0.5
_LEAST_REPEATS = 4  # readings beyond each subject's first


class Withholds(IntEnum):
    NOTHING = 0
    PASS = 1  # the study breaks ISO 81060-2's design
    EVERYTHING = 2  # good figures would be no evidence for the device, so its grades go too


@dataclass(frozen=True)
class Caveat:
    text: str
    withholds: Withholds = Withholds.NOTHING


def terms_under(caveats: Iterable[Caveat], plan: Plan) -> Terms:
    worst = max((caveat.withholds for caveat in caveats), default=Withholds.NOTHING)
    return Terms(plan.subjects, may_pass=worst < Withholds.PASS, may_grade=worst < Withholds.EVERYTHING)


def gravest_first(caveats: Iterable[Caveat]) -> list[Caveat]:
    return sorted(dict.fromkeys(caveats), key=lambda caveat: -caveat.withholds)


def record_caveats(table: PairTable) -> Iterator[Caveat]:
    """Faults of the records, which weaken any use of them."""
    rows = table.counted
    yield from map(Caveat, table.doubts)
    protocols = distinct(rows, "protocol")
    if len(protocols) > 1:
        yield Caveat(
            f"These figures pool different protocols: {listed(protocols)}. Each must be judged alone.",
            Withholds.PASS,
        )
    for name in protocols or [""]:
        versions = distinct([row for row in rows if label(row, "protocol") == name], "protocol_version")
        if len(versions) > 1:
            yield Caveat(
                f"These figures pool {len(versions)} versions of the protocol{f' {name}' if name else ''}, "
                "which was changed during the study."
            )
    if uncalibrated := sum(row.get("sensor_calibrated") == "never" and _uses_sensor(row) for row in rows):
        yield Caveat(
            f"The pressure sensor was uncalibrated for {counted(uncalibrated, 'reading')}: it had never been "
            "checked against a manometer."
        )
    if irregular := [row for row in rows if row.get("rhythm") == "irregular"]:
        whose = f" ({listed(names)})" if (names := distinct(irregular, "subject")) else ""
        yield Caveat(
            f"The heart's rhythm was irregular in {counted(len(irregular), 'counted reading')}{whose}, "
            "which makes both the reference and the device less sure."
        )
    sessions = set(distinct(rows, "session"))
    if departed := list({str(one.subject): None for one in table.departures if one.session in sessions}):
        yield Caveat(
            f"A step was skipped or a wait cut short for {counted(len(departed), 'subject')} whose readings "
            f"count ({listed(departed)}). The report lists each."
        )
    corrected = sum(bool(number(row, "corrections")) for row in table.rows)
    # Filling in a blank of the study's details changes no figure.
    if changes := [change for change in table.changes if change.subject or change.old]:
        yield Caveat(
            f"The records were changed afterwards: the report lists {counted(len(changes), 'change')}."
        )
    elif corrected:
        yield Caveat(f"Values were corrected afterwards in {counted(corrected, 'reading')}.")


def pooling_caveats(pairs: Sequence[AnyRow]) -> Iterator[Caveat]:
    if len(methods := distinct(pairs, "method")) > 1:
        yield Caveat(f"These figures pool different devices or methods: {listed(methods)}.", Withholds.PASS)


def frozen_caveats(rows: Sequence[AnyRow], values: Mapping[str, Floats], who: str) -> Iterator[Caveat]:
    """Say so if a device's or a model's `values`, by pressure and row, do not move with the reference."""
    subjects = subject_codes(rows)
    frozen = [
        name.upper()
        for name in ("sbp", "dbp")
        if name in values and _follows_no_change(numbers(rows, f"ref_{name}"), values[name], subjects)
    ]
    if frozen:
        yield Caveat(
            f"The {who} follows no change: it gives about one value of {' and '.join(frozen)} for each "
            "subject, while the reference moves.",
            Withholds.EVERYTHING,
        )


def _uses_sensor(row: AnyRow) -> bool:
    return row.get("method") != "monitor" or number(row, "app_mmhg") is not None


def _follows_no_change(reference: Floats, device: Floats, subjects: Codes) -> bool:
    """Regress the device's movements within subjects on the reference's."""
    paired = np.isfinite(reference + device)
    groups = renumbered(subjects[paired])
    repeats = len(groups) - len(np.unique(groups))
    if repeats < _LEAST_REPEATS:
        return False
    moved, followed = centred(reference[paired], groups), centred(device[paired], groups)
    moved_sd, followed_sd = (float(np.sqrt(side @ side / repeats)) for side in (moved, followed))
    if moved_sd < _REAL_CHANGE_MMHG and followed_sd >= _STEADIER_SHARE * moved_sd - 1e-6:
        return False
    slope = float(moved @ followed / (moved @ moved))
    residuals = followed - slope * moved
    standard_error = float(np.sqrt(residuals @ residuals / (repeats - 1) / (moved @ moved)))
    return slope + t_95(repeats - 1) * standard_error < _LEAST_FOLLOWED_SHARE
