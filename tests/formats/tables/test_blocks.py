"""Sheets with several headers, and with rows of means."""

import numpy as np
import pytest

from bpterm.formats.tables.source import load_pairs
from hal.errors import InputError
from tests.formats.making import write
from tests.formats.tables.test_read import pairs, workbook

HEADER = "ID,Ref SBP,Ref DBP,Device SBP,Device DBP"
SWAPPED = "ID,Device SBP,Device DBP,Ref SBP,Ref DBP"
FIRST = ["A,120,80,122,81", "B,140,90,143,88"]
SECOND = ["A,122,80,128,84", "B,141,88,147,93"]
SECOND_SWAPPED = ["A,128,84,122,80", "B,147,93,141,88"]
PAIRS = [("A", 120, 80, 122, 81), ("A", 122, 80, 128, 84), ("B", 140, 90, 143, 88), ("B", 141, 88, 147, 93)]


def beside(left, right, between=",,"):
    return [between.join(both) for both in zip(left, right, strict=True)]


BLOCKS = {
    "swapped": ["Left arm", HEADER, *FIRST, "", "Right arm", SWAPPED, *SECOND_SWAPPED],
    "no space between": [HEADER, *FIRST, SWAPPED, *SECOND_SWAPPED],
    "the second is fuller": [HEADER, *FIRST, f"{SWAPPED},Age", *(f"{it},40" for it in SECOND_SWAPPED)],
    "other words": [HEADER, *FIRST, "Patient,Monitor sys,Monitor dia,Manual sys,Manual dia", *SECOND_SWAPPED],
    "no title for the subjects": [HEADER, *FIRST, SWAPPED[2:], *SECOND_SWAPPED],
    "shifted": [HEADER, *FIRST, f",,{HEADER}", *(f",,{it}" for it in SECOND)],
    "two lines each": [
        *("ID,Reference,,Device,", ",SBP,DBP,SBP,DBP", *FIRST),
        *("ID,Device,,Reference,", ",SBP,DBP,SBP,DBP", *SECOND_SWAPPED),
    ],
    "one cell each": [HEADER, *FIRST, "ID,Device,Reference", "A,128/84,122/80", "B,147/93,141/88"],
    "far down": [HEADER, *FIRST, *["# nothing"] * 60, SWAPPED, *SECOND_SWAPPED],
    "a block for each subject": [
        *("Subject A", HEADER[3:], FIRST[0][2:], SECOND[0][2:], ""),
        *("Subject:,B", HEADER[3:], FIRST[1][2:], SECOND[1][2:]),
    ],
    "facts above": ["Reference,Mercury,Device,M7", "Date,2024-03-01", HEADER, *FIRST, *SECOND],
    "ages below": [HEADER, *FIRST, *SECOND, "ID,Height,Weight,Waist,Age", "A,170,70,90,41"],
    "statistics below": [
        HEADER,
        *FIRST,
        *SECOND,
        "",
        "Measure,Highest,Lowest,Upper,Lower",
        "x,141,120,147,122",
    ],
    "side by side": beside([HEADER, *FIRST], [SWAPPED, *SECOND_SWAPPED]),
    "side by side, other order": beside([HEADER, *FIRST], [HEADER, *SECOND[::-1]], ","),
    "side by side, one ID": [
        ",Left arm,,,,Right arm",
        *beside([HEADER, *FIRST], [SWAPPED[3:], *(it[2:] for it in SECOND_SWAPPED)], ","),
    ],
    "side by side, one longer": beside([HEADER, *FIRST, SECOND[0]], [HEADER, SECOND[1], "", ""]),
}


@pytest.mark.parametrize("form", BLOCKS)
def test_each_block_is_read_by_its_own_header(tmp_path, form):
    assert sorted(pairs(load_pairs(write(tmp_path, BLOCKS[form])))) == PAIRS


