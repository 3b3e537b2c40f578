"""`bpterm tables`, grouping by any column, and figures and tables as single files."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy
from pytest import approx  # noqa: PT013

from bpterm.stats.arrays import numbers
from tests.stats.made import as_file, people, words

ROWS = [
    row | {"Room (°C)": 20.0 + index % 3, "load_w": (100.0, 75.0)[index % 2]}
    for index, row in enumerate(people(8))
]


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return as_file(tmp_path / "pairs.csv", ROWS)


def test_descriptives_count_a_body_measure_once_a_subject(bpterm, pairs):
    found = bpterm("tables", pairs, "--describe", "Age,error_sbp", "--by", "load_w", "--json").json[
        "descriptives"
    ]
    ages, errors = (
        numbers(ROWS[::4], "age_years"),
        (numbers(ROWS, "dev_sbp") - numbers(ROWS, "ref_sbp"))[1::2],
    )
    assert list(found["overall"]["age_years"].values()) == approx(
        [8, ages.mean(), ages.std(ddof=1), min(ages), max(ages)]
    )
    assert list(found["by_group"]) == ["75", "100"]
    assert [found["by_group"]["75"]["error_sbp"][key] for key in ("n", "low")] == approx([16, errors.min()])


def test_a_regression_on_any_columns_has_its_anova_and_plots(bpterm, pairs):
    formula = "ref_sbp=room (°c),ptt_ms^-2"
    (found,) = bpterm("tables", pairs, "--regress", formula, "--json", "--html", "t.html").json["regressions"]
    y = numbers(ROWS, "ref_sbp")
    x = np.column_stack([np.ones(32), numbers(ROWS, "Room (°C)"), (numbers(ROWS, "ptt_ms") / 1000) ** -2])
    coefficients, (residual,), *_ = np.linalg.lstsq(x, y)
    fit = found["overall"]["regression"]
    assert [term["value"] for term in fit["terms"].values()] == approx(coefficients * [1, 1, 1e6], rel=1e-6)
    assert (fit["residual_squares"], fit["model_squares"]) == approx((residual, 32 * y.var() - residual))
    page = pairs.with_name("t.html").read_text()
    assert (page.count("<svg"), "analysis of variance" in page) == (3, True)


def test_each_person_gets_a_fit_or_the_cause_of_none(bpterm, tmp_path):
    path = as_file(tmp_path / "few.csv", ROWS[:-2])
    (found,) = bpterm("tables", path, "--regress", "ref_sbp=ptt_ms", "--by", "subject", "--json").json[
        "regressions"
    ]
    known = scipy.stats.linregress(numbers(ROWS[4:8], "ptt_ms"), numbers(ROWS[4:8], "ref_sbp"))
    own = found["by_group"]["S02"]["regression"]
    assert (own["terms"]["ptt_ms"]["value"], own["p"]) == approx((known.slope, known.pvalue))
    assert "too few readings" in found["not_fitted"]["S08"]


def test_a_paired_test_takes_one_mean_a_subject_and_side(bpterm, pairs):
    (found,) = bpterm("tables", pairs, "--describe", "ref_sbp", "--paired", "stage", "--json").json["paired"]
    rest, grip = numbers(ROWS, "ref_sbp").reshape(8, 2, 2).mean(axis=1).T
    known = scipy.stats.ttest_rel(grip, rest)
    assert (found["t"], found["p"], *found["ci"]) == approx(
        (known.statistic, known.pvalue, *known.confidence_interval())
    )


def test_a_calibrations_own_subjects_can_be_set_apart(bpterm, pairs):
    bpterm("calibrate", pairs, "--model", "offset", "--train", 5, "--save", "c.toml", "--json")
    flags = "--calibration", "c.toml", "--where", "fitted_on=no", "--list", "subject,cal_error_sbp", "--json"
    rows = bpterm("tables", pairs, *flags).json["rows"]
    assert ({row["subject"] for row in rows}, len(rows)) == ({"S06", "S07", "S08"}, 12)
    errors = numbers(ROWS, "dev_sbp") - numbers(ROWS, "ref_sbp")
    assert numbers(rows, "cal_error_sbp") == approx(errors[20:] - errors[:20].mean())


def test_a_report_groups_its_errors_by_any_column(bpterm, pairs):
    found = bpterm("report", pairs, "--by", "load_w,Room (°C)", "--json").json["by_column"]
    assert {column: list(groups) for column, groups in found.items()} == {
        "load_w": ["75", "100"],
        "Room (°C)": ["20", "21", "22"],
    }


def test_figures_and_tables_are_saved_singly_and_users_text_stays_text(bpterm, tmp_path):
    rows = [
        row | {"stage": "=1+1" if row["stage"] == "rest" else "../x", "origin": "simulated"} for row in ROWS
    ]
    found = bpterm("report", as_file(tmp_path / "p.csv", rows), "--parts", tmp_path / "out", "--json").json
    figure = ElementTree.parse(tmp_path / "out/figure-sbp-standardized-bland-altman-simulated.svg")
    assert figure.getroot().tag == "{http://www.w3.org/2000/svg}svg"
    with (tmp_path / "out/table-errors-by-stage-mean-sd-in-mmhg-simulated.csv").open(
        encoding="utf-8-sig"
    ) as file:
        first, _ = csv.DictReader(file)
    sbp = found["by_stage"]["=1+1"]["sbp"]
    assert first["Stage"] == "'=1+1"
    assert (float(first["SBP mean"]), float(first["SBP SD"])) == approx((sbp["mean"], sbp["sd"]), abs=0.05)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["tables", "--describe", "ref_spb"], "Did you mean 'ref_"),
        (["tables", "--describe", "stage"], "line 2: stage is 'rest', which is no number"),
        (["tables", "--regress", "ref_sbp"], "as in ref_sbp=ptt_ms"),
        (["tables", "--regress", "ref_sbp=load_w,load_w^2"], "collinear columns"),
        (["tables", "--regress", "ref_sbp=load_w", "--where", "stage=rest"], "load_w is constant"),
        (["tables", "--where", "stage=rset"], "Did you mean 'rest'"),
        (["tables", "--paired", "stage"], "needs --describe"),
        (["tables", "--describe", "ref_sbp", "--paired", "subject"], "needs two values of subject"),
        (["tables", "--describe", "ref_sbp", "--paired", "sex"], "fewer than two subjects"),
        (["report", "--by", "lod"], "no reading has a value for 'lod'"),
        (["report", "--parts", "pairs.csv"], "expected a folder"),
        (["report", "--cuff", "22-32"], "as in large=32-42"),
        (["report", "--cuff", "M=22-32", "--cuff", "m=32-42"], "twice"),
        (["report", "--arm-range", "0-42"], "as in 22-42"),
        (["report", "--try", "method"], "needs waveforms"),
        (["report", "--try", "methods"], "expected one of method,"),
        (["calibrate", "--against", "offset"], "needs --model"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(bpterm, pairs, args, cause):
    done = bpterm(args[0], pairs, *args[1:])
    assert (done.status, done.out) == (2, "")
    assert cause in words(done.err)
