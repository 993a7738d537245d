"""`Addition`, a model term that is written on arrays, and how it becomes a function of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from graphlib import TopologicalSorter

import numpy as np

from ...constants import BOLTZMANN, Array
from ..all_runs import AllRuns
from ..definition import Parameter
from ..expression import on_arrays
from ..formula.nodes import Leaf, Node, map_leaves
from ..function import fit_function, tree_of, with_many
from .effect import Effect
from .laws import Span
from .tied import TiedModel, call, with_role

_OPTIONAL = {"tail": "tail", "breaking": "bond_breaking", "stretch": "electronic_stretch"}


@dataclass(frozen=True, eq=False)
class Addition:
    """A model term for `analyse` that is written as Python code on arrays.

    A model with such a term cannot be written as a formula, so it gets no `expression` and no
    fit.toml. `effect` has no such limit, and is the better way to add a term.

    The functions below get a `state`. Its `rate` and `width` in 1/µs, `q`, `amplitude`,
    `background`, `temperature` in K and `field` in G are columns with a row for each run, and `t`
    is a row of times in µs. Change it with `dataclasses.replace`.

    Parameters
    ----------
    name : str
        The name by which `require` and `forbid` know the term.
    meaning : str
        What it is, in plain words that can follow "with".
    parameters : list of Parameter
        Their defaults are where a fit starts, and should change the spectra only a little.
    change : callable, optional
        ``change(state, *values)`` returns the state with this term in it.
    polarisation : callable, optional
        ``polarisation(state, site, *values)`` returns the sample's polarisation, with a row for
        each run. ``site(state)`` is the polarisation without this term.
    starts : list of list of float, optional
        Other values to start from, each with one value for each of `parameters`.
    family : str, optional
        A model has at most one term of a family.
    needs : str, optional
        As for `effect`. "drifts" asks for Gaussian-Markov fluctuations.

    Examples
    --------
    >>> import numpy as np
    >>> damping = oqs.Addition(
    ...     "damping",
    ...     "an extra damping",
    ...     [oqs.Parameter("extra_rate", unit="1/µs", default=0.01, lower=0)],
    ...     polarisation=lambda state, site, rate: site(state) * np.exp(-rate * state.t),
    ... )
    >>> damping.name
    'damping'
    """

    name: str
    meaning: str
    parameters: Sequence[Parameter]
    _: KW_ONLY
    change: Callable[..., "State"] | None = None
    polarisation: Callable[..., Array] | None = None
    starts: Sequence[Sequence[float]] = ()
    family: str = ""
    needs: str = ""


@dataclass(frozen=True, eq=False)
class State:
    """Each quantity is a column, with a row for each run, and `t` is a row.

    warmth: from 0 at the series' lowest temperature to 1 at its highest.
    rate, width, q: the hop rate, the total width, and the share of its square that moves.
    background: the asymmetry of muons outside the sample. It may depend on time.
    breaking: what a bound muon's precession is damped by, over the hop rate.
    stretch: the exponent of the electronic relaxation.
    """

    t: Array
    temperature: Array
    warmth: Array
    field: Array
    rate: Array
    width: Array
    q: Array
    amplitude: Array
    background: Array
    jumps: bool
    _runs: AllRuns
    tail: float | None = None
    memory: Array | None = None
    breaking: float = 0.0
    stretch: float = 1.0

    def function(self, name: str, **values: Array | float) -> Array:
        """Return a registered function in each run's field, as [run, t]."""
        leaf, given = call(name), {key: np.ravel(value) for key, value in values.items()}
        if name == "spin_sde" and "q" in given:
            delta, q = given["delta"], given["q"]
            given |= {"delta_mu": delta * np.sqrt(1 - q), "delta_i": delta * np.sqrt(q)}
        defaults = {p.name: np.array([p.default]) for p in leaf.definition.parameters}
        return self._runs.curves(leaf, defaults | given | {"field": np.ravel(self.field)})


def _with_dynamics(model: TiedModel, state: State, first: State) -> Node:
    """Return the model's tree, with another function for the dynamics if the state asks for it."""
    if (state.jumps, state.tail is None) == (first.jumps, first.tail is None):
        return model.root
    name = "ito_kadono" if state.jumps else "spin_sde" if state.tail is None else "long_tail"
    return map_leaves(model.root, lambda f: call(name) if with_role(f, "hop_rate") else f)


