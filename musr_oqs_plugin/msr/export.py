"""One of our fits as a musrfit input file, with its reduced spectra as fit type 8."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from ..constants import BOLTZMANN, Array
from ..data.spectrum import Spectrum
from ..data.writing import musrfit_text
from ..errors import InputError, warn
from ..files import PathLike, one_line, write_files
from ..fitting.adjusting import HARMLESS
from ..fitting.conditions import conditions_of
from ..fitting.layout import INSTRUMENT
from ..fitting.result import Curve, Estimate, FitResult
from ..fitting.settings import FitSettings, base_name, bounds_of
from ..model.definition import Parameter, narrowed_limits
from ..model.expression import Expression
from ..model.formula.nodes import Leaf, Name, Node, Operation, products, substituted
from ..model.formula.parsing import parse
from ..model.formula.writing import as_text
from ..model.function import Function, tree_of
from ..model.registry import get_function, list_functions
from ..plugins import version
from ..schema import validated
from ..studies.analysis_result import Analysis
from .arithmetic import in_musrfit
from .formulas import IN_A_FIELD
from .losses import not_expressed
from .rewriting import parameter_line, statistic_lines
from .typed import theory_lines
from .user_functions import LIBRARY, PREFIX, scale

T = TypeVar("T")

_NATIVE = {ours: theirs + " {field}" for theirs, ours in IN_A_FIELD.items()}
_NATIVE |= {"constant": "const", "exponential": "simplExpo", "gaussian": "simpleGss"}
_NATIVE |= {"stretched_exponential": "generExpo", "cosine": "TFieldCos", "bessel": "bessel"}


class _Blocks:
    """FITPARAMETER, FUNCTIONS and each run's map, filled as THEORY asks for values."""

    def __init__(self, result: FitResult, settings: FitSettings, function: Function) -> None:
        self._result, self._settings = result, settings
        self._parameters = {p.name: p for p in (*INSTRUMENT, *function.parameters)}
        self._parameters |= {name: each.parameter(name) for name, each in settings.define.items()}
        self._constants: dict[tuple[str, float], str] = {}
        self._numbers: dict[str, int] = {}
        self.parameters: list[str] = []
        self.functions: list[str] = []
        self.maps: list[tuple[int, ...]] = []

    def _add(
        self, name: str, estimate: Estimate, lower: float = -math.inf, upper: float = math.inf
    ) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self._numbers) + 1
            self.parameters.append(
                parameter_line(self._numbers[name], name, estimate, lower, upper)
            )
        return self._numbers[name]

    def _setting(self, table: Mapping[str, T], instance: str) -> T | None:
        return table.get(instance, table.get(base_name(instance)))

    def _variable(self, name: str) -> int:
        """Return the number of a parameter that is fitted or held."""
        estimate, settings = self._result[name], self._settings
        if estimate.state != "free":
            return self._add(name, Estimate(value=estimate.value, error=0.0))
        parameter = self._parameters.get(base_name(name), Parameter("free"))
        low, high = bounds_of(settings, name, base_name(name))
        return self._add(name, estimate, *narrowed_limits(parameter, low, high))

    def _word(self, numbers: Sequence[int]) -> str:
        """Return the text that gives each run its parameter."""
        if len(set(numbers)) == 1:
            return f"par{numbers[0]}"
        self.maps += [] if tuple(numbers) in self.maps else [tuple(numbers)]
        return f"map{self.maps.index(tuple(numbers)) + 1}"

    def _held(self, values: Sequence[float], name: str = "constant") -> str:
        """Return the text that gives each run a held value."""
        numbers = []
        for value in values:
            key = self._constants.setdefault((name, value), f"{name}_{len(self._constants) + 1}")
            numbers.append(self._add(key, Estimate(value=value, error=0.0)))
        return self._word(numbers)

    def _value(self, name: str, curve: Curve) -> float:
        if name in curve.variables or name not in conditions_of(curve):
            return self._result[curve.variables.get(name, name)].value
        return conditions_of(curve)[name]

    def _in_each_run(self, text: str) -> list[float]:
        tie = Expression.of(text)
        return [tie({n: self._value(n, c) for n in tie.names}) for c in self._result.curves]

    def _text(self, name: str) -> str:
        """Return a parameter in musrfit's arithmetic. Where only some runs have a tie, each tie is
        switched on for its own."""
        curves = self._result.curves
        if name in conditions_of(curves[0]) and name not in curves[0].variables:
            return repr(BOLTZMANN) if name == "k_B" else self._held(self._in_each_run(name), name)
        instances = [curve.variables.get(name, name) for curve in curves]
        ties = [
            self._setting(self._settings.tie, each) if self._result[each].state == "tied" else None
            for each in instances
        ]
        parts = []
        for tie in dict.fromkeys(filter(None, ties)):
            text = self._translated(parse(tie))
            switch = [float(each == tie) for each in ties]
            parts.append(text if all(switch) else f"({self._held(switch)} * {text})")
        if not all(ties):
            zero = [] if not parts else [self._add("zero", Estimate(value=0.0, error=0.0))]
            own = zip(instances, ties, strict=True)
            parts.append(
                self._word([zero[0] if tie else self._variable(each) for each, tie in own])
            )
        return parts[0] if len(parts) == 1 else f"({' + '.join(parts)})"

    def _translated(self, formula: Node) -> str:
        return in_musrfit(formula, self._text, self._in_each_run, self._held)

    def _typed_lines(self, factor: Node) -> str:
        """A typed formula has the field that the muons feel, as a fit function does."""
        felt: Node = Name("field")
        for symbol, name in (("*", "field_scale"), ("+", "field_offset")):
            if name in self._result.curves[0].variables:
                felt = Operation(symbol, felt, Name(name))
        lines = theory_lines(
            substituted(factor, {"field": felt}), lambda node: self._in_each_run(as_text(node))
        )
        return "\n".join(
            " ".join([name, *(self._as_argument(self._translated(a)) for a in arguments)])
            for name, arguments in lines
        )

    def _as_argument(self, text: str) -> str:
        if re.fullmatch(r"(par|map)\d+", text):
            return text.removeprefix("par")
        self.functions += [] if text in self.functions else [text]
        return f"fun{self.functions.index(text) + 1}"

    def _argument(self, name: str, parameter: Parameter) -> str:
        factor = "" if scale(parameter) == 1 else f"{scale(parameter)!r} * "
        return self._as_argument(factor + self._text(name))

    def _field(self) -> str:
        curves = self._result.curves
        fields = [Estimate(value=curve.field or 0.0, error=0.0) for curve in curves]
        text = self._word([self._add(f"field_run{k}", each) for k, each in enumerate(fields, 1)])
        if "field_scale" in curves[0].variables:
            text = f"{text} * {self._text('field_scale')}"
        if "field_offset" in curves[0].variables:
            text = f"({text} + {self._text('field_offset')})"
        return self._as_argument(f"gamma_mu * {text}")

    def at_bin_centres(self, function: Function, curve: Curve) -> Array:
        """Return a run's data, less what the fit's averaging and time zero add to its model."""
        own = {n: self._value(n, curve) for n in curve.variables}
        field = (curve.field or 0.0) * own.get("field_scale", 1) + own.get("field_offset", 0)
        plain = function(curve.t, field=field, **{p.name: own[p.name] for p in function.parameters})
        return np.asarray(np.array(curve.data) - curve.fit + plain)

    def theory_line(self, factor: Node) -> str:
        if isinstance(factor, Parameter):
            return f"asymmetry {self._argument(factor.name, factor)}"
        if isinstance(factor, float | int):
            name = f"factor_{factor!r}".replace("-", "m").replace("+", "")
            return f"const {self._add(name, Estimate(value=factor, error=0.0))}"
        if not isinstance(factor, Leaf):
            return self._typed_lines(factor)
        name = factor.definition.name
        if name not in list_functions():
            raise InputError(
                f"{name} is not a registered function, so musrfit cannot call it. "
                "Fit with one that is."
            )
        head = _NATIVE.get(name, f"userFcn {LIBRARY} {PREFIX}{name} {{field}}")
        head = head.format(field=self._field()) if "{field}" in head else head
        words = [
            self._argument(*pair)
            for pair in zip(factor.names, factor.definition.parameters, strict=True)
        ]
        return " ".join([head, *(words[::-1] if name in ("cosine", "bessel") else words)])


