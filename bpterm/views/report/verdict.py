"""The top of a report: the verdict, its caveats, and required beside achieved."""

from collections.abc import Sequence

from bpterm.stats.agreement import standards
from bpterm.stats.agreement.outlook import Chance
from bpterm.stats.agreement.report import Report
from bpterm.stats.agreement.scores import Scores
from bpterm.stats.agreement.verdict import NO_VERDICT
from bpterm.stats.calibration.before_after import Calibrated
from bpterm.stats.design.caveats import Caveat
from bpterm.views.blocks import NONE, Block, Bullets, Grid, Heading, Paragraph, counted, origin_label
from bpterm.views.report.baselines import gain_lines
from bpterm.views.report.scores import MET_WORDS, errors_line

_RULES = (
    "Errors are device - reference, in mmHg. ISO is {edition}. Criterion 1 takes every pair's error, and "
    "criterion 2 each subject's mean error. BHS grades the shares within 5, 10 and 15 mmHg, and IEEE the "
    "mean absolute difference (MAD), by its worst class of pressure. Shares are rounded down. No standard "
    "judges MAP."
)


def verdict_blocks(report: Report) -> list[Block]:
    overall, calibrated, caveats = report.overall, report.calibration, report.all_caveats
    blocks: list[Block] = [Heading(f"Report on {report.source}", is_title=True), *origin_label(report.origin)]
    is_corrected = calibrated is not None and calibrated.after.pairs > 0
    if overall.pairs:
        blocks.append(verdict_line(overall, report.caveats))
        blocks.append(Paragraph(f"Device - reference, mmHg: {errors_line(overall)}"))
    elif not is_corrected:
        blocks.append(_no_pairs(report))
    if report.cuffless:
        blocks += gain_lines(report.cuffless.standing)
    if calibrated and is_corrected:
        blocks += _calibrated_verdict(calibrated, caveats)
    # The lines above have said which baselines are not beaten.
    said = [*calibrated.standing.caveats("the calibration")] if calibrated else []
    said += report.cuffless.standing.caveats("the device") if report.cuffless else []
    blocks += caveat_blocks([caveat for caveat in caveats if caveat not in said])
    if report.chance:
        whose = " without the calibration" if calibrated else ""
        blocks.append(_chance_line(report.chance, whose, may_pass=overall.terms.may_pass))
    if overall.pairs:
        blocks.append(
            standards_grid(overall, "Required and achieved" + (", uncorrected" if calibrated else ""))
        )
        blocks.append(Paragraph(_RULES.format(edition=standards.EDITION), "note"))
    return blocks


def verdict_line(scores: Scores, caveats: Sequence[Caveat], lead: str = "") -> Paragraph:
    """The verdict in words, then whether the numeric limits hold, which a small study still wants to know."""
    judged, terms = scores.judged, scores.terms
    missed = " and ".join(name.upper() for name, one in judged.items() if one.misses_limits)
    size = f"{counted(scores.subjects, 'subject')} and {counted(scores.pairs, 'pair')}"
    if scores.verdict == "pass":
        word = f"PASS, WITH {counted(len(caveats), 'caveat').upper()}" if caveats else "PASS"
        text = f"{lead}{word}: SBP and DBP meet criteria 1 and 2, on {size}."
        return Paragraph(text, "warning" if caveats else "good")
    if scores.verdict == "fail":
        return Paragraph(f"{lead}FAIL: the limits are missed for {missed}, on {size}.", "bad")
    subjects = min([scores.subjects, *(one.subjects for one in judged.values())])
    pairs = min([scores.pairs, *(one.n for one in judged.values())])
    if not terms.enough(subjects, pairs):
        people = f"{subjects} of {terms.subjects} subjects" if subjects else "no subjects named"
        text = f"NOT ENOUGH DATA: {people}, {pairs} of {terms.pairs} pairs."
    elif terms.may_pass or len(judged) < 2:
        text = "NOT ENOUGH DATA: a verdict needs both SBP and DBP."
    else:
        flaw = "the study departs from ISO 81060-2" if terms.may_grade else "something simpler does as well"
        return Paragraph(f"{lead}VERDICT WITHHELD: the limits are met on {size}, but {flaw}.", "bad")
    if scores.limits_met is not None:
        text += f" So far the limits are {'MISSED' if missed else 'MET'} for "
        text += f"{missed or ' and '.join(map(str.upper, judged))}."
    return Paragraph(lead + text, "bad" if missed else "warning")


