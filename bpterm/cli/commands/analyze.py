"""bpterm analyze: readings, beats and transit times from recordings."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bpterm.cli.options import add_text_arguments, assignments
from bpterm.cli.output import print_json, show, tell
from bpterm.formats.names import DECIMAL_MARKS, TIME_UNITS_S
from bpterm.signals.method_names import (
    DEFAULT_DETECTOR,
    DEFAULT_METHOD,
    DEFAULT_PTT_DEFINITION,
    DEFAULT_RETURN_RULE,
    DETECTORS,
    METHODS,
    PTT_DEFINITIONS,
    RETURN_RULES,
)
from hal.channels import ROLE_CHANNELS
from hal.errors import InputError

if TYPE_CHECKING:
    from bpterm.formats.recordings.model import ReadOptions
    from bpterm.formats.recordings.read import Recording
    from bpterm.signals.cuff.reading import CuffOptions
    from bpterm.signals.recording import Analysis

_RESULT_COLUMNS = (
    *("file", "origin", "start_s", "end_s", "direction", "peak_mmhg", "sbp", "dbp", "map", "pulse_bpm"),
    *("quality", "refused", "method", "dapl_s", "app_mmhg", "amp_mmhg", "z_mean_ohm", "z_change_ohm"),
    *("volume_change_ml", "resistance_mmhg_per_ml", "segment_volume_ml", "ptt_ms", "ptt_definition", "error"),
    *("ecg_quality", "ppg_quality", "ptt_quality", "rhythm"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="a recording, or a session's folder")
    add("--list", action="store_true", help="only list what each file holds")
    add("--json", action="store_true", help="print one JSON document")
    add("--csv", type=Path, metavar="FILE", help="also write the table of results to this new file")
    add("--between", nargs=2, type=float, metavar=("START", "END"), help="only this stretch, in seconds")

    group = parser.add_argument_group("reading a file", f"A ROLE is one of {', '.join(ROLE_CHANNELS)}.")
    add = group.add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--channel",
        **repeated,
        metavar="ROLE=COLUMN",
        help="a title, a number from 1, or none; also time=COLUMN",
    )
    add("--rate", type=float, metavar="HZ", help="the sample rate of a file without times")
    add("--time-unit", choices=TIME_UNITS_S, help="the unit of a time column, in place of any that it states")
    add("--scale", **repeated, metavar="ROLE=NUMBER", help="multiply the values: cuff=50 for 50 mmHg a volt")
    add("--offset", **repeated, metavar="ROLE=NUMBER", help="add this after scaling")
    add_text_arguments(group)

    add = parser.add_argument_group("cuff").add_argument
    add("--method", choices=METHODS, default=DEFAULT_METHOD, metavar="NAME", help=", ".join(METHODS))
    add("--ratios", nargs=2, type=float, metavar=("SBP", "DBP"), help="your own ratios, such as 0.55 0.82")
    add("--compare", action="store_true", help="show every method side by side")
    add("--direction", choices=("deflation", "inflation"), help="when to measure (default: the slow one)")
    add(
        "--return-rule",
        choices=RETURN_RULES,
        default=DEFAULT_RETURN_RULE,
        help="for the pulse below the cuff",
    )
    add("--electrode-gap", type=float, metavar="CM", help="between the inner impedance electrodes")
    add("--circumference", type=float, metavar="CM", help="of the limb between them")
    add("--current", type=float, metavar="UA", help="the impedance drive current, in microamperes")

    add = parser.add_argument_group("beats").add_argument
    add("--detector", choices=DETECTORS, default=DEFAULT_DETECTOR, help="how beats are found")
    add("--age", type=float, metavar="YEARS", help="for the adaptive and fixed detectors' noise rule")
    add(
        "--ptt",
        choices=PTT_DEFINITIONS,
        default=DEFAULT_PTT_DEFINITION,
        help="the transit time to plot and average",
    )
    add("--other-arm", action="store_true", help="the PPG is not below the cuff: keep an inflation's beats")


def run(args: argparse.Namespace) -> int:
    reading, measuring = _read_options(args), _cuff_options(args)
    if args.csv and args.list:
        raise InputError("--csv writes results, and --list makes none")
    if args.csv and (args.csv.exists() or not args.csv.parent.is_dir()):
        raise InputError(f"--csv {args.csv}: name a new file in a folder that exists")
    many = len(args.files) > 1
    documents = []
    for count, path in enumerate(args.files, 1):
        if many and not args.list:
            tell(f"[{count}/{len(args.files)}] {path}")
        try:
            documents.append(
                _list(path, reading, args) if args.list else _analyze(path, reading, measuring, args)
            )
        except InputError as error:
            if not many:
                raise
            tell(f"bpterm: {error}")
            documents.append({"file": str(path), "error": str(error)})
    if args.json:
        print_json({"files": documents} if many else documents[0])
    if not args.list:
        _tabulate([row for document in documents for row in _result_rows(document, args.ptt)], args)
    return 2 if any("error" in document for document in documents) else 0


def _read_options(args: argparse.Namespace) -> "ReadOptions":
    from bpterm.formats.recordings.model import ReadOptions

    return ReadOptions(
        args.rate,
        assignments(args.channel, "--channel", "cuff=2"),
        _numbers(args.scale, "--scale"),
        _numbers(args.offset, "--offset"),
        args.time_unit,
        args.encoding,
        DECIMAL_MARKS.get(args.decimal),
    )


def _numbers(given: list[str], flag: str) -> dict[str, float]:
    """A bare number is the cuff's, the one channel whose scale decides a result."""
    texts = assignments((text if "=" in text else f"cuff={text}" for text in given), flag, "cuff=50")
    try:
        return {role: float(text) for role, text in texts.items()}
    except ValueError:
        raise InputError(f"{flag} {' '.join(given)}: expected a number, as in {flag} cuff=12.5") from None


