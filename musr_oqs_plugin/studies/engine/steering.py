"""What the user says of the parameters, as it applies to one model of a series."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from ...fitting.layout import ALPHA, BETA
from ...fitting.settings import CONDITIONS, FitSettings, base_name
from ...model.effects.laws import Span
from ...model.effects.tied import TiedModel
from ...model.expression import on_arrays

T = TypeVar("T")

FREEING = ("free", "start", "bounds", "constrain", "per_run", "per_group", "per_instrument")
"""The settings that free a parameter which is held by default."""


@dataclass(frozen=True)
class Meaning:
    """The parameter that a user's name stands for, whose value is offset + factor × the user's."""

    name: str
    offset: float = 0.0
    factor: float = 1.0

    def value(self, given: float) -> float:
        return self.offset + self.factor * given


def released_names(model: TiedModel, span: Span) -> dict[str, Meaning]:
    """Map the names that were released for a model's parameters to those parameters."""
    found = {"width": Meaning("delta")} if "delta" in model.parameters else {}
    if model.hop_rate not in model.ties:
        found["rate"] = Meaning(model.hop_rate)
    for name in model.defined:
        if form := span.released_form(name):
            found[form[0]] = Meaning(name, *form[1:])
    return {name: each for name, each in found.items() if name not in model.parameters}


def meanings(model: TiedModel, span: Span) -> dict[str, Meaning]:
    """Map every name that a user may give to the parameter that is fitted in its place."""
    names = {name: Meaning(name) for name in (*model.parameters, ALPHA.name, BETA.name)}
    return {
        name: replace(each, name=model.root_of(each.name))
        for name, each in (names | released_names(model, span)).items()
    }


def names_in(text: str) -> list[str]:
    return [name for name in on_arrays(text)[1] if name not in CONDITIONS]


def before_effects(model: TiedModel, settings: FitSettings) -> TiedModel:
    """Hold or free the parameters that are held by default, so that effects know of it."""
    freed = {base_name(name) for key in (*FREEING, "tie") for name in getattr(settings, key)}
    fix = {n: settings.fix.get(n, value) for n, value in model.fix.items() if n not in freed}
    own = [each.parameter(n) for n, each in settings.define.items() if n not in model.parameters]
    return replace(model, fix=fix).defining(*own)


def _text(text: str, known: Mapping[str, Meaning]) -> str:
    """Put the fitted parameters in place of their released names."""

    def word(found: re.Match[str]) -> str:
        if not (meaning := known.get(found[0])):
            return found[0]
        if (meaning.offset, meaning.factor) == (0, 1):
            return meaning.name
        return f"(({meaning.name} - {meaning.offset!r}) / {meaning.factor!r})"

    return re.sub(r"\b[^\W\d]\w*", word, text)


def applying(settings: FitSettings, model: TiedModel, span: Span) -> FitSettings:
    """Return the settings that concern this model, under the names of its own parameters."""
    known, released = meanings(model, span), released_names(model, span)

    def named(names: Iterable[str]) -> tuple[str, ...]:
        """An instance, such as nu_i_group1, keeps its name."""
        own = [name for name in names if base_name(name) in known]
        return tuple(known[name].name if name in known else name for name in own)

    def items(table: Mapping[str, T]) -> list[tuple[Meaning, T]]:
        own = [name for name in table if base_name(name) in known]
        return [(known.get(name, Meaning(name)), table[name]) for name in own]

    def computable(text: str) -> bool:
        return all(base_name(name) in known for name in names_in(text))

    def ends(meaning: Meaning, pair: Collection[float | None]) -> tuple[float | None, ...]:
        return tuple(None if end is None else meaning.value(end) for end in pair)

    lists = ("free", "per_run", "per_group", "per_instrument", "profile", "upper_limit")
    return settings.model_copy(
        update={
            **{key: named(getattr(settings, key)) for key in lists},
            "fix": {m.name: m.value(value) for m, value in items(settings.fix)},
            "start": {m.name: m.value(value) for m, value in items(settings.start)},
            "bounds": {m.name: ends(m, pair) for m, pair in items(settings.bounds)},
            "constrain": {
                m.name: (m.value(mean), m.factor * sigma)
                for m, (mean, sigma) in items(settings.constrain)
            },
            "tie": {m.name: _text(t, released) for m, t in items(settings.tie) if computable(t)},
            "derive": {n: _text(t, released) for n, t in settings.derive.items() if computable(t)},
            "minos": settings.minos if isinstance(settings.minos, bool) else named(settings.minos),
            "contour": tuple(named(pair) for pair in settings.contour if len(named(pair)) == 2),
        }
    )
