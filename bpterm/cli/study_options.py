"""The flags that the commands which show or change a study have in common."""

import argparse
from pathlib import Path

from bpterm.study.people import clean_initials
from bpterm.study.study import Study, is_study
from hal.errors import InputError


def add_study(parser: argparse.ArgumentParser, default: str = "this folder") -> None:
    parser.add_argument("--study", type=Path, metavar="DIR", help=f"the study's folder (default: {default})")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def add_operator(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--operator", metavar="INITIALS", help="who does this; the login is recorded anyway")


def open_study(args: argparse.Namespace) -> Study:
    if args.study is None and not is_study(Path()):
        raise InputError("this folder is not a study. Name one with --study DIR.")
    return Study.open(args.study or Path())


def operator(args: argparse.Namespace) -> str:
    """Never the remembered initials: nobody has been asked whether they are still the right ones."""
    try:
        return "" if args.operator is None else clean_initials(args.operator)
    except InputError as error:
        raise InputError(f"--operator: {error}") from error
