"""What `report`, `calibrate` and `tables` share: reading their source, and giving their result."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from bpterm.cli.options import add_source_arguments, pairs_from
from bpterm.cli.output import print_json, show, tell
from hal.errors import InputError

if TYPE_CHECKING:
    from bpterm.readings.columns import AnyRow
    from bpterm.readings.pair_table import PairTable
    from bpterm.stats.tables.selection import Columns
    from bpterm.views.blocks import Block

_LOGGED_FROM = 20  # waveforms; fewer take no time to speak of


def add_shared_arguments(parser: argparse.ArgumentParser, *, optional_source: bool = False) -> None:
    add_source_arguments(parser, optional=optional_source)
    parser.add_argument(
        "--rows-per-subject",
        type=count,
        metavar="N",
        help="for a table without subjects: every N consecutive rows are one person",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write a page to print or send")
    parser.add_argument(
        "--parts", type=Path, metavar="DIR", help="also write each figure as SVG and each table as CSV"
    )


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, got {text!r}")
    return int(text)


def names(text: str) -> list[str]:
    found = [name.strip() for name in text.split(",") if name.strip()]
    if not found:
        raise argparse.ArgumentTypeError(f"expected names with commas between them, got {text!r}")
    return found


def column_finder(source: str, rows: "Sequence[AnyRow]") -> "Columns":
    """Finds a column by bpterm's name for it, or by its title in the user's table."""
    from bpterm.formats.tables.column_names import recognise
    from bpterm.stats.tables.selection import Columns

    return Columns(source, rows, lambda title: found[0] if (found := recognise(title)) else None)


def read_source(args: argparse.Namespace) -> "tuple[PairTable, Path | None]":
    """The table, and the study's folder if the source is one."""
    from bpterm.stats.calibration.sample import with_subjects

    if args.html:
        _check_page(args.html)
    if args.parts and (args.parts.is_file() or not args.parts.parent.is_dir()):
        raise InputError(
            f"--parts {args.parts}: expected a folder, or a new one's name in a folder that exists"
        )
    table = pairs_from(args)
    if args.rows_per_subject:
        table = with_subjects(table, args.rows_per_subject)
    return table, args.source if args.source.is_dir() else None


def give(
    args: argparse.Namespace,
    summary: Mapping[str, object],
    blocks: "Callable[[], list[Block]]",
    verdict: "Callable[[], Sequence[Block]] | None" = None,
) -> None:
    """Print and write a result as was asked. A terminal gets the `verdict` again, last."""
    blocks = cache(blocks)
    if args.html:
        from bpterm.files import write_atomically
        from bpterm.views.render.html import page

        write_atomically(args.html, page(blocks()))
    if args.json:
        print_json(summary)
    else:
        from bpterm.views.blocks import terminal_view

        show(terminal_view(blocks()))
        if verdict and sys.stdout.isatty():  # the beginning has scrolled out of sight
            show("")
            show(terminal_view(verdict()))
    if args.html:
        tell(f"Wrote {args.html}")
    if args.parts:
        from bpterm.views.render.parts import write_parts

        written = write_parts(blocks(), args.parts, str(summary["origin"]))
        tell(f"Wrote {len(written)} figures and tables in {args.parts}")


def show_progress(done: int, total: int) -> None:
    """A counter on a terminal, and in a log a line for each tenth."""
    if sys.stderr.isatty():
        print(f"\rReading waveforms: {done} of {total}", end="\n" if done == total else "", file=sys.stderr)
    elif total >= _LOGGED_FROM and done * 10 // total > (done - 1) * 10 // total:
        tell(f"Reading waveforms: {done} of {total}")


def _check_page(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--html {path}: expected a file's name, in a folder that exists")
    # A slip such as `--html pairs.csv` must not cost anyone their data.
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html {path}: exists and is no .html file, so it is not replaced")
