"""What is hidden so that observers are not swayed. Every screen asks here, and none decides for itself.

Observers may be standing at the operator's screen from the start of their step until its reading is valid.
For that long no pressure is shown, and no reading can be changed: changing one means seeing it.
"""

from typing import TYPE_CHECKING

from bpterm.readings.columns import Row
from bpterm.readings.sources import LISTENERS, OBSERVERS, Source
from bpterm.readings.status import DEVICE_HIDDEN, Outcome, is_valid_attempt
from bpterm.session.messages import ReadingAccess
from bpterm.study.journal.ledger import Ledger
from bpterm.study.overview.audit import AuditEntry, list_changes, list_departures, moment_s
from bpterm.study.session_folder import SessionFolder
from bpterm.study.study import Study
from hal.errors import InputError
from protocols.model import Reading

if TYPE_CHECKING:
    from bpterm.session.engine.subject_session import SubjectSession

HIDDEN = "Its values are hidden until the observers have given a reading for this step."


def is_blind(session: "SubjectSession") -> bool:
    """Whether observers are at work in a running session."""
    step = session.step
    if not (isinstance(step, Reading) and step.take != "device" and session.observers):
        return False
    return not (session.closed or session.on_paper or _step_is_settled(session.ledger, session.rows))


def masks_entry(session: "SubjectSession", source: str) -> bool:
    """Whether what is typed for this source must not show, since an observer could be looking."""
    if session.on_paper:
        return False
    return source in LISTENERS or (source == Source.DEVICE and bool(session.observers))


def shown_row(session: "SubjectSession", row: Row) -> Row:
    """A row as the operator's screen may show it unasked.

    Observers without terminals of their own come to that screen for every entry. Until their last reading,
    it does not show what the monitor under test gave.
    """
    if row["method"] != "monitor" or row["dev_sbp"] is None or not _observers_will_come(session):
        return row
    hidden: Row = {name: None for name in row if name.startswith(("dev_", "osc_", "cal_", "app_", "amp_"))}
    return row | hidden | {DEVICE_HIDDEN: 1}


def live_access(session: "SubjectSession") -> ReadingAccess:
    """What the operator may open of the session before them."""
    ledger = session.ledger
    if session.closed:
        return _access_at_rest(ledger, session.rows)
    if ledger.open_readings:
        return ReadingAccess()
    if is_blind(session):
        # A failed attempt's bare waveform may show why it failed, and holds no more than the live one did.
        failed = tuple(record.number for record in ledger.attempts(ledger.step))
        return ReadingAccess(openable=failed, concealed=failed)
    return ReadingAccess(openable=tuple(ledger.readings))


def stored_access(folder: SessionFolder) -> ReadingAccess:
    """What Review may open. It reads the journal itself, so it opens nothing of a running session."""
    if folder.outcome == Outcome.RUNNING:
        return ReadingAccess()
    return _access_at_rest(folder.ledger, folder.rows())


def check_may_change(access: ReadingAccess, reading: int) -> None:
    """Raise InputError unless this reading may be corrected, excluded or restored now."""
    if not access.shows_values(reading):
        raise InputError("No reading can be changed while one is still to be taken. Nothing was saved.")


def _observers_will_come(session: "SubjectSession") -> bool:
    ledger = session.ledger
    if session.on_paper or not ledger.can_resume or all(map(session.has_terminal, session.observers)):
        return False
    ahead = session.protocol.steps[ledger.step + _step_is_settled(ledger, session.rows) :]
    return any(isinstance(step, Reading) and step.take != "device" for step in ahead)


def _access_at_rest(ledger: Ledger, rows: list[Row]) -> ReadingAccess:
    """An unfinished session goes on at its step, and the observers listen there again.

    That holds for an excluded one too, because an exclusion can be taken back.
    """
    concealed: tuple[int, ...] = ()
    if ledger.is_unfinished and not ledger.started.entered_from and not _step_is_settled(ledger, rows):
        attempts = ledger.attempts(ledger.step)
        concealed = tuple(record.number for record in attempts if OBSERVERS[0] in record.started.sources)
    return ReadingAccess(openable=tuple(ledger.readings), concealed=concealed)


def _step_is_settled(ledger: Ledger, rows: list[Row]) -> bool:
    attempts = ledger.attempts(ledger.step)
    return bool(attempts) and is_valid_attempt(rows[attempts[-1].number - 1])


def shown_changes(study: Study) -> list[AuditEntry]:
    """A study's changes and departures, oldest first, without the values that Review hides."""
    sessions = study.sessions()
    changes = list_changes(
        study.file, study.subjects(), sessions, lambda one: stored_access(one).shows_values
    )
    return sorted([*changes, *list_departures(sessions)], key=moment_s)
