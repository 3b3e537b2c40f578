"""A whole validation session with no hardware, by keys on the real screens."""

from datetime import date, timedelta

from bpterm.session.client.launch import Launch
from bpterm.study.subjects import Subject
from bpterm.tui import flows
from tests.session.lab import set_wall_clock
from tests.tui.driving import drive

PEOPLE = {"operator": "JK", "observers": ("MH", "SL")}


async def begin(desk):
    await desk.prompted("everyone is ready")
    await desk.press("enter")


async def reference(desk, first, second):
    await begin(desk)
    await desk.type(first)
    assert first not in desk.text
    await desk.type(second)


async def device(desk, text):
    await begin(desk)
    await desk.burst(*text)
    assert text not in desk.text or text.startswith("E")
    await desk.press("enter")


def test_the_standard_sequence_with_a_disagreement_a_device_error_and_a_kill_and_resume(lab, monkeypatch):
    measures = {"sex": "female", "age_years": 58, "arm_circumference_cm": 29}
    lab.study.save_subject(Subject(id="S01", consent_date=date(2026, 1, 1), **measures))
    study = str(lab.study.path)

    async def until_the_kill(desk):
        await desk.prompted("ticks")
        await desk.press(*["enter"] * 5)
        assert ("Sequence" in desk.text, "VENT" in desk.text) == (True, False)
        await reference(desk, "168/104", "166/102")
        assert "needs this person for" in desk.text
        await desk.press("enter")
        await device(desk, "171/107")
        assert "171" not in desk.text
        await desk.press("enter")
        await reference(desk, "160/100", "170/100")
        assert "differ by more than 4 mmHg" in desk.flowed
        await desk.press("w")
        assert ("hidden" in desk.text, "170" in desk.text, "160" in desk.text) == (True, False, False)
        await desk.press("q")
        await reference(desk, "162/100", "164/102")
        await desk.press("enter")
        await device(desk, "Err 3")
        assert "(error Err 3)" in desk.flowed
        await desk.press("enter")
        await device(desk, "159/99")
        await desk.press("enter")
        await begin(desk)
        await desk.type("164/102")
        set_wall_clock(monkeypatch, lab.host.rig_state.now + timedelta(seconds=30))
        lab.crash()
        await desk.settle()
        assert "bpterm resume" in desk.flowed
        await desk.press("q")

    async def after_the_kill(desk):
        await desk.prompted("they are ready")
        await desk.press("enter")
        assert "lacks: Observer 2" in desk.flowed
        await desk.press("2", "enter")
        assert "Observer 2: type" in desk.flowed
        await desk.type("162/100")
        for typed, heard in (("158/98", ("160/100", "160/98")), ("163/103", ("162/102", "164/100"))):
            await desk.press("enter")
            await device(desk, typed)
            await desk.press("enter")
            await reference(desk, *heard)
        await desk.press("enter")
        assert ("Session completed" in desk.text, "device 159/99" in desk.text) == (True, True)
        await desk.press("enter")

    start = Launch(study=study, protocol="iso81060-2", rig="none", subjects=("S01",), **PEOPLE)
    drive(lab, lambda app: flows.start_session(app, start), until_the_kill)
    resume = Launch(kind="resume", study=study, sessions=(lab.session().name,), **PEOPLE)
    drive(lab, lambda app: flows.start_session(app, resume), after_the_kill, size=(120, 40))
    assert lab.rows("step", "status", "ref_sbp", "dev_sbp", "obs2_name") == [
        ("R0", "practice", 167, None, "SL"),
        ("T0", "practice", None, 171, None),
        ("R1", "observers-disagree", None, None, "SL"),
        ("R1", "reference-only", 163, None, "SL"),
        ("T1", "refused", None, None, None),
        ("T1", "ok", 163, 159, None),
        ("R2", "reference-only", 163, None, "SL"),
        ("T2", "ok", 161.5, 158, None),
        ("R3", "reference-only", 160, None, "SL"),
        ("T3", "ok", 161.5, 163, None),
        ("R4", "reference-only", 163, None, "SL"),
    ]
    assert lab.session().origin == "real"
