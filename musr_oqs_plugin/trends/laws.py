"""The named laws, each with its source, and laws that are typed as formulas."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..constants import BOLTZMANN, GAMMA_MU
from ..errors import InputError, unknown
from ..model.definition import Parameter
from ..model.formula.nodes import Name, Node, names_in, substituted
from ..model.formula.parsing import parse
from ..model.formula.writing import as_text
from .points import FIELD, TEMPERATURE, Axis, Points

ROOM = 300.0
"""K: where the Arrhenius law is quoted as a rate and as D."""

CONSTANTS = {"k_B": BOLTZMANN, "gamma_mu": GAMMA_MU}
"""What a law may use beside its axis, in meV/K and rad/(µs G)."""

AS_THE_VALUES = "{y}"
"""Stands for the unit of the points' values, in that of a parameter."""


@dataclass(frozen=True, eq=False)
class Law:
    """A formula in which the name `variable` stands for the axis.

    axis: the only one along which it holds, if there is such.
    derived: the formula and the unit of each further quantity to report.
    if_needed: fixed parameters that are freed where the points need them.
    transition: the parameter that is the place of a transition on the axis.
    undefined_at_zero: points at x = 0 are left out.
    logarithmic: it is fitted to the logarithm of the values.
    starts: gives start values, in place of a search for them. Only the first is used unless a
        fixed parameter is freed.
    """

    name: str
    formula: str
    parameters: tuple[Parameter, ...]
    source: str = ""
    axis: Axis | None = None
    derived: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    if_needed: tuple[str, ...] = ()
    transition: str = ""
    undefined_at_zero: bool = False
    logarithmic: bool = False
    starts: Callable[[Points], list[dict[str, float]]] | None = None
    variable: str = "x"

    def along(self, axis: Axis) -> str:
        """Write the formula with the axis under its own name."""
        return as_text(substituted(parse(self.formula), {self.variable: Name(axis.variable)}))


def _straight_lines(points: Points) -> list[dict[str, float]]:
    """Fit a line to the Arrhenius plot, above no plateau and above three that are possible."""
    starts, error = [], np.sqrt(np.diag(points.covariance))
    for plateau in points.y.min() * np.array([0.0, 0.1, 0.6, 0.95]):
        activated, coldness = points.y - plateau, 1 / (BOLTZMANN * points.x)
        slope, offset = np.polyfit(-coldness, np.log(activated), 1, w=activated / error)
        starts.append({"activation_energy": slope, "log_prefactor": offset, "plateau": plateau})
    return starts


def arrhenius_rate(temperature: str) -> str:
    """Write the Arrhenius law at a temperature, in the names of its parameters."""
    return f"exp(log_prefactor - activation_energy / (k_B * {temperature})) + plateau"


def _size(name: str, unit: str, meaning: str, symbol: str = "") -> Parameter:
    return Parameter(name, unit=unit, lower=0, meaning=meaning, symbol=symbol)


_OFFSET = Parameter("offset", unit=AS_THE_VALUES, default=0, fixed=True, meaning="a constant term")
_PRATT = "F. L. Pratt, J. Phys.: Conf. Ser. 2462, 012038 (2023)"

ARRHENIUS = Law(
    "arrhenius",
    arrhenius_rate("x"),
    (
        Parameter("activation_energy", unit="meV", default=50, symbol=r"E_\mathrm{a}"),
        Parameter("log_prefactor", default=20, symbol=r"\ln A"),
        replace(_OFFSET, name="plateau", lower=0, symbol=r"\nu_0"),
    ),
    "S. Arrhenius, Z. Phys. Chem. 4, 226 (1889)",
    TEMPERATURE,
    derived={
        "prefactor": ("exp(log_prefactor)", AS_THE_VALUES),
        "rate_300K": (arrhenius_rate(repr(ROOM)), AS_THE_VALUES),
    },
    undefined_at_zero=True,
    logarithmic=True,
    starts=_straight_lines,
)

