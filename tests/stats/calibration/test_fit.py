import numpy as np
import pytest
import scipy
from pytest import approx  # noqa: PT013

from bpterm.stats.agreement.report import build_report
from bpterm.stats.arrays import numbers
from bpterm.stats.calibration.fit import MODELS, compare_fits, fit_calibration, rank_models
from bpterm.stats.calibration.sample import with_subjects
from hal.errors import InputError
from tests.stats.made import PROFILE, people, table, without

TRUTHS = {
    "offset": {"intercept": 9, "dev_sbp": 1},
    "linear": {"intercept": 20, "dev_sbp": 0.9},
    "ppg-occlusion": {"intercept": 128.921, "dev_sbp": 0.399, "dapl_s": -2, "app_mmhg": 0.035},
    "ptt-linear": {"intercept": 230, "ptt_ms": -0.44},
    "ptt-body-linear": {"intercept": 217.3, "arm_length_cm": 0.346, "weight_kg": 0.667, "ptt_ms": -0.5706},
    "ptt-body-inverse-square": {
        "intercept": -33.1,
        "arm_length_cm": 0.787,
        "weight_kg": 0.437,
        "ptt_ms": 5.688e6,
    },
}


def following(model, noise=0.0, subjects=20):
    """Rows whose reference SBP follows a model."""
    rows, rng = people(subjects), np.random.default_rng(5)
    for row in rows:
        terms = row | {"intercept": 1} | ({"ptt_ms": row["ptt_ms"] ** -2} if "inverse" in model else {})
        row["ref_sbp"] = sum(terms[name] * value for name, value in TRUTHS[model].items()) + rng.normal(
            0, noise
        )
    return rows


@pytest.mark.parametrize("model", MODELS)
def test_known_coefficients_are_recovered(model):
    rows = following(model)
    fit = fit_calibration(table(rows), model)
    assert fit.calibration.coefficients["sbp"] == approx(TRUTHS[model], rel=1e-8)
    assert fit.validation.model.sbp.rms == approx(0, abs=1e-6)
    assert fit.calibration.apply(rows[0]).values["sbp"] == approx(rows[0]["ref_sbp"])
    for name, term in (
        fit_calibration(table(following(model, noise=3)), model).regressions["sbp"].terms.items()
    ):
        assert abs(term.value - TRUTHS[model][name]) < 3 * term.se


def test_dbp_is_derived_from_the_fitted_sbp_and_map():
    rows = following("ppg-occlusion")
    for row in rows:
        row["dev_map"] = row["dev_dbp"] + 15
        row["ref_map"] = 0.643 * row["dev_map"] - 0.4 * row["dapl_s"] + 0.146 * row["amp_mmhg"] + 37.915
        row["ref_dbp"] = (3 * row["ref_map"] - row["ref_sbp"]) / 2
    fit = fit_calibration(table(rows), "ppg-occlusion")
    assert fit.calibration.coefficients["map"] == approx(
        {"intercept": 37.915, "dev_map": 0.643, "dapl_s": -0.4, "amp_mmhg": 0.146}
    )
    assert fit.validation.model.dbp.rms == approx(0, abs=1e-6)
    assert fit.calibration.apply(rows[3]).values["dbp"] == approx(rows[3]["ref_dbp"])


def test_regression_figures_match_scipy():
    rows = people(10, noise=15)
    found = fit_calibration(table(rows), "linear").regressions["sbp"]
    known = scipy.stats.linregress(numbers(rows, "dev_sbp"), numbers(rows, "ref_sbp"))
    slope, intercept = found.terms["dev_sbp"], found.terms["intercept"]
    assert (slope.value, slope.se, intercept.se) == approx(
        (known.slope, known.stderr, known.intercept_stderr)
    )
    assert (found.r, found.f) == approx((known.rvalue, (known.slope / known.stderr) ** 2))
    assert (found.p, slope.p) == approx((known.pvalue,) * 2, rel=1e-6, abs=0)
    assert (found.adjusted_r2, found.df) == (approx(1 - (1 - known.rvalue**2) * 39 / 38), (1, 38))


