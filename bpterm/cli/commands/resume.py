"""bpterm resume: go on with a session from its journal."""

import argparse
from pathlib import Path

from bpterm.cli.start_session import add_people, add_slow_link, add_unattended, start, with_people
from bpterm.cli.study_options import add_study
from bpterm.session.client.launch import Launch
from bpterm.session.running import is_running
from bpterm.study.study import Study
from bpterm.study.subjects import clean_id
from hal.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--subject", metavar="ID", help="whose session (default: the newest unfinished one)")
    parser.add_argument("--rig", help="a rig file, if ports have changed (default: the session's own copy)")
    add_people(parser)
    add_unattended(parser)
    add_slow_link(parser)


def run(args: argparse.Namespace) -> int:
    study = Study.open(args.study or Path())
    if is_running(study.path):
        raise InputError(f"{study.path}: a session is running. `bpterm attach` joins it.")
    sessions = study.to_resume(args.subject and clean_id(args.subject))
    names = tuple(session.name for session in sessions)
    launch = Launch(kind="resume", study=str(study.path), sessions=names, rig=args.rig or "")
    return start(with_people(launch, args), args)
