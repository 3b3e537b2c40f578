"""A study is a folder: its details, its subjects and their sessions."""

import fcntl
import itertools
import os
import re
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from msgspec import structs

from bpterm.files import sync_folder, write_atomically, write_toml
from bpterm.readings.columns import Row
from bpterm.readings.pair_table import PairTable
from bpterm.readings.status import Status
from bpterm.readings.study_details import StudyDetails
from bpterm.study.edits import Stamp, edits_between
from bpterm.study.fields import detail_values
from bpterm.study.journal.events import SessionStarted
from bpterm.study.journal.file import encode_line
from bpterm.study.overview.audit import list_changes, list_departures
from bpterm.study.overview.standing import left_out, standings
from bpterm.study.overview.summary import summarise
from bpterm.study.session_folder import JOURNAL, SessionFile, SessionFolder, digest, subjects_rows
from bpterm.study.study_file import STUDY_FILE, STUDY_VERSION, StudyFile, read_study_file, write_study_file
from bpterm.study.subjects import SUBJECT_VERSION, Subject, read_subject, subject_path
from bpterm.text import file_stem
from hal.errors import InputError

_IDENTITY_BYTES = 12


def is_study(path: Path) -> bool:
    return (path / STUDY_FILE).is_file()


class Study:
    def __init__(self, path: Path, file: StudyFile) -> None:
        self.path = path
        self.name = file.name
        self.group = file.group
        self.file = file
        self._changing = False

    @classmethod
    def open(cls, path: Path) -> "Study":
        if not is_study(path):
            raise InputError(f"{path}: not a study: it has no study.toml. `bpterm run` makes a new one.")
        return cls(path, read_study_file(path))

    @classmethod
    def unsaved(cls, path: Path) -> "Study":
        """The study that `open_or_create` would make, to look at only."""
        return cls(path, StudyFile(format_version=STUDY_VERSION, name=path.resolve().name))

    @classmethod
    def open_or_create(cls, path: Path) -> "Study":
        if not is_study(path):
            try:
                path.mkdir(parents=True, exist_ok=True)
                write_study_file(path, cls.unsaved(path).file)
            except OSError as error:
                raise InputError(f"{path}: a study cannot be made there: {error.strerror}") from error
        return cls.open(path)

    @property
    def details(self) -> StudyDetails:
        return self.file.details or StudyDetails()

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Hold the study while its files are read and written again, so that no other change is lost."""
        if self._changing:
            yield
            return
        folder = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            self.file, self._changing = read_study_file(self.path), True
            yield
        finally:
            self._changing = False
            os.close(folder)

    def update_file(self, **changes: Any) -> None:
        """Change study.toml, and raise its version.

        Whatever writes a file of the present version calls this first, so that an older bpterm refuses the
        whole study and does not pass over an exclusion.
        """
        with self.changing():
            file = structs.replace(self.file, format_version=STUDY_VERSION, **changes)
            if file != self.file:
                write_study_file(self.path, file)
                self.file = file

    def save_details(self, details: StudyDetails, who: str = "", reason: str = "") -> None:
        """Raises InputError if a detail that was known changes without a reason."""
        with self.changing():
            edits = edits_between(detail_values(self.details), detail_values(details), who, reason)
            self.update_file(details=details, edits=self.file.edits + edits)

    def subject(self, subject_id: str) -> Subject | None:
        path = subject_path(self.path, subject_id)
        return read_subject(path) if path.exists() else None

    def subject_paths(self) -> list[Path]:
        return sorted((self.path / "subjects").glob("[!.]*.toml"))

    def subjects(self) -> list[Subject]:
        """Everyone who has a file. Of an erased subject, only the record of that is left."""
        return [read_subject(path) for path in self.subject_paths()]

    def save_subject(self, subject: Subject, who: str = "", reason: str = "") -> None:
        """Enrol a subject, or change one. Raises InputError if a known value changes without a reason."""
        with self.changing():
            old = self.subject(subject.id)
            if old is None:
                identities = subject.identities or (secrets.token_hex(_IDENTITY_BYTES),)
                enrolled = subject.enrolled or Stamp.now(who)
                self.write_subject(structs.replace(subject, identities=identities, enrolled=enrolled))
                return
            check_not_erased(old)
            if edits := edits_between(old.field_values, subject.field_values, who, reason):
                kept = structs.replace(old, identities=self.identities(old), edits=old.edits + edits)
                self.write_subject(structs.replace(kept, **subject.field_values))

    def write_subject(self, subject: Subject) -> None:
        """Write a subject's file as it is given, and record nothing. `save_subject` is the usual way."""
        self.update_file()
        path = subject_path(self.path, subject.id)
        path.parent.mkdir(exist_ok=True)
        write_toml(path, structs.replace(subject, format_version=SUBJECT_VERSION))

    def identities(self, subject: Subject) -> tuple[str, ...]:
        """The marks by which a merge knows a subject. Version 1 gave none, so their first session serves."""
        if subject.identities:
            return subject.identities
        first = min((path.name for path in self.folders_named_for(subject.id)), default=None)
        return (digest(subject.id, str(subject.consent_date), first or subject.measures),)

    def check_may_take_part(self, subject_id: str) -> None:
        if subject := self.subject(subject_id):
            check_not_erased(subject)
            if subject.excluded is not None:
                raise InputError(
                    f"{subject_id} is excluded ({subject.excluded}), so no reading of theirs would count. "
                    "Restore them in Review first, or use another ID."
                )

    def session_paths(self) -> list[Path]:
        return [path.parent for path in self.path.glob(f"sessions/[!.]*/{JOURNAL}")]

    def folders_named_for(self, subject_id: str) -> list[Path]:
        """By their names alone, so that a damaged session and the draft of one are found too."""
        pattern = re.compile(rf"\.?{re.escape(file_stem(subject_id))}-\d{{8}}-\d{{6}}(-\d+)?(\.\d+)?")
        return [path for path in self.path.glob("sessions/*") if pattern.fullmatch(path.name)]

    def sessions(self, skip_damaged: bool = False) -> list[SessionFolder]:
        """Oldest first. One damaged journal must stop a report, but not today's subject."""
        started = {}
        for folder in map(SessionFolder, self.session_paths()):
            try:
                started[folder] = folder.started
            except InputError:
                if not skip_damaged:
                    raise
        return sorted(started, key=lambda folder: (started[folder], folder.name))

    def to_resume(self, subject_id: str | None = None) -> list[SessionFolder]:
        """The newest session that is neither completed, aborted nor excluded, with the rest of its group."""
        if subject_id:
            self.check_may_take_part(subject_id)
        sessions = [session for session in self.sessions(skip_damaged=True) if self._can_resume(session)]
        chosen = [session for session in sessions if subject_id in (None, session.subject)]
        if not chosen:
            self.sessions()  # if it is the damaged one that is wanted, say so
            whose = f" of {subject_id}" if subject_id else ""
            raise InputError(f"{self.path}: no session{whose} is left to resume")
        return self.with_group(chosen[-1])

    def with_group(self, session: SessionFolder) -> list[SessionFolder]:
        """Those who take turns with this session and are not done. A reading in hand comes first."""
        folders = [
            SessionFolder(self.path / "sessions" / name) for name in session.file.group or (session.name,)
        ]
        left = [folder for folder in folders if folder.path.is_dir() and self._can_resume(folder)]
        return sorted(left, key=lambda folder: (not folder.ledger.open_readings, folder.ledger.step))

    def free_session_name(self, subject_id: str, started: datetime, taken: Collection[str] = ()) -> str:
        stem = f"{file_stem(subject_id)}-{started:%Y%m%d-%H%M%S}"
        names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
        free = (name for name in names if not (self.path / "sessions" / name).exists())
        return next(name for name in free if name not in taken)

    def add_session(self, name: str, file: SessionFile, first: SessionStarted) -> SessionFolder:
        """Make a session's folder, with a copy of the study's details.

        It appears whole or not at all, so that a crash leaves no session without its journal.
        """
        self.check_may_take_part(file.subject)
        self.update_file()
        draft = self.draft_folder(name)
        (draft / "waves").mkdir(parents=True)
        write_toml(draft / "session.toml", structs.replace(file, details=file.details or self.file.details))
        write_atomically(draft / JOURNAL, encode_line(first))
        SessionFolder(draft).write_readings()
        return self.place_session(draft, name)

    def draft_folder(self, name: str) -> Path:
        return self.path / "sessions" / f".{name}.{os.getpid()}"

    def place_session(self, folder: Path, name: str) -> SessionFolder:
        """Give a session's folder its name, for good."""
        path = folder.rename(folder.with_name(name))
        sync_folder(path.parent)
        sync_folder(self.path)
        return SessionFolder(path)

    def pairs(self, origin: str | None = None) -> PairTable:
        """Every reading but a rehearsal's, from the journals, with its subject's measures."""
        everyone, every_session = {subject.id: subject for subject in self.subjects()}, self.sessions()
        origins = {session.origin for session in every_session if not session.ledger.started.rehearsal}
        if origin is None and "real" in origins and len(origins) > 1:
            raise InputError(
                f"{self.path}: holds {' and '.join(sorted(origins))} sessions, which are never pooled. "
                "Choose one kind with --origin."
            )
        sessions = [session for session in every_session if origin in (None, session.origin)]
        others = {session.subject for session in every_session} - {session.subject for session in sessions}
        subjects = [subject for subject in everyone.values() if subject.id not in others]
        rows: list[Row] = []
        summaries = []
        for session in sessions:
            subject, own = everyone.get(session.subject, Subject(id=session.subject)), session.rows()
            summaries.append(summarise(session, own))
            if not (session.ledger.started.rehearsal or subject.erased):
                rows += [
                    row | subject.measures | {"place": f"{session.name} reading {row['reading']}"}
                    for row in subjects_rows(own, subject)
                ]
        late = sum(row["status"] == Status.OK and row["late_s"] is not None for row in rows)
        people = standings(subjects, summaries, self.details.protocol)
        return PairTable(
            str(self.path),
            rows,
            [f"{late} of the readings that count were taken late: see late_s."] if late else [],
            details=self.details,
            changes=[*list_changes(self.file, subjects, sessions)],
            departures=[*list_departures(sessions)],
            recruited=len(people) + len(self.file.not_taken),
            excluded_subjects=left_out(people, self.file.not_taken),
        )

    def _can_resume(self, session: SessionFolder) -> bool:
        if not session.ledger.can_resume:
            return False
        subject = self.subject(session.subject)
        return subject is None or (subject.excluded is None and not subject.erased)


def check_not_erased(subject: Subject) -> None:
    if subject.erased:
        raise InputError(f"{subject.id} withdrew consent and was erased. That ID is not used again.")
