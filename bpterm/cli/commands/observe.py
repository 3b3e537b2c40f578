"""bpterm observe: an observer's own terminal."""

import argparse

from bpterm.cli.start_session import need_terminal, running_folder
from bpterm.cli.study_options import add_study
from bpterm.study.people import clean_initials


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("observer", type=int, choices=(1, 2), help="which observer you are")
    parser.add_argument("--name", metavar="INITIALS", help="who you are (default: asked)")
    add_study(parser, "this folder, or the one that is running")


def run(args: argparse.Namespace) -> int:
    folder = args.study or running_folder(None)  # it may not exist yet: the screen waits
    initials = "" if args.name is None else clean_initials(args.name)
    need_terminal()
    from bpterm.tui.app import run_app
    from bpterm.tui.screens.observer import observe

    run_app(lambda app: observe(app, folder, args.observer, initials))
    return 0
