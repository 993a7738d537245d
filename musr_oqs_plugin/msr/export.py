"""One of our fits as a musrfit input file, with its reduced spectra as fit type 8."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..data.spectrum import Spectrum
from ..data.writing import musrfit_text
from ..errors import InputError, warn
from ..files import PathLike, one_line, write_files
from ..fitting.result import Estimate, FitResult
from ..fitting.settings import FitSettings
from ..model.definition import Parameter, narrowed_limits
from ..model.function import tree_of
from ..model.registry import get_function, list_functions
from ..model.tree import Leaf, products
from ..plugins import version
from ..schema import validated
from .formulas import IN_A_FIELD
from .rewriting import parameter_line, statistic_lines
from .user_functions import LIBRARY, PREFIX, scale

_NATIVE = {ours: theirs + " {field}" for theirs, ours in IN_A_FIELD.items()}
_NATIVE |= {"constant": "const", "exponential": "simplExpo", "gaussian": "simpleGss"}
_NATIVE |= {"stretched_exponential": "generExpo", "cosine": "TFieldCos"}


class _Blocks:
    """FITPARAMETER, FUNCTIONS and each run's map, filled as THEORY asks for values."""

    def __init__(self, result: FitResult, settings: FitSettings) -> None:
        self._result, self._settings = result, settings
        self._numbers: dict[str, int] = {}
        self.parameters: list[str] = []
        self.functions: list[str] = []
        self.maps: list[tuple[int, ...]] = []
        self.notes: list[str] = []

    def _add(
        self, name: str, estimate: Estimate, lower: float = -math.inf, upper: float = math.inf
    ) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self._numbers) + 1
            self.parameters.append(
                parameter_line(self._numbers[name], name, estimate, lower, upper)
            )
        return self._numbers[name]

    def _variable(self, name: str, parameter: Parameter) -> int:
        estimate, settings = self._result[name], self._settings
        tie = settings.tie.get(name, settings.tie.get(parameter.name, "")).strip()
        if estimate.state == "tied" and tie in self._result.parameters:
            return self._variable(tie, parameter)
        if estimate.state == "tied":
            self.notes.append(
                f"{name} is exported as fixed. Write its tie, {tie}, under FUNCTIONS."
            )
        elif {name, parameter.name} & set(settings.constrain):
            self.notes.append(f"musrfit has no constraints, so {name} is exported without its own.")
        if estimate.state != "free":
            return self._add(name, Estimate(value=estimate.value, error=0.0))
        low, high = settings.bounds.get(name, settings.bounds.get(parameter.name, (None, None)))
        return self._add(name, estimate, *narrowed_limits(parameter, low, high))

    def _word(self, numbers: list[int], factor: str = "") -> str:
        """The argument that gives each run its parameter, times `factor`."""
        word = str(numbers[0])
        if len(set(numbers)) > 1:
            self.maps += [] if tuple(numbers) in self.maps else [tuple(numbers)]
            word = f"map{self.maps.index(tuple(numbers)) + 1}"
        if not factor:
            return word
        text = f"{factor} * {'par' * word.isdecimal()}{word}"
        self.functions += [] if text in self.functions else [text]
        return f"fun{self.functions.index(text) + 1}"

    def _argument(self, name: str, parameter: Parameter) -> str:
        numbers = [
            self._variable(c.variables[name], replace(parameter, name=name))
            for c in self._result.curves
        ]
        return self._word(numbers, "" if scale(parameter) == 1 else repr(scale(parameter)))

    def _field(self) -> str:
        fields = [Estimate(value=curve.field or 0.0, error=0.0) for curve in self._result.curves]
        return self._word(
            [self._add(f"field_run{k}", each) for k, each in enumerate(fields, 1)], "gamma_mu"
        )

    def theory_line(self, factor: Leaf | Parameter | float) -> str:
        if isinstance(factor, Parameter):
            return f"asymmetry {self._argument(factor.name, factor)}"
        if not isinstance(factor, Leaf):
            name = f"factor_{factor!r}".replace("-", "m").replace("+", "")
            return f"const {self._add(name, Estimate(value=factor, error=0.0))}"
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
        return " ".join([head, *(words[::-1] if name == "cosine" else words)])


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
    blocks = _Blocks(result, validated(FitSettings, settings))
    summands = products(tree_of(get_function(result.model)).root)
    theory = "\n+\n".join("\n".join(map(blocks.theory_line, product)) for product in summands)
    files: dict[str, str | bytes] = {}
    runs = []
    for k, curve in enumerate(result.curves):
        facts = curve.model_dump(include={"t", "error", "title", "field", "temperature"})
        spectrum = Spectrum(
            **facts, asymmetry=np.array(curve.data), final=True, simulated=result.simulated
        )
        files[f"fit_run{k + 1}.dat"] = musrfit_text(spectrum)
        entries = " ".join(str(numbers[k]) for numbers in blocks.maps) or "0"
        runs += [f"RUN fit_run{k + 1} ANY ANY ASCII", "fittype 8", f"map {entries}", "xy-data 1 2"]
        runs += [f"fit {curve.t[0] - 1:.6g} {curve.t[-1] + 1:.6g}", "packing 1", ""]
    if any(
        n.startswith(("alpha", "beta")) and e.state == "free" for n, e in result.parameters.items()
    ):
        blocks.notes.append(
            "the spectra are exported at the fitted alpha, so musrfit's errors leave out its error."
        )
    if result.settings.get("covariance"):
        blocks.notes.append(
            "musrfit takes no covariance, so the points are exported as independent."
        )
    functions = [f"fun{k} = {text}" for k, text in enumerate(blocks.functions, 1)]
    lines = [one_line(f"{'Simulated data: ' * result.simulated}{result.model}")[:200]]
    lines += [
        f"# exported by musr-oqs-plugin {version()}",
        *(f"# {one_line(note)}" for note in blocks.notes),
        "",
    ]
    lines += ["FITPARAMETER", *blocks.parameters, "", "THEORY", theory, ""]
    lines += ["FUNCTIONS", *functions, ""] if functions else []
    lines += [*runs, "COMMANDS", "MINIMIZE", "HESSE", "SAVE", "", "PLOT 8"]
    lines += [
        "runs " + " ".join(str(k + 1) for k in range(len(result.curves))),
        "",
        *statistic_lines(result),
    ]
    return {"fit.msr": "\n".join(lines) + "\n", **files}, list(dict.fromkeys(blocks.notes))


def export_msr(result: FitResult, folder: PathLike) -> Path:
    """Write fit.msr and one data file a run into `folder`. Gives the path of fit.msr."""
    files, notes = export_files(result)
    write_files(folder, files, [item.path for item in result.inputs])
    warn(*notes)
    return Path(folder, "fit.msr")