def export_files(result: FitResult) -> tuple[dict[str, str | bytes], list[str]]:
    """The files by name, and what the user must know of them."""
    if not (
        isinstance(result, FitResult) and result.curves and all(c.variables for c in result.curves)
    ):
        raise InputError(
            "only one fit of spectra, with its curves, can be exported. "
            "Of a scan, use a file in groups/."
        )
    settings = {
        key: value for key, value in result.settings.items() if key in FitSettings.model_fields
    }
    function = get_function(result.model)
    fit_settings = validated(FitSettings, settings)
    blocks = _Blocks(result, fit_settings, function)
    summands = products(tree_of(function).root)
    centred = [blocks.at_bin_centres(function, curve) for curve in result.curves]
    pairs = zip(centred, result.curves, strict=True)
    gap = sum(np.sum(((own - curve.data) / curve.error) ** 2) for own, curve in pairs)
    theory = "\n+\n".join("\n".join(map(blocks.theory_line, product)) for product in summands)
    files: dict[str, str | bytes] = {}
    runs = []
    for k, curve in enumerate(result.curves):
        facts = curve.model_dump(include={"t", "error", "title", "field", "temperature"})
        data = centred[k] if gap > HARMLESS else np.array(curve.data)
        spectrum = Spectrum(**facts, asymmetry=data, final=True, simulated=result.simulated)
        files[f"fit_run{k + 1}.dat"] = musrfit_text(spectrum)
        entries = " ".join(str(numbers[k]) for numbers in blocks.maps) or "0"
        runs += [f"RUN fit_run{k + 1} ANY ANY ASCII", "fittype 8", f"map {entries}", "xy-data 1 2"]
        runs += [f"fit {curve.t[0] - 1:.6g} {curve.t[-1] + 1:.6g}", "packing 1", ""]
    notes = not_expressed(result, fit_settings, function, gap)
    functions = [f"fun{k} = {text}" for k, text in enumerate(blocks.functions, 1)]
    lines = [one_line(f"{'Simulated data: ' * result.simulated}{result.model}")[:200]]
    lines += [
        f"# exported by musr-oqs-plugin {version()}",
        *(f"# {one_line(note)}" for note in notes),
        "",
    ]
    lines += ["FITPARAMETER", *blocks.parameters, "", "THEORY", theory, ""]
    lines += ["FUNCTIONS", *functions, ""] if functions else []
    lines += [*runs, "COMMANDS", "MINIMIZE", "MINOS" if fit_settings.minos else "HESSE"]
    lines += ["SAVE", "", "PLOT 8"]
    lines += [
        "runs " + " ".join(str(k + 1) for k in range(len(result.curves))),
        "",
        *statistic_lines(result),
    ]
    return {"fit.msr": "\n".join(lines) + "\n", **files}, notes


def export_msr(result: FitResult | Analysis, folder: PathLike) -> Path:
    """Write a fit as a musrfit input file, with its reduced spectra beside it.

    Parameters
    ----------
    result : FitResult or Analysis
        The fit. Of an analysis, the chosen model's fit is written.
    folder : path
        The folder for fit.msr and for one data file for each run.

    Returns
    -------
    pathlib.Path
        The path of fit.msr.

    Raises
    ------
    InputError
        If the model has a function that is not registered, so that musrfit could not call it.

    Warns
    -----
    OqsWarning
        For each setting that musrfit cannot express.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> oqs.export_msr(result, "for_musrfit").name
    'fit.msr'
    """
    if isinstance(result, Analysis) and not (result.fit and result.expression):
        raise InputError(
            "this analysis has no fit that text can name. Export one sample's, with registered "
            "functions, from this release."
        )
    files, notes = export_files(
        cast(FitResult, result.fit) if isinstance(result, Analysis) else result
    )
    write_files(folder, files, [item.path for item in result.inputs])
    warn(*notes)
    return Path(folder, "fit.msr")
