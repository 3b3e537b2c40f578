"""What passes between the session process and its terminals: one JSON object a line."""

from typing import Literal, TypeAlias

from msgspec import Struct

from bpterm.study.journal.events import Amendment

LINK_VERSION = 3

Role: TypeAlias = Literal["operator", "obs1", "obs2", "visitor"]
# here: types on the operator's keyboard. joined: has a terminal. lost: had one, which closed or fell silent.
ObserverState: TypeAlias = Literal["here", "joined", "entered", "lost"]


class _Message(Struct, tag=True, omit_defaults=True):
    pass


# From a terminal. A Reply answers each but Hello, Ping and Vent, once it is in the journal.
# `session` is the name of the folder whose subject was on screen; empty means whoever is in the chair.


class Hello(_Message):
    role: Role
    version: int
    name: str = ""  # their initials


class Ping(_Message):
    pass


class Vent(_Message):
    pass


class Answer(_Message):
    """Answers a prompt. It names the prompt's id, so that a late key never answers the next one."""

    prompt: int
    text: str = ""
    marked: bool = False


class Pause(_Message):
    paused: bool


class Skip(_Message):
    step: int
    reason: str
    session: str = ""


class CutWait(_Message):
    """Ends the wait before a reading, and not its step."""

    step: int
    reason: str
    session: str = ""


class Repeat(_Message):
    step: int
    reason: str
    session: str = ""


class Note(_Message):
    text: str
    session: str = ""


class Amend(_Message):
    session: str
    amendment: Amendment


class End(_Message):
    outcome: Literal["aborted", "suspended", "stopped"]
    reason: str = ""
    session: str = ""


class Manual(_Message):
    """Cuff control without a protocol."""

    action: Literal["measure", "hold"]
    cuff: int
    target_mmhg: float


class ConfirmEmpty(_Message):
    """The operator has seen that the cuff is empty or off the arm, which no sensor could show."""


Command: TypeAlias = (
    Hello
    | Ping
    | Vent
    | Answer
    | Pause
    | Skip
    | CutWait
    | Repeat
    | Note
    | Amend
    | End
    | Manual
    | ConfirmEmpty
)


# To a terminal.


class Prompt(Struct, frozen=True, omit_defaults=True):
    kind: Literal["enter", "checklist", "choice", "number", "pressure"]
    text: str
    options: tuple[str, ...] = ()
    default: int | None = 0  # of a choice; None where a habitual Enter must not decide
    masked: bool = False
    source: str = ""  # whose pressure, or which measure
    hint: str = ""  # on the simulated rig, the value to type
    id: int = 0


class StepLine(Struct, frozen=True):
    index: int
    title: str
    state: Literal["done", "skipped", "now", "to do"]
    detail: str = ""  # who measures, or how long it lasts


class ReadingLine(Struct, frozen=True):
    reading: int
    title: str
    text: str
    counts: bool
    step: int = 0


class ResultColumn(Struct, frozen=True):
    title: str
    sbp: str
    dbp: str


class Result(Struct, frozen=True):
    """A reading that has just been saved."""

    columns: tuple[ResultColumn, ...]
    features: str = ""
    remarks: tuple[str, ...] = ()


class CuffPlan(Struct, frozen=True):
    """How the protocol wants the cuff to move while it measures."""

    phase: Literal["deflating", "inflating"]
    rate_mmhg_s: float
    end_mmhg: float
    in_steps: bool = False


class ReadingAccess(Struct, frozen=True):
    """Which readings a screen may open, by their numbers. A concealed one shows only its bare waveforms."""

    openable: tuple[int, ...] = ()
    concealed: tuple[int, ...] = ()

    def shows_values(self, reading: int) -> bool:
        return reading in self.openable and reading not in self.concealed


class CheckResult(Struct, frozen=True):
    name: str
    passed: bool
    detail: str


class OperatorView(_Message):
    subject: str = ""
    protocol: str = ""
    rig: str = ""
    origin: str = "real"
    session: str = ""  # its folder
    step: int = 0
    step_count: int = 0
    steps: tuple[StepLine, ...] = ()
    repeatable: tuple[StepLine, ...] = ()
    likely_repeat: int = 0  # an index into `repeatable`
    title: str = ""
    instruction: str = ""
    upcoming: str = ""
    remaining_s: int | None = None
    duration_s: int | None = None
    may_cut: bool = False
    elapsed_min: int | None = None
    left_min: int | None = None  # if nothing is repeated
    paused: bool = False
    prompt: Prompt | None = None
    showing_result: bool = False
    result: Result | None = None
    readings: tuple[ReadingLine, ...] = ()
    access: ReadingAccess = ReadingAccess()
    blind: bool = False  # observers are at work: nothing on screen may hint at a pressure
    calibration: str = ""
    observers: dict[str, ObserverState] = {}
    names: dict[str, str] = {}  # the initials of the operator and the observers, by role
    group: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    has_cuff: bool = True
    cuff_up: bool = False
    cuff_plan: CuffPlan | None = None
    on_paper: bool = False  # it is being typed in from its form
    warnings: tuple[str, ...] = ()  # those that stand for the whole session
    message: str = ""
    alarm: str = ""
    needs_confirmation: bool = False  # only ConfirmEmpty can clear the alarm
    outcome: str | None = None
    reason: str = ""
    checks: tuple[CheckResult, ...] = ()
    not_checked: tuple[str, ...] = ()


class ObserverView(_Message):
    """All that an observer's terminal is ever sent, besides replies to their own entries."""

    subject: str = ""
    phase: Literal["wait", "ready", "listen", "enter", "saved", "over"] = "wait"
    prompt: int = 0  # the id to answer
    cuff_mmhg: int | None = None
    hint: str = ""
    has_cuff: bool = True
    remaining_s: int | None = None  # until the reading that they get ready for
    was_interrupted: bool = False  # the entry must be from before a crash, as the others of its reading are


class CuffState(Struct, frozen=True):
    mmhg: float | None  # None while it is not known
    phase: str


class Chunk(Struct):
    start_s: float
    period_s: float
    values: dict[str, list[float | None]]


class Live(_Message):
    """A frame of display. A slow terminal loses some."""

    now_s: float
    chunks: list[Chunk]
    labels: dict[str, str]
    trend_mmhg: list[int] = []
    cuffs: dict[int, CuffState] = {}
    beats_s: dict[str, tuple[float, ...]] = {}  # the latest R peaks and pulse peaks, by channel


class Status(_Message, omit_defaults=False):
    running: bool = False
    subject: str | None = None
    protocol: str | None = None
    step: str | None = None
    cuff_mmhg: float | None = None
    operator_attached: bool = False
    observers_attached: list[int] = []
    session: str | None = None
    pid: int | None = None


class Reply(_Message):
    ok: bool
    text: str = ""


class Goodbye(_Message):
    reason: str


Update: TypeAlias = OperatorView | ObserverView | Live | Status | Reply | Goodbye
