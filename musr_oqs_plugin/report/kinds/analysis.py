"""An analysis, as it is shown."""

from pathlib import Path

import numpy as np

from ...findings import Finding
from ...fitting.result import Curve
from ...schema import Settings, changed
from ...studies.analysis_result import Analysis, SeriesPoint
from ..cells import PaperTable, Sheet, Table
from ..charts import Chart, Ladder
from ..findings import without_repeated_temperatures
from ..presentation import Overlaid, Presentation, View
from . import analysis_tables as tables
from .analysis_charts import (
    ladder,
    memory_chart,
    point_name,
    rate_chart,
    rate_label,
    shows_memory,
    width_chart,
)
from .analysis_methods import analysis_methods
from .analysis_text import energy_line, lead_lines, memory_text
from .scan import exclusions
from .sheets import curves_sheet
from .tables import statistic_text

_ABOUT_THE_FIT = (
    "# The model that the analysis chose, as an ordinary fit: musr-oqs fit fit.toml\n"
    "# Its errors are statistical. Without wide_bins, it is fitted to the runs' own bins.\n"
)


def _middle_point(result: Analysis) -> SeriesPoint:
    return result.points[len(result.points) // 2]


def _with_model(curve: Curve, asymmetry: list[float]) -> Curve:
    residual = (np.array(curve.data) - asymmetry) / curve.error
    return changed(curve, fit=asymmetry, residual=residual.tolist(), misfit=None)


def _fitted_view(result: Analysis, point: SeriesPoint, ratio: str) -> View:
    chi2, bins = tables.misfit_of(point)
    rate = f"{rate_label(result).name}: {tables.rate_text(point.hop_rate)} per µs"
    said = f"χ²/ndf = {chi2:.0f}/{bins}, {point.quality}; {rate}"
    usual = point.dynamic_kt
    overlaid = (
        Overlaid(f"plain dynamic KT (χ² = {usual.chi2:.0f})", usual.asymmetry) if usual else None
    )
    options = exclusions(point.curves)
    return View(point_name(point), said, point.curves, options, f"χ²/ndf {ratio}", overlaid)


def _aside_view(point: SeriesPoint) -> View:
    """Show how far it lies from the chosen model. Its own plain fit can be laid over that."""
    name, (chi2, bins), curves = point_name(point), tables.misfit_of(point), point.curves
    if not (common := point.common):
        said = "set aside, and shown with a plain fit of its own"
        return View(name, said, curves, exclusions(curves), "set aside")
    said = (
        f"set aside, since {point.reason}. The lines are the model of the other temperatures, "
        f"with χ²/ndf = {common.chi2:.0f}/{bins}"
    )
    own = Overlaid(f"a plain fit of its own (χ² = {chi2:.0f})", [curve.fit for curve in curves])
    curves = [*map(_with_model, curves, common.asymmetry)]
    return View(name, said, curves, exclusions(curves), "set aside", own)


class AnalysisPresentation(Presentation[Analysis]):
    def answer(self) -> str:
        line, memory = energy_line(self.result), self.result.memory
        return line[0].upper() + line[1:] + (f"; {memory_text(memory)}" if memory else "")

    def statistic(self) -> str:
        fit = self.result.fit
        return statistic_text(fit) if fit and fit.quality == self.result.quality == "bad" else ""

    def subject(self) -> str:
        return "The values that are fitted at each temperature, and the parameters of the model"

    def lead(self, full: bool = False) -> list[str]:
        return [*lead_lines(self.result, full), *super().lead(full)]

    def findings_on_the_answer(self) -> list[Finding]:
        """The first lines say why there is no energy, and what would help."""
        findings = super().findings_on_the_answer()
        return without_repeated_temperatures(f for f in findings if f.code != "no_energy")

    def tables(self) -> list[Table]:
        return tables.analysis_tables(self.result)

    def charts(self) -> list[Chart | Ladder]:
        figures = self.figures()
        charts: list[Chart | Ladder] = [figures[n][0] for n in figures if n != "parameters"]
        if models := ladder(self.result):
            charts.insert(1, models)
        return charts

    def figures(self) -> dict[str, list[Chart]]:
        result = self.result
        if not result.points:
            return {}
        widths, memory = width_chart(result), [memory_chart(result)] * shows_memory(result)
        figures = {"arrhenius": [rate_chart(result, arrhenius=True)], "width": [widths]}
        figures["memory"] = memory
        figures["parameters"] = [widths, rate_chart(result, arrhenius=False), *memory]
        filled = {name: [c for c in charts if not c.is_empty] for name, charts in figures.items()}
        return {name: charts for name, charts in filled.items() if charts}

    def views(self, folder: Path) -> list[View]:
        pairs = zip(tables.in_order(self.result), tables.ratios_in_order(self.result), strict=True)
        return [
            _aside_view(p) if aside else _fitted_view(self.result, p, ratio)
            for (p, aside), ratio in pairs
        ]

    def shown(self) -> View | None:
        return (
            _fitted_view(self.result, _middle_point(self.result), "")
            if self.result.points
            else None
        )

    def sheets(self) -> dict[str, Sheet]:
        curves = {point_name(point): point.curves for point in self.result.points}
        return {
            "analysis.csv": tables.analysis_sheet(self.result),
            "curves.csv": curves_sheet(curves),
        }

    def jobs(self) -> dict[str, tuple[Settings, str]]:
        result = self.result
        if "runs" not in result.settings:
            return {}
        jobs = {"job": (result.settings, "")}
        if result.fit and result.expression:
            jobs["fit"] = result.fit.settings | {"out": "fit"}, _ABOUT_THE_FIT
        return jobs

    def frame(self) -> Sheet:
        return tables.analysis_frame(self.result)

    def paper_tables(self) -> list[PaperTable]:
        return tables.paper_tables(self.result)

    def methods(self) -> list[str]:
        return analysis_methods(self.result) if self.result.points else []
