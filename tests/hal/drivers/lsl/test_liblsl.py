"""Through real liblsl, in real time. Tests wait on conditions, so a busy machine only makes them slower."""

import io
import json
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from bpterm.session import messages as msg
from bpterm.study.journal import events as ev
from hal.clock import RealClock
from hal.device import Block, Notice
from hal.drivers.lsl_network import Directory, load_pylsl
from hal.errors import DeviceError
from hal.rig.file import load_rig
from hal.rig.rig import Rig
from tests.signals.beats import heartbeats

pytestmark = pytest.mark.long

PATIENCE_S = 90
COUNTER = np.arange(100_000)


def write_rig(folder, *devices):
    path = folder / "rig.toml"
    path.write_text(tomli_w.dumps({"devices": [{"driver": "lsl"} | device for device in devices]}))
    return str(path)


class Running:
    """An open rig, and all that it has given."""

    def __init__(self, folder, *devices):
        self.clock = RealClock()
        self.zero_s = time.monotonic() - self.clock.now_s()
        self.rig = Rig(load_rig(write_rig(folder, *devices)), self.clock)
        self.outputs = []

    def __enter__(self):
        self.rig.open()
        return self

    def __exit__(self, *_):
        self.rig.close()

    def until(self, met):
        deadline_s = time.monotonic() + PATIENCE_S
        while not met():
            assert time.monotonic() < deadline_s, self.notices
            time.sleep(0.04)
            self.outputs += self.rig.poll()

    def hear(self, code):
        """Wait for the next notice with this code."""
        count = self.codes.count(code)
        self.until(lambda: self.codes.count(code) > count)
        return [notice for notice in self.notices if notice.code == code][-1]

    def take(self, count):
        wanted = len(self.samples()[0]) + count
        self.until(lambda: len(self.samples()[0]) >= wanted)

    def take_until(self, seconds):
        """Wait for a sample that is taken this long from now. Those that have piled up do not count."""
        due_s = self.clock.now_s() + seconds
        self.until(lambda: self.blocks and self.blocks[-1].times_s[-1] >= due_s)

    @property
    def notices(self):
        return [output for output in self.outputs if isinstance(output, Notice)]

    @property
    def codes(self):
        return [notice.code for notice in self.notices]

    @property
    def blocks(self):
        return [output for output in self.outputs if isinstance(output, Block)]

    def samples(self):
        times_s = np.concatenate([[], *(block.times_s for block in self.blocks)])
        return times_s, np.concatenate([[], *(block.values[:, 0] for block in self.blocks)])

    def assert_counts_are_timed_and_losses_counted(self, source, rate_hz):
        times_s, counts = self.samples()
        assert times_s + self.zero_s == pytest.approx(source.zero_s + counts / rate_hz, abs=0.002, rel=0)
        lost = sum(block.lost for block in self.blocks)
        assert len(counts) + lost == pytest.approx(counts[-1] - counts[0] + 1, abs=1)
        return lost


def test_check_passes_on_a_real_recording(amplifier, shared, bpterm, tmp_path):
    table = np.loadtxt(shared / "recordings" / "capnobase-0028.csv.gz", delimiter=",", skiprows=1)
    amplifier("Ward", table[:, 1:], rate_hz=300, labels=["ECG", "Ppg"], chunk=12, jitter_s=0.002).start()
    done = bpterm("check", "--rig", write_rig(tmp_path, {"stream": "Ward"}), "--json")
    assert (done.status, done.json["passed"]) == (0, True), done.out
    assert {"ECG quality", "PPG quality"} <= {check["name"] for check in done.json["checks"]}


