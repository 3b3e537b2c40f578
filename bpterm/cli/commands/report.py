"""bpterm report: how well the device agrees with the reference."""

import argparse
import re
from typing import TYPE_CHECKING

from bpterm.cli.results import (
    add_shared_arguments,
    column_finder,
    count,
    give,
    names,
    read_source,
    show_progress,
)
from bpterm.readings.study_details import CuffRange
from bpterm.stats.design.plan import SUBJECTS
from hal.errors import InputError

if TYPE_CHECKING:
    from bpterm.views.blocks import Block

_KINDS = ("method", "return-rule", "detector", "ptt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)
    parser.add_argument(
        "--calibration",
        metavar="NAME",
        help="show before and after: one of the study's, a published one, or a .toml file",
    )
    parser.add_argument(
        "--by",
        type=names,
        action="extend",
        default=[],
        metavar="COLUMN,...",
        help="also give the errors by these",
    )
    parser.add_argument(
        "--try",
        dest="tried",
        type=_entrants,
        action="append",
        default=[],
        metavar="KIND[=NAME,...]",
        help=f"measure the saved waveforms again, and rank each {', '.join(_KINDS)}, or those named",
    )
    group = parser.add_argument_group("the device and the study")
    cuffs = group.add_mutually_exclusive_group()
    cuffs.add_argument(
        "--arm-range",
        type=_one_cuff,
        metavar="LOW-HIGH",
        help="the arms, in cm, that a one-cuff device is for",
    )
    cuffs.add_argument(
        "--cuff",
        type=_named_cuff,
        action="append",
        default=[],
        metavar="NAME=LOW-HIGH",
        help="one of the device's cuffs, as the column cuff_size names it; give each",
    )
    group.add_argument(
        "--population",
        choices=SUBJECTS,
        help="whom the study is of, which sets its size: 85, 85, 45 or 35 (default: from the subjects)",
    )
    group.add_argument(
        "--cuffless",
        type=count,
        default=0,
        metavar="N",
        help="the device was calibrated on each subject's first N readings: judge how it follows changes",
    )


def run(args: argparse.Namespace) -> int:
    from bpterm.stats.agreement.report import ReportOptions
    from bpterm.study.reporting import report_on

    if len({cuff.name.casefold() for cuff in args.cuff}) < len(args.cuff):
        raise InputError("--cuff names a cuff twice.")
    table, study_path = read_source(args)
    options = ReportOptions(
        population=args.population,
        cuffs=[args.arm_range] if args.arm_range else args.cuff,
        cuffless=args.cuffless,
        by=[column_finder(table.source, table.counted).find(name) for name in args.by],
    )
    tried: dict[str, list[str]] = {}
    for kind, entrants in args.tried:
        tried.setdefault(kind, []).extend(entrants)
    report = report_on(table, study_path, args.calibration, options, tried=tried, progress=show_progress)

    def blocks() -> "list[Block]":
        from bpterm.views.report.page import report_blocks

        return report_blocks(report)

    def verdict() -> "list[Block]":
        from bpterm.views.report.verdict import verdict_blocks

        return verdict_blocks(report)

    give(args, report.summary(), blocks, verdict)
    return 0


def _one_cuff(text: str, name: str = "one cuff") -> CuffRange:
    found = re.fullmatch(r"(\d{1,2}(?:\.\d+)?)-(\d{1,2}(?:\.\d+)?)", text)
    if not found or not 0 < float(found[1]) < float(found[2]):
        raise argparse.ArgumentTypeError(f"expected centimetres as in 22-42, got {text!r}")
    return CuffRange(name=name, low_cm=float(found[1]), high_cm=float(found[2]))


def _named_cuff(text: str) -> CuffRange:
    name, _, limits = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError(f"expected a name and centimetres as in large=32-42, got {text!r}")
    return _one_cuff(limits.strip(), name.strip())


def _entrants(text: str) -> tuple[str, list[str]]:
    kind, equals, entrants = text.partition("=")
    if kind not in _KINDS:
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(_KINDS)}, got {kind!r}")
    return kind, names(entrants) if equals else []
