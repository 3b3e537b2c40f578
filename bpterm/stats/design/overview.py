"""Who and what was studied, as a validation paper opens."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from bpterm.readings.columns import AnyRow, number
from bpterm.readings.measures import BODY_MEASURES
from bpterm.readings.pair_table import SUMMARY_REASON, PairTable
from bpterm.readings.status import PLANNED_UNPAIRED, Status
from bpterm.readings.study_details import Manometer, TestedDevice
from bpterm.stats.descriptives import Spreads, spreads_of
from bpterm.stats.labels import distinct, grouped, label, time_of

_SKIN_TONES = ((1, 4), (5, 7), (8, 10))  # groups of the Monk scale
_UNFINISHED = "unfinished"
_REASONS: dict[str, str] = {
    Status.UNSTABLE: "unstable references",
    Status.DISAGREE: "the observers disagreed",
    Status.NOT_HEARD: "sounds inaudible",
    Status.REFUSED: "the device gave no result",
    Status.VENTED: "the cuff was vented",
    Status.INCOMPLETE: _UNFINISHED,
    Status.EXCLUDED: "readings excluded by hand",
}


@dataclass(frozen=True)
class Flow:
    recruited: int | None  # None if the source holds only those who were measured
    listed: int  # those whom the source names
    excluded: dict[str, list[str]]  # subjects, by reason
    unfinished: list[str]  # with no pair so far, and no cause to exclude them
    analysed: int


@dataclass(frozen=True)
class Overview:
    device: TestedDevice
    reference: Manometer
    first_day: date | None
    last_day: date | None
    protocols: list[str]
    methods: list[str]
    sensor_calibrated: list[str]
    from_paper: int  # counted readings that were typed in afterwards
    flow: Flow
    participants: Spreads  # the body measures, and the entry pressure as entry_sbp and entry_dbp
    sexes: dict[str, int]  # "" for those whose sex is not known
    skin_tones: dict[str, int]
    reference_cuffs: dict[str, int]


def overview_of(table: PairTable, analysed: Sequence[AnyRow]) -> Overview:
    """`analysed` is the rows that the report rests on."""
    every = grouped(
        [row for row in table.rows if not label(row, "reason").startswith(SUMMARY_REASON)], "subject"
    )
    people = [{**own[0], **_entry(every[name])} for name, own in grouped(analysed, "subject").items() if name]
    days = [time.date() for row in analysed if (time := time_of(row))]
    tones = [tone for person in people if (tone := number(person, "skin_tone"))]
    return Overview(
        device=table.details.device,
        reference=table.details.reference,
        first_day=min(days, default=None),
        last_day=max(days, default=None),
        protocols=distinct(analysed, "protocol"),
        methods=distinct(analysed, "method"),
        sensor_calibrated=distinct(analysed, "sensor_calibrated"),
        from_paper=sum(row.get("entered_from") == "paper" for row in analysed),
        flow=_flow(table, every, distinct(analysed, "subject")),
        participants=spreads_of(people, [*BODY_MEASURES, "entry_sbp", "entry_dbp"]),
        sexes=dict(Counter(label(person, "sex") for person in people)),
        skin_tones={
            f"{low}-{high}": sum(low <= tone <= high for tone in tones) for low, high in _SKIN_TONES if tones
        },
        reference_cuffs=dict(Counter(name for person in people if (name := label(person, "reference_cuff")))),
    )


def _entry(rows: Sequence[AnyRow]) -> dict[str, float | None]:
    """The entry pressure is R0's, the first practice reference. No other reading stands in for it."""
    practice = (row for row in rows if row["status"] == Status.PRACTICE and number(row, "ref_sbp"))
    first = next(practice, {})
    return {f"entry_{name}": number(first, f"ref_{name}") for name in ("sbp", "dbp")}


def _flow(table: PairTable, every: dict[str, list[AnyRow]], analysed: list[str]) -> Flow:
    names = dict.fromkeys(name for name in [*every, *table.excluded_subjects] if name)
    excluded: dict[str, list[str]] = {}
    kept = set(analysed)
    for name in names:
        if name not in kept:
            # What follows a colon is one person's detail, and would split the tally.
            reason = table.excluded_subjects.get(name, "").partition(": ")[0] or _reason(every.get(name, []))
            excluded.setdefault(reason, []).append(name)
    unfinished = excluded.pop(_UNFINISHED, [])
    return Flow(table.recruited, len(names), excluded, unfinished, len(analysed))


def _reason(rows: Sequence[AnyRow]) -> str:
    """Why none of a subject's rows counts."""
    statuses = Counter(
        label(row, "status") for row in rows if row["status"] not in (Status.OK, *PLANNED_UNPAIRED)
    )
    if not statuses:
        return _UNFINISHED
    status = Status.UNSTABLE if Status.UNSTABLE in statuses else statuses.most_common(1)[0][0]
    return _REASONS.get(status, status)
