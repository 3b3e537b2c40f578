"""bpterm demo: a hand-grip session on the simulated rig, with short waits, then its report."""

import argparse

from bpterm.cli.start_session import add_slow_link, need_terminal, report_sessions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_slow_link(parser)


def run(args: argparse.Namespace) -> int:
    need_terminal()
    from bpterm.tui.app import run_app
    from bpterm.tui.demo import run_demo

    report_sessions(run_app(run_demo, args.slow_link) or [], as_json=False, offers_resume=False)
    return 0  # leaving a demo early is no failure