def _asymmetry(
    addition: Addition, model: TiedModel, span: Span, runs: AllRuns, values: Mapping[str, Array]
) -> Array:
    def column(name: str) -> Array:
        return np.broadcast_to(values[name], runs.runs)[:, None]

    def site(state: State) -> Array:
        """Return the sample's polarisation. The state's values go by the model's names, and also by
        those of the built-in functions, which `_with_dynamics` may put in its place."""
        changed = {"field": state.field, "T": state.temperature}
        changed |= dict.fromkeys((model.width, "delta"), state.width)
        changed |= dict.fromkeys((model.moving_share, "q"), state.q)
        changed |= dict.fromkeys((model.hop_rate, "nu_i"), state.rate)
        optional = {name: getattr(state, key) for key, name in _OPTIONAL.items()}
        optional |= dict.fromkeys((model.memory, "lambda_i"), state.memory)
        new = {n: np.ravel(v) for n, v in (changed | optional).items() if v is not None}
        known = dict.fromkeys(("nu_mu", "lambda_i", "lambda_mu"), np.zeros(1))
        known |= {"k_B": np.array([BOLTZMANN]), **values, **new}
        known |= {"delta_mu": known["delta"] * np.sqrt(1 - known["q"])}
        known |= {"delta_i": known["delta"] * np.sqrt(known["q"])}
        ties = {name: on_arrays(text) for name, text in model.ties.items() if name not in new}
        for name in TopologicalSorter({n: needs for n, (_, needs) in ties.items()}).static_order():
            if name in ties and "run_order" not in ties[name][1]:
                known[name] = np.ravel(ties[name][0](known))
        root = _with_dynamics(model, state, first)
        with_sample, without = (
            runs.curves(root, known | {model.amplitude: np.array([size])}) for size in (1.0, 0.0)
        )
        return with_sample - without

    held = {key: float(values[name][0]) for key, name in _OPTIONAL.items() if name in values}
    state = first = State(
        t=runs.t,
        temperature=column("kelvin"),
        warmth=(column("kelvin") - span.low) / span.size,
        field=column("field"),
        rate=column(model.hop_rate),
        width=column(model.width),
        q=column(model.moving_share),
        amplitude=column(model.amplitude),
        background=runs.curves(model.root, {**values, model.amplitude: np.zeros(1)}),
        jumps=not model.static_width,
        _runs=runs,
        tail=held.get("tail"),
        memory=column(model.memory) if model.memory in model.ties else None,
        breaking=held.get("breaking", 0.0),
        stretch=held.get("stretch", 1.0),
    )
    arguments = [float(values[p.name][0]) for p in addition.parameters]
    state = addition.change(state, *arguments) if addition.change else state
    curves = (
        addition.polarisation(state, site, *arguments) if addition.polarisation else site(state)
    )
    return state.amplitude * curves + state.background


def _as_leaf(addition: Addition, model: TiedModel, span: Span, fields: Sequence[float]) -> Leaf:
    """Return one function that gives the model's whole asymmetry with the addition in it."""
    instrument = ("alpha", "beta", "field_offset", "field_scale", "t0_shift")
    parameters = [p for name, p in model.parameters.items() if name not in instrument]
    remembering = cache(lambda times, count: AllRuns(np.frombuffer(times), count))

    def many(t: Array, **values: Array) -> Array:
        runs = remembering(t.tobytes(), values["field"].size)
        return _asymmetry(addition, model, span, runs, values)

    def formula(t: Array, **values: float) -> Array:
        """Compute one run among all the others, since an addition may look at them."""
        others = {"kelvin": span.temperatures, "field": fields}
        rows = {n: np.array([v, *others.get(n, [v] * len(fields))]) for n, v in values.items()}
        return np.asarray(_asymmetry(addition, model, span, AllRuns(t, 1 + len(fields)), rows)[0])

    function = with_many(many)(fit_function(*parameters, name=addition.name)(formula))
    return tree_of(function).leaves[0].renamed({})


def as_effect(addition: Addition, span: Span, fields: Sequence[float]) -> Effect:
    """Return the addition as a model term. `span` and `fields` have the conditions of each run."""

    def change(model: TiedModel, *parameters: Parameter) -> TiedModel | None:
        if not (model.moving_share and model.amplitude):
            return None
        if "kelvin" not in model.parameters:
            model = model.defining(Parameter("kelvin", unit="K", meaning="temperature"), kelvin="T")
        return replace(model, frame=_as_leaf(addition, model, span, fields))

    return Effect(
        addition.name,
        addition.meaning,
        addition.parameters,
        change,
        starts=addition.starts,
        family=addition.family,
        needs=addition.needs,
    )
