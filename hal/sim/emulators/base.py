"""A device's end of a pseudo-terminal, and the bench that feeds it."""

import contextlib
import math
import os
import select
import tty
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from hal.clock import Clock
from hal.device import Samples
from hal.sim.bench import Bench

SLICE_S = 0.02  # a device's own decisions reach the pneumatics at least this often


class Feed:
    """Keeps one bench, and all the emulators on it, up with a clock."""

    def __init__(self, bench: Bench, clock: Clock) -> None:
        self.bench = bench
        self.clock = clock
        self.emulators: list[Emulator] = []
        self._recent = bench.advance_rows(bench.now_s)

    def step(self) -> None:
        now_s = self.clock.now_s()
        for emulator in self.emulators:
            emulator.listen()
        while self.bench.now_s < now_s:
            to_s = self.bench.now_s + SLICE_S
            new = self.bench.advance_rows(now_s if to_s > now_s - 1e-6 else to_s)
            if new.shape[1]:
                # With the last old sample, since a device's instants fall between the bench's.
                self._recent = np.concatenate([self._recent[:, -1:], new], axis=1)
                for emulator in self.emulators:
                    emulator.sense(self._recent)
        for emulator in self.emulators:
            emulator.speak()


class _Resampled(dict[str, Samples]):
    """The bench's channels at other times. Each is worked out only if a device asks for it."""

    def __init__(self, times_s: Samples, rows: Samples, channels: tuple[str, ...]) -> None:
        super().__init__(t_s=times_s)
        self._rows, self._channels = rows, channels

    def __missing__(self, channel: str) -> Samples:
        self[channel] = np.interp(self["t_s"], self._rows[0], self._rows[1 + self._channels.index(channel)])
        return self[channel]


class Emulator(ABC):
    """`link` becomes a symlink to the pty, and stays the same over an unplugging, as /dev/serial/by-id does.

    With `boot_s` the device resets whenever its port is opened, and is then silent for that long.
    """

    driver: ClassVar[str]
    channels: tuple[str, ...]  # as its driver names them

    def __init__(
        self, feed: Feed, link: Path, rate_hz: float, drift_ppm: float = 0, boot_s: float = 0
    ) -> None:
        self.port = str(link)
        self.rate_hz = rate_hz
        self.drift_ppm = drift_ppm
        self.boot_s = boot_s
        self.baud: int | None = None  # a pty has no speed of its own, so a slow line is paced here
        self.stalled = False  # while set, nothing that it sends arrives
        self.deaf = False  # while set, nothing that the host sends arrives
        self.held_back_bytes = 0  # the end of each step's output waits for the next step, splitting a frame
        self.received = bytearray()  # the latest of the host's bytes
        self._bench = feed.bench
        self._feed = feed
        self._link = link
        self._pty: int | None = None
        self._host_there = False
        self._output = bytearray()
        self._next_s = self._awake_s = self._spoke_s = feed.bench.now_s
        self._corrupt_at: int | None = None
        self._reset()
        self.plug()
        feed.emulators.append(self)

    @abstractmethod
    def _reset(self) -> None:
        """Take the state of a device that has just been switched on."""

    @abstractmethod
    def _sample(self, signals: dict[str, Samples]) -> None:
        """The bench's channels at the device's own instants. What it says goes to `_output`."""

    def _take(self, data: bytes) -> None:  # noqa: B027 (most devices that stream take no commands)
        """Bytes from the host."""

    def rig_entry(self) -> dict[str, Any]:
        """Its [[devices]] table in a rig file."""
        return {"name": self._link.name, "driver": self.driver, "port": self.port}

    def step(self) -> None:
        """Catch up with the clock, together with the other emulators of its bench."""
        self._feed.step()

    def restart(self) -> None:
        self._reset()
        self._awake_s = self._bench.now_s + self.boot_s

    def inject(self, junk: bytes) -> None:
        self._output += junk

    def corrupt(self, offset: int = 3) -> None:
        """Flip the top bit of one byte, this far into what it sends next."""
        self._corrupt_at = len(self._output) + offset

    def plug(self) -> None:
        self._pty, host_end = os.openpty()
        tty.setraw(host_end)
        os.set_blocking(self._pty, False)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(host_end))
        os.close(host_end)

    def unplug(self) -> None:
        """Only the line goes. The device keeps its power, which is the worse case for a pump."""
        if self._pty is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._pty)
        self._pty, self._host_there = None, False

    def close(self) -> None:
        self.unplug()
        if self in self._feed.emulators:
            self._feed.emulators.remove(self)

    def listen(self) -> None:
        if self._pty is None:
            return
        watch = select.poll()
        watch.register(self._pty, select.POLLIN)
        data = b""
        # Asking for readiness also makes the kernel hand over the bytes that are still on their way.
        while (events := dict(watch.poll(0)).get(self._pty, 0)) & select.POLLIN:
            try:
                data += (chunk := os.read(self._pty, 4096))
            except OSError:
                break
            if not chunk:
                break
        was_there, self._host_there = self._host_there, not events & select.POLLHUP
        if self._host_there and not was_there and self.boot_s:
            self.restart()
        if data and not self.deaf and self._bench.now_s >= self._awake_s:
            self.received += data
            del self.received[:-65_536]
            self._take(data)

    def sense(self, recent: Samples) -> None:
        """Sample the bench's latest rows, of which the first is their times."""
        period_s = 1 / (self.rate_hz * (1 + self.drift_ppm * 1e-6))
        count = math.floor((recent[0, -1] - self._next_s) / period_s + 1e-6) + 1
        if count > 0:
            times_s = self._next_s + np.arange(count) * period_s
            self._next_s += count * period_s
            if times_s[0] >= self._awake_s:
                self._sample(_Resampled(times_s, recent, self._bench.channels))

    def speak(self) -> None:
        if self._corrupt_at is not None and self._corrupt_at < len(self._output):
            self._output[self._corrupt_at] ^= 0x80
            self._corrupt_at = None
        count = len(self._output) - self.held_back_bytes
        due = self._output[: count if count > 0 else None]
        if self.baud:
            del due[round((self._bench.now_s - self._spoke_s) * self.baud / 10) :]
            self._spoke_s = self._bench.now_s
        del self._output[: len(due)]
        if due and self._pty is not None and self._host_there and not self.stalled:
            with contextlib.suppress(OSError):  # what a full line does not take is lost, as on a real one
                os.write(self._pty, due)
