"""Follows one LSL stream through its restarts, on a thread of its own.

Making an inlet may wait for a name server, and destroying one for half a second, so neither can be done in
the loop that minds a cuff. liblsl's own recovery is left off: it needs a source ID, says nothing of a
restart, and takes a stream from any computer.
"""

import math
import statistics
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

from hal.clock import Clock
from hal.device import Samples
from hal.drivers import lsl_network as network
from hal.drivers.lsl_network import Description, Directory, Wanted

_PULL_EVERY_S = 0.02  # liblsl throws away what has not been pulled when a stream is lost
_SEARCH_EVERY_S = 0.25
_TRY_S = 0.1
_BUFFER_S = 60
_MOST_SAMPLES = 4096
_MOST_MARKERS = 64
_MOST_EVENTS = 3000  # beyond these, samples wait in liblsl's buffer, which drops its oldest
_CORRECTIONS = 5  # liblsl measures one every 2 s
_QUIET_S = 2.0  # after this, a successor is looked for
_DEAD_LINE_S = 15.0  # after this, the same stream is connected to afresh
# Samples arrive a little late, so a program that replaces its own stream seems to run both for a moment.
_OVERLAP_S = 0.5


@dataclass(frozen=True)
class Connected:
    description: Description


@dataclass(frozen=True)
class Chunk:
    stamps_s: Samples  # on the source's clock
    values: NDArray[Any]  # a row a sample, in the stream's own type; bytes for strings
    offset_s: float  # from the source's clock to the rig's
    arrival_s: float


@dataclass(frozen=True)
class Trouble:
    code: str
    message: str  # goes on from "it"


@dataclass(frozen=True)
class Namesake:
    """Another device that fits the rig file as well as ours does."""

    description: Description


Event: TypeAlias = Connected | Chunk | Trouble | Namesake


class Succession:
    """Which stream may take over from one that has ended. The next bench's amplifier must never do so."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._ours: Description | None = None
        self._heard_s = -math.inf
        self._rivals: set[str] = set()
        self.used: set[str] = set()  # by uid

    def took(self, stream: Description) -> None:
        self._ours = stream
        self.used.add(stream.uid)

    def heard(self, source_time_s: float) -> None:
        """Ours was still sending at this time on its computer's clock."""
        self._heard_s = source_time_s

    def note_rivals(self, created_s: dict[Description, float]) -> list[Description]:
        """Bar each namesake that was made while ours still sent, unless its source ID is ours. Gives the new.

        A stream may be listed only seconds after it was made, when ours has already ended. So it is
        judged by the time of its making, which is on the clock of its computer, and not by when it is seen.
        """
        ours = self._ours
        rivals = [
            stream
            for stream in self._allowed(created_s)
            if ours
            and stream.uid not in self.used
            and not (stream.source_id and stream.source_id == ours.source_id)
            and created_s[stream] < self._heard_s - _OVERLAP_S
        ]
        self._rivals.update(stream.source_id or stream.uid for stream in rivals)
        return rivals

    def candidates(self, visible: list[Description]) -> list[Description]:
        """A stream stays listed for some seconds after its end, so those not yet used come first."""
        allowed = self._allowed(visible)
        return [stream for stream in allowed if stream.uid not in self.used] or allowed

    def _allowed(self, streams: Iterable[Description]) -> list[Description]:
        return [
            stream
            for stream in filter(self._wanted.matches, streams)
            if (self._ours is None or self._ours.host == stream.host)
            and (stream.source_id or stream.uid) not in self._rivals
        ]


class _StoppedError(Exception):
    """The subscription was closed while it waited."""


