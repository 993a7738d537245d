"""Each kind of result as sentences, tables, charts and spectra."""

from typing import Any

from ...fitting.result import FitResult, Result
from ...studies.analysis_result import Analysis
from ...studies.results import Comparison, Scan
from ...trends.result import TrendFit
from ..presentation import Presentation
from .analysis import AnalysisPresentation
from .comparison import ComparisonPresentation
from .fit import FitPresentation
from .samples import SamplesPresentation
from .scan import ScanPresentation
from .trend import TrendPresentation

_KINDS: dict[type[Result], type[Presentation[Any]]] = {
    TrendFit: TrendPresentation,
    FitResult: FitPresentation,
    Comparison: ComparisonPresentation,
    Scan: ScanPresentation,
    Analysis: AnalysisPresentation,
}


def presented(result: Result) -> Presentation[Any]:
    if getattr(result, "series", None):
        return SamplesPresentation(result)
    return next(kind for own, kind in _KINDS.items() if isinstance(result, own))(result)
