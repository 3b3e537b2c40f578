"""A stream of Lab Streaming Layer (LSL) as a device, and bpterm's own markers as such a stream.

LSL has no authentication. So this device is neither Pneumatics nor a Monitor, and gives no MonitorResult:
nothing that it hears can start a cuff or become an entry.
"""

import math
from typing import Literal

from hal.device import Block, Context, Device, DeviceOutput, MarkerSink, Notice, Stream
from hal.drivers import lsl_channels as channels
from hal.drivers.lsl_channels import Column, LslSettings
from hal.drivers.lsl_inlet import Chunk, Connected, Namesake, Subscription, Trouble
from hal.drivers.lsl_network import Description, Directory, Wanted, load_pylsl
from hal.drivers.lsl_outlet import MarkerOutlet
from hal.drivers.lsl_stamps import AGES_S, StampClock
from hal.errors import DeviceError, InputError

START_S = 6.0
STALL_S = 2.0  # beyond the length of its last chunk
RATE_TOLERANCE = 0.02
# Each marker is synced to the disk by the loop that minds the cuff.
MARKERS_PER_S = 20
MARKER_LENGTH = 500

_LONGEST_CHUNK_S = 3.0
_FLOOD_NOTICE_EVERY_S = 10.0


class LslDevice(Device[LslSettings], MarkerSink):
    settings_type = LslSettings

    def __init__(self, name: str, settings: LslSettings, context: Context) -> None:
        """Waits for the stream and reads its metadata, unless the settings say all that is needed."""
        super().__init__(name, settings, context)
        load_pylsl()
        self._wanted = Wanted(settings.stream, settings.source_id, settings.host) if settings.stream else None
        self._directory: Directory | None = None  # kept, so that opening need not search again
        self._subscription: Subscription | None = None
        self._outlet: MarkerOutlet | None = None
        self._clock: StampClock | None = None  # None for markers
        self._columns: list[Column] | None = None  # None while the stream is not one that can be used
        self._connected: Description | None = None
        self._out: list[DeviceOutput] = []
        self._trouble: str | None = None
        self._warned: set[str] = set()
        self._due_s = math.inf
        self._allowance = float(MARKERS_PER_S)
        self._left_out = 0
        self._marker_s = self._flood_told_s = -math.inf
        if self._wanted is None:
            self.identity = f"LSL markers, published as {settings.publish!r}"
        elif settings.columns and settings.rate_hz:
            self._clock = StampClock(Stream(name, settings.rate_hz, settings.channels))
        elif not settings.markers:
            self._look_up(self._wanted)

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self._clock.stream,) if self._clock else ()

    def open(self) -> None:
        try:
            if self.settings.publish:
                self._outlet = MarkerOutlet(self.settings.publish)
            if self._wanted:
                self._subscription = Subscription(self._wanted, self.context.clock)
                self._due_s = self.context.clock.now_s() + START_S
        except DeviceError as error:
            self.close()
            raise DeviceError(f"{self.name}: {error}") from error

    def poll(self) -> list[DeviceOutput]:
        if self._outlet:
            self._outlet.send()
        if self._subscription is None:
            return []
        for event in self._subscription.take():
            match event:
                case Connected():
                    self._end_run()
                    self._connect(event.description)
                case Trouble():
                    self._end_run()
                    self._report(event.code, event.message)
                case Namesake():
                    self._warn_once(
                        "namesake",
                        f"sees a second stream, {event.description.place}, and keeps to the first. Check "
                        "that the first is this subject's, and state its source_id in the rig file.",
                    )
                case Chunk() if self._clock is None:
                    self._take_markers(event)
                case Chunk():
                    self._take_samples(event)
        self._watch(self.context.clock.now_s())
        out, self._out = self._out, []
        return out

    def mark(self, text: str) -> None:
        if self._outlet:
            self._outlet.mark(text)

    def close(self) -> None:
        subscription, outlet = self._subscription, self._outlet
        self._subscription = self._outlet = self._directory = None
        if subscription:
            subscription.close()
        if outlet:
            outlet.close()

    def _look_up(self, wanted: Wanted) -> None:
        directory = Directory.shared()
        try:
            found = directory.look_up(wanted, self.settings.wait_s)
            if not channels.carries_markers(found, self.settings):
                names = tuple(channels.columns_of(found, self.settings))
                self._clock = StampClock(Stream(self.name, channels.rate_of(found, self.settings), names))
        except (DeviceError, InputError) as error:
            raise type(error)(f"{self.name}: it {error}") from error
        self._directory = directory

    def _connect(self, stream: Description) -> None:
        before, self._connected, self._columns = self._connected, stream, None
        self._due_s = math.inf
        content = "markers"
        if self._clock:
            try:
                columns = self._matching_columns(stream, self._clock.stream)
            except InputError as error:
                self._report("changed", str(error))
                return
            self._columns = list(columns.values())
            self._due_s = self.context.clock.now_s() + START_S
            listed = (f"{name} in {each.unit!r}" if each.unit else name for name, each in columns.items())
            content = f"{', '.join(listed)}, as {stream.format} at {self._clock.stream.rate_hz:g} Hz"
        self.identity = f"LSL stream {stream.place}: {content}"
        if before is None or before.uid != stream.uid:
            self._notice("info", "connected", f"reads the {self.identity}.")
        if before and before.source_id != stream.source_id:
            # Many programs make up an ID at each start, so this cannot be refused.
            message = f"now reads {stream.place}, not {before.place}. Check that it is the same device."
            self._notice("warning", "source", message)
        if self._clock is None:
            self._recover()

    def _matching_columns(self, stream: Description, expected: Stream) -> dict[str, Column]:
        """The rig's channels are fixed by now, so a stream that comes back must still have them."""
        if channels.carries_markers(stream, self.settings):
            raise InputError(f"finds markers in {stream.name!r}, not samples. Write markers = true.")
        columns, rate_hz = channels.columns_of(stream, self.settings), channels.rate_of(stream, self.settings)
        if set(expected.channels) - set(columns) or not math.isclose(rate_hz, expected.rate_hz, rel_tol=1e-3):
            raise InputError(
                f"finds that {stream.name!r} now has {', '.join(columns)} at {rate_hz:g} Hz, and not "
                f"{', '.join(expected.channels)} at {expected.rate_hz:g} Hz. Set its program up as before."
            )
        return {name: columns[name] for name in expected.channels}

    def _take_samples(self, chunk: Chunk) -> None:
        clock = self._clock
        if clock is None or self._columns is None:
            return
        length_s = min(len(chunk.stamps_s) * clock.period_s, _LONGEST_CHUNK_S)
        self._due_s = chunk.arrival_s + length_s + STALL_S
        values = channels.select(chunk.values, self._columns)
        if blocks := clock.push(chunk.stamps_s, values, chunk.offset_s, chunk.arrival_s):
            self._recover()
            self._give(blocks, clock)

    def _end_run(self) -> None:
        if self._clock:
            self._give(self._clock.restart(), self._clock)

    def _give(self, blocks: list[Block], clock: StampClock) -> None:
        self._out += blocks
        real_hz, stated_hz = 1 / clock.period_s, clock.stream.rate_hz
        if not clock.is_young and abs(real_hz / stated_hz - 1) > RATE_TOLERANCE:
            self._warn_once(
                "rate",
                f"sends {real_hz:.1f} samples a second, not the {stated_hz:g} that is stated. Samples are "
                "timed by their stamps. Give the true rate as rate_hz.",
            )
        if clock.is_foreign:
            self._warn_once(
                "stamps",
                "has stamps that are not on LSL's clock, so its samples are timed by their arrival, and a "
                "transit time to another stream includes its delay. Make its program use local_clock().",
            )
        if clock.overlapped:
            self._warn_once("overlap", "has stamps that go back in time. Those samples were left out.")

    def _take_markers(self, chunk: Chunk) -> None:
        earned = (chunk.arrival_s - self._marker_s) * MARKERS_PER_S
        self._allowance, self._marker_s = min(self._allowance + earned, MARKERS_PER_S), chunk.arrival_s
        kept = min(int(self._allowance), len(chunk.values))
        self._allowance -= kept
        self._left_out += len(chunk.values) - kept
        for stamp_s, row in zip(chunk.stamps_s[:kept].tolist(), chunk.values[:kept].tolist(), strict=True):
            time_s = stamp_s + chunk.offset_s
            # A marker may be sent long after its event, but not before it, nor before the rig's clock began.
            if not 0 <= time_s <= chunk.arrival_s - AGES_S[0]:
                time_s = chunk.arrival_s
            words = (each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in row)
            text = ", ".join(words)[:MARKER_LENGTH]
            self._out.append(Notice(self.name, "info", "marker", f"marker at {time_s:.4f} s: {text!r}"))

    def _watch(self, now_s: float) -> None:
        if self._left_out and now_s - self._flood_told_s >= _FLOOD_NOTICE_EVERY_S:
            message = f"sends over {MARKERS_PER_S} markers a second, so {self._left_out} were left out."
            self._notice("warning", "flood", message)
            self._left_out, self._flood_told_s = 0, now_s
        if self._wanted is None or self._trouble or now_s < self._due_s:
            return
        if self._connected:
            name = self._connected.name
            self._report("stalled", f"gets no samples from {name!r}. Check the amplifier and its program.")
        else:
            self._report("silent", self._wanted.absence([]))

    def _report(self, code: str, message: str) -> None:
        """Say a trouble once. Without markers a reading can still be taken, so theirs vents no cuff."""
        if code != self._trouble:
            self._trouble = code
            self._notice("fault" if self._clock else "warning", code, message)

    def _recover(self) -> None:
        if self._trouble:
            self._trouble = None
            self._notice("info", "recovered", "is working again.")

    def _warn_once(self, code: str, message: str) -> None:
        if code not in self._warned:
            self._warned.add(code)
            self._notice("warning", code, message)

    def _notice(self, level: Literal["info", "warning", "fault"], code: str, message: str) -> None:
        self._out.append(Notice(self.name, level, code, f"it {message}"))
