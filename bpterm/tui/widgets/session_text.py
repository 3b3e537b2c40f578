"""What the panels of the session screen say, from the operator's view."""

from textwrap import wrap

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from bpterm.readings.sources import OBSERVERS
from bpterm.session import messages as msg
from bpterm.text import printable
from bpterm.tui.theme import ACCENT, BAD, CURSOR, GOOD, MUTED, WARNING
from bpterm.tui.widgets.label import plain

_STEP_MARKS = {"done": ("✓", GOOD), "skipped": ("–", MUTED), "now": (CURSOR, ACCENT), "to do": (" ", "")}
_STEP_STYLES = {"done": MUTED, "skipped": MUTED, "now": f"bold {ACCENT}", "to do": ""}
_OBSERVER_STATES = {
    "here": ("types here", ""),
    "joined": ("own screen", GOOD),
    "entered": ("✓ entered", f"bold {GOOD}"),
    "lost": ("SCREEN LOST", f"bold reverse {BAD}"),
}
_TITLE_CELLS = 24
_SPARKS = "▁▂▃▄▅▆▇█"
_LEAST_TREND_SPAN_MMHG = 16
HIDDEN_READINGS = "Earlier readings are hidden while the observers work."


def step_lines(view: msg.OperatorView, rows: int) -> Text:
    """The steps around the one in hand, as many as fit."""
    lines = [_step_title(view, step, printable(step.title)) for step in view.steps]
    now = next((at for at, step in enumerate(view.steps) if step.state == "now"), len(lines))
    return _window(lines, now - rows // 3, rows)


def sequence_lines(view: msg.OperatorView, columns: int, rows: int) -> Text:
    """The steps, each with its readings beside it, or else with what it holds."""
    width = min(max((cell_len(printable(step.title)) for step in view.steps), default=0), _TITLE_CELLS)
    is_spaced = 2 * len(view.steps) + len(view.readings) // 2 <= rows
    lines: list[Text] = []
    now = None
    for step in view.steps:
        if is_spaced:
            lines.append(Text())
        if step.state == "now":
            now = len(lines)
        readings = [line for line in view.readings if line.step == step.index]
        start = _step_title(view, step, set_cell_size(printable(step.title), width))
        beside = [
            plain(part, "" if line.counts else WARNING)
            for line in readings
            for part in wrap(printable(line.text), max(_TITLE_CELLS, columns - start.cell_len - 2))
        ]
        for text in beside or [plain(step.detail, MUTED)]:
            lines.append(Text.assemble(start, "  ", text))
            start = Text(" " * start.cell_len)
    return _window(lines, (len(lines) if now is None else now) - rows // 2, rows)


def _step_title(view: msg.OperatorView, step: msg.StepLine, title: str) -> Text:
    state = step.state
    if state == "now" and view.outcome:
        state = "done" if any(line.counts for line in view.readings if line.step == step.index) else "to do"
    return Text.assemble(_STEP_MARKS[state], " ", (title, _STEP_STYLES[state]))


def _window(lines: list[Text], first: int, rows: int) -> Text:
    first = max(0, min(first, len(lines) - rows))
    return Text("\n").join(lines[first : first + rows])


def observer_lines(view: msg.OperatorView, width: int) -> Text:
    """A line for each observer. Their initials are left out where the state would not fit."""
    lines = []
    for role, state in view.observers.items():
        words, style = _OBSERVER_STATES[state]
        number = OBSERVERS.index(role) + 1
        room = width - len("1  SCREEN LOST")
        name = set_cell_size(printable(view.names.get(role, "")), min(room, 4)) + " " if room > 1 else ""
        lines.append(
            Text.assemble(
                (f"{number} {name if view.names.keys() & OBSERVERS else ''}", "bold"), (words, style)
            )
        )
    return Text("\n").join(lines)


def reading_lines(view: msg.OperatorView, rows: int) -> Text:
    shown = view.readings[-rows:]
    width = min(max((cell_len(printable(line.title)) for line in shown), default=0), _TITLE_CELLS)
    lines = [
        Text.assemble(
            (f"{line.reading:>2}  ", MUTED),
            (f"{set_cell_size(printable(line.title), width)}  ", "bold"),
            (printable(line.text), "" if line.counts else WARNING),
        )
        for line in shown
    ]
    return Text("\n").join(lines or [plain(HIDDEN_READINGS if view.blind else "No reading yet.", MUTED)])


def result_text(result: msg.Result, columns: int) -> Text:
    """A column for the reference, the device and the error, then the features and any remarks."""
    heads, sbps, dbps = Text.assemble(("mmHg", MUTED)), Text("SBP "), Text("DBP ")
    for column in result.columns:
        width = max(len(column.title), len(column.sbp)) + 3
        heads.append(column.title.rjust(width), MUTED)
        sbps.append(column.sbp.rjust(width), "bold")
        dbps.append(column.dbp.rjust(width), "bold")
    features = [plain(line, MUTED) for line in wrapped_parts(result.features, columns)]
    return Text("\n").join([heads, sbps, dbps, *features, *(plain(text, WARNING) for text in result.remarks)])


def wrapped_parts(text: str, columns: int) -> list[str]:
    """Lines of parts with dots between them. A name is never parted from its value."""
    lines: list[str] = []
    for part in filter(None, text.split(" · ")):
        if lines and cell_len(f"{lines[-1]} · {part}") <= columns:
            lines[-1] += f" · {part}"
        else:
            lines.append(part)
    return lines


def people_title(view: msg.OperatorView, roomy: bool) -> list[str]:
    """The operator and the observers, for the header."""
    observers = ", ".join(view.names[role] for role in OBSERVERS if role in view.names)
    named = {"operator": view.names.get("operator"), "observers": observers}
    short = {"operator": "op", "observers": "obs"}
    return [f"{role if roomy else short[role]} {who}" for role, who in named.items() if who]


def time_taken(view: msg.OperatorView) -> str:
    if view.elapsed_min is None:
        return ""
    left = "" if view.outcome or view.left_min is None else f", about {view.left_min} left"
    return f"{view.elapsed_min} min in{left}"


def trend_line(trend_mmhg: list[int], width: int) -> str:
    """The SBP that a calibration makes of each beat's transit time."""
    if not (trend := trend_mmhg[-max(8, width) :]):
        return ""
    low, span = min(trend), max(max(trend) - min(trend), _LEAST_TREND_SPAN_MMHG)
    sparks = "".join(_SPARKS[(len(_SPARKS) - 1) * (mmhg - low) // span] for mmhg in trend)
    return f"SBP by PTT {trend[-1]} {sparks}"
