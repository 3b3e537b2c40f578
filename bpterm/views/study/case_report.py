"""A session's case report form: one printed page, filled in from the journal or blank for a day on paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bpterm.readings.columns import Row
from bpterm.readings.measures import SESSION_MEASURES
from bpterm.readings.sources import OBSERVERS, Source, observers_of, source_name
from bpterm.readings.study_details import StudyDetails
from bpterm.study.edits import as_text
from bpterm.study.fields import SUBJECT_FIELDS
from bpterm.study.journal.reading_record import ReadingRecord
from bpterm.study.overview.audit import session_changes, session_departures
from bpterm.study.session_folder import SessionFolder, subjects_rows
from bpterm.study.study import Study
from bpterm.study.subjects import Subject
from bpterm.views.study.audit import what_words, when_words, who_words
from bpterm.views.study.readings import reading_cells, session_facts
from bpterm.views.study.words import device_words, manometer_words
from protocols.blocks import has_blocks
from protocols.model import Ask, Checklist, Hold, Load, Protocol, Reading, Wait

Fields = list[tuple[str, str]]  # labels and values; an empty value is a line to write on

_SPARE_ROWS = 5  # for attempts that are repeated


@dataclass(frozen=True)
class CaseReport:
    title: str
    subject: str
    warnings: list[str]
    groups: dict[str, Fields]
    header: list[str]
    rows: list[list[str]]
    is_blank: bool
    checklist: list[str] = field(default_factory=list)
    rules: str = ""
    notes: list[str] = field(default_factory=list)


def blank_form(protocol: Protocol, study: Study | None, subject: Subject | None) -> CaseReport:
    """It has no more than the study and the subject's file already say."""
    listeners = observers_of(protocol.reference.kind)
    columns = [source_name(source) for source in listeners] or ["Reference"]
    visit = [("Study", study.name if study else ""), ("Date", ""), ("Operator", "")]
    visit += [(source_name(source), "") for source in listeners]
    rows = []
    for step in protocol.steps:
        if isinstance(step, Reading):
            reference, device = ("" if step.take != other else "–" for other in ("device", "reference"))
            rows.append([step.title, "", *[reference] * len(columns), device, _remark(step)])
        elif isinstance(step, Wait | Hold):
            rows.append([step.title, "", *["–"] * (len(columns) + 1), f"{step.duration_s / 60:.3g} min"])
        elif isinstance(step, Ask | Load):
            visit.append((SESSION_MEASURES[step.measure].label if isinstance(step, Ask) else "Load (W)", ""))
    rows += [["", "", *[""] * (len(columns) + 1), "repeat of:"] for _ in range(_SPARE_ROWS)]
    return CaseReport(
        title=f"{protocol.title} ({protocol.name})",
        subject=subject.id if subject else "",
        warnings=[],
        groups={
            "Visit": visit,
            "Subject": _subject_fields(subject or Subject(id="")),
            "Equipment": _equipment_fields(study.details if study else StudyDetails()),
        },
        header=["Step", "Time", *columns, "Device, or its error code", "Remarks"],
        rows=rows,
        is_blank=True,
        checklist=[item for step in protocol.steps if isinstance(step, Checklist) for item in step.items],
        rules=_rules(protocol, len(listeners)),
    )


def filled_form(study: Study, session: SessionFolder, shows_values: Callable[[int], bool]) -> CaseReport:
    """`shows_values` says of each reading whether blinding lets it be seen."""
    ledger, subject = session.ledger, study.subject(session.subject) or Subject(id=session.subject)
    rows, records = subjects_rows(session.rows(), subject), list(ledger.readings.values())
    sources = list(dict.fromkeys(source for record in records for source in record.started.sources))
    sources = sorted(source for source in sources if source != Source.DEVICE)
    visit = [("Study", study.name), ("Session", session.name), *session_facts(session, rows)]
    notes = [f"Note at {note.time[11:16]}: {note.text}" for note in ledger.notes]
    notes += [
        f"{when_words(change)}, {who_words(change)}: {what_words(change)}. Why: {change.reason}"
        for change in (*session_changes(session, lambda _: shows_values), *session_departures(session))
    ]
    return CaseReport(
        title=f"{session.file.protocol.get('title', '')} ({ledger.started.protocol})",
        subject=subject.id,
        warnings=_warnings(session, subject),
        groups={
            "Visit": visit,
            "Subject": _subject_fields(subject),
            "Equipment": _equipment_fields(session.file.details or StudyDetails()),
        },
        header=[
            "Step",
            "Time",
            *(source_name(one, sources) for one in sources),
            "Reference",
            "Device",
            "Status",
        ],
        rows=[
            _filled_row(record, row, sources, shows_values(record.number))
            for record, row in zip(records, rows, strict=True)
        ],
        is_blank=False,
        notes=notes,
    )


def _filled_row(record: ReadingRecord, row: Row, sources: Sequence[str], shown: bool) -> list[str]:
    cells = reading_cells(record, row, shown)
    time = "" if row["entered_from"] else record.started.time[11:16]
    entries = [cells.entries.get(source, "") for source in sources]
    return [f"{cells.number} {cells.step}", time, *entries, cells.reference, cells.device, cells.status]


def _remark(step: Reading) -> str:
    remarks = (
        step.practice and "practice",
        step.gap_s and f"after {step.gap_s:g} s",
        step.every_s and f"every {step.every_s:g} s",
        step.within_s and f"within {step.within_s:g} s",
        step.average > 1 and f"{step.average} readings",
    )
    return ", ".join(remark for remark in remarks if isinstance(remark, str))


def _warnings(session: SessionFolder, subject: Subject) -> list[str]:
    first = session.ledger.started
    warnings = (
        [] if session.origin == "real" else [f"{session.origin.upper()} DATA: not measured on a person."]
    )
    if first.entered_from == "paper":
        warnings.append(f"Typed in from paper on {first.time[:10]}.")
    if session.ledger.excluded is not None:
        warnings.append(f"This session is excluded: {session.ledger.excluded}.")
    if subject.excluded is not None:
        warnings.append(f"This subject is excluded: {subject.excluded}.")
    return warnings


def _subject_fields(subject: Subject) -> Fields:
    return [(one.label, as_text(getattr(subject, key)) or "") for key, one in SUBJECT_FIELDS.items()]


def _equipment_fields(details: StudyDetails) -> Fields:
    reference = details.reference
    return [
        ("Device", device_words(details)),
        ("Firmware", details.device.firmware or ""),
        ("Its cuffs (cm)", as_text(details.device.cuffs) or ""),
        ("Manometer", manometer_words(details)),
        ("Calibrated", as_text(reference.calibrated) or ""),
        ("Its cuffs (cm)", as_text(reference.cuffs) or ""),
    ]


def _rules(protocol: Protocol, observers: int) -> str:
    reference, sentences = protocol.reference, ["Write pressures as SBP/DBP, in mmHg."]
    if observers:
        sentences.append("Keep this sheet from the observers: each hands over their own slip.")
    if has_blocks(protocol):
        sentences.append("On the computer the order of blocks is drawn. Here they stand as they are written.")
    if observers == len(OBSERVERS):
        sentences.append(
            f"If the observers differ by more than {reference.max_difference_mmhg:g} mmHg, "
            f"repeat the reading after {reference.repeat_wait_s:g} s, and write it in a spare row."
        )
    return " ".join(sentences)
