"""bpterm status: what is running."""

import argparse

from msgspec import structs

from bpterm.cli.output import print_json, show
from bpterm.cli.start_session import running_folder
from bpterm.cli.study_options import add_study
from bpterm.session.client.link import ask_status
from bpterm.study.study import Study, is_study
from bpterm.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study(parser, "this folder, or the one that is running")
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def run(args: argparse.Namespace) -> int:
    folder = running_folder(args.study)
    status = ask_status(folder)
    if args.json:
        print_json(structs.asdict(status))
    elif not status.running:
        unfinished = is_study(folder) and any(
            s.ledger.can_resume for s in Study.open(folder).sessions(skip_damaged=True)
        )
        advice = " One is unfinished: `bpterm resume` goes on with it." if unfinished else ""
        show(f"No session is running.{advice}")
    else:
        lines = [
            " · ".join(filter(None, (status.subject, status.protocol, status.step))),
            "" if status.cuff_mmhg is None else f"Cuff: {round(status.cuff_mmhg)} mmHg",
            "Operator: attached" if status.operator_attached else "Operator: away. `bpterm attach` rejoins.",
            f"Observers on their own terminals: {', '.join(map(str, status.observers_attached)) or 'none'}",
        ]
        show("\n".join(printable(line) for line in lines if line))
    return 0
