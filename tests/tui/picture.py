"""`make pictures`: every picture of the manual, from the real screens on simulated people."""

import os
import shutil
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from bpterm.session import messages as msg
from bpterm.tui.demo import simulated_study
from bpterm.tui.screens.home import HomeScreen
from bpterm.tui.screens.observer import ObserverScreen
from tests.session.lab import Lab
from tests.tui.driving import drive, operating
from tests.tui.svg import as_svg

PICTURES = Path(os.environ.get("PICTURES") or Path(__file__).parents[2] / "docs" / "pictures")
SIZE = (120, 36)
STAFF = {"operator": "JK", "observers": ("MH", "SL"), "subjects": ("S07",)}


def save(desk, name, title):
    PICTURES.mkdir(exist_ok=True)
    (PICTURES / f"{name}.svg").write_text(as_svg(desk.lines, title), "utf-8")


def start_at_first_reading(lab, protocol, rig):
    lab.start(protocol, rig, **STAFF)
    lab.answer("ticks")
    lab.run(10)
    lab.send(msg.Skip(1, "rested outside"))


def session(lab):
    async def script(desk):
        await desk.watch(4)
        await desk.press("enter")
        await desk.until(lambda: lab.bench.true_cuff_mmhg() > 190, drawn=True)
        await desk.until(lambda: lab.bench.true_cuff_mmhg() < 101, drawn=True)
        save(desk, "session", "The operator's screen during a deflation")
        await desk.until(lambda: desk.app.screen.view.prompt, drawn=True)
        for _ in range(2):
            await desk.type(desk.app.screen.view.prompt.hint)
        await desk.watch(9)
        save(desk, "result", "The result of a reading")
        await desk.press("w", "tab")
        save(desk, "review", "A saved reading, with the device's marks and the observers'")

    start_at_first_reading(lab, "handgrip", "sim")
    drive(lab, operating(lab), script, SIZE)


def observer(lab):
    async def script(desk):
        lab.inflate(190)
        await desk.until(lambda: desk.app.screen.view.cuff_mmhg == 138)
        await desk.press("space")
        await desk.until(lambda: desk.app.screen.view.cuff_mmhg == 116)
        save(desk, "observer", "An observer's screen, with SBP marked")

    start_at_first_reading(lab, "handgrip", "sim")
    drive(lab, lambda app: app.push_screen_wait(ObserverScreen(lab.study.path, 1, "MH")), script, (80, 24))


def no_hardware(lab):
    async def script(desk):
        await desk.watch(18)
        save(desk, "no-hardware", "A validation session with no hardware")

    start_at_first_reading(lab, "iso81060-2", "none")
    observers = [lab.join("obs1", "MH"), lab.join("obs2", "SL")]
    for entries in (
        ("132/84", "134/84"),
        ("129/82",),
        ("130/82", "128/82"),
        ("127/80",),
        ("128/80", "128/82"),
    ):
        lab.answer("everyone is ready")
        lab.run(0.5)
        if len(entries) == 1:
            lab.answer("Device", *entries)
        else:
            for terminal, entry in zip(observers, entries, strict=True):
                lab.send(msg.Answer(terminal.view.prompt, entry), terminal)
        lab.answer("Saved")
    drive(lab, operating(lab), script, SIZE)


def study(lab):
    async def script(desk):
        save(desk, "dashboard", "The dashboard of a study under way")
        await desk.pilot.resize_terminal(120, 27)
        await desk.click("Report")
        save(desk, "report", "A report, open on its verdict")
        await desk.press("q")
        await desk.click("Calibrate")
        await desk.burst("f", "1", "enter", "enter", "enter")
        save(desk, "calibration", "A calibration, open on its verdict")

    made = simulated_study()  # the demo's own, so that the tutorial's reader sees the same figures
    path = Path(shutil.move(made, made.name))
    made.parent.rmdir()
    drive(lab, lambda app: app.push_screen_wait(HomeScreen(path)), script, SIZE)


def main(names):
    for scene in (session, observer, no_hardware, study):
        if not names or scene.__name__ in names:
            with tempfile.TemporaryDirectory() as folder, chdir(folder), closing(Lab(Path(folder))) as lab:
                os.environ.update(XDG_STATE_HOME=folder, LC_ALL="C.UTF-8")
                os.environ.pop("NO_COLOR", None)
                scene(lab)


if __name__ == "__main__":
    main(sys.argv[1:])
