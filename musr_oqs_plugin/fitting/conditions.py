"""The conditions of a run that ties may use, and the laws: ties that bring in new parameters."""

from collections.abc import Collection, Sequence

from ..constants import BOLTZMANN
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..model.expression import Expression
from .result import Curve
from .settings import CONDITIONS, FitSettings, base_name, mentioned_names


def logs_used(settings: FitSettings, spectra: Sequence[Spectrum]) -> list[str]:
    """List the runs' logs that formulas name. A name that has a setting is a parameter."""
    texts = (*settings.tie.values(), *settings.derive.values())
    names = dict.fromkeys(name for text in texts for name in Expression.of(text).names)
    parameters = {*CONDITIONS, *settings.define, *map(base_name, mentioned_names(settings))}
    return [n for n in names if n not in parameters and any(n in s.logs for s in spectra)]


def log_values(spectrum: Spectrum, names: Sequence[str]) -> dict[str, float]:
    for name in names:
        if name not in spectrum.logs:
            raise InputError(
                f"{spectrum.label}: it has no log '{name}', which a formula uses. Give it one "
                "with --logbook, or leave the run out."
            )
    return {name: spectrum.logs[name] for name in names}


def conditions_of(curve: Curve) -> dict[str, float]:
    """Return what each condition was in a run that has been fitted."""
    values = curve.temperature or 0.0, BOLTZMANN, curve.field or 0.0, curve.order or 1
    return {**curve.logs, **dict(zip(CONDITIONS, values, strict=True))}


def laws_in(
    settings: FitSettings, parameters: Collection[str], logs: Collection[str] = ()
) -> dict[str, list[str]]:
    """Map each tie that is a law to the parameters that it brings in.

    A law is a tie in the temperature, or one with new names in the field, the order of the runs or
    a log. `parameters` are those that the fit has without any law.
    """
    known, laws = {*CONDITIONS, *logs, *parameters}, {}
    for tied, text in settings.tie.items():
        names = Expression.of(text).names
        new = [name for name in names if base_name(name) not in known]
        used = set(names) & ({*CONDITIONS, *logs} - {"k_B", *parameters})
        if "T" in used or (used and set(new) - set(settings.define)):
            laws[tied] = new
    return laws
