"""The driver on a manual clock, with a script in the place of the network."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bpterm.rig_tools import lsl_streams
from hal.clock import ManualClock
from hal.cuff.programs import Deflation
from hal.device import Block, Notice
from hal.drivers import lsl, lsl_network
from hal.drivers.lsl_inlet import Chunk, Connected, Namesake, Succession, Trouble
from hal.drivers.lsl_network import Description, Wanted
from hal.errors import InputError
from hal.rig.file import parse_rig
from hal.rig.rig import Rig

RATE_HZ, CHUNK = 100, 10
MARKERS = {"format": "string", "rate_hz": 0}


def described(*labels, **keys):
    stream = Description(
        "Amp", "", "A", "pc.lab", "1", RATE_HZ, "int16", len(labels), labels, ("",) * len(labels)
    )
    return replace(stream, **keys)


class Scripted:
    def __init__(self, monkeypatch, stream, /, *others, **keys):
        self.clock, self.events, self.outputs, self.marks = ManualClock(), [Connected(stream)], [], []
        directory = SimpleNamespace(look_up=lambda *_: stream)
        outlet = SimpleNamespace(mark=self.marks.append, send=lambda: None)
        monkeypatch.setattr(lsl, "load_pylsl", lambda: None)
        monkeypatch.setattr(lsl.Directory, "shared", lambda: directory)
        monkeypatch.setattr(lsl, "Subscription", lambda *_: self)
        monkeypatch.setattr(lsl, "MarkerOutlet", lambda _: outlet)
        devices = [{"driver": "lsl", "stream": "Amp"} | keys, *others]
        self.rig = Rig(parse_rig({"devices": devices}, "rig.toml", Path()), self.clock)
        self.rig.open()

    def take(self):
        events, self.events = self.events, []
        return events

    def run(self, seconds, row=None, rate_hz=RATE_HZ, stamps_ahead_s=0):
        for _ in range(round(seconds * rate_hz / CHUNK)):
            self.clock.advance(CHUNK / rate_hz)
            now_s = self.clock.now_s()
            if row:
                stamps_s = now_s + stamps_ahead_s - np.arange(CHUNK)[::-1] / rate_hz
                self.events.append(Chunk(stamps_s, np.tile(row, (CHUNK, 1)), 0.0, now_s))
            self.outputs += self.rig.poll()
        return self

    def markers(self, *rows, stamp_s=None):
        stamps_s = np.full(len(rows), stamp_s or self.clock.now_s())
        self.events.append(Chunk(stamps_s, np.array(rows, dtype=object), 0.0, self.clock.now_s()))
        return self.run(0.1)

    @property
    def last_row(self):
        block = [output for output in self.outputs if isinstance(output, Block)][-1]
        return dict(zip(block.stream.channels, block.values[-1].tolist(), strict=True))

    def notices(self, *levels):
        return [each for each in self.outputs if isinstance(each, Notice) and each.level in levels]

    @property
    def troubles(self):
        return [(notice.level, notice.code) for notice in self.notices("warning", "fault")]


@pytest.fixture
def scripted(monkeypatch):
    return lambda *args, **keys: Scripted(monkeypatch, *args, **keys)


@pytest.mark.parametrize(
    ("stream", "channels"),
    [
        (described("Ecg", "PPG"), ("ecg", "ppg")),
        (described("nSeq", "ECG0", "Pleth"), ("nseq", "ecg", "ppg")),
        (described("ECG I", "ECG II", "PPG quality"), ("ecg_i", "ecg_ii", "ppg_quality")),
        (described("ecg", "ECG", "", "t_s", "../\x1b=x"), ("ecg", "ecg_2", "channel_3", "t_s_4", "x")),
        (described("", type="ECG"), ("ecg",)),
        (described("Cuff", units=("mm Hg",)), ("cuff_mmhg",)),
        (described("Cuff", units=("cmH2O",)), ("cuff_mmhg",)),
        (described("Cuff", units=("volts",)), ("cuff",)),
    ],
)
def test_labels_become_channels(scripted, stream, channels):
    assert scripted(stream).rig.channels == channels


def test_integers_become_floats_and_a_cuff_is_in_mmhg_whoever_states_its_unit(scripted):
    stream = described("cuff", "ECG", units=("kPa", "microvolts"))
    lab = scripted(stream).run(3, [np.int16(1), np.int16(-32768)])
    assert lab.last_row == pytest.approx({"cuff_mmhg": 7.5006, "ecg": -32768}, abs=1e-4)
    assert "cuff_mmhg in 'mmHg', ecg in 'microvolts', as int16 at 100 Hz" in lab.rig.identities["lsl"]
    lab = scripted(described("", "", ""), columns=["ppg", "skip", "cuff_mmhg"], units=["", "", "hPa"])
    row = lab.run(3, [np.inf, 2, 10]).last_row
    assert row == pytest.approx({"ppg": np.nan, "cuff_mmhg": 7.5006}, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("stream", "keys", "words"),
    [
        (described("", ""), {}, "no labels in 'Amp'. Name each of its 2 channels"),
        (described("a", "b"), {"columns": ["ecg"]}, "2 channels in 'Amp', but `columns` lists 1"),
        (described("a"), {"units": ["V", "V"]}, "`units` lists 2"),
        (described("ecg", rate_hz=0), {}, "states no rate. Give its rate_hz"),
        (described("ecg", rate_hz=float("nan")), {}, "states a rate of nan Hz"),
        (described("a"), {"stream": None}, "the key 'stream' is missing"),
        (described("a"), {"publish": "Amp"}, "publish: choose a name other"),
        (described("a"), {"markers": True, "rate_hz": 5}, "rate_hz: has no effect"),
        (described("a", "b"), {"columns": ["ecg", "ecg"]}, "a name is taken"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(scripted, stream, keys, words):
    with pytest.raises(InputError, match=words):
        scripted(stream, **keys)


def test_without_the_extra_the_error_gives_the_command(monkeypatch, bpterm, tmp_path):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setattr(lsl, "load_pylsl", lsl_network.load_pylsl.__wrapped__)
    (tmp_path / "rig.toml").write_text('[[devices]]\ndriver = "lsl"\nstream = "Amp"')
    done = bpterm("check", "--rig", tmp_path / "rig.toml")
    assert done.status == 2
    assert "pip install 'bpterm[lsl]'" in done.err


def test_a_cuff_on_lsl_is_only_ever_tapped(scripted):
    rig = scripted(described("cuff_mmhg")).rig
    assert (rig.cuffs[1].kind, rig.monitor) == ("tapped", None)


def test_a_stall_is_one_fault_until_samples_come_again(scripted):
    lab = scripted(described("ecg")).run(3, [1]).run(1.5)
    assert lab.troubles == []
    assert lab.run(5).troubles == [("fault", "stalled")]
    lab.run(1, [1])
    assert lab.notices("info")[-1].code == "recovered"
    assert [block.lost for block in lab.outputs if isinstance(block, Block) and block.lost] == [650]


def test_a_stream_that_comes_back_is_read_by_its_labels_or_not_at_all(scripted):
    lab = scripted(described("ecg", "ppg")).run(3, [1, 2])
    lab.events += [Trouble("disconnected", "is gone."), Connected(described("ppg", "x", "ecg", uid="2"))]
    assert lab.run(3, [4, 0, 3]).last_row == {"ecg": 3, "ppg": 4}
    for changed in (described("ecg", "emg"), described("ecg", "ppg", rate_hz=200), described("a", **MARKERS)):
        lab.events.append(Connected(changed))
        assert lab.run(3, [5, 6]).last_row == {"ecg": 3, "ppg": 4}
    assert lab.troubles == [("fault", "disconnected"), ("fault", "changed")]


def test_a_namesake_and_a_change_of_source_id_are_warnings(scripted):
    lab = scripted(described("ecg")).run(3, [1])
    lab.events.append(Connected(described("ecg", uid="2")))
    assert lab.run(3, [1]).troubles == []
    lab.events += [Namesake(described("ecg", source_id="B")), Connected(described("ecg", source_id="C"))]
    namesake, source = lab.run(3, [1]).notices("warning", "fault")
    assert "a second stream, 'Amp' on 'pc.lab' (source ID 'B')" in namesake.message
    assert "(source ID 'C'), not 'Amp' on 'pc.lab' (source ID 'A')" in source.message


def test_a_wrong_rate_and_a_foreign_clock_are_warnings(scripted):
    lab = scripted(described("ecg")).run(15, [1], rate_hz=90)
    assert lab.troubles == [("warning", "rate")]
    assert "90.0 samples a second, not the 100" in lab.notices("warning")[0].message
    assert scripted(described("ecg"), rate_hz=90).run(15, [1], rate_hz=90).troubles == []
    assert scripted(described("ecg")).run(3, [1], stamps_ahead_s=1.7e9).troubles == [("warning", "stamps")]


def test_markers_are_notices_with_their_own_time_and_stay_text(scripted):
    lab = scripted(described("", "", **MARKERS)).run(30).markers([b"go\x1b[2J", b"\xff"], stamp_s=29.5)
    assert lab.notices("info")[-1].message == "marker at 29.5000 s: 'go\\x1b[2J, \ufffd'"
    assert (lab.rig.channels, lab.rig.ready, lab.troubles) == ((), True, [])
    coded = scripted(described("", rate_hz=0, type="Markers")).run(1).markers([17], stamp_s=1.7e9)
    assert coded.notices("info")[-1].message == "marker at 1.0000 s: '17'"


def test_a_flood_of_markers_is_cut_and_counted(scripted):
    lab = scripted(described("", **MARKERS)).markers(*[[b"x" * 10_000]] * 64)
    markers = [notice.message for notice in lab.notices("info") if notice.code == "marker"]
    assert (len(markers), len(markers[0]) < 600) == (20, True)
    assert "44 were left out" in lab.notices("warning")[0].message


def test_beside_other_devices_it_publishes_the_cuffs_phases_and_lost_markers_vent_nothing(scripted):
    lab = scripted(described("", **MARKERS), {"driver": "sim"}, publish="bpterm").run(1)
    lab.rig.cuffs[1].start(Deflation(170))
    lab.events.append(Trouble("disconnected", "is gone."))
    lab.run(15).rig.vent("it hurts at 123 mmHg")
    lab.run(10)
    phases = ["inflating", "deflating", "cut short", "venting", "idle"]
    assert (lab.marks, lab.troubles) == ([f"cuff 1 {each}" for each in phases], [("warning", "disconnected")])


def test_only_the_same_device_on_the_same_computer_succeeds_a_stream():
    first = described("ecg")
    rival, elsewhere = replace(first, uid="2", source_id="B"), replace(first, uid="3", host="other")
    succession = Succession(Wanted("Amp"))
    assert succession.candidates([first, rival, replace(first, name="Other")]) == [first, rival]
    succession.took(first)
    succession.heard(100.0)
    assert succession.note_rivals({first: 10.0, rival: 99.0, elsewhere: 5.0}) == [rival]
    assert succession.candidates([replace(rival, uid="4"), elsewhere]) == []
    restarts = {replace(first, uid="5"): 50.0, replace(first, uid="6", source_id="made afresh"): 99.9}
    assert succession.note_rivals(restarts | {rival: 99.0}) == []
    for again in restarts:
        assert succession.candidates([first, rival, again]) == [again]
    assert [Wanted("Amp", host=host).matches(first) for host in ("PC", "pc.lab", "p")] == [True, True, False]


@pytest.mark.parametrize(
    ("answers", "keys"),
    [
        (["yes", "1", ""], {"stream": "Amp", "host": "pc.lab"}),
        (["y", "Amp", "2", "ecg", "PPG skip"], {"stream": "Amp", "host": "b", "columns": ["ppg", "skip"]}),
        (["y", "Keys"], {"stream": "Keys", "markers": True}),
        (["no", "Later", "no", "ecg", "0", "130"], {"stream": "Later", "columns": ["ecg"], "rate_hz": 130}),
        (["", "", ""], {"publish": "bpterm"}),
    ],
)
def test_the_wizard_searches_only_when_told_to_and_asks_what_the_stream_does_not_say(
    monkeypatch, answers, keys
):
    streams = [described("ECG"), described("", "", host="b"), described("", name="Keys", **MARKERS)]
    searches = []
    monkeypatch.setattr(lsl_streams, "list_streams", lambda: searches.append(1) or streams)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(answers) + "\n"))
    assert lsl_streams.ask_lsl_keys() == keys
    assert bool(searches) == answers[0].startswith("y")
