"""The home screen: the study's dashboard. What it leads to is imported when chosen, so it appears quickly."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.widgets import OptionList

from bpterm.readings.status import Outcome
from bpterm.session.running import is_running
from bpterm.study.overview.progress import Progress, progress_at, study_progress
from bpterm.study.study import Study, is_study
from bpterm.text import printable
from bpterm.tui.app import Bpterm
from bpterm.tui.recent import recall, usual_study
from bpterm.tui.screens.base import Command, Keys, Page
from bpterm.tui.screens.study import panels
from bpterm.tui.screens.study.home_flows import HomeFlows
from bpterm.tui.theme import BAD, MUTED, WARNING
from bpterm.tui.widgets.dialogs import Choose
from bpterm.tui.widgets.frame import Panel
from bpterm.tui.widgets.label import Label
from bpterm.tui.widgets.lists import Cell, Menu, Table
from bpterm.views.study import words
from bpterm.views.study.rig import RigCheck, last_rig_check
from hal.errors import InputError

_WIDE_COLUMNS, _WIDEST_COLUMNS = 118, 164
_LOOK_FOR_A_SESSION_S = 5.0  # another terminal may start one, or it may end
_RESUME_LINE = 1
_WELCOME = """\
Nobody is enrolled yet. Start a session to make this study.

No hardware is needed: with a monitor, a manometer and two observers, every value is typed.
New here? Try the demo, in which the subject and the rig are simulated."""

Flow = Callable[[], Awaitable[str | None]]  # it may give words to tell the operator


class HomeScreen(Page[None]):
    HELP = """\
bpterm walks you through a blood-pressure protocol, pairs the device's readings with a reference, and says \
how well they agree. It is a research tool, not a medical device.

↑ ↓ Enter  choose a line; a digit chooses at once
Tab  go between the menu and the subjects
/  search the subjects; s sorts them, and S turns the order round
d  the study's details
a  the audit of every change
n  count someone who was screened and not taken
q  quit

