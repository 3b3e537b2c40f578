"""The operator's screen: what to do now, the cuff or the countdown, the live traces and the readings."""

from pathlib import Path
from typing import ClassVar

from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from bpterm.readings.sources import source_name
from bpterm.session import messages as msg
from bpterm.text import printable
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.base import TOO_EARLY, Dialog
from bpterm.tui.screens.operator import OperatorScreen
from bpterm.tui.screens.session_questions import ask_leave, ask_repeat, ask_skip
from bpterm.tui.screens.study.initials import ask_initials
from bpterm.tui.theme import ACCENT, WARNING
from bpterm.tui.widgets import session_text
from bpterm.tui.widgets.answer import Reply
from bpterm.tui.widgets.dialogs import AskText
from bpterm.tui.widgets.frame import Panel
from bpterm.tui.widgets.label import Label, plain
from bpterm.tui.widgets.live.canvas import Ink
from bpterm.tui.widgets.live.gauge import Face, Gauge, pressure_digits
from bpterm.tui.widgets.live.progress import Progress
from protocols.timeline import minutes

_HELP = """\
Enter  go on, or confirm an entry
128/84  an entry; - alone means "could not hear"; E3 is a device's error
p  pause the timer, or go on
r  repeat this step or the last reading, with a reason
s  skip this step, or the wait before a reading, with a reason
n  add a note
w  look at a saved reading; correct or exclude it
q  leave: detach, suspend for another day, or abort
Ctrl+P  every command, and the themes

An observer who "types here" uses this keyboard, masked. One with their "own screen" has run `bpterm observe`.

If this terminal is lost, {}timers and recording go on, and `bpterm attach` comes back here."""
_DETACHING = "Detaching as soon as the cuff is empty."
_LAST_SECONDS = 5
_ROWS_A_READING = 10  # of the whole screen: 24 rows list two readings
_LEAST_PANEL_ROWS = 3
_ROWS_BESIDE_OPTIONS = 18  # on the whole screen
_COLUMNS_BESIDE_TREND = 50


async def attach(app: Bpterm, folder: Path, initials: str = "") -> list[Path]:
    """Rejoin a running session. Returns the folders of the sessions that were on screen."""
    if not (
        initials := await ask_initials(app, "operator", "Who is the operator? Give your initials.", initials)
    ):
        return []
    return await app.push_screen_wait(SessionScreen(folder, operator=initials)) or []


