"""Review: one session's readings and notes, and what can be done to the whole session."""

from typing import ClassVar
from urllib.parse import unquote

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll

from bpterm.readings.columns import Row
from bpterm.readings.status import Outcome
from bpterm.session.engine.blinding import HIDDEN, stored_access
from bpterm.session.paper_forms import write_filled_form
from bpterm.study.manage import changes
from bpterm.study.session_folder import SessionFolder, subjects_rows
from bpterm.study.study import Study
from bpterm.study.subjects import Subject, clean_id
from bpterm.text import printable
from bpterm.tui.screens.study.enrol import enrol
from bpterm.tui.screens.study.facts import facts_text
from bpterm.tui.screens.study.initials import ask_why_and_who
from bpterm.tui.screens.study.panels import origin_flag
from bpterm.tui.screens.study.reloading import Reloading
from bpterm.tui.widgets.dialogs import AskText
from bpterm.tui.widgets.frame import Panel
from bpterm.tui.widgets.label import Label
from bpterm.tui.widgets.lists import Table
from bpterm.views.study.readings import reading_cells, reading_story, session_facts
from bpterm.views.study.words import person_words
from hal.errors import InputError

RUNNING = "That session is running, so Review opens nothing of it. Rejoin it, and press w there."
_HEADINGS = ("no.", "step", "obs 1", "obs 2", "reference", "device", "status")


class ReadingsTable(Table):
    """A session's readings, as far as blinding lets them be seen."""

    def __init__(self) -> None:
        super().__init__(_HEADINGS, right=_HEADINGS[2:6])

    def show(self, study: Study, session: SessionFolder) -> list[Row]:
        """Returns the rows, as they count for the session's subject."""
        access = stored_access(session)
        rows = subjects_rows(session.rows(), study.subject(session.subject) or Subject(id=session.subject))
        cells = [
            reading_cells(record, row, access.shows_values(record.number))
            for record, row in zip(session.ledger.readings.values(), rows, strict=True)
        ]
        self.fill(
            [(one.number, one.step, *one.observers, one.reference, one.device, one.status) for one in cells]
        )
        return rows


class ReadingsScreen(Reloading):
    HELP = """\
Every reading of the session, those that do not count too. A * marks one that was changed afterwards.

Enter  its waveforms; correct or exclude it there
x  exclude the whole session, or take that back
m  move the session to the right subject
f  write its case report form, to print
q  back"""
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("x", "flow('exclude')"),
        Binding("m", "flow('move')"),
        Binding("f", "flow('form')"),
    ]
    CSS = """
    ReadingsScreen #story { max-height: 30%; }
    ReadingsScreen #notes { height: auto; }
    ReadingsScreen #notes > VerticalScroll { height: auto; max-height: 15vh; }
    """

    def __init__(self, study: Study, name: str) -> None:
        super().__init__()
        self._study, self._path = study, study.path / "sessions" / name
        self._facts, self._notes = Label(classes="nowrap"), Label()
        self._table, self._story = ReadingsTable(), Label()
        self._stories: list[list[str]] = []
        self._notes_panel = Panel("Notes", VerticalScroll(self._notes), id="notes")

    def compose_body(self) -> ComposeResult:
        yield Panel("Session", self._facts, classes="fit")
        yield Panel("Readings", self._table, classes="flush")
        yield Panel("This reading", self._story, id="story", classes="fit")
        yield self._notes_panel

    def load(self) -> None:
        session = SessionFolder(self._path)
        ledger, access, rows = session.ledger, stored_access(session), self._table.show(self._study, session)
        self.heading.show(f"Review · {self._study.name} · {session.name}", [origin_flag(session.origin)])
        self._facts.show(facts_text(session_facts(session, rows), self.size.width - 4))
        self._stories = [
            reading_story(record, row) if access.shows_values(record.number) else [HIDDEN]
            for record, row in zip(ledger.readings.values(), rows, strict=True)
        ]
        notes = [] if session.outcome == Outcome.RUNNING else ledger.notes
        self._notes.show("\n".join(printable(f"{note.time[11:16]}  {note.text}") for note in notes))
        self._notes_panel.display = bool(notes)
        exclusion = "exclude session" if ledger.excluded is None else "restore session"
        self.show_keys((("Enter", "open"), ("x", exclusion), ("m", "move"), ("f", "form")))

    def on_table_moved(self, event: Table.Moved) -> None:
        self._story.show("\n".join(map(printable, self._stories[event.index])))

    def on_table_chosen(self, event: Table.Chosen) -> None:
        async def show() -> None:
            from bpterm.tui.screens.waveform import ReadingScreen

            access = stored_access(SessionFolder(self._path))  # afresh: it may have been resumed meanwhile
            if event.index + 1 not in access.openable:
                raise InputError(RUNNING)
            await self.app.push_screen_wait(ReadingScreen(self._path, event.index + 1, access))

        self.act_and_reload(show)

    async def flow_exclude(self) -> None:
        session = SessionFolder(self._path)
        if session.ledger.excluded is None:
            question = "Exclude this whole session. It stays, marked. Why?"
            if record := await ask_why_and_who(self.app, question, changes.USUAL_REASONS):
                changes.exclude_session(self._study, session, *record)
                self.toast("The session is excluded.")
        elif record := await ask_why_and_who(self.app, "Take the session's exclusion back. Why?"):
            changes.restore_session(self._study, session, *record)
            self.toast("The session counts again.")

    async def flow_move(self) -> None:
        study, session = self._study, SessionFolder(self._path)

        def check(text: str) -> None:
            if clean_id(text) == session.subject:
                raise InputError("That is whom it is filed under now.")
            if study.subject(clean_id(text)):
                changes.find_subject(study, clean_id(text))

        ids = [unquote(path.stem) for path in study.subject_paths()]
        question = f"This session is filed under {session.subject}. On whom was it taken? Type their ID:"
        if not (text := await self.app.push_screen_wait(AskText(question, check=check, choices=ids))):
            return
        target = known = study.subject(clean_id(text))
        if known is None:
            new = Subject(id=clean_id(text), simulated=session.origin != "real")
            intro = (
                f"{new.id} is not enrolled yet. Record their own consent and measures. If those of "
                f"{session.subject} are theirs too, press Esc, q and i instead, to change only the ID."
            )
            needed = tuple(session.file.protocol.get("body_measures", ()))
            target = await enrol(
                self.app, study.details, new, needed, intro, consent_day=session.started.date()
            )
        if target is None:
            return
        question = f"Move it from {session.subject} to {target.id} ({person_words(target)}). Why?"
        if record := await ask_why_and_who(self.app, question, ("the wrong ID was typed",)):
            if known is None:
                changes.enrol_subject(study, target, record[0])
            self._path = changes.move_session(study, session, target.id, *record).path
            self.toast(f"Moved to {target.id}.")

    async def flow_form(self) -> None:
        path = write_filled_form(self._study, SessionFolder(self._path))
        self.tell(f"Wrote {path}. Print it from a browser.")
