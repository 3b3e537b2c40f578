import csv
import re

import pytest

from bpterm.session import messages as msg
from bpterm.study.journal import events as ev
from tests.session.lab import AFTER_GRIP, CUFF, GRIP, READING, REST, write_protocol, write_sim_rig

BY_EAR = {"kind": "reading", "title": "By ear", "take": "reference", "ptt_window_s": 0}


def test_the_reference_is_the_observers_mean_and_the_device_is_hidden_until_both_are_in(lab):
    lab.start(write_protocol(lab.folder, READING, REST))
    lab.answer("to inflate")
    assert lab.prompt("Observer 1").masked
    lab.answer("Observer 1", "124/80")
    lab.prompt("Observer 2")
    assert not any(
        view.result or re.search(r"device \d", repr(view)) or "124" in repr((view.instruction, view.readings))
        for view in lab.operator.of(msg.OperatorView)
    )
    assert "124" not in (lab.session().path / "readings.csv").read_text().replace(lab.session().name, "")
    lab.answer("Observer 2", "128/82")
    assert "reference 126/81  device 1" in lab.view.instruction
    with (lab.session().path / "readings.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["status"], row["ref_sbp"], row["ref_dbp"], row["ref_map"]) == ("ok", "126", "81", "96")
    assert float(row["dev_sbp"]) == pytest.approx(125, abs=8)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("1280/84", "SBP must be between"),
        ("84/128", "DBP must be below"),
        ("12884", "two whole numbers"),
        ("128.84", "two whole numbers"),
        ("128/84/99", "two whole numbers"),
        ("128/126", "at least 8 apart"),
    ],
)
def test_a_typo_is_refused_without_being_repeated(lab, typed, cause):
    lab.start(write_protocol(lab.folder, BY_EAR))
    lab.answer()
    reply = lab.send(msg.Answer(lab.prompt("Observer 1").id, typed))
    assert not reply.ok
    assert cause in reply.text
    assert "128" not in reply.text
    assert not lab.events(ev.Entered)
    lab.answer("Observer 1", "128 84")


def test_an_observer_cannot_hear_above_the_cuffs_peak(lab):
    lab.start(write_protocol(lab.folder, READING))
    lab.answer()
    assert "above the highest pressure" in lab.send(msg.Answer(lab.prompt("Observer 1").id, "214/80")).text


def test_a_late_key_does_not_answer_the_next_prompt(lab):
    lab.start(write_protocol(lab.folder, BY_EAR))
    lab.answer()
    first = lab.prompt("Observer 1").id
    lab.answer("Observer 1", "120/80")
    assert not lab.send(msg.Answer(first, "120/80")).ok
    assert len(lab.events(ev.Entered)) == 1


def test_exactly_the_limit_passes_and_one_more_waits_then_repeats_then_calls_the_supervisor(lab):
    reference = {"max_difference_mmhg": 10, "repeat_wait_s": 300, "supervisor_after": 2}
    lab.start(write_protocol(lab.folder, BY_EAR, BY_EAR, reference=reference))
    lab.by_ear("120/80", "130/70")
    lab.answer("Saved")
    lab.by_ear("120/80", "120/91")
    assert "120" not in repr(lab.view.readings[-1]) + lab.view.instruction
    assert lab.until(lambda: lab.view.prompt) == pytest.approx(300, abs=1)
    lab.by_ear("120/80", "-")
    lab.by_ear("120/80", "140/80")
    lab.answer("Supervisor", "124/82")
    assert lab.rows("status", "ref_sbp") == [
        ("reference-only", 125),
        ("observers-disagree", None),
        ("not-heard", None),
        ("reference-only", 124),
    ]


def test_the_limit_on_attempts_ends_the_session(lab):
    lab.start(write_protocol(lab.folder, BY_EAR, reference={"max_attempts": 2, "repeat_wait_s": 1}))
    lab.by_ear("120/80", "140/80")
    lab.by_ear("120/80", "140/80")
    lab.choose("End the session")
    assert (lab.host.outcome, len(lab.session().rows())) == ("aborted", 2)


def test_a_timed_reading_starts_by_itself_and_its_repeat_offers_the_effort_again(lab):
    lab.start(write_protocol(lab.folder, GRIP, AFTER_GRIP))
    lab.answer("as the subject begins")
    assert lab.until(lambda: lab.view.cuff_up) == pytest.approx(40, abs=0.1)
    lab.answer("Observer 1", "124/80")
    lab.answer("Observer 2", "150/80")
    lab.choose("Do Grip again")
    lab.answer("as the subject begins")
    lab.answer("Observer 1", "124/80")
    lab.answer("Observer 2", "124/80")
    assert lab.rows("status", "late_s") == [("observers-disagree", None), ("ok", None)]


def test_a_reading_after_a_skipped_effort_is_marked_late(lab):
    lab.start(write_protocol(lab.folder, GRIP, AFTER_GRIP))
    lab.send(msg.Skip(0, "wrist hurts"))
    assert "Grip was skipped" in lab.view.instruction
    lab.run(5)
    lab.choose("Take the reading now")
    assert lab.rows("late_s")[0][0] >= 5


