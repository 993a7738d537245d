"""The built-in fit functions, one file a model. Get them from `musr_oqs_plugin.get_function`.

The names in `__all__` are public too. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .anisotropic_sde import tensor_spin_sde
    from .ito_kadono import q_from_widths, widths_from_q

__all__ = ["q_from_widths", "tensor_spin_sde", "widths_from_q"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "anisotropic_sde" if name == "tensor_spin_sde" else "ito_kadono"
    return getattr(import_module(f"{__name__}.{home}"), name)
