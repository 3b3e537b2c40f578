import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpterm.formats.recordings.read import read_for_replay
from bpterm.formats.text import size_limits
from hal.errors import InputError
from tests.formats.making import CUFF, PPG, assert_whole, read, rows, write

HEADER = "t_s,cuff_mmhg,ppg"
NUMBERED = {"channels": {"cuff": "2", "ppg": "3"}}


def commas(lines):
    return [line.replace(".", ",") for line in lines]


FORMS = {
    "csv": ([HEADER, *rows()], {}),
    "tsv": (["Time (s)\tPressure (mmHg)\tPleth", *rows("{t}\t{cuff}\t{ppg}")], {}),
    "spaces": (["# Time (s) Cuff [mmHg] PPG", *rows("  {t:6.2f} {cuff:9.2f} {ppg:8.3f}")], {}),
    "semicolons": (["Zeit;Druck;Puls", *commas(rows("{t:.2f};{cuff:.2f};{ppg:.3f}"))], {}),
    "spaces and decimal commas": (["t cuff ppg", *commas(rows("{t:.2f} {cuff:.2f} {ppg:.3f}"))], {}),
    "quoted decimal commas": (
        [HEADER, *(it.replace(";", ",") for it in commas(rows('"{t}";"{cuff}";"{ppg}"')))],
        {},
    ),
    "milliseconds": (["time_ms,Cuff,PPG", *rows("{ms},{cuff},{ppg}")], {}),
    "milliseconds without a unit": (["Time,Cuff,PPG", *rows("{ms},{cuff},{ppg}")], {}),
    "millis": (["millis,Cuff,PPG", *rows("{ms},{cuff},{ppg}")], {}),
    "epoch": (["timestamp,Cuff,PPG", *rows("170000000{ms:04},{cuff},{ppg}")], {}),
    "clock": (["Time,Cuff,PPG", *rows("14:05:{t:06.3f},{cuff},{ppg}")], {}),
    "date and clock": (["when,Cuff,PPG", *rows("2024-03-01T14:05:{t:06.3f}+09:00,{cuff},{ppg}")], {}),
    "date column": (["Date,Time,Cuff,PPG", *rows("01/03/2024,2:05:{t:06.3f} PM,{cuff},{ppg}")], {}),
    "MATLAB's dates": (["Time,Cuff,PPG", *rows("09-Mar-2024 14:05:{t:06.3f},{cuff},{ppg}")], {}),
    "MATLAB's durations": (["Time,Cuff,PPG", *rows("{t} sec,{cuff},{ppg}")], {}),
    "PhysioNet's dates": (["Time,Cuff,PPG", *rows("'[14:05:{t:06.3f} 09/03/2024]',{cuff},{ppg}")], {}),
    "a unit inside a name": (["t_s,kPa cuff,SpO2 Pleth", *rows("{t},{kpa:.12f},{ppg}")], {}),
    "brackets without a unit": (["t_s,Cuff (left arm),PPG (finger)", *rows()], {}),
    "red beside infrared": (["t_s,pcuff,ppg_red,ppg_ir", *rows("{t},{cuff},1,{ppg}")], {}),
    "mm Hg": (["t_s,Pressure (mm Hg),PPG", *rows()], {}),
    "raw mmHg": (["t_s,cuff_mmhg_raw,PPG", *rows()], {}),
    "air pressure": (["t_s,Air pressure (mmHg),PPG", *rows()], {}),
    "no header": (rows(), NUMBERED),
    "no time": (["Cuff,PPG", *rows("{cuff},{ppg}")], {"rate_hz": 100}),
    "a counter": (["sample,Cuff,PPG", *rows("{n},{cuff},{ppg}")], {"rate_hz": 100}),
    "an index before the time": ([",t_s,cuff_mmhg,ppg", *rows("{n},{t},{cuff},{ppg}")], {}),
    "title and units": (
        ["Bench 2, run 7", "", "Time,Pressure,Pulse", "s,kPa,-", *rows("{t},{kpa:.12f},{ppg}")],
        {},
    ),
    "a unit that is unknown": (["Time,Cuff,PPG", "ms,kPa,no_units", *rows("{ms},{kpa:.12f},{ppg}")], {}),
    "units that are mostly unknown": (
        ["Zeit,Cuff,PPG,Acc", "Sek.,mmHg,Einh.,m/s^2", *rows("{t},{cuff},{ppg},9")],
        {},
    ),
    "one unit": (["Time,Cuff,PPG", ",kPa,", *rows("{ms},{kpa:.12f},{ppg}")], {}),
    "a unit of 1": (["Time,Cuff,PPG,Gain", "ms,kPa,1,1", *rows("{ms},{kpa:.12f},{ppg},2")], {}),
    "units between spaces": (["Time Cuff PPG", "[ms] [kPa] [lsb]", *rows("{ms} {kpa:.12f} {ppg}")], {}),
    "four lines of header": (
        [
            "Unit7,Unit7,Unit7",
            "Timestamp,Cuff,PPG_A13",
            "CAL,CAL,CAL",
            "ms,kPa,no_units",
            *rows("{ms},{kpa:.12f},{ppg}"),
        ],
        {},
    ),
    "Shimmer": (
        [
            '"sep=\t"',
            "S_Timestamp_Unix_CAL\tS_Cuff_CAL\tS_PPG_A13_CAL\t",
            "ms\tkPa\tno_units\t",
            *rows("1.70000000{ms:04}E12\t{kpa:.12f}\t{ppg}\t"),
        ],
        {},
    ),
    "facts above the header": (["Operator,Kim,", "Start time,morning,", HEADER, *rows()], {}),
    "a column of levels": (["level\tt_s\tcuff\tppg", *rows("INFO\t{t}\t{cuff}\t{ppg}")], {}),
    "a time zone": (["Time,Cuff,PPG", *rows("2024-03-01 14:05:{t:06.3f} -0500,{cuff},{ppg}")], {}),
    "spaces round commas": (["Time , Cuff , PPG", *rows("14:05:{t:06.3f} , {cuff} , {ppg}")], {}),
    "volts": (["t,Cuff (V),PPG", *rows("{t},{volts:.4f},{ppg}")], {"scales": {"cuff": 50}}),
    "trailing delimiters": ([HEADER + ",", *rows("{t},{cuff},{ppg},")], {}),
    "a column of text": (["t_s,state,cuff_mmhg,ppg", *rows("{t},deflating,{cuff},{ppg}")], {}),
    "plotter labels": (["Booting v2", *rows("cuff:{cuff},ppg:{ppg}")], {"rate_hz": 100}),
    "sentences": (rows("Time: {ms} ms | Cuff pressure = {kpa:.12f} kPa | PPG: {ppg}"), {}),
    "units in cells": (["Time,Cuff,PPG", *rows("{ms} ms,{kpa:.12f} kPa,{ppg}")], {}),
    "serial monitor": (["14:04:58.000 -> ready", *rows("14:05:{t:06.3f} -> {cuff},{ppg}")], NUMBERED),
    "chatter": (
        ["ets Jun  8 2016 00:22:57", "load:0x3fff0018,len:4", "5,0.2", *rows("{ms},{cuff},{ppg}")],
        NUMBERED,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    lines, options = FORMS[form]
    assert_whole(read(write(tmp_path, lines), **options))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp949"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    assert_whole(read(write(tmp_path, ["시간,커프 압력 (mmHg),맥파", *rows()], encoding=encoding, end=end)))


def test_gzip_is_told_by_its_content(tmp_path):
    path = write(tmp_path, [HEADER, *rows()])
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_whole(read(path))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_it_says_what_it_took_for_what(tmp_path):
    notes = read(write(tmp_path, ["Time,Cuff (kPa),EKG", *rows("{ms},{kpa},{ppg}")])).notes
    assert notes[:2] == ["cuff: column 2 'Cuff (kPa)', × 7.50062, 100 Hz", "ecg: column 3 'EKG', 100 Hz"]
    assert notes[2].startswith("time: column 1 'Time', in ms")


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["Cuff,PPG", *rows("{cuff},{ppg}")], {}, "--rate HZ"),
        (["time,Cuff", *rows("{n},{cuff}")], {}, "count samples.*--time-unit"),
        (rows(), {}, "--channel cuff=COLUMN"),
        (["t_s,Cuff (V)", *rows("{t},{volts}")], {}, "--scale cuff="),
        (["t_s,Cuff", *rows("{t},{volts}")], {}, "peaks at 3.*--scale cuff="),
        (["t_s,Cuff", *rows("{t},{ms}")], {}, "not mmHg"),
        *(
            ([f"t_s,{title}", *rows("{t},{cuff}")], {}, "not in a unit of pressure.*--scale cuff=")
            for title in ("cuff_mV_filtered", "adc_cuff", "Cuff voltage", "Cuff (0.1 mmHg)", "Cuff (inH2O)")
        ),
        (["t_s,Cuff left,Cuff right", *rows("{t},{cuff},{cuff}")], {}, "--channel cuff=COLUMN"),
        (["t_s,Arterial pressure (mmHg),Pulse rate", *rows("{t},{cuff},{cuff}")], {}, "No column is named"),
        ([HEADER, *rows()], {"rate_hz": 250}, "100 Hz, not the 250"),
        ([HEADER, *rows()], {"channels": {"cuff": "9"}}, "no such column.*2 'cuff_mmhg'"),
        ([HEADER, *rows()], {"channels": {"cuf": "2"}}, "Did you mean 'cuff'"),
        ([HEADER, *rows()], {"scales": {"ecg": 2}}, "no column is taken"),
        ([HEADER, *rows()], {"rate_hz": float("nan")}, "--rate nan"),
        ([HEADER, *rows()], {"encoding": "rot13"}, "not a text encoding"),
        ([HEADER, *rows()[:100], *rows()[90:]], {}, "line 102: the time goes back"),
        ([HEADER, *rows()[::-1]], {}, "line 3: the time goes back"),
        ([HEADER, *rows(), "1e8,1,1"], {}, "line 302: the time jumps by 1.16e.03 days"),
        ([HEADER, *rows()[:5], "0.05,oops,1", *rows()[6:9]], {}, "line 7: '0.05,oops,1'"),
        ([HEADER, *rows(), "1" * 200_000], {}, "line 302: longer than the limit"),
        ([f"{120 - n % 7},{n % 9 + 1}" for n in range(99)], {}, "two columns or one number.*--decimal"),
        (["ms;cuff;ppg", *rows("{ms};100;1,234")], {}, "line 2: '1,234'.*--decimal"),
        ([HEADER], {}, "no rows of numbers"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cure(tmp_path, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, lines), **options)


def test_one_column_with_decimal_commas(tmp_path):
    path = write(tmp_path, commas(rows("{volts:.4f}")))
    trace = read(path, rate_hz=100, channels={"cuff": "1"}, scales={"cuff": 50}, offsets={"cuff": -2}).traces
    np.testing.assert_allclose(trace["cuff_mmhg"].values, CUFF - 2)


def test_lost_and_damaged_rows_stay_gaps(tmp_path):
    lines = rows()
    lines[200] = "2.00,14\x003,0.2,2.01,143,0.3"
    recording = read(write(tmp_path, [HEADER, *lines[:50], *lines[51:100], *lines[150:]]))
    expected = CUFF.copy()
    expected[[50, *range(100, 150), 200]] = np.nan
    np.testing.assert_array_equal(recording.traces["cuff_mmhg"].values, expected)
    assert any("Left out line 151" in note for note in recording.notes)


def test_a_column_that_is_not_used_is_named(tmp_path):
    notes = read(write(tmp_path, ["t_s,BP (mmHg),PPG", *rows()])).notes
    assert "Did not use column 2 'BP (mmHg)' (see --channel)." in notes


@pytest.mark.parametrize("garbled", ["0", "150", "91500"])
def test_one_garbled_time_costs_one_sample(tmp_path, garbled):
    lines = rows("{ms},{cuff},{ppg}")
    lines[150] = f"{garbled},140,0"
    recording = read(write(tmp_path, ["time_ms,Cuff,PPG", *lines]))
    np.testing.assert_array_equal(recording.traces["cuff_mmhg"].values, [*CUFF[:150], np.nan, *CUFF[151:]])
    assert any("The first is line 152" in note for note in recording.notes)


def test_a_garbled_line_without_times_keeps_its_place(tmp_path):
    lines = rows("{cuff}")
    lines[100] = "14x.2"
    values = read(write(tmp_path, lines), rate_hz=100, channels={"cuff": "1"}).traces["cuff_mmhg"].values
    assert np.isnan(values[100])
    np.testing.assert_array_equal(values[101:], CUFF[101:])


@pytest.mark.parametrize(
    ("cut", "form", "column"), [("937", "{cuff}", "1"), ("90,150,0", "88{ms:04},{cuff},{ppg}", "2")]
)
def test_a_cut_first_line_is_not_a_sample(tmp_path, cut, form, column):
    recording = read(write(tmp_path, [cut, *rows(form)]), rate_hz=100, channels={"cuff": column})
    values = recording.traces["cuff_mmhg"].values
    np.testing.assert_array_equal(values[np.isfinite(values)], CUFF)
    assert len(values) <= len(CUFF) + 1


def test_a_last_line_cut_by_a_crash_is_not_a_sample(tmp_path):
    path = write(tmp_path, ["t_s,ppg,cuff_mmhg", *rows("{t},{ppg},{cuff}")])
    path.write_bytes(path.read_bytes() + b"3.0,0.1,1")
    assert np.nanmin(read(path).traces["cuff_mmhg"].values) == CUFF.min()


def test_times_that_start_again_are_a_new_block(tmp_path):
    values = read(write(tmp_path, [HEADER, *rows(), HEADER, *rows()])).traces["cuff_mmhg"].values
    np.testing.assert_array_equal(values, [*CUFF, *[np.nan] * 1000, *CUFF])


def test_a_spreadsheets_days(tmp_path):
    lines = [f"{45360.5 + n / 8640000:.11f},{rest}" for n, rest in enumerate(rows("{cuff},{ppg}"))]
    assert_whole(read(write(tmp_path, ["time,cuff,ppg", *lines]), time_unit="d"))


def test_a_clock_passes_midnight(tmp_path):
    stamps = [f"23:59:{59 + n / 100:.2f}" if n < 100 else f"00:00:{n / 100 - 1:05.2f}" for n in range(300)]
    lines = [f"{stamp},{rest}" for stamp, rest in zip(stamps, rows("{cuff},{ppg}"), strict=True)]
    assert_whole(read(write(tmp_path, ["time,cuff,ppg", *lines])))


def test_channels_may_differ_in_rate(tmp_path):
    lines = [
        f"{n / 100},{'' if n % 4 else cuff},{ppg}"
        for n, (cuff, ppg) in enumerate(zip(CUFF, PPG, strict=True))
    ]
    traces = read(write(tmp_path, [HEADER, *lines])).traces
    assert (traces["cuff_mmhg"].rate_hz, traces["ppg"].rate_hz) == (25, 100)
    np.testing.assert_array_equal(traces["cuff_mmhg"].values, CUFF[::4])


def test_a_comment_costs_no_sample(tmp_path):
    lines = rows("{t},{cuff},{ppg},")
    lines[150] += "cough"
    recording = read(write(tmp_path, [HEADER + ",event", *lines]))
    assert_whole(recording)
    assert recording.marks == [(1.5, "cough")]


@pytest.mark.parametrize(
    ("rate_hz", "step_s"),
    [(360, 1e-3), (750, 1e-3), (900, 1e-3), (970, 1e-3), (250, 0.01), (250, 0.05), (128, 1)],
)
def test_coarse_times_still_give_every_sample(tmp_path, rate_hz, step_s):
    values = np.arange(30 * rate_hz) % 17
    lines = [
        f"{np.floor(n / rate_hz / step_s + 1e-9) * step_s:.3f},{value}" for n, value in enumerate(values)
    ]
    trace = read(write(tmp_path, ["t_s,ecg", *lines])).traces["ecg"]
    assert trace.rate_hz == pytest.approx(rate_hz, rel=2e-3)
    np.testing.assert_array_equal(trace.values, values)


def test_uneven_samples_keep_their_times(tmp_path):
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.006, 0.014, 3000))
    times_s[2000:] += 2
    trace = read(write(tmp_path, ["t_s,ppg", *(f"{t:.6f},{t:.6f}" for t in times_s)])).traces["ppg"]
    known = np.isfinite(trace.values)
    np.testing.assert_allclose(trace.values[known][:-1], trace.times_s[known][:-1], atol=0.006)
    assert (~known).sum() / trace.rate_hz == pytest.approx(2, abs=0.03)


