"""The `bpterm` command. Only the chosen command's module is imported, so that starting stays quick."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Collection, Sequence

from bpterm import __version__
from bpterm.cli.help import COMMANDS, KeepsExamples, command_list, example
from bpterm.text import printable_lines
from hal.errors import CuffRefusedError, DeviceError, InputError, describe


def main(argv: Sequence[str] | None = None) -> int:
    # Our arrays are small. BLAS threads only spin on them, and take a core from the loop that minds the cuff.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:
        # Python's search for garbage as it exits takes longer than many a command, and frees nothing of use.
        atexit.register(gc.freeze)
    if "_ARGCOMPLETE" in os.environ:  # a shell asks, because Tab was pressed
        from bpterm.cli.completion import complete

        complete(_parser(os.environ.get("COMP_LINE", "").split()))
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    if args.ascii:
        os.environ["BPTERM_ASCII"] = "1"
    try:
        return int(args.run(args))
    except InputError as error:
        return _fail(str(error), 2)
    except (DeviceError, CuffRefusedError) as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(describe(error), 1)
    except Exception as error:
        from bpterm.log import log_crash

        return _fail(log_crash(error), 1)


def _parse(argv: list[str]) -> argparse.Namespace:
    if argv[:1] == ["--ascii"] and argv[1:2] and argv[1] in COMMANDS:  # the one flag that all commands share
        argv[:2] = argv[1], "--ascii"
    if not argv or (argv[0].startswith("-") and argv[0] not in ("-h", "--help", "--version")):
        argv.insert(0, "home")
    return _parser(argv[:1]).parse_args(argv)


def _parser(wanted: Collection[str]) -> argparse.ArgumentParser:
    """Every command by its name, and those that are `wanted` with their flags."""
    parser = argparse.ArgumentParser(
        prog="bpterm",
        usage="%(prog)s [-h] [--version] [COMMAND ...]",
        description="Blood-pressure studies on a bench. A research tool, not a medical device.",
        epilog=command_list(),
        formatter_class=KeepsExamples,
    )
    parser.add_argument("--version", action="version", version=f"bpterm {__version__}")
    commands = parser.add_subparsers(prog="bpterm", metavar="COMMAND", required=True)
    parser._action_groups.remove(parser._positionals)  # the help lists them in groups instead
    # With one known command there is no list to show, and no mistake to correct.
    names = wanted if len(wanted) == 1 and set(wanted) <= set(COMMANDS) else COMMANDS
    for name in names:
        summary = COMMANDS[name].summary
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=example(name), formatter_class=KeepsExamples
        )
        if name in wanted:
            module = importlib.import_module(f"bpterm.cli.commands.{name}")
            module.add_arguments(command)
            command.add_argument("--ascii", action="store_true", help="draw with ASCII characters only")
            command.set_defaults(run=module.run)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"bpterm: {printable_lines(message)}", file=sys.stderr)
    return status
