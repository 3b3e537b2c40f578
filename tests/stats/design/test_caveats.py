import numpy as np
import pytest

from bpterm.readings.pair_table import Change
from bpterm.stats.agreement.report import ReportOptions, build_report
from bpterm.stats.agreement.scores import pressures
from bpterm.stats.calibration.fit import fit_calibration
from bpterm.stats.design.caveats import frozen_caveats
from tests.stats.made import ONE_CUFF, people, sound, table, without

WITHHELD = "not enough data"
SOUND = sound()


def judged(rows, cuffs=ONE_CUFF, options=None, **more):
    report = build_report(table(rows, cuffs, **more), None, options)
    return report.overall.verdict, [caveat.text for caveat in report.all_caveats]


def changed(count, rows=SOUND, **values):
    """The study, with these values in its first rows. A function's value is worked out from the row."""
    return [
        row | {name: value(row) if callable(value) else value for name, value in values.items()}
        if index < count
        else row
        for index, row in enumerate(rows)
    ]


def unstable(subjects, column="sbp", by=13):
    """The first subjects' references all alike, but for one that is this much higher."""
    rows = list(SOUND)
    for index in range(3 * subjects):
        level = SOUND[index - index % 3][f"ref_{column}"] + (by if index % 3 == 0 else 0)
        rows[index] = rows[index] | {f"ref_{column}": level, f"dev_{column}": level + 1}
    return rows


IN_SESSIONS = changed(255, session=lambda row: row["subject"], protocol="iso", protocol_version="a")
BESIDE = {"status": "reference-only", "subject": "S01", "obs1_sbp": 120.0, "obs2_sbp": 126.0}


@pytest.mark.parametrize(
    "rows",
    [
        SOUND,
        sound(100, seed=1),
        IN_SESSIONS,
        without(SOUND, "obs1_sbp", "obs1_dbp", "obs2_sbp", "obs2_dbp"),
        changed(
            255, obs2_sbp=lambda row: row["obs1_sbp"] + 4, sensor_calibrated="2024-01-05", rhythm="regular"
        ),
        changed(255, sensor_calibrated="never", method="monitor"),
        [*SOUND, SOUND[0] | {"status": "observers-disagree", "obs2_sbp": 60.0}, BESIDE | {"subject": "left"}],
        unstable(20, by=12),
        unstable(20, "dbp", by=8),
    ],
)
def test_a_sound_study_passes_with_no_caveat(rows):
    assert judged(rows) == ("pass", [])


@pytest.mark.parametrize(
    ("rows", "verdict", "caveat"),
    [
        (changed(1, obs2_dbp=lambda row: row["obs1_dbp"] - 5), WITHHELD, "4 mmHg apart in 1 of 255"),
        (changed(1, obs2_sbp=lambda row: row["obs1_sbp"] + 5), WITHHELD, "4 mmHg apart in 1 of 255"),
        ([*SOUND, BESIDE], WITHHELD, "4 mmHg apart in 1 of 256"),
        (
            changed(255, obs2_sbp=None, obs2_dbp=None, obs1_entry="typed"),
            WITHHELD,
            "One observer or a monitor",
        ),
        (changed(255, obs2_sbp=None, obs2_dbp=None), "pass", "One observer or a monitor"),
        (changed(1, IN_SESSIONS, session="again"), WITHHELD, "1 subject took part twice or more (S01)"),
        (
            [*IN_SESSIONS, IN_SESSIONS[0] | {"session": "0", "status": "unstable"}],
            WITHHELD,
            "took part twice",
        ),
        (changed(1, changed(255, time="2024-03-01 10:00"), time="2024-03-09"), WITHHELD, "took part twice"),
        (SOUND + SOUND[:3], WITHHELD, "may have taken part twice (S01)"),
        (changed(999, SOUND + SOUND[:3], time="2024-03-01"), WITHHELD, "may have taken part twice (S01)"),
        (SOUND + SOUND[:1], "pass", "may have taken part twice (S01)"),
        (changed(3, subject="s02"), "pass", "may be one person, twice: s02, S02"),
        (changed(3, IN_SESSIONS, protocol="quick"), WITHHELD, "pool different protocols: quick, iso"),
        (changed(3, IN_SESSIONS, protocol_version="b"), "pass", "2 versions of the protocol iso"),
        (changed(3, changed(255, method="ratio"), method="slope"), WITHHELD, "different devices or methods"),
        (changed(6, sensor_calibrated="never"), "pass", "uncalibrated for 6 readings"),
        (changed(2, corrections=1), "pass", "corrected afterwards in 2 readings"),
        (changed(2, rhythm="irregular"), "pass", "irregular in 2 counted readings (S01)"),
        (changed(3, stage="handgrip"), "pass", "after exertion"),
        (unstable(8), "pass", "8 subjects spread by more than 12/8"),
        (unstable(9, "dbp", by=9), WITHHELD, "9 subjects spread by more than 12/8"),
        (changed(3, age_years=12.0), WITHHELD, "older than 12, 84 of 85"),
        (changed(255, sex="male"), WITHHELD, "female, 0 of 26"),
        (without(SOUND, "sex", "age_years"), "pass", "sexes and ages are not known"),
        (without(SOUND, "arm_circumference_cm"), "pass", "arm circumferences or cuffs are not known"),
        (changed(3, population="pregnancy"), "pass", "pooled with the others: S01"),
        (changed(3, subject="X", arm_circumference_cm=45.0)[:3] + sound(99), "pass", "not meant"),
    ],
)
def test_each_fault_gives_its_own_caveat_and_no_other(rows, verdict, caveat):
    found, caveats = judged(rows)
    assert (found, len(caveats)) == (verdict, 1)
    assert caveat in caveats[0]


