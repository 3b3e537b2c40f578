"""bpterm attach: rejoin the running session as its operator."""

import argparse

from bpterm.cli.start_session import add_slow_link, need_terminal, report_sessions, running_folder
from bpterm.cli.study_options import add_study
from bpterm.session.client.link import require_running
from bpterm.study.people import clean_initials
from bpterm.study.study import is_study
from hal.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--operator", metavar="INITIALS", help="who you are (default: asked)")
    add_study(parser, "this folder, or the one that is running")
    add_slow_link(parser)


def run(args: argparse.Namespace) -> int:
    initials = "" if args.operator is None else clean_initials(args.operator)
    folder = running_folder(args.study)
    require_running(folder)
    if not is_study(folder):
        raise InputError(
            "no session is running: the rig is being monitored or checked. `bpterm stop` ends that."
        )
    need_terminal()
    from bpterm.tui.app import run_app
    from bpterm.tui.screens.session import attach

    sessions = run_app(lambda app: attach(app, folder, initials), args.slow_link)
    return report_sessions(sessions or [], as_json=False)
