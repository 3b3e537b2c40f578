"""What the commands that start, join or end a session have in common."""

import argparse
import sys
from datetime import date
from pathlib import Path
from typing import get_args

from msgspec import structs

from bpterm.cli.output import print_json, show, tell
from bpterm.cli.study_options import add_study
from bpterm.readings.sources import OBSERVERS
from bpterm.readings.status import Outcome, Status
from bpterm.readings.summary import reading_line
from bpterm.session.client.launch import Launch
from bpterm.session.running import running_folders
from bpterm.signals.method_names import METHODS
from bpterm.study.people import clean_initials
from bpterm.study.session_folder import SessionFolder
from bpterm.study.study import is_study
from bpterm.study.subjects import clean_id
from bpterm.text import printable
from hal.errors import InputError
from protocols.model import DeviceKind, ReferenceKind

RIG_HELP = "a rig file, sim or replay:RECORDING"


def add_slow_link(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--slow-link", action="store_true", help="draw less often, for a slow connection")


def add_unattended(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--unattended",
        action="store_true",
        help="simulated rigs only: simulated operator and observers, no screen, faster than real time",
    )
    parser.add_argument("--json", action="store_true", help="print the outcome as one JSON document")


def add_people(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--operator", metavar="INITIALS", help="who runs the session (default: asked)")
    parser.add_argument(
        "--observers", metavar="INITIALS,INITIALS", help="who listens, if they enter at this keyboard"
    )


def with_people(launch: Launch, args: argparse.Namespace) -> Launch:
    observers = tuple(map(clean_initials, args.observers.split(","))) if args.observers else ()
    if len(observers) > len(OBSERVERS):
        raise InputError(f"--observers {args.observers}: expected two at most, as in --observers MH,SL")
    operator = clean_initials(args.operator) if args.operator is not None else ""
    return structs.replace(launch, operator=operator, observers=observers)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a date such as 2026-03-12, got {text!r}") from None


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_study(parser, "this folder if it is a study; otherwise asked")
    parser.add_argument(
        "--subject", action="append", default=[], metavar="ID", help="repeat it for a group that takes turns"
    )
    parser.add_argument("--rig", help=f"{RIG_HELP}; or none, to type every value")
    add_people(parser)
    parser.add_argument(
        "--paper", type=_day, metavar="DATE", help="type in a session that was held on paper that day"
    )
    parser.add_argument(
        "--calibration", metavar="NAME", help="show and save corrected values beside the raw ones"
    )
    parser.add_argument("--method", choices=METHODS, help="the oscillometric method")
    parser.add_argument("--reference", choices=get_args(ReferenceKind), help="in place of the protocol's")
    parser.add_argument("--device", choices=get_args(DeviceKind), help="where the device's result comes from")
    parser.add_argument(
        "--seed", type=seed, metavar="N", help="picks the simulated person, and the order of random blocks"
    )
    add_unattended(parser)
    add_slow_link(parser)


def seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 to {2**32 - 1}, got {text!r}")
    return int(text)


def run_session(args: argparse.Namespace, protocol: str) -> int:
    launch = Launch(
        study=str(args.study or ("." if is_study(Path()) else "")),
        protocol=protocol,
        rig=args.rig or ("none" if args.paper else ""),
        paper_date=args.paper,
        subjects=tuple(map(clean_id, args.subject)),
        seed=args.seed,
        calibration=args.calibration,
        method=args.method,
        reference=args.reference,
        device=args.device,
    )
    if args.unattended and not (launch.study and launch.rig and launch.subjects):
        raise InputError("--unattended cannot ask: give --study, --subject and --rig")
    return start(with_people(launch, args), args)


def start(launch: Launch, args: argparse.Namespace) -> int:
    if getattr(args, "unattended", False):
        from bpterm.session.setup.plan import make_plan
        from bpterm.session.simulation.operator import run_unattended

        engine = run_unattended(make_plan(launch))
        return report_sessions([session.path for session in engine.sessions], args.json)
    if launch.kind == "run" and launch.rig:
        from bpterm.session.setup.plan import preflight

        preflight(launch)
    need_terminal("Use --unattended on a simulated rig. " if hasattr(args, "unattended") else "")
    from bpterm.tui.app import run_app
    from bpterm.tui.flows import start_session

    sessions = run_app(lambda app: start_session(app, launch), args.slow_link)
    return report_sessions(sessions or [], getattr(args, "json", False))


def need_terminal(advice: str = "") -> None:
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        raise InputError(f"this command needs a terminal. {advice}Over SSH, use `ssh -t`.")


def running_folder(study: Path | None) -> Path:
    """Where to look for a running session."""
    if study and not study.is_dir():
        raise InputError(f"{study}: no such folder")
    if study or is_study(Path()):
        return study or Path()
    folders = running_folders()
    if len(folders) > 1:
        raise InputError(f"sessions are running in {', '.join(map(str, folders))}. Choose one with --study.")
    return folders[0] if folders else Path()


def report_sessions(paths: list[Path], as_json: bool, offers_resume: bool = True) -> int:
    """Say how each session stands. One that was left running or suspended has not failed."""
    documents = []
    for folder in map(SessionFolder, paths):
        rows, study = folder.rows(), folder.path.parents[1]
        outcome = folder.outcome
        reason = folder.ledger.ended.reason if folder.ledger.ended else ""
        document = {
            "outcome": outcome,
            "reason": reason or None,
            "session": str(folder.path),
            "readings": len(rows),
        }
        documents.append(
            document | {"pairs": sum(row["status"] == Status.OK for row in rows), "origin": folder.origin}
        )
        if as_json:
            continue
        label = "" if folder.origin == "real" else f" ({folder.origin})"
        lines = [f"{folder.subject}{label}: {outcome}" + (f": {reason}" if reason else "")]
        if outcome != Outcome.RUNNING:
            lines += [f"  {row['reading']:>2} {row['step']}: {reading_line(row)}" for row in rows]
        show("\n".join(map(printable, lines)))
        tell(f"Saved in {folder.path}")
        if folder.ledger.can_resume and offers_resume:
            tell(f"To go on: bpterm {'attach' if outcome == Outcome.RUNNING else 'resume'} --study {study}")
    if not documents:
        documents.append({"outcome": "not started", "session": None, "readings": 0})
    worst = next(
        (document for document in documents if document["outcome"] != Outcome.COMPLETED), documents[0]
    )
    if as_json:
        print_json(worst | ({"sessions": documents} if len(documents) > 1 else {}))
    return int(worst["outcome"] not in (Outcome.COMPLETED, Outcome.RUNNING, Outcome.SUSPENDED, "not started"))
