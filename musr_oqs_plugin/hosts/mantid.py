"""Every registered function as a Mantid fit function, and the stub that Mantid loads."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..constants import Array
from ..files import PathLike, write_file
from ..model.definition import FIELD
from ..model.function import Function
from ..model.registry import all_functions
from .trial import trial_curve

# Mantid imports each file of its plug-in folder by name, so this must not be the package's.
STUB_NAME = "oqs_fit_functions.py"
_STUB = '''"""Makes the functions of musr-oqs-plugin fit functions of Mantid."""

from musr_oqs_plugin.hosts.mantid import register

register()
'''


def _fit_function(base: type, name: str, function: Function) -> type:
    """What is fixed by default, and the field, are attributes, which Mantid never varies."""
    free = [p for p in function.parameters if not p.fixed]
    held = [FIELD, *(p for p in function.parameters if p.fixed)]

    def init(self: Any) -> None:
        for p in held:
            self.declareAttribute(p.name, float(p.default))
        for p in free:
            self.declareParameter(p.name, float(p.default), f"{p.meaning} {p.unit}".strip())
            if math.isfinite(p.lower) or math.isfinite(p.upper):
                edges = [repr(float(edge)) if math.isfinite(edge) else "" for edge in p.limits]
                self.addConstraints(" < ".join(filter(None, (edges[0], p.name, edges[1]))))

    def function1D(self: Any, xvals: Array) -> Array:
        # A constraint is only a penalty there, so a trial value can lie beyond it.
        values = {p.name: self.getParameterValue(p.name) for p in free}
        values |= {p.name: self.getAttributeValue(p.name) for p in held}
        return np.ascontiguousarray(trial_curve(function, xvals, values), dtype=np.float64)

    methods = {
        "init": init,
        "function1D": function1D,
        "category": lambda self: "Muon\\MuonSpecific",
    }
    return type(f"oqs_{name}", (base,), {**methods, "__doc__": function.summary})


def register() -> None:
    """Add every registered function to Mantid's fit functions, as ``oqs_NAME``.

    The file that ``musr-oqs mantid-plugin`` writes calls this when Mantid starts.

    Raises
    ------
    ImportError
        If Mantid is not installed in this Python.
    """
    from mantid.api import FunctionFactory, IFunction1D

    for name, function in all_functions().items():
        FunctionFactory.subscribe(_fit_function(IFunction1D, name, function))


def write_stub(folder: PathLike) -> Path:
    write_file(path := Path(folder, STUB_NAME), _STUB)
    return path
