"""The questions before a session: which rig, which subject, and who works it."""

from functools import partial
from pathlib import Path

from msgspec import structs

from bpterm.readings.sources import OBSERVERS, observers_of, source_name
from bpterm.session.client.launch import Launch
from bpterm.session.engine.rig.staff import check_not_both
from bpterm.session.running import is_running
from bpterm.session.setup.plan import preflight
from bpterm.study.calibrations import list_calibrations, load_calibration
from bpterm.study.fields import parse_past_date
from bpterm.study.overview.progress import Progress
from bpterm.study.people import clean_initials, last_initials, remember_initials
from bpterm.study.study import is_study
from bpterm.study.subjects import clean_id
from bpterm.tui.app import Bpterm
from bpterm.tui.recent import recall, usual_rig
from bpterm.tui.screens.study.initials import OPERATOR, initials_item
from bpterm.tui.widgets.dialogs import AskText, Choose
from bpterm.tui.widgets.form import Form, Item
from bpterm.views.study.rig import last_rig_check
from bpterm.views.study.words import returning_words
from hal.errors import InputError
from hal.rig.file import NO_RIG, load_rig
from protocols.model import Protocol

_SIMULATED, _ANOTHER, _PAPER = "sim", "another rig", "on paper"
_ROWS_FOR_A_DESCRIPTION = 36  # on a smaller screen, it is left to the help
_HELP = """\
Subject: a pseudonym such as S07. The next free ID is suggested. For a group that takes turns, give several \
with commas between.

Operator and observers: initials, which every entry records. An observer who joins on a terminal of their \
own is asked there, and may be left empty here.

Calibration: one that `bpterm calibrate` saved. Corrected values are shown and saved beside the raw ones."""


async def ask_study(app: Bpterm) -> str | None:
    def check(text: str) -> None:
        if is_running(Path(text).expanduser()):
            raise InputError("A session is already running in that study. Rejoin it from the dashboard.")

    question = AskText(
        "The study's folder, which is made if it is new:", recall().study or "study", check, True
    )
    text = await app.push_screen_wait(question)
    return text and str(Path(text).expanduser())


async def ask_rig(app: Bpterm, launch: Launch, progress: Progress, paper: bool) -> Launch | None:
    """The launch with its rig, and with its date if it is typed in from paper."""
    rigs = {
        NO_RIG: "No hardware: every value is typed",
        _SIMULATED: "The simulated rig, to try things out",
        _ANOTHER: "A rig file…",
        _PAPER: "Type in a session that was held on paper…",
    }
    if (usual := usual_rig()) != _SIMULATED:
        rigs = {usual: f"The rig {Path(usual).name}"} | rigs
    last = last_rig_check(progress, "")
    at = list(rigs).index(usual if last is None or last.has_devices else NO_RIG)
    if last is None and usual == _SIMULATED and _needs_no_hardware(launch):
        at = list(rigs).index(NO_RIG)
    choice = (
        list(rigs).index(_PAPER)
        if paper
        else await app.push_screen_wait(Choose("On which rig?", list(rigs.values()), at))
    )
    if choice is None:
        return None
    rig: str | None = list(rigs)[choice]
    if rig == _PAPER:
        day = await app.push_screen_wait(
            AskText("The date on the form, as 2026-03-31:", check=parse_past_date)
        )
        return structs.replace(launch, rig=NO_RIG, paper_date=parse_past_date(day)) if day else None
    if rig == _ANOTHER:
        question = "The rig file, which `bpterm rig new` writes:"
        rig = await app.push_screen_wait(AskText(question, check=_load_rig, path=True))
    return structs.replace(launch, rig=str(Path(rig).expanduser())) if rig else None


async def ask_people(app: Bpterm, launch: Launch, protocol: Protocol, progress: Progress) -> Launch | None:
    """Ask for the subject unless one is given, and for everyone's initials unless the operator's are."""
    asks_subject = launch.kind == "run" and not launch.subjects
    items = [_subject_item(progress)] if asks_subject else []
    if not launch.operator:
        items += [initials_item("Operator"), *_observer_items(launch, protocol)]
    if asks_subject and not launch.paper_date:
        items.append(_calibration_item(launch))
    if not items:
        return launch
    title = f"{'New session' if launch.kind == 'run' else 'Resume'}: {protocol.name}"
    about = f"{protocol.title}\n\n{protocol.description}".strip()
    intro = about if app.size.height >= _ROWS_FOR_A_DESCRIPTION else protocol.title
    form = Form(title, intro if asks_subject else "Who works this session?", items, f"{about}\n\n{_HELP}")
    values = await app.push_screen_wait(form)
    if values is None:
        return None
    for role in (OPERATOR, *OBSERVERS):
        if values.get(role):
            remember_initials(role, values[role])
    observers = tuple(values.pop(role) for role in OBSERVERS if role in values)
    return structs.replace(launch, **values, observers=observers or launch.observers)


def _subject_item(progress: Progress) -> Item:
    def read(text: str) -> tuple[str, ...]:
        ids = tuple(map(clean_id, text.split(",")))
        for subject_id in ids:
            progress.study.check_may_take_part(subject_id)
        return ids

    def describe(ids: tuple[str, ...]) -> str:
        people = ((name, progress.standing(name)) for name in ids)
        return "\n".join(f"{name}: {returning_words(one) if one else 'someone new'}" for name, one in people)

    hint = f"A pseudonym. The next free one is {progress.next_subject}. For a group: S07, S08, S09"
    return Item("subjects", "Subject", read, progress.next_subject, hint, describe=describe)


def _observer_items(launch: Launch, protocol: Protocol) -> list[Item]:
    typed: dict[str, str] = {}

    def read(role: str, text: str) -> str:
        typed[role] = clean_initials(text) if text else ""
        if role != OBSERVERS[0]:
            check_not_both(typed[role], OBSERVERS[0], typed.get(OBSERVERS[0], ""))
        return typed[role]

    given = dict(zip(OBSERVERS, launch.observers, strict=False))
    hint = "Their initials. Leave it empty for one who joins on a terminal of their own."
    return [
        Item(role, source_name(role), partial(read, role), given.get(role) or last_initials(role), hint)
        for role in observers_of(launch.reference or protocol.reference.kind)
    ]


def _calibration_item(launch: Launch) -> Item:
    study = Path(launch.study) if is_study(Path(launch.study)) else None

    def read(text: str) -> str | None:
        if text:
            load_calibration(text, study)
        return text or None

    names = [calibration.name for calibration in list_calibrations(study)]
    hint = "Leave it empty for none."
    return Item("calibration", "Calibration", read, launch.calibration or "", hint, choices=names)


def _load_rig(text: str) -> None:
    load_rig(str(Path(text).expanduser()))


def _needs_no_hardware(launch: Launch) -> bool:
    try:
        preflight(structs.replace(launch, rig=NO_RIG, calibration=None))
    except InputError:
        return False
    return True
