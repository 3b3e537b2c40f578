"""An observer's terminal: a cue or a manometer in large characters, and their own entry."""

from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from bpterm.session import messages as msg
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.attached import AttachedScreen
from bpterm.tui.screens.study.initials import ask_initials
from bpterm.tui.terminal.connection import LOST, LOST_WITHOUT_CUFF
from bpterm.tui.theme import GOOD, MUTED, WARNING
from bpterm.tui.widgets.answer import edited, entry_box
from bpterm.tui.widgets.frame import Panel
from bpterm.tui.widgets.label import Label, plain
from bpterm.tui.widgets.live.canvas import Ink
from bpterm.tui.widgets.live.gauge import Face, Gauge, pressure_digits
from bpterm.tui.widgets.live.progress import Progress
from hal.errors import DeviceError

_SCALE_MMHG = 260
# For each phase: its title, its word in large letters with their ink, and what to do.
_PHASES = {
    "wait": ("Wait", "WAIT", Ink.LINE, "The bell rings before your next reading."),
    "ready": ("GET READY", "READY", Ink.YELLOW, "Put on the stethoscope."),
    "listen": (
        "LISTEN",
        "",
        Ink.CYAN,
        "Space marks the first sound. Press it again at the last, or at every beat.",
    ),
    "enter": ("ENTER YOUR READING", "ENTER", Ink.CYAN, "Type SBP/DBP, or - if you could not hear."),
    "saved": ("Saved", "SAVED", Ink.GREEN, "Say nothing of your values."),
    "over": (
        "The session is over",
        "DONE",
        Ink.LINE,
        "This screen joins the next session in this study by itself.",
    ),
}
_MAY_REJOIN = ("", LOST, LOST_WITHOUT_CUFF)


async def observe(app: Bpterm, folder: Path, observer: int, initials: str = "") -> None:
    """Ask who is observing, unless that is known, and show their screen."""
    if initials := await ask_initials(
        app, f"obs{observer}", f"Who is observer {observer}? Give your initials.", initials
    ):
        await app.push_screen_wait(ObserverScreen(folder, observer, initials))


