"""Still plots for the terminal. The only module that knows plotext."""

import math
import threading
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from bpterm.text import printable
from bpterm.views.render.ascii import ascii_only, to_ascii

_COLOURS = ("cyan", "orange", "green", "magenta")
_KEY_STYLES = ("cyan", "yellow", "green", "magenta")  # the same colours, as Rich names them
_POINT_MARKERS = ("o", "x", "+", "*")
_MANY = 10  # readings at one point; fewer are shown by their digit
_ONE_FIGURE = threading.Lock()  # plotext keeps its figure in a global


@dataclass(frozen=True)
class Series:
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "points"] = "line"
    label: str = ""
    counts: ArrayLike | None = None  # how many readings lie at each point


@dataclass(frozen=True)
class Rule:
    """A labelled straight line across the plot: a landmark, a mean or a limit."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""
    is_faint: bool = False  # a line of a grid. A terminal has too few rows for them, and draws only zero's


@dataclass(frozen=True)
class Plot:
    """A Rich renderable that fills the width that it is given."""

    title: str
    series: list[Series]
    rules: list[Rule] = field(default_factory=list)
    x_label: str = ""
    y_label: str = ""
    x_range: tuple[float, float] | None = None
    height: int = 14
    y_range: tuple[float, float] | None = None

    @property
    def most_coincident(self) -> int:
        counts = (np.asarray(series.counts) for series in self.series if series.counts is not None)
        return max((int(own.max(initial=1)) for own in counts), default=1)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        plain = ascii_only() or options.ascii_only
        title = self.title + (f" ({self.y_label})" if self.y_label else "")
        parts = [(title, "")]
        for index, series in enumerate(self.series):
            if series.label:
                mark = _POINT_MARKERS[index % len(_POINT_MARKERS)] if series.style == "points" else "─"
                parts.append((f"   {mark} {series.label}", _KEY_STYLES[index % len(_KEY_STYLES)]))
        if self.most_coincident > 1:
            parts.append(("   2-9, #: overlapping", ""))
        styled = ((to_ascii(printable(text)) if plain else printable(text), style) for text, style in parts)
        yield Text.assemble(*styled, style="bold", no_wrap=self.most_coincident == 1)
        with _ONE_FIGURE:
            drawn = _draw(self, options.max_width, plain)
        yield Text.from_ansi(to_ascii(drawn) if plain else drawn, no_wrap=True)


def ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers between two limits."""
    rough = (high - low) / max(most, 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _draw(plot: Plot, width: int, plain: bool) -> str:
    import plotext

    curves = [_visible(series, plot.x_range, 2 * width) for series in plot.series]
    if not any(np.isfinite(y).any() for _, y in curves):
        return "  no data"
    x_low, x_high = plot.x_range or _limits([x for x, _ in curves], plot.rules, "x")
    y_low, y_high = plot.y_range or _limits([y for _, y in curves], plot.rules, "y")
    plotext.clear_figure()
    plotext.limit_size(False, False)
    plotext.plot_size(width, plot.height - 1)
    plotext.theme("clear")
    plotext.xlim(x_low, x_high)
    plotext.ylim(y_low, y_high)
    x_ticks, y_ticks = ticks(x_low, x_high, width // 10), ticks(y_low, y_high, max(3, plot.height // 2 - 1))
    plotext.xticks(x_ticks, [f"{tick:g}" for tick in x_ticks])
    plotext.yticks(y_ticks, [f"{tick:6g}" for tick in y_ticks])  # one width, so that stacked plots line up
    if plot.x_label:
        plotext.xlabel(printable(plot.x_label))
    rules = [rule for rule in plot.rules if rule.axis == "y" or x_low <= rule.at <= x_high]
    rules = [rule for rule in rules if not rule.is_faint or rule.at == 0]
    for rule in rules:
        (plotext.vertical_line if rule.axis == "x" else plotext.horizontal_line)(rule.at, "gray")
    # Points last, or a fitted line would cover them.
    for index in sorted(range(len(curves)), key=lambda index: plot.series[index].style == "points"):
        series, (x, y) = plot.series[index], curves[index]
        colour = _COLOURS[index % len(_COLOURS)]
        for run in np.split(np.arange(len(y)), np.flatnonzero(~np.isfinite(y))):
            run = run[np.isfinite(y[run])]
            if len(run) and series.style == "points":
                plotext.scatter(
                    x[run].tolist(), y[run].tolist(), marker=_POINT_MARKERS[index % 4], color=colour
                )
            elif len(run):
                plotext.plot(
                    x[run].tolist(), y[run].tolist(), marker="." if plain else "braille", color=colour
                )
        for count, xs, ys in _coincident(series):
            plotext.scatter(xs, ys, marker=str(count) if count < _MANY else "#", color=colour)
    row = (y_high - y_low) / max(plot.height - 5, 1)
    for number, rule in enumerate(sorted((rule for rule in rules if rule.label), key=lambda rule: rule.at)):
        if rule.axis == "x":  # neighbours take turns on two rows, or their labels would overlap
            plotext.text(printable(rule.label), rule.at, y_high - number % 2 * row, alignment="center")
        else:
            plotext.text(printable(rule.label), x_high, rule.at, alignment="right")
    return str(plotext.build()).rstrip("\n")


def _coincident(series: Series) -> list[tuple[int, list[float], list[float]]]:
    """The points that hold several readings, by their count. The largest come last, to be drawn on top."""
    if series.counts is None:
        return []
    x, y, counts = np.asarray(series.x), np.asarray(series.y), np.minimum(series.counts, _MANY)
    return [
        (count, x[counts == count].tolist(), y[counts == count].tolist())
        for count in np.unique(counts[counts > 1]).tolist()
    ]


def _visible(
    series: Series, x_range: tuple[float, float] | None, columns: int
) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    if x_range:
        inside = (x >= x_range[0]) & (x <= x_range[1])
        x, y = x[inside], y[inside]
    if series.style == "points" or len(x) <= 4 * columns:
        return x, y
    # Each column keeps its lowest and highest sample, or narrow peaks would vanish.
    starts = np.linspace(0, len(x), columns, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()


def _limits(arrays: list[np.ndarray], rules: list[Rule], axis: str) -> tuple[float, float]:
    values = np.concatenate([*arrays, [rule.at for rule in rules if rule.axis == axis]])
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    margin = 0.04 * (high - low) or 1.0
    return low - margin, high + margin