"Recruit next" has the open quotas of ISO 81060-2; those of pressure count pairs, three to a subject. \
The device's errors are never shown here, because they would sway recruitment."""
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "quit"),
        Binding("d", "flow('details')"),
        Binding("a", "flow('audit')"),
        Binding("n", "flow('not_taken')"),
        Binding("slash,divide", "table('search')"),
        Binding("s", "table('sort_next')"),
        # The menu takes these keys itself, unless the table has the focus.
        *(Binding(str(digit), f"line({digit - 1})") for digit in range(1, 10)),
    ]
    CSS = """
    HomeScreen Grid { height: 1fr; grid-size: 2 3; grid-columns: 28 1fr; grid-rows: 5 6 1fr; }
    HomeScreen #do { row-span: 2; }
    HomeScreen #subjects { column-span: 2; }
    HomeScreen #about { display: none; }
    HomeScreen #welcome { padding: 1 2; }
    HomeScreen Table { scrollbar-size-horizontal: 0; }
    HomeScreen .fills { height: 1fr; }
    HomeScreen.wide Grid { grid-size: 3 2; grid-columns: 28 4fr 5fr; grid-rows: 11 1fr; }
    HomeScreen.wide #do { row-span: 1; }
    HomeScreen.wide #about { display: block; }
    HomeScreen.widest Grid { grid-columns: 34 4fr 3fr; }
    HomeScreen.widest #quotas { row-span: 2; }
    HomeScreen.widest #subjects { column-span: 1; }
    """

    def __init__(
        self, study: Path | None = None, demo: Callable[[Bpterm], Awaitable[object]] | None = None
    ) -> None:
        """`demo` is the flow behind "Try the demo". Without it, that is the bare session."""
        super().__init__()
        self._flows = HomeFlows(self, study or usual_study(), demo)
        self._is_guessed = study is None
        self._progress: Progress | None = None
        self._cells: list[list[Cell]] = []
        self._was_running = False
        self._menu = Menu(numbered=True)
        self._table = Table(panels.SUBJECT_HEADINGS, right=("age", "arm", "entry"))
        self._welcome, self._about = Label("Reading the study…", "welcome"), Label()
        self._counts, self._quotas = Label(classes="nowrap fills"), Label(classes="nowrap fills")
        self._subjects = Panel("Subjects", self._welcome, self._table, id="subjects", classes="flush")

    def compose_body(self) -> ComposeResult:
        self._show_keys()
        self._table.display = False
        self.heading.show(self._flows.path.resolve().name)
        self._menu.fill([line for line, _ in self._lines()])
        with Grid():
            yield Panel("Do", self._menu, id="do", classes="flush")
            yield Panel("Progress", self._counts)
            yield Panel("Recruit next", self._quotas, id="quotas")
            yield Panel("Study", self._about, id="about")
            yield self._subjects

    def on_mount(self) -> None:
        self.set_interval(_LOOK_FOR_A_SESSION_S, self._notice_session)
        path = self._flows.path.resolve()
        if self._is_guessed and is_study(path) and Path.cwd() not in (path, path.parent):
            self.tell(f"This study is in {path}. Line 8 opens another.")
        self._reload()

    def on_resize(self) -> None:
        self.set_class(self.size.width >= _WIDE_COLUMNS, "wide")
        self.set_class(self.size.width >= _WIDEST_COLUMNS, "widest")
        self.call_after_refresh(self._draw_panels)

    def on_descendant_focus(self) -> None:
        self._show_keys()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._run(self._lines()[event.option_index][1])

    def on_table_chosen(self, event: Table.Chosen) -> None:
        if self._progress:
            self._run(partial(self._flows.review, self._progress.everyone[::-1][event.index].subject.id))

    def commands(self) -> Sequence[Command]:
        lines = [*self._lines(), *self._more_lines()]
        return [
            *(Command(line, partial(self._run, flow)) for line, flow in lines),
            Command("Quit", self.close, "q"),
        ]

    def action_line(self, at: int) -> None:
        self._run(self._lines()[at][1])

    def action_flow(self, name: str) -> None:
        self._run(getattr(self._flows, name))

    async def action_table(self, action: str) -> None:
        if self._table.display:
            self.set_focus(self._table)
            await self._table.run_action(action)

    def action_back(self) -> None:
        if self.focused is self._table:
            self.set_focus(self._menu)
        else:
            self.tell("To quit, press q.")

    def action_quit(self) -> None:
        self.close()

    def _lines(self) -> list[tuple[str, Flow]]:
        flows, progress = self._flows, self._progress
        unfinished = progress.to_resume if progress else []
        running = [session.subject for session in unfinished if session.outcome == Outcome.RUNNING]
        waiting = [session.subject for session in unfinished if session.outcome != Outcome.RUNNING]
        start: tuple[str, Flow] = (f"Start {progress.next_subject if progress else 'a session'}", flows.start)
        if self._was_running:
            start = (f"Rejoin {', '.join(running) or 'the session'}", flows.rejoin)
        others = f" or {len(waiting) - 1} more" if len(waiting) > 1 else ""
        return [
            start,
            (f"Resume {waiting[0]}{others}" if waiting else "Resume a session", flows.resume),
            ("Review subjects", self._go_to_subjects),
            ("Report", flows.report),
            ("Calibrate", flows.calibrate),
            ("Check the rig", flows.check),
            ("Monitor the rig", flows.monitor),
            ("Study and paper…", self._more),
            ("Try the demo", flows.demo),
        ]

    def _more_lines(self) -> list[tuple[str, Flow]]:
        flows = self._flows
        return [
            ("Details: the device, the manometer and the cuffs", flows.details),
            ("Audit: every change, with who and why", flows.audit),
            ("Count someone who was screened and not taken", flows.not_taken),
            ("Take such a count back", flows.take_back),
            ("Write a blank case report form", flows.blank_form),
            ("Type in a paper session", flows.paper),
            ("Merge another study into this one", flows.merge),
            ("Open another study", flows.open_another),
        ]

    async def _more(self) -> str | None:
        lines = self._more_lines()
        choice = await self.app.push_screen_wait(
            Choose(f"The study {self._flows.path.resolve().name}", [line for line, _ in lines])
        )
        return None if choice is None else await lines[choice][1]()

    async def _go_to_subjects(self) -> str | None:
        if not self._table.display:
            return "Nobody is enrolled yet."
        self.set_focus(self._table)
        return None

    def _run(self, flow: Flow) -> None:
        async def run() -> None:
            try:
                if said := await flow():
                    self.tell(said)
            finally:
                if self.is_attached:
                    self._reload()

        self.act(run)

    def _notice_session(self) -> None:
        if self.app.screen is self and is_running(self._flows.path) != self._was_running:
            self._reload()

    def _reload(self) -> None:
        self.run_worker(self._load, group="redraw", exclusive=True)  # type: ignore[arg-type]

    async def _load(self) -> None:
        path = self._flows.path
        self._was_running = is_running(path)
        try:
            progress, rig = await asyncio.to_thread(_read, path)
        except InputError as error:
            progress, rig = study_progress(Study.unsaved(path)), None
            self.tell(str(error), error=True, stays=True)
        if progress.damaged:
            self.tell(f"Not counted: {'; '.join(progress.damaged)}", error=True, stays=True)
        at = self._line_due(progress)
        self._progress = progress
        self.heading.show(words.study_words(progress), self._flags(progress, rig))
        self._menu.fill([line for line, _ in self._lines()], at)
        self._draw_panels()
        self._show_subjects(progress)

    def _line_due(self, progress: Progress) -> int | None:
        """The menu's line that Enter should choose now, or None to leave the cursor where it is."""
        if self._progress:  # once a resumed session is finished, the next subject is due
            return 0 if len(progress.to_resume) < len(self._progress.to_resume) else None
        # After a crash, Enter must not start on the next subject.
        crashed = any(one.outcome == Outcome.INTERRUPTED for one in progress.to_resume[:1])
        return _RESUME_LINE if crashed and not self._was_running else None

    def _flags(self, progress: Progress, rig: RigCheck | None) -> list[Text]:
        flags = [Text(printable(rig.words), f"bold {WARNING}" if rig.passed is False else "")] if rig else []
        if not progress.everyone:
            flags.append(Text("a research tool, not a medical device", MUTED))
        flags.append(panels.origin_flag(progress.origin))
        if self._was_running:
            flags.append(Text("● RUNNING", f"bold {BAD}"))
        return flags

    def _draw_panels(self) -> None:
        if progress := self._progress:
            self._counts.show(panels.progress_text(progress, *self._counts.size))
            self._quotas.show(panels.quotas_text(progress, *self._quotas.size))
            self._about.show(panels.details_text(progress))

    def _show_subjects(self, progress: Progress) -> None:
        cells = [panels.subject_cells(person) for person in reversed(progress.everyone)]
        self._welcome.show(f"{_WELCOME}\nIts folder: {progress.study.path}")
        self._welcome.display, self._table.display = not cells, bool(cells)
        self._subjects.show_title(f"Subjects: {len(progress.people)}" if cells else "Subjects")
        if cells != self._cells:
            self._cells = cells
            self._table.fill(cells)

    def _show_keys(self) -> None:
        keys: Keys = (("Enter", "choose"), ("Tab", "subjects"), ("/", "search"))
        if self.focused is self._table:
            keys = (("Enter", "review"), ("Tab", "menu"), *Table.KEYS)
        self.show_keys((("q", "quit"), *keys, ("d", "details"), ("a", "audit"), ("n", "not taken")), back=())


def _read(path: Path) -> tuple[Progress, RigCheck | None]:
    progress = progress_at(path)
    return progress, last_rig_check(progress, recall().rig)
