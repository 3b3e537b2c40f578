"""A report's sections on the quotas, and on what was excluded or corrected."""

from collections import Counter

from bpterm.readings.pair_table import Change
from bpterm.readings.status import Status
from bpterm.stats.agreement import standards
from bpterm.stats.agreement.report import Report
from bpterm.stats.design.recruitment import Recruitment
from bpterm.text import to_the_minute
from bpterm.views.blocks import NONE, NOT_KNOWN, Block, Grid, Heading, Paragraph, counted

_STATUS_WORDS: dict[str, str] = {
    Status.DISAGREE: "where the observers disagreed",
    Status.NOT_HEARD: "where an observer could not hear",
    Status.REFUSED: "where the device gave no result",
    Status.UNSTABLE: "where the references spread too far",
    Status.EXCLUDED: "marked as excluded",
}


def recruitment_blocks(recruitment: Recruitment) -> list[Block]:
    rows = [
        [
            quota.name + ("" if quota.confirmed else " *"),
            quota.unit,
            "" if quota.percent is None else f"{quota.percent:.3g}%",
            NONE if quota.have is None else str(quota.have),
            str(quota.need),
            {True: "met", False: "not met", None: NOT_KNOWN}[quota.met],
        ]
        for quota in recruitment.quotas
    ]
    if recruitment.met:
        advice = Paragraph("Every quota is met.", "good")
    elif recruitment.next:
        advice = Paragraph(f"Recruit next: {'; '.join(recruitment.next)}.")
    else:
        advice = Paragraph("More subjects would not help: the open quotas need other or fuller records.")
    header = ["Quota", "Counts", "Share", "Have", "Need", ""]
    return [
        Heading("Recruitment"),
        advice,
        Grid(header, rows, labels=2, title=f"The quotas of {standards.EDITION}"),
        Paragraph(
            "A share is of the finished study, or for a range of arms, of the subjects who use that cuff. "
            "* Not confirmed as the standard's rule for this study. Missing it is a caveat, no more.",
            "note",
        ),
    ]


def record_blocks(report: Report) -> list[Block]:
    blocks: list[Block] = [Heading("Exclusions")]
    tally = ", ".join(
        f"{count} {_STATUS_WORDS.get(status, status)}"
        for status, count in Counter(one.status for one in report.excluded).items()
    )
    blocks.append(
        Paragraph(f"{counted(len(report.excluded), 'reading')} excluded" + (f": {tally}." if tally else "."))
    )
    if report.unpaired:
        planned = ", ".join(f"{count} {status}" for status, count in report.unpaired.items())
        blocks.append(Paragraph(f"Unpaired by plan, and so not counted either: {planned}."))
    if report.excluded:
        rows = [[one.place, one.subject or NONE, one.reason or one.status] for one in report.excluded]
        blocks.append(Grid(["Where", "Subject", "Why"], rows, labels=3, title="Excluded readings"))
    blocks.append(Heading("Corrections"))
    if report.corrections:
        header = ["When", "Who", "Subject", "What", "Old", "New", "Reason"]
        rows = [_correction(change) for change in report.corrections]
        blocks.append(Grid(header, rows, labels=len(header), title="Every change to a confirmed entry"))
    elif report.study.flow.recruited is None:
        blocks.append(Paragraph("Not known: a table keeps no record of what its values were before."))
    else:
        blocks.append(Paragraph("Nothing was changed after it had been confirmed."))
    if report.departures:
        rows = [[*_correction(one)[:4], one.reason] for one in report.departures]
        title = "Steps skipped and waits cut short"
        blocks.append(Grid(["When", "Who", "Subject", "What", "Reason"], rows, labels=5, title=title))
    return blocks


def _correction(change: Change) -> list[str]:
    when = to_the_minute(change.time)
    values = (value or NONE for value in (change.subject, change.what, change.old, change.new, change.reason))
    return [when, change.who or NOT_KNOWN, *values]
