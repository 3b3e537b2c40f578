"""Sessions in which every value is typed: as they happen, simulated, and afterwards from paper."""

from datetime import date, timedelta

import pytest

from bpterm.readings.summary import features_line
from bpterm.session import messages as msg
from bpterm.study.journal import events as ev
from bpterm.study.study import Study
from bpterm.study.subjects import Subject
from tests.session.lab import (
    AFTER_GRIP,
    GRIP,
    READING,
    REST,
    R,
    T,
    resume_after,
    write_protocol,
    write_sim_rig,
)


def device_gives(lab, text):
    lab.answer("everyone is ready")
    lab.answer("Device's display", text)


def unattended(bpterm, folder, protocol, *flags):
    return bpterm("run", protocol, "--study", folder, "--subject", "A", "--unattended", "--json", *flags)


def test_the_standard_sequence_with_a_disagreement_an_error_code_and_a_crash(lab, monkeypatch):
    lab.start("iso81060-2", "none")
    lab.answer("ticks")
    assert lab.until(lambda: lab.view.prompt) == pytest.approx(300, abs=1)
    lab.by_ear("130/84", "132/86")
    for device, first, second in (
        ("131/85", "124/80", "126/82"),
        ("122/79", "126/80", "128/82"),
        ("129/84", "122/78", "124/80"),
        ("121/77", "128/82", "128/84"),
    ):
        lab.answer("Saved")
        assert lab.until(lambda: lab.view.prompt) == pytest.approx(60, abs=1)
        if device == "122/79":
            device_gives(lab, "e3")
            assert "the monitor gave no result (error E3)" in lab.view.instruction
            lab.choose("Repeat")
        if device == "129/84":  # the monitor still shows its result when the session is back
            lab.answer("everyone is ready")
            resume_after(lab, monkeypatch, 40)
            lab.answer("they are ready")
            lab.answer("Device's display", device)
        else:
            device_gives(lab, device)
        lab.answer("Saved")
        if device == "121/77":
            lab.by_ear("120/80", "126/80")
        lab.by_ear(first, second)
    lab.answer("Saved")
    assert (lab.host.outcome, lab.session().origin) == ("completed", "real")
    rows = lab.rows("step", "status", "ref_sbp", "dev_sbp", "method")
    assert [row for row in rows if row[1] == "ok"] == [
        ("T1", "ok", 126, 122, "monitor"),
        ("T2", "ok", 125, 129, "monitor"),
        ("T3", "ok", 125.5, 121, "monitor"),
    ]
    failed = [row[:2] for row in rows if row[1] in ("refused", "observers-disagree", "incomplete")]
    assert failed == [("T1", "refused"), ("R4", "observers-disagree")]


def test_references_that_spread_too_far_make_no_pair(lab):
    lab.start(write_protocol(lab.folder, R, T, R, reference={"max_spread_sbp_mmhg": 12}), "none")
    lab.by_ear("120/80", "120/80")
    lab.answer("Saved")
    device_gives(lab, "125/80")
    lab.answer("Saved")
    lab.by_ear("134/80", "132/80")
    lab.prompt("End the session")
    assert lab.rows("status")[1] == ("unstable",)


def test_the_device_is_typed_last_and_kept_from_observers_who_will_come_to_the_keyboard_again(lab):
    lab.start(write_protocol(lab.folder, READING, READING), "none")
    lab.by_ear()
    assert (lab.view.prompt.source, lab.view.prompt.masked) == ("device", True)
    lab.answer("Device's display", "177/99")
    assert "hidden from the observers" in lab.view.instruction
    lab.answer("Saved")
    lab.by_ear()
    assert not any(
        text in repr(lab.operator.updates) for text in ("177/99", "177.0", "'177'", "MAP 125", "+52")
    )
    lab.answer("Device's display", "127/81")
    assert "device 127/81" in lab.view.instruction
    assert "177/99" in repr(lab.view.readings)


def test_the_operator_sees_the_device_at_once_when_the_observers_have_their_own_terminals(lab):
    lab.start(write_protocol(lab.folder, READING, READING), "none")
    observers = [lab.join("obs1"), lab.join("obs2")]
    lab.answer("everyone is ready")
    lab.run(0.5)
    for observer in observers:
        assert (observer.view.phase, observer.view.cuff_mmhg) == ("enter", None)
        assert lab.send(msg.Answer(observer.view.prompt, "124/80"), observer).ok
    lab.answer("Device's display", "177/99")
    assert "device 177/99" in lab.view.instruction
    assert not any("177/99" in repr(observer.updates) for observer in observers)


@pytest.mark.parametrize("text", ["e128/84", "q", "E" + "r" * 30])
def test_a_stray_letter_is_no_error_code(lab, text):
    lab.start(write_protocol(lab.folder, READING | {"take": "device"}), "none")
    lab.answer("everyone is ready")
    assert not lab.send(msg.Answer(lab.prompt().id, text)).ok


