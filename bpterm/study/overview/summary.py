"""The little that an overview needs of each session. It holds none of the device's results."""

from datetime import datetime

from msgspec import Struct

from bpterm.readings.columns import Row, number
from bpterm.readings.status import Outcome, Status, is_valid_attempt
from bpterm.study.journal.rows import instability
from bpterm.study.session_folder import SessionFolder

NO_READING_COUNTS = "no reading counts"
_QUOTA_COLUMNS = ("status", "ref_sbp", "ref_dbp")


class SessionSummary(Struct, frozen=True, kw_only=True):
    name: str
    subject: str
    protocol: str
    rehearsal: bool
    origin: str
    from_paper: bool
    started: str  # in ISO 8601
    operator: str
    outcome: Outcome
    end_reason: str
    can_resume: bool
    excluded: str | None  # the reason
    step: str  # the title of the last one that was begun
    readings: int
    pairs: int
    no_pairs_because: str | None  # None if it has pairs, or if its protocol makes none
    entry_mmhg: tuple[float, float] | None  # the first good reference
    references: list[Row]  # of the pairs that count, for the quotas
    observer_gaps_mmhg: list[float]  # of each attempt that both heard: the larger of SBP's and DBP's

    @property
    def moment(self) -> datetime:
        return datetime.fromisoformat(self.started)


def summarise(session: SessionFolder, rows: list[Row]) -> SessionSummary:
    ledger, first = session.ledger, session.ledger.started
    pairs = sum(row["status"] == Status.OK for row in rows)
    return SessionSummary(
        name=session.name,
        subject=session.subject,
        protocol=first.protocol,
        rehearsal=first.rehearsal,
        origin=first.origin,
        from_paper=first.entered_from == "paper",
        started=session.started.isoformat(),
        operator=first.who,
        outcome=session.outcome,
        end_reason=ledger.ended.reason if ledger.ended else "",
        can_resume=ledger.can_resume,
        excluded=ledger.excluded,
        step=ledger.step_title,
        readings=len(rows),
        pairs=pairs,
        no_pairs_because=None if pairs else _why_no_pairs(session, rows),
        entry_mmhg=next(filter(None, map(_reference, rows)), None),
        references=[
            {column: row[column] for column in _QUOTA_COLUMNS} for row in rows if row["status"] == Status.OK
        ],
        observer_gaps_mmhg=[gap for row in rows if (gap := _observer_gap_mmhg(row)) is not None],
    )


def _why_no_pairs(session: SessionFolder, rows: list[Row]) -> str | None:
    begun = [record.started for record in session.ledger.readings.values()]
    wants_pairs = any((one.take == "pair" or one.between_references) and not one.practice for one in begun)
    if not wants_pairs and any(is_valid_attempt(row) and row["status"] != Status.PRACTICE for row in rows):
        return None
    if instability(session.ledger, rows):
        limits = session.ledger.started.max_spread_sbp_mmhg, session.ledger.started.max_spread_dbp_mmhg
        return "references spread by more than " + "/".join(f"{limit:g}" for limit in limits if limit)
    return NO_READING_COUNTS


def _reference(row: Row) -> tuple[float, float] | None:
    sbp, dbp = number(row, "ref_sbp"), number(row, "ref_dbp")
    return (sbp, dbp) if sbp and dbp and is_valid_attempt(row) else None


def _observer_gap_mmhg(row: Row) -> float | None:
    gaps = []
    for pressure in ("sbp", "dbp"):
        first, second = number(row, f"obs1_{pressure}"), number(row, f"obs2_{pressure}")
        if first is None or second is None or row["status"] == Status.EXCLUDED:
            return None
        gaps.append(abs(first - second))
    return max(gaps)
