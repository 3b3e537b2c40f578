"""The audit in words."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from bpterm.stats.labels import counted
from bpterm.study.overview.audit import EXCLUDED, INCLUDED, AuditEntry
from bpterm.text import printable, to_the_minute


def when_words(change: AuditEntry) -> str:
    return to_the_minute(change.time)


def who_words(change: AuditEntry) -> str:
    if change.who and change.login:
        return f"{change.who} (login {change.login})"
    return change.who or (f"login {change.login}" if change.login else "someone unknown")


def values_words(change: AuditEntry) -> str:
    if change.old is None and change.new is None:
        return ""
    return f"{change.old or 'empty'} → {change.new or 'empty'}"


def what_words(change: AuditEntry) -> str:
    """What was changed, with the old and the new value unless its name says them."""
    values = "" if change.new in (INCLUDED, EXCLUDED) else values_words(change)
    return ": ".join(filter(None, (change.what, values)))


def change_lines(change: AuditEntry) -> list[str]:
    """All of one change: when, who and where; what; and why."""
    return [
        f"{when_words(change)} · {who_words(change)} · {change.session or change.subject or 'the study'}",
        what_words(change),
        f"Why: {change.reason or 'not recorded'}",
    ]


def audit_view(study_name: str, changes: Sequence[AuditEntry]) -> RenderableType:
    parts: list[RenderableType] = [
        Text(printable(f"{study_name}: {counted(len(changes), 'change')}"), "bold")
    ]
    for change in changes:
        head, *rest = map(printable, change_lines(change))
        parts += [Text(), Text(head, "cyan"), Padding(Text("\n".join(rest)), (0, 0, 0, 2), expand=False)]
    return Group(*parts)
