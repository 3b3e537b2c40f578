"""A table of reference and device pairs: what reports and calibrations work on."""

from dataclasses import dataclass, field

from bpterm.readings.columns import Row
from bpterm.readings.status import Status
from bpterm.readings.study_details import StudyDetails

SUMMARY_REASON = "it is a summary"  # begins the reason of a row of means, whose label is nobody's ID


class Doubt(str):
    """A reader's note on something that may have been misread. A report repeats it under its verdict."""


@dataclass(frozen=True)
class Change:
    """Something that was changed after it had been confirmed. `who` is None where it is not known."""

    time: str
    who: str | None
    subject: str | None
    session: str | None
    what: str
    old: str | None
    new: str | None
    reason: str


@dataclass(frozen=True)
class PairTable:
    """Every row of a source, whether or not it counts.

    A row counts when its `status` is "ok"; otherwise `reason` says why not. `place` says where the row
    came from: a line of a file, or a session's reading. Any other column may be absent or None.
    """

    source: str
    rows: list[Row]
    notes: list[str] = field(default_factory=list)  # what the reader took for what
    doubts: list[str] = field(default_factory=list)  # those of the notes that are a `Doubt`
    # Only a study's folder knows the rest.
    details: StudyDetails = field(default_factory=StudyDetails)
    changes: list[Change] = field(default_factory=list)
    departures: list[Change] = field(default_factory=list)  # steps skipped, and waits cut short
    recruited: int | None = None  # everyone who was enrolled or screened
    excluded_subjects: dict[str, str] = field(default_factory=dict)  # each with the reason

    @property
    def counted(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == Status.OK]