def test_a_stream_from_another_clock_comes_late_stalls_and_restarts(amplifier, tmp_path):
    source = amplifier("it's", COUNTER, rate_hz=200, format="int32", clock_ahead_s=4321, sent_after_s=0.1)
    with Running(tmp_path, {"stream": "it's", "columns": ["ecg"], "rate_hz": 200}) as running:
        assert running.hear("silent").level == "fault"
        source.start()
        running.hear("recovered")
        source.signal(signal.SIGSTOP)
        running.hear("stalled")
        source.signal(signal.SIGCONT)
        running.hear("recovered")
        running.take(800)
        assert running.assert_counts_are_timed_and_losses_counted(source, 200) == 0
        source.kill()
        running.hear("disconnected")
        source.start(source_id="made afresh")
        running.hear("recovered")
        assert running.assert_counts_are_timed_and_losses_counted(source, 200) > 0
        assert "source" in running.codes


def test_a_namesake_that_ran_beside_ours_never_takes_over_though_it_is_found_late(
    amplifier, tmp_path, monkeypatch
):
    hidden, listings, visible = {"B"}, [], Directory.visible

    def slow_to_list(directory):
        streams = {each: info for each, info in visible(directory).items() if each.source_id not in hidden}
        listings.append({each.source_id for each in streams})
        return streams

    monkeypatch.setattr(Directory, "visible", slow_to_list)
    options = {"rate_hz": 100, "labels": ["ECG0"], "units": ["mV"]}
    ours = amplifier("Amp", np.ones(100), source_id="A", **options).start()
    with Running(tmp_path, {"stream": "Amp"}) as running:
        running.take(1)
        amplifier("Amp", np.zeros(100), source_id="B", **options).start()
        running.take_until(1.0)
        ours.kill()
        running.hear("disconnected")
        hidden.clear()
        running.until(lambda: sum("B" in listing for listing in listings) >= 2)
        ours.start()
        running.hear("recovered")
        assert set(running.samples()[1]) == {1}
        assert running.codes.count("namesake") == 1


def test_namesakes_are_told_apart(amplifier, bpterm, tmp_path, monkeypatch):
    for source_id in "AB":
        amplifier(
            "Amp", np.ones(100), source_id=source_id, rate_hz=100, labels=["ECG0"], units=["mV"]
        ).start()
    directory = Directory.shared()  # held, so that each command below finds both already listed
    while len(directory.visible()) < 2:
        time.sleep(0.04)
    with pytest.raises(DeviceError, match=r"2 streams that fit.*source_id or host"):
        Running(tmp_path, {"stream": "Amp"})
    with pytest.raises(DeviceError, match=r"no stream called 'Amp' on 'elsewhere'\. There are only these"):
        Running(tmp_path, {"stream": "Amp", "host": "elsewhere", "wait_s": 0})
    listed = bpterm("rig", "ports", "--lsl", "--json").json
    assert [(each["source_id"], each["labels"]) for each in listed] == [("A", ["ECG0"]), ("B", ["ECG0"])]
    monkeypatch.setattr("sys.stdin", io.StringIO("\nlsl\nyes\n2\n" + "\n" * 9))
    done = bpterm("rig", "new", tmp_path / "new.toml")
    assert "1 x float32 at 100 Hz; ECG0 (mV)" in done.err
    (device,) = tomllib.loads((tmp_path / "new.toml").read_text())["devices"]
    assert device == {"name": "lsl", "driver": "lsl", "stream": "Amp", "source_id": "B"}


class RealTime:
    """Stands in for the emulators of a Lab, whose clock it then runs in real time."""

    bench = None
    step = staticmethod(time.sleep)

    def __init__(self, rig_path):
        self.rig_path, self.clock = rig_path, RealClock()


