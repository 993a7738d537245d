"""Several samples side by side: in one Arrhenius plot, and in one table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...findings import Finding
from ...fitting.result import Estimate, Result, all_findings
from ...studies.analysis_result import Analysis
from ...studies.results import Scan
from ..cells import CHI2_NDF, Label, PaperTable, Sheet, Table, with_errors
from ..charts import COLDNESS, Chart, Ladder
from ..paper.equations import model_text
from ..presentation import Presentation
from .analysis import AnalysisPresentation
from .analysis_charts import HOP_RATE, rate_chart
from .analysis_text import activated_range, energy_line
from .scan import ScanPresentation, energy_text
from .scan_charts import arrhenius_chart, parameter_charts
from .sheets import FORMAT

_ENERGY, _DIFFUSION = Label("E_a", "meV", r"E_\mathrm{a}"), Label("D_300K", "cm²/s", "D_{300}")


@dataclass(frozen=True)
class _Sample:
    """What an analysis and a scan have in common. `rates` are by temperature in K."""

    name: str
    result: Analysis | Scan
    said: str
    energy: Estimate | None
    span: tuple[float, float] | None
    diffusion: Estimate | None
    misfit: tuple[float, int]
    rates: list[tuple[float, Estimate]]
    chart: Chart | None


def _of_analysis(name: str, result: Analysis) -> _Sample:
    energy, diffusion = (
        Estimate(value=each.value, error=each.error) if each else None
        for each in (result.activation_energy, result.diffusion)
    )
    rates = [(point.temperature, point.hop_rate) for point in result.points]
    chart = rate_chart(result, arrhenius=True) if rates else None
    misfit = result.chi2, result.ndf
    return _Sample(
        name,
        result,
        energy_line(result),
        energy,
        activated_range(result),
        diffusion,
        misfit,
        rates,
        chart,
    )


def _energy_cell(sample: _Sample) -> Estimate | str:
    """An analysis's energy may have a larger error on its upper side."""
    answer = sample.result.activation_energy if isinstance(sample.result, Analysis) else None
    if answer and answer.error_above:
        return with_errors(answer.value, answer.error, answer.error_above)
    return sample.energy or "none"


def _of_scan(name: str, scan: Scan) -> _Sample:
    law, fits = scan.arrhenius, [point.fit for point in scan.points]
    return _Sample(
        name,
        scan,
        energy_text(scan) or "fitted",
        law["activation_energy"] if law else None,
        (law.curves[0].t[0], law.curves[0].t[-1]) if law else None,
        law.derived.get("D_300K") if law else None,
        (sum(fit.chi2 for fit in fits), sum(fit.ndf for fit in fits)),
        [(point.temperature, point.fit[scan.rate]) for point in scan.points] if scan.rate else [],
        arrhenius_chart(scan),
    )


def _own(result: Analysis | Scan) -> Presentation[Analysis] | Presentation[Scan]:
    return ScanPresentation(result) if isinstance(result, Scan) else AnalysisPresentation(result)


def _rows(sample: _Sample) -> list[dict[str, object]]:
    result, energy, diffusion = sample.result, sample.energy, sample.diffusion
    whole = {
        "activation_energy_meV": energy and energy.value,
        "activation_energy_error_meV": energy and energy.error,
        "arrhenius_from_K": sample.span and sample.span[0],
        "arrhenius_to_K": sample.span and sample.span[1],
        "D_300K_cm2_per_s": diffusion and diffusion.value,
        "D_300K_error_cm2_per_s": diffusion and diffusion.error,
        "result": sample.said,
        "quality": result.status,
        "kind": result.kind,
        "simulated": result.simulated,
        "format": FORMAT,
    }
    rates: list[tuple[float | None, Estimate | None]] = [*sample.rates] or [(None, None)]
    return [
        {
            "sample": sample.name,
            "temperature_K": temperature,
            "hop_rate_per_us": rate and rate.value,
            "hop_rate_error_per_us": rate and rate.error,
            "hop_rate_determined": rate and not rate.undetermined,
            "hop_rate_upper_limit_per_us": rate and rate.upper_limit,
            **whole,
        }
        for temperature, rate in rates
    ]


