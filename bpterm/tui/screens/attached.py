"""The base of screens that are attached to the session process."""

from pathlib import Path
from typing import TypeVar

from textual.geometry import Region
from textual.screen import ModalScreen

from bpterm.session import messages as msg
from bpterm.tui.screens.base import Page
from bpterm.tui.terminal.connection import BEAT_S, Connection

T = TypeVar("T")

_SAVE_CURSOR, _RESTORE_CURSOR = "\x1b7", "\x1b[0m\x1b8"


class AttachedScreen(Page[T]):
    def __init__(self, folder: Path, role: msg.Role, initials: str = "") -> None:
        super().__init__()
        self.folder = folder
        self.role: msg.Role = role
        self.initials = initials
        self.goodbye = ""  # why the link has ended
        self._covered: tuple[Region, ...] = ()

    def attach(self) -> None:
        """Raises DeviceError if nothing is running."""
        self.app.connection = Connection(
            self.folder, self.role, self.initials, self._take, self.app.write_to_terminal
        )
        self.goodbye = ""

    def detach(self) -> None:
        if self.app.connection:
            self.app.connection.close()
            self.app.connection = None

    def on_mount(self) -> None:
        self.set_interval(BEAT_S, self.beat)

    def on_unmount(self) -> None:
        self.detach()

    def beat(self) -> None:
        if self.app.connection:
            self.app.connection.beat()

    def request(self, command: msg.Command) -> None:
        if self.app.connection:
            self.app.connection.request(command, self.on_reply_received)

    def on_reply_received(self, reply: msg.Reply) -> None:
        self.tell(reply.text, error=not reply.ok)
        if not reply.ok:
            self.app.bell()

    def take(self, update: msg.Update) -> None:
        raise NotImplementedError

    def covered(self) -> tuple[Region, ...]:
        """What other screens, dialogs and toasts hide of this one. A canvas paints around it."""
        stack = self.app.screen_stack
        above = stack[stack.index(self) + 1 :] if self in stack else [self]
        if not all(isinstance(screen, ModalScreen) for screen in above):
            return (self.size.region,)
        boxes = [child.region for screen in above for child in screen.children if child.id == "box"]
        racks = [child for child in stack[-1].children if child.id == "textual-toastrack" and child.display]
        covered = (*boxes, *(toast.region for rack in racks for toast in rack.query("Toast")))
        if covered != self._covered:
            # A dialog keeps a picture of what lies behind it, and would fill what it uncovers from that.
            self._covered = covered
            for screen in above:
                screen.refresh()
        return covered

    def send_to_terminal(self, escapes: str) -> None:
        """Send what canvases have painted."""
        if escapes:
            self.app.write_to_terminal(_SAVE_CURSOR + escapes + _RESTORE_CURSOR)

    def _take(self, update: msg.Update) -> None:
        if isinstance(update, msg.Goodbye):
            if self.goodbye:
                return
            self.goodbye = update.reason
            self.detach()
        try:
            self.take(update)
        except Exception as error:  # this is called from the event loop itself, which would only log it
            self.app.fail(error)
