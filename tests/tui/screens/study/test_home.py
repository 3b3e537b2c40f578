from datetime import date
from pathlib import Path

import pytest

from bpterm.study.manage import changes
from bpterm.study.overview.progress import study_progress
from bpterm.study.study import Study
from bpterm.study.subjects import Subject
from bpterm.tui.screens.home import HomeScreen
from bpterm.tui.screens.study.panels import quotas_text
from tests.study.making import iso_session
from tests.tui.driving import MODES, drive
from tests.tui.looking import check_cursor_moves, check_snapshot


def home(path):
    return lambda app: app.push_screen_wait(HomeScreen(path))


@pytest.mark.parametrize("size", [(80, 24), (120, 40), (200, 55)], ids=str)
def test_the_dashboard(lab, pilot, size):
    async def script(desk):
        for words in ("Start S07", "Resume S05", "4 / 85", "excluded 1 · unfinished 1", "suspended at R2"):
            assert words in desk.text
        check_snapshot(desk, f"study/home-{size[0]}x{size[1]}")

    drive(lab, home(pilot.path), script, size)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.long
def test_the_cursor_shows_in_every_list(lab, pilot, mode):
    changes.edit_subject(pilot, "S06", {"age_years": 30.0, "sex": "other"}, "JK", "misread")
    iso_session(pilot, "S06")

    async def script(desk):
        # The menu, the subjects, a subject's sessions, a session's readings, and the audit.
        for keys in ((), ("3",), ("enter",), ("enter",), ("q", "a")):
            await desk.press(*keys)
            await check_cursor_moves(desk)
            assert desk.text.isascii() == (mode == "ascii")

    drive(lab, home(pilot.path), script, mode=mode)


@pytest.mark.long
def test_the_subjects_are_searched_from_the_menu_and_the_right_one_opens(lab, pilot):
    async def script(desk):
        await desk.burst("/", *"S04")
        assert ("Subjects" in desk.text, "S06" in desk.text) == (True, False)  # its digits choose no line
        await desk.burst(*["backspace"] * 3, *"susp")
        assert "S06" not in desk.text
        await desk.press("enter")
        assert "Review  study · S05" in desk.text

    drive(lab, home(pilot.path), script)


@pytest.mark.long
def test_without_a_study_the_home_screen_says_so_and_makes_none(lab):
    async def script(desk):
        check_snapshot(desk, "study/home-empty")
        await desk.press("4")
        assert "There is no study" in desk.text
        await desk.press("enter", "question_mark")
        assert "research tool" in desk.text

    drive(lab, home(Path("new")), script)
    assert not (lab.folder / "new").exists()


@pytest.mark.long
def test_a_detail_changes_only_with_a_reason(lab, pilot):
    async def script(desk):
        await desk.press("d")
        check_snapshot(desk, "study/details")
        await desk.burst("down", "down", *"X2", *["up"] * 4, "enter")
        assert "needs its reason" in desk.text
        await desk.type("typo")
        await desk.type("MH")
        assert "device: Acme X2" in desk.text

    drive(lab, home(pilot.path), script)
    (change,) = Study.open(pilot.path).pairs().changes
    assert (change.who, change.old, change.new, change.reason) == ("MH", "X1", "X2", "typo")


@pytest.mark.long
def test_someone_not_taken_is_counted_a_blank_form_is_written_and_the_report_opens(lab, pilot):
    async def script(desk):
        await desk.press("n")
        check_snapshot(desk, "study/not-taken")
        await desk.press("1")
        check_snapshot(desk, "study/initials")
        await desk.type("JK")
        assert "not taken 1" in desk.text
        await desk.press("8")
        check_snapshot(desk, "study/more")
        await desk.press("4")
        check_snapshot(desk, "study/take-back")
        await desk.press("enter")
        await desk.type("slip")
        await desk.press("enter")
        assert "not taken 1" not in desk.text
        await desk.press("8", "5", "enter", "4")
        assert "NOT ENOUGH DATA" in desk.text

    drive(lab, home(pilot.path), script)
    assert (pilot.path / "forms" / "blank-iso81060-2.html").exists()


@pytest.mark.long
def test_another_study_is_merged_once_its_ids_have_a_prefix(lab, pilot):
    iso_session(Study.open_or_create(lab.folder / "other"), "S01")

    async def script(desk):
        await desk.press("8", "7")
        await desk.type("other")
        assert "--rename S01=S07" in desk.flowed
        await desk.press("enter")
        check_snapshot(desk, "study/merge-prefix")
        await desk.type("B-")
        check_snapshot(desk, "study/merge")
        await desk.press("2")
        await desk.type("JK")
        assert "Subjects: 7" in desk.text

    drive(lab, home(pilot.path), script)
    assert pilot.subject("B-S01")


def test_after_a_crash_enter_resumes_and_does_not_start_the_next_subject(lab):
    lab.start("iso81060-2", "none", operator="JK")
    lab.crash()

    async def script(desk):
        await desk.press("enter")
        assert "Resume which session?" in desk.text
        changes.exclude_subject(lab.study, "S01", "JK", "went home")
        await desk.press("q", "enter")
        assert "Which protocol?" in desk.text
        await desk.press("q", "tab", "8")
        assert "Open another study" in desk.text

    drive(lab, home(lab.study.path), script)


def test_quotas_stay_open_and_say_why_when_nobodys_measures_are_known(lab):
    lab.study.save_subject(Subject(id="S01", consent_date=date(2024, 3, 1)))
    iso_session(lab.study, "S01")
    lines = quotas_text(study_progress(lab.study), 50, 12).plain.splitlines()
    assert lines[0] == "Not on record for everyone: sex, age."
    assert any(line.startswith("women") and line.split()[-3:] == ["0", "/", "26"] for line in lines)