def test_readings_that_were_hurried_are_a_caveat_unless_they_were_copied_from_paper():
    def every(period_s, **more):
        times = ({"start_s": period_s * index, "end_s": period_s * index + 30} for index in range(255))
        return judged(
            [
                row | own | {"protocol": "iso81060-2", **more}
                for row, own in zip(IN_SESSIONS, times, strict=True)
            ]
        )

    assert every(90) == every(35, entered_from="paper") == ("pass", [])
    assert [every(period_s)[0] for period_s in (60, 55)] == ["pass", WITHHELD]
    assert "170 readings began under 60 s after the one before" in every(60)[1][0]


def test_a_change_to_the_records_is_a_caveat():
    change = Change("2024-03-01T10:15", "JK", "S02", None, "device", "131/80", "113/80", "typo")
    assert "1 change" in judged(SOUND, changes=[change])[1][0]
    filled_in = Change("2024-03-01T10:15", "JK", None, None, "Device: maker", None, "Acme", "")
    assert judged(SOUND, changes=[filled_in]) == ("pass", [])


def test_a_pressure_quota_that_the_single_references_meet_does_not_rule_out_a_pass():
    rows = [row | {"ref_sbp": 159.0, "dev_sbp": 160.0} if row["ref_sbp"] >= 160 else row for row in SOUND]
    singles = [
        {"status": "reference-only", "subject": row["subject"], "ref_sbp": row["ref_sbp"]} for row in SOUND
    ]
    assert (judged(rows)[0], judged(rows + singles)[0]) == (WITHHELD, "pass")
    assert "may not apply to such a study: SBP 160 or more" in judged(rows + singles)[1][0]


def test_a_readers_doubt_stands_beside_the_verdict():
    notes = ["Took the column 'Hg' as ref_sbp.", "Warning: line 1 looks like a reading."]
    assert judged(SOUND, notes=notes, doubts=notes[1:]) == ("pass", notes[1:])


def test_sexes_in_a_code_are_not_known_rather_than_absent():
    verdict, caveats = judged(changed(255, sex=lambda row: "1" if row["sex"] == "male" else "2"))
    assert (verdict, caveats) == judged(changed(255, sex=None))
    assert caveats == ["The subjects' sexes are not known, so their quotas are not checked."]
    assert judged(changed(255, sex="other"))[0] == WITHHELD


def test_a_flawed_design_withholds_every_pass_in_the_document_but_no_failure():
    lopsided = build_report(table(changed(255, sex="male"), ONE_CUFF)).summary()
    assert "'pass'" not in repr(lopsided)
    assert (lopsided["verdicts"]["bhs"], lopsided["withheld_by"]) == ("A", lopsided["caveats"])
    assert judged(changed(255, sound(bias=(-7, 1)), sex="male"))[0] == "fail"


