import csv

import pytest

from bpterm.study.manage import changes
from bpterm.study.study import Study
from hal.errors import InputError
from tests.study.making import FIRST_VISIT, files_of, iso_session, person, running


def in_csv(session, column):
    with (session.path / "readings.csv").open() as file:
        return {row[column] for row in csv.DictReader(file)}


def test_an_excluded_subject_counts_nowhere_and_takes_no_part_until_restored(study):
    session = iso_session(study, "S01")
    iso_session(study, "S01", outcome="suspended", steps=range(3))
    changes.exclude_subject(study, "S01", "JK", "arrhythmia")
    table = study.pairs()
    assert (table.counted, table.excluded_subjects, table.recruited) == ([], {"S01": "arrhythmia"}, 1)
    assert in_csv(session, "reason") == {"subject excluded: arrhythmia"}
    with pytest.raises(InputError, match="S01 is excluded"):
        iso_session(study, "S01")
    with pytest.raises(InputError, match="left to resume"):
        study.to_resume()
    changes.restore_subject(study, "S01", "MH", "the ECG was normal")
    assert (len(study.pairs().counted), len(study.to_resume())) == (3, 1)
    assert "ok" in in_csv(session, "status")


def test_excluding_a_session_leaves_the_subjects_other_sessions(study):
    first, second = iso_session(study, "S01"), iso_session(study, "S01")
    changes.exclude_session(study, first, "JK", "talking or moving")
    table = study.pairs()
    assert ({row["session"] for row in table.counted}, table.excluded_subjects) == ({second.name}, {})
    changes.exclude_session(study, second, "JK", "device failure")
    assert study.pairs().excluded_subjects == {"S01": "device failure"}
    changes.restore_session(study, first, "JK", "it was the other")
    assert len(study.pairs().counted) == 3


def test_a_moved_session_takes_the_right_subjects_name_and_measures(study):
    iso_session(study, "S01")
    wrong = iso_session(study, "S01", started=FIRST_VISIT.replace(year=2025))
    journal = (wrong.path / "events.jsonl").read_bytes()
    with pytest.raises(InputError, match="no subject S10 is enrolled"):
        changes.move_session(study, wrong, "S10", "JK", "typed S01 for S10")
    study.save_subject(person("S10", sex="male", arm_circumference_cm=35.0))
    moved = changes.move_session(study, wrong, "S10", "JK", "typed S01 for S10")
    assert (moved.name, moved.file.subject, in_csv(moved, "subject")) == (
        "S10-20250312-093000",
        "S10",
        {"S10"},
    )
    assert (moved.path / "events.jsonl").read_bytes().startswith(journal)
    arms = {(row["subject"], row["arm_circumference_cm"]) for row in study.pairs().counted}
    assert arms == {("S01", 29), ("S10", 35)}


def test_a_group_still_resumes_together_after_one_of_it_is_moved(study):
    group = {"group": ("A-20240312-093000", "B-20240312-093000")}
    first, _ = (iso_session(study, name, "suspended", FIRST_VISIT, file=group, steps=[0]) for name in "AB")
    study.save_subject(person("C"))
    changes.move_session(study, first, "C", "JK", "wrong ID")
    assert {session.subject for session in study.to_resume("B")} == {"B", "C"}


def test_renaming_a_subject_takes_their_sessions_along_and_frees_the_old_id(study):
    iso_session(study, "S100")
    iso_session(study, "S01")
    with pytest.raises(InputError, match="S01 is in use"):
        changes.rename_subject(study, "S100", "S01", "JK", "a slip")
    changes.rename_subject(study, "S100", "S10", "JK", "a slip")
    assert [subject.id for subject in study.subjects()] == ["S01", "S10"]
    assert {row["subject"] for row in study.pairs().counted} == {"S01", "S10"}


def test_someone_who_is_not_taken_is_counted_unless_that_is_taken_back(study):
    changes.add_screened(study, "JK", "arm out of range")
    changes.add_screened(study, "JK", "arrhythmia")
    changes.take_back_screened(study, 1, "JK", "pressed twice")
    table = Study.open(study.path).pairs()
    assert (table.recruited, table.excluded_subjects) == (1, {"screened person 1": "arrhythmia"})
    assert [(change.old, change.reason) for change in table.changes] == [
        ("arm out of range", "pressed twice")
    ]


CHANGES = {
    "exclude the subject": lambda study, _, why: changes.exclude_subject(study, "S01", "JK", why),
    "exclude the session": lambda study, session, why: changes.exclude_session(study, session, "JK", why),
    "move": lambda study, session, why: changes.move_session(study, session, "S02", "JK", why),
    "rename": lambda study, _, why: changes.rename_subject(study, "S01", "S03", "JK", why),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_nothing_changes_without_a_reason_or_while_the_session_runs(study, change):
    session = iso_session(study, "S01", outcome=None, steps=range(3))
    study.save_subject(person("S02"))
    before = files_of(study.path)
    with pytest.raises(InputError, match="needs its reason"):
        change(study, session, "  ")
    with running(session), pytest.raises(InputError, match="is running"):
        change(study, session, "a reason")
    assert files_of(study.path) == before