def test_a_file_of_many_chunks_keeps_its_line_numbers(tmp_path):
    lines = [f"{n / 1000:.3f},{n % 1000}.125" for n in range(120_000)]
    lines[110_000] = "110.000,?!"
    recording = read(write(tmp_path, ["t_s,ecg", *lines]))
    assert np.flatnonzero(np.isnan(recording.traces["ecg"].values)).tolist() == [110_000]
    assert "line 110002" in recording.notes[1]


def test_sizes_past_the_limit_are_refused_packed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "RECORDING_BYTES", 2 * size_limits.MB)
    path = tmp_path / "big.csv"
    for content, message in (
        (b"0\n" * 1_100_000, "is more"),
        (gzip.compress(b"0\n" * 1_100_000), "unpacks to more"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"{message} than the limit of 2 MB"):
            read(path)


def test_replay_gets_channels_that_start_together(tmp_path):
    lines = rows("{t},{volts},{t},{ppg}")
    lines = [line if n >= 10 else line.rsplit(",", 2)[0] + ",," for n, line in enumerate(lines)]
    path = write(tmp_path, ["time,A0,time 2,A1", *lines])
    options = {"channels": {"cuff_mmhg": "A0", "ppg": "A1"}, "scales": {"cuff": 50.0}}
    channels = read_for_replay(path, options)
    np.testing.assert_allclose(channels["cuff_mmhg"][1], CUFF)
    assert np.isnan(channels["ppg"][1][:10]).all()
    np.testing.assert_array_equal(channels["ppg"][1][-290:], PPG[10:])
    with pytest.raises(InputError, match="In a rig file"):
        read_for_replay(path, {})


@given(st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=6), st.integers(0, 30)), max_size=6))
def test_damage_gives_samples_or_a_message(tmp_path_factory, edits):
    content = "\n".join([HEADER, *rows()[:80]]).encode()
    for at, new, length in edits:
        content = content[:at] + new + content[at + length :]
    path = tmp_path_factory.mktemp("damage") / "in.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert all(trace.rate_hz > 0 for trace in read(path).traces.values())


