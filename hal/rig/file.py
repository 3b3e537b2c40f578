"""A rig file: the devices, their ports, what their channels mean, and the limits."""

import copy
import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, structs, to_builtins

from hal.cuff.guard import CEILING_MMHG
from hal.device import Device
from hal.errors import InputError
from hal.tomlfile import Table, check_version, convert, read_toml, suggest

FORMAT_VERSION = 2
NO_RIG = "none"  # the name of the rig with no devices, for sessions in which every value is typed

_DRIVER_GROUP = "bpterm.drivers"
_REPLAY = "replay:"
_SIM = {
    "name": "sim",
    "simulated": True,
    "limits": {"allow_holds": True},
    "devices": [{"name": "sim", "driver": "sim", "cuffs": 4}],
}
_LOWEST_CEILING_MMHG = 50.0
# Devices and channels give their names to files and columns.
_NAME = re.compile(r"\w[\w-]{0,39}")


class Limits(Table, frozen=True):
    ceiling_mmhg: float = CEILING_MMHG
    allow_holds: bool = False


class ChannelSpec(Table, frozen=True):
    name: str | None = None
    use: bool = True
    scale: float = 1.0
    offset: float = 0.0
    delay_ms: Annotated[float, Meta(ge=-2000, le=2000)] | None = None
    calibrated: date | None = None  # when `scale` and `offset` were last found against a manometer


class _DeviceHead(Table, frozen=True):
    driver: str
    name: str | None = None
    channels: dict[str, dict[str, Any]] = {}  # noqa: RUF012  (msgspec copies it)


class _File(Table, frozen=True):
    devices: list[dict[str, Any]]
    format_version: int = FORMAT_VERSION
    name: str | None = None
    simulated: bool = False
    limits: Limits = Limits()


@dataclass(frozen=True)
class DeviceSpec:
    name: str
    driver: str
    device_type: type[Device[Any]]
    settings: Table
    channels: dict[str, ChannelSpec]  # by the driver's own name for each
    where: str  # starts an error about this device


@dataclass(frozen=True)
class RigSpec:
    name: str
    simulated: bool
    limits: Limits
    devices: tuple[DeviceSpec, ...]
    folder: Path
    path: Path | None
    where: str
    data: dict[str, Any]

    def as_toml(self) -> dict[str, Any]:
        """A copy as run, with the limits spelt out. `parse_rig` reads it again."""
        stated = {"format_version": FORMAT_VERSION, "name": self.name, "simulated": self.simulated}
        return stated | {
            "limits": structs.asdict(self.limits),
            "devices": to_builtins(self.data["devices"]),  # with dates as text, which JSON can hold too
        }


@cache
def _drivers() -> EntryPoints:
    """Finding them reads the files of every installed package."""
    return entry_points(group=_DRIVER_GROUP)


def driver_names() -> list[str]:
    return sorted(_drivers().names)


