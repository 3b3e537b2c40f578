from datetime import date, timedelta

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx  # noqa: PT013

from bpterm.readings.columns import number_or_derived_map
from bpterm.stats.agreement.report import build_report
from bpterm.stats.arrays import numbers
from bpterm.stats.calibration.before_after import corrected_rows
from bpterm.stats.calibration.fit import fit_calibration
from tests.stats.made import people, sound, table, without


def test_only_counted_rows_are_scored_and_the_rest_are_accounted_for():
    rows = people(3)
    rows[0] |= {"status": "vented", "reason": "the vent key", "dev_sbp": 999.0}
    rows[1] |= {"status": "practice"}
    rows[2] |= {"dev_sbp": None, "dev_dbp": None}
    report = build_report(table(rows))
    assert (report.overall.pairs, report.unpaired) == (9, {"practice": 1})
    assert [(one.place, one.reason) for one in report.excluded] == [("line 2", "the vent key")]
    assert any("1 reading(s) have no device value" in note for note in report.notes)


def test_by_stage_and_cuff_size():
    rows = people(2, noise=0)
    for row in rows:
        row["dev_sbp"] += 4 * (row["stage"] == "handgrip")
        row["arm_circumference_cm"] = 26.5 if row["subject"] == "S01" else 26.0
    rows[0]["cuff_size"] = "thigh"
    report = build_report(table(rows))
    assert {stage: scores.sbp.mean for stage, scores in report.by_stage.items()} == {
        "rest": -9,
        "handgrip": -5,
    }
    sizes = {size: scores.pairs for size, scores in report.by_cuff_size.items()}
    assert sizes == {"thigh": 1}  # no cuff is guessed from an arm


def test_a_gap_in_the_devices_own_map_is_not_filled_by_formula():
    rows = [row | {"dev_map": 90.0} for row in people(2)]
    rows[0]["dev_map"] = None
    assert build_report(table(rows)).overall.map.n == 7


def test_a_column_of_maps_is_derived_just_as_a_single_one_is():
    both = {
        f"{side}_{name}": value
        for side in ("ref", "dev", "cal")
        for name, value in (("sbp", 131.0), ("dbp", 80.0))
    }
    for column in ("ref_map", "dev_map", "cal_map", "osc_map"):
        rows = [both, both | {column: None}, both | {column: 90.0}, {}]
        singly = np.array([number_or_derived_map(row, column) for row in rows], dtype=float)
        assert numbers(rows, column) == approx(singly, nan_ok=True)


def test_observers_bias_and_last_digits():
    rows = people(30)
    for index, row in enumerate(rows):
        row |= {"obs1_sbp": 120.0 + 2 * (index % 5), "obs2_sbp": 120.0, "dev_sbp": 118.0}
    rows[4]["status"] = "observers-disagree"
    rows.append(rows[0] | {"status": "impossible", "obs1_sbp": 1280.0})
    observers = build_report(table(rows)).observers
    between = observers.between["sbp"]
    assert (between.n, between.mean, between.within, observers.rule_met) == (120, 4, [72, 72, 120], False)
    fair, rounding = observers.each
    biases = [one.against_device["sbp"] for one in observers.each]
    assert [(one.n, one.mean) for one in biases] == [(119, approx((120 * 6 - 10) / 119)), (119, 2)]
    assert (fair.digits.even_only, fair.digits.p) == (True, 1)
    assert (rounding.digits.favourite, rounding.digits.counts[0]) == (0, 120)
    assert rounding.digits.p < 0.001


def test_measuring_times_compare_subjects_measured_both_ways():
    def reading(subject, direction, duration_s, status="device-only"):
        return {"subject": subject, "direction": direction, "duration_s": duration_s, "status": status}

    rows = [reading("a", "deflation", 40.0), reading("a", "inflation", 18.0), reading("a", "inflation", 22.0)]
    rows += [
        reading("b", "deflation", 60.0),
        reading("b", "inflation", 30.0),
        reading("c", "deflation", 99.0),
    ]
    timing = build_report(table([*rows, reading("b", "inflation", 3.0, "vented")])).timing
    assert (timing.time_ratio, timing.overall["inflation"]["duration_s"].mean) == (0.5, 25)
    assert build_report(table(rows[1:3])).timing is None


def test_impedance_is_tabled_only_with_the_electrodes_gap():
    row = {"status": "ok", "ref_map": 100.0, "z_mean_ohm": 50.0, "z_change_ohm": 1.0}
    assert build_report(table([row])).impedance is None
    (found,) = build_report(table([row | {"electrode_gap_cm": 10.0}])).impedance.readings
    assert (found["volume_change_ml"], found["resistance_mmhg_per_ml"]) == approx((6.16, 100 / 6.16))


@pytest.fixture(scope="module")
def calibration():
    return fit_calibration(table(people(27)), "offset", train=14).calibration


