"""Every registered function as a component of the program Asymmetry, which calls `register`."""

import math
import sys
from dataclasses import replace
from typing import Any

from ..constants import Array
from ..errors import InputError, warn
from ..model.definition import FIELD, Parameter
from ..model.function import Function, tree_of
from ..model.registry import all_functions
from .trial import trial_curve

_AMPLITUDE = Parameter("A", default=25.0)
_FIELD = replace(FIELD, name="B_L", fixed=True)


def _register(host: Any, name: str, function: Function) -> None:
    if {"A", "B_L"} & set(tree_of(function).parameters):
        raise InputError("A and B_L are the amplitude and the field there. Rename its parameter.")

    def component(x: Array, A: float, B_L: float, **values: float) -> Array:
        return A * trial_curve(function, x, {"field": B_L, **values})

    table = [_AMPLITUDE, *function.parameters, _FIELD]
    arguments = ", ".join(f"{{{p.name}}}" for p in table[1:])
    definition = host.register_component(
        f"oqs_{name}",
        component,
        [p.name for p in table],
        domain="time",
        description=function.summary or name,
        formula_template=f"{{A}}*oqs_{name}(t, {arguments})",
        param_defaults={p.name: p.default for p in table},
        category="Open quantum system",
        fixed_params=[p.name for p in table if p.fixed],
        cost="expensive" if tree_of(function).seeded else "moderate",
        references=function.citations,
    )
    # Its pickers take units and lower limits from a table by name. Its own entries stay.
    known = getattr(sys.modules.get("asymmetry.core.fitting.parameters"), "PARAM_INFO_REGISTRY", {})
    for p in function.parameters:
        lower = p.lower if math.isfinite(p.lower) else None
        facts = {"unit": p.unit or None, "default_min": lower, "description": p.meaning}
        known.setdefault(p.name, replace(definition.param_info[p.name], **facts))


def register() -> None:
    import asymmetry

    for name, function in all_functions().items():
        try:
            _register(asymmetry, name, function)
        except ValueError as error:
            warn(f"{name} cannot be a component of Asymmetry: {error}")
