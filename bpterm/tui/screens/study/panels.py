"""What the dashboard's panels say. None of it comes from the device's results."""

from rich.cells import cell_len
from rich.text import Text

from bpterm.stats.design.recruitment import Quota
from bpterm.study.edits import as_text
from bpterm.study.overview.progress import Progress
from bpterm.study.overview.standing import Standing, State
from bpterm.text import printable
from bpterm.tui.theme import GOOD, MUTED, WARNING
from bpterm.tui.widgets.frame import meter
from bpterm.tui.widgets.lists import Cell, Keyed
from bpterm.views.study import words

SUBJECT_HEADINGS = ("ID", "last visit", "sex", "age", "arm", "entry", "state")
_STATE_STYLES = {State.COMPLETE: GOOD, State.UNFINISHED: WARNING, State.EXCLUDED: MUTED}
_ROOMY_ROWS = 9
_NARROWEST_METER, _WIDEST_METER = 6, 60


def origin_flag(origin: str) -> Text:
    """For the header. It is empty for real data."""
    return Text("" if origin == "real" else origin.upper(), f"bold {WARNING}")


def standing_text(person: Standing) -> Text:
    return Text(printable(words.standing_words(person)), _STATE_STYLES[person.state])


def subject_cells(person: Standing) -> list[Cell]:
    subject, visit = person.subject, person.last_visit
    return [
        subject.id,
        Keyed(words.day_words(visit), visit.timestamp()) if visit else None,
        subject.sex[0].upper() if subject.sex else None,
        subject.age_years,
        Keyed(f"{arm_cm:.1f}", arm_cm) if (arm_cm := subject.arm_circumference_cm) else None,
        words.entry_words(person),
        standing_text(person),
    ]


def progress_text(progress: Progress, width: int, height: int) -> Text:
    """With room to spare, the pairs have a bar too, and blank lines part it all."""
    bars = [("complete", progress.count(State.COMPLETE), progress.planned)]
    lines = [Text(words.others_words(progress)), Text(words.observers_words(progress))]
    if height >= _ROOMY_ROWS:
        pairs = next(quota for quota in progress.recruitment.quotas if quota.name == "pairs")
        bars += [("pairs", pairs.have or 0, pairs.need)]
        lines.insert(0, Text(f"enrolled {len(progress.people)}"))
    return Text("\n\n" if len(bars) > 1 else "\n").join([*_bars(bars, width), *lines])


def quotas_text(progress: Progress, width: int, height: int) -> Text:
    """The open quotas. The most lacking of each kind come first, and with room those that are met follow."""
    if lacking := words.lacking_words(progress):
        return Text("\n").join([Text(lacking, WARNING), _quota_bars(progress, width, height - 1)])
    return _quota_bars(progress, width, height)


def _quota_bars(progress: Progress, width: int, height: int) -> Text:
    wanted = words.open_quotas(progress)
    if not wanted:
        advice = "; ".join(progress.recruitment.next) or "Every quota that can be counted is met."
        return Text(printable(advice), GOOD)
    firsts = list({quota.kind: quota for quota in reversed(wanted)}.values())
    wanted.sort(key=lambda quota: quota not in firsts)
    met = [one for one in progress.recruitment.quotas if one.met and one.band and one.percent != 100]
    # "Met" needs a blank line and a heading above it.
    quotas = [*wanted, *met[: max(0, height - len(wanted) - 2)]][: max(1, height)]
    lines = _bars([(_short_name(one), one.have or 0, one.need) for one in quotas], width)
    if len(quotas) > len(wanted):
        lines.insert(len(wanted), Text("\nMet", MUTED))
    return Text("\n\n" if height > 2 * len(lines) else "\n").join(lines)


def _short_name(quota: Quota) -> str:
    """A quota's name, with its unit unless that is subjects, and without an arm's place in its cuff."""
    if quota.unit == "readings":
        return f"pairs, {quota.name}"
    if quota.band is None or quota.kind != "arm" or quota.band.column is None:
        return words.quota_name(quota)
    cuff = f", cuff {quota.band.group[1]}" if quota.band.group else ""
    return f"arm {round(quota.band.low, 1):g}-{round(quota.band.high, 1):g} cm{cuff}"


def details_text(progress: Progress) -> Text:
    details = progress.study.details
    reference = details.reference
    facts = {
        "Protocol": details.protocol or ", ".join(progress.protocols),
        "Device": words.device_words(details),
        "Firmware": details.device.firmware,
        "Its cuffs (cm)": as_text(details.device.cuffs),
        "Manometer": words.manometer_words(details),
        "Calibrated": as_text(reference.calibrated),
        "Reference cuffs (cm)": as_text(reference.cuffs),
    }
    known = [Text.assemble((label, MUTED), "\n", printable(value)) for label, value in facts.items() if value]
    if not any(list(facts.values())[1:]):
        known.append(Text("Press d to say which device is tested, and against what.", MUTED))
    return Text("\n\n").join(known)


def _bars(bars: list[tuple[str, int, int]], width: int) -> list[Text]:
    """Each has a name, what the study has, and what it needs. The meters give way before the names do."""
    have_cells, need_cells = (max(len(str(bar[at])) for bar in bars) for at in (1, 2))
    room = width - len(" / ") - have_cells - need_cells - 1
    name_cells = min(max(cell_len(name) for name, _, _ in bars), room)
    meter_cells = min(room - name_cells - 2, _WIDEST_METER)
    lines = []
    for name, have, need in bars:
        line = Text(printable(name))
        line.truncate(max(1, name_cells), overflow="ellipsis", pad=True)
        if meter_cells >= _NARROWEST_METER:
            line += Text("  ") + (
                meter(1, meter_cells, GOOD) if have >= need else meter(have / need, meter_cells)
            )
        lines.append(line.append(f" {have:>{have_cells}}", "bold").append(f" / {need:<{need_cells}}"))
    return lines
