"""The numeric rules of the validation standards, as secondary sources give them.

To add a standard, write its judge and list it in STANDARDS. The JSON, the report's grid and its notes follow.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bpterm.stats.arrays import ROUNDING

MAX_MEAN_MMHG = 5.0
MAX_SD_MMHG = 8.0
BANDS_MMHG = (5, 10, 15)
WORST_GRADE = "D"

# Criterion 2: the largest SD of the subjects' mean errors, for a mean error of 0.0, 0.1, ... 5.0 mmHg.
# fmt: off
SUBJECT_SD_LIMITS_MMHG = (
    6.95, 6.95, 6.95, 6.95, 6.93, 6.92, 6.91, 6.90, 6.89, 6.88,
    6.87, 6.86, 6.84, 6.82, 6.80, 6.78, 6.76, 6.73, 6.71, 6.68,
    6.65, 6.62, 6.58, 6.55, 6.51, 6.47, 6.43, 6.39, 6.34, 6.30,
    6.25, 6.20, 6.14, 6.09, 6.03, 5.97, 5.89, 5.83, 5.77, 5.70,
    5.64, 5.56, 5.49, 5.41, 5.33, 5.25, 5.16, 5.08, 5.01, 4.90,
    4.79,
)
# fmt: on
_BHS_PERCENTS = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
_IEEE_MAD_MMHG = {"A": 5, "B": 6, "C": 7}
# IEEE 1708's classes below stage 2, each with the SBP and DBP in mmHg at which the next one begins.
IEEE_CLASSES = {"normal": (120, 80), "elevated": (130, 80), "stage 1": (140, 90)}

EDITION = "ISO 81060-2:2018 with Amendment 2:2024"
DISCLAIMER = (
    "bpterm is a research tool, not a medical device. This report claims no conformity with any standard."
)


@dataclass(frozen=True)
class Errors:
    """What a standard judges of one pressure's errors, in mmHg."""

    n: int
    mean: float
    sd: float | None
    subject_sd: float | None  # of the subjects' mean errors
    within: Sequence[int]  # counts, by BANDS_MMHG
    mad: float  # the mean absolute error
    by_class: Mapping[str, tuple[float, float]]  # `mad` and `mean` in each of IEEE_CLASSES that has readings


class Finding(NamedTuple):
    result: bool | str  # whether the limits hold, or a grade from "A" to "D"
    required: str
    achieved: str


@dataclass(frozen=True)
class Standard:
    key: str  # in the JSON
    title: str  # in the report, with the edition
    judge: Callable[[Errors], Finding | None]  # None if the data cannot say
    source: str  # where the rule was read


def criterion1(mean: float, sd: float) -> bool:
    return abs(mean) <= MAX_MEAN_MMHG + ROUNDING and sd <= MAX_SD_MMHG + ROUNDING


def subject_sd_limit(mean: float) -> float | None:
    """Criterion 2's limit. None beyond the table, where nothing passes. A tie rounds up, to the stricter."""
    tenths = math.floor(abs(mean) * 10 + 0.5 + ROUNDING)
    return SUBJECT_SD_LIMITS_MMHG[tenths] if tenths < len(SUBJECT_SD_LIMITS_MMHG) else None


def criterion2(mean: float, subject_sd: float) -> bool:
    limit = subject_sd_limit(mean)
    return limit is not None and subject_sd <= limit + ROUNDING


def bhs_grade(within: Sequence[int], pairs: int) -> str:
    for grade, percents in _BHS_PERCENTS.items():
        if all(100 * count >= percent * pairs for count, percent in zip(within, percents, strict=True)):
            return grade
    return WORST_GRADE


def ieee_grade(mad: float, mean: float) -> str:
    """The 2025 edition's grade for one set of readings. A mean beyond 5 also puts `mad` beyond grade A."""
    if abs(mean) > MAX_MEAN_MMHG + ROUNDING:
        return WORST_GRADE
    return next((grade for grade, most in _IEEE_MAD_MMHG.items() if mad <= most + ROUNDING), WORST_GRADE)


