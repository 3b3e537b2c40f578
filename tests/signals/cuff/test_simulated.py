"""Closed-loop cycles on simulated people, whose arteries follow three laws."""

from functools import cache

import numpy as np
import pytest

from bpterm.signals.cuff.early_stop import systolic_passed
from bpterm.signals.cuff.reading import measure_cuff
from bpterm.signals.trace import Trace
from hal.cuff.programs import Deflation, Hold, Inflation
from hal.sim.bench import Bench
from hal.sim.faults import Faults
from tests.benchmarks import bench_oscillometry
from tests.signals.cuff.drawn import changed, drawn, jolts
from tests.signals.cuff.people import bench_for, deflate_high_enough, record

TROUBLES = {
    "slow heart": {"rate_bpm": 40},
    "fast heart": {"rate_bpm": 200},
    "ectopic beats": {"ectopic_share": 0.15},
    "movement": {"faults": Faults(motion_per_min=5)},
    "hum and offset": {"faults": Faults(hum_hz=50, offset_mmhg=12)},
}


@cache
def measured(program, trouble=None):
    traits = {"fibrillation": True} if trouble == "fibrillation" else TROUBLES.get(trouble, {})
    cycle = record(bench_for(3, sbp=130, dbp=82, **traits), program)
    (reading,) = measure_cuff(cycle.traces)
    return cycle, reading


@pytest.mark.parametrize(("late_s", "noted"), [(-5, False), (2, True), (-12, True)])
def test_a_finger_that_contradicts_the_cuff_is_noted_and_changes_no_pressure(late_s, noted):
    """This person's cuff reads 15 mmHg above the finger, which a shift of 5 s at 3 mmHg/s takes away."""
    cycle, calm = measured(Deflation(170))
    ppg = cycle.traces["ppg"]
    (reading,) = measure_cuff(cycle.traces | {"ppg": Trace(ppg.values, ppg.rate_hz, ppg.start_s + late_s)})
    assert ("finger's pulse differ on SBP" in " ".join(reading.notes)) is noted
    assert (reading.sbp, reading.quality) == (calm.sbp, calm.quality)


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("program", [Deflation(170), Deflation(170, step_mmhg=8), Inflation()], ids=repr)
def test_trouble_hardly_changes_a_persons_error(program, trouble):
    (calm_cycle, calm), (cycle, reading) = measured(program), measured(program, trouble)
    assert reading.direction == type(program).__name__.lower()
    assert cycle.errors(reading)[:2] == pytest.approx(calm_cycle.errors(calm)[:2], abs=5)
    assert np.abs(cycle.errors(reading)).max() < 15
    assert reading.ppg.sbp_mmhg == pytest.approx(cycle.truth(reading)[0], abs=12)
    assert reading.impedance.z_mean_ohm == pytest.approx(cycle.bench.person.forearm_ohm, rel=0.03)
    if isinstance(program, Inflation):
        # The stop waits for two small pulses in a row, so jolts near systolic put it off by some beats.
        most_mmhg = 40 if trouble == "movement" else 25
        assert 0 < reading.peak_mmhg - reading.zero_mmhg - cycle.truth(reading)[0] < most_mmhg


@pytest.mark.parametrize("channels", [("cuff_mmhg",), ("cuff_mmhg", "ppg"), ("cuff_mmhg", "ecg")], ids=str)
def test_fibrillation_is_flagged_by_whichever_channels_there_are(channels):
    def reading_with(trouble):
        traces = measured(Deflation(170), trouble)[0].traces
        return measure_cuff({name: traces[name] for name in channels})[0]

    calm, fibrillating = reading_with(None), reading_with("fibrillation")
    assert (calm.rhythm, fibrillating.rhythm) == ("regular", "irregular")
    assert "the rhythm is irregular" in fibrillating.notes
    assert fibrillating.quality != "good"
    assert (fibrillating.sbp, fibrillating.dbp) == pytest.approx((calm.sbp, calm.dbp), abs=10)


def test_a_pump_that_slows_is_read_and_stopped_past_systolic():
    cycle = record(Bench(3, pump_on_off=True, pump_stall_mmhg=220, pump_strength=0.4), Inflation(200))
    (reading,) = measure_cuff(cycle.traces)
    assert np.abs(cycle.errors(reading)).max() < 10
    assert 0 < reading.peak_mmhg - cycle.truth(reading)[0] < 25


def test_too_low_an_inflation_asks_for_a_higher_one():
    first, second = deflate_high_enough(bench_for(sbp=215, dbp=115), rate_mmhg_s=5)
    assert measure_cuff(first.traces)[0].too_low
    assert second.errors(measure_cuff(second.traces)[0]) == pytest.approx([0, 0, 0], abs=10)


@pytest.mark.parametrize("program", [Deflation(160, 5), Inflation(160), Hold(100, 20)], ids=repr)
def test_a_cuff_on_a_cylinder_gives_no_reading_and_no_early_stop(program):
    bench = bench_for()
    bench.on_cylinder = True
    (reading,) = measure_cuff(record(bench, program).traces)
    assert reading.refused
    assert not reading.too_low
    assert reading.ppg is None
    assert reading.peak_mmhg > program.target_mmhg - 10


def test_a_dip_from_breathing_is_not_taken_for_systolic():
    def slow_fall_with_a_dip(mmhg):
        return np.interp(mmhg, (40, 85, 97, 103, 130, 165, 200), (0.2, 1, 1, 0.78, 0.72, 0.5, 0.15))

    cuff = drawn(((0, 0), (30, 210)), envelope=slow_fall_with_a_dip)["cuff_mmhg"]
    stop_s = next(at_s for at_s in np.arange(18, 30, 0.5) if systolic_passed(cuff.between(0, at_s)))
    assert 155 < 7 * stop_s < 190
    assert measure_cuff({"cuff_mmhg": cuff})[0].sbp > 140


def test_a_jolt_early_in_an_inflation_is_not_taken_for_the_envelope():
    ramp = drawn(((0, 0), (36, 180)))
    cuff = changed(ramp, "cuff_mmhg", jolts(10, 10.8, size=8))["cuff_mmhg"]
    stop_s = next(at_s for at_s in np.arange(10, 36, 0.5) if systolic_passed(cuff.between(0, at_s)))
    assert 125 < 5 * stop_s < 145
    assert not systolic_passed(Trace(np.full(5000, np.nan), 250))


@pytest.mark.long
def test_200_people_meet_every_target():
    assert bench_oscillometry.simulated()
