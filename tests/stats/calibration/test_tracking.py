import pytest
from pytest import approx  # noqa: PT013

from bpterm.stats.agreement.report import ReportOptions, build_report
from bpterm.stats.calibration.fit import fit_calibration
from bpterm.stats.labels import in_time_order
from hal.errors import InputError
from tests.stats.made import table, without

# The reference's change of SBP since the calibration, and when.
VISITS = [(0, "01T09:00"), (4, "01T09:30"), (15, "01T10:00"), (-5, "03T09:00"), (-20, "09T09:00")]


def cuffless(share, offset=0.0):
    """A device that shows this share of each change. No two subjects' changes are quite alike."""
    rows = []
    for number in range(6):
        for change, time in VISITS:
            change *= 1 + number / 150
            level = 110.0 + 10 * number
            values = {
                "ref_sbp": level + change,
                "dev_sbp": level + offset + share * change,
                "ptt_ms": 300 - change,
            }
            values |= {"ref_dbp": 70 + change / 2, "dev_dbp": 70 + share * change / 2}
            rows.append(values | {"status": "ok", "subject": f"S{number}", "time": f"2024-03-{time}"})
    return rows


def report(rows, readings=1):
    return build_report(table(rows), None, ReportOptions(cuffless=readings))


def test_a_device_is_scored_on_changes_by_their_size_and_age():
    found = report(cuffless(0.5, offset=3))
    sbp = found.cuffless.tracking["sbp"]
    assert (found.overall.pairs, sbp.n, sbp.large_changes, sbp.ieee_changes) == (24, 24, 12, [1, 5, 0, 6])
    assert (sbp.slope, sbp.correlation, sbp.mean) == approx((0.5, 1, 0.75), abs=0.02)
    assert {one.name: round(one.mean) for one in sbp.by_change} == {
        "fall of 15 or more": 13,
        "fall of 5 to 15": 6,
        "under 5": 1,
        "rise of 15 or more": -5,
    }
    assert [(one.name, round(one.repeated_rms)) for one in sbp.by_time] == [
        ("under an hour", 4),
        ("an hour to a day", 15),
        ("a day to a week", 5),
        ("a week to 30 days", 20),
    ]
    assert found.cuffless.tracking["dbp"].large_changes == 6


def test_a_device_is_judged_beside_its_calibration_reading():
    assert report(cuffless(0.9)).cuffless.standing.gain["sbp"].beats_baseline
    found = report(cuffless(-0.5))
    assert not found.cuffless.standing.gain["sbp"].beats_baseline
    assert any("does not beat its baseline" in text for text in found.summary()["withheld_by"])


def test_the_calibration_reading_needs_no_value_of_the_device():
    rows = [
        row | {"dev_sbp": None, "dev_dbp": None} if index % 5 == 0 else row
        for index, row in enumerate(cuffless(1))
    ]
    sbp = report(without(rows, "time")).cuffless.tracking["sbp"]
    assert (sbp.n, sbp.slope, sbp.by_time) == (24, approx(1), [])
    assert report(rows, 2).overall.pairs == 18


def test_typed_values_under_the_cuffless_protocol_need_no_flag():
    rows = [row | {"protocol": "cuffless", "method": "monitor"} for row in cuffless(1)]
    assert build_report(table(rows)).cuffless.tracking["sbp"].n == 24
    assert build_report(table([row | {"method": "ratio"} for row in rows])).cuffless is None
    with pytest.raises(InputError, match="name their subject"):
        report(without(rows, "subject"))


def test_a_per_person_model_of_ptt_is_tracked_in_both_pressures_when_fitted_and_when_reported():
    pairs = table(without(cuffless(0), "dev_sbp", "dev_dbp"))
    fit = fit_calibration(pairs, "ptt-linear", per_person=1)
    for tracking in (fit.validation.tracking, build_report(pairs, fit.calibration).calibration.tracking):
        assert [(one.n, one.slope, len(one.by_time)) for one in tracking.values()] == [(24, approx(1), 4)] * 2
    assert fit_calibration(pairs, "ptt-linear").validation.tracking == {}


def test_the_calibration_readings_are_the_earliest_however_the_table_is_sorted():
    rows = cuffless(0.5, offset=3)
    forwards, backwards = (report(some).cuffless.tracking["sbp"] for some in (rows, rows[::-1]))
    assert backwards.ieee_changes == forwards.ieee_changes == [1, 5, 0, 6]
    fits = [fit_calibration(table(some), "ptt-linear", per_person=1) for some in (rows, rows[::-1])]
    first, second = (fit.calibration.validation.errors["sbp"].baseline_mean for fit in fits)
    assert first == approx(second)
    saved = fits[0].calibration
    assert build_report(table(rows[::-1]), saved).calibration.tracking["sbp"].ieee_changes == [1, 5, 0, 6]


def test_a_clock_that_is_set_back_within_a_session_reorders_nothing():
    taken = [("b", 1, "09T09:00"), ("a", 2, "01T08:00"), ("a", 1, "01T09:00")]
    rows = [{"subject": "S", "session": s, "reading": n, "time": f"2024-03-{time}"} for s, n, time in taken]
    assert in_time_order(rows) == rows[::-1]
    untimed = [*rows, {"subject": "S"}]
    assert in_time_order(untimed) == untimed


def test_references_between_the_devices_readings_are_not_said_to_be_left_out():
    rows = cuffless(1.0, offset=3)
    rows += [row | {"status": "reference-only", "dev_sbp": None, "dev_dbp": None} for row in rows]
    rows[0] = rows[0] | {"dev_dbp": None}
    notes = fit_calibration(table(rows), "offset").notes
    assert [note for note in notes if "BP: left out" in note] == [
        "DBP: left out 1 reading(s) without dev_dbp."
    ]
