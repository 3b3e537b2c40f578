"""Emulators on ptys, a rig file for them and a manual clock.

Nothing here sleeps. Both ends of a pty read until the kernel reports nothing ready, and the kernel answers
that only after it has handed over the bytes still on their way, however loaded the machine is.
"""

import numpy as np
import tomli_w

from hal.clock import ManualClock
from hal.device import Block, Context, Notice
from hal.rig.file import load_driver
from hal.sim.bench import Bench
from hal.sim.emulators import EMULATORS, Feed, rig_file
from hal.tomlfile import convert


class Wired:
    """`with Wired(folder, "board", "sr830") as wired:` then `wired.open_rig()` and `wired.step(seconds)`.

    To poll a rig yourself, build it from `rig_path` on `clock` and call `step` between your polls.
    """

    def __init__(self, folder, *drivers, bench=None, step_s=0.02):
        self.folder = folder
        self.clock = ManualClock()
        self.bench = bench or Bench(1)
        self.feed = Feed(self.bench, self.clock)
        self.step_s = step_s
        self.emulators = {}
        self.polled = []  # devices or a rig
        self.outputs = []
        for driver in drivers:
            self.add(EMULATORS[driver], driver)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in [*self.polled, *self.emulators.values()]:
            each.close()

    def add(self, kind, name, **options):
        self.emulators[name] = kind(self.feed, self.folder / name, **options)
        return self.emulators[name]

    @property
    def rig_path(self):
        return self.write_rig()

    def write_rig(self, **keys):
        path = self.folder / "rig.toml"
        path.write_text(tomli_w.dumps(rig_file(list(self.emulators.values())) | keys))
        return path

    def open_rig(self, **keys):
        from hal.rig.file import load_rig
        from hal.rig.rig import Rig

        rig = Rig(load_rig(str(self.write_rig(**keys))), self.clock)
        rig.open()
        self.polled.append(rig)
        self.until(lambda: rig.ready, 10)
        return rig

    def device(self, name, **keys):
        """One emulator's driver, with no rig around it and not yet open."""
        entry = self.emulators[name].rig_entry() | keys
        kind = load_driver(entry["driver"], name)
        own = {key: value for key, value in entry.items() if key not in ("name", "driver", "channels")}
        return kind(name, convert(own, kind.settings_type, name), Context(self.clock))

    def open_device(self, name, **keys):
        device = self.device(name, **keys)
        device.open()
        self.polled.append(device)
        return device

    def step(self, seconds, *, poll=True, each=None):
        """Let time pass. `poll=False` is a host that has stalled; `each` is called after every poll."""
        first = len(self.outputs)
        count = max(1, round(seconds / self.step_s))
        for _ in range(count):
            self.clock.advance(seconds / count)
            self.feed.step()
            for polled in self.polled if poll else ():
                self.outputs += polled.poll()
            if each:
                each()
        return self.outputs[first:]

    def until(self, met, within_s, **options):
        """Step until something holds, and return how long that took."""
        start_s = self.clock.now_s()
        while not met():
            assert self.clock.now_s() - start_s < within_s, f"not within {within_s} s: {self.notices()}"
            self.step(self.step_s, **options)
        return self.clock.now_s() - start_s

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def notices(self, level=None):
        return [notice for notice in self.of(Notice) if level in (None, notice.level)]

    def codes(self, level=None):
        return [notice.code for notice in self.notices(level)]

    def blocks(self, channel, device=""):
        streams = (block for block in self.of(Block) if block.stream.name.startswith(device))
        return [block for block in streams if channel in block.stream.channels]

    def samples(self, channel, device=""):
        """A channel's times and values so far."""
        blocks = self.blocks(channel, device)
        columns = [block.values[:, block.stream.channels.index(channel)] for block in blocks]
        return np.concatenate([block.times_s for block in blocks]), np.concatenate(columns)
