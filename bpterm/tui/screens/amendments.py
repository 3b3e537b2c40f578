"""The questions by which a saved reading is corrected, excluded or restored."""

import asyncio
from typing import get_args

from msgspec import structs

from bpterm.readings.entry_parsing import Pressures, parse_number, parse_pressures
from bpterm.readings.measures import SESSION_MEASURES
from bpterm.readings.sources import LISTENERS, source_name
from bpterm.session import messages as msg
from bpterm.study.journal import events as ev
from bpterm.study.journal.reading_record import ReadingRecord
from bpterm.study.session_folder import SessionFolder
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.study.initials import operator_initials
from bpterm.tui.widgets.dialogs import AskText, Choose
from bpterm.views.history import entry_text
from hal.errors import InputError
from protocols.model import SessionMeasure

_WHY = "Why is it corrected?"


async def ask_correction(app: Bpterm, record: ReadingRecord) -> ev.Corrected | ev.Remeasured | None:
    sources, ask = record.started.sources, app.push_screen_wait
    measures = [key for key in get_args(SessionMeasure) if record.number_in(key)]
    options = [
        f"{source_name(source, sources)}: {entry_text(record.entries.get(source))}" for source in sources
    ]
    options += [
        f"{SESSION_MEASURES[key].label}, for every reading taken with it: {record.number_in(key):g}"
        for key in measures
    ]
    if not options:
        raise InputError("This reading has no typed entry to correct. It can be excluded with x.")
    if (choice := await ask(Choose("Correct which entry?", options))) is None:
        return None
    if choice >= len(sources):
        return await _ask_measure(app, record, measures[choice - len(sources)], options[choice])
    source = sources[choice]

    def parse(text: str) -> Pressures:
        return parse_pressures(text, with_map=source not in LISTENERS)

    text = await ask(AskText(f"{options[choice]}. The right values, as SBP/DBP:", check=parse))
    if not (text and (reason := await ask(AskText(_WHY)))):
        return None
    values = parse(text)._asdict()
    return ev.Corrected(reading=record.number, source=source, how="corrected", reason=reason, **values)


async def ask_exclusion(app: Bpterm, record: ReadingRecord) -> ev.Excluded | ev.Restored | None:
    restoring = record.excluded is not None
    title = "Take the exclusion back. Why?" if restoring else "Exclude this reading. It stays, marked. Why?"
    if not (reason := await app.push_screen_wait(AskText(title))):
        return None
    return (ev.Restored if restoring else ev.Excluded)(reading=record.number, reason=reason)


async def save_amendment(app: Bpterm, folder: SessionFolder, amendment: ev.Amendment) -> bool:
    """Returns whether it was saved. Raises InputError if it was refused."""
    if connection := app.connection:  # a running session's journal has one writer
        reply: asyncio.Future[msg.Reply] = asyncio.get_running_loop().create_future()
        connection.request(msg.Amend(folder.name, amendment), reply.set_result)
        if not (await reply).ok:
            raise InputError(reply.result().text)
        return True
    if not (who := await operator_initials(app)):
        return False
    folder.amend(structs.replace(amendment, who=who))
    return True


async def _ask_measure(
    app: Bpterm, record: ReadingRecord, key: SessionMeasure, old: str
) -> ev.Remeasured | None:
    def parse(text: str) -> float:
        return parse_number(text, *SESSION_MEASURES[key])

    text = await app.push_screen_wait(AskText(f"{old}. The right value:", check=parse))
    if not (text and (reason := await app.push_screen_wait(AskText(_WHY)))):
        return None
    return ev.Remeasured(reading=record.number, key=key, value=parse(text), reason=reason)