def test_copies_of_readings_shrink_the_usual_error_but_not_the_one_by_subject():
    rows = people(60, 1)
    once, fourfold = (
        fit_calibration(table(rows * n), "linear").regressions["sbp"].terms["dev_sbp"] for n in (1, 4)
    )
    assert fourfold.se == approx(once.se / 2, rel=0.02)
    assert fourfold.se_by_subject == approx(once.se_by_subject, rel=0.02)


@pytest.mark.parametrize("options", [{}, {"stage": "rest"}, {"per_person": 1}, {"per_person": 2}])
@pytest.mark.parametrize("model", ["offset", "ppg-occlusion", "ptt-body-inverse-square"])
def test_each_subject_is_scored_by_a_fit_on_the_others(model, options):
    rows = following(model, noise=4, subjects=10)
    errors = fit_calibration(table(rows), model, **options).validation.errors
    others = fit_calibration(table(rows[4:]), model, **options).calibration
    for index, row in enumerate(rows[:4]):
        values = others.apply(row, rows[:index]).values
        for pressure in set(errors) & {"sbp", "dbp"}:
            expected = values.get(pressure, np.nan) - row[f"ref_{pressure}"]
            assert errors[pressure][index] == approx(expected, nan_ok=True)


def test_a_feature_that_only_identifies_the_subject_gains_nothing():
    """Few subjects with many readings each: the fit looks good, and a split by reading would agree."""
    changes, wins, significant = [], 0, []
    for seed in range(40):
        rng, rows = np.random.default_rng(seed), without(people(6, 12, seed=seed), "stage", "ref_dbp")
        tags = {row["subject"]: rng.uniform(180, 280) for row in rows}
        rows = [row | {"ptt_ms": tags[row["subject"]]} for row in rows]
        fit = fit_calibration(table(rows), "ptt-linear")
        changes.append(fit.validation.gains["sbp"].rms_change)
        wins += fit.validation.gains["sbp"].beats_baseline
        significant.append(fit.regressions["sbp"].p < 0.05)
    assert sum(significant) > 15  # of 40 fits that look significant; chance would give 2
    assert np.median(changes) > 1
    assert wins <= 2


def test_the_baseline_is_the_device_or_the_model_without_ptt():
    rows = following("ptt-linear", noise=2)
    device = fit_calibration(table(rows), "linear").validation.baseline.sbp
    assert device.mean == approx(np.mean(numbers(rows, "dev_sbp") - numbers(rows, "ref_sbp")))
    validation = fit_calibration(table(rows), "ptt-linear", train=10).validation
    references = numbers(rows, "ref_sbp")
    assert validation.baseline.sbp.mean == approx(references[:40].mean() - references[40:].mean())
    assert validation.gains["sbp"].beats_baseline


def test_the_baseline_is_scored_on_the_same_readings():
    rows = people()
    for row in rows[:10]:
        row |= {"dapl_s": None, "dev_sbp": 40.0}
    fit = fit_calibration(table(rows), "ppg-occlusion")
    assert fit.validation.baseline.sbp.n == fit.validation.model.sbp.n == 70
    assert fit.validation.baseline.sbp.mean == approx(-9, abs=1)
    assert "SBP: left out 10 reading(s) without dapl_s." in fit.notes


def test_a_split_scores_only_the_others_and_saves_the_fit_that_was_scored():
    rows = people(27)
    fit = fit_calibration(table(rows), "linear", train=14)
    assert (fit.validation.model.subjects, fit.validation.model.pairs) == (13, 52)
    assert (
        fit.calibration.coefficients == fit_calibration(table(rows[:56]), "linear").calibration.coefficients
    )
    assert (fit.validation.baseline.limits_met, fit.validation.model.limits_met) == (False, True)
    unpadded = [row | {"subject": row["subject"].replace("S0", "S")} for row in reversed(rows)]
    assert fit_calibration(table(unpadded), "offset", train=3).calibration.subjects == ("S1", "S2", "S3")
    named = fit_calibration(table(rows), "offset", train=["S05", "S02"])
    assert named.calibration.subjects == ("S02", "S05")


