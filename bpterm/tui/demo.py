"""The demo: a simulated session, its report, and then a small simulated study to explore."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import ClassVar

from textual.binding import Binding, BindingType

from bpterm.session.client.launch import demo_launch
from bpterm.study.reporting import report_on
from bpterm.study.study import Study
from bpterm.tui.app import Bpterm
from bpterm.tui.flows import in_background, start_session
from bpterm.tui.screens.home import HomeScreen
from bpterm.tui.screens.results import ReportScreen
from bpterm.tui.widgets.dialogs import confirm
from hal.errors import DeviceError

SUBJECTS = 24
# The simulated monitor reads this much too low, so that a calibration has something to mend.
_MONITOR_BIAS_MMHG = "-7/-4"
_OFFER = f"One person is too few to judge by. Press e for a simulated study of {SUBJECTS}."


class _DemoReport(ReportScreen):
    KEYS = (("e", "explore a study"), *ReportScreen.KEYS)
    BINDINGS: ClassVar[list[BindingType]] = [Binding("e", "explore")]
    wants_study = False

    def on_mount(self) -> None:
        self.tell(_OFFER, stays=True)

    def action_explore(self) -> None:
        self.wants_study = True
        self.close()


async def run_demo(app: Bpterm) -> list[Path]:
    """Returns the folder of the demo's session, if one was started."""
    sessions = await start_session(app, demo_launch())
    if not sessions:
        return []
    study = Study.open(sessions[0].parents[1])
    table = await in_background(app, "Reading the study", study.pairs)
    if table.counted:
        report = await in_background(
            app, "Working out the report", lambda: report_on(table, study.path, None)
        )
        screen = _DemoReport(study, table, report)
        await app.push_screen_wait(screen)
        wants_study = screen.wants_study
    else:
        question = "The session has no pair to report on. Explore a simulated study instead?"
        wants_study = await confirm(app, question, f"Yes, simulate {SUBJECTS} people", "No, end the demo")
    if wants_study:
        path = await in_background(app, f"Simulating {SUBJECTS} people", simulated_study)
        await app.push_screen_wait(HomeScreen(path))
    return sessions


def simulated_study() -> Path:
    """In a process of its own: the simulation's workers cannot start while Textual holds standard error."""
    path = Path(tempfile.mkdtemp(prefix="bpterm-demo-")) / "simulated-study"
    command = ["simulate", "iso81060-2", "--rig", "none", "--subjects", str(SUBJECTS), "--study", str(path)]
    done = subprocess.run(
        [sys.executable, "-P", "-m", "bpterm", *command, f"--typed-monitor={_MONITOR_BIAS_MMHG}"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        why = done.stderr.strip().rpartition("\n")[2]
        raise DeviceError(f"the study could not be simulated: {why}")
    return path
