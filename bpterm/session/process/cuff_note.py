"""Keeps the cuffs' state beside the study's lock, for terminals that are on their way out."""

from pathlib import Path

from bpterm.session.engine.rig.rig_state import RigState
from bpterm.session.running import NotEmpty, keep_cuff_state


class CuffNote:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._kept: NotEmpty | None = None

    def update(self, rig_state: RigState) -> None:
        if (state := _state(rig_state)) != self._kept:
            self._kept = state
            keep_cuff_state(self._folder, state)


def _state(rig_state: RigState) -> NotEmpty | None:
    rig = rig_state.rig
    if (alarm := rig.not_empty_alarm) is None:
        return None
    if not rig.busy:
        return NotEmpty("idle", alarm)
    cuffs = (*rig.cuffs.values(), *filter(None, [rig.monitor]))
    is_up = any(cuff.phase in ("inflating", "holding", "deflating") for cuff in cuffs)
    return NotEmpty("up" if is_up else "emptying", rig_state.cuff_alarm)
