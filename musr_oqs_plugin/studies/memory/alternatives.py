"""The model terms that can pass for memory at one temperature, and a fit with some of them."""

from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ...fitting.layout import FIELD_OFFSET, FIELD_SCALE, T0_SHIFT
from ...fitting.settings import Defined, base_name
from ...fitting.setup import Task
from ...model.effects.addition import Addition
from ...model.effects.effect import Effect
from ...model.effects.laws import Span
from ...model.effects.registry import OwnEffects, known_effects
from ...model.effects.tied import TiedModel
from ...schema import changed
from ..selection.user_settings import held_as_asked

_PREFIX = "rival_"  # keeps their parameters apart from the user's


def memory_alternatives(given: OwnEffects = ()) -> list[Effect]:
    """List the terms that name a measurement which tells them from memory."""
    known = known_effects(Span(), (), given)
    if additions := [each.name for each in given if isinstance(each, Addition)]:
        raise InputError(f"'{additions[0]}' is an Addition, which only analyse takes. Use effect.")
    return [each for each in known.values() if each.remedy]


def parameter_names(term: Effect) -> list[str]:
    """Name its parameters as a fit with it knows them. The first is its strength."""
    return [_PREFIX + parameter.name for parameter in term.parameters]


def trials_of(term: Effect) -> Sequence[Sequence[float]]:
    return term.trials or term.all_starts


def with_alternatives(task: Task, alternatives: Sequence[Effect]) -> Task:
    """Return the same fit with these terms in its model."""
    settings = task.settings
    plain = TiedModel.of(task.model, (FIELD_OFFSET, FIELD_SCALE, T0_SHIFT))
    plain = replace(
        plain,
        parameters={**plain.parameters, **{n: d.parameter(n) for n, d in settings.define.items()}},
    )
    model = held_as_asked(plain, settings)
    apart = {base_name(name) for name in settings.fix if name != base_name(name)}
    model = replace(model, fix={name: v for name, v in model.fix.items() if name not in apart})
    for term in alternatives:
        if not (changed_model := term.applied(model, _PREFIX)):
            raise InputError(f"the model has a parameter {parameter_names(term)[0]}. Rename it.")
        model = changed_model
    held = {name: model.fix[name] for name in model.defined if name in model.fix}
    settings = changed(
        settings,
        define=settings.define
        | {name: Defined.of(model.parameters[name]) for name in model.defined},
        tie=settings.tie | dict(model.ties),
        fix={name: v for name, v in settings.fix.items() if name not in model.ties} | held,
        per_run=(*settings.per_run, *model.per_run),
    )
    return replace(task, model=model.tree, settings=settings)
