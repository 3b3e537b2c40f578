"""The `lsl` driver's keys in a rig file, and how a stream's labels and units become channels."""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from hal.channels import channel_kind
from hal.device import Samples
from hal.drivers.lsl_network import Description
from hal.errors import InputError
from hal.tomlfile import Table
from hal.units import MMHG_PER_UNIT, VOLTS_PER_UNIT, unit_key

SKIP = "skip"
RATES_HZ = (1.0, 50_000.0)

_NAME_LENGTH = 36  # leaves room for a number
# Labels that stand for a channel, if no other channel of the stream has a label like it.
_LIKE = {
    "ecg": re.compile(r"(ecg|ekg)(bit)?(_?(\d+|i{1,3}|raw))?"),
    "ppg": re.compile(r"(ppg|pleth|bvp)(bit)?(_?(\d+|ir|red|green|raw))?"),
}
_CUFF_LABELS = ("cuff", "cuff_pressure")
# By the unit that bpterm keeps a channel in.
_FACTORS = {"mmHg": MMHG_PER_UNIT, "V": VOLTS_PER_UNIT}

_Text = Annotated[str, Meta(min_length=1)]


class LslSettings(Table, frozen=True, kw_only=True):
    stream: _Text | None = None
    source_id: str | None = None
    host: _Text | None = None
    columns: tuple[Annotated[str, Meta(pattern=r"^[a-z][a-z0-9_]*$")], ...] | None = None
    units: tuple[str, ...] | None = None
    rate_hz: Annotated[float, Meta(ge=RATES_HZ[0], le=RATES_HZ[1])] | None = None
    markers: bool = False
    wait_s: Annotated[float, Meta(ge=0, le=600)] = 10.0
    publish: _Text | None = None

    def __post_init__(self) -> None:
        of_samples = [key for key in ("columns", "units", "rate_hz") if getattr(self, key) is not None]
        chosen = self.source_id is not None or self.host is not None or self.markers
        if self.stream is None and (self.publish is None or of_samples or chosen):
            raise ValueError("the key 'stream' is missing. `bpterm rig ports --lsl` lists the streams' names")
        if self.stream == self.publish:
            raise ValueError("publish: choose a name other than that of the stream that is read")
        if self.markers and of_samples:
            raise ValueError(f"{of_samples[0]}: has no effect on a stream of markers")
        if self.columns is None:
            return
        if not self.channels:
            raise ValueError('columns: name at least one channel, such as ["ecg"]')
        if len(set(self.channels)) < len(self.channels) or "t_s" in self.channels:
            raise ValueError(f'columns: a name is taken already; write "{SKIP}" for a column to leave out')

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(column for column in self.columns or () if column != SKIP)


@dataclass(frozen=True)
class Column:
    """One channel of a stream."""

    index: int
    factor: float  # to the unit that bpterm keeps this channel in
    unit: str  # after the factor


def carries_markers(stream: Description, settings: LslSettings) -> bool:
    is_coded = not stream.rate_hz and stream.type.casefold() == "markers"
    return settings.markers or stream.format == "string" or is_coded


def rate_of(stream: Description, settings: LslSettings) -> float:
    """Raises InputError, to go on from "it"."""
    rate_hz = settings.rate_hz or stream.rate_hz
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        stated = f"a rate of {rate_hz:g} Hz" if rate_hz else "no rate"
        raise InputError(
            f"finds that {stream.name!r} states {stated}. Give its rate_hz, or markers = true for events."
        )
    return rate_hz


def columns_of(stream: Description, settings: LslSettings) -> dict[str, Column]:
    """By the channel's name. Raises InputError, to go on from "it"."""
    for key, listed in (("columns", settings.columns), ("units", settings.units)):
        if listed is not None and len(listed) != stream.channel_count:
            raise InputError(
                f"finds {stream.channel_count} channels in {stream.name!r}, but `{key}` lists {len(listed)}."
            )
    units = settings.units or stream.units
    columns = {}
    for index, name in enumerate(settings.columns or channel_names(stream, units)):
        kept_in = channel_kind(name).unit
        factor = _factor(units[index], kept_in)
        if name != SKIP:
            columns[name] = Column(index, factor, kept_in) if factor else Column(index, 1.0, units[index])
    return columns


def channel_names(stream: Description, units: tuple[str, ...]) -> list[str]:
    """A name for each channel, from its label. Raises InputError, to go on from "it"."""
    labels = list(stream.labels)
    if labels == [""] and any(like.fullmatch(stream.type.casefold()) for like in _LIKE.values()):
        labels = [stream.type]
    if not any(labels):
        raise InputError(
            f"finds no labels in {stream.name!r}. Name each of its {stream.channel_count} channels in order, "
            f'as in columns = ["ecg", "{SKIP}", "ppg"].'
        )
    names = [re.sub(r"\W+", "_", label.casefold()).strip("_")[:_NAME_LENGTH] for label in labels]
    for channel, like in _LIKE.items():
        alike = [index for index, name in enumerate(names) if like.fullmatch(name)]
        if len(alike) == 1:
            names[alike[0]] = channel
    unique: list[str] = []
    for index, name in enumerate(names):
        # A cuff in volts or counts must not pass for one in mmHg.
        if name in _CUFF_LABELS and _factor(units[index], "mmHg"):
            name = "cuff_mmhg"
        name = name or f"channel_{index + 1}"
        while name in (*unique, "t_s", SKIP):
            name = f"{name}_{index + 1}"
        unique.append(name)
    return unique


def select(values: NDArray[np.generic], columns: list[Column]) -> Samples:
    """These columns as floats in bpterm's units, with NaN for an infinity."""
    chosen = values[:, [column.index for column in columns]].astype(np.float64)
    chosen[~np.isfinite(chosen)] = np.nan
    chosen *= [column.factor for column in columns]
    return chosen


def _factor(unit: str, kept_in: str) -> float | None:
    return _FACTORS.get(kept_in, {}).get(unit_key(unit))
