"""After a validation's entry reading, whether the study still needs this person."""

from functools import partial

from bpterm.log import log_crash
from bpterm.readings.columns import Row
from bpterm.readings.sources import OBSERVERS
from bpterm.session.engine.question import Task
from bpterm.session.engine.subject_session import SubjectSession
from bpterm.stats.design.screening import screen
from bpterm.study.journal.rows import observer_gap_mmhg
from bpterm.study.overview.progress import study_progress
from bpterm.study.session_folder import SessionFolder
from bpterm.study.study import Study
from protocols.model import Reading


def screening_remarks(session: SubjectSession, step: Reading, row: Row) -> Task[tuple[str, ...]]:
    """What to tell the operator. It is nothing unless this is R0, a sequence's practice reference."""
    is_sequence = any(reading.between_references for reading in session.protocol.readings)
    if not (is_sequence and step.practice and step.take == "reference") or session.on_paper:
        return ()
    remarks = yield from session.analyse(partial(_remarks, row | session.subject.measures))
    return (*_disagreement(session), *remarks)


def _disagreement(session: SubjectSession) -> tuple[str, ...]:
    """A practice reading is not repeated by itself, but this one decides whether the person is taken."""
    entries = session.ledger.attempts(session.ledger.step)[-1].entries
    heard = [entries[source] for source in OBSERVERS if source in entries]
    limit_mmhg = session.protocol.reference.max_difference_mmhg
    if len(heard) == 2 and all(entry.sbp for entry in heard) and observer_gap_mmhg(*heard) > limit_mmhg:
        return (f"The observers differ by more than {limit_mmhg:g} mmHg. To measure again, press r.",)
    return ()


def _remarks(person: Row, folder: SessionFolder) -> tuple[str, ...]:
    try:
        study = Study.open(folder.path.parents[1])
        screening = screen(study_progress(study).recruitment, person, study.details.device.cuffs)
    except Exception as error:  # advice on recruiting must not cost anyone their session
        return (f"Whether this subject is needed is not known: {log_crash(error)}",)
    if screening.needed:
        return (screening.reason,)
    return (screening.reason, "To let them go, press q and abort the session.")