def test_a_bad_first_row_is_no_header(tmp_path):
    recording = read(write(tmp_path, [HEADER, "#DIV/0!,150,0", *rows()]))
    assert_whole(recording)
    assert "The numbers start on line 3." in recording.notes


@pytest.mark.parametrize("title", ["i", "I", "II", "v1"])
@pytest.mark.parametrize("counts", [range(300), range(300, 0, -1), [n % 16 for n in range(300)]])
def test_a_counter_is_no_ecg_lead(tmp_path, title, counts):
    lines = [f"{count},{line}" for count, line in zip(counts, rows(), strict=True)]
    assert list(read(write(tmp_path, [f"{title},{HEADER}", *lines])).traces) == ["cuff_mmhg", "ppg"]


@pytest.mark.parametrize(("titles", "is_ecg"), [("I,x", True), ("I,Q", False), ("I (mA),x", False)])
def test_a_signal_called_i_is_a_lead_unless_it_is_a_current(tmp_path, titles, is_ecg):
    traces = read(write(tmp_path, [f"t_s,ppg,{titles}", *rows("{t},{ppg},{ppg},{ppg}")])).traces
    assert ("ecg" in traces) == is_ecg


def test_a_cuff_in_an_unknown_unit_below_its_name_needs_a_scale(tmp_path):
    with pytest.raises(InputError, match=r"'Cuff' in lsb.*--scale"):
        read(write(tmp_path, ["Time,Cuff,PPG", "Sek.,lsb,lsb", *rows()]))


def test_empty_lines_in_a_file_without_times_are_pointed_out_unless_it_is_double_spaced(tmp_path):
    def warnings(lines):
        notes = read(write(tmp_path, ["cuff_mmhg", *lines, ""]), rate_hz=100).notes
        return [note for note in notes if "empty line" in note]

    lines = rows("{cuff}")
    assert warnings(lines) == warnings([f"{line}\n" for line in lines]) == []
    assert "skipped 20 empty line(s)" in warnings([*lines[:100], *[""] * 20, *lines[120:]])[0]


def test_a_unit_that_is_overruled_or_unknown_is_named(tmp_path):
    path = write(tmp_path, ["t_ms,Lock-in X (mVrms),Lock-in Y (counts)", *rows("{t},20,{cuff}")])
    recording = read(path, time_unit="s")
    assert recording.traces["lockin_x_v"].values[0] == pytest.approx(0.02)
    assert "taken as V though it says 'counts'" in " ".join(recording.notes)
    assert "in s by --time-unit, though it says ms" in " ".join(recording.notes)
