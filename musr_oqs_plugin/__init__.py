"""Muon spin relaxation with memory: fit functions, facility file readers and global fits.

The names in `__all__` are the public interface. Each is imported on first use, so that
importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .constants import GAMMA_MU, MUON_LIFETIME, Array
    from .errors import InputError, LimitError, OqsWarning
    from .model.definition import Option, Parameter
    from .model.function import Function, fit_function
    from .model.registry import get_function, list_functions

_HOMES = {
    "constants": ["GAMMA_MU", "MUON_LIFETIME", "Array"],
    "errors": ["InputError", "LimitError", "OqsWarning"],
    "model.definition": ["Option", "Parameter"],
    "model.function": ["Function", "fit_function"],
    "model.registry": ["get_function", "list_functions"],
}

__all__ = []


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("musr-oqs-plugin")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
