"""Who makes a change, and why."""

from collections.abc import Sequence

from bpterm.study.people import clean_initials, last_initials, remember_initials
from bpterm.tui.app import Bpterm
from bpterm.tui.widgets.dialogs import AskText, Choose
from bpterm.tui.widgets.form import Item

OPERATOR = "operator"


async def ask_initials(app: Bpterm, role: str, question: str, given: str = "") -> str:
    """The initials that were given, or else asked for with the last as the default. Empty if none come."""
    if not given:
        typed = await app.push_screen_wait(AskText(question, last_initials(role), clean_initials))
        if typed is None:
            return ""
        given = clean_initials(typed)
    remember_initials(role, given)
    return given


async def operator_initials(app: Bpterm) -> str:
    """Ask for every change: the dashboard outlasts a shift."""
    return await ask_initials(app, OPERATOR, "Your initials, for the record:")


def initials_item(label: str = "Your initials", section: str = "") -> Item:
    """For a form. Whoever shows it remembers the answer."""
    hint = "Every entry and change records them, and your login."
    return Item(OPERATOR, label, clean_initials, last_initials(OPERATOR), hint, section=section)


async def ask_reason(app: Bpterm, question: str, usual: Sequence[str] = ()) -> str | None:
    """One of the usual reasons, or free text."""
    if usual:
        choice = await app.push_screen_wait(Choose(question, [*usual, "another reason…"]))
        if choice != len(usual):
            return None if choice is None else usual[choice]
    return await app.push_screen_wait(AskText(question))


async def ask_why_and_who(app: Bpterm, question: str, usual: Sequence[str] = ()) -> tuple[str, str] | None:
    """The initials and the reason, in the order in which the changes take them."""
    reason = await ask_reason(app, question, usual)
    who = await operator_initials(app) if reason else None
    return (who, reason) if who and reason else None
