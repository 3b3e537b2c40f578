"""Files as each release wrote them, with their waveforms thinned. They must always open: never edit one."""

import shutil
from pathlib import Path

import pytest

from bpterm.rig_tools import check_history
from bpterm.study.calibrations import load_calibration
from bpterm.study.study import Study
from hal.rig.file import load_rig
from protocols.blocks import shuffled
from protocols.loader import load_protocol

SAMPLES = Path(__file__).parent / "stored" / "version-1-more"


def copy_of(name, folder):
    return Study.open(shutil.copytree(SAMPLES / name, folder / name))


def test_a_suspended_session_resumes_and_completes(lab, tmp_path):
    lab.study = copy_of("suspended", tmp_path)
    before = (lab.session().path / "events.jsonl").read_bytes()
    assert lab.session().ledger.outcome == "suspended"
    lab.resume()
    lab.answer("they are ready")
    lab.take_reading("130/84", "132/86")
    lab.answer("Saved")
    lab.run(3)
    assert lab.session().ledger.outcome == "completed"
    assert lab.rows("step", "status", "ref_sbp") == [("Reading", "ok", 125), ("Second", "ok", 131)]
    assert before.partition(b"\n")[2] in (lab.session().path / "events.jsonl").read_bytes()


def test_a_group_opens_and_resumes_together(lab, tmp_path):
    lab.study = copy_of("group", tmp_path)
    rows = [(row["subject"], row["status"], row["ref_sbp"]) for row in lab.study.pairs().rows]
    assert rows == [("A", "ok", 125), ("B", "ok", 131)]
    lab.resume()
    assert lab.view.group == ("A in chair", "B waits")


def test_an_iso_sequence_keeps_its_pairs_and_its_correction(tmp_path):
    table = copy_of("iso", tmp_path).pairs()
    columns = ("step", "ref_sbp", "ref_dbp", "dev_sbp", "dev_dbp", "corrections")
    assert [tuple(row[column] for column in columns) for row in table.counted] == [
        ("T1", 126, 81, 121, 78, 0),
        ("T2", 125, 80, 123, 78, 1),
        ("T3", 125.5, 81, 127, 83, 0),
    ]
    assert [row["status"] for row in table.rows].count("observers-disagree") == 1
    assert len(table.rows) == 10


def test_a_rig_file_and_a_protocol_open():
    spec = load_rig(str(SAMPLES / "rig.toml"))
    assert (spec.name, spec.limits.ceiling_mmhg) == ("bench-1", 260)
    assert [device.driver for device in spec.devices] == ["board", "oximeter-contec"]
    assert spec.devices[1].channels["ppg"].delay_ms == 85
    protocol = load_protocol(str(SAMPLES / "protocol.toml"))
    assert [step.stage for step in protocol.readings] == ["rest", "handgrip", "rest", "handgrip"]


def test_a_version_2_protocol_opens_and_a_seed_gives_the_order_that_it_gave():
    protocol = load_protocol(str(SAMPLES.with_name("protocol-version-2") / "arm-position.toml"))
    titles = [step.title for step in shuffled(protocol, 7).steps]
    assert titles == ["Seated", "Supported", "Hanging", "In the lap"]


def test_a_kept_check_opens():
    spec = load_rig("sim")
    check_history._folder(spec).mkdir(parents=True)
    shutil.copy(SAMPLES / "check.toml", check_history._folder(spec) / "20261220T000000.000000Z.toml")
    check = check_history.last_check(spec)
    assert (check["date"][:10], check["passed"], check["rig_changed"]) == ("2026-12-20", True, False)


@pytest.mark.parametrize(
    ("name", "expected_mmhg"),
    [
        ("offset", {"sbp": 129.561, "dbp": 87.813, "map": 101.396}),
        ("linear", {"sbp": 130.033, "dbp": 88.554, "map": 102.163}),
        ("ppg-occlusion", {"sbp": 130.987, "dbp": 87.641, "map": 102.090}),
        ("ptt-linear", {"sbp": 151.990}),
        ("ptt-body-linear", {"sbp": 152.883}),
        ("ptt-body-inverse-square", {"sbp": 152.391}),
        ("per-person", {"sbp": 129.493}),
    ],
)
def test_each_kind_of_calibration_gives_the_values_that_it_gave(name, expected_mmhg):
    row = {"status": "ok", "dev_sbp": 120, "dev_dbp": 80, "dev_map": 93, "dapl_s": 22, "app_mmhg": 125}
    row |= {"amp_mmhg": 70, "ptt_ms": 230, "weight_kg": 70, "arm_length_cm": 60}
    first = row | {"ref_sbp": 130, "ref_dbp": 80, "ptt_ms": 210}
    calibration = load_calibration(SAMPLES / "calibrations" / f"{name}.toml")
    assert calibration.apply(row, [first]).values == pytest.approx(expected_mmhg, abs=0.001)


def test_fitted_ratios_open():
    calibration = load_calibration(SAMPLES / "calibrations" / "ratios.toml")
    assert (calibration.ratios, calibration.validation.errors["sbp"].n) == ((0.62, 0.61), 24)


def test_a_version_2_study_keeps_its_details_its_people_and_every_change(tmp_path):
    study = Study.open(shutil.copytree(SAMPLES.with_name("version-2"), tmp_path / "pilot"))
    table, first = study.pairs(), study.sessions()[0]
    assert (table.details.device.firmware, first.file.details.device.firmware) == ("1.1", "1.0")
    assert (table.details.reference.cuffs[0].high_cm, first.file.operator) == (45, "JK")
    columns = ("subject", "operator", "age_years", "skin_tone")
    assert [tuple(row[column] for column in columns) for row in table.counted] == [("S01", "JK", 41, 6)] * 3
    assert (table.rows[0]["obs1_name"], table.rows[0]["obs2_name"]) == ("MH", "SL")
    assert (table.recruited, table.excluded_subjects) == (
        4,
        {"S03": "withdrew consent", "S20": "arrhythmia", "screened person 1": "arm out of range"},
    )
    assert [(change.what, change.old, change.new) for change in table.changes] == [
        ("Device: firmware", "1.0", "1.1"),
        ("Age (years)", "40", "41"),
        ("Skin tone", None, "6"),
        ("Session excluded", "included", "excluded"),
        ("Session restored", "excluded", "included"),
        ("ID", "S02", "S20"),
        ("Session moved", "S02", "S20"),
        ("Subject excluded", "included", "excluded"),
        ("Subject erased", "measures and 1 session", None),
        ("Screening of 2026-12-20 taken back", "arrhythmia", None),
    ]
    # A fingerprint that changed between releases would let a merge bring an erased session back.
    assert first.fingerprint == "637246c21a33beb1715b7353"