_NAMED = (
    ARRHENIUS,
    Law(
        "power_law",
        "coefficient * abs(x)^exponent + offset",
        (Parameter("coefficient"), Parameter("exponent", symbol="n"), _OFFSET),
        "S. J. Blundell et al., Muon Spectroscopy: An Introduction (Oxford University Press, 2022)",
        undefined_at_zero=True,
    ),
    Law(
        "order_parameter",
        "amplitude * max(1 - (x / Tc)^alpha, 0)^beta + offset",
        (
            Parameter("amplitude", unit=AS_THE_VALUES, meaning="the ordered part at T = 0"),
            _size("Tc", "K", "the transition temperature", r"T_\mathrm{c}"),
            Parameter("alpha", lower=0.1, upper=20, fixed=True, symbol=r"\alpha"),
            Parameter("beta", default=0.5, lower=0.01, upper=2, symbol=r"\beta"),
            _OFFSET,
        ),
        "S. J. Blundell et al., Muon Spectroscopy: An Introduction (Oxford University Press, 2022)",
        TEMPERATURE,
        if_needed=("offset", "alpha"),
        transition="Tc",
    ),
    Law(
        "redfield",
        "2 * delta^2 * nu / (nu^2 + (gamma_mu * x)^2) + offset",
        (
            _size("delta", "1/µs", "the width of the fluctuating field", r"\Delta"),
            _size("nu", "1/µs", "its rate of fluctuation", r"\nu"),
            _OFFSET,
        ),
        "N. Bloembergen, E. M. Purcell and R. V. Pound, Phys. Rev. 73, 679 (1948)",
        FIELD,
    ),
    Law(
        "diffusion_1d",
        "coefficient / sqrt(abs(x)) + offset",
        (Parameter("coefficient", unit=f"{AS_THE_VALUES} √G"), _OFFSET),
        _PRATT,
        FIELD,
        undefined_at_zero=True,
    ),
    Law(
        "diffusion_2d",
        "coefficient * log(cutoff / abs(x))",
        (Parameter("coefficient", unit=AS_THE_VALUES), _size("cutoff", "G", "where the law ends")),
        _PRATT,
        FIELD,
        undefined_at_zero=True,
    ),
    Law(
        "diffusion_3d",
        "rate_0 - coefficient * sqrt(abs(x))",
        (
            Parameter("rate_0", unit=AS_THE_VALUES, symbol=r"\lambda_0"),
            Parameter("coefficient", unit=f"{AS_THE_VALUES} / √G"),
        ),
        _PRATT,
        FIELD,
    ),
)
LAWS = {law.name: law for law in _NAMED}


def _typed(text: str, axis: Axis, conditions: Mapping[str, float]) -> Law:
    tree: Node = parse(text)
    names = names_in(tree)
    spellings = [n for n in names if n == axis.variable or n == axis.name]
    if tree == Name(text.strip()) and difflib.get_close_matches(text.lower(), LAWS, cutoff=0.5):
        raise InputError(unknown("law", text, LAWS))
    if not spellings and axis == FIELD and "B" in names:
        spellings = ["B"]
    is_a_constant = len(names) == 1
    if not (spellings or "x" in names or is_a_constant):
        raise InputError(
            f"the law '{text}' does not depend on the points' axis. Write that as {axis.variable}."
        )
    variable = spellings[0] if spellings else "x"
    tree = substituted(tree, dict.fromkeys(spellings, Name(variable)))
    free = [name for name in names_in(tree) if name not in (variable, *CONSTANTS, *conditions)]
    if lacking := [name for name in free if name in ("T", "field", "t")]:
        raise InputError(
            f"the law uses {lacking[0]}, but the points lie along {axis.variable} and have no one "
            f"value of {lacking[0]}. Write the law in {axis.variable}."
        )
    return Law("", as_text(tree), tuple(map(Parameter, free)), variable=variable)


def law_named(text: str, axis: Axis, conditions: Mapping[str, float]) -> Law:
    """Return the law with this name or formula. `conditions` are those that a formula may use."""
    law = LAWS.get(text.strip()) or _typed(text, axis, conditions)
    if law.axis and law.axis.name != axis.name:
        raise InputError(
            f"{law.name} is a law in the {law.axis.name}, and these points lie along "
            f"{axis.name}. Scan against the {law.axis.name}, or type the law as a formula."
        )
    return law
