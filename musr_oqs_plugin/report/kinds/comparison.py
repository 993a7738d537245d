"""A comparison of models, as it is shown."""

from pathlib import Path

from ...findings import Finding
from ...fitting.result import FitResult, estimates_of, findings_in
from ...studies.results import Comparison, MemoryTest
from ...studies.wording import listed
from ..cells import PaperTable, Sheet, Table, estimate_text, with_error
from ..paper.equations import model_text
from ..presentation import Presentation, View
from . import methods, tables
from .sheets import ESTIMATE_COLUMNS, curves_sheet, estimate_rows, fits_sheet


def _memory_row(test: MemoryTest) -> list[str]:
    bootstrap = ""
    if test.bootstrap:
        at_most = "≤ " * (max(test.bootstrap) < test.delta_chi2)
        bootstrap = f"{at_most}{test.bootstrap_p:.2g} from {len(test.bootstrap)}"
    limits = [
        f"{name}: no limit" if limit is None else f"{name} < {limit:.2g} 1/µs² at 95%"
        for name, limit in test.upper_limits.items()
    ]
    p = f"{test.p:.2g}" if test.p else "< 1e-300"
    verdict = "; ".join([(test.verdict or "not assessed") if test.tested else "none", *limits])
    return [test.model, f"{test.delta_chi2:.2f}", p, f"{test.sigma:.1f}", bootstrap, verdict]


def _explanations(test: MemoryTest) -> Table:
    rows = [
        [
            row.name,
            f"{row.gain:.1f}",
            with_error(row.memory, row.error),
            f"{row.sigma:.1f}",
            "a full fit" if row.refitted else "a linear estimate",
        ]
        for row in test.explanations
    ]
    title = f"Alternatives to memory in {test.model}, where Λ lowers χ² by {test.delta_chi2:.1f}"
    return Table(title, ["model term", "Δχ² at Λ = 0", "Λ with it free", "σ", "from"], rows)


def _tables(result: Comparison) -> list[Table]:
    models, fits = result.models, [each.fit for each in result.models]
    aic, bic = min(each.aic for each in models), min(each.bic for each in models)
    ranking = [
        [m.name, f"{m.fit.chi2:.1f}", str(m.fit.ndf), f"{m.aic:.1f}", f"{m.aic - aic:.1f}",
         f"{m.bic:.1f}", f"{m.bic - bic:.1f}", m.fit.status, p]
        for m, p in zip(models, tables.p_cells(fits), strict=True)
    ]  # fmt: skip
    ranking += [[name, *[""] * 6, "cannot be computed", ""] for name in result.failed]
    side = [
        [n, unit, *(estimate_text(estimates_of(fit).get(n)) for fit in fits)]
        for n, unit in tables.varied(fits).items()
    ]
    header = ["model", "χ²", "ndf", "AIC", "ΔAIC", "BIC", "ΔBIC", "quality", "p"]
    about_p = [tables.ABOUT_P] * any(row[-1] for row in ranking)
    doubts = tables.doubt_notes({m.name: m.fit for m in models}, tables.varied(fits))
    return [
        tables.runs_table(
            min(models, key=lambda each: each.aic).fit, "Runs, with the χ² of the lowest AIC"
        ),
        Table("Models", header, ranking, about_p, first=True).without_empty_columns(),
        Table("Parameters", ["name", "unit", *(m.name for m in models)], side, doubts, first=True),
        *(_explanations(test) for test in result.memory),
        Table(
            "Test of Λ = 0",
            ["model", "Δχ²", "p", "σ", "bootstrap p", "verdict"],
            [_memory_row(test) for test in result.memory],
        ),
    ]


class ComparisonPresentation(Presentation[Comparison]):
    def answer(self) -> str:
        result = self.result
        verdicts = [
            f"{f'memory is {test.verdict}' if test.tested else 'no verdict on memory'} in "
            f"{test.model}"
            for test in result.memory
            if test.verdict
        ]
        text = "Comparison of models" + (f": {'; '.join(verdicts)}" if verdicts else "")
        if any(each.code == "other_direction" for each in result.findings):
            return f"{text}, but it would be if the field's direction were the other"
        if any(test.direction for test in result.memory):
            return f"{text}, in either direction of the field"
        return text

    def quality(self) -> str:
        return f"quality {self.result.quality} for the best model"

    def subject(self) -> str:
        return "The parameters of each model, with their statistical errors"

    def lead(self, full: bool = False) -> list[str]:
        reasons = [f"{test.model}: {test.reason}" for test in self.result.memory if test.reason]
        return [*reasons, *super().lead(full)]

    def tables(self) -> list[Table]:
        result = self.result
        return [
            *tables.calibration_tables(result),
            *_tables(result),
            *tables.systematics_tables(result),
        ]

    def findings_on_the_answer(self) -> list[Finding]:
        """What is said of a rejected model does not bear on the answer."""
        (_, best), *rejected = self.compared().items()
        its_own = {each.message for each in findings_in(best)}
        return [
            each
            for each in super().findings_on_the_answer()
            if each.message in its_own or not any(name in each.place for name, _ in rejected)
        ]

    def compared(self) -> dict[str, FitResult]:
        return {m.name: m.fit for m in sorted(self.result.models, key=lambda each: each.aic)}

    def views(self, folder: Path) -> list[View]:
        return [View(n, tables.fit_summary(fit), fit.curves) for n, fit in self.compared().items()]

    def shown(self) -> View | None:
        return self.views(Path())[0]

    def correlations(self) -> list[Table]:
        return [tables.correlations(each.name, each.fit) for each in self.result.models]

    def sheets(self) -> dict[str, Sheet]:
        models = self.result.models
        rows = [(list[object]((m.name, m.aic, m.bic)), m.fit) for m in models]
        return {
            "comparison.csv": fits_sheet(["model", "aic", "bic"], rows, {}),
            "curves.csv": curves_sheet({m.name: m.fit.curves for m in models}),
        }

    def frame(self) -> Sheet:
        rows = [
            [m.name, *row, m.fit.chi2, m.fit.ndf, m.aic, m.bic, self.result.simulated]
            for m in self.result.models
            for row in estimate_rows(m.fit)
        ]
        return Sheet(["model", *ESTIMATE_COLUMNS, "chi2", "ndf", "aic", "bic", "simulated"], rows)

    def paper_tables(self) -> list[PaperTable]:
        return [tables.side_by_side({each.name: each.fit for each in self.result.models})]

    def methods(self) -> list[str]:
        result, best = self.result, [*self.compared().values()][:1]
        verdicts = [
            f"Memory in {test.model} is {test.verdict}: {test.reason}"
            if test.tested
            else f"There is no verdict on memory in {test.model}: {test.reason}"
            for test in result.memory
            if test.verdict
        ]
        return [
            *methods.fitting(result, best, listed([model_text(m.name) for m in result.models])),
            *methods.paragraph(methods.reduction(result), methods.left_out(result)),
            *methods.paragraph(methods.minimising(result, best), methods.validity(best, "best ")),
            *methods.paragraph(verdicts),
        ]
