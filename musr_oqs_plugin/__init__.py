"""Muon spin relaxation with memory: fit functions, facility file readers and global fits.

The names in `__all__` are the public interface. Each is imported on first use, so that
importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .display import VIEWS

if TYPE_CHECKING:
    from .constants import GAMMA_MU, MUON_LIFETIME, Array
    from .data.example import example_runs
    from .data.fourier import Transform, fourier
    from .data.loading.reading import Reader, Source, read_run
    from .data.run import Run
    from .data.simulation import simulate
    from .data.spectrum import Spectrum
    from .data.writing import write_spectrum
    from .errors import InputError, LimitError, OqsWarning
    from .findings import Finding
    from .fitting.calibration import calibrate
    from .fitting.call import fit
    from .fitting.result import FitResult
    from .hosts.python import as_callable, as_lmfit
    from .intake.spectra import read_spectrum, reduce
    from .jobs.spectra import read_spectra
    from .model.definition import Option, Parameter
    from .model.effects.addition import Addition
    from .model.effects.effect import effect
    from .model.factory import Factory
    from .model.function import Function, fit_function
    from .model.registry import get_function, list_functions, load_table
    from .msr.export import export_msr
    from .msr.running import run_msr
    from .report.figures.plots import plot_result
    from .report.figures.spectra import plot_spectra
    from .report.saving import save_result
    from .structure.summary import read_structure
    from .studies.analysis_result import Analysis
    from .studies.calls import analyse, scan
    from .studies.compare import compare
    from .studies.plan import plan
    from .studies.results import Comparison, Scan, load_result
    from .studies.running import run_job
    from .studies.tabulate import make_table
    from .studies.trend import trend
    from .trends.result import TrendFit

_HOMES = {
    "constants": "GAMMA_MU MUON_LIFETIME Array",
    "errors": "InputError LimitError OqsWarning",
    "model.definition": "Option Parameter",
    "model.factory": "Factory",
    "model.function": "Function fit_function",
    "model.registry": "get_function list_functions load_table",
    "findings": "Finding",
    "structure.summary": "read_structure",
    "data.run": "Run",
    "data.spectrum": "Spectrum",
    "data.loading.reading": "Reader Source read_run",
    "intake.spectra": "read_spectrum reduce",
    "jobs.spectra": "read_spectra",
    "data.fourier": "Transform fourier",
    "data.example": "example_runs",
    "report.figures.spectra": "plot_spectra",
    "data.writing": "write_spectrum",
    "data.simulation": "simulate",
    "fitting.call": "fit",
    "fitting.calibration": "calibrate",
    "fitting.result": "FitResult",
    "studies.compare": "compare",
    "studies.plan": "plan",
    "studies.calls": "analyse scan",
    "model.effects.addition": "Addition",
    "model.effects.effect": "effect",
    "studies.analysis_result": "Analysis",
    "studies.results": "Comparison Scan load_result",
    "studies.running": "run_job",
    "studies.tabulate": "make_table",
    "studies.trend": "trend",
    "trends.result": "TrendFit",
    "report.saving": "save_result",
    "report.figures.plots": "plot_result",
    "msr.running": "run_msr",
    "msr.export": "export_msr",
    "hosts.python": "as_callable as_lmfit",
}

__all__ = [
    "GAMMA_MU",
    "MUON_LIFETIME",
    "Addition",
    "Analysis",
    "Array",
    "Comparison",
    "Factory",
    "Finding",
    "FitResult",
    "Function",
    "InputError",
    "LimitError",
    "Option",
    "OqsWarning",
    "Parameter",
    "Reader",
    "Run",
    "Scan",
    "Source",
    "Spectrum",
    "Transform",
    "TrendFit",
    "analyse",
    "as_callable",
    "as_lmfit",
    "calibrate",
    "compare",
    "effect",
    "example_runs",
    "export_msr",
    "fit",
    "fit_function",
    "fourier",
    "get_function",
    "list_functions",
    "load_result",
    "load_table",
    "make_table",
    "plan",
    "plot_result",
    "plot_spectra",
    "read_run",
    "read_spectra",
    "read_spectrum",
    "read_structure",
    "reduce",
    "run_job",
    "run_msr",
    "save_result",
    "scan",
    "simulate",
    "trend",
    "write_spectrum",
]


VIEWS["text"] = lambda result: import_module(f"{__name__}.report.terminal").as_text(result)
VIEWS["plan"] = lambda plan: import_module(f"{__name__}.report.terminal").plan_text(plan)
VIEWS["html"] = lambda result: import_module(f"{__name__}.report.html.page").fragment(result)
VIEWS["plot"] = lambda value: import_module(f"{__name__}.report.figures.plots").plotter(value)
VIEWS["frame"] = lambda result: import_module(f"{__name__}.report.frames").as_frame(result)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module(f"{__name__}.plugins").version()
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
