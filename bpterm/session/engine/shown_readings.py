"""The readings as the operator's terminal is shown them. Every row goes through the blinding first."""

from bpterm.readings.columns import Row, number
from bpterm.readings.status import DEVICE_HIDDEN, Status, is_valid_attempt
from bpterm.readings.summary import features_line, reading_line
from bpterm.session import messages as msg
from bpterm.session.engine.blinding import is_blind, shown_row
from bpterm.session.engine.subject_session import SubjectSession
from protocols.model import Reading

_READINGS_SHOWN = 24
_SIDES = {"ref": "Reference", "dev": "Device", "cal": "Calibrated"}


def reading_lines(session: SubjectSession) -> tuple[msg.ReadingLine, ...]:
    """The latest readings. While blind, only this step's failed attempts, whose lines hold no pressure."""
    ledger, blind = session.ledger, is_blind(session)
    records = ledger.attempts(ledger.step) if blind else list(ledger.readings.values())
    lines = []
    for record in records[-_READINGS_SHOWN:]:
        row = shown_row(session, session.row(record.number))
        counts = is_valid_attempt(row)
        if record.ended and not (blind and counts):
            title, step = str(row["step"]), record.started.step
            lines.append(msg.ReadingLine(record.number, title, reading_line(row), counts, step))
    return tuple(lines)


def result_table(session: SubjectSession) -> msg.Result | None:
    """The attempt that has just been saved. Where a table would not say it, the step's own words stand."""
    if not session.display.showing_result or is_blind(session):
        return None
    rows: list[Row] = []
    for record in reversed(session.ledger.attempts(session.ledger.step)):
        rows.insert(0, shown_row(session, session.row(record.number)))
        if record.cuff in (1, None):
            break
    if not rows or not all(is_valid_attempt(row) and row["status"] != Status.UNSTABLE for row in rows):
        return None
    if len(rows) > 1:
        return msg.Result(tuple(_column(f"Cuff {row['cuff']}", row, "dev") for row in rows))
    (row,) = rows
    columns = {side: _column(title, row, side) for side, title in _SIDES.items() if row[f"{side}_sbp"]}
    if DEVICE_HIDDEN in row:
        columns["dev"] = msg.ResultColumn(_SIDES["dev"], "hidden", "hidden")
    elif "ref" in columns and "dev" in columns:
        columns["error"] = msg.ResultColumn("Error", _error(row, "sbp"), _error(row, "dbp"))
    remarks = list(session.display.remarks)
    if row["status"] == Status.PRACTICE:
        remarks.append("This is a practice reading, and does not count.")
    if (late_s := number(row, "late_s")) is not None:
        follows_effort = isinstance(session.step, Reading) and session.step.within_s is not None
        remarks.append(
            f"It was LATE: {late_s:.0f} s after {'the effort' if follows_effort else 'it was due'}."
        )
    ordered = tuple(columns[side] for side in ("ref", "dev", "error", "cal") if side in columns)
    return msg.Result(ordered, features_line(row), tuple(remarks)) if ordered else None


def _column(title: str, row: Row, side: str) -> msg.ResultColumn:
    sbp, dbp = (number(row, f"{side}_{name}") for name in ("sbp", "dbp"))
    return msg.ResultColumn(title, *("-" if mmhg is None else f"{mmhg:.0f}" for mmhg in (sbp, dbp)))


def _error(row: Row, name: str) -> str:
    """Of the values as they are shown, so that the table adds up."""
    device, reference = number(row, f"dev_{name}"), number(row, f"ref_{name}")
    return "-" if device is None or reference is None else f"{round(device) - round(reference):+d}"
