"""The form that says what a study tests, and against what."""

from functools import partial
from pathlib import Path
from typing import Any

from bpterm.readings.study_details import StudyDetails
from bpterm.study.edits import as_text
from bpterm.study.fields import DETAIL_FIELDS, detail_values, with_detail_values
from bpterm.study.overview.progress import progress_at
from bpterm.study.people import remember_initials
from bpterm.study.study import Study, is_study
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.study.initials import OPERATOR, initials_item
from bpterm.tui.widgets.form import Form, Item
from hal.errors import InputError
from protocols.loader import BUILT_IN

_HELP = """\
Every field may be left empty. The report and the case report forms print these details, and each session \
keeps a copy of them as they were on its day.

Name all the cuffs that the device is sold with, each with its range of arms: the quotas for arm sizes \
follow from them, and enrolment suggests one.

A detail that has been given can be changed only with a reason, and the audit lists the change."""
_SECTIONS = {"device.maker": "The device under test", "reference.model": "The reference manometer"}


async def ask_details_once(app: Bpterm, study: Study, protocol: str, who: str) -> None:
    """Before a study's first session. Even if the form is skipped, it does not come again by itself."""
    details = StudyDetails(protocol=protocol)
    intro = "All of this is optional. Esc skips it, and d on the dashboard opens it again."
    values = await app.push_screen_wait(Form("What does this study test?", intro, _items(details, {}), _HELP))
    study.save_details(with_detail_values(details, values or {}), who)


async def edit_details(app: Bpterm, path: Path) -> bool:
    """Makes the study if it is new. Returns whether anything was saved."""
    details = Study.open(path).details if is_study(path) else StudyDetails()
    old = detail_values(details)
    typed: dict[str, Any] = {}

    def reason(text: str) -> str:
        if not text and any(as_text(old[key]) and old[key] != value for key, value in typed.items()):
            raise InputError("A changed detail needs its reason.")
        return text

    usual = details.protocol or next(iter(progress_at(path).protocols), None)
    items = _items(with_detail_values(details, {"protocol": usual}), typed)
    if details != StudyDetails():
        items.append(
            Item("reason", "Why?", reason, "", "Needed if a detail changes.", section="For the record")
        )
    values = await app.push_screen_wait(
        Form("What does this study test?", "", [*items, initials_item()], _HELP)
    )
    if values is None:
        return False
    remember_initials(OPERATOR, values[OPERATOR])
    study = Study.open_or_create(path)
    with study.changing():
        changed = {key: value for key, value in typed.items() if value != old[key]}
        study.save_details(
            with_detail_values(study.details, changed), values[OPERATOR], values.get("reason", "")
        )
    return bool(changed)


def _items(details: StudyDetails, typed: dict[str, Any]) -> list[Item]:
    """Each value is also put into `typed` as it is read."""

    def read(key: str, text: str) -> Any:
        typed[key] = DETAIL_FIELDS[key].read(text)
        return typed[key]

    return [
        Item(
            key,
            DETAIL_FIELDS[key].label.rpartition(": ")[2].capitalize(),
            partial(read, key),
            as_text(value) or "",
            DETAIL_FIELDS[key].hint,
            choices=BUILT_IN if key == "protocol" else (),
            section=_SECTIONS.get(key, ""),
        )
        for key, value in detail_values(details).items()
    ]