def test_a_calibration_cannot_pass_on_a_flawed_design_either():
    rows = sound(bias=(-9, -7))
    for flaw, verdict in (({}, "pass"), ({"obs2_sbp": 40.0}, WITHHELD)):
        pairs = table(changed(1, rows, **flaw), ONE_CUFF)
        fit = fit_calibration(pairs, "offset")
        assert (
            fit.validation.model.verdict
            == build_report(pairs, fit.calibration).calibration.after.verdict
            == verdict
        )


@pytest.mark.parametrize(("population", "subjects"), [("special", 35), ("pregnancy", 45)])
def test_a_special_population_passes_with_fewer_and_says_on_what_condition(population, subjects):
    options, cuff = ReportOptions(population=population), {"only": (22, 42)}
    rows = [
        row | {"arm_circumference_cm": (23.0, 29.0, 34.0, 41.0)[int(row["subject"][1:]) % 4]}
        for row in sound(subjects)
    ]
    verdict, caveats = judged(rows, cuff, options)
    assert (verdict, "passed a general study of 85" in caveats[0]) == ("pass", True)
    assert judged(rows[:-3], cuff, options)[0] == judged(rows, cuff)[0] == WITHHELD


def device_caveats(rows):
    return frozen_caveats(rows, pressures(rows, "dev"), "device")


def frozen(rows, jitter_mmhg, seed):
    rng, first = np.random.default_rng(seed), {row["subject"]: row for row in reversed(rows)}
    return [row | {"dev_sbp": first[row["subject"]]["ref_sbp"] + rng.normal(0, jitter_mmhg)} for row in rows]


@pytest.mark.parametrize(("rows", "jitter_mmhg"), [(SOUND, 0), (SOUND, 0.5), (sound(4), 0), (people(30), 4)])
def test_a_device_that_follows_no_change_is_found_through_its_noise(rows, jitter_mmhg):
    (caveat,) = device_caveats(frozen(rows, jitter_mmhg, 0))
    assert "one value of SBP for" in caveat.text


def test_a_device_that_follows_no_change_gets_no_grade():
    assert set(build_report(table(frozen(SOUND, 0, 0), ONE_CUFF)).overall.verdicts.values()) == {WITHHELD}


def test_a_line_through_a_frozen_or_pooled_device_earns_no_pass():
    stuck = [row | {"dev_sbp": row["dev_sbp"] - 9} for row in frozen(SOUND, 0, 0)]
    pooled = changed(3, changed(255, sound(bias=(-9, -7)), method="ratio"), method="slope")
    for rows in (stuck, pooled):
        pairs = table(rows, ONE_CUFF)
        fit = fit_calibration(pairs, "linear")
        after = build_report(pairs, fit.calibration).calibration.after
        assert (after.limits_met, after.verdict, fit.validation.model.verdict) == (True, WITHHELD, WITHHELD)


def test_a_working_device_is_not_accused_where_the_reference_moves_only_by_its_own_noise():
    for seed in range(20):
        assert not list(device_caveats(frozen(SOUND, 2, seed)))
        assert not list(device_caveats(sound(8, noise=6, seed=seed)))
    assert not list(device_caveats(frozen(changed(255, ref_sbp=120.0), 0, 0)))


def test_a_few_noisy_readings_do_not_show_that_a_device_follows_no_change():
    rows = [
        {"subject": "A", "ref_sbp": 120.0 + 12 * (index % 2), "dev_sbp": 126.0 + (9, 9, -9, -9)[index % 4]}
        for index in range(8)
    ]
    assert not list(device_caveats(rows))
    assert list(device_caveats(rows * 20))


def test_a_tenth_of_the_subjects_may_have_fewer_than_three_pairs():
    def lacking(subjects):
        return [row for index, row in enumerate(sound(100, seed=1)) if index >= 3 * subjects or index % 3]

    assert judged(lacking(10)) == ("pass", [])
    assert "11 of the 100 subjects have fewer than three" in judged(lacking(11))[1][0]
