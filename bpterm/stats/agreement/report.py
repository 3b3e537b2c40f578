"""Everything that a report says of a table of pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.pair_table import Change, PairTable
from bpterm.readings.status import PLANNED_UNPAIRED, Status
from bpterm.readings.study_details import CuffRange
from bpterm.stats.agreement import standards
from bpterm.stats.agreement.method_ranking import MethodRanking
from bpterm.stats.agreement.observers import Observers, compare_observers
from bpterm.stats.agreement.outlook import Chance, LargeError, chance_of_passing, largest_errors
from bpterm.stats.agreement.paper_tables import (
    Holds,
    Impedance,
    Timing,
    holds_table,
    impedance_table,
    timing_table,
)
from bpterm.stats.agreement.scores import Scores, pressures, score_rows
from bpterm.stats.calibration.before_after import Calibrated, compare
from bpterm.stats.calibration.calibration import Calibration
from bpterm.stats.calibration.cuffless import Cuffless, is_cuffless_study, judge_cuffless
from bpterm.stats.calibration.validation import PER_PERSON_CAVEAT
from bpterm.stats.design.caveats import (
    Caveat,
    frozen_caveats,
    gravest_first,
    pooling_caveats,
    record_caveats,
    terms_under,
)
from bpterm.stats.design.overview import Overview, overview_of
from bpterm.stats.design.plan import Plan, pairs_of, plan_of
from bpterm.stats.design.procedure import procedure_caveats
from bpterm.stats.design.recruitment import Recruitment, check_recruitment
from bpterm.stats.labels import distinct, grouped, id_order, label, origin_of
from bpterm.stats.summary import NOT_IN_JSON, field_summary, summarised


@dataclass(frozen=True)
class ReportOptions:
    population: str | None = None  # one of plan.SUBJECTS; None takes it from the subjects
    cuffs: Sequence[CuffRange] = ()  # the device's; empty takes them from the study's details
    cuffless: int = 0  # how many of each subject's first readings the device was calibrated on
    by: Sequence[str] = ()  # more columns to group the errors by


@dataclass(frozen=True)
class Exclusion:
    place: str
    subject: str
    status: str
    reason: str


@dataclass(frozen=True)
class Report:
    source: str
    origin: str
    plan: Plan
    study: Overview
    chance: Chance | None
    largest_errors: list[LargeError]
    by_stage: dict[str, Scores]
    by_cuff_size: dict[str, Scores]
    by_direction: dict[str, Scores]
    by_method: dict[str, Scores]
    by_protocol: dict[str, Scores]  # and by its version, where one has several
    by_column: dict[str, dict[str, Scores]]
    calibration: Calibrated | None
    observers: Observers | None
    recruitment: Recruitment
    excluded: list[Exclusion]
    unpaired: dict[str, int]  # rows that are no pair by plan, by status
    corrections: list[Change]
    departures: list[Change] = field(metadata=NOT_IN_JSON)
    impedance: Impedance | None
    timing: Timing | None
    holds: Holds | None
    notes: list[str]
    overall: Scores = field(metadata=NOT_IN_JSON)
    caveats: list[Caveat] = field(metadata=NOT_IN_JSON)  # of the device's verdict; a calibration adds its own
    cuffless: Cuffless | None = field(metadata=NOT_IN_JSON)
    pair_rows: Sequence[AnyRow] = field(metadata=NOT_IN_JSON)  # for the plots
    counts_ptt: bool = field(metadata=NOT_IN_JSON)  # a counted reading has a transit time
    tried: Sequence[MethodRanking] = ()  # other ways to measure the saved waveforms

    @property
    def all_caveats(self) -> list[Caveat]:
        return gravest_first([*(self.calibration.caveats if self.calibration else []), *self.caveats])

    def summary(self) -> dict[str, Any]:
        """For JSON: the overall figures at the top level, and no rows."""
        summary: dict[str, Any] = field_summary(self.overall) | {
            "caveats": [caveat.text for caveat in self.all_caveats],
            "withheld_by": [caveat.text for caveat in self.all_caveats if caveat.withholds],
            "edition": standards.EDITION,
            **field_summary(self),
            "cuffless": None,
            "sources": standards.sources(),
            "disclaimer": standards.DISCLAIMER,
        }
        if self.calibration:
            summary["calibration"] |= field_summary(self.calibration.standing)
        if self.cuffless:
            tracking = summarised(self.cuffless.tracking)
            summary["cuffless"] = field_summary(self.cuffless.standing) | {"tracking": tracking}
        return summary


def build_report(
    table: PairTable,
    calibration: Calibration | None = None,
    options: ReportOptions | None = None,
    *,
    saved: bool = False,
) -> Report:
    """Before and after come from `calibration`, or else from the rows' own cal_* columns.

    With `saved`, `calibration` is the one that made those columns.
    """
    options, as_given = options or ReportOptions(), table
    plan, cuffless = plan_of(table, options.population, options.cuffs), None
    if options.cuffless or is_cuffless_study(table):
        cuffless = judge_cuffless(table, options.cuffless or 1)
        table = cuffless.table
    pairs, recruitment = pairs_of(table), check_recruitment(table, plan)
    of_study = [*record_caveats(table), *procedure_caveats(table, plan, recruitment)]
    pooling = list(pooling_caveats(pairs))
    needs_device = not (calibration and calibration.uses_ptt)
    calibrated = compare(
        as_given.rows, calibration, plan, of_study + pooling if needs_device else of_study, saved=saved
    )
    of_device = [*frozen_caveats(pairs, pressures(pairs, "dev"), "device"), *pooling]
    if cuffless:
        of_device += [*cuffless.standing.caveats("the device"), PER_PERSON_CAVEAT]
    terms = terms_under(of_device + of_study, plan)
    overall = score_rows(pairs, terms)

    def scored(groups: dict[str, list[AnyRow]]) -> dict[str, Scores]:
        return {name: score_rows(rows, terms) for name, rows in groups.items() if name}

    # An impedance or a measuring time needs no reference, but a rejected reading gives neither.
    accepted = [
        row for row in table.rows if row["status"] in (Status.OK, Status.REFERENCE_ONLY, Status.DEVICE_ONLY)
    ]
    impedance, timing = impedance_table(accepted), timing_table(accepted)
    by_status = grouped(table.rows, "status")
    return Report(
        source=table.source,
        origin=origin_of(table.rows),
        plan=plan,
        study=overview_of(table, pairs or table.counted or (accepted if impedance or timing else [])),
        overall=overall,
        caveats=gravest_first([*of_device, *of_study, *_close_calls(overall, plan)]),
        chance=chance_of_passing(pairs, terms) if terms.may_grade else None,
        largest_errors=largest_errors(pairs),
        by_stage=scored(grouped(pairs, "stage")),
        by_cuff_size=scored(plan.by_cuff(pairs)),
        by_direction=scored(grouped(pairs, "direction")),
        by_method=scored(grouped(pairs, "method")),
        by_protocol=scored(_by_protocol(pairs)),
        by_column={
            column: scored(dict(sorted(grouped(pairs, column).items(), key=lambda item: id_order(item[0]))))
            for column in options.by
        },
        calibration=calibrated,
        cuffless=cuffless,
        observers=compare_observers(table.rows),
        recruitment=recruitment,
        excluded=[
            Exclusion(*(label(row, column) for column in ("place", "subject", "status", "reason")))
            for row in table.rows
            if row["status"] not in (Status.OK, *PLANNED_UNPAIRED)
        ],
        unpaired={status: len(by_status[status]) for status in PLANNED_UNPAIRED if status in by_status},
        corrections=table.changes,
        departures=table.departures,
        impedance=impedance,
        timing=timing,
        holds=holds_table(table.rows),
        notes=[*table.notes, *_notes(table, pairs)],
        pair_rows=pairs,
        counts_ptt=any(number(row, "ptt_ms") is not None for row in table.counted),
    )


def _by_protocol(pairs: Sequence[AnyRow]) -> dict[str, list[AnyRow]]:
    groups = {}
    for name, rows in grouped(pairs, "protocol").items():
        if len(distinct(rows, "protocol_version")) > 1:
            for version, some in grouped(rows, "protocol_version").items():
                groups[f"{name} {version or '(version not known)'}".strip()] = some
        else:
            groups[name] = rows
    return groups


def _close_calls(scores: Scores, plan: Plan) -> Iterator[Caveat]:
    """Where a rule that no source confirmed would turn a miss into a pass."""
    for name, one in scores.judged.items():
        if one.result("criterion1") is False and standards.criterion1(
            round(one.mean, 1), round(one.sd or 0, 1)
        ):
            yield Caveat(
                f"{name.upper()} misses criterion 1 by less than 0.05 mmHg. Rounded to 0.1 it would meet it; "
                "whether the standard rounds first is unconfirmed."
            )
        if plan.is_special and one.result("criterion1") and one.result("criterion2") is False:
            yield Caveat(
                f"{name.upper()} misses only criterion 2. Whether that binds a special population is "
                "unconfirmed."
            )


def _notes(table: PairTable, pairs: Sequence[AnyRow]) -> list[str]:
    notes = []
    if len(origins := distinct(table.rows, "origin")) > 1:
        notes.append(f"The readings are of mixed origin: {', '.join(origins)}.")
    if lone := len(table.counted) - len(pairs):
        notes.append(
            f"{lone} reading(s) have no device value to pair with. One with a PTT is scored by --calibration."
        )
    unnamed = sum(not label(row, "subject") for row in pairs)
    if pairs and unnamed == len(pairs):
        notes.append(
            "No subjects are named: pairs are taken as independent, and criterion 2 cannot be worked out. "
            "--rows-per-subject N takes every N consecutive rows as one subject."
        )
    elif unnamed:
        notes.append(
            f"{unnamed} pair(s) name no subject: they are taken as independent, and not in criterion 2."
        )
    elif len(distinct(pairs, "subject")) == 1:
        notes.append("There is one subject: the limits of agreement describe that person alone.")
    return notes
