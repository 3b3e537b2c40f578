from bpterm.session import messages as msg
from bpterm.tui.widgets.answer import entry_box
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
