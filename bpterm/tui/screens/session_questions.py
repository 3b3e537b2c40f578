"""What the operator is asked before a step is skipped or repeated, or the session left.

Each takes the view as it was when the key was pressed, since the chair may change hands meanwhile, and gives
the command to send. None means that they thought better of it.
"""

from pathlib import Path
from typing import Literal

from bpterm.session import messages as msg
from bpterm.text import printable
from bpterm.tui.app import Bpterm
from bpterm.tui.widgets.dialogs import AskText, Choose, confirm

_CUT = (
    "Cut the wait short. The report will list it, and in an ISO 81060-2 study, readings under 60 s apart "
    "rule out a pass. Why?"
)


async def ask_skip(app: Bpterm, view: msg.OperatorView) -> msg.Skip | msg.CutWait | None:
    session, ask = Path(view.session).name, app.push_screen_wait
    title = printable(next(line.title for line in view.steps if line.index == view.step))
    choice: int | None = 1
    if view.may_cut:
        choice = await ask(
            Choose("Skip what?", (f"The rest of this wait, and take {title}", f"{title} itself"))
        )
    if choice == 0 and (reason := await ask(AskText(_CUT))):
        return msg.CutWait(view.step, reason, session)
    if choice == 1 and (reason := await ask(AskText(f"Skip {title}. The report will list it. Why?"))):
        return msg.Skip(view.step, reason, session)
    return None


async def ask_repeat(app: Bpterm, view: msg.OperatorView) -> msg.Repeat | None:
    steps = view.repeatable[:1] if view.showing_result else view.repeatable
    choice: int | None = 0
    if len(steps) > 1:
        options = (f"{steps[0].title}, from its start", f"{steps[1].title}, and go on from there")
        choice = await app.push_screen_wait(Choose("Repeat which?", options, view.likely_repeat))
    if choice is None or not steps:
        return None
    title = f"Repeat {printable(steps[choice].title)}. What it has is kept, and no longer counts. Why?"
    reason = await app.push_screen_wait(AskText(title))
    return msg.Repeat(steps[choice].index, reason, Path(view.session).name) if reason else None


async def ask_leave(app: Bpterm, view: msg.OperatorView, demo: bool) -> msg.End | Literal["detach"] | None:
    if demo:
        leaves = await confirm(app, "Leave the demo's session?", "Leave", "Stay")
        return msg.End("stopped", "the demo was left") if leaves else None
    options = (
        "Stay",
        "Detach: timers and recording go on; `bpterm attach` rejoins",
        "Suspend: stop now; `bpterm resume` goes on, another day too",
        f"Abort {view.subject}'s session for good; all that it has is kept",
    )
    title = "Leave the session?" + (" Each way out vents the cuff." if view.has_cuff else "")
    choice = await app.push_screen_wait(Choose(title, options))
    if choice == 1:
        return "detach"
    if choice == 2:
        return msg.End("suspended")
    if choice == 3 and (reason := await app.push_screen_wait(AskText("Abort. Why?"))):
        return msg.End("aborted", reason, Path(view.session).name)
    return None