def test_too_low_an_inflation_is_repeated_higher(lab):
    protocol = write_protocol(lab.folder, READING, cuff=CUFF | {"target_mmhg": 160})
    lab.start(protocol, write_sim_rig(lab.folder, sbp=170, dbp=95))
    lab.answer("inflate to 160")
    lab.answer("inflate to 200")
    lab.answer("Observer 1", "170/96")
    lab.answer("Observer 2", "170/96")
    (first, _, end_s), (second, start_s, _) = lab.rows("status", "start_s", "end_s")
    assert (first, second) == ("refused", "ok")
    assert start_s - end_s > 28  # the cuff was empty a second or two before its cycle closed
    assert lab.rows("dev_sbp")[1][0] == pytest.approx(170, abs=10)


def test_a_cycle_vented_near_its_end_can_be_kept(lab):
    lab.start(write_protocol(lab.folder, READING, cuff=CUFF | {"end_mmhg": 25}))
    lab.inflate(160)
    lab.until(lambda: lab.bench.true_cuff_mmhg() < 42)
    lab.send(msg.Vent())
    lab.choose("Keep it")
    lab.answer("Observer 1", "124/80")
    lab.answer("Observer 2", "124/80")
    assert lab.rows("status") == [("ok",)]


def test_a_failure_in_the_analysis_does_not_cost_the_observers_values(lab, monkeypatch):
    monkeypatch.setattr("bpterm.session.steps.reading.cuff_cycle.cuff_reading", lambda *_: 1 / 0)
    lab.start(write_protocol(lab.folder, READING))
    lab.take_reading()
    lab.choose("Go on without it")
    assert lab.rows("status", "ref_sbp") == [("refused", 125)]
    assert "ZeroDivisionError" in (lab.session().path / "errors.log").read_text()


@pytest.mark.parametrize(
    ("after", "danger"),
    [
        ("252/90", "SBP is above 250"),
        ("200/116", "DBP is above 115"),
        ("128/80", "SBP fell by 12"),
        ("130/80", None),
        ("250/115", None),
    ],
)
def test_the_exercise_stop_rules(lab, after, danger):
    cycling = GRIP | {"activity": "exercise", "load_w": 100}
    lab.start(write_protocol(lab.folder, BY_EAR, cycling, BY_EAR, REST))
    lab.by_ear("140/80", "140/80")
    lab.answer("Saved")
    lab.answer("begins")
    lab.by_ear(after, after)
    if danger is None:
        assert not lab.view.alarm
        assert "Saved" in lab.prompt().text
    else:
        assert danger in lab.view.alarm
        lab.choose("End the session")
        assert lab.host.outcome == "aborted"
        assert danger in lab.host.reason


def test_an_unstable_subject_is_reported_at_once_and_their_pairs_do_not_count(lab):
    device = READING | {"take": "device", "between_references": True}
    reference = {"max_spread_sbp_mmhg": 12, "max_spread_dbp_mmhg": 8}
    lab.start(write_protocol(lab.folder, BY_EAR, device, BY_EAR, BY_EAR, reference=reference))
    lab.by_ear("120/80", "120/80")
    lab.answer("Saved")
    lab.answer("to inflate")
    lab.answer("Saved")
    lab.by_ear("132/88", "132/88")
    lab.answer("Saved")
    assert lab.rows("status", "ref_sbp", "ref_dbp")[1] == ("ok", 126, 84)
    lab.by_ear("119/80", "119/80")
    assert "SBP spreads 13 mmHg" in lab.view.instruction
    lab.choose("Go on")
    assert lab.rows("status")[1] == ("unstable",)
    lab.send(
        msg.Amend(
            lab.session().name,
            ev.Corrected(reading=4, source="obs1", how="corrected", reason="typo", sbp=129, dbp=80),
        )
    )
    assert lab.rows("status")[1] == ("ok",)


def test_a_rehearsal_is_scored_and_stays_out_of_the_pairs(lab):
    practice = {"kind": "repeat", "times": 10, "steps": [BY_EAR | {"practice": True}]}
    lab.start(write_protocol(lab.folder, practice, {"kind": "agreement", "title": "Score"}, rehearsal=True))
    for second in ["125/75"] * 8 + ["126/80", "-"]:
        lab.by_ear("120/80", second)
        if second == "-":
            lab.by_ear("120/80", "120/80")
        lab.answer("Saved")
    assert "9 of 11 pairs" in lab.view.instruction
    assert "REHEARSE AGAIN" in lab.view.instruction
    assert lab.study.pairs().rows == []


def test_a_calibration_is_saved_beside_the_raw_values_and_warns_of_another_profile(lab):
    lab.start(write_protocol(lab.folder, READING), calibration="ko-2006")
    assert "Calibration WARNING" in lab.view.message
    lab.take_reading()
    ((dev_sbp, dapl_s, app_mmhg, cal_sbp),) = lab.rows("dev_sbp", "dapl_s", "app_mmhg", "cal_sbp")
    assert cal_sbp == pytest.approx(0.399 * dev_sbp - 2.0 * dapl_s + 0.035 * app_mmhg + 128.921, abs=0.06)
    assert "cuff profile" in lab.view.instruction


def test_a_ptt_calibration_gives_a_live_trend_that_is_withheld_from_observers(lab):
    lab.frames = True
    lab.start(write_protocol(lab.folder, REST, READING, ptt_definition="peak"), calibration="ptt-peak-pooled")
    lab.run(50)
    frame = lab.operator.of(msg.Live)[-1]
    ptt_ms = float(frame.labels["ptt"].split()[0])
    assert len(frame.trend_mmhg) > 20
    assert frame.trend_mmhg[-1] == pytest.approx(133.592 - 0.044 * ptt_ms, abs=2)
    lab.inflate()
    assert lab.operator.of(msg.Live)[-1].trend_mmhg == []
