"""A rig that is watched and worked by hand."""

from bpterm.session import messages as msg
from bpterm.session.engine.rig.rig_state import RigState
from bpterm.session.process.rig_host import RigHost
from hal.cuff.cycle import Cuff
from hal.cuff.guard import HOLD_MMHG
from hal.cuff.programs import Deflation, Hold
from hal.device import Block
from hal.errors import CuffRefusedError, InputError

MANUAL_HOLD_S = 120.0


class MonitorHost(RigHost):
    def __init__(self, rig_state: RigState) -> None:
        super().__init__(rig_state)
        self._held_until_s: dict[int, float] = {}
        rig_state.warn(list(filter(None, [rig_state.rig.calibration_warning])))

    def tick(self) -> list[Block]:
        blocks, _ = self.rig_state.poll()
        if result := self.rig_state.monitor_result:
            self.rig_state.monitor_result = None
            self.rig_state.tell(f"The monitor gave {result.failure or f'{result.sbp:g}/{result.dbp:g}'}.")
        self._end_once_empty()
        return blocks

    def obey(self, command: msg.Command) -> str:
        if not isinstance(command, msg.Manual) or self._ending:
            return super().obey(command)
        cuff = self.rig_state.rig.cuffs.get(command.cuff)
        if cuff is None:
            raise InputError(f"This rig has no cuff {command.cuff}.")
        hold = command.action == "hold"
        if hold and cuff.kind != "controlled":
            raise InputError("bpterm does not drive this cuff's pump, so it cannot hold it.")
        if hold and command.target_mmhg > HOLD_MMHG:
            raise InputError(f"A hold is at {HOLD_MMHG:g} mmHg at most.")
        try:
            cuff.start(Hold(command.target_mmhg, MANUAL_HOLD_S) if hold else Deflation(command.target_mmhg))
        except CuffRefusedError as refusal:
            raise InputError(f"Refused: {refusal}") from refusal
        if cuff.kind == "controlled" and command.target_mmhg > cuff.highest_target_mmhg:
            return f"This rig's pump aims no higher than {cuff.highest_target_mmhg:g} mmHg."
        return ""

    def operator_view(self) -> msg.OperatorView:
        states = [f"cuff {number} {self._state(cuff)}" for number, cuff in self.rig_state.rig.cuffs.items()]
        return self._view("Monitor", " · ".join(states) or "This rig has no cuff.")

    def _state(self, cuff: Cuff) -> str:
        now_s = self.rig_state.clock.now_s()
        if cuff.phase == "holding":
            until_s = self._held_until_s.setdefault(cuff.number, now_s + MANUAL_HOLD_S)
            return f"holds {until_s - now_s:.0f} s more"
        self._held_until_s.pop(cuff.number, None)
        return f"rests {cuff.wait_s:.0f} s more" if cuff.phase == "idle" and cuff.wait_s else cuff.phase
