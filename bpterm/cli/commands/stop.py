"""bpterm stop: vent, and end the running session. It can be resumed."""

import argparse

from bpterm.cli.output import show
from bpterm.cli.start_session import running_folder
from bpterm.cli.study_options import add_study
from bpterm.session.client.link import stop_sessions
from bpterm.session.running import running_folders
from bpterm.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study(parser, "every session of yours")


def run(args: argparse.Namespace) -> int:
    # Someone who types this in a hurry must not be asked which one.
    folders = [running_folder(args.study)] if args.study else running_folders() or [running_folder(None)]
    stopped = stop_sessions(folders)
    for folder in stopped:
        show(printable(f"Stopped the session in {folder}."))
    if not stopped:
        show("No session is running.")
    return 0