def test_per_person_finds_the_slope_within_subjects_and_leaves_setting_readings_unscored():
    rows, rng = people(), np.random.default_rng(2)
    own = {row["subject"]: rng.normal(230, 20) for row in rows}
    rows = [row | {"ref_sbp": own[row["subject"]] - 0.4 * row["ptt_ms"]} for row in rows]
    fit = fit_calibration(table(rows), "ptt-body-linear", per_person=1)
    assert fit.calibration.coefficients["sbp"].keys() == {"intercept", "ptt_ms"}
    assert fit.calibration.coefficients["sbp"]["ptt_ms"] == approx(-0.4)
    assert (fit.validation.model.pairs, fit.validation.model.sbp.rms) == (60, approx(0, abs=1e-6))
    references = numbers(rows, "ref_sbp").reshape(20, 4)  # the baseline repeats the first reading
    assert fit.validation.baseline.sbp.mean == approx((references[:, :1] - references[:, 1:]).mean())
    assert build_report(table(rows), fit.calibration).calibration.after.pairs == 60


def test_a_line_must_add_something_to_each_persons_own_offset():
    rows = [row | {"dev_sbp": row["dev_sbp"] + 3 * int(row["subject"][1:])} for row in people(noise=0)]
    offset, line = (fit_calibration(table(rows), model, per_person=1) for model in ("offset", "linear"))
    assert offset.validation.gains["sbp"].beats_baseline
    gain = line.validation.gains["sbp"]
    assert (gain.beats_baseline, gain.against) == (False, "the device plus the subject's own offset")


def test_a_poor_ptt_is_neither_fitted_on_nor_corrected():
    rows = following("ptt-linear")
    for row in rows[:5]:
        row |= {"ptt_ms": 22.0, "ptt_quality": "poor"}
    fit = fit_calibration(table(rows), "ptt-linear")
    assert fit.calibration.coefficients["sbp"] == approx(TRUTHS["ptt-linear"])
    assert "Left out 5 reading(s) whose PTT is of poor quality." in fit.notes
    warnings = build_report(table(rows), fit.calibration).calibration.warnings
    assert warnings["the PTT's quality is poor, so the reading is left uncorrected"] == 5
    assert fit.calibration.apply(rows[0]).values == {}


def test_two_models_are_tested_against_each_other_by_subject():
    pairs = table(following("ptt-body-linear", noise=3))
    full, plain = (fit_calibration(pairs, model) for model in ("ptt-body-linear", "ptt-linear"))
    squares = ((fit.validation.errors["sbp"] ** 2).reshape(20, 4).mean(axis=1) for fit in (full, plain))
    found = compare_fits(full, plain).contests["sbp"]
    assert (found.p, found.beaten) == (approx(scipy.stats.ttest_rel(*squares).pvalue), True)
    assert not compare_fits(plain, full).contests["sbp"].beaten


def test_a_fit_on_rest_alone_comes_with_one_on_all_stages():
    rows = following("ptt-linear", noise=1)
    rows = [row | {"ref_sbp": row["ref_sbp"] + 20 * (row["stage"] != "rest")} for row in rows]
    fit = fit_calibration(table(rows), "ptt-linear", stage="rest")
    assert fit.validation.by_stage["handgrip"][0].sbp.mean == approx(-20, abs=1)
    assert fit.other.validation.by_stage["handgrip"][0].sbp.mean == approx(-10, abs=1)
    assert fit_calibration(table(rows), "ptt-linear").other.calibration.stage == "rest"


