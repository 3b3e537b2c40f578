"""The live traces. Each is in a frame that gives its unit, its span in seconds, its scale and its beats."""

import math

import numpy as np
from rich.cells import cell_len
from textual.containers import Grid
from textual.geometry import Region

from bpterm.session.messages import Live
from bpterm.tui.widgets.live.canvas import Canvas, Ink
from bpterm.tui.widgets.live.cells import Cells, braille_dots
from bpterm.tui.widgets.live.scale import SCALE_CELLS, round_limits, write_scale
from bpterm.tui.widgets.live.sweep import Smoother, Sweep
from hal.channels import CUFF_CHANNELS, CYCLE_WINDOW_S, channel_kind, cuff_channel, drawn_channels

OWN_UNITS = "a.u."  # arbitrary units: the scale is the device's own
_OSCILLOMETRY_HZ = 20.0  # a slower cuff channel shows no oscillation
_RIPPLE_HZ = 6.0  # a pulse lies below this, and a pump's strokes above
_LEAST_OSCILLATION_MMHG = 1.0
_HEADROOM = 1.2  # the oscillation grows as the cuff comes down
_LEAST_SPAN = 0.03  # of the level: a steady signal is a line, and not its noise enlarged
_CUFF_TOPS_MMHG = (200.0, 240.0, 300.0)
_LEAST_LANE_ROWS = 4
_FIRST_UNDER_PRESSURE, _FIRST_AT_REST = ("cuff_mmhg", "osc", "ppg", "ecg"), ("ppg", "ecg", "cuff_mmhg", "osc")
_INKS = {"osc": Ink.YELLOW, "ppg": Ink.MAGENTA, "ecg": Ink.GREEN}


def channel_ink(channel: str) -> Ink:
    return Ink.CYAN if channel in CUFF_CHANNELS else _INKS.get(channel, Ink.BLUE)