class Subscription:
    def __init__(self, wanted: Wanted, clock: Clock) -> None:
        self._pylsl = network.load_pylsl()
        self._directory = Directory.shared()
        self._succession = Succession(wanted)
        self._clock = clock
        self._local_offset_s = network.local_offset_s(clock)
        self._events: deque[Event] = deque()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"lsl {wanted.name}", daemon=True)
        self._thread.start()

    def take(self) -> list[Event]:
        """All that has happened since the last call. Never waits."""
        return [self._events.popleft() for _ in range(len(self._events))]

    def close(self) -> None:
        self._stop.set()
        self._thread.join(network.ANSWER_S)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                if self._directory.is_settled and len(self._events) < _MOST_EVENTS:
                    self._search()
                self._stop.wait(_SEARCH_EVERY_S)
        except _StoppedError:
            pass
        except Exception as error:
            self._events.append(Trouble("failed", f"has stopped on an error in liblsl: {error!r}."))

    def _look(self) -> dict[Description, Any]:
        """List the visible streams, and bar those that must not take over."""
        visible = self._directory.visible()
        created_s = {stream: info.created_at() for stream, info in visible.items()}
        self._events.extend(map(Namesake, self._succession.note_rivals(created_s)))
        return visible

    def _search(self) -> None:
        visible = self._look()
        candidates = self._succession.candidates(list(visible))
        if not candidates:
            return
        stream = candidates[-1]
        is_new = stream.uid not in self._succession.used
        if is_new and len(candidates) > 1:
            self._events.append(Trouble("ambiguous", network.ambiguity(candidates)))
            return
        try:
            inlet = self._pylsl.StreamInlet(visible[stream], _BUFFER_S, recover=False, as_numpy=True)
            self._await(inlet.open_stream)  # first, so that samples gather meanwhile
            # Before any pull, which would otherwise fetch this with no time limit.
            full = network.describe(self._await(inlet.info), with_labels=True)
            self._await(inlet.time_correction)
        except RuntimeError:  # as all of pylsl's errors are
            if is_new:
                self._events.append(Trouble("unreachable", network.unreachable(stream)))
            return
        self._succession.took(stream)
        self._events.append(Connected(full))
        try:
            self._follow(inlet, stream)
        except self._pylsl.util.LostError:
            self._lost(stream)

    def _await(self, call: Callable[[float], Any]) -> Any:
        """Make one of an inlet's waiting calls in short tries, so that closing need not wait for it."""
        deadline_s = self._clock.now_s() + network.ANSWER_S
        while not self._stop.is_set():
            try:
                return call(_TRY_S)
            except self._pylsl.util.TimeoutError:
                if self._clock.now_s() > deadline_s:
                    raise
        raise _StoppedError

    def _follow(self, inlet: Any, stream: Description) -> None:
        """Pass on its samples until it is lost or given up, or the subscription is closed."""
        most = _MOST_MARKERS if stream.format == "string" else _MOST_SAMPLES
        corrections_s: deque[float] = deque(maxlen=_CORRECTIONS)
        heard_s = looked_s = self._clock.now_s()
        while not self._stop.wait(_PULL_EVERY_S):
            if len(self._events) >= _MOST_EVENTS:
                continue
            if (correction_s := inlet.time_correction(0.0)) not in corrections_s:
                corrections_s.append(correction_s)
            values, stamps_s = inlet.pull_chunk(0.0, most)
            now_s = self._clock.now_s()
            if len(stamps_s):
                heard_s = now_s
                offset_s = statistics.median(corrections_s) + self._local_offset_s
                self._succession.heard(now_s - offset_s)
                # Copies, since pylsl's arrays are views of buffers of the full size.
                self._events.append(Chunk(stamps_s.copy(), values.copy(), offset_s, now_s))
            if now_s - looked_s >= _SEARCH_EVERY_S:
                looked_s = now_s
                if self._should_leave(stream, now_s - heard_s):
                    return

    def _should_leave(self, stream: Description, quiet_s: float) -> bool:
        visible = list(self._look())
        listed = any(each.uid == stream.uid for each in visible)
        if quiet_s < _QUIET_S:
            return False
        if stream.format == "string" or not stream.rate_hz:  # silence is no sign of trouble here
            if not listed:
                self._lost(stream)
            return not listed
        successor = any(
            each.uid not in self._succession.used for each in self._succession.candidates(visible)
        )
        return successor or (listed and quiet_s > _DEAD_LINE_S)

    def _lost(self, stream: Description) -> None:
        message = f"has lost the stream {stream.place}. Start its program again, and bpterm will reconnect."
        self._events.append(Trouble("disconnected", message))
