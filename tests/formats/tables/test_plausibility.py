import pytest

from bpterm.formats.tables.source import load_pairs
from bpterm.stats.design.caveats import record_caveats
from tests.formats.making import write

HEADER = "subject,ref_sbp,ref_dbp,dev_sbp,dev_dbp"
PAIRS = ["A,121,80,118,78", "B,140,91,143,88", "C,133,85,130,82"]


def with_column(folder, title, *cells, unit=None):
    units = [f",mmHg,mmHg,mmHg,mmHg,{unit}"] if unit else []
    lines = [f"{pair},{cell}" for pair, cell in zip(PAIRS, cells, strict=False)]
    return load_pairs(write(folder, [f"{HEADER},{title}", *units, *lines]))


def caveats(table):
    return [caveat.text for caveat in record_caveats(table)]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("age_years", 0.5, 999), ("height_cm", 171, 1.75), ("cal_sbp", 120, 0), ("ptt_ms", -205, 0.21)],
)
def test_an_impossible_value_counts_as_empty_and_stands_beside_the_verdict(tmp_path, column, good, bad):
    table = with_column(tmp_path, column, good, bad)
    assert [row[column] for row in table.counted] == [good, None]
    (caveat,) = caveats(table)
    assert column in caveat
    assert f"{bad} on line 3" in caveat


@pytest.mark.parametrize(
    ("title", "unit", "cell", "column", "value"),
    [
        ("Height", None, 1.75, "height_cm", 175),
        ("Height", "inches", 70, "height_cm", 177.8),
        ("Weight", "pounds", 170, "weight_kg", 77.11),
        ("Age", "months", 30, "age_years", 2.5),
        ("Age", "-", 30, "age_years", 30),
    ],
)
def test_other_units_are_converted(tmp_path, title, unit, cell, column, value):
    table = with_column(tmp_path, title, cell, unit=unit)
    assert (table.rows[0][column], caveats(table)) == (pytest.approx(value, abs=0.01), [])


def test_a_unit_that_cannot_be_converted_stands_beside_the_verdict(tmp_path):
    (caveat,) = caveats(with_column(tmp_path, "Weight", 11, unit="stone"))
    assert "'Weight' is in 'stone'" in caveat


def test_a_code_for_the_sex_is_kept_and_pointed_out(tmp_path):
    table = with_column(tmp_path, "Sex", 1, "F", "other")
    assert [row["sex"] for row in table.rows] == ["1", "female", "other"]
    assert "A sex of '1' counts as not known. Write f, m or other." in table.notes


def test_a_line_that_lacks_a_cell_is_doubted_unless_the_last_column_is_mostly_empty(tmp_path):
    lines = [f"{HEADER},pulse", f"{PAIRS[0]},70", "B,130,85,82,66", f"{PAIRS[2]},64"]
    (caveat,) = caveats(load_pairs(write(tmp_path, lines)))
    assert "fewer cells than titles on line 3" in caveat
    assert caveats(load_pairs(write(tmp_path, [f"{HEADER},remark", f"{PAIRS[0]},moved", *PAIRS[1:]]))) == []


def test_a_reference_that_neither_observer_heard_is_doubted(tmp_path):
    lines = ["subject,obs1_sbp,obs2_sbp,ref_sbp,dev_sbp", "A,120,122,150,149", "B,130,132,136,140"]
    (caveat,) = caveats(load_pairs(write(tmp_path, lines)))
    assert "from each of its observers on line 2." in caveat