def caveat_blocks(caveats: Sequence[Caveat]) -> list[Block]:
    grave = [caveat.text for caveat in caveats if caveat.withholds]
    others = [caveat.text for caveat in caveats if not caveat.withholds]
    blocks: list[Block] = []
    if grave:
        blocks += [Paragraph("Caveats that rule out a pass:"), Bullets(grave, "bad")]
    if others:
        blocks += [Paragraph("Other caveats:" if grave else "Caveats:"), Bullets(others, "warning")]
    return blocks


def standards_grid(scores: Scores, title: str) -> Grid:
    """Required beside achieved, for each standard and pressure."""
    rows, judged = [], scores.judged
    is_whole = len(judged) == 2 and all(scores.terms.enough(one.subjects, one.n) for one in judged.values())
    for standard in standards.STANDARDS:
        name, verdict = standard.title, scores.verdicts[standard.key]
        if verdict == NO_VERDICT:
            verdict = "withheld" if is_whole else "too few"
        for pressure, one in judged.items():
            cells = [NONE] * 3
            if finding := one.findings[standard.key]:
                result = finding.result if isinstance(finding.result, str) else MET_WORDS[finding.result]
                cells = [finding.required, finding.achieved, result]
            rows.append([name, pressure.upper(), *cells, verdict])
            name = verdict = ""
    return Grid(["Rule", "", "Required", "Achieved", "Result", "Verdict"], rows, labels=6, title=title)


def _no_pairs(report: Report) -> Paragraph:
    text = "NOT ENOUGH DATA: no reading has both a reference and a value to judge."
    own = {"holds": report.holds, "measuring times": report.timing, "impedances": report.impedance}
    if tables := [name for name, table in own.items() if table]:
        return Paragraph(f"{text} The study's {' and '.join(tables)} are below.")
    if report.counts_ptt:
        text += " References that are paired with PTT alone need `bpterm calibrate` first."
    return Paragraph(text, "warning")


def _calibrated_verdict(calibrated: Calibrated, caveats: Sequence[Caveat]) -> list[Block]:
    # Subjects that the calibration never saw are the fair test, where there are any.
    scores, whom = calibrated.after, ""
    is_flattered = not calibrated.held_out and bool(calibrated.fitted_subjects or calibrated.same_data)
    if calibrated.held_out:
        scores, whom = calibrated.held_out.after, ", on subjects that it was not fitted on"
    elif is_flattered:
        whom = ", on the subjects that it was fitted on"
    return [
        verdict_line(scores, caveats, f"With the calibration{whom}: "),
        Paragraph(f"Corrected - reference, mmHg: {errors_line(scores)}"),
        *gain_lines(calibrated.standing),
    ]


def _chance_line(chance: Chance, whose: str, *, may_pass: bool) -> Paragraph:
    def percent(share: float) -> str:
        if not 0.01 <= share <= 0.99:
            return "over 99%" if share > 0.5 else "under 1%"
        return f"{100 * share:.0f}%"

    each = [
        f"{name} {percent(share)}"
        for name, share in (("SBP", chance.sbp), ("DBP", chance.dbp))
        if share is not None
    ]
    figures = each[0] if chance.both is None else f"{percent(chance.both)} ({', '.join(each)})"
    what = f"passing{whose}" if may_pass else f"meeting the limits{whose}, caveats aside"
    return Paragraph(
        f"Chance of {what}: {figures}, if the {counted(chance.subjects_to_come, 'subject')} still to come "
        "are like those so far."
    )
