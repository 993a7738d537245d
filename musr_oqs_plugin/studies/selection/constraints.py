"""What a search must and must not choose: from `require` and `forbid`, and from the parameters that
the user names."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...errors import InputError, unknown
from ...fitting.settings import base_name
from ...jobs.job import AnalyseSettings
from ...model.definition import narrowed_limits
from ...model.effects.tied import Alias, TiedModel
from ..estimators.arrhenius import PREFACTOR
from ..estimators.arrhenius_range import long_enough
from .candidate import LOG_RATE, Candidate, model_of, tied_model
from .series import BUILT_IN, CLUSTER, Series
from .user_settings import FREEING, named_parameters, parameters_in, user_names

_NEEDED_AS = {"activated": "law", "constant": "constant", "free": "free"}
_NOT_FOR_A_SEARCH = ("fix", "tie", *FREEING)


@dataclass(frozen=True)
class Constraints:
    """The names of the terms that a model must and must not have. Dynamics can be forbidden too."""

    required: frozenset[str] = frozenset()
    forbidden: frozenset[str] = frozenset()


def offers(series: Series, dynamics: str, law: str) -> set[str]:
    """Return what a term may need of a function and a law. One with a memory is "drifts"."""
    model = tied_model(series, dynamics, False)
    return {"", _NEEDED_AS[law], *(["drifts"] if model and model.memory else [])}


def required_under(series: Series, constraints: Constraints, law: str) -> set[str]:
    """Return the required terms, without those that belong to another law."""
    others = set(_NEEDED_AS.values()) - {_NEEDED_AS[law]}
    return {name for name in constraints.required if series.effects[name].needs not in others}


def allows(series: Series, constraints: Constraints, candidate: Candidate) -> bool:
    """Tell whether the candidate makes a model, and keeps to the constraints."""
    names = candidate.effects
    terms = [series.effects[name] for name in names]
    families = [term.family or term.name for term in terms]
    available = {*offers(series, candidate.dynamics, candidate.law), *names, *families}
    inside, count = int(candidate.in_law(series).sum()), len(series.runs.groups)
    law_parameters = sum(len(term.parameters) for term in terms if term.quantity == "hop_rate")
    return (
        required_under(series, constraints, candidate.law) <= names
        and not {candidate.dynamics, *names} & constraints.forbidden
        and all(term.needs in available for term in terms)
        and len(set(families)) == len(families)
        and min(candidate.below, candidate.above) >= 0
        and (candidate.law != "activated" or long_enough(inside, count, law_parameters))
        and (candidate.above > 0 or not candidate.reshaped)
        and model_of(series, candidate) is not None
    )


def _starting_models(series: Series) -> list[TiedModel]:
    return [model for name in series.dynamics if (model := tied_model(series, name, True))]


def check_names(series: Series) -> None:
    """Refuse a name that no model has, a value outside its limits, and what the search decides."""
    settings, models, terms = series.settings, _starting_models(series), series.effects.values()
    known = {name: alias for model in models for name, alias in user_names(model).items()}
    for term in (term for term in terms if not term.frees):
        known |= {**{name: Alias(name) for name in term.parameter_names}, **term.aliases}
    parameters = {p.name: p for term in terms for p in term.parameters}
    parameters |= {name: p for model in models for name, p in model.parameters.items()}
    for tied, text in settings.tie.items():
        if new := [n for n in parameters_in(text) if base_name(n) not in (*known, LOG_RATE)]:
            raise InputError(
                f"the tie of {tied} uses '{new[0]}', which none of the models has. Mend the name, "
                f"or declare it as a new parameter in a job: define.{new[0]} = {{ default = 1 }}."
            )
    for name in named_parameters(settings):
        if base_name(name) not in (*known, LOG_RATE):
            raise InputError(f"in none of the models: {unknown('parameter', name, known)}")
    decided = {name for model in models for name in (*model.ties, model.memory)} - {PREFACTOR}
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
    for name in settings.bounds.keys() & parameters.keys():
        lower, upper = narrowed_limits(parameters[name], *settings.bounds[name])
        if lower >= upper:
            raise InputError(
                f"the bounds of {name} leave no room within {parameters[name].limits}. Fix it "
                "instead."
            )


def _implied_terms(series: Series, options: AnalyseSettings) -> Iterator[str]:
    """Yield the terms whose parameters the user holds, constrains or asks about."""
    in_every_model = {name for model in _starting_models(series) for name in model.parameters}
    binding = series.settings.model_copy(update={"start": {}, "bounds": {}})
    chosen = {*options.require, *(options.model.additions if options.model else ())}
    for name in sorted({*named_parameters(binding)} - in_every_model):
        terms = [
            t.name for t in series.effects.values() if name in (*t.parameter_names, *t.aliases)
        ]
        if terms:
            yield min(terms, key=lambda term: (term not in chosen, term in options.forbid))


def constraints_of(series: Series, options: AnalyseSettings) -> Constraints:
    """Read `require` and `forbid`. To require one kind of dynamics is to forbid the others."""
    known = series.effects
    for name in (*options.require, *options.forbid):
        names = [*known, *BUILT_IN, *([] if name in options.require else [CLUSTER])]
        if name not in names:
            raise InputError(unknown("effect", name, names))
    required = {*options.require, *_implied_terms(series, options)}
    effects, forbidden = required - set(BUILT_IN), set(options.forbid)
    needs = {known[name].needs for name in effects}
    effects |= needs & set(known) - {known[name].family for name in effects}
    for name in series.dynamics:
        lacking = "drifts" in needs and "drifts" not in offers(series, name, "free")
        unsuited = any(
            not (known[term].needs or tied_model(series, name, True, (term,))) for term in effects
        )
        if lacking or unsuited or required & set(BUILT_IN) - {name}:
            forbidden.add(name)
    families = [known[name].family or name for name in effects]
    if effects & forbidden or set(series.dynamics) <= forbidden or len({*families}) < len(families):
        raise InputError(
            "no model has all that is required and nothing that is forbidden. Drop one of "
            f"{', '.join(sorted({*required, *options.forbid}))}, or a setting of its parameters."
        )
    return Constraints(frozenset(effects), frozenset(forbidden))
