"""One closed-loop cycle on a bench, for tests and benchmarks of the signal methods."""

from collections.abc import Callable

import numpy as np

from hal.cuff.control import VENT, Controller
from hal.cuff.guard import HOLD_S
from hal.cuff.programs import Program
from hal.cuff.valves import fit_to_valve
from hal.device import Samples
from hal.sim.bench import Bench

_POLL_S = 0.04


def record_cycle(
    bench: Bench,
    program: Program,
    *,
    before_s: float = 8.0,
    after_s: float = 10.0,
    finish_when: Callable[[Samples], bool] | None = None,
    look_every_s: float = 0.0,
) -> dict[str, Samples]:
    """Run cuff 1. Every `look_every_s`, `finish_when` sees its pressures so far and may end it early."""
    parts = [bench.advance(bench.now_s + before_s)]
    valve = bench.parts.valve
    controller, give_up_s = Controller(fit_to_valve(program, valve), valve), bench.now_s + HOLD_S
    look_s = bench.now_s + look_every_s
    while bench.now_s < give_up_s:
        parts.append(bench.advance(bench.now_s + _POLL_S))
        command = controller.update(bench.now_s, float(parts[-1]["cuff_mmhg"].mean()))
        if command is VENT:
            break
        if finish_when and bench.now_s >= look_s:
            look_s += look_every_s
            if finish_when(_joined(parts[1:], "cuff_mmhg")):
                break
        bench.drive(1, command.pump, command.valve)
    bench.drive(1, VENT.pump, VENT.valve)
    parts.append(bench.advance(bench.now_s + after_s))
    return {channel: _joined(parts, channel) for channel in parts[0]}


def _joined(parts: list[dict[str, Samples]], channel: str) -> Samples:
    return np.concatenate([part[channel] for part in parts])
