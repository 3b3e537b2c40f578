"""bpterm: the home screen."""

import argparse
from typing import TYPE_CHECKING

from bpterm.cli.start_session import add_slow_link, need_terminal
from bpterm.cli.study_options import add_study
from bpterm.study.study import is_study

if TYPE_CHECKING:
    from bpterm.tui.app import Bpterm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study(parser, "this folder, a study inside it, or the last one used")
    add_slow_link(parser)


def run(args: argparse.Namespace) -> int:
    need_terminal("`bpterm --help` lists the commands. ")
    from bpterm.tui.app import run_app
    from bpterm.tui.recent import remember
    from bpterm.tui.screens.home import HomeScreen

    if args.study and is_study(args.study):
        remember(study=str(args.study))
    run_app(lambda app: app.push_screen_wait(HomeScreen(args.study, _demo)), args.slow_link)
    return 0


async def _demo(app: "Bpterm") -> None:
    """The home screen cannot import the demo, which ends on a home screen of its own."""
    from bpterm.tui.demo import run_demo

    await run_demo(app)
