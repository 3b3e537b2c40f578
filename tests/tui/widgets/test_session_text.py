import pytest

from bpterm.session import messages as msg
from bpterm.tui.terminal.textual_internals import key_event
from bpterm.tui.widgets.answer import Reply, entry_box
from bpterm.tui.widgets.session_text import sequence_lines


def test_the_reason_why_a_reading_does_not_count_is_wrapped_and_not_cut():
    why = "does not count: the observers differ by more than 4 mmHg"
    view = msg.OperatorView(
        steps=(msg.StepLine(0, "R1", "now", ""),), readings=(msg.ReadingLine(1, "R1", why, False, 0),)
    )
    lines = sequence_lines(view, 40, 3).plain.splitlines()
    assert max(map(len, lines)) <= 40
    assert " ".join(" ".join(lines).split()).endswith(why)


def test_a_mask_hides_a_pressure_but_not_an_error_code():
    assert [entry_box(text, masked=True).plain.split()[1] for text in ("128/84", "E3")] == ["●●●/●●_", "E3_"]


@pytest.mark.parametrize("default", [None, 0])
@pytest.mark.parametrize(
    ("typed", "answer"), [("2", "1"), ("21", "0"), ("150/94", None), ("122/81", None), ("98-62", None)]
)
def test_a_pressure_typed_at_a_menu_chooses_nothing(default, typed, answer):
    reply = Reply(msg.Prompt("choice", "What now?", ("Repeat", "Go on"), default))
    for key in typed:
        assert reply.press(key_event(key))
    assert reply.enter() == answer
    if answer is None:
        reply.press(key_event("2"))
        assert reply.enter() == "1"
