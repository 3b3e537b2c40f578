"""Changes to a study's subjects and sessions. Each needs its reason, and each can be taken back.

`who` is the operator's initials, or "" if they are not known. The time and the login are recorded anyway.
"""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from msgspec import structs

from bpterm.readings.status import Outcome
from bpterm.study.edits import Stamp, need_reason, new_edit
from bpterm.study.journal import events as ev
from bpterm.study.session_folder import SessionFolder
from bpterm.study.study import Study, check_not_erased
from bpterm.study.study_file import Screening
from bpterm.study.subjects import Subject, subject_path
from hal.errors import InputError

# All but the last are those that validation papers give for leaving a subject out.
USUAL_REASONS = (
    "references spread by more than 12/8",
    "sounds inaudible",
    "arrhythmia",
    "arm out of range",
    "talking or moving",
    "device failure",
    "pressure band already full",
    "enrolled by mistake",
)


def find_subject(study: Study, subject_id: str) -> Subject:
    """The subject with this ID, who has not been erased."""
    subject = study.subject(subject_id)
    if subject is None:
        raise InputError(f"{study.path}: no subject {subject_id} is enrolled. `bpterm progress` lists them.")
    check_not_erased(subject)
    return subject


def find_session(study: Study, name: str) -> SessionFolder:
    """The session with this folder's name, or the only session of the subject with this ID."""
    paths = {path.name: path for path in study.session_paths()}
    if Path(name).name in paths:
        return SessionFolder(paths[Path(name).name])
    own = sessions_of(study, name)
    if len(own) == 1:
        return own[0]
    advice = f"Choose from: {', '.join(one.name for one in own)}." if own else "Name a folder in sessions/."
    raise InputError(f"{study.path}: {name} does not name one session. {advice}")


def sessions_of(study: Study, subject_id: str) -> list[SessionFolder]:
    return [session for session in study.sessions(skip_damaged=True) if session.subject == subject_id]


def check_at_rest(sessions: list[SessionFolder]) -> None:
    for session in sessions:
        if session.outcome == Outcome.RUNNING:
            raise InputError(f"{session.name}: this session is running. End it or suspend it first.")


def enrol_subject(study: Study, subject: Subject, who: str) -> None:
    with study.changing():
        if study.subject(subject.id):
            raise InputError(f"{subject.id} is in use. `bpterm progress` gives the next free ID.")
        simulated = any(session.origin != "real" for session in study.sessions(skip_damaged=True))
        study.save_subject(structs.replace(subject, simulated=simulated), who)


def edit_subject(study: Study, subject_id: str, values: Mapping[str, Any], who: str, reason: str) -> None:
    with study.changing():
        subject = structs.replace(find_subject(study, subject_id), **values)
        if "consent_date" in values and subject.consent_date is None:
            raise InputError("consent cannot be unset. If it was withdrawn, erase the subject.")
        study.save_subject(subject, who, need_reason(reason))


def exclude_subject(study: Study, subject_id: str, who: str, reason: str) -> None:
    _set_exclusion(study, subject_id, need_reason(reason), who, reason)


def restore_subject(study: Study, subject_id: str, who: str, reason: str) -> None:
    _set_exclusion(study, subject_id, None, who, reason)


def exclude_session(study: Study, session: SessionFolder, who: str, reason: str) -> None:
    if session.ledger.excluded is not None:
        raise InputError(f"{session.name} is excluded already: {session.ledger.excluded}")
    _change_session(study, session, ev.SessionExcluded(who=who, reason=need_reason(reason)))


def restore_session(study: Study, session: SessionFolder, who: str, reason: str) -> None:
    if session.ledger.excluded is None:
        raise InputError(f"{session.name} is not excluded")
    _change_session(study, session, ev.SessionRestored(who=who, reason=need_reason(reason)))


def move_session(
    study: Study, session: SessionFolder, subject_id: str, who: str, reason: str
) -> SessionFolder:
    """File a session under the subject whom it was really taken on. Returns it under its new name."""
    with study.changing():
        source, target = study.subject(session.subject), study.subject(subject_id)
        # A session of someone who withdrew may come to light later. It goes to them, to be erased in turn.
        target = target if target and target.erased else find_subject(study, subject_id)
        if subject_id == session.subject:
            raise InputError(f"{session.name} is filed under {subject_id} already")
        if target.consent_date is None and not target.erased:
            raise InputError(f"{subject_id} has no consent on record. Enrol them first.")
        if target.simulated and session.origin == "real":
            raise InputError(f"{subject_id} is a simulated person, and this session is real")
        need_reason(reason)
        check_at_rest([session])
        for subject in filter(None, (source, target)):
            keep_identity(study, subject)
        _change_session(study, session, ev.SessionMoved(subject=subject_id, who=who, reason=reason.strip()))
        return refile(study, session)