def test_a_typed_reading_long_after_the_grip_is_marked_late(lab):
    lab.start(write_protocol(lab.folder, GRIP, AFTER_GRIP, reference={"kind": "one-observer"}), "none")
    lab.answer("begins")
    lab.prompt("Observer 1")
    lab.run(200)
    lab.answer("Observer 1", "140/90")
    lab.answer("Device's display", "138/88")
    assert lab.rows("status", "late_s") == [("ok", pytest.approx(200, abs=2))]


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        ("handgrip", "a channel named ppg\nThe protocol handgrip-no-ppg needs no PPG"),
        ("ptt-recovery", "a channel named ecg"),
        ("impedance", "a channel named lockin_x_v"),
        ("inflation-vs-deflation", "a cuff whose pump and valve bpterm drives"),
        ("limb-compression", "a cuff whose pump and valve bpterm drives"),
    ],
)
def test_a_protocol_that_needs_a_signal_says_which(bpterm, tmp_path, protocol, words):
    done = unattended(bpterm, tmp_path / "s", protocol, "--rig", "none")
    assert (done.status, words in done.err, (tmp_path / "s").exists()) == (2, True, False), done.err


@pytest.mark.parametrize(("protocol", "pairs"), [("quick", 1), ("iso81060-2", 3), ("handgrip-no-ppg", 4)])
def test_unattended_it_is_simulated_and_marked_so(bpterm, tmp_path, protocol, pairs):
    done = unattended(bpterm, tmp_path, protocol, "--rig", "none", "--seed", 1).json
    assert (done["outcome"], done["pairs"], done["origin"]) == ("completed", pairs, "simulated")
    sbp = [row["ref_sbp"] for row in Study.open(tmp_path).pairs().counted]
    assert protocol != "handgrip-no-ppg" or min(sbp[1::2]) > max(sbp[::2])


def test_a_simulated_operator_never_goes_on_with_a_real_session(bpterm, lab):
    lab.start("quick", "none")
    lab.crash()
    done = bpterm("resume", "--study", lab.study.path, "--unattended")
    assert (done.status, "never mix" in done.err, lab.events(ev.SessionResumed)) == (2, True, [])


def test_a_rig_with_signals_but_no_cuff_can_take_a_typed_monitor(bpterm, tmp_path):
    rig = write_sim_rig(tmp_path, channels={"cuff_mmhg": {"use": False}, "osc": {"use": False}})
    assert "--device typed-monitor" in unattended(bpterm, tmp_path / "s", "quick", "--rig", rig).err
    unattended(bpterm, tmp_path / "s", "quick", "--rig", rig, "--device", "typed-monitor")
    (row,) = Study.open(tmp_path / "s").pairs().counted
    assert (row["method"], row["cuff"]) == ("monitor", None)


def test_a_session_on_paper_is_typed_without_waits_or_masks_and_is_marked(lab):
    lab.start("iso81060-2", "none", paper_date=date(2026, 3, 12))
    entries = ["130/84", "132/86", "", "131/85", ""]
    entries += ["120/80", "128/80", "124/80", "126/82", ""]  # the observers disagreed once
    for device in ("122/79", "123/80", "124/81"):
        entries += [device, "", "126/80", "128/82", ""]
    for text in entries:
        assert (lab.view.prompt.masked, lab.view.blind) == (False, False)
        lab.answer(text=text)
    assert (lab.host.outcome, lab.clock.now_s() < 2) == ("completed", True)
    rows = lab.study.pairs().rows
    assert [(row["ref_sbp"], row["dev_sbp"]) for row in rows if row["status"] == "ok"] == [
        (126, 122),
        (127, 123),
        (127, 124),
    ]
    assert {(row["entered_from"], row["time"][:10], row["late_s"]) for row in rows} == {
        ("paper", "2026-03-12", None)
    }
    assert rows[2]["status"] == "observers-disagree"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--paper", "12/3/2026"], "expected a date such as"),
        (["--paper", date.today() + timedelta(days=2)], "after today"),
        (["--paper", "2026-03-12", "--rig", "sim"], "give --rig none"),
        (["--paper", "2026-03-12"], "no form to type from"),
    ],
)
def test_a_paper_session_that_cannot_be_is_refused(bpterm, tmp_path, flags, words):
    done = unattended(bpterm, tmp_path, "quick", *flags)
    assert (done.status, words in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    ("age_years", "words"), [(40, "needs this person for: "), (8, "Not needed: every subject must be")]
)
def test_after_the_entry_reading_the_operator_is_told_whether_this_person_is_needed(lab, age_years, words):
    person = {"sex": "female", "age_years": age_years, "arm_circumference_cm": 30}
    lab.study.save_subject(Subject(id="S01", consent_date=date(2026, 1, 1), **person))
    lab.start("iso81060-2", "none").skip(2)
    lab.by_ear("168/104", "166/102")
    assert words in lab.view.instruction
    assert ("160" in lab.view.instruction) == (age_years == 40)