class Lane(Canvas):
    def __init__(self, channel: str) -> None:
        super().__init__()
        self.channel = channel
        self.kind = channel_kind(channel)
        self.sweep = Sweep(self.kind.window_s)
        self.limits: tuple[float, float] | None = None
        self.status = ""
        self.beats_s: tuple[float, ...] = ()
        self._levels = [Smoother(self.kind.high_pass_hz) for _ in range(self.kind.high_pass_poles)]
        self._ripples = [Smoother(_RIPPLE_HZ) for _ in range(2 if channel == "osc" else 0)]
        self._framed: tuple[object, ...] = ()
        self._marked: set[int] = set()

    def add(self, start_s: float, period_s: float, values: list[float], hidden: bool = False) -> None:
        for smoother in self._levels:
            values = smoother.rest(values, period_s)
        for smoother in self._ripples:
            values = smoother.level(values, period_s)
        self.sweep.add(start_s, period_s, [math.nan] * len(values) if hidden else values)

    def rescale(self, cuff_up: bool) -> None:
        """Seldom, because a new scale repaints the whole trace."""
        low, high = (edge[np.isfinite(edge)] for edge in (self.sweep.low, self.sweep.high))
        if not len(low):
            return
        bottom, top = float(low.min()), float(high.max())
        if self.channel in CUFF_CHANNELS:
            fitting = (mmhg for mmhg in _CUFF_TOPS_MMHG if top <= 1.03 * mmhg)
            self.limits = (0.0, next(fitting, _CUFF_TOPS_MMHG[-1]))
            return
        if self.channel == "osc":  # one jolt must not flatten the pulses
            usual = float(np.sort(high)[int(0.9 * len(high))])
            top = max(_LEAST_OSCILLATION_MMHG, _HEADROOM * min(top, 1.5 * usual))
            bottom = -top
        if (lacking := _LEAST_SPAN * abs(top) - (top - bottom)) > 0:
            bottom, top = bottom - lacking / 2, top + lacking / 2
        if self.limits:
            shown = self.limits[1] - self.limits[0]
            spills = bottom < self.limits[0] - 0.05 * shown or top > self.limits[1] + 0.05 * shown
            # Under the cuff the pulse is meant to be seen vanishing, not to have its noise enlarged.
            shrinks = top - bottom < 0.45 * shown and not (cuff_up and self.channel == "ppg")
            if not (spills or shrinks):
                return
        self.limits = round_limits(bottom, top)

    def draw(self, cells: Cells, is_new: bool) -> None:
        left, rows = 1 + SCALE_CELLS, cells.height - 2
        columns = cells.width - left - 1
        if rows < 1 or columns < 1:
            return
        self.sweep.resize(2 * columns)
        if is_new or self._framed != (self.status, self.limits):
            self._framed, self._marked = (self.status, self.limits), set()
            self._draw_frame(cells)
            write_scale(cells, 1, range(1, rows + 1), self.limits)
        if self.limits:
            dots = braille_dots(self.sweep.low, self.sweep.high, rows, *self.limits)
            cells.plot(left, 1, dots, channel_ink(self.channel))
        marked = {dot // 2 for dot in map(self.sweep.column_at, self.beats_s) if dot is not None}
        for column in marked ^ self._marked:
            mark = ("▲", channel_ink(self.channel)) if column in marked else ("─", Ink.LINE)
            cells.write(left + column, rows + 1, *mark)
        self._marked = marked

    def _draw_frame(self, cells: Cells) -> None:
        edge, last = "─" * (cells.width - 2), cells.height - 1
        cells.write(0, 0, f"╭{edge}╮", Ink.LINE)
        cells.write(0, last, f"╰{edge}╯", Ink.LINE)
        for x in (0, cells.width - 1):
            cells.rule(x, range(1, last), "│", Ink.LINE)
        # The span is below the scale, so that even a narrow frame has room for the status.
        cells.write(1, last, f" {self.kind.window_s:g} s ", Ink.MUTED)
        x = cells.write(2, 0, f" {self.kind.title[: max(1, cells.width - 12)]}", Ink.STRONG)
        x = cells.write(x, 0, f" {self.kind.unit or OWN_UNITS} ", Ink.MUTED)
        parts = self.status.split(" · ") if self.status else []
        while parts and x + cell_len(" · ".join(parts)) + 4 > cells.width:
            parts.pop()
        if parts:
            status = f" {' · '.join(parts)} "
            is_fine = parts[0] in ("good", "starting", "under cuff") or self.channel == "osc"
            cells.write(cells.width - 2 - cell_len(status), 0, status, Ink.PLAIN if is_fine else Ink.YELLOW)


class Traces(Grid):
    """A lane for each channel, two abreast. Where rows are scarce, those that matter now stay."""

    DEFAULT_CSS = "Traces { grid-size: 2; } Traces > .alone { column-span: 2; }"

    def __init__(self) -> None:
        super().__init__()
        self.lanes: dict[str, Lane] = {}
        self._derives_osc = False
        self._cuff_up = False
        self._cuffs_at_work: tuple[str, ...] = ()  # by channel
        self._rescaled_s = -math.inf
        self._drawn_at: dict[str, tuple[object, ...]] = {}

    def show_channels(self, channels: tuple[str, ...]) -> None:
        if self.lanes or not channels:
            return
        self._derives_osc = "cuff_mmhg" in channels and "osc" not in channels
        names = drawn_channels((*channels, "osc"), channels) if self._derives_osc else channels
        self.lanes = {name: Lane(name) for name in names}
        self.mount_all(self.lanes.values())
        self.on_resize()

    def on_resize(self) -> None:
        lanes = list(self.lanes.values())
        first = (*self._cuffs_at_work, *_FIRST_UNDER_PRESSURE) if self._cuff_up else _FIRST_AT_REST
        wanted = sorted(lanes, key=lambda lane: (*first, lane.channel).index(lane.channel))
        room = 2 * max(1, self.size.height // _LEAST_LANE_ROWS) if self.size else len(lanes)
        shown = [lane for lane in lanes if lane in wanted[:room]]
        for lane in lanes:
            lane.display = lane in shown
            lane.set_class(len(shown) % 2 == 1 and lane is shown[-1], "alone")

    def cuff_moved(self, cuff_up: bool) -> None:
        if cuff_up == self._cuff_up:
            return
        self._cuff_up = cuff_up
        self.on_resize()
        for lane in self.lanes.values():
            if cuff_up and lane.kind.window_s == CYCLE_WINDOW_S:
                lane.sweep.restart()  # a reading starts at the left edge, and so fits whole

    def add(self, frame: Live, upheaval: str) -> None:
        """`upheaval` says what the cuff is doing that would dwarf its oscillation, which is then left out."""
        at_work = tuple(cuff_channel(number) for number, cuff in frame.cuffs.items() if cuff.phase != "idle")
        if at_work != self._cuffs_at_work:
            self._cuffs_at_work = at_work
            self.on_resize()
        for chunk in frame.chunks:
            for name, given in chunk.values.items():
                values = [math.nan if value is None else value for value in given]
                names = [name] if name in self.lanes else []
                if name == "cuff_mmhg" and self._derives_osc and chunk.period_s < 1 / _OSCILLOMETRY_HZ:
                    names.append("osc")
                for each in names:
                    self.lanes[each].add(
                        chunk.start_s, chunk.period_s, values, each == "osc" and bool(upheaval)
                    )
        for name, lane in self.lanes.items():
            lane.beats_s = frame.beats_s.get(name, ())
            lane.status = upheaval if name == "osc" else self._status(name, frame.labels)

    def paint(self, now_s: float, rescale_every_s: float, covered: tuple[Region, ...]) -> str:
        rescale = now_s - self._rescaled_s >= rescale_every_s
        if rescale:
            self._rescaled_s = now_s
        escapes = []
        for name, lane in self.lanes.items():
            if rescale or not lane.limits:
                lane.rescale(self._cuff_up)
            # A slow sweep has a new column only about once a second.
            state = (lane.sweep.cursor, lane.status, lane.limits)
            is_slow = lane.kind.window_s == CYCLE_WINDOW_S
            if lane.display and not (is_slow and state == self._drawn_at.get(name)):
                self._drawn_at[name] = state
                escapes.append(lane.paint(covered))
        return "".join(escapes)

    def _status(self, name: str, labels: dict[str, str]) -> str:
        if name not in ("ecg", "ppg"):
            return ""
        has_rate = name == "ecg" or "ecg" not in self.lanes
        return " · ".join(filter(None, (labels.get(name), labels.get("pulse") if has_rate else "")))
