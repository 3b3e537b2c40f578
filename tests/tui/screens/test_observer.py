from bpterm.study.journal import events as ev
from bpterm.study.people import remember_initials
from bpterm.tui.screens.observer import ObserverScreen, observe
from tests.session.lab import READING, write_protocol
from tests.tui.driving import drive


def test_an_observer_marks_the_sounds_on_the_manometer(lab):
    lab.start(write_protocol(lab.folder, READING))

    async def script(desk):
        view = lambda: desk.app.screen.view  # noqa: E731
        await desk.until(lambda: view().phase == "ready")
        assert "GET READY" in desk.text
        lab.inflate(160)
        marks = []
        for mmhg in (126, 100, 82):
            await desk.until(lambda mmhg=mmhg: view().cuff_mmhg and view().cuff_mmhg <= mmhg)
            marks.append(view().cuff_mmhg)
            await desk.press("space")
        assert "██████" in desk.text
        await desk.until(lambda: view().phase == "enter")
        assert f"{marks[0]}/{marks[2]}" in desk.text
        await desk.press("enter")
        assert "Your entry is saved" in desk.text
        (entry,) = lab.events(ev.Entered)
        assert (entry.source, entry.how, entry.sbp, entry.dbp) == ("obs2", "marked", marks[0], marks[2])

    drive(lab, lambda app: app.push_screen_wait(ObserverScreen(lab.study.path, 2)), script)


def test_an_observer_gives_their_initials_and_needs_no_manometer(lab):
    lab.start(write_protocol(lab.folder, READING), "none")
    remember_initials("obs1", "MH")

    async def script(desk):
        assert "Who is observer 1?" in desk.text
        await desk.press("enter")
        lab.answer("everyone is ready")
        await desk.until(lambda: desk.app.screen.view.phase == "enter")
        assert "VENT" not in desk.text
        await desk.type("124/80")
        assert "Your entry is saved" in desk.text
        assert lab.view.names["obs1"] == "MH"

    drive(lab, lambda app: observe(app, lab.study.path, 1), script)


def test_after_a_crash_the_observer_is_told_not_to_measure_again(lab):
    lab.start(write_protocol(lab.folder, READING), "none")
    lab.answer("everyone is ready")
    lab.answer("Observer 1", "124/80")
    lab.crash()
    lab.resume()

    async def script(desk):
        lab.answer("they are ready")
        lab.choose("Type what was noted")
        await desk.until(lambda: desk.app.screen.view.phase == "enter")
        assert ("Do not measure again" in desk.text, "Listen" in desk.text) == (True, False)

    drive(lab, lambda app: app.push_screen_wait(ObserverScreen(lab.study.path, 2)), script)
