import csv
import re
from unittest.mock import patch

from textual import events

from bpterm.study.journal import events as ev
from tests.session.lab import READING, REST, write_protocol
from tests.tui.driving import drive, operating


def test_a_whole_hand_grip_session_by_keys(lab):
    lab.start("handgrip", "sim", subjects=("S07",))

    async def enter_pair(desk, first, second):
        await desk.prompted("Observer 1")
        await desk.type(first)
        assert first not in re.sub(r"they heard \S+", "", desk.text)
        assert "device" not in desk.text.lower()
        await desk.type(second)

    async def script(desk):
        await desk.prompted("ticks")
        await desk.burst(*["enter"] * 6)
        assert "15:00 left" in desk.text
        assert "next: Reading 1" in desk.text
        await desk.press("p")
        assert "PAUSED" in desk.text
        await desk.press("p", "s")
        await desk.type("rested outside")

        # The vent key works from inside a dialog.
        await desk.prompted("to inflate")
        await desk.press("enter")
        await desk.until(lambda: lab.bench.true_cuff_mmhg() > 120)
        await desk.press("n", "escape")
        await desk.until(lambda: lab.bench.true_cuff_mmhg() < 15, within_s=5)
        assert "Vented: the operator pressed the vent key" in desk.text

        await desk.prompted("to inflate")
        await desk.press("enter")
        await desk.prompted("Observer 1")
        await desk.burst(*"1280/84")
        assert "●●●●/●●" in desk.text
        await desk.press("enter")
        assert "SBP must be between" in desk.text
        await enter_pair(desk, "128/84", "144/84")
        assert "observers differ by more than 10" in desk.flowed
        assert "5:00" in desk.text
        await desk.burst("s", "1", *"no time", "enter")
        await desk.prompted("to inflate")
        await desk.press("enter")
        await enter_pair(desk, "138/88", "140/90")
        assert "reference 139/89  device 1" in desk.text
        assert re.search(r"Reference +Device +Error.*\n.*SBP +139 +1\d\d +[-+]\d", desk.text)
        await desk.press("w")
        assert re.search(r"Device .*▼.*▼.*▼.*\n.*Observer 1 .*▼SBP 138.*▼DBP 88", desk.text)
        assert "mmHg" in desk.text
        await desk.press("e")
        assert "Envelope" in desk.text
        await desk.press("c", "2")
        await desk.type("142/90")
        await desk.type("misread")
        assert "Was: Observer 2 140/90" in desk.text
        await desk.press("q", "n")
        await desk.type("[b]fine?")

        for first, second, begin in (
            ("150/94", "152/96", "begins"),
            ("138/88", "138/86", "to inflate"),
            ("148/94", "148/94", "begins"),
        ):
            await desk.press("enter")
            if desk.app.screen.view.title == "Rest":
                await desk.burst("s", *"no time", "enter")
            await desk.prompted(begin)
            await desk.press("enter")
            await enter_pair(desk, first, second)
        await desk.press("enter")
        assert "Session completed" in desk.text
        await desk.press("enter")

    assert drive(lab, operating(lab), script) == [lab.session().path]
    session = lab.session()
    with (session.path / "readings.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["step"], row["status"], row["ref_sbp"]) for row in rows] == [
        ("Reading 1", "vented", ""),
        ("Reading 1", "observers-disagree", ""),
        ("Reading 1", "ok", "140"),
        ("Reading 2", "ok", "151"),
        ("Reading 3", "ok", "138"),
        ("Reading 4", "ok", "148"),
    ]
    assert all(row["dev_sbp"] and row["dapl_s"] for row in rows[1:])
    assert session.ledger.step_ends[1].skipped == "rested outside"
    assert [note.text for note in session.ledger.notes] == ["[b]fine?"]


def test_repeat_and_abort_by_keys(lab):
    lab.start(write_protocol(lab.folder, READING | {"take": "reference"}, REST))

    async def script(desk):
        await desk.press("enter")
        for text in ("120/80", "122/80"):
            await desk.type(text)
        await desk.press("r")
        await desk.type("talked")
        assert "excluded: repeated: talked" in desk.text
        await desk.press("q", "4")
        await desk.type("withdrew")
        assert "Session aborted" in desk.text
        await desk.press("enter")

    assert drive(lab, operating(lab), script) == [lab.session().path]
    assert lab.rows("status", "ref_sbp") == [("excluded", 121)]


def test_users_text_does_nothing_on_screen_and_the_screen_survives_any_size(lab):
    step = REST | {"title": "[red]쉼[/]", "instruction": "a\x1b[2Jb [@click=app.quit]c[/]"}
    lab.start(write_protocol(lab.folder, step), subjects=("[b]김",))

    async def script(desk):
        assert all(text in desk.text for text in ("[b]김", "[red]쉼[/]", "a\\x1b[2Jb [@click=app.quit]c[/]"))
        for size in ((20, 5), (200, 60), (80, 24)):
            await desk.pilot.resize_terminal(*size)
            await desk.watch(1)
        await desk.burst("x", "tab", "f5", "7", "up", "question_mark")
        assert "VENT at once" in desk.text

    drive(lab, operating(lab), script)


