"""Every cuff method against the fixed ratios: on real recordings, then on 200 simulated people."""

import time
from pathlib import Path

import numpy as np

from bpterm.session.engine.rig.early_stop import LOOK_EVERY_S
from bpterm.signals.cuff.early_stop import systolic_passed
from bpterm.signals.cuff.reading import CuffOptions, compare_methods, measure_cuff
from bpterm.signals.method_names import DEFAULT_METHOD, METHODS, RETURN_RULES
from bpterm.signals.trace import Trace
from hal.cuff.programs import Inflation
from tests.signals.cuff.people import deflate_high_enough, one_of_many, record
from tests.signals.cuff.real import real_cases

PEOPLE = 200
INFLATION = Inflation(290, 7)
ACTING_S = 0.08  # from a look to the vent: the analysis, and one poll of the rig
DUMP_S = 0.7  # the time constant of the vent that is drawn after an early stop
BASELINE = "ratio"
RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "recordings"


def main() -> bool:
    return all([real(), real_early_stops(), simulated()])


def real() -> bool:
    if not RECORDINGS.is_dir():
        print("Real recordings: absent, so not scored")
        return True
    cases = [
        (compare_methods(traces)[0], (float(row["sbp"]), float(row["dbp"])))
        for row, traces in real_cases(RECORDINGS, "cuff")
    ]
    met = accuracy("Real manual deflations", cases)
    for rule in RETURN_RULES:
        errors = [
            measure_cuff(traces, CuffOptions(return_rule=rule))[0].ppg.app_mmhg - float(row["app"])
            for row, traces in real_cases(RECORDINGS, "return")
        ]
        print(f"  APP − label, {rule}: {', '.join(f'{error:+.1f}' for error in errors)}")
    return met


def real_early_stops() -> bool:
    """Replay other rigs' inflations to the early stop, and read each from as much as it let through."""
    if not (RECORDINGS / "field").is_dir():
        return True
    changes, overshoots, saved, refused, unstopped = [], [], [], 0, 0
    for _, traces in real_cases(RECORDINGS / "field", "rig"):
        whole, cuff = measure_cuff(traces)[0], traces["cuff_mmhg"]
        if whole.direction != "inflation" or whole.refused:
            continue
        looks_s = np.arange(LOOK_EVERY_S, cuff.times_s[cuff.values.argmax()], LOOK_EVERY_S)
        stop_s = next((at_s for at_s in looks_s if systolic_passed(cuff.between(0, at_s))), None)
        if stop_s is None:
            unstopped += 1
            continue
        rise = cuff.between(0, stop_s + ACTING_S).values
        dump = rise[-1] * np.exp(-np.arange(4 * cuff.rate_hz) / (DUMP_S * cuff.rate_hz))
        (short,) = measure_cuff({"cuff_mmhg": Trace(np.append(rise, dump), cuff.rate_hz)})
        overshoots.append(rise[-1] - whole.sbp)
        saved.append(whole.peak_mmhg - rise[-1])
        if short.refused:
            refused += 1
        else:
            changes.append((short.sbp - whole.sbp, short.dbp - whole.dbp))
    sbp, dbp = np.transpose(changes)
    print(
        f"Real inflations, {len(saved) + unstopped}: {unstopped} not stopped, {refused} then refused\n"
        f"  stop − SBP of the whole recording {spread(overshoots)} mmHg (least {min(overshoots):.0f}),"
        f" and {np.mean(saved):.0f} below the recorded peak\n"
        f"  reading − that of the whole recording: SBP {spread(sbp)} (worst {max(sbp, key=abs):+.0f}),"
        f" DBP {spread(dbp)}"
    )
    return bool(abs(sbp.mean()) <= 5 and sbp.std(ddof=1) <= 8)