@pytest.mark.parametrize("form", ["swapped", "side by side"])
def test_a_workbooks_blocks_are_told_apart_and_the_pooling_is_said(tmp_path, form):
    cells = [[int(it) if it.isdecimal() else it or None for it in line.split(",")] for line in BLOCKS[form]]
    table = load_pairs(workbook(tmp_path / "a.xlsx", Data=cells))
    assert sorted(pairs(table)) == PAIRS
    assert {row["block"] for row in table.rows} in ({"Left arm", "Right arm"}, {"table 1", "table 2"})
    assert any(note.startswith("Pooled 2") for note in table.doubts)


def test_each_block_has_its_own_units(tmp_path):
    table = load_pairs(write(tmp_path, [HEADER, FIRST[0], HEADER, "code,kPa,kPa,kPa,kPa", "B,16,10,16,10"]))
    assert [row["ref_sbp"] for row in table.counted] == pytest.approx([120, 120], abs=0.02)


BY_NUMBER = {"ref_sbp": "2", "ref_dbp": "3", "dev_sbp": "4", "dev_dbp": "5"}


@pytest.mark.parametrize(
    ("lines", "columns", "message"),
    [
        ([HEADER, *FIRST, "ID,M7 SBP,M7 DBP,Hg SBP,Hg DBP", *SECOND], {}, "line 4: another header"),
        ([HEADER, *FIRST, SWAPPED, *SECOND_SWAPPED], BY_NUMBER, "line 4: another header"),
        (beside([HEADER, *FIRST], ["", HEADER, SECOND[0]]), {}, "line 2: another table starts beside"),
    ],
)
def test_a_second_header_that_is_unclear_stops_the_reading(tmp_path, lines, columns, message):
    with pytest.raises(InputError, match=message):
        load_pairs(write(tmp_path, lines), columns)


def test_rows_below_a_header_in_unknown_words_do_not_count(tmp_path):
    table = load_pairs(write(tmp_path, [HEADER, *FIRST, "Nr,Omron hi,Omron lo,Hg hi,Hg lo", *SECOND_SWAPPED]))
    assert pairs(table) == PAIRS[::2]
    assert table.doubts[0].startswith("Warning: line 4 starts a table of something else")


def test_a_row_of_words_is_no_header(tmp_path):
    table = load_pairs(write(tmp_path, [HEADER, *FIRST, "C,not heard,not heard,E1,E2", *SECOND]))
    assert sorted(pairs(table)) == PAIRS


def test_numbered_columns_that_are_not_used_get_a_warning(tmp_path):
    table = load_pairs(write(tmp_path, ["Ref SBP,Device SBP,Ref SBP.1,Device SBP.1", "120,122,124,121"]))
    assert any("'Ref SBP.1', 'Device SBP.1' may hold more readings" in note for note in table.notes)


A, B = ["120,80,122,81", "124,82,126,83"], ["140,90,143,88", "138,88,141,90"]
MEAN_A, MEAN_B, MEAN = "122,81,124,82", "139,89,142,89", "130.5,85,133,85.5"
TRIALS = HEADER.replace("ID", "ID,Trial")


def by_trial(label):
    return [TRIALS, f"A,1,{A[0]}", f"A,2,{A[1]}", f"A,{label},{MEAN_A}", f"B,1,{B[0]}", f"B,2,{B[1]}"]


def by_subject(after_a=(), after_b=(), end=""):
    return [HEADER + end, *(f"A,{it}" for it in A), *after_a, *(f"B,{it}" for it in B), *after_b]