def load_driver(name: str, where: str) -> type[Device[Any]]:
    found = _drivers().select(name=name)
    if not found:
        raise InputError(f"{where}: the driver {name!r} is not known. {suggest(name, driver_names())}")
    try:
        device_type: type[Device[Any]] = found[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{where}: the driver {name!r} cannot be loaded: {error}") from error
    return device_type


def load_rig(name_or_path: str) -> RigSpec:
    """The rig that `--rig` names: "sim", "none", "replay:FILE", or a rig file."""
    if name_or_path == NO_RIG:
        return parse_rig({"name": NO_RIG, "devices": []}, f"the rig {NO_RIG}", Path.cwd())
    if name_or_path == "sim":
        return parse_rig(_SIM, "the rig sim", Path.cwd())
    if name_or_path.startswith(_REPLAY):
        recording = Path(name_or_path.removeprefix(_REPLAY)).expanduser().absolute()
        device = {"name": "replay", "driver": "replay", "file": str(recording)}
        return parse_rig(
            {"name": f"{_REPLAY}{recording.name}", "devices": [device]}, name_or_path, Path.cwd()
        )
    path = Path(name_or_path).expanduser()
    if not path.exists():
        raise InputError(
            f"{path}: no such rig file. A rig is 'sim', 'none', 'replay:RECORDING' or a TOML file; "
            "`bpterm rig new` writes one."
        )
    return parse_rig(read_toml(path), str(path), path.absolute().parent, path.absolute())


def load_rig_with_devices(name_or_path: str) -> RigSpec:
    """As `load_rig`, for the commands that have nothing to do without a device."""
    if name_or_path == NO_RIG:
        raise InputError(
            f"the rig {NO_RIG!r} has no devices: it is only for sessions in which every value is typed. "
            "Give a rig file or 'sim'."
        )
    return load_rig(name_or_path)


def parse_rig(data: dict[str, Any], where: str, folder: Path, path: Path | None = None) -> RigSpec:
    check_version(data, FORMAT_VERSION, where)
    _check_limits_are_in_place(data, where)
    if isinstance(data.get("devices"), dict):
        raise InputError(f"{where}: each device starts with [[devices]], in double brackets")
    file = convert(data, _File, where)
    if not _LOWEST_CEILING_MMHG <= file.limits.ceiling_mmhg <= CEILING_MMHG:
        raise InputError(
            f"{where}: limits: ceiling_mmhg: {file.limits.ceiling_mmhg:g} is outside "
            f"{_LOWEST_CEILING_MMHG:g} to {CEILING_MMHG:g}. A rig may only lower the ceiling."
        )
    if not file.devices and (path or file.name != NO_RIG):
        raise InputError(f"{where}: there are no devices. Add a [[devices]] table with a driver.")
    devices = tuple(_parse_device(table, number, where) for number, table in enumerate(file.devices, 1))
    names = [device.name.casefold() for device in devices]
    for device in devices:
        if names.count(device.name.casefold()) > 1:
            raise InputError(f"{where}: two devices are called {device.name!r}. Give each a name of its own.")
    ports = [port for device in devices if (port := getattr(device.settings, "port", None))]
    for port in ports:
        if ports.count(port) > 1:
            raise InputError(
                f"{where}: two devices have the port {port!r}. `bpterm rig ports` lists them all."
            )
    name = file.name or (path.stem if path else "rig")
    return RigSpec(name, file.simulated, file.limits, devices, folder, path, where, copy.deepcopy(data))


def _parse_device(table: dict[str, Any], number: int, file: str) -> DeviceSpec:
    label = table.get("name", table.get("driver"))
    where = f"{file}: device {label!r}" if isinstance(label, str) else f"{file}: device #{number}"
    _check_limits_are_in_place(table, where)
    common = _DeviceHead.__struct_fields__
    if "driver" not in table:
        raise InputError(f"{where}: the key 'driver' is missing. Choose from: {', '.join(driver_names())}.")
    head = convert({key: value for key, value in table.items() if key in common}, _DeviceHead, where)
    name = head.driver if head.name is None else head.name
    _check_name(name, f"{where}: name")
    device_type = load_driver(head.driver, where)
    own_keys = device_type.settings_type.__struct_encode_fields__
    own = {key: value for key, value in table.items() if key not in common}
    if unknown := sorted(own.keys() - own_keys):
        raise InputError(f"{where}: unknown key {unknown[0]!r}. {suggest(unknown[0], (*own_keys, *common))}")
    settings = convert(own, device_type.settings_type, where)
    channels = {}
    for native, keys in head.channels.items():
        place = f"{where}: channel {native!r}"
        _check_limits_are_in_place(keys, place)
        channel = channels[native] = convert(keys, ChannelSpec, place)
        if channel.name is not None:
            _check_name(channel.name, f"{place}: name")
        if channel.scale == 0:
            raise InputError(f"{place}: scale: 0 would erase the signal. To leave it out, write use = false.")
    return DeviceSpec(name, head.driver, device_type, settings, channels, where)


def _check_limits_are_in_place(table: dict[str, Any], where: str) -> None:
    if stray := sorted(table.keys() & Limits.__struct_fields__):
        raise InputError(f"{where}: {stray[0]} has no effect here. Put it under a line that says [limits].")


def _check_name(name: str, where: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{where}: {name!r} must be 1 to 40 letters, digits, '_' or '-'")
