"""Every model term that is known: ours, those of plug-ins, and those that a caller passes."""

from collections.abc import Sequence
from typing import TypeAlias

from ...errors import InputError, warn
from ...plugins import Plugins
from .addition import Addition, as_effect
from .effect import Effect
from .instrument import fault_effects, outside_effects
from .laws import Span, rate_effects, trend_effects
from .quantum import neighbour_effects
from .sample import dynamics_effects, electronic_effects, site_effects

OwnEffects: TypeAlias = Sequence[Effect | Addition]

_EFFECTS = Plugins("musr_oqs_plugin.effects", "effect", Effect)
_ADDITIONS = Plugins("musr_oqs_plugin.additions", "addition", Addition)


def known_effects(
    span: Span, fields: Sequence[float], given: OwnEffects = (), temperatures: Sequence[float] = ()
) -> dict[str, Effect]:
    """Return the terms by name, in the order in which they act.

    fields, temperatures: of each run.
    given: the caller's terms, which come after the installed ones.
    """
    built_in = [
        *rate_effects(span),
        *trend_effects(span),
        *dynamics_effects(span),
        *neighbour_effects(),
        *site_effects(span),
        *electronic_effects(span),
        *outside_effects(max(map(abs, fields), default=0.0)),
        *fault_effects(len(fields)),
    ]
    known = {each.name: each for each in built_in}
    if not isinstance(given, list | tuple) or not all(
        isinstance(e, Effect | Addition) for e in given
    ):
        raise InputError("effects must be a list. Make each entry with musr_oqs_plugin.effect.")
    others: OwnEffects = [*_EFFECTS.working().values(), *_ADDITIONS.working().values(), *given]
    for each in sorted(dict.fromkeys(others), key=lambda each: isinstance(each, Addition)):
        if each.name in known and each in given:
            raise InputError(f"there is an effect '{each.name}' already. Rename yours.")
        if each.name in known:
            warn(f"name clash: a plug-in's effect '{each.name}' is not used. Rename it.")
        elif isinstance(each, Addition):
            known[each.name] = as_effect(each, Span(temperatures or span.temperatures), fields)
        else:
            known[each.name] = each
    return known
