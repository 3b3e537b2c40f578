"""bpterm rig: list ports, write a rig file, show it, calibrate its pressure sensor, or emulate devices."""

import argparse
import contextlib
import dataclasses
import sys
from pathlib import Path

from bpterm.cli.output import print_json, show, tell
from bpterm.text import printable
from hal.clock import RealClock
from hal.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    parsers = {}
    for name, action, summary in (
        ("ports", _ports, "list the serial ports, or the streams of Lab Streaming Layer"),
        ("new", _new, "write a rig file by asking"),
        ("show", _show, "say what a rig gives, and when it was last checked"),
        ("calibrate", _calibrate, "calibrate a pressure sensor against a manometer"),
        ("emulate", _emulate, "run emulated devices, and write a rig file for them"),
    ):
        parsers[name] = actions.add_parser(name, help=summary, description=summary)
        parsers[name].set_defaults(action=action)
        parsers[name].add_argument(
            "--ascii", action="store_true", default=argparse.SUPPRESS, help=argparse.SUPPRESS
        )
    for name in ("ports", "show"):
        parsers[name].add_argument("--json", action="store_true", help="print one JSON document")
    parsers["ports"].add_argument(
        "--lsl", action="store_true", help="search the network for Lab Streaming Layer streams instead"
    )
    parsers["new"].add_argument("file", type=Path, nargs="?", default="rig.toml", help="default: rig.toml")
    parsers["show"].add_argument("--rig", required=True, help="a rig file, sim or replay:RECORDING")
    calibrate, emulate = parsers["calibrate"], parsers["emulate"]
    calibrate.add_argument("--rig", required=True, help="the rig file, which is updated")
    calibrate.add_argument("--cuff", type=int, choices=(1, 2, 3, 4), default=1)
    calibrate.add_argument(
        "--point",
        action="append",
        metavar="MMHG=SENSOR",
        help="a manometer's reading and the sensor's own, before any scale; give two or more. "
        "Without them, bpterm reads the sensor and asks for the manometer",
    )
    emulate.add_argument("drivers", nargs="+", metavar="DRIVER", help="such as board, sr830 or pm6750")
    emulate.add_argument("--write", type=Path, required=True, metavar="FILE", help="the rig file to write")
    emulate.add_argument("--seed", type=int, default=0, help="picks the person")


def run(args: argparse.Namespace) -> int:
    return int(args.action(args))


def _ports(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.ports import list_ports

    if args.lsl:
        return _lsl_streams(args)
    ports = list_ports()
    if args.json:
        print_json([port._asdict() for port in ports])
        return 0
    for port in ports:
        also = f" ({port.device})" if port.device != port.port else ""
        print(
            printable(f"{port.port}{also}  {port.description}{'' if port.permitted else '  NOT PERMITTED'}")
        )
    if not ports:
        tell(
            "There are no serial ports. Plug a device in, or try `bpterm rig emulate board --write rig.toml`."
        )
    if not all(port.permitted for port in ports):
        tell("To be permitted, join the port's group (`sudo usermod -aG dialout $USER`) and log in again.")
    return 0


def _lsl_streams(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.lsl_streams import NO_STREAMS, list_streams, stream_line

    streams = list_streams()
    if args.json:
        print_json([dataclasses.asdict(stream) for stream in streams])
        return 0
    for stream in streams:
        print(stream_line(stream))
    if not streams:
        tell(NO_STREAMS)
    return 0


def _new(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.wizard import write_rig_by_asking

    write_rig_by_asking(args.file)
    tell(f"Wrote {args.file}. Next, if it has a pressure sensor: bpterm rig calibrate --rig {args.file}")
    tell(f"Then: bpterm check --rig {args.file}")
    return 0


def _show(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.build import build_rig
    from bpterm.rig_tools.check_history import last_check
    from bpterm.views.rig_check import rig_view
    from hal.rig.file import load_rig_with_devices

    rig = build_rig(load_rig_with_devices(args.rig))
    if args.json:
        facts = {
            "origin": rig.origin,
            "channels": {name: source.device.name for name, source in rig.sources.items()},
            "cuffs": {number: cuff.kind for number, cuff in rig.cuffs.items()},
            "valves": {number: cuff.valve for number, cuff in rig.cuffs.items()},
            "sensor_calibrated": rig.sensor_calibrated,
            "ptt_is_relative": rig.ptt_is_relative,
            "last_check": last_check(rig.spec),
        }
        print_json(rig.spec.as_toml() | facts)
    else:
        show(rig_view(rig, last_check(rig.spec)))
    return 0


def _calibrate(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.build import build_rig, interruptible, quickest_clock
    from bpterm.rig_tools.prompts import confirm, number
    from bpterm.rig_tools.sensor import PointTaker, cuff_source, save_fit
    from bpterm.views.rig_check import sensor_fit_view
    from hal.rig.file import load_rig_with_devices
    from hal.rig.sensor_fit import TOLERANCE_MMHG, Point, fit_sensor

    spec = load_rig_with_devices(args.rig)
    if spec.path is None:
        raise InputError(f"{args.rig} is built in, so it has no file to update. `bpterm rig new` writes one.")
    # Someone who reads a manometer needs real time, even from the simulator.
    clock = RealClock() if sys.stdin.isatty() else quickest_clock(spec)
    rig = build_rig(spec, clock)
    source = cuff_source(rig, args.cuff)
    points = []
    for text in args.point or ():
        mmhg, equals, sensor = text.partition("=")
        if not equals:
            raise InputError(
                f"--point {text}: write the manometer's mmHg, '=' and the sensor's reading: 150=3.0"
            )
        points.append(Point(number(sensor), number(mmhg)))
    with interruptible():
        fit = fit_sensor(points or PointTaker(rig, clock, args.cuff).take())
    show(sensor_fit_view(fit, source))
    if not fit.is_straight:
        tell(
            f"A point is more than {TOLERANCE_MMHG:g} mmHg off the line, so {args.rig} was not changed. "
            "Look for a misread or a leak, and calibrate again."
        )
        return 1
    if points or confirm(f"Write this to {args.rig}?"):
        save_fit(rig, source, fit)
        tell(f"Updated {args.rig}. The file as it was is beside it, as .bak.")
    if not points and rig.cuffs[args.cuff].valve == "bleed":
        tell("Take the cap off the bleed's orifice.")
    return 0


def _emulate(args: argparse.Namespace) -> int:
    from bpterm.rig_tools.build import interruptible
    from bpterm.rig_tools.emulate import emulate

    with contextlib.suppress(KeyboardInterrupt), interruptible():
        emulate(args.drivers, args.write, args.seed)
    return 0