def test_ptt_recovery_on_two_streams_of_which_one_restarts(amplifier, lab, bpterm, tmp_path):
    beats_s = heartbeats.beat_times(75, 400)
    ecg, ppg = heartbeats.ecg(beats_s, 1000, 400), heartbeats.ppg(beats_s + 0.31, 1000, 400)
    table = np.column_stack([ecg.times_s, ecg.values, ppg.values])[:60_000]
    np.savetxt(tmp_path / "same.csv", table, "%.5f", ",", header="t_s,ecg,ppg", comments="")
    from_file_ms = bpterm("analyze", tmp_path / "same.csv", "--json").json["ptt_ms"]["peak"]

    chest = amplifier(
        "Chest",
        ecg.values[::2] * 8000,
        rate_hz=500,
        labels=["Ecg"],
        format="int16",
        chunk=16,
        stamp_delay_s=0.012,
        jitter_s=0.001,
    ).start()
    finger = amplifier(
        "Finger",
        ppg.values[::8],
        rate_hz=125,
        labels=["PPG"],
        zero_s=chest.zero_s,
        chunk=35,
        stamp_delay_s=0.06,
        sent_after_s=0.2,
        clock_ahead_s=777,
    ).start()
    stimuli = amplifier("Stimuli").start()
    rig = write_rig(
        tmp_path,
        {"name": "chest", "stream": "Chest", "channels": {"ecg": {"delay_ms": 12}}},
        {"name": "finger", "stream": "Finger", "channels": {"ppg": {"delay_ms": 60}}},
        {"name": "events", "stream": "Stimuli", "publish": "bpterm"},
    )
    lab.start("ptt-recovery", wired=RealTime(rig))
    pylsl = load_pylsl()
    recorder = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bpterm", timeout=PATIENCE_S)[0])
    recorder.open_stream(PATIENCE_S)
    recorder.info(PATIENCE_S)  # or the first pull would wait for it, for ever once the stream has ended

    def journalled(what, words):
        return [event for event in lab.events(ev.Happened) if event.what == what and words in event.detail]

    finger.kill()
    lab.until(lambda: journalled("device-fault", "finger: it has lost the stream 'Finger'"))
    finger.start()
    lab.until(lambda: journalled("gap", "finger: ") and journalled("device-info", "working again"))
    stimuli.say(b"120/80 \xff")
    lab.until(lambda: journalled("device-info", "'120/80 \ufffd'"))
    while "Minute" not in lab.host.session.step.title:
        lab.skip()
        lab.run(0.2)
    for _ in range(2):
        lab.answer(text="143/97")
    lab.until(lambda: lab.host.session.step.title == "Minute 2")
    lab.send(msg.End("stopped", "one minute is enough"))
    lab.until(lambda: lab.host.outcome)

    (row,) = [row for row in lab.session().rows() if row["ref_sbp"]]
    assert (row["ref_sbp"], row["ptt_definition"]) == (143, "peak")
    assert row["ptt_ms"] == pytest.approx(from_file_ms, abs=3)
    published = [marker for (marker,) in recorder.pull_chunk()[0]]
    assert (published[0], published[-1]) == ("step 1 started: Checklist", "session ended: stopped")
    assert "step 7 started: Minute 1" in published
    assert not any(secret in marker for marker in published for secret in ("143", "97", "S01", "enough"))


def test_no_socket_is_opened_unless_the_rig_names_the_driver(amplifier, tmp_path):
    """The second rig shows that sockets would be seen."""
    script = (
        "import json, os, sys\n"
        "from bpterm.rig_tools.build import build_rig\n"
        "from hal.rig.file import load_rig\n"
        "with build_rig(load_rig(sys.argv[1])) as rig:\n"
        "    rig.poll()\n"
        "    tables = [open(f'/proc/net/{kind}').readlines()[1:] for kind in ('tcp', 'udp')]\n"
        "    print(json.dumps([any(tables), 'pylsl' in sys.modules]))\n"
    )
    for rig, expected in (("sim", False), (write_rig(tmp_path, {"publish": "bpterm"}), True)):
        done = subprocess.run(
            [sys.executable, "-c", script, rig],
            cwd=Path(__file__).parents[4],
            capture_output=True,
            check=True,
        )
        assert (json.loads(done.stdout), done.stderr) == ([expected, expected], b"")
