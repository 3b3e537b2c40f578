"""A step that depended on timing is never passed as if it were on time."""

import pytest

from tests.hal.drivers.wired import Wired
from tests.session.lab import AFTER_GRIP, GRIP, READING, REST, R, T, resume_after, write_protocol


def to_after_exercise(lab):
    lab.start("ptt-recovery")
    lab.skip(3)
    lab.answer("begins")
    lab.until(lambda: lab.view.remaining_s < 5)


def test_a_tapped_cuff_started_late_is_marked_late(lab):
    with Wired(lab.folder, "serial-text") as wired:
        lab.start(
            write_protocol(lab.folder, GRIP | {"duration_s": 2}, AFTER_GRIP | {"within_s": 5}), wired=wired
        )
        lab.answer("begins")
        lab.run(40)
        wired.emulators["serial-text"].inflate(170, 5)
        lab.answer("Observer 1", "124/80")
        lab.answer("Observer 2", "124/80")
        lab.answer("Device", "124/80")
        assert lab.rows("status", "late_s") == [("ok", pytest.approx(38, abs=2))]
        assert "1 of the readings that count were taken late" in lab.study.pairs().notes[0]


def test_a_typed_reading_long_after_exercise_is_marked_late(lab):
    to_after_exercise(lab)
    lab.operator.link.close()
    lab.run(300)
    lab.operator = lab.join("operator")
    lab.answer("1 of 2", "130/80")
    lab.answer("2 of 2", "130/80")
    assert lab.rows("late_s") == [(pytest.approx(297, abs=5),)]
    assert f"It was LATE: {lab.rows('late_s')[0][0]:.0f} s after the effort." in lab.view.result.remarks


def test_half_a_typed_reading_is_not_finished_the_next_day(lab, monkeypatch):
    to_after_exercise(lab)
    lab.answer("1 of 2", "170/80")
    resume_after(lab, monkeypatch, 86_400)
    lab.answer("they are ready")
    assert "Do Exercise again" in lab.prompt().options
    assert lab.rows("status", "ref_entries") == [("incomplete", "170/80")]


def test_a_recovery_minute_is_not_passed_as_on_time_the_next_day(lab, monkeypatch):
    lab.start("ptt-recovery")
    lab.skip(5)
    lab.answer("ticks")
    lab.answer("1 of 2", "150/80")
    lab.answer("2 of 2", "150/80")
    resume_after(lab, monkeypatch, 86_400)
    lab.answer("they are ready")
    lab.choose("Go on from here")
    lab.answer("1 of 2", "120/80")
    lab.answer("2 of 2", "120/80")
    assert lab.rows("step", "late_s") == [("Minute 1", None), ("Minute 2", pytest.approx(86_340, abs=30))]


def test_iso_neighbours_are_from_one_sitting(lab, monkeypatch):
    lab.start(write_protocol(lab.folder, R, T, R))
    lab.by_ear()
    lab.answer("Saved")
    lab.answer("to inflate")
    lab.answer("Saved")
    resume_after(lab, monkeypatch, 86_400)
    lab.answer("they are ready")
    lab.by_ear()
    assert lab.rows("status")[1] == ("unstable",)


def test_the_rest_before_a_resting_reading_is_offered_again_the_next_day(lab, monkeypatch):
    lab.start(write_protocol(lab.folder, REST, READING))
    lab.prompt("to inflate")
    resume_after(lab, monkeypatch, 86_400)
    lab.answer("they are ready")
    lab.choose("Go back to Rest")
    assert (lab.view.title, lab.view.remaining_s) == ("Rest", 60)


def test_a_clock_set_back_does_not_make_a_reading_on_time(lab, monkeypatch):
    lab.start(write_protocol(lab.folder, GRIP, AFTER_GRIP))
    lab.answer("begins")
    lab.until(lambda: lab.bench.true_cuff_mmhg() > 50)
    resume_after(lab, monkeypatch, -1800)
    lab.answer("they are ready")
    assert lab.highest_mmhg(45) < 20, lab.rows("status", "late_s")


def test_the_gap_counts_from_a_cycle_that_was_skipped(lab):
    lab.start(write_protocol(lab.folder, READING | {"take": "device"}, R))
    lab.inflate(150)
    lab.skip()
    assert lab.until(lambda: lab.view.prompt) > 55, lab.bench.true_cuff_mmhg()
