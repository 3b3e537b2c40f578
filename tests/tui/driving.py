"""The real app, driven by keys, against a Lab's server on a manual clock."""

import asyncio
import os
import re
from contextlib import ExitStack
from unittest.mock import Mock, patch

import pytest
from rich.cells import cell_len
from textual.css.stylesheet import Stylesheet
from textual.screen import Screen

from bpterm.session import messages as msg
from bpterm.tui import flows
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.operator import OperatorScreen
from bpterm.tui.screens.session import SessionScreen
from bpterm.tui.terminal import keyboard
from bpterm.tui.terminal.textual_internals import key_event
from bpterm.tui.widgets.dialogs import Working

# Each way that a terminal may show the screens, as its environment says it.
MODES = {
    "dark": {},
    "light": {"BPTERM_THEME": "light"},
    "16-colours": {"TERM": "xterm"},
    "no-colour": {"NO_COLOR": "1"},
    "ascii": {"BPTERM_ASCII": "1", "NO_COLOR": "1"},
}
# For `parametrize`: the richest mode and the poorest run every time.
MODES_MOSTLY_LONG = [
    pytest.param(mode, marks=() if mode in ("dark", "ascii") else pytest.mark.long) for mode in MODES
]
_USUAL = {"TERM": "xterm-256color", "COLORTERM": "", "COLORFGBG": "", "BPTERM_THEME": ""}
_layouts = Mock()


def _not_drawn(screen):
    """A screen is drawn only when a test looks at it."""
    screen._dirty_widgets.clear()


def _counted_layout(screen, *arguments, lay_out=Screen._refresh_layout, **keys):
    _layouts()
    lay_out(screen, *arguments, **keys)


def _parsed_once(sheet, *arguments, parse=Stylesheet._parse_rules, known={}, **keys):  # noqa: B006
    """Every app of a theme has the same rules."""
    key = (tuple(sheet._variables.values()), arguments, tuple(keys.values()))
    if key not in known:
        known[key] = parse(sheet, *arguments, **keys)
    return known[key]


class Desk:
    def __init__(self, lab, pilot):
        self.lab = lab
        self.pilot = pilot
        self.app = pilot.app

    @property
    def text(self):
        """Without the digits of a session's name: 05:16:03 holds a "160" that is no pressure."""
        text = "\n".join("".join(segment.text for segment in line).rstrip() for line in self.lines)
        return re.sub(r"\d{8}-\d{6}", "YYYYMMDD-HHMMSS", text)

    @property
    def flowed(self):
        """The words on screen, wherever the lines happen to break."""
        return " ".join(re.sub("[│┃]", " ", self.text).split())

    @property
    def lines(self):
        """Each line's segments, as the terminal would be sent them."""
        with self.app._context():
            for screen in self.app.screen_stack:
                screen._set_dirty()  # a dialog keeps a picture of what lies behind it
            update = self.app.screen._compositor.render_update(
                full=True, screen_stack=self.app._background_screens
            )
        return [[segment for strip in line for segment in strip] for line in update.strips]

    async def click(self, words):
        """On the last place where the screen shows them."""
        y, line = [(y, line) for y, line in enumerate(self.text.splitlines()) if words in line][-1]
        await self.pilot.click(offset=(cell_len(line[: line.rindex(words)]), y))
        await self.settle()

    async def settle(self):
        """Until the server has answered, background work is done, and the screen shows it all."""
        calm = 0
        while calm < 2:
            if self.app.failure:
                raise self.app.failure
            if not isinstance(self.app.screen_stack[-1:] and self.app.screen, Working):
                self._exchange()  # but not while the server may be starting on another thread
                self._exchange()
            if self._is_busy():
                calm = 0
                await asyncio.sleep(0.001)
            else:
                layouts = _layouts.call_count
                await self.pilot.pause(0)
                # One layout may call for another, as when a panel is filled to the room that it got.
                calm = 0 if self._is_busy() or _layouts.call_count > layouts else calm + 1

    def _is_busy(self):
        redrawing = any(worker.group == "redraw" for worker in self.app.workers)
        if not (self.app.is_running and self.app.screen_stack):
            return False
        screen = self.app.screen
        unplaced = not (screen.is_mounted and screen._compositor.size)
        return self.app.keyboard.busy or redrawing or unplaced or isinstance(screen, Working)

    async def press(self, *keys):
        for key in keys:
            await self.burst(key)

    async def burst(self, *keys):
        """All at once, as a lagging link delivers them."""
        for key in keys:
            self.app.post_message(key_event({"space": " ", "question_mark": "?"}.get(key, key)))
        await self.settle()

    async def type(self, text):
        """And Enter."""
        await self.burst(*text, "enter")

    async def until(self, met, within_s=400, drawn=False):
        """Let the session's time pass. Unless it is `drawn`, no frame is made or shown meanwhile."""
        live = [screen for screen in self.app.screen_stack if isinstance(screen, OperatorScreen)]
        start_s = self.lab.clock.now_s()
        with ExitStack() as stack:
            for screen in [] if drawn else live:
                stack.enter_context(patch.object(self.lab.host, "live", lambda _: msg.Live(0.0, [], {})))
                stack.enter_context(patch.object(screen, "_take_frame", lambda _: None))
                stack.enter_context(patch.object(screen, "show_view", lambda: None))
            while not met():
                assert self.lab.clock.now_s() - start_s < within_s, self.lab.host.operator_view()
                if self.app.connection:
                    self.app.connection.beat()
                self.lab.tick()
                if self.app.connection:
                    self.app.connection.receive()
        for screen in live:
            screen.show_view()
        await self.settle()

    async def watch(self, seconds):
        """Let time pass, with every frame drawn."""
        later_s = self.lab.clock.now_s() + seconds
        await self.until(lambda: self.lab.clock.now_s() >= later_s, drawn=True)

    async def prompted(self, words):
        screen = self.app.screen
        await self.until(lambda: screen.view.prompt and words in screen.view.prompt.text)

    def _exchange(self):
        self.lab.turn()
        if self.app.connection:
            self.app.connection.receive()


def operating(lab, **keys):
    """The flow of an operator who takes over the lab's session."""
    lab.operator.link.close()
    return lambda app: app.push_screen_wait(SessionScreen(lab.study.path, **keys))


def drive(lab, flow, script, size=(80, 24), mode="dark"):
    """Run `script(desk)` on an app that runs `flow(app)`. Returns what the flow returned, if it ended."""

    async def run():
        # Here keys come faster than a finger could press them, and must not pass for a held one.
        with (
            patch.object(flows, "start_process", lab.spawn),
            patch.object(keyboard, "REPEAT_DELAY_S", 0),
            patch.object(Screen, "_compositor_refresh", _not_drawn),
            patch.object(Screen, "_refresh_layout", _counted_layout),
            patch.object(Stylesheet, "_parse_rules", _parsed_once),
            patch.dict(os.environ, _USUAL | MODES[mode]),
        ):
            app = Bpterm(flow)
            async with app.run_test(size=size, notifications=True) as pilot:
                desk = Desk(lab, pilot)
                await desk.settle()
                await script(desk)
            return app.return_value

    return asyncio.run(run())
