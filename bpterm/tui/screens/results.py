"""The report and the calibration, as screens."""

from pathlib import Path
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from bpterm.files import write_atomically
from bpterm.readings.pair_table import PairTable
from bpterm.stats.agreement.report import Report
from bpterm.stats.calibration.fit import Fit, Ranking, rank_models
from bpterm.stats.calibration.models import MODELS, RATIOS
from bpterm.study.calibrations import list_calibrations, save_calibration
from bpterm.study.reporting import fit_model, report_on
from bpterm.study.study import Study
from bpterm.tui.app import Bpterm
from bpterm.tui.flows import in_background
from bpterm.tui.screens.base import Keys
from bpterm.tui.screens.sections import SectionsScreen
from bpterm.tui.widgets.dialogs import AskText, Choose
from bpterm.tui.widgets.form import Form, Item
from bpterm.views.calibration import fit_sections, ranking_sections
from bpterm.views.render.html import report_html
from bpterm.views.report.page import report_sections
from hal.errors import InputError

_FIT_HELP = """\
Validation is always by subject: no subject is both fitted on and scored.

Fit on the first N subjects scores the others. Left empty, each subject is left out in turn.

Fit on stage takes one stage, such as rest. All stages are still scored.

Per-person readings corrects each subject by their own first readings, which are then not scored."""


async def show_report(app: Bpterm, study: Study) -> None:
    table = await in_background(app, "Reading the study", study.pairs)
    report = await in_background(app, "Working out the report", lambda: report_on(table, study.path, None))
    await app.push_screen_wait(ReportScreen(study, table, report))


async def show_calibration(app: Bpterm, study: Study) -> None:
    table = await in_background(app, "Reading the study", study.pairs)
    ranking = await in_background(app, "Ranking the models", lambda: rank_models(table))
    await app.push_screen_wait(CalibrateScreen(study, table, ranking))


class ReportScreen(SectionsScreen):
    HELP = """\
An error is always device minus reference.

← → or a digit  another section
↑ ↓ PgUp PgDn  scroll
c  show it before and after a calibration
h  write it as one HTML page, to print or send
q  back

`bpterm report --help` has more, and also reads a table of pairs."""
    KEYS: ClassVar[Keys] = (("←→", "section"), ("c", "with a calibration"), ("h", "write HTML"))
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "calibration"), Binding("h", "html")]

    def __init__(self, study: Study, table: PairTable, report: Report) -> None:
        super().__init__(f"Report · {study.name}", report_sections(report))
        self._study, self._table, self._report = study, table, report

    def action_calibration(self) -> None:
        async def choose() -> None:
            names = [None, *(calibration.name for calibration in list_calibrations(self._study.path))]
            choice = await self.app.push_screen_wait(
                Choose("Which calibration?", [name or "none" for name in names])
            )
            if choice is not None:
                self._report = await in_background(
                    self.app,
                    "Working out the report",
                    lambda: report_on(self._table, self._study.path, names[choice]),
                )
                await self.show_sections(report_sections(self._report))

        self.act(choose)

    def action_html(self) -> None:
        async def write() -> None:
            usual = str(self._study.path / "report.html")
            if name := await self.app.push_screen_wait(
                AskText("Write the report to:", usual, _check_html, path=True)
            ):
                write_atomically(Path(name).expanduser(), report_html(self._report))
                self.tell(f"Wrote {name}")

        self.act(write)


class CalibrateScreen(SectionsScreen):
    HELP = """\
First comes a ranking of every model that the data allow, each beside its baseline.

← → or a digit  another section
↑ ↓ PgUp PgDn  scroll
f  fit one model, and see its coefficients and residuals
s  save the fitted model in the study, for sessions and reports
r  back to the ranking
q  back"""
    KEYS = (("←→", "section"), ("f", "fit a model"))
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("f", "fit"),
        Binding("s", "save"),
        Binding("r", "ranking"),
    ]

    def __init__(self, study: Study, table: PairTable, ranking: Ranking) -> None:
        super().__init__(f"Calibrate · {study.name}", ranking_sections(ranking))
        self._study, self._table, self._ranking = study, table, ranking
        self._fit: Fit | None = None

    def action_fit(self) -> None:
        self.act(self._choose_and_fit)

    async def action_ranking(self) -> None:
        self._fit = None
        await self.show_sections(ranking_sections(self._ranking))
        self.show_keys(self.KEYS)

    def action_save(self) -> None:
        async def save() -> None:
            if self._fit is None:
                raise InputError("Fit a model first, with f.")
            if name := await self.app.push_screen_wait(
                AskText("Save it under the name:", self._fit.calibration.model)
            ):
                path = save_calibration(self._fit.calibration, self._study.path, name)
                self.toast(f"Saved {path}. Name it as the calibration of a new session.")

        self.act(save)

    async def _choose_and_fit(self) -> None:
        models = [*MODELS, RATIOS]
        if (choice := await self.app.push_screen_wait(Choose("Fit which model?", models))) is None:
            return
        items = [
            Item(
                "train",
                "Fit on the first N",
                lambda text: _count(text) or None,
                hint="Empty leaves one subject out in turn.",
            ),
            Item(
                "stage",
                "Fit on stage",
                lambda text: text or None,
                hint="Such as rest. Empty takes all stages.",
            ),
            Item("per_person", "Per-person readings", _count, hint="Empty pools all subjects."),
        ]
        form = Form(f"Fit {models[choice]}", "Leave these empty for the usual fit.", items, _FIT_HELP)
        options: dict[str, Any] | None = await self.app.push_screen_wait(form)
        if options is not None:
            self._fit = await in_background(
                self.app,
                "Fitting",
                lambda: fit_model(self._table, self._study.path, models[choice], **options),
            )
            await self.show_sections(fit_sections(self._fit))
            self.show_keys((*self.KEYS, ("s", "save it"), ("r", "ranking")))


def _count(text: str) -> int:
    if text and not (text.isascii() and text.isdecimal()):
        raise InputError("Type a whole number, or leave it empty.")
    return int(text or 0)


def _check_html(name: str) -> None:
    if Path(name).suffix.lower() not in (".html", ".htm"):
        raise InputError("The name must end in .html")