class SamplesPresentation(Presentation[Result]):
    """The result has one analysis or scan for each sample under `series`."""

    def samples(self) -> Mapping[str, Analysis | Scan]:
        return getattr(self.result, "series", {})

    def _samples(self) -> list[_Sample]:
        """Samples that have no name, or the same, go by their folders."""
        found, names = [], [own.sample for own in self.samples().values()]
        for folder, own in self.samples().items():
            name = own.sample if own.sample and names.count(own.sample) == 1 else folder
            found.append(_of_scan(name, own) if isinstance(own, Scan) else _of_analysis(name, own))
        return found

    def _what(self, count: int) -> str:
        if isinstance(self.result, Scan):
            return f"Scan of {count} samples with {model_text(self.result.model)}"
        return f"Analysis of {count} samples"

    def answer(self) -> str:
        samples = self._samples()
        each = "; ".join(f"{sample.name}: {sample.said}" for sample in samples)
        return f"{self._what(len(samples))}. {each}"

    def subject(self) -> str:
        return "The activation energy of each sample"

    def findings_on_the_answer(self) -> list[Finding]:
        """Leave out what no sample's own result would print."""
        own = [_own(result) for result in self.samples().values()]
        kept = {each.message for shown in own for each in shown.findings_on_the_answer()}
        idle = {each.message for shown in own for each in all_findings(shown.result)} - kept
        return [each for each in all_findings(self.result) if each.message not in idle]

    def quality(self) -> str:
        return f"quality {self.result.quality}" + " at worst" * (self.result.quality != "good")

    def tables(self) -> list[Table]:
        rows = [
            [
                s.name,
                folder,
                str(len(s.result.points)),
                s.result.status if s.result.points else "failed",
                s.said,
            ]
            for folder, s in zip(self.samples(), self._samples(), strict=True)
        ]
        return [
            Table("Samples", ["sample", "folder", "points", "quality", "result"], rows, first=True)
        ]

    def _arrhenius(self) -> Chart:
        points, lines = [], []
        for colour, sample in enumerate(self._samples()):
            if chart := sample.chart:
                said = chart.lines[0].label.name if chart.lines else "no activation energy"
                simulated = " (simulated)" * sample.result.simulated
                label = Label(f"{sample.name}{simulated}: {said.removeprefix('E_a = ')}")
                points += [replace(each, label=label, colour=colour) for each in chart.points]
                lines += [replace(each, label=Label(""), colour=colour) for each in chart.lines]
        rates = [sample.chart.y for sample in self._samples() if sample.chart]
        rate = rates[0] if rates and all(each == rates[0] for each in rates) else HOP_RATE
        return Chart("Arrhenius plot", COLDNESS, rate, points, lines, log=True)

    def charts(self) -> list[Chart | Ladder]:
        """Scans that have no hop rate each show their first parameter."""
        charts: list[Chart | Ladder] = [] if (chart := self._arrhenius()).is_empty else [chart]
        for sample in self._samples():
            if isinstance(scan := sample.result, Scan) and not sample.chart:
                first = [*parameter_charts(scan).values()][:1]
                charts += [replace(each, title=sample.name) for each in first]
        return charts

    def figures(self) -> dict[str, list[Chart]]:
        return {} if (chart := self._arrhenius()).is_empty else {"arrhenius": [chart]}

    def sheets(self) -> dict[str, Sheet]:
        rows = [row for sample in self._samples() for row in _rows(sample)]
        return {"samples.csv": Sheet.of(rows)}

    def frame(self) -> Sheet:
        """Stack each sample's own rows."""
        rows = []
        for sample in self._samples():
            sheet = _own(sample.result).frame()
            rows += [
                {"sample": sample.name, **dict(zip(sheet.header, row, strict=True))}
                for row in sheet.rows
            ]
        return Sheet.of(rows)

    def paper_tables(self) -> list[PaperTable]:
        samples = self._samples()
        diffusing = any(sample.diffusion for sample in samples)
        rows: list[list[Estimate | str | None]] = [
            [
                s.name + " (simulated)" * s.result.simulated,
                _energy_cell(s),
                "{:g}–{:g}".format(*s.span) if s.span else "",
                *[s.diffusion] * diffusing,
                "{:.0f}/{}".format(*s.misfit),
                s.result.status,
            ]
            for s in samples
        ]
        header: list[Label | str] = [
            "sample",
            _ENERGY,
            "range (K)",
            *[_DIFFUSION] * diffusing,
            CHI2_NDF,
            "fit",
        ]
        analysed = any(s.diffusion and isinstance(s.result, Analysis) for s in samples)
        return [PaperTable(header, rows, "An analysis's D leaves out any plateau." * analysed)]

    def methods(self) -> list[str]:
        sentences = []
        for sample in self._samples():
            said = _own(sample.result).methods()
            sentences += [f"Sample {sample.name}. {said[0]}", *said[1:]] if said else []
        return sentences


class OverlayPresentation(SamplesPresentation):
    """The samples' results are saved elsewhere already."""

    def _what(self, count: int) -> str:
        return f"Overlay of {count} sample{'s' * (count != 1)}"