class SessionScreen(OperatorScreen[list[Path]]):
    CSS_PATH = "session.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "enter"),
        Binding("p", "pause"),
        Binding("r", "ask('repeat')"),
        Binding("s", "ask('skip')"),
        Binding("n", "ask('note')"),
        Binding("q", "ask('leave')"),
        Binding("w", "waveform"),
    ]

    def __init__(self, folder: Path, demo: bool = False, operator: str = "") -> None:
        super().__init__(folder, operator)
        self.reply = Reply()
        self._demo = demo
        self._draft = ""
        self._detaching = False
        self._sessions: dict[str, None] = {}
        self._instruction, self._prompt = Label(id="instruction"), Label(id="prompt")
        self._progress, self._timer = Progress(), Gauge()
        self._steps, self._sequence, self._observers, self._group, self._readings = (
            Label(classes="nowrap") for _ in range(5)
        )
        self._steps_panel = Panel("Steps", self._steps, id="steps")
        self._sequence_panel = Panel("Sequence", self._sequence, id="sequence")
        self._observers_panel = Panel("Observers", self._observers, classes="fit")
        self._group_panel = Panel("Group", self._group, classes="fit")
        self._readings_panel = Panel("Readings", self._readings, id="readings", classes="fit")
        timer = Panel("Timer", self._timer, id="timer", classes="flush")
        self._side = Vertical(self._steps_panel, timer, self._group_panel, self._observers_panel, id="side")

    def compose_body(self) -> ComposeResult:
        self._group_panel.display = False
        yield from self.compose_top(self._instruction, self._prompt, self._progress)
        yield Horizontal(self._side, self.traces, self._sequence_panel, id="middle")
        yield self._readings_panel

    def header_title(self) -> str:
        people = session_text.people_title(self.view, self.has_class("medium"))
        return (
            " · ".join([self.view.subject, self.view.protocol, *people]) if self.view.subject else "Session"
        )

    def view_changed(self, old: msg.OperatorView) -> None:
        view = self.view
        self._sessions[view.session] = None
        if view.prompt != self.reply.prompt:
            self.reply = Reply(view.prompt)
            if view.prompt and not old.prompt:  # not between one answer and the next question
                self.app.bell()
        timer_ended = view.remaining_s is None and old.remaining_s is not None
        if (view.cuff_up and not old.cuff_up) or view.showing_result != old.showing_result or timer_ended:
            self.tell(view.message, stays=True)
        self._note_lost_observers(old)
        if old.access.openable and view.access != old.access:  # what is open may now have to be hidden
            self._close_readings()
        if self._detaching and not view.cuff_up:
            self._detaching = False
            if view.alarm:
                self.tell("You are still attached, since there is an alarm.", error=True, stays=True)
            else:
                self._close_all()

    def show_view(self) -> None:
        view = self.view
        self.set_class(self.over or (bool(view.session) and not view.channels), "plain")
        self.set_class(self.over or view.on_paper, "untimed")
        super().show_view()
        self._show_lists()
        self.now.show_note(session_text.time_taken(view))
        self.now.set_class(bool(view.prompt) or self.over, "asking")
        self.now.set_class(view.paused and not self.over, "paused")
        if self.over:
            self._show_end()
            return
        self.now.show_title(view.title + (" · PAUSED" if view.paused else ""))
        result = session_text.result_text(view.result, self.now.size.width) if view.result else None
        self._instruction.show(_DETACHING if self._detaching else result or view.instruction)
        self._show_prompt()
        pause = ("p", "go on" if view.paused else "pause")
        opens = ("w", "waveform" if view.channels else "readings")
        self.show_operator_keys((pause, ("r", "repeat"), ("s", "skip"), ("n", "note"), opens, ("q", "leave")))
        vents = "Esc or Ctrl+C  VENT at once, from any screen or dialog\n" if view.has_cuff else ""
        self.help_text = vents + _HELP.format("the cuff vents, " if view.has_cuff else "")

    def show_moving_parts(self) -> None:
        view, bar = self.view, self._progress
        bar.share, bar.aside = None, "" if self.over else f"next: {view.upcoming}"
        if view.duration_s and view.remaining_s is not None and not self.over:
            bar.share, bar.words = 1 - view.remaining_s / view.duration_s, f"{minutes(view.remaining_s)} left"
        elif (progress := self.motion.progress) and view.cuff_up and not self.over:
            bar.share, bar.words = progress[0], f"about {progress[1]:.0f} s left"
        if self.has_class("plain"):
            self._timer.face = self._countdown_face(())
        else:
            super().show_moving_parts()
        stale = [part for part in (bar, self._timer) if part.is_stale]
        self.send_to_terminal("".join(part.paint(self.covered()) for part in stale))
        trend = session_text.trend_line(self.frame.trend_mmhg, self.size.width - _COLUMNS_BESIDE_TREND)
        calibration = f"calibration {view.calibration}" if view.calibration else ""
        self._readings_panel.show_note(" · ".join(filter(None, ("" if view.blind else trend, calibration))))

    def gauge_title(self) -> str:
        return "Time left" if self._shows_countdown else super().gauge_title()

    def gauge_face(self) -> Face:
        face = super().gauge_face()
        if not self._shows_countdown:
            return face
        cuff = f"cuff {pressure_digits(self.motion.state.mmhg).strip()} mmHg" if self.view.has_cuff else ""
        return self._countdown_face(((cuff, Ink.MUTED), face.captions[1]))

    def laid_out(self) -> None:
        super().laid_out()
        self._show_lists()

    @on(events.Key)
    @on(events.Paste)
    def typed(self, event: events.Key | events.Paste) -> None:
        if not self.over and self.reply.press(event):
            event.stop()
            event.prevent_default()
            self._show_prompt()

    def on_click(self, event: events.Click) -> None:
        """A click only moves a menu's cursor: a choice here may lead to an inflation."""
        if (option := event.style.meta.get("option")) is not None:
            self.reply.point_at(option)
            self._show_prompt()

    def on_reply_received(self, reply: msg.Reply) -> None:
        super().on_reply_received(reply)
        if not reply.ok:
            self.reply.refused()
            self.show_view()

    def leave(self) -> None:
        self.close([Path(session) for session in self._sessions])

    def action_enter(self) -> None:
        prompt = self.reply.prompt
        if self.over:
            if not self.alarm_text:
                self.leave()
        elif prompt is None:
            self.tell("" if self.view.remaining_s is None else "The timer is running.")
        elif prompt.kind in ("enter", "choice") and not self.app.keyboard.is_deliberate(self.reply.shown_s):
            self.tell(TOO_EARLY)
        elif (answer := self.reply.enter()) is not None:
            self.request(msg.Answer(prompt.id, answer))
        else:
            if prompt.kind == "choice" and not self.reply.sent:
                self.tell("This is a menu, and nothing is picked yet. Use ↑↓, then Enter.", error=True)
            self._show_prompt()

    def action_pause(self) -> None:
        self.request(msg.Pause(not self.view.paused))

    def action_waveform(self) -> None:
        from bpterm.tui.screens.waveform import ReadingScreen

        view = self.view
        if view.access.openable and (self.over or not view.cuff_up):
            self.app.push_screen(ReadingScreen(Path(view.session), view.access.openable[-1], view.access))
        elif view.blind:
            self.tell("Readings are hidden until the observers' next result. Press w then.", error=True)
        else:
            self.tell("A reading opens once it has been saved, and while none is in hand.", error=True)

    def action_ask(self, what: str) -> None:
        async def ask() -> None:
            if command := await {"repeat": ask_repeat, "skip": ask_skip}[what](self.app, self.view):
                self.request(command)

        if not self.over:
            self.act({"note": self._note, "leave": self._leave}.get(what, ask))
        elif what == "leave":
            self.leave()

    @property
    def _shows_countdown(self) -> bool:
        return self.view.remaining_s is not None and not (self.view.cuff_up or self.view.alarm)

    def _countdown_face(self, captions: tuple[tuple[str, Ink], ...]) -> Face:
        remaining_s = self.view.remaining_s
        if remaining_s is None:
            return Face("-:--", Ink.LINE, (("no timer is running", Ink.MUTED),))
        if self.view.paused:
            return Face(minutes(remaining_s), Ink.YELLOW, (("PAUSED", Ink.YELLOW),))
        return Face(minutes(remaining_s), Ink.YELLOW if remaining_s <= _LAST_SECONDS else Ink.GREEN, captions)

    def _show_prompt(self) -> None:
        if self.view.paused and not (self.view.prompt and self.view.prompt.kind == "pressure"):
            self._prompt.show(plain("Paused. Press p to go on.", f"bold {WARNING}"))
        else:
            self._prompt.show(self.reply.render(max(4, self.size.height - _ROWS_BESIDE_OPTIONS)))

    def _show_lists(self) -> None:
        view, place = self.view, f"{self.view.step + 1} of {self.view.step_count}"
        if self.has_class("plain"):
            self._sequence.show(session_text.sequence_lines(view, *self._sequence.size), resize=False)
            self._sequence_panel.show_note(
                f"readings are hidden from the observers · {place}" if view.blind else place
            )
        else:
            self._steps.show(session_text.step_lines(view, self._steps.size.height), resize=False)
            self._steps_panel.show_note(place)
            self._readings.show(session_text.reading_lines(view, self.size.height // _ROWS_A_READING))
        self._readings_panel.set_class(not (view.readings or view.blind or view.calibration), "idle")
        others = self._observers_panel.outer_size.height + self._group_panel.outer_size.height
        self._steps_panel.set_class(0 < self._side.size.height < others + _LEAST_PANEL_ROWS, "idle")
        self._observers.show(session_text.observer_lines(view, self._observers_panel.size.width))
        self._group.show("\n".join(map(printable, view.group)))
        self._observers_panel.display, self._group_panel.display = bool(view.observers), bool(view.group)

    def _show_end(self) -> None:
        view = self.view
        self.now.show_title(f"Session {view.outcome}" if view.outcome else "Not attached")
        lines = [f"{view.reason[:1].upper()}{view.reason[1:].rstrip('.')}."] if view.reason else []
        if view.cuff_up:
            lines.append("The cuff was still emptying: check that it is slack.")
        self._instruction.show(
            "\n".join([*lines, f"Saved in {printable(view.session)}"] if view.outcome else [])
        )
        key = "q" if self.alarm_text else "Enter"  # a habitual Enter must not close an alarm
        then = "see the report" if self._demo else "close"
        self._prompt.show(plain(f"Press {key} to {then}.", f"bold {ACCENT}"))
        self.show_keys(((key, then), ("w", "waveform" if view.channels else "readings")), back=())

    def _note_lost_observers(self, old: msg.OperatorView) -> None:
        for role, state in self.view.observers.items():
            if state == "lost" and old.observers.get(role) != "lost" and not self.over:
                text = f"{source_name(role)}'s screen is LOST. Until it is back, they type here."
                self.tell(text, error=True, stays=True)
                self.app.bell()
            elif state == "joined" and old.observers.get(role) == "lost":
                self.tell(f"{source_name(role)}'s screen is back.")

    def _close_readings(self) -> None:
        stack = self.app.screen_stack
        if not all(isinstance(screen, Dialog) for screen in stack[stack.index(self) + 1 :]):
            while self.app.screen is not self:
                self.app.pop_screen()

    def _close_all(self) -> None:
        while self.app.screen is not self:
            self.app.pop_screen()
        self.leave()

    async def _note(self) -> None:
        session, dialog = Path(self.view.session).name, AskText("Note:", self._draft)
        if text := await self.app.push_screen_wait(dialog):
            self.request(msg.Note(text, session))
        # The vent key closes the dialog, and must not cost the note.
        self._draft = "" if text else dialog.text

    async def _leave(self) -> None:
        way = await ask_leave(self.app, self.view, self._demo)
        if isinstance(way, msg.End):
            self.request(way)
        elif way and self.view.cuff_up and self.app.connection:
            self._detaching = True
            self.app.connection.vent()
        elif way:
            self.leave()
