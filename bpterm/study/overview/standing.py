"""How each subject stands: complete, unfinished or excluded, and why."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from bpterm.readings.status import Outcome
from bpterm.stats.labels import id_order
from bpterm.study.overview.summary import NO_READING_COUNTS, SessionSummary
from bpterm.study.study_file import Screening
from bpterm.study.subjects import Subject

WITHDREW = "withdrew consent"


class State(StrEnum):
    COMPLETE = "complete"
    UNFINISHED = "unfinished"
    EXCLUDED = "excluded"


@dataclass(frozen=True)
class Standing:
    subject: Subject
    sessions: list[SessionSummary]  # oldest first
    state: State
    why: str  # empty for one who is complete

    @property
    def counted_sessions(self) -> list[SessionSummary]:
        """Those whose readings an overview may use. A running one's are still hidden."""
        if self.subject.excluded is not None or self.subject.erased:
            return []
        return [
            session
            for session in self.sessions
            if session.excluded is None and not session.rehearsal and session.outcome != Outcome.RUNNING
        ]

    @property
    def pairs(self) -> int:
        return sum(session.pairs for session in self.counted_sessions)

    @property
    def last_visit(self) -> datetime | None:
        return self.sessions[-1].moment if self.sessions else None

    @property
    def entry_mmhg(self) -> tuple[float, float] | None:
        shown = (one for one in self.sessions if one.outcome != Outcome.RUNNING and not one.rehearsal)
        return next((session.entry_mmhg for session in shown if session.entry_mmhg), None)

    @property
    def only_rehearsed(self) -> bool:
        """Whether they only lent their arm to a rehearsal, which makes them no subject of the study."""
        return bool(self.sessions) and all(session.rehearsal for session in self.sessions)

    def has_completed(self, protocol: str) -> bool:
        return any(
            session.protocol == protocol and session.outcome == Outcome.COMPLETED for session in self.sessions
        )


def all_standings(
    subjects: Iterable[Subject], summaries: Iterable[SessionSummary], protocol: str | None
) -> list[Standing]:
    """Everyone who has a file or a session, in the order of their IDs.

    If the study names its protocol, only a session of that one makes a subject complete.
    """
    sessions: dict[str, list[SessionSummary]] = defaultdict(list)
    for summary in sorted(summaries, key=lambda one: (one.moment, one.name)):
        sessions[summary.subject].append(summary)
    known = {name: Subject(id=name) for name in sessions} | {subject.id: subject for subject in subjects}
    return [
        Standing(known[name], sessions[name], *_state(known[name], sessions[name], protocol))
        for name in sorted(known, key=id_order)
    ]


def standings(
    subjects: Iterable[Subject], summaries: Iterable[SessionSummary], protocol: str | None
) -> list[Standing]:
    """The study's own subjects."""
    return [person for person in all_standings(subjects, summaries, protocol) if not person.only_rehearsed]


def left_out(people: Iterable[Standing], screened: Sequence[Screening]) -> dict[str, str]:
    """The reason for each who was recruited and gives no pair. The screened have no ID, and are numbered."""
    reasons = {person.subject.id: person.why for person in people if person.state == State.EXCLUDED}
    return reasons | {f"screened person {count}": one.reason for count, one in enumerate(screened, 1)}


def _state(subject: Subject, sessions: list[SessionSummary], protocol: str | None) -> tuple[State, str]:
    if subject.erased:
        return State.EXCLUDED, WITHDREW
    if subject.excluded is not None:
        return State.EXCLUDED, subject.excluded
    own = [session for session in sessions if not session.rehearsal and protocol in (None, session.protocol)]
    kept = [session for session in own if session.excluded is None]
    if any(session.outcome == Outcome.COMPLETED and not session.no_pairs_because for session in kept):
        return State.COMPLETE, ""
    if not own:
        return State.UNFINISHED, f"no {protocol} session yet" if sessions and protocol else "no session yet"
    for session in reversed(kept):
        if session.can_resume or session.pairs:
            return State.UNFINISHED, f"{session.outcome} at {session.step or 'the start'}"
    if any(session.pairs and not session.rehearsal for session in sessions):  # a report counts these
        return State.UNFINISHED, f"no {protocol} session that counts"
    last = own[-1]
    if last.excluded is not None:
        return State.EXCLUDED, last.excluded
    # A session that was ended for its spread gives that person's own figures, which would split the tally.
    if last.outcome == Outcome.ABORTED and last.no_pairs_because in (None, NO_READING_COUNTS):
        return State.EXCLUDED, last.end_reason or "the session was aborted"
    return State.EXCLUDED, str(last.no_pairs_because)