def simulated() -> bool:
    deflations, inflations, lengths_s, overshoots, costs_s, with_finger = [], [], [], [], [], []
    returns = {rule: [] for rule in RETURN_RULES}
    for number in range(PEOPLE):
        attempts = deflate_high_enough(one_of_many(number, PEOPLE))
        rising = record(one_of_many(number, PEOPLE), INFLATION)
        for cycle, cases in ((attempts[-1], deflations), (rising, inflations)):
            (readings,) = compare_methods({"cuff_mmhg": cycle.traces["cuff_mmhg"]})
            cases.append((readings, cycle.truth(readings[DEFAULT_METHOD])[:2]))
            with_finger.append((measure_cuff(cycle.traces)[0], cases[-1][1][0]))
        for rule, errors in returns.items():
            began_s = time.process_time()
            found = measure_cuff(attempts[-1].traces, CuffOptions(return_rule=rule))[0].ppg
            costs_s.append(time.process_time() - began_s)
            errors += [found.app_mmhg - deflations[-1][1][0]] if found else []
        # The deflation to beat is the first, from 200, even where that was too low to give a reading.
        (down,) = measure_cuff({"cuff_mmhg": attempts[0].traces["cuff_mmhg"]})
        up = inflations[-1][0][DEFAULT_METHOD]
        lengths_s.append((up.end_s - up.start_s, down.end_s - down.start_s))
        overshoots.append(up.peak_mmhg - inflations[-1][1][0])

    met = accuracy("Simulated deflations", deflations)
    for rule, errors in returns.items():
        print(f"  APP − SBP, {rule}: {spread(errors)}, not found in {PEOPLE - len(errors)}")
    print(f"  a reading takes {1000 * np.median(costs_s):.0f} ms of CPU (at most {1000 * max(costs_s):.0f})")
    met &= accuracy(f"Simulated inflations at {INFLATION.rate_mmhg_s} mmHg/s", inflations)
    print_finger_notes(with_finger)
    up_s, down_s = np.transpose(lengths_s)
    ratio, near = up_s.mean() / down_s.mean(), np.abs(overshoots) <= 25
    print(
        f"  {up_s.mean():.1f} s against {down_s.mean():.1f} s deflating: {ratio:.2f} (target 0.55),"
        f" met for {np.mean(up_s <= 0.55 * down_s):.1%} of people\n"
        f"  peak − SBP {spread(overshoots)} mmHg, within 25 for {near.mean():.1%} of people"
    )
    return bool(met and ratio <= 0.55 and near.mean() >= 0.95)


def accuracy(title, cases) -> bool:
    """Print each method's error, and say whether the default is within 5 ± 8 with under 3% refused."""
    errors = {
        method: np.array(
            [np.subtract((r[method].sbp, r[method].dbp), true) for r, true in cases if not r[method].refused]
        )
        for method in METHODS
    }
    rms = {method: np.sqrt(np.mean(found**2)) for method, found in errors.items()}
    print(f"{title}, {len(cases)}: SBP and DBP error in mmHg, refused, RMS error against `{BASELINE}`")
    for method, found in errors.items():
        shown = f"{spread(found[:, 0]):>13} {spread(found[:, 1]):>13}"
        print(f"  {method:13}{shown} {len(cases) - len(found):4} {rms[method] / rms[BASELINE]:6.2f}")
    found = errors[DEFAULT_METHOD]
    within = np.abs(found.mean(axis=0)).max() <= 5 and found.std(axis=0, ddof=1).max() <= 8
    return bool(within and len(found) > 0.97 * len(cases))


def print_finger_notes(readings) -> None:
    """How well the note on the finger's pulse picks out the default method's large errors."""
    errors = np.array([abs(reading.sbp - sbp) for reading, sbp in readings if not reading.refused])
    noted = np.array(["finger" in " ".join(reading.notes) for reading, _ in readings if not reading.refused])
    print(
        f"  of {len(errors)} readings either way, the finger's pulse contradicts {noted.sum()}, of which"
        f" {(errors[noted] > 10).sum()} are over 10 mmHg off,"
        f" and {noted[errors > 15].sum()} of the {(errors > 15).sum()} that are over 15 off"
    )


def spread(errors) -> str:
    return f"{np.mean(errors):+.1f} ± {np.std(errors, ddof=1):.1f}"