def test_before_and_after_knows_whom_it_was_fitted_on(calibration):
    found = build_report(table(people(27)[::-1]), calibration).calibration
    assert (found.before.limits_met, found.after.limits_met) == (False, True)
    assert (len(found.fitted_subjects), found.same_data, found.held_out.after.subjects) == (14, True, 13)
    assert found.held_out.after.sbp.mean == approx(calibration.validation.errors["sbp"].mean, abs=1e-3)


def test_another_study_with_the_same_ids_is_not_called_the_same_data(calibration):
    found = build_report(table(people(5, seed=9)), calibration).calibration
    assert (len(found.fitted_subjects), found.same_data, found.held_out) == (5, False, None)


def test_the_same_readings_are_known_without_their_subjects():
    calibration = fit_calibration(table(people(5)), "offset").calibration
    assert build_report(table(without(people(5), "subject")), calibration).calibration.same_data


def test_saved_values_are_compared_on_the_same_readings(calibration):
    rows = people(4)
    rows[:8] = corrected_rows(rows[:8], calibration)[0]
    found = build_report(table([row | {"calibration": "mine"} for row in rows])).calibration
    assert (found.name, found.model, found.before.sbp.n, found.after.sbp.n) == ("mine", None, 8, 8)
    assert build_report(table(people(4))).calibration is None


def test_a_named_calibration_replaces_saved_values(calibration):
    rows = [row | {"cal_sbp": 50.0, "cal_dbp": 40.0} for row in people(4)]
    assert abs(build_report(table(rows), calibration).calibration.after.sbp.mean) < 3


def test_warnings_are_counted_by_reading(calibration):
    simulated = replace(calibration, origin="simulated", ranges={})
    warnings = build_report(table(people(2)), simulated).calibration.warnings
    assert warnings == {"the calibration was fitted on simulated data, and these readings are real": 8}


def test_an_observer_is_followed_from_seat_to_seat_and_over_time():
    rows = []
    for index, row in enumerate(people(40, 2)):
        day, seats = index // 2, ("obs1", "obs2") if index // 2 % 2 else ("obs2", "obs1")
        row |= {
            f"{seats[0]}_name": "MH",
            f"{seats[0]}_sbp": 120 + day / 10,
            "time": str(date(2024, 1, 1) + timedelta(day)),
        }
        rows.append(row | {f"{seats[1]}_name": "SL", f"{seats[1]}_sbp": 120.0})
    rows[0]["status"] = "observers-disagree"
    observers = build_report(table(rows)).observers
    drifting = next(one for one in observers.people if one.name == "MH")
    assert (observers.between["sbp"].mean, observers.repeated) == (approx(0.05), 1)
    assert (drifting.against_partner["sbp"].mean, drifting.against_partner["sbp"].high) == approx((1.95, 3.9))
    assert drifting.drift["sbp"].slope == approx(0.1)
    assert drifting.by_period["2024 week 02"]["sbp"].mean == approx(1.0)


def test_everyone_who_was_recruited_is_analysed_or_excluded_for_a_reason():
    rows = [row | {"status": "unstable"} if row["subject"] == "S02" else row for row in sound(4)]
    entries = [
        {"status": "practice", "subject": name, "ref_sbp": sbp}
        for name, sbp in (("S01", 150.0), ("S02", 90.0))
    ]
    excluded = {"S08": "band full: SBP 120", "S09": "band full: SBP 118"}
    study = build_report(table(entries + rows, recruited=6, excluded_subjects=excluded)).study
    assert (study.flow.recruited, study.flow.analysed) == (6, 3)
    assert study.flow.excluded == {"unstable references": ["S02"], "band full": ["S08", "S09"]}
    ages = study.participants["age_years"]
    assert (ages.n, ages.low, ages.high, study.sexes) == (3, 20, 23, {"female": 2, "male": 1})
    assert (study.participants["entry_sbp"].mean, "entry_dbp" in study.participants) == (150, False)


def test_references_that_make_no_pair_do_not_make_their_subject_analysed():
    references = [{"status": "reference-only", "subject": name, "ref_sbp": 120.0} for name in ("A", "B")]
    flow = build_report(table([*references, {"status": "unstable", "subject": "A"}])).study.flow
    assert (flow.analysed, flow.excluded, flow.unfinished) == (0, {"unstable references": ["A"]}, ["B"])


def test_each_hold_is_shown_with_what_its_own_cuff_measured():
    def reading(cuff, **values):
        return {"subject": "A", "status": "device-only", "cuff": cuff} | values

    hold = {"direction": "hold", "cuff_profile": "hold 93 mmHg for 180 s"}
    rows = [reading(1, dev_map=93.0), reading(2, dev_map=101.0), reading(1, **hold, duration_s=188.0)]
    first, second = build_report(
        table([*rows, reading(2, **hold, status="vented", reason="pain")])
    ).holds.holds
    assert [first[name] for name in ("dev_map", "target_mmhg", "planned_s", "outcome")] == [
        93,
        93,
        180,
        "held",
    ]
    assert (second["dev_map"], second["outcome"]) == (101, "pain")
