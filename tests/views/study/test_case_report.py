import re

import pytest

from bpterm.study.journal import events as ev
from bpterm.study.study import Study
from protocols.loader import BUILT_IN, load_protocol
from tests.study.making import go_on, iso_session, reading, running


@pytest.fixture
def study(tmp_path):
    return Study.open_or_create(tmp_path / "pilot")


@pytest.fixture
def form(study, bpterm, tmp_path):
    def write(*args):
        done = bpterm("form", *args, "--study", study.path, "--out", tmp_path / "form.html")
        assert done.status == 0, done.err
        return (tmp_path / "form.html").read_text("utf-8")

    return write


def table_of(page):
    return [re.findall(r"<t[dh][^>]*>(.*?)</t", row) for row in re.findall(r"<tr>(.*?)</tr>", page)]


def test_a_filled_form_has_every_attempt_who_took_it_and_what_was_changed(study, form):
    session = iso_session(
        study, "S01", disagree_at=2, first={"entered_from": "paper", "paper_date": "2024-03-01"}
    )
    session.amend(
        ev.Corrected(reading=5, source="device", how="corrected", sbp=123, dbp=79, who="MH", reason="<b>")
    )
    page = form("S01")
    assert table_of(page)[3:6] == [
        ["3 R1", "", "124/80", "130/80", "", "", "the observers differ by more than 4 mmHg"],
        ["4 R1", "", "124/80", "124/80", "124/80", "", "reference"],
        ["5* T1", "", "", "", "124/80", "123/79", "pair"],
    ]
    for words in ("121/77 → 123/79. Why: &lt;b&gt;", "Observer 2</span><b>SL", "2024-03-01", "from paper"):
        assert words in page
    session.amend(ev.Excluded(reading=5, who="MH", reason="talked"))
    assert "Reading 5 (T1) excluded. Why: talked" in form("S01")


def test_a_form_shows_nothing_that_review_may_not(study, form, bpterm):
    session = iso_session(study, "S01", outcome=None, steps=range(2))
    session = go_on(session, [ev.StepStarted(step=2, title="R1"), *reading(3, 2, (168, 98), apart=8)])
    page = form("S01")
    assert ("124/80" in page, "168" in page, "176" in page) == (True, False, False)
    with running(session):
        assert bpterm("form", "S01", "--study", study.path).status == 2
    assert not (study.path / "forms").exists()


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_blank_form_has_a_row_for_each_reading(form, name):
    titles = [step.title for step in load_protocol(name).readings]
    assert [row[0] for row in table_of(form("--blank", name)) if row[0] in titles] == titles


def test_a_form_replaces_no_other_file(study, bpterm):
    path = study.path / "study.toml"
    assert bpterm("form", "--blank", "quick", "--out", path).status == 2
    assert Study.open(study.path).name == "pilot"
