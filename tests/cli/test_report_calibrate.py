import subprocess
import sys

import pytest
from pytest import approx  # noqa: PT013

from tests.stats.made import as_file, as_study, people, without, words


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return as_file(tmp_path / "pairs.csv", people(8))


def test_report_json_has_the_promised_keys(bpterm, pairs):
    done = bpterm("report", pairs, "--json", "--html", "page.html")
    assert (done.status, done.json["pairs"], done.json["subjects"]) == (0, 32, 8)
    promised = {"n", "mean", "sd", "loa", "within", "bhs", "criterion1", "criterion2", "pad_percent", "sep"}
    assert all(promised <= done.json[pressure].keys() for pressure in ("sbp", "dbp", "map"))
    assert (done.json["sbp"]["criterion1"], done.json["verdict"]) == (False, "not enough data")
    assert "<svg" in pairs.with_name("page.html").read_text()


def test_a_table_without_subjects(bpterm, tmp_path):
    path = as_file(tmp_path / "bare.csv", without(people(8), "subject", "ref_dbp", "dev_dbp"))
    report = bpterm("report", path, "--json").json
    assert (report["sbp"]["criterion2"], report["dbp"], report["map"]) == (None, None, None)
    refused = bpterm("calibrate", path, "--model", "offset")
    assert (refused.status, "--rows-per-subject" in refused.err) == (2, True)
    fitted = bpterm("calibrate", path, "--model", "offset", "--rows-per-subject", 4, "--json").json
    assert (list(fitted["coefficients"]), fitted["validation"]["sbp"]["subjects"]) == (["sbp"], 8)


def test_calibrate_json_has_the_promised_keys_and_saves_nothing_unasked(bpterm, pairs):
    found = bpterm("calibrate", pairs, "--model", "ppg-occlusion", "--json").json
    assert found["model"] == "ppg-occlusion"
    assert list(found["coefficients"]["sbp"]) == ["intercept", "dev_sbp", "dapl_s", "app_mmhg"]
    assert (found["validation"]["dbp"]["mean"], found["baseline"]["sbp"]["mean"]) == approx((0, -9), abs=1.5)
    assert list(pairs.parent.iterdir()) == [pairs]


def test_without_a_model_all_are_ranked(bpterm, pairs):
    found = bpterm("calibrate", pairs, "--json").json
    assert (found["model"], len(found["ranking"])) == (found["ranking"][0]["model"], 6)
    assert f"First: {found['model']}" in bpterm("calibrate", pairs).out


def test_a_calibration_saved_in_a_study_is_found_by_its_name(bpterm, tmp_path):
    study = as_study(tmp_path / "s", people(8))
    assert bpterm("calibrate", study, "--model", "offset", "--train", 5, "--save", "mine").status == 0
    assert bpterm("calibrate", study, "--list", "--json").json[0]["name"] == "mine"
    assert "ko-2006" in bpterm("calibrate", "--list").out
    assert "needs a SOURCE" in bpterm("calibrate").err
    assert "no such study" in bpterm("calibrate", study / "typo", "--list").err
    text = words(bpterm("report", study, "--calibration", "mine").out)
    assert "fitted on 5 of these 8 subjects" in text
    assert "SIMULATED DATA" in text
    assert bpterm("calibrate", study, "--model", "linear", "--save", "mine").status == 2


def test_a_simulated_calibration_warns_on_real_readings(bpterm, pairs, tmp_path):
    bpterm("calibrate", as_study(tmp_path / "s", people(4)), "--model", "offset", "--save", "sim.toml")
    assert "fitted on simulated data" in words(bpterm("report", pairs, "--calibration", "sim.toml").out)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["calibrate", "--save", "x.toml"], "--save needs --model"),
        (["calibrate", "--model", "offset", "--save", "x"], "--save NAME.toml"),
        (["calibrate", "--model", "offset", "--save", "no/x.toml"], "folder does not exist"),
        (["calibrate", "--model", "ratios"], "need waveforms"),
        (["calibrate", "--train", "0"], "whole number from 1"),
        (["calibrate", "--train", "S01,S99"], "no subject 'S99'"),
        (["report", "--calibration", "absent"], "no calibration is called"),
        (["report", "--arm-range", "42-22"], "as in 22-42"),
        (["report", "--html", "pairs.csv"], "is not replaced"),
        (["report", "--html", "no/page.html"], "folder that exists"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(bpterm, pairs, args, cause):
    before = pairs.read_bytes()
    done = bpterm(args[0], pairs, *args[1:])
    assert (done.status, done.out, cause in done.err) == (2, "", True)
    assert pairs.read_bytes() == before


@pytest.mark.parametrize("args", [["report"], ["calibrate", "--model", "ptt-body-inverse-square"]])
def test_ascii_mode_has_a_stand_in_for_every_sign(bpterm, pairs, args):
    out = bpterm(args[0], pairs, *args[1:], "--ascii").out
    assert (out.isascii(), "?" in out, "SBP" in out) == (True, False, True)


def test_help_loads_no_numpy():
    code = "import sys; from bpterm.cli.commands import report, calibrate; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_on_a_terminal_the_verdict_is_repeated_where_the_eye_ends(bpterm, tmp_path, monkeypatch):
    path = tmp_path / "pairs.csv"
    path.write_text("ref_sbp,dev_sbp\n120,122\n130,129\n141,146\n")
    piped = bpterm("report", path).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    seen = bpterm("report", path).out
    assert (piped.count("NOT ENOUGH DATA"), seen.count("NOT ENOUGH DATA")) == (1, 2)
