"""A report's section on the observers: as a pair, by person and over time."""

from bpterm.stats.agreement.observers import BANDS_MMHG, MIN_PERCENT_WITHIN_5, Difference, Observers, Person
from bpterm.stats.distributions import SIGNIFICANT
from bpterm.views.blocks import (
    NONE,
    Block,
    Bullets,
    Grid,
    Heading,
    Paragraph,
    counted,
    figure,
    interval,
    mean_sd,
    p_value,
    share,
)
from bpterm.views.render.terminal_plot import Plot, Rule, Series
from bpterm.views.report.plots import HEIGHT, origin_tag

_HEARD = ("sbp", "dbp")
_INTERVALS = "n counts readings. The intervals rest on the number of subjects, so with few they are wide."
_MONTH_DAYS = 30
_MOST_PLOTTED = 4  # people on one plot: there are as many styles of line


def observer_blocks(observers: Observers, origin: str) -> list[Block]:
    blocks: list[Block] = [Heading("Observers")]
    if observers.between:
        blocks += _as_a_pair(observers)
    if biases := _bias_rows(observers):
        title = "Each observer's bias, in mmHg"
        blocks.append(
            Grid(["Difference", "", "n", "Mean ± SD", "95% CI of mean"], biases, labels=2, title=title)
        )
        blocks.append(Paragraph(_INTERVALS, "note"))
    if not observers.named:
        blocks.append(
            Paragraph("Who the observers were is not known, so they are shown by their seats.", "note")
        )
    blocks += _over_time(observers.people, origin)
    digits = [
        [one.name, *map(str, one.digits.counts), p_value(one.digits.p)]
        for one in observers.people
        if one.digits
    ]
    if digits:
        blocks.append(Grid(["Observer", *"0123456789", "p"], digits, title="Last digits"))
        blocks.append(Bullets([_preference(one) for one in observers.people]))
    return blocks


def _as_a_pair(observers: Observers) -> list[Block]:
    rule = (
        f"{MIN_PERCENT_WITHIN_5}% within 5 mmHg of each other: {'met' if observers.rule_met else 'MISSED'}."
    )
    repeated = f"Repeated because the observers were too far apart: {counted(observers.repeated, 'reading')}."
    found = observers.between.values()
    rows = [
        ["Readings, with disagreements", *(str(one.n) for one in found)],
        ["Mean ± SD", *(mean_sd(one.mean, one.sd) for one in found)],
        ["Range", *(interval((one.low, one.high), 0) for one in found)],
        ["Limits of agreement", *(interval(one.loa) for one in found)],
        *(
            [f"Within {band}", *(share(one.within[index], one.n) for one in found)]
            for index, band in enumerate(BANDS_MMHG)
        ),
    ]
    return [
        Paragraph(f"{rule} {repeated}", "plain" if observers.rule_met else "bad"),
        Grid(["mmHg", *map(str.upper, observers.between)], rows, title="Observer 1 less observer 2"),
    ]


def _bias_rows(observers: Observers) -> list[list[str]]:
    biases = [(f"{one.name} - partner", one.against_partner) for one in observers.people]
    for seat in observers.each:
        biases.append((f"Observer {seat.number} - device", seat.against_device))
        biases.append((f"Observer {seat.number} - supervisor", seat.against_supervisor))
    return [
        [who, name.upper(), str(one.n), mean_sd(one.mean, one.sd), interval(one.mean_ci)]
        for who, differences in biases
        for name, one in differences.items()
    ]


def _over_time(people: list[Person], origin: str) -> list[Block]:
    def cells(differences: dict[str, Difference]) -> list[str]:
        found = [differences.get(name) for name in _HEARD]
        readings = max(one.n for one in differences.values())
        return [str(readings), *(mean_sd(one.mean, one.sd) if one else NONE for one in found)]

    periods = {period for one in people for period, differences in one.by_period.items() if differences}
    if len(periods) < 2:
        cause = "All the readings are of one day" if periods else "No dated reading has both observers"
        return [Paragraph(f"{cause}, so no drift can be shown.", "note")]
    rows = [
        [one.name, period, *cells(differences)]
        for one in people
        for period, differences in one.by_period.items()
        if differences
    ]
    title = "Each observer less their partner, over time, in mmHg"
    blocks: list[Block] = [Grid(["Observer", "When", "n", "SBP", "DBP"], rows, labels=2, title=title)]
    drifts = [
        f"{one.name} drifts from their partners by {figure(_MONTH_DAYS * trend.slope, signed=True)} mmHg of "
        f"{name.upper()} in {_MONTH_DAYS} days (p: {p_value(trend.p)})."
        for one in people
        for name, trend in one.drift.items()
        if trend.p is not None and trend.p < SIGNIFICANT
    ]
    blocks.append(Bullets(drifts, "warning") if drifts else Paragraph("No observer is shown to drift."))
    for first in range(0, len(people), _MOST_PLOTTED):
        some = people[first : first + _MOST_PLOTTED]
        for name in _HEARD:
            if series := [Series(*one.daily[name], label=one.name) for one in some if name in one.daily]:
                labels = "day of the study", "mmHg"
                title = f"{name.upper()}: observer less partner, by day{origin_tag(origin)}"
                blocks.append(Plot(title, series, [Rule("y", 0, is_faint=True)], *labels, height=HEIGHT))
    return blocks


def _preference(person: Person) -> str:
    digits, who = person.digits, person.name
    if digits is None or digits.p is None:
        return f"{who}: too few values to test for a favourite last digit."
    if digits.p >= SIGNIFICANT:
        return f"{who} shows no preference among the {'even ' if digits.even_only else ''}last digits."
    percent = 100 * digits.counts[digits.favourite] / sum(digits.counts)
    due = 20 if digits.even_only else 10
    return f"{who} favours the last digit {digits.favourite}: {percent:.0f}% of values, where {due}% is due."
