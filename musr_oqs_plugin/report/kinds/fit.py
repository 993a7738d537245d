"""One fit, as it is shown."""

from pathlib import Path

from ...fitting.result import Curve, FitResult
from ..cells import PaperTable, Sheet, Table
from ..paper.equations import Notation, model_text
from ..presentation import Presentation, View
from . import methods, tables
from .sheets import ESTIMATE_COLUMNS, curves_sheet, estimate_rows

_IN_ONE_VIEW = 6  # runs, beyond which each temperature has a view of its own


class FitPresentation(Presentation[FitResult]):
    def answer(self) -> str:
        return f"Fit of {model_text(self.result.model)}: {tables.chi2_text(self.result)}"

    def statistic(self) -> str:
        return tables.statistic_text(self.result)

    def subject(self) -> str:
        return "The fitted parameters, with their statistical errors"

    def tables(self) -> list[Table]:
        fit = self.result
        return [
            tables.formula_table(Notation.of([fit], fit.settings)),
            *tables.calibration_tables(fit),
            tables.runs_table(fit),
            tables.estimates_table("Parameters", fit),
            tables.correlations("Correlations", fit),
            *tables.systematics_tables(fit),
        ]

    def views(self, folder: Path) -> list[View]:
        curves, said = self.result.curves, tables.fit_summary(self.result)
        groups: dict[float | None, list[Curve]] = {}
        for curve in curves:
            place = curve.temperature if len(curves) > _IN_ONE_VIEW else None
            groups.setdefault(place, []).append(curve)
        return [View(f"{at:g} K" if at else "all runs", said, own) for at, own in groups.items()]

    def shown(self) -> View | None:
        return View("", "", self.result.curves) if self.result.curves else None

    def compared(self) -> dict[str, FitResult]:
        return {self.result.model: self.result}

    def sheets(self) -> dict[str, Sheet]:
        return {"curves.csv": curves_sheet({self.result.model: self.result.curves})}

    def frame(self) -> Sheet:
        rows = [[*row, self.result.simulated] for row in estimate_rows(self.result)]
        return Sheet([*ESTIMATE_COLUMNS, "simulated"], rows)

    def paper_tables(self) -> list[PaperTable]:
        return [tables.side_by_side({"value": self.result})]

    def methods(self) -> list[str]:
        fit = self.result
        return [
            *methods.fitting(fit, [fit]),
            *methods.paragraph(methods.reduction(fit), methods.left_out(fit)),
            *methods.paragraph(
                methods.minimising(fit, [fit]),
                methods.validity([fit]),
                methods.diffusion_from_paths(fit),
            ),
        ]
