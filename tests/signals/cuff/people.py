"""Simulated people under a cuff, for the cuff's tests and its benchmark."""

from dataclasses import dataclass, replace

import numpy as np

from bpterm.session.engine.rig.early_stop import LOOK_EVERY_S
from bpterm.signals.cuff.early_stop import systolic_passed
from bpterm.signals.cuff.reading import measure_cuff
from bpterm.signals.trace import Trace
from hal.cuff.programs import Deflation, Inflation
from hal.sim.bench import RATE_HZ, Bench
from hal.sim.person import Person
from hal.sim.record import record_cycle

EXERCISE_W, EXERCISE_S = 100, 60


@dataclass
class Recorded:
    traces: dict
    bench: Bench

    def truth(self, reading):
        return self.bench.truth(reading.start_s, reading.end_s)

    def errors(self, reading):
        return np.subtract((reading.sbp, reading.dbp, reading.map), self.truth(reading))


def bench_for(seed=0, *, faults=None, **traits):
    return Bench(seed, person=replace(Person.from_seed(seed), **traits), faults=faults)


def one_of_many(number, count, first_seed=0):
    """Pressures spread evenly from 80/50 to 220/120. Every second person has just pedalled."""
    seed, share = first_seed + number, number / (count - 1)
    sbp = 80 + 140 * share
    dbp = float(np.clip(50 + 70 * share + np.random.default_rng(seed).normal(0, 7), 50, min(120, sbp - 28)))
    bench = bench_for(seed, sbp=sbp, dbp=dbp)
    if number % 2:
        bench.set_activity("exercise", EXERCISE_W)
        bench.advance(EXERCISE_S)
        bench.set_activity("rest")
    return bench


def record(bench, program=None):
    """An inflation stops as it does in a session: when systolic is passed."""
    program = program or Deflation()
    stop = (lambda mmhg: systolic_passed(Trace(mmhg, RATE_HZ))) if isinstance(program, Inflation) else None
    columns = record_cycle(bench, program, finish_when=stop, look_every_s=LOOK_EVERY_S)
    start_s = float(columns.pop("t_s")[0])
    return Recorded({name: Trace(values, RATE_HZ, start_s) for name, values in columns.items()}, bench)


def deflate_high_enough(bench, rate_mmhg_s=3.0):
    """From 200 mmHg, and again from 40 higher while the reading asks for that. Gives every attempt."""
    attempts = []
    for target_mmhg in (200, 240, 280):
        attempts.append(record(bench, Deflation(target_mmhg, rate_mmhg_s)))
        if not measure_cuff({"cuff_mmhg": attempts[-1].traces["cuff_mmhg"]})[0].too_low:
            break
        bench.advance(bench.now_s + 20)
    return attempts
