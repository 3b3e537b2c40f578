"""The operator's answer as it is being typed, and how a prompt looks."""

import time

from rich.style import Style
from rich.text import Text
from textual import events

from bpterm.readings.sources import LISTENERS
from bpterm.session.messages import Prompt
from bpterm.text import printable
from bpterm.tui.theme import ACCENT, CURSOR, GOOD, MUTED, WARNING

_TYPED = "0123456789/-+*., "
# The number pad's keys, on terminals that tell them apart.
_PAD = {"divide": "/", "subtract": "-", "add": "+", "multiply": "*", "decimal": "."}
_LONGEST = 20
_BOX_CELLS = 14


def edited(text: str, event: events.Key | events.Paste, takes_error_code: bool = False) -> str | None:
    """The entry after this key, or None if the key is not for an entry.

    An error code begins with E. After that, every letter is part of it, and none is a command.
    """
    if isinstance(event, events.Paste):
        return (text + printable(event.text.strip()))[:_LONGEST]
    if event.key == "backspace":
        return text[:-1]
    if event.key in ("delete", "ctrl+u"):
        return ""
    character = _PAD.get(event.key, event.character) or ""
    is_code = takes_error_code and (text + character).startswith(("e", "E"))
    if character and (character in _TYPED or (is_code and character.isprintable())):
        return (text + character)[:_LONGEST]
    return None


def entry_box(text: str, masked: bool = False) -> Text:
    masked = masked and not text.startswith(("e", "E"))  # an error code sways nobody
    typed = "".join("●" if masked and char.isdigit() else char for char in text)
    return Text.assemble((f"{CURSOR} ", ACCENT), (f" {typed}_".ljust(_BOX_CELLS), "bold reverse"))


class Reply:
    def __init__(self, prompt: Prompt | None = None) -> None:
        self.prompt = prompt
        self.text = ""
        # The option in hand, or how many items are ticked; -1 until an option is picked.
        self.at = -1 if prompt is None or prompt.default is None else prompt.default
        self.shown_s = time.monotonic()
        self.sent = False

    def press(self, event: events.Key | events.Paste) -> bool:
        """Whether the key was for this prompt. Enter is not.

        A pressure that is typed at a menu by mistake must choose nothing. So a digit only moves the cursor,
        and more of them take the cursor away.
        """
        prompt = self.prompt
        if prompt is None:
            return False
        if prompt.kind in ("pressure", "number"):
            text = edited(self.text, event, prompt.kind == "pressure" and prompt.source not in LISTENERS)
            self.text = self.text if text is None else text
            return text is not None
        if isinstance(event, events.Paste):
            return False
        if prompt.kind == "checklist" and event.key in ("backspace", "up"):
            self.at = max(0, self.at - 1)
        elif prompt.kind == "choice" and event.key in ("up", "down"):
            self.at = (self.at + 1 if event.key == "down" else max(self.at, 0) - 1) % len(prompt.options)
            self.text = ""
        elif prompt.kind == "choice" and (text := edited(self.text, event)) is not None:
            self._pick_by_digits(text, len(prompt.options))
        else:
            return False
        return True

    def _pick_by_digits(self, typed: str, options: int) -> None:
        """One digit picks its option, and a second may mend it. Anything else is a value, not a pick."""
        self.text = typed
        is_pick = len(typed) <= 2 and all(char.isdecimal() and 1 <= int(char) <= options for char in typed)
        if typed:
            self.at = int(typed[-1]) - 1 if is_pick else -1

    def point_at(self, option: int) -> None:
        if self.prompt and self.prompt.kind == "choice":
            self.at, self.text = option, ""

    def enter(self) -> str | None:
        """The answer to send, if there is one now."""
        prompt = self.prompt
        if prompt is None or self.sent:
            return None
        if self.at < 0:
            self.text = ""
            return None
        if prompt.kind == "checklist" and self.at < len(prompt.options) - 1:
            self.at += 1
            return None
        if prompt.kind in ("pressure", "number") and not self.text.strip():
            return None
        self.sent = True
        return str(self.at) if prompt.kind == "choice" else self.text

    def refused(self) -> None:
        self.sent, self.text = False, ""

    def render(self, most_options: int = 12) -> Text:
        prompt = self.prompt
        if prompt is None:
            return Text()
        shown = Text.assemble((printable(prompt.text), f"bold {ACCENT}"))
        if prompt.kind == "choice" and len(prompt.options) == 1:
            shown.append("  Wait, or pick this with ↓ and Enter.", MUTED)
        elif prompt.kind == "choice":
            shown.append("  Pick with ↑↓, then Enter.", MUTED)
        if prompt.kind in ("pressure", "number"):
            shown.append("\n").append(entry_box(self.text, prompt.masked))
            shown.append(f"  {simulated_hint(prompt.source, prompt.hint)}".rstrip(), WARNING)
        first = max(0, min(self.at - most_options // 2, len(prompt.options) - most_options))
        for index in range(first, min(len(prompt.options), first + most_options)):
            shown.append("\n").append(self._option(prompt, index))
        return shown

    def _option(self, prompt: Prompt, index: int) -> Text:
        text, here = printable(prompt.options[index]), index == self.at
        if prompt.kind == "choice":
            line = Text(f"{CURSOR if here else ' '} {index + 1}  {text} ", Style(meta={"option": index}))
        elif index < self.at:
            line = Text.assemble("  ", ("[✓] ", GOOD), (text, MUTED))
        else:
            line = Text(f"{CURSOR if here else ' '} [ ] {text} ")
        if here:
            line.stylize(f"bold reverse {ACCENT}")
        return line


def simulated_hint(source: str, value: str) -> str:
    if not value:
        return ""
    if value == "-":
        return "Simulated: no value, so type -"
    return f"Simulated: {'they heard' if source in LISTENERS else 'it shows'} {value}"
