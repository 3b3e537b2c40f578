"""What the operator, and Review, may see and change while observers are still to listen."""

from pathlib import Path

import pytest

from bpterm.session import messages as msg
from bpterm.session.engine.blinding import stored_access
from bpterm.study.journal import events as ev
from bpterm.study.manage.changes import exclude_session
from bpterm.study.people import clean_initials
from hal.errors import InputError
from tests.session.lab import READING, REST, R, write_protocol

OFFSET = Path(__file__).parents[2] / "study" / "stored" / "version-1-more" / "calibrations" / "offset.toml"
NOTHING = msg.ReadingAccess()
TYPO = ev.Corrected(reading=2, source="obs2", how="corrected", sbp=124, dbp=80, reason="a typo")


@pytest.fixture
def second(lab):
    """One valid reading, and the observers have begun the next."""
    lab.start(write_protocol(lab.folder, R, R, REST, reference={"max_difference_mmhg": 4}))
    lab.by_ear()
    assert lab.view.access == msg.ReadingAccess(openable=(1,))
    lab.answer("Saved")
    assert (lab.view.blind, lab.view.access, lab.view.readings) == (True, NOTHING, ())
    lab.answer("everyone is ready")
    lab.answer("Observer 1", "124/80")
    return lab


def test_nothing_opens_or_changes_while_a_reading_is_half_entered(second):
    assert second.view.access == NOTHING
    for reading in (1, 2):
        assert not second.send(msg.Amend("", ev.Excluded(reading=reading, reason="x"))).ok


@pytest.mark.parametrize("entry", ["142/80", "-"])
def test_a_failed_attempt_is_concealed_and_cannot_be_made_a_pair_until_its_repeat_is_valid(second, entry):
    second.answer("Observer 2", entry)
    assert second.view.access == msg.ReadingAccess(openable=(2,), concealed=(2,))
    assert "124" not in repr(second.view.readings) + second.view.instruction
    for change in (TYPO, ev.Excluded(reading=2, reason="x"), ev.Excluded(reading=1, reason="x")):
        assert "No reading can be changed" in second.send(msg.Amend("", change)).text
    assert not second.events(ev.Corrected | ev.Excluded)
    second.by_ear()
    assert second.view.access == msg.ReadingAccess(openable=(1, 2, 3))
    second.amend(TYPO)


def test_a_reading_without_observers_opens_nothing_while_it_is_in_hand(lab):
    lab.start(write_protocol(lab.folder, R, R, reference={"kind": "typed-monitor"}))
    for text in ("", "120/80", "", ""):
        lab.answer(text=text)
    assert (lab.view.prompt.kind, lab.view.blind, lab.view.access) == ("pressure", False, NOTHING)


def test_one_observer_is_blinded_too(lab):
    lab.start(write_protocol(lab.folder, READING, reference={"kind": "one-observer"}))
    assert lab.view.blind


def test_review_opens_nothing_of_a_running_session(second):
    assert (second.session().outcome, stored_access(second.session())) == ("running", NOTHING)


def test_a_crashed_session_can_be_reviewed_while_another_runs_but_for_its_half_entered_reading(second):
    second.crash()
    second.start(write_protocol(second.folder, REST), subjects=("S02",))
    by_subject = {session.subject: session for session in second.study.sessions()}
    assert (by_subject["S01"].outcome, by_subject["S02"].outcome) == ("interrupted", "running")
    assert stored_access(by_subject["S01"]) == msg.ReadingAccess(openable=(1, 2), concealed=(2,))


@pytest.mark.parametrize(("outcome", "concealed"), [("suspended", (2,)), ("aborted", ())])
def test_leaving_shows_a_disagreement_only_if_nobody_will_listen_again(second, outcome, concealed):
    second.answer("Observer 2", "142/80")
    second.send(msg.End(outcome, "enough"))
    expected = msg.ReadingAccess(openable=(1, 2), concealed=concealed)
    assert (second.view.access, stored_access(second.session())) == (expected, expected)


def test_excluding_a_suspended_session_for_a_moment_is_no_way_to_see_a_disagreement(second):
    second.answer("Observer 2", "142/80")
    second.send(msg.End("suspended"))
    exclude_session(second.study, second.session(), "JK", "to have a look")
    assert stored_access(second.session()).concealed == (2,)


def test_an_observers_entry_is_masked_and_the_device_waits_for_both(lab):
    lab.start(write_protocol(lab.folder, READING), "none")
    observer = lab.join("obs2")
    lab.answer("everyone is ready")
    assert lab.prompt("Observer 1").masked
    lab.answer("Observer 1", "124/80")
    assert lab.prompt().text == "Waiting for observer 2."
    assert lab.send(msg.Answer(observer.view.prompt, "126/82"), observer).ok
    assert lab.prompt().source == "device"


def test_one_observer_at_the_keyboard_is_enough_to_hide_the_device_and_what_comes_of_it(lab):
    lab.start(write_protocol(lab.folder, READING | {"take": "device"}, R), "none", calibration=str(OFFSET))
    lab.join("obs2")
    lab.answer("everyone is ready")
    lab.answer("Device's display", "177/99")
    assert lab.rows("cal_sbp") == [(186.6,)]
    shown = repr((lab.view.instruction, lab.view.result, lab.view.readings))
    assert ("hidden" in shown, "177" in shown, "187" in shown, "186" in shown) == (True, False, False, False)


def test_a_pressure_is_not_taken_for_initials_which_stay_on_screen():
    with pytest.raises(InputError, match="looks like a pressure"):
        clean_initials("130/84")
    assert clean_initials("N12") == "N12"