@pytest.mark.parametrize(
    ("rows", "model", "options", "cause"),
    [
        ([], "offset", {}, "nothing to fit"),
        (without(people(), "subject"), "offset", {}, "--rows-per-subject"),
        (people(2), "offset", {}, "too few subjects: 2"),
        (people(5, 2), "ppg-occlusion", {}, "too few rows: 10 to fit on, and it needs 12"),
        (people(4, 9), "ptt-body-linear", {}, "too few subjects: 4 to fit on, and it needs 5"),
        (without(people(), "ptt_ms"), "ptt-linear", {}, "no reading has ptt_ms"),
        ([row | {"app_mmhg": 120.1} for row in people()], "ppg-occlusion", {}, "app_mmhg is constant"),
        (
            [row | {"app_mmhg": round(200 - 3 * row["dapl_s"], 1)} for row in people()],
            "ppg-occlusion",
            {},
            "collinear columns: dapl_s, app_mmhg",
        ),
        (
            [row | {"ptt_ms": 200.0 + 9 * (row["subject"] == "S07")} for row in people()],
            "ptt-linear",
            {},
            "without subject S07",
        ),
        (
            [row | {"ptt_ms": row["weight_kg"]} for row in people()],
            "ptt-linear",
            {"per_person": 1},
            "within every",
        ),
        (people(), "offset", {"per_person": 4}, "no reading is left to score"),
        (people(), "offset", {"stage": "rset"}, "Did you mean 'rest'"),
        (people(), "offset", {"train": 20}, "leave at least one"),
        (people(), "offset", {"train": ["S01", "X"]}, "no subject 'X'"),
        (people(), "ofset", {}, "Did you mean 'offset'"),
    ],
)
def test_refusals_name_their_cause(rows, model, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_calibration(table(rows), model, **options)


def test_rows_become_subjects_only_when_they_divide():
    rows = without(people(3), "subject")
    assert [row["subject"] for row in with_subjects(table(rows), 4).rows][3:5] == ["1", "2"]
    with pytest.raises(InputError, match="do not divide"):
        with_subjects(table(rows), 5)
    with pytest.raises(InputError, match="names its subjects already"):
        with_subjects(table(people(3)), 4)


def test_other_profiles_and_definitions_are_left_out_only_where_they_matter():
    rows = people()
    for row in rows[:4]:
        row |= {"cuff_profile": "deflation 230 mmHg at 3 mmHg/s", "ptt_definition": "peak"}
    fits = {model: fit_calibration(table(rows), model) for model in ("offset", "ppg-occlusion", "ptt-linear")}
    assert [fit.regressions["sbp"].n for fit in fits.values()] == [80, 76, 76]
    assert [fit.calibration.cuff_profile for fit in fits.values()] == [PROFILE, PROFILE, None]
    assert fits["offset"].calibration.apply(rows[0]).warnings == []
    assert (
        "the cuff profile is 'deflation 230" in fits["ppg-occlusion"].calibration.apply(rows[0]).warnings[0]
    )
    assert "the PTT definition is 'peak'" in fits["ptt-linear"].calibration.apply(rows[0]).warnings[0]


def test_applying_warns_of_ranges_and_gives_nothing_without_its_inputs():
    calibration = fit_calibration(
        table(following("ptt-body-inverse-square")), "ptt-body-inverse-square"
    ).calibration
    row = people()[0]
    assert calibration.apply(row).warnings == []
    values, warnings = calibration.apply(row | {"ptt_ms": 170.0})
    assert (list(values), len(warnings), "ptt_ms is outside the range" in warnings[0]) == (
        ["sbp", "dbp"],
        1,
        True,
    )
    assert "not plausible" in calibration.apply(row | {"ptt_ms": 40.0}).warnings[-1]
    for ptt_ms in (None, 0.0, float("nan")):
        values, warnings = calibration.apply(row | {"ptt_ms": ptt_ms})
        assert (values, "needs ptt_ms" in warnings[-1]) == ({}, True)


@pytest.mark.parametrize("model", ["linear", "ppg-occlusion", "ptt-body-inverse-square"])
def test_the_true_model_is_ranked_first(model):
    ranking = rank_models(table(following(model, noise=0.5, subjects=40)))
    assert (ranking.fits[0].calibration.model, len(ranking.fits)) == (model, 6)
    assert ranking.rms == sorted(ranking.rms)


def test_models_are_ranked_on_the_readings_that_they_share():
    rows = without(people(), "weight_kg")
    for row in rows[:8]:
        row |= {"dapl_s": None, "dev_sbp": row["dev_sbp"] + 30}
    ranking = rank_models(table(rows))
    offset = next(index for index, fit in enumerate(ranking.fits) if fit.calibration.model == "offset")
    assert ranking.shared_readings == 72
    assert ranking.rms[offset] < 0.6 * ranking.fits[offset].validation.model.sbp.rms
    assert list(ranking.refused) == ["ptt-body-linear", "ptt-body-inverse-square"]