def rename_subject(study: Study, old_id: str, new_id: str, who: str, reason: str) -> None:
    """Give a subject who was enrolled under a wrong ID a free one, with all their sessions."""
    with study.changing():
        subject, sessions = find_subject(study, old_id), sessions_of(study, old_id)
        identities, taken = study.identities(subject), study.subject(new_id)
        # One with the same identity is left by a renaming that a crash cut short.
        if taken and (new_id == old_id or taken.identities != identities):
            raise InputError(f"{new_id} is in use. To give that subject a session, move the session.")
        edits = (*subject.edits, new_edit(who, "id", old_id, new_id, need_reason(reason)))
        check_at_rest(sessions)
        keep_identity(study, subject)
        study.write_subject(structs.replace(subject, id=new_id, identities=identities, edits=edits))
        for session in sessions:
            move_session(study, session, new_id, who, reason)
        subject_path(study.path, old_id).unlink()


def note_repeat(study: Study, subject_id: str, protocol: str, who: str, reason: str) -> None:
    """Record that the operator took this for the same person, and why they do the protocol again."""
    with study.changing():
        subject = find_subject(study, subject_id)
        edit = new_edit(who, f"Same person, {protocol} again", None, None, need_reason(reason))
        identities = study.identities(subject)
        study.write_subject(structs.replace(subject, identities=identities, edits=(*subject.edits, edit)))


def add_screened(study: Study, who: str, reason: str) -> None:
    """Count someone who was screened and not taken."""
    screening = Screening(reason=need_reason(reason), **structs.asdict(Stamp.now(who)))
    with study.changing():
        study.update_file(screened=(*study.file.screened, screening))


def take_back_screened(study: Study, number: int, who: str, reason: str) -> None:
    """Stop counting a screening that was recorded by mistake. They are numbered from 1."""
    with study.changing():
        counted = study.file.not_taken
        if not 1 <= number <= len(counted):
            raise InputError(f"there is no screening {number}: the study has {len(counted)}")
        wrong = counted[number - 1]
        day = datetime.fromisoformat(wrong.time).date()
        edit = new_edit(who, f"Screening of {day} taken back", wrong.reason, None, need_reason(reason))
        kept = (structs.replace(one, taken_back=edit) if one is wrong else one for one in study.file.screened)
        study.update_file(screened=tuple(kept))


def keep_identity(study: Study, subject: Subject) -> None:
    """Write down a version 1 subject's identity, before a change to the sessions that it is taken from."""
    if not subject.identities:
        study.write_subject(structs.replace(subject, identities=study.identities(subject)))


def refile(study: Study, session: SessionFolder) -> SessionFolder:
    """Bring a session's folder name, session.toml and readings.csv into line with its journal."""
    old_name = session.name
    if session.path not in study.folders_named_for(session.subject):
        session = study.place_session(session.path, study.free_session_name(session.subject, session.started))
    if session.file.subject != session.subject:
        session.update_file(subject=session.subject)
    if session.name != old_name:
        group = tuple(session.name if name == old_name else name for name in session.file.group)
        for member in (SessionFolder(session.path.with_name(name)) for name in group):
            if member.path.is_dir():
                member.update_file(group=group)
    session.reload()
    session.write_readings()
    return session


def _change_session(study: Study, session: SessionFolder, change: ev.SessionChange) -> None:
    check_at_rest([session])
    study.update_file()
    session.amend(change)


def _set_exclusion(study: Study, subject_id: str, excluded: str | None, who: str, reason: str) -> None:
    with study.changing():
        subject, sessions = find_subject(study, subject_id), sessions_of(study, subject_id)
        if excluded is None and subject.excluded is None:
            raise InputError(f"{subject_id} has not been excluded by hand, so there is nothing to restore")
        if excluded is not None and subject.excluded is not None:
            raise InputError(f"{subject_id} is excluded already: {subject.excluded}")
        check_at_rest(sessions)
        study.save_subject(structs.replace(subject, excluded=excluded), who, need_reason(reason))
        for session in sessions:
            session.write_readings()
