import pytest

from bpterm.session import messages as msg
from bpterm.session.client.launch import Launch
from bpterm.session.running import bench_folder
from bpterm.tui.screens.monitor import MonitorScreen
from bpterm.tui.screens.rig_check import CheckScreen
from tests.session.lab import REST, write_protocol, write_sim_rig
from tests.tui.driving import drive


def test_the_monitor_holds_and_vents_by_hand(lab):
    async def script(desk):
        await desk.until(lambda: lab.clock.now_s() > 2)
        await desk.press("h", "enter")
        await desk.until(lambda: lab.clock.now_s() > 18)
        assert lab.bench.true_cuff_mmhg() == pytest.approx(100, abs=4)
        await desk.press("ctrl+c")
        await desk.until(lambda: not lab.rig.busy, within_s=10)
        await desk.press("i", "enter")
        assert "must stay empty for 30 s" in desk.text
        await desk.until(lambda: "idle" in desk.app.screen.view.instruction)
        await desk.burst("i", "enter")  # typed ahead of its question
        assert not lab.rig.busy
        await desk.press("enter")
        await desk.until(lambda: lab.bench.true_cuff_mmhg() > 100)
        await desk.press("q")
        assert "Leaving as soon as the cuff is empty" in desk.text
        await desk.until(lambda: not desk.app.connection or lab.host.outcome)
        assert lab.bench.true_cuff_mmhg() < 15
        assert not isinstance(desk.app.screen_stack[-1:] and desk.app.screen, MonitorScreen)

    rig = write_sim_rig(lab.folder)
    lab.spawn(Launch(kind="monitor", rig=rig))
    drive(lab, lambda app: app.push_screen_wait(MonitorScreen(bench_folder())), script)
    assert lab.host.outcome == "stopped"


def test_on_a_small_terminal_the_cuff_at_work_has_a_trace(lab):
    async def script(desk):
        await desk.watch(0.5)
        assert "Cuff 4 mmHg" not in desk.text
        await desk.press("h", "4", "enter")
        await desk.watch(0.5)
        assert "Cuff 4 mmHg" in desk.text

    lab.spawn(Launch(kind="monitor", rig="sim"))
    drive(lab, lambda app: app.push_screen_wait(MonitorScreen(bench_folder())), script)


def test_the_check_screen_names_a_fault_and_the_next_session_notes_it(lab):
    rig = write_sim_rig(lab.folder, offset_mmhg=8)

    async def script(desk):
        await desk.until(lambda: lab.host.outcome)
        assert "FAIL  pressure zero" in desk.text

    lab.spawn(Launch(kind="check", rig=rig))
    drive(lab, lambda app: app.push_screen_wait(CheckScreen(bench_folder())), script)
    lab.start(write_protocol(lab.folder, REST), rig)
    assert "failed its last check: pressure zero" in lab.view.message
    assert lab.session().file.last_check["passed"] is False


def test_the_monitor_says_when_the_pump_will_stop_short_of_what_was_typed(lab):
    lab.spawn(Launch(kind="monitor", rig=write_sim_rig(lab.folder, sensor_gain=1.0)))
    lab.run(2)
    assert "no higher than 260 mmHg" in lab.host.obey(msg.Manual("measure", 1, 280))
