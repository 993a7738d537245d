"""What a search must and must not choose: from `require` and `forbid`, and from the parameters that
the user names."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...errors import InputError, unknown
from ...fitting.settings import FitSettings, base_name, mentioned_names
from ...jobs.job import AnalyseSettings
from ...model.effects.tied import TiedModel
from .candidate import LOG_RATE, PREFACTOR, Candidate, memory_name, model_of, tied_model
from .ranges import long_enough
from .series import BUILT_IN, Series
from .steering import FREEING, Meaning, meanings, names_in

_NEEDED_AS = {"activated": "law", "constant": "constant", "free": "free"}
_LAW_PARAMETERS = {"plateau": 1, "saturation": 1, "tunnelling": 2}
_NOT_FOR_A_SEARCH = ("fix", "tie", *FREEING)


@dataclass(frozen=True)
class Wishes:
    """Names of effects, and among the forbidden ones also of dynamics."""

    required: frozenset[str] = frozenset()
    forbidden: frozenset[str] = frozenset()


def offers(series: Series, dynamics: str, law: str) -> set[str]:
    """Return what an effect may need of a function and a law. One with a memory is "drifts"."""
    model = tied_model(series, dynamics, False, ())
    return {"", _NEEDED_AS[law], *(["drifts"] if model and memory_name(model) else [])}


def wanted_under(series: Series, wishes: Wishes, law: str) -> set[str]:
    """Return the required effects, without those that belong to another law."""
    others = set(_NEEDED_AS.values()) - {_NEEDED_AS[law]}
    return {name for name in wishes.required if series.effects[name].needs not in others}


def allows(series: Series, wishes: Wishes, candidate: Candidate) -> bool:
    known, effects = series.effects, candidate.effects
    families = [known[name].family or name for name in effects]
    has = {*offers(series, candidate.dynamics, candidate.law), *effects, *families}
    inside = int(candidate.in_law(series).sum())
    extras = sum(count for name, count in _LAW_PARAMETERS.items() if name in effects)
    return (
        wanted_under(series, wishes, candidate.law) <= effects
        and not {candidate.dynamics, *effects} & wishes.forbidden
        and all(known[name].needs in has for name in effects)
        and len(set(families)) == len(families)
        and min(candidate.below, candidate.above) >= 0
        and (candidate.law != "activated" or long_enough(inside, len(series.groups), extras))
        and (candidate.above > 0 or not candidate.reshaped)
        and model_of(series, candidate) is not None
    )


def _plain_models(series: Series) -> list[TiedModel]:
    return [m for name in series.dynamics if (m := tied_model(series, name, True, ()))]


def _effect_parameters(series: Series) -> dict[str, tuple[list[str], Meaning]]:
    """For each name of an effect's parameter, list the effects that have it."""
    found: dict[str, tuple[list[str], Meaning]] = {}
    for effect in series.effects.values():
        for p in effect.parameters:
            found.setdefault(p.name, ([], Meaning(p.name)))[0].append(effect.name)
            if form := series.span.released_form(p.name):
                found[form[0]] = [effect.name], Meaning(p.name, *form[1:])
    return found


def named_parameters(settings: FitSettings) -> list[str]:
    texts = [*settings.tie.values(), *settings.derive.values()]
    return [*mentioned_names(settings), *(name for text in texts for name in names_in(text))]


def check_names(series: Series) -> None:
    """Refuse a name that no model has, a value outside its limits, and what the search decides."""
    settings, models, of_effects = (
        series.settings,
        _plain_models(series),
        _effect_parameters(series),
    )
    known = {name: m for model in models for name, m in meanings(model, series.span).items()}
    known |= {name: meaning for name, (_, meaning) in of_effects.items()}
    parameters = {p.name: p for each in series.effects.values() for p in each.parameters}
    parameters |= {name: p for model in models for name, p in model.parameters.items()}
    for name in named_parameters(settings):
        if base_name(name) not in (*known, LOG_RATE):
            raise InputError(f"in none of the models: {unknown('parameter', name, known)}")
    decided = {name for model in models for name in (*model.ties, memory_name(model))} - {PREFACTOR}
    decided |= {LOG_RATE} - set(known)
    for key in _NOT_FOR_A_SEARCH:
        for name in getattr(settings, key):
            if name in decided or name != base_name(name):
                raise InputError(
                    f"{key}: an analysis decides on {name} itself. Name what it follows from, such "
                    "as delta, q, activation_energy or lambda_i_1, or edit the analysis's fit.toml."
                )
    for name, value in {**settings.fix, **settings.start}.items():
        if parameter := parameters.get(known[name].name):
            parameter.checked(known[name].value(value))
    for name, (low, high) in settings.bounds.items():
        if (parameter := parameters.get(name)) and not (
            max(parameter.lower, -1e300 if low is None else low)
            < min(parameter.upper, 1e300 if high is None else high)
        ):
            raise InputError(
                f"the bounds of {name} leave no room within {parameter.limits}. Fix it instead."
            )


def _implied(series: Series, options: AnalyseSettings) -> Iterator[str]:
    """Yield the effects whose parameters the user holds, constrains or asks about."""
    settings, of_effects = series.settings, _effect_parameters(series)
    plain = {name for model in _plain_models(series) for name in model.parameters}
    only_if_there = settings.model_copy(update={"start": {}, "bounds": {}})
    chosen = {*options.require, *(options.model.additions if options.model else ())}
    for name in sorted({*named_parameters(only_if_there)} & set(of_effects) - plain):
        having = of_effects[name][0]
        rank = {each: (each not in chosen, each in options.forbid) for each in having}
        yield min(having, key=rank.__getitem__)


def wishes_of(series: Series, options: AnalyseSettings) -> Wishes:
    """To require one kind of dynamics is to forbid the others."""
    known = series.effects
    for name in (*options.require, *options.forbid):
        if name not in (names := [*known, *BUILT_IN]):
            raise InputError(unknown("effect", name, names))
    required = {*options.require, *_implied(series, options)}
    effects, forbidden = required - set(BUILT_IN), set(options.forbid)
    needs = {known[name].needs for name in effects}
    effects |= needs & set(known) - {known[name].family for name in effects}
    for name in series.dynamics:
        lacking = "drifts" in needs and "drifts" not in offers(series, name, "free")
        if lacking or required & set(BUILT_IN) - {name}:
            forbidden.add(name)
    families = [known[name].family or name for name in effects]
    if effects & forbidden or set(series.dynamics) <= forbidden or len({*families}) < len(families):
        raise InputError(
            "no model has all that is required and nothing that is forbidden. Drop one of "
            f"{', '.join(sorted({*required, *options.forbid}))}, or a setting of its parameters."
        )
    return Wishes(frozenset(effects), frozenset(forbidden))
