"""A cuffless device's own values, judged like a per-person calibration."""

from dataclasses import dataclass, replace

import numpy as np

from bpterm.readings.columns import PRESSURES
from bpterm.readings.pair_table import PairTable
from bpterm.readings.status import Status
from bpterm.stats.arrays import numbers
from bpterm.stats.calibration.baselines import simpler_models
from bpterm.stats.calibration.calibration import USABLE_STATUSES
from bpterm.stats.calibration.sample import whole_sample
from bpterm.stats.calibration.standing import Standing, standing_of
from bpterm.stats.calibration.tracking import Tracking, track
from bpterm.stats.labels import counted, distinct, in_time_order, label
from hal.errors import InputError

CUFFLESS_PROTOCOL = "cuffless"


@dataclass(frozen=True)
class Cuffless:
    standing: Standing
    tracking: dict[str, Tracking]
    table: PairTable  # in which the calibration readings are no pairs


def is_cuffless_study(table: PairTable) -> bool:
    """Whether a device's values were typed in under the built-in protocol for cuffless devices."""
    rows = table.counted
    return distinct(rows, "protocol") == [CUFFLESS_PROTOCOL] and distinct(rows, "method") == ["monitor"]


def judge_cuffless(table: PairTable, calibration_readings: int) -> Cuffless:
    """Each subject's first references are those that the device was calibrated with."""
    rows = in_time_order(
        [row for row in table.rows if row["status"] in USABLE_STATUSES and label(row, "subject")]
    )
    if not rows:
        raise InputError(f"{table.source}: --cuffless needs readings that name their subject.")
    sample = whole_sample(rows, calibration_readings)
    references = {name: numbers(rows, f"ref_{name}") for name in ("sbp", "dbp")}
    device = {name: numbers(rows, f"dev_{name}") for name in references}
    usable = {name: np.isfinite(values) for name, values in references.items()}
    standing = standing_of(sample, device, simpler_models(sample, usable, None))

    calibrating = {id(row) for row in sample.pick(sample.calibrating(usable["sbp"] | usable["dbp"]))}
    unpaired = {"status": Status.REFERENCE_ONLY, **{f"dev_{name}": None for name in PRESSURES}}
    first = counted(calibration_readings, "reading").removeprefix("1 ")
    scored = replace(
        table,
        rows=[row | unpaired if id(row) in calibrating else row for row in table.rows],
        notes=[
            *table.notes,
            f"The device was calibrated on each subject's first {first}, which it is not scored on.",
        ],
    )
    return Cuffless(standing, track(sample, usable, device, standing.errors), scored)