def test_ascii_mode_draws_nothing_else(lab, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    lab.start(write_protocol(lab.folder, REST))

    async def script(desk):
        await desk.until(lambda: desk.app.screen.view.remaining_s < 50)
        await desk.watch(1)
        assert desk.text.isascii()
        assert "####" in desk.text
        await desk.press("question_mark")
        assert desk.text.isascii()

    drive(lab, operating(lab), script)


def test_a_session_process_that_vanishes_is_an_alarm(lab):
    lab.start(write_protocol(lab.folder, REST))

    async def script(desk):
        lab.crash()
        await desk.settle()
        await desk.press("escape", "enter")
        assert "pull its hose off" in desk.text

    drive(lab, operating(lab), script)


def test_a_demo_ends_when_its_operator_leaves(lab):
    lab.start(write_protocol(lab.folder, REST), demo=True)
    assert lab.view.duration_s == 10
    lab.operator.link.close()
    lab.turn()
    assert lab.host.outcome == "stopped"


def test_keys_that_come_in_a_burst_reach_the_dialog_or_prompt_that_they_were_typed_for(lab):
    lab.start(write_protocol(lab.folder, READING | {"take": "reference"}, READING))

    async def script(desk):
        await desk.burst("n", *"cold hand spq", "enter")
        assert [note.text for note in lab.events(ev.Noted)] == ["cold hand spq"]
        await desk.press("enter")
        # The last two Enters were pressed before their prompts could be seen.
        await desk.burst(*"104/60", "enter", *"106/62", "enter", "enter", "enter")
        assert "Saved. Press Enter" in desk.text
        await desk.burst("n", *"half a no")
        await desk.press("escape", "n")
        assert "half a no" in desk.text

    drive(lab, operating(lab), script)
    assert lab.rows("obs1_sbp", "obs2_sbp") == [(104, 106)]


def test_a_warning_is_not_answered_by_a_habitual_enter_and_a_correction_lifts_it(lab):
    lab.start(write_protocol(lab.folder, READING | {"take": "reference"}, reference={"kind": "one-observer"}))

    async def script(desk):
        await desk.press("enter")
        desk.app.post_message(events.Paste("262/80"))
        await desk.press("enter", "enter")
        assert "STOP: SBP is above 250" in desk.text
        await desk.press("w", "c", "enter")
        await desk.type("126/80")
        await desk.type("typo")
        await desk.press("q")
        assert "STOP" not in desk.text
        assert "reference 126/80" in desk.text

    drive(lab, operating(lab), script)


def test_the_wait_before_a_reading_can_be_cut_without_skipping_the_reading(lab):
    by_ear = READING | {"take": "reference", "gap_s": 600}
    lab.start(write_protocol(lab.folder, by_ear, by_ear, reference={"kind": "one-observer"}))

    async def script(desk):
        await desk.press("enter")
        await desk.type("120/80")
        await desk.press("enter", "s", "enter")
        await desk.type("subject must leave")
        assert "everyone is ready" in desk.text

    drive(lab, operating(lab), script)
    assert "600 s early: subject must leave" in [event.detail for event in lab.events(ev.Happened)]


def test_repeat_points_at_the_reading_before_only_until_this_one_has_been_tried(lab):
    by_ear = READING | {"take": "reference", "gap_s": 5}
    lab.start(write_protocol(lab.folder, by_ear, by_ear), "none")

    async def script(desk):
        for second, pointed_at in (("122/80", "▶ 2"), ("140/80", "▶ 1")):
            await desk.prompted("everyone is ready")
            await desk.press("enter")
            await desk.type("120/80")
            await desk.type(second)
            if desk.app.screen.view.showing_result:
                await desk.press("enter")
            assert desk.app.screen.view.may_cut
            await desk.press("r")
            assert pointed_at in desk.text
            await desk.press("q")

    drive(lab, operating(lab), script)


def test_a_session_without_hardware_says_nothing_of_venting_and_takes_an_error_code(lab):
    lab.start(write_protocol(lab.folder, READING, READING), "none", operator="JK", observers=("MH", "SL"))

    async def script(desk):
        assert all(words in desk.text for words in ("op JK · obs MH, SL", "Sequence", "Timer", "1 MH"))
        for key in ("?", "q", "n", "ctrl+p"):
            await desk.press(key)
            assert not re.search(r"\bvent", desk.text, re.IGNORECASE)
            await desk.press("escape")
        await desk.press("enter")
        await desk.burst(*"e124/80", "enter", *"126/82", "enter", *"Err 3 spq", "enter")
        assert "Err 3 spq" in desk.flowed

    drive(lab, operating(lab), script)
    assert lab.rows("obs1_sbp", "dev_sbp") == [(124, None)]


def test_a_lost_observer_is_named_and_rings(lab):
    lab.start(write_protocol(lab.folder, REST, READING), "none")
    observer = lab.join("obs2", "SL")

    async def script(desk):
        assert re.search("2 SL +own screen", desk.text)
        with patch.object(desk.app, "bell") as bell:
            observer.link.close()
            await desk.until(lambda: desk.app.screen.view.observers["obs2"] != "joined")
        assert bell.called
        assert re.search("2 SL +SCREEN LOST", desk.text)

    drive(lab, operating(lab), script)