SUMMARIES = {
    **{f"trial {label!r}": by_trial(label) for label in ("Mean", "avg.", "", "Keskiarvo", "Ø", "평균")},
    **{
        f"subject {label!r}": by_subject(after_b=[f"{label},{MEAN}"])
        for label in ("Overall", "All subjects", "Média", "平均", "Mean (n=4)", "", "C")
    },
    "rounded, in an unknown language": by_subject(after_b=["Átlag,131,85,133,86"]),
    "rounded, without a label": [HEADER[3:], *A, *B, "131,85,133,86"],
    "each subject's, by name": by_subject([f"A avg,{MEAN_A}"], [f"B avg,{MEAN_B}", f"Overall,{MEAN}"]),
    "each subject's, without a label": by_subject([f"A,{MEAN_A}"], [f"B,{MEAN_B}"]),
    "each subject's, without subjects": [HEADER[3:], *A, MEAN_A, *B, MEAN_B, MEAN],
    "in the last column": by_subject([f"A,{MEAN_A},mean of both"], end=",Notes"),
    "in a column without a title": by_subject(["A,122,81,124,80,<- average"], end=","),
    "merged cells": [
        HEADER,
        f"A,{A[0]}",
        f",{A[1]}",
        f"Mean,{MEAN_A}",
        f"B,{B[0]}",
        f",{B[1]}",
        f"Mean,{MEAN_B}",
    ],
    "extremes alone": by_subject(after_b=["Min,120,80,122,81", "Max,140,90,143,90"]),
    "a trial called Max": by_trial("Max"),
    "on top": [HEADER[3:], MEAN, *A, *B],
    "with the extremes": [*by_trial("Mean")[:4], f"A,Min,{A[0]}", f"A,Max,{A[1]}", *by_trial("")[4:]],
    "extremes after no label": by_subject(after_b=[f",{MEAN}", "Max,140,90,143,90"]),
}


@pytest.mark.parametrize("form", SUMMARIES)
def test_a_summary_is_no_reading(tmp_path, form):
    table = load_pairs(write(tmp_path, SUMMARIES[form]))
    assert [row["ref_sbp"] for row in table.counted] == [120, 124, 140, 138]
    assert all("summary" in row["reason"] for row in table.rows if row not in table.counted)


READINGS = {
    "a third trial": by_trial("3"),
    "a subject's third row": by_subject([f"A,{MEAN_A}"]),
    "another subject": [HEADER, f"S1,{A[0]}", f"S2,{A[1]}", f"S3,{MEAN_A}"],
    "a note": by_subject(["A,121,80,125,80,average build"], end=",Notes"),
}


@pytest.mark.parametrize("form", READINGS)
def test_a_reading_that_only_looks_like_a_summary_counts_with_a_note(tmp_path, form):
    table = load_pairs(write(tmp_path, READINGS[form]))
    assert table.counted == table.rows
    assert any(note.startswith("Counted line 4, though") for note in table.doubts)


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *[FIRST[0]] * 4],
        [HEADER, f"A mean,{MEAN_A}", f"B mean,{MEAN_B}"],
        [f"{HEADER},Status", *(f"A,{it},ok" for it in (*A, *B, MEAN))],
        [HEADER, *(f"S{n},{120 + n},80,{126 + n + it},81" for n in range(9) for it in (0, 1, 0))],
        [HEADER, *(f"S{n},{120 + it},{80 + it},{122 + it},{81 + it}" for n in range(9) for it in (0, 4, 2))],
    ],
    ids=[
        "rows that are all alike",
        "a table of means",
        "a status that says so",
        "a last digit that wavers",
        "a made-up design",
    ],
)
def test_these_are_all_readings(tmp_path, lines):
    table = load_pairs(write(tmp_path, lines))
    assert len(table.counted) == len(lines) - 1


def test_no_reading_of_a_large_steady_study_is_dropped(tmp_path):
    rng = np.random.default_rng(1)
    people = rng.normal([130, 80], [15, 8], (300, 1, 2))
    values = (np.tile(people, 2) + 2 * rng.integers(-1, 2, (300, 3, 2)).repeat(2, axis=2)).round().astype(int)
    lines = [f"S{at},{','.join(map(str, row))}" for at, own in enumerate(values) for row in own]
    table = load_pairs(write(tmp_path, [HEADER, *lines]))
    assert (2 * values[:, 2] == values[:, 0] + values[:, 1]).all(axis=1).sum() > 3
    assert not any("summary" in str(row["reason"]) for row in table.rows)
