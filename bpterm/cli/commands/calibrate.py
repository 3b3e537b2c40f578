"""bpterm calibrate: fit a model and validate it by subject, or rank all the models."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from bpterm.cli.output import print_json, show, tell
from bpterm.cli.results import add_shared_arguments, count, give, names, read_source, show_progress
from bpterm.stats.calibration.models import MODELS, RATIOS
from hal.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser, optional_source=True)
    group = parser.add_argument_group("the calibration")
    group.add_argument(
        "--model",
        choices=[*MODELS, RATIOS],
        metavar="NAME",
        help=f"{', '.join(MODELS)}, or {RATIOS}, for the cuff's own (default: rank the models)",
    )
    group.add_argument(
        "--against",
        choices=[*MODELS, RATIOS],
        metavar="NAME",
        help="test --model against this one, by subject",
    )
    group.add_argument(
        "--train",
        type=_subjects,
        metavar="N|ID,ID",
        help="fit on the first N IDs, or on these, and score the others (default: leave one out)",
    )
    group.add_argument("--fit-on", metavar="STAGE", help="fit on one stage, such as rest; all are scored")
    group.add_argument(
        "--per-person",
        type=count,
        default=0,
        metavar="N",
        help="correct each subject by their own first N readings, which are not scored",
    )
    group.add_argument(
        "--save", metavar="NAME", help="save it in the study under this name, or as a .toml file"
    )
    group.add_argument("--list", action="store_true", help="list the study's and the published calibrations")


def run(args: argparse.Namespace) -> int:
    from bpterm.stats.calibration.fit import compare_fits, rank_models
    from bpterm.study.calibrations import save_calibration
    from bpterm.study.reporting import fit_model
    from bpterm.views.calibration import fit_blocks, fit_sections, ranking_blocks

    if args.list:
        return _list(args.source, args.json)
    if args.source is None:
        raise InputError("calibrate needs a SOURCE: a study folder, or a table of pairs.")
    if args.against and args.model is None:
        raise InputError("--against needs --model: name both models.")
    table, study_path = read_source(args)
    destination = None if args.save is None else _destination(args, study_path)
    stage = None if args.fit_on == "all" else args.fit_on
    options: dict[str, Any] = {"train": args.train, "stage": stage, "per_person": args.per_person}
    if args.model is None:
        ranking = rank_models(table, **options)
        give(args, ranking.summary(), lambda: ranking_blocks(ranking))
        return 0
    fit = fit_model(table, study_path, args.model, progress=show_progress, **options)
    if args.against:
        rival = fit_model(table, study_path, args.against, progress=show_progress, **options)
        fit = replace(fit, against=compare_fits(fit, rival))
    saved = destination and save_calibration(fit.calibration, destination, args.save)
    give(
        args,
        fit.summary() | {"saved": saved and str(saved)},
        lambda: fit_blocks(fit),
        lambda: fit_sections(fit)[0].blocks,
    )
    if saved:
        tell(f"Saved {saved}. Use it with --calibration {shlex.quote(args.save)}")
    return 0


def _destination(args: argparse.Namespace, study_path: Path | None) -> Path:
    """Checked before the fit, which may take a while."""
    from bpterm.study.calibrations import free_path, is_file_name

    if args.model is None:
        raise InputError("--save needs --model: name the model that is to be kept.")
    destination = Path(args.save) if is_file_name(args.save) else study_path
    if destination is None:
        raise InputError(
            f"{args.source}: is a table, with no study to save in. Give a file: --save NAME.toml"
        )
    free_path(destination, args.save)
    return destination


def _list(source: Path | None, as_json: bool) -> int:
    from bpterm.study.calibrations import list_calibrations
    from bpterm.views.calibration import calibrations_view

    if source and not source.exists():
        raise InputError(f"{source}: no such study")
    calibrations = list_calibrations(source)
    if as_json:
        print_json(calibrations)
    else:
        show(calibrations_view(calibrations))
    return 0


def _subjects(text: str) -> int | list[str]:
    return count(text) if text.isdecimal() else names(text)
