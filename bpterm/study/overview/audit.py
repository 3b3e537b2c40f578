"""Every change to a confirmed entry, and every departure from a protocol, with who, when and why."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

from bpterm.readings.measures import SESSION_MEASURES
from bpterm.readings.pair_table import Change
from bpterm.readings.sources import source_name
from bpterm.readings.status import Outcome
from bpterm.study.edits import Edit, as_text
from bpterm.study.fields import DETAIL_FIELDS, SUBJECT_FIELDS
from bpterm.study.journal import events as ev
from bpterm.study.journal.ledger import Ledger
from bpterm.study.session_folder import SessionFolder
from bpterm.study.study_file import StudyFile
from bpterm.study.subjects import Subject

HIDDEN = "(hidden)"
INCLUDED, EXCLUDED = "included", "excluded"
_MOVED = "Session moved"
_CHANGES = ev.Amendment | ev.SessionChange
_LABELS = {key: field.label for key, field in (SUBJECT_FIELDS | DETAIL_FIELDS).items()} | {"id": "ID"}

# For a session, the test of whether a reading's values may be shown.
ShowsValues: TypeAlias = Callable[[SessionFolder], Callable[[int], bool]]
_Described: TypeAlias = tuple[str, str | None, str | None, str]  # what, old, new and the reason


@dataclass(frozen=True)
class AuditEntry(Change):
    login: str | None = None

    def concerns(self, subject_id: str) -> bool:
        """A session that was moved away from a subject concerns them too."""
        return self.subject == subject_id or (self.what in (_MOVED, _LABELS["id"]) and self.old == subject_id)


def _unless_running(session: SessionFolder) -> Callable[[int], bool]:
    running = session.outcome == Outcome.RUNNING
    return lambda reading: not running


def list_changes(
    file: StudyFile,
    subjects: Iterable[Subject],
    sessions: Iterable[SessionFolder],
    shows_values: ShowsValues = _unless_running,
) -> list[AuditEntry]:
    """A study's changes, oldest first."""
    edits = [*file.edits, *(one.taken_back for one in file.screened if one.taken_back)]
    changes = [_from_edit(edit, None) for edit in edits if not edit.is_first_entry]
    for subject in subjects:
        changes += _earlier_measures(subject)
        changes += [_from_edit(edit, subject.id) for edit in subject.edits if not edit.is_first_entry]
    for session in sessions:
        changes += session_changes(session, shows_values)
    return sorted(changes, key=moment_s)


def entry_text(entry: ev.Entered | None) -> str:
    if entry is None:
        return "not entered"
    values = "/".join(f"{value:g}" for value in (entry.sbp, entry.dbp, entry.map) if value)
    return values or (f"error {entry.error_code}" if entry.error_code else "no value")


def moment_s(change: AuditEntry) -> float:
    try:
        return datetime.fromisoformat(change.time).timestamp()
    except ValueError:  # a date that was typed into a file by hand
        return 0.0


def _from_edit(edit: Edit, subject_id: str | None) -> AuditEntry:
    what, old, new = _LABELS.get(edit.what, edit.what), edit.old, edit.new
    if edit.what == "excluded":
        what = "Subject restored" if new is None else "Subject excluded"
        old, new = (INCLUDED if value is None else EXCLUDED for value in (old, new))
    return AuditEntry(edit.time, edit.who, subject_id, None, what, old, new, edit.reason, edit.login)


def _earlier_measures(subject: Subject) -> Iterator[AuditEntry]:
    """Version 1 kept each old value and its last day, but not who changed it or why."""
    for index, kept in enumerate(subject.earlier):
        for key in (key for key in SUBJECT_FIELDS if key in kept):
            following = [
                *(as_text(later[key]) for later in subject.earlier[index + 1 :] if key in later),
                *(edit.old for edit in subject.edits if edit.what == key),
                as_text(getattr(subject, key)),
            ]
            day = str(kept.get("until", ""))
            yield AuditEntry(day, None, subject.id, None, _LABELS[key], as_text(kept[key]), following[0], "")


def session_changes(session: SessionFolder, shows_values: ShowsValues) -> Iterator[AuditEntry]:
    first, *rest = session.events
    if not any(isinstance(event, _CHANGES) for event in rest):
        return
    ledger, shown = Ledger([first]), shows_values(session)
    for event in rest:
        if isinstance(event, _CHANGES):
            what, old, new, reason = _describe(event, ledger)
            if isinstance(event, ev.Corrected) and not shown(event.reading):
                old = new = HIDDEN
            who, login = event.who or None, event.login or None
            yield AuditEntry(event.time, who, session.subject, session.name, what, old, new, reason, login)
        ledger.apply(event)


def list_departures(sessions: Iterable[SessionFolder]) -> list[AuditEntry]:
    return [departure for session in sessions for departure in session_departures(session)]


def session_departures(session: SessionFolder) -> Iterator[AuditEntry]:
    """The steps that were skipped, and the waits that were cut short."""
    title = ""
    for event in session.events:
        if isinstance(event, ev.StepStarted):
            title = event.title
            continue
        if isinstance(event, ev.StepEnded) and event.skipped is not None:
            what, reason = f"Skipped {title}", event.skipped
        elif isinstance(event, ev.Happened) and event.what == "wait-cut":
            early, _, reason = event.detail.partition(": ")
            what = f"Ended the wait before {title} {early}"
        else:
            continue
        who, login = event.who or None, event.login or None
        yield AuditEntry(event.time, who, session.subject, session.name, what, None, None, reason, login)


def _describe(event: ev.Amendment | ev.SessionChange, ledger: Ledger) -> _Described:
    """A change in words. `ledger` is the session as it stood just before."""
    match event:
        case ev.SessionMoved():
            return _MOVED, ledger.subject, event.subject, event.reason
        case ev.SessionExcluded():
            return "Session excluded", INCLUDED, EXCLUDED, event.reason
        case ev.SessionRestored():
            return "Session restored", EXCLUDED, INCLUDED, event.reason
    record = ledger.readings[event.reading]
    reading = f"Reading {record.number} ({record.started.title})"
    match event:
        case ev.Corrected():
            what = f"{reading}: {source_name(event.source, record.started.sources)}"
            return what, entry_text(record.entries.get(event.source)), entry_text(event), event.reason
        case ev.Remeasured():
            what = f"{reading}: {SESSION_MEASURES[event.key].label}"
            return what, as_text(record.number_in(event.key)), as_text(event.value), event.reason
        case ev.Restored():
            return f"{reading} restored", EXCLUDED, INCLUDED, event.reason
    return f"{reading} excluded", INCLUDED, EXCLUDED, event.reason
