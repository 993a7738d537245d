"""The chosen model as a formula, with every symbol defined."""

import re

from ...errors import InputError
from ...fitting.result import FitResult
from ...fitting.settings import base_name
from ...model.registry import get_function
from ..selection.fits import Fit
from ..wording import kelvin

_CONDITIONS = {
    "T": "temperature, in K",
    "k_B": "Boltzmann's constant, in meV/K",
    "field": "applied field, in G",
    "run_order": "a run's place in the order of measurement, from 1",
    "lines": "lines(x, a, b, …) joins a, b, … at evenly spaced x from 0 to 1, and is level outside",
    "curve": "curve(x, a, b, …) is the polynomial through a, b, … at evenly spaced x from 0 to 1",
}


def readable_expression(fit: FitResult) -> str:
    """Return the fit's function as text, or nothing if it has a part that is not registered."""
    try:
        names = {p.name for p in get_function(fit.model).parameters}
    except InputError:
        return ""
    return fit.model if names <= set(fit.curves[0].variables) else ""


def _short_names(chosen: Fit) -> dict[str, str]:
    """Name each lattice, whose call is too long to read in a formula."""
    calls = [*dict.fromkeys(leaf.definition.name for leaf in chosen.model.lattices)]
    return {call: f"lattice_{k}" if calls[1:] else "lattice" for k, call in enumerate(calls, 1)}


def formula_lines(chosen: Fit, fit: FitResult) -> list[str]:
    """Write the asymmetry, each tie, and what is held."""
    local, temperatures = chosen.problem.formula.local, chosen.series.runs.temperatures
    ties, variables = fit.settings.get("tie", {}), fit.curves[0].variables
    lines = [f"A(t) = {fit.model}"]
    for call, name in _short_names(chosen).items():
        lines[0] = lines[0].replace(call, name)
    for name in dict.fromkeys([*ties, *local]):
        if name not in local:
            lines.append(f"{name} = {ties[name]}")
        else:
            subject = f"{name} = {ties[name]}, but" if name in ties else f"{name} is"
            lines.append(f"{subject} fitted at each of {kelvin(temperatures[local[name]])}")
    if held := [n for n in variables if n in fit.parameters and fit[n].state == "fixed"]:
        lines.append(", ".join(f"{name} = {fit[name].value:g}" for name in held))
    return lines


def symbols_of(chosen: Fit, fit: FitResult) -> dict[str, str]:
    """Say what each function, parameter and condition in the formula is."""
    model, words = chosen.model, set(re.findall(r"\w+", " ".join(formula_lines(chosen, fit))))
    symbols = {
        leaf.definition.name: f"{leaf.definition.summary.rstrip('.')}, a function of "
        f"{', '.join(p.name for p in leaf.definition.parameters)}"
        for leaf in model.tree.leaves
    }
    for call, name in _short_names(chosen).items():
        symbols[name] = f"{symbols.pop(call)}. In full it is {call}"
    for name in dict.fromkeys(map(base_name, fit.parameters)):
        original = next((each for each, root in model.roots.items() if root == name), "")
        if parameter := model.parameters.get(name):
            meaning = f"base value of {original}" if original else parameter.meaning
            symbols[name] = ", in ".join(filter(None, (meaning or "a free number", parameter.unit)))
    return symbols | {name: text for name, text in _CONDITIONS.items() if name in words}
