"""The chosen model as a formula, with every symbol defined."""

import re

from ...errors import InputError
from ...fitting.result import FitResult
from ...fitting.settings import base_name
from ...model.formula.writing import with_readable_numbers
from ...model.registry import get_function
from ..analysis_result import Rate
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
    """Name each function from a crystal, whose call is too long to read in a formula."""
    names: dict[str, str] = {}
    for kind, leaves in ("lattice", chosen.model.lattices), ("spin_cluster", chosen.model.clusters):
        calls = [*dict.fromkeys(leaf.definition.name for leaf in leaves)]
        names |= {call: f"{kind}_{k}" if calls[1:] else kind for k, call in enumerate(calls, 1)}
    return names


def formula_lines(chosen: Fit, fit: FitResult) -> list[str]:
    """Write the asymmetry, each tie, and what is held, unless that is at 0 and stands nowhere."""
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
            lines.append(f"{subject} fitted separately at {kelvin(temperatures[local[name]])}")
    written = set(re.findall(r"\w+", " ".join(lines)))
    held = [n for n in variables if n in fit.parameters and fit[n].state == "fixed"]
    if held := [name for name in held if fit[name].value or name in written]:
        lines.append(", ".join(f"{name} = {fit[name].value:g}" for name in held))
    return [*map(with_readable_numbers, lines)]


def latex_symbols(chosen: Fit, fit: FitResult, rate: Rate, of_the_rate: str) -> dict[str, str]:
    """Return the symbols that the parameters declare, since a fit keeps only those of its
    functions. The hop rate has the symbol of the points' `rate`, unless it is only a part of it."""
    model, names = chosen.model, dict.fromkeys(map(base_name, fit.parameters))
    symbols = {name: model.parameters[name].symbol for name in names if name in model.parameters}
    symbols[model.hop_rate] = of_the_rate if rate.formula == model.hop_rate else r"\nu_1"
    return {name: symbol for name, symbol in symbols.items() if symbol}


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
            meaning = parameter.meaning
            if original:
                meaning = f"{meaning or original}, without its change with T"
            symbols[name] = ", in ".join(filter(None, (meaning or "a free number", parameter.unit)))
    return symbols | {name: text for name, text in _CONDITIONS.items() if name in words}