def deciding_digits(value: float, *limits: float, decimals: int = 1, sign: str = "") -> str:
    """A figure with as many decimals as it takes to show that it is beyond a limit: 8.03, not 8.0."""
    beyond = [limit for limit in limits if abs(value) > limit + ROUNDING]
    while beyond and round(abs(value), decimals) <= max(beyond):
        decimals += 1
    rounded = round(value, decimals)
    return f"{rounded:{sign}.{decimals}f}" if rounded else f"{0:.{decimals}f}"


def _judge_criterion1(errors: Errors) -> Finding | None:
    if errors.sd is None:
        return None
    mean, sd = deciding_digits(errors.mean, MAX_MEAN_MMHG, sign="+"), deciding_digits(errors.sd, MAX_SD_MMHG)
    required = f"|mean| ≤ {MAX_MEAN_MMHG:g}, SD ≤ {MAX_SD_MMHG:g}"
    return Finding(criterion1(errors.mean, errors.sd), required, f"{mean} ± {sd}")


def _judge_criterion2(errors: Errors) -> Finding | None:
    if errors.subject_sd is None:
        return None
    limit = subject_sd_limit(errors.mean)
    if limit is None:
        mean = deciding_digits(errors.mean, MAX_MEAN_MMHG, sign="+")
        return Finding(False, f"|mean| ≤ {MAX_MEAN_MMHG:g}", mean)
    achieved = deciding_digits(errors.subject_sd, limit, decimals=2)
    return Finding(criterion2(errors.mean, errors.subject_sd), f"subjects' SD ≤ {limit:.2f}", achieved)


def _judge_bhs(errors: Errors) -> Finding:
    # Rounded down, so that 59.6% is not shown as reaching 60%.
    shares = "/".join(str(100 * count // errors.n) for count in errors.within)
    required = "/".join(map(str, _BHS_PERCENTS["A"]))
    return Finding(bhs_grade(errors.within, errors.n), f"A: {required}%", f"{shares}%")


def _judge_ieee(errors: Errors) -> Finding:
    cells = {"": (errors.mad, errors.mean), **errors.by_class}
    worst = max(cells, key=lambda name: ieee_grade(*cells[name]))
    mad, mean = cells[worst]
    required, achieved = f"A: MAD ≤ {_IEEE_MAD_MMHG['A']}", deciding_digits(mad, *_IEEE_MAD_MMHG.values())
    if abs(mean) > MAX_MEAN_MMHG + ROUNDING:
        required, achieved = f"|mean| ≤ {MAX_MEAN_MMHG:g}", deciding_digits(mean, MAX_MEAN_MMHG, sign="+")
    where = f", {worst}" if worst else ""
    return Finding(ieee_grade(mad, mean), required, achieved + where)


STANDARDS = (
    Standard("criterion1", "ISO criterion 1", _judge_criterion1, f"{EDITION}, from third parties' notes."),
    Standard("criterion2", "ISO criterion 2", _judge_criterion2, "its table is from one transcription."),
    Standard(
        "aami",
        "AAMI SP10:2002",
        _judge_criterion1,
        "the 85 subjects are from a paper; that its limits are criterion 1's is unconfirmed.",
    ),
    Standard("bhs", "BHS 1993", _judge_bhs, "the grades are from a published paper."),
    Standard(
        "ieee1708",
        "IEEE 1708-2025",
        _judge_ieee,
        "the grades are from third parties' notes. It is for cuffless devices, and also asks for induced "
        "changes of pressure, which the grade does not check.",
    ),
)
DECIDING = ("criterion1", "criterion2")  # the keys of those that make the overall verdict


def sources() -> list[str]:
    return [
        "Every rule here rests on secondary sources: the texts of the standards were not available.",
        *(f"{standard.title}: {standard.source}" for standard in STANDARDS),
        "The numbers of subjects and pairs, and the quotas of sex and age, are from published papers. The "
        "pressure quotas are from third parties' notes, and the arm quotas from a reseller's summary.",
    ]