class ObserverScreen(AttachedScreen[None]):
    CSS = """
    ObserverScreen Progress { height: 1; margin: 0 2; }
    ObserverScreen #entry { height: 5; content-align: center middle; }
    ObserverScreen #entry Label { height: 100%; text-align: center; content-align: center middle; }
    ObserverScreen #entry.asking { border: round $accent; border-title-color: $accent; }
    """
    HELP = """\
You are shown your own entry, and never the other observer's or the device's. Where bpterm measures the \
cuff's pressure, this screen is your manometer too.

128/84  type the values, or mend the marks
Space  marks the pressure on screen: first SBP, then DBP. Each later press moves DBP, so you may tap along \
with every sound.
Delete  clears the entry
-  could not hear
Enter  confirms; it cannot be changed here afterwards
Esc or Ctrl+C  VENTS the cuff, if bpterm works one
q  leave; the operator's keyboard then takes your entries"""
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "enter"), Binding("q", "leave")]

    def __init__(self, folder: Path, observer: int, initials: str = "") -> None:
        super().__init__(folder, "obs1" if observer == 1 else "obs2", initials)
        self.view = msg.ObserverView()
        self.message = Label("", "message")  # it keeps its row, so that the digits do not jump
        self._observer = observer
        self._text = self._marks = ""
        self._trouble = ""
        self._gauge, self._column, self._entry = Gauge(), Progress(), Label()
        self._cue = Panel("", self._gauge, self._column)
        self._entry_panel = Panel("Your entry", self._entry, id="entry")

    def compose_body(self) -> ComposeResult:
        yield from (self._cue, self._entry_panel)

    def on_mount(self) -> None:
        self.beat()

    def beat(self) -> None:
        """Also joins, whenever a session is there to be joined. One that was taken over stays out."""
        if self.app.connection is None and self.goodbye in _MAY_REJOIN:
            self._trouble = ""
            try:
                self.attach()
            except DeviceError as error:
                self._trouble = str(error)
            self._show()
        super().beat()

    def take(self, update: msg.Update) -> None:
        if isinstance(update, msg.ObserverView):
            old, self.view = self.view, update
            if update.prompt and update.prompt != old.prompt and old.phase not in ("listen", "enter"):
                self._text = self._marks = ""
            if update.phase != old.phase and update.phase in ("ready", "listen", "enter"):
                self.tell("")
            if update.phase != old.phase and update.phase in ("ready", "enter"):
                self.app.bell()
        elif isinstance(update, msg.Goodbye) and self.view.phase != "over":
            self.app.bell()
        self._show()

    @on(events.Key)
    @on(events.Paste)
    def typed(self, event: events.Key | events.Paste) -> None:
        if not self.view.prompt:
            return
        if isinstance(event, events.Key) and event.key == "space" and self.view.phase == "listen":
            # The pressure on this screen, which is the one that the observer saw, however slow the link.
            if self.view.cuff_mmhg is not None and self._text == self._marks:
                first, mmhg = self._marks.partition("/")[0], self.view.cuff_mmhg
                self._text = self._marks = f"{first}/{mmhg}" if first else f"{mmhg}/"
        elif (text := edited(self._text, event)) is not None:
            self._text, self._marks = text, self._marks if text else ""
        else:
            return
        event.stop()
        self._show()

    def on_reply_received(self, reply: msg.Reply) -> None:
        super().on_reply_received(reply)
        if reply.ok:
            self.tell("Your entry is saved.")

    def action_enter(self) -> None:
        if self.view.prompt and self._text.strip():
            self.request(msg.Answer(self.view.prompt, self._text, marked=self._text == self._marks))

    def action_back(self) -> None:
        if self.view.phase != "listen":
            self.tell("To leave, press q.")

    def action_leave(self) -> None:
        self.close()

    def _show(self) -> None:
        view, attached = self.view, self.app.connection is not None
        subject = f"subject {view.subject}" if view.subject and attached else ""
        state = plain("● joined", GOOD) if attached else plain("○ not joined", MUTED)
        self.heading.show(
            " · ".join(filter(None, (f"Observer {self._observer}", self.initials, subject))), [state]
        )
        title, word, ink, advice = _PHASES[view.phase]
        if view.phase == "enter" and view.was_interrupted:
            advice = "Do not measure again: type what you noted before the interruption."
        elif view.phase == "enter" and not view.has_cuff:
            advice = "Listen, then type SBP/DBP, or - if you could not hear."
        aside = "" if view.remaining_s is None else f"The reading begins in {view.remaining_s} s."
        if not attached and self.goodbye not in _MAY_REJOIN:
            title, word, advice, aside = "Not attached", "", "", ""
            self.tell(self.goodbye, error=True, stays=True)
        elif not attached and view.phase != "over":
            title, word, ink, advice, aside = "Waiting for a session", "WAIT", Ink.LINE, self._trouble, ""
        listening = attached and view.phase == "listen"
        self._cue.show_title(title)
        self._gauge.face = Face(
            pressure_digits(view.cuff_mmhg) if listening else word,
            ink,
            ((advice, Ink.PLAIN), (aside, Ink.STRONG)),
        )
        self._column.share = (view.cuff_mmhg or 0) / _SCALE_MMHG if listening else None
        self._column.words = f"0 to {_SCALE_MMHG} mmHg"
        stale = [part for part in (self._gauge, self._column) if part.is_stale]
        self.send_to_terminal("".join(part.paint(self.covered()) for part in stale))
        self._show_entry(attached and bool(view.prompt), listening)

    def _show_entry(self, wanted: bool, listening: bool) -> None:
        """In small print, which the other observer cannot read across the room."""
        entry = plain("Nothing is wanted from you now.", MUTED)
        if wanted:
            entry = Text.assemble(("SBP/DBP ", "bold"), entry_box(self._text), ("  then Enter", MUTED))
            entry.append(f"\nSimulated: you heard {self.view.hint}" if self.view.hint else "", WARNING)
        self._entry.show(entry, resize=False)
        self._entry_panel.set_class(wanted, "asking")
        keys = [("Esc", "VENT")] if self.app.vents else []
        if listening:
            keys.append(("Space", "mark"))
        if wanted:
            keys.append(("Enter", "confirm"))
        self.show_keys((*keys, ("q", "leave")), back=())
