import shutil
from pathlib import Path

import pytest

from bpterm.study.journal import events as ev
from bpterm.study.study import Study
from bpterm.tui.screens.study.readings import ReadingsScreen
from bpterm.tui.screens.study.subject import SubjectScreen
from bpterm.tui.screens.waveform import ReadingScreen
from tests.session.lab import R, write_protocol
from tests.study.making import go_on, iso_session, reading, running
from tests.tui.driving import drive
from tests.tui.looking import check_snapshot

STORED = Path(__file__).parents[3] / "study" / "stored" / "version-1"


def review(study, subject_id):
    return lambda app: app.push_screen_wait(SubjectScreen(study, subject_id))


def changes_of(study):
    return [(one.who, one.subject, one.what, one.reason) for one in study.pairs().changes]


def test_review_opens_nothing_of_a_running_session(lab):
    session = iso_session(lab.study, "S01", outcome=None, steps=range(3), references=((168, 98),) * 5)

    async def script(desk):
        await desk.press("enter")
        assert "168/98" in desk.text
        with running(session):  # it is resumed on another terminal
            await desk.press("enter")
            assert "That session is running" in desk.text
            await desk.press("enter")
            assert isinstance(desk.app.screen, ReadingsScreen)
            assert "168" not in desk.text
            await desk.press("q")
            assert "168" not in desk.text
            await desk.press("enter")
            assert "That session is running" in desk.text
            await desk.press("enter")
            assert isinstance(desk.app.screen, SubjectScreen)

    drive(lab, review(lab.study, "S01"), script)


def test_a_crashed_session_is_reviewed_while_another_runs_but_its_open_step_stays_hidden(lab):
    session = iso_session(lab.study, "S01", outcome=None, steps=range(2))
    go_on(session, [ev.StepStarted(step=2, title="R1"), *reading(3, 2, (168, 98), apart=8)])
    lab.start(write_protocol(lab.folder, R), "none", subjects=("S02",))

    async def script(desk):
        assert "interrupted at R1" in desk.text
        await desk.press("enter", "end")
        assert ("124/80" in desk.text, "168" in desk.text, "176" in desk.text) == (True, False, False)
        await desk.press("home", "enter")
        assert isinstance(desk.app.screen, ReadingScreen)
        assert lab.session().outcome == "running"

    drive(lab, review(lab.study, "S01"), script)


@pytest.mark.long
def test_a_version_1_session_is_reviewed_with_its_correction_and_its_note(lab):
    study = Study.open(shutil.copytree(STORED, lab.folder / "old"))

    async def script(desk):
        await desk.press("enter", "down")
        for words in ("2*", "126/81", "corrected to", "혈압 café", "SIMULATED"):
            assert words in desk.text

    drive(lab, review(study, "S01"), script)


@pytest.mark.long
def test_a_subject_is_edited_excluded_restored_and_renamed_each_with_a_reason(lab, pilot):
    async def script(desk):
        check_snapshot(desk, "study/subject")
        await desk.press("e")
        check_snapshot(desk, "study/edit")
        await desk.burst("down", "down", *"61", *["up"] * 4, "enter")
        assert "A change needs its reason" in desk.text
        await desk.type("misread")
        await desk.type("MH")
        await desk.press("x")
        check_snapshot(desk, "study/exclude")
        await desk.press("3", "enter")
        assert "excluded: arrhythmia" in desk.text
        await desk.press("x")
        await desk.type("no")
        await desk.type("JK")
        await desk.press("i")
        await desk.type("S04")
        assert "That ID is in use" in desk.text
        check_snapshot(desk, "study/rename")
        await desk.burst("backspace", "backspace", *"30", "enter")
        await desk.press("1", "enter", "a")
        desk.app.clear_notifications()
        await desk.settle()
        check_snapshot(desk, "study/audit")

    drive(lab, review(pilot, "S03"), script)
    assert changes_of(pilot) == [
        ("MH", "S30", "Age (years)", "misread"),
        ("MH", "S30", "Subject excluded", "arrhythmia"),
        ("JK", "S30", "Subject restored", "no"),
        ("JK", "S30", "ID", "the wrong ID was typed"),
        ("JK", "S30", "Session moved", "the wrong ID was typed"),
    ]


@pytest.mark.long
def test_a_session_is_moved_to_someone_new_excluded_and_printed(lab, pilot):
    async def script(desk):
        await desk.press("enter", "down", "down")
        check_snapshot(desk, "study/readings")
        await desk.press("m")
        check_snapshot(desk, "study/move")
        await desk.type("S10")
        await desk.burst("y", "enter", "m", "up", "up", "enter")
        assert "This protocol needs it" in desk.text
        await desk.burst(*"41", *["enter"] * 3, *"30", *["enter"] * 6)
        assert "from S03 to S10 (male, 41 years, arm 30 cm)" in desk.flowed
        await desk.press("1")
        await desk.type("JK")
        await desk.press("x", "end", "enter")  # another reason
        await desk.type("[b]cuff")
        await desk.press("enter")
        assert "session excluded: [b]cuff" in desk.text
        await desk.press("f", "q")
        assert "no session yet" in desk.text

    drive(lab, review(pilot, "S03"), script)
    assert [change[2] for change in changes_of(pilot)] == ["Session moved", "Session excluded"]
    assert str(pilot.subject("S10").consent_date) == "2024-03-13"
    assert len(list(pilot.path.glob("forms/S10-*.html"))) == 1


@pytest.mark.long
def test_a_subject_is_erased_only_by_typing_their_id(lab, pilot):
    async def script(desk):
        await desk.press("E", "enter", "E")
        await desk.type("yes")
        check_snapshot(desk, "study/erase")
        assert not pilot.subject("S01").erased
        await desk.burst(*["backspace"] * 3, *"S01", "enter")
        await desk.type("JK")
        check_snapshot(desk, "study/erased")

    drive(lab, review(pilot, "S01"), script)
    assert changes_of(pilot) == [("JK", "S01", "Subject erased", "withdrew consent")]