def _cuff_options(args: argparse.Namespace) -> "CuffOptions":
    from bpterm.signals.cuff.reading import CuffOptions

    if args.ratios and args.method not in (DEFAULT_METHOD, "ratio"):
        raise InputError(f"--ratios belong to --method ratio; {args.method} does not use them")
    if args.between and not -math.inf < args.between[0] < args.between[1] < math.inf:
        raise InputError("--between: expected two times in seconds, the earlier first")
    ratios = tuple(args.ratios) if args.ratios else None
    options = CuffOptions(
        args.method, ratios, args.return_rule, args.electrode_gap, args.circumference, args.direction
    )
    return options if args.current is None else replace(options, current_ua=args.current)


def _list(path: Path, options: "ReadOptions", args: argparse.Namespace) -> dict[str, Any]:
    from bpterm.formats.recordings.read import list_contents

    listing = list_contents(path, options)
    if not args.json:
        from bpterm.views.recording import contents_view

        show(contents_view(listing))
    return listing


def _analyze(
    path: Path, reading: "ReadOptions", measuring: "CuffOptions", args: argparse.Namespace
) -> dict[str, Any]:
    recording, analysis = _measure(path, reading, measuring, args)
    document: dict[str, Any] = {"file": str(path), "format": recording.kind, "origin": recording.origin}
    document |= {"notes": recording.notes, "channels": recording.summary()} | analysis.summary()
    if args.json or (len(args.files) > 1 and not args.compare):
        for note in (*recording.notes, *analysis.warnings):
            tell(f"  {note}" if len(args.files) > 1 else note)
    else:
        from bpterm.views.recording import analysis_view, title_of

        show(analysis_view(analysis, recording.traces, title_of(document), recording.notes))
    return document


def _measure(
    path: Path, reading: "ReadOptions", measuring: "CuffOptions", args: argparse.Namespace
) -> tuple["Recording", "Analysis"]:
    from bpterm.formats.recordings.read import read_recording
    from bpterm.signals.recording import analyze

    recording = read_recording(path, reading)
    if args.between:
        traces = {name: trace.between(*args.between) for name, trace in recording.traces.items()}
        traces = {name: trace for name, trace in traces.items() if len(trace.values)}
        if not traces:
            raise InputError(f"{path}: has no samples between {args.between[0]:g} and {args.between[1]:g} s")
        recording = replace(recording, traces=traces)
    return recording, analyze(
        recording.traces,
        measuring,
        detector=args.detector,
        age_years=args.age,
        definition=args.ptt,
        ppg_below_cuff=not args.other_arm,
        compare=args.compare,
    )


def _result_rows(document: dict[str, Any], definition: str) -> list[dict[str, Any]]:
    whole = {key: document.get(key) for key in ("file", "origin", "pulse_bpm", "rhythm", "error")}
    whole |= {f"{name}_quality": grade for name, grade in document.get("beat_quality", {}).items()}
    if medians_ms := document.get("ptt_ms"):
        whole |= {"ptt_ms": medians_ms[definition], "ptt_definition": definition}
    readings = document.get("cuff", ())
    return [whole | (it["ppg"] or {}) | (it["impedance"] or {}) | it for it in readings] or [whole]


def _tabulate(rows: list[dict[str, Any]], args: argparse.Namespace) -> None:
    if args.csv:
        from bpterm.files import write_csv

        write_csv(args.csv, _RESULT_COLUMNS, rows)
    if len(args.files) > 1 and not args.json:
        from bpterm.views.recording import results_view

        show(results_view(rows))