@pytest.mark.parametrize(("arm_cm", "second", "sound"), [(32, "164/104", True), (33, "163/104", False)])
def test_the_entry_reading_names_a_disagreement_and_an_arm_that_no_cuff_fits(
    lab, bpterm, arm_cm, second, sound
):
    bpterm("study", "details", "--study", lab.study.path, "--operator", "JK", "device.cuffs=M 22-32")
    person = {"sex": "female", "age_years": 40, "arm_circumference_cm": arm_cm}
    lab.study.save_subject(Subject(id="S01", consent_date=date(2026, 1, 1), **person))
    lab.start("iso81060-2", "none").skip(2)
    lab.by_ear("168/104", second)
    assert ("needs this person for" in lab.view.instruction) is sound
    for words in ("no cuff of the device fits an arm of 33 cm", "observers differ by more than 4 mmHg"):
        assert (words in lab.view.instruction) is not sound


def test_observers_are_called_for_a_reference_and_not_for_the_monitors_reading(lab):
    lab.start(write_protocol(lab.folder, R, T, R), "none")
    lab.by_ear()
    observer = lab.join("obs1")
    lab.answer("Saved")
    device_gives(lab, "121/77")
    assert {view.phase for view in observer.of(msg.ObserverView)} == {"wait"}
    lab.answer("Saved")
    assert lab.until(lambda: observer.view.phase == "ready") == pytest.approx(40, abs=1)


def test_a_simulated_subject_gets_one_of_the_studys_own_cuffs(bpterm, tmp_path):
    bpterm("study", "details", "--study", tmp_path, "--operator", "JK", "device.cuffs=Wide 15-60")
    unattended(bpterm, tmp_path, "quick", "--rig", "none")
    assert Study.open(tmp_path).subject("A").cuff_size == "Wide"


@pytest.mark.parametrize("repeats", [True, False])
def test_half_a_reference_is_completed_after_a_crash_only_from_the_same_deflation(lab, repeats):
    lab.start(write_protocol(lab.folder, READING | {"take": "reference"}, READING), "none")
    lab.answer("everyone is ready")
    lab.answer("Observer 1", "124/80")
    lab.crash()
    lab.resume()
    second = lab.join("obs2")
    lab.answer("they are ready")
    lab.run(5)
    assert (lab.view.prompt.default, second.view.phase) == (None, "wait")
    lab.choose("Repeat" if repeats else "Type what was noted")
    if repeats:
        lab.answer("everyone is ready")
        lab.answer("Observer 1", "130/84")
    else:
        assert "Do not measure again" in lab.view.instruction
    lab.run(0.5)
    assert second.view.was_interrupted is not repeats
    assert lab.send(msg.Answer(second.view.prompt, "128/82"), second).ok
    kept = [("incomplete", 124, None), ("reference-only", 130, 128)]
    assert lab.rows("status", "obs1_sbp", "obs2_sbp") == (kept if repeats else [("reference-only", 124, 128)])


def test_a_skipped_rest_and_a_cut_wait_are_in_the_report_the_audit_and_the_form(lab, bpterm):
    lab.start(write_protocol(lab.folder, REST, R, T, R), "none", operator="JK")
    assert lab.send(msg.Skip(0, "rested outside")).ok
    lab.by_ear()
    lab.answer("Saved")
    lab.run(20)
    assert lab.send(msg.CutWait(2, "in a hurry")).ok
    device_gives(lab, "125/80")
    assert features_line(lab.session().rows()[-1]) == "MAP 95 by formula"
    lab.answer("Saved")
    lab.by_ear()
    lab.answer("Saved")
    study = lab.study.path
    bpterm("form", "S01", "--study", study)
    (form,) = study.glob("forms/*.html")
    for text in (bpterm("report", study).out, bpterm("audit", "--study", study).out, form.read_text("utf-8")):
        assert all(words in text for words in ("Skipped Rest", "rested outside", "in a hurry"))
    report = bpterm("report", study, "--json").json
    assert report["corrections"] == []
    assert any("skipped or a wait cut short for 1 subject" in caveat for caveat in report["caveats"])


def test_subjects_who_are_let_go_for_their_spread_are_tallied_under_one_reason(lab, bpterm):
    reference = {"max_spread_sbp_mmhg": 12, "max_spread_dbp_mmhg": 8}
    lab.start(write_protocol(lab.folder, R, T, R, T, R, reference=reference), "none")
    lab.by_ear("120/80", "120/80")
    lab.answer("Saved")
    device_gives(lab, "121/77")
    lab.answer("Saved")
    lab.by_ear("136/80", "136/80")
    lab.choose("End the session")
    lab.until(lambda: lab.host.outcome)
    lab.close()
    flow = bpterm("report", lab.study.path, "--json").json["study"]["flow"]
    assert (flow["excluded"], flow["analysed"]) == ({"references spread by more than 12/8": ["S01"]}, 0)


def test_a_repeat_is_announced_with_the_operators_own_reason(lab):
    lab.start(write_protocol(lab.folder, R, T, R), "none")
    lab.by_ear()
    assert lab.send(msg.Repeat(0, "the subject talked", lab.session().name)).ok
    lab.prompt("everyone is ready")
    assert lab.view.instruction.startswith("Again, because the subject talked.")
