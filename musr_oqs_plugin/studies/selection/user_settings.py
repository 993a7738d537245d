"""What the user says of the parameters, as it applies to one model of a series."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from ...fitting.layout import ALPHA, BETA
from ...fitting.settings import CONDITIONS, FitSettings, base_name, mentioned_names
from ...model.effects.tied import Alias, TiedModel
from ...model.expression import on_arrays
from ...model.formula.nodes import Name, Node, Operation, substituted
from ...model.formula.parsing import parse
from ...model.formula.writing import as_text

T = TypeVar("T")

FREEING = ("free", "start", "bounds", "constrain", "per_run", "per_group", "per_instrument")
"""The settings that free a parameter which is held by default."""


def common_names(model: TiedModel) -> dict[str, str]:
    """Map the words for ν, Δ and q, which serve for every function, to the model's parameters."""
    names = {"rate": model.hop_rate, "width": model.width, "q": model.moving_share}
    return {word: name for word, name in names.items() if name}


def aliases_of(model: TiedModel) -> dict[str, Alias]:
    """Return the other names that a model's parameters go by."""
    aliases = {"width": Alias(model.width)} if model.width else {}
    if model.hop_rate not in model.ties:
        aliases["rate"] = Alias(model.hop_rate)
    aliases |= model.aliases
    return {name: alias for name, alias in aliases.items() if name not in model.parameters}


def user_names(model: TiedModel) -> dict[str, Alias]:
    """Map every name that a user may give to the parameter that is fitted in its place."""
    names = {name: Alias(name) for name in (*model.parameters, ALPHA.name, BETA.name)}
    return {
        name: replace(alias, name=model.root_of(alias.name))
        for name, alias in (names | aliases_of(model)).items()
    }


def parameters_in(text: str) -> list[str]:
    return [name for name in on_arrays(text)[1] if name not in CONDITIONS]


def named_parameters(settings: FitSettings) -> list[str]:
    """List the parameters that the settings name, also within their formulas."""
    texts = [*settings.tie.values(), *settings.derive.values()]
    return [*mentioned_names(settings), *(name for text in texts for name in parameters_in(text))]


def held_as_asked(model: TiedModel, settings: FitSettings) -> TiedModel:
    """Hold or free the parameters that are held by default, before any term is applied."""
    freed = {base_name(name) for key in (*FREEING, "tie") for name in getattr(settings, key)}
    fix = {n: settings.fix.get(n, value) for n, value in model.fix.items() if n not in freed}
    new = [each.parameter(n) for n, each in settings.define.items() if n not in model.parameters]
    return replace(model, fix=fix).defining(*new)


def _without_aliases(text: str, aliases: Mapping[str, Alias]) -> str:
    """Write a formula in terms of the parameters that its aliases stand for."""

    def formula(alias: Alias) -> Node:
        if (alias.offset, alias.factor) == (0, 1):
            return Name(alias.name)
        return Operation("/", Operation("-", Name(alias.name), alias.offset), alias.factor)

    used = {name: formula(aliases[name]) for name in parameters_in(text) if name in aliases}
    return as_text(substituted(parse(text), used)) if used else text


def settings_for(model: TiedModel, settings: FitSettings) -> FitSettings:
    """Return the settings that concern this model, under the names of its parameters."""
    known, aliases = user_names(model), aliases_of(model)

    def named(names: Iterable[str]) -> tuple[str, ...]:
        """Translate the names. An instance, such as nu_i_group1, keeps its name."""
        concerned = [name for name in names if base_name(name) in known]
        return tuple(known[name].name if name in known else name for name in concerned)

    def items(table: Mapping[str, T]) -> list[tuple[Alias, T]]:
        concerned = [name for name in table if base_name(name) in known]
        return [(known.get(name, Alias(name)), table[name]) for name in concerned]

    def computable(text: str) -> bool:
        return all(base_name(name) in known for name in parameters_in(text))

    def ends(alias: Alias, pair: Collection[float | None]) -> tuple[float | None, ...]:
        return tuple(None if end is None else alias.value(end) for end in pair)

    lists = ("free", "per_run", "per_group", "per_instrument", "profile", "upper_limit")
    return settings.model_copy(
        update={
            **{key: named(getattr(settings, key)) for key in lists},
            "fix": {a.name: a.value(value) for a, value in items(settings.fix)},
            "start": {a.name: a.value(value) for a, value in items(settings.start)},
            "bounds": {a.name: ends(a, pair) for a, pair in items(settings.bounds)},
            "constrain": {
                a.name: (a.value(mean), a.factor * sigma)
                for a, (mean, sigma) in items(settings.constrain)
            },
            "tie": {
                a.name: _without_aliases(t, aliases)
                for a, t in items(settings.tie)
                if computable(t)
            },
            "derive": {
                n: _without_aliases(t, aliases) for n, t in settings.derive.items() if computable(t)
            },
            "minos": settings.minos if isinstance(settings.minos, bool) else named(settings.minos),
            "contour": tuple(named(pair) for pair in settings.contour if len(named(pair)) == 2),
        }
    )
