"""The one type of model term, and how users write their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

from ...errors import InputError
from ..definition import Parameter
from ..formula.nodes import Atom, Leaf, Node, map_atoms, substituted
from ..formula.parsing import parse
from ..formula.writing import as_text
from ..function import Function, tree_of
from ..registry import get_function
from .tied import Alias, TiedModel


@dataclass(frozen=True, eq=False)
class Effect:
    """A model term: one thing that a sample or an instrument may add to a model.

    Its name is only for the user. Code that needs a certain term asks for its `quantity` and
    `form`.

    meaning: in plain words, to follow "with".
    parameters: the first is its strength, which does nothing at 0. A fit starts at the defaults.
    change: `(model, *parameters)` to the model with this in it, or to None if it does not apply.
    quantity: what it changes, such as "width". Terms of one quantity make the same claim.
    form: how it does that, such as in a "trend", a "curve" or a "step" with the temperature.
    starts: other values to start from, one for each parameter.
    family: a model has at most one term of a family.
    needs: "law" or "constant" for such a hop rate, "drifts", or another term or its family.
    prior: for a fault of the instrument, the standard deviation of its strength about 0.
    remedy: for a term that can pass for memory, the measurement that tells the two apart.
    trials: plausible values, at which such a term is screened. By default, its starts.
    odd: it can differ between the two directions of the field, as memory does.
    linear: it does nothing with all its parameters at 0, and has slopes there. A search screens
        it at that point, where no curve has to be computed again.
    frees: its parameters are the function's own, which that holds by default.
    signed: its strength has a minimum of χ² at each sign, and a fit stays on its own side.
    aliases: other names by which users may know its parameters.
    """

    name: str
    meaning: str
    parameters: Sequence[Parameter]
    change: Callable[..., TiedModel | None]
    _: KW_ONLY
    quantity: str = ""
    form: str = ""
    starts: Sequence[Sequence[float]] = ()
    family: str = ""
    needs: str = ""
    prior: float = 0.0
    remedy: str = ""
    trials: Sequence[Sequence[float]] = ()
    odd: bool = False
    linear: bool = False
    frees: bool = False
    signed: bool = False
    aliases: Mapping[str, Alias] = field(default_factory=dict)

    @property
    def all_starts(self) -> list[Sequence[float]]:
        return [[p.default for p in self.parameters], *self.starts]

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def strength(self) -> str:
        return self.parameters[0].name

    @property
    def strength_parameters(self) -> list[str]:
        """The parameters that must be 0 for it to do nothing. A curve has one at each knot."""
        return self.parameter_names if self.form == "curve" else [self.strength]

    def applied(self, model: TiedModel, prefix: str = "") -> TiedModel | None:
        """Return the model with this term, whose parameters' names then begin with `prefix`."""
        parameters = [replace(p, name=prefix + p.name) if prefix else p for p in self.parameters]
        if self.frees:
            return self.change(model, *parameters)
        if any(p.name in model.parameters for p in parameters):
            return None
        model = replace(model.defining(*parameters), aliases={**model.aliases, **self.aliases})
        return self.change(model, *parameters)


def number(
    name: str, start: float, lower: float, upper: float, meaning: str, unit: str = ""
) -> Parameter:
    return Parameter(
        name, default=start, lower=lower, upper=upper, meaning=meaning, unit=unit, role="other"
    )


def rate(name: str, start: float, meaning: str, lower: float = 0, upper: float = 5) -> Parameter:
    return number(name, start, lower, upper, meaning, "1/µs")


MORE_FIELDS = "more fields, up to one that decouples the nuclei"


def _renamed(node: Node, parameters: Mapping[str, Parameter]) -> Node:
    """Return the tree with these parameters in the place of those that it names."""

    def change(atom: Atom) -> Node:
        if isinstance(atom, Leaf):
            names = tuple(parameters[n].name if n in parameters else n for n in atom.names)
            return replace(atom, names=names, pinned=True)
        return parameters.get(atom.name, atom) if isinstance(atom, Parameter) else atom

    return map_atoms(node, change)


def effect(
    name: str,
    meaning: str,
    *parameters: Parameter,
    ties: Mapping[str, str] | None = None,
    starts: Sequence[Sequence[float]] = (),
    family: str = "",
    needs: str = "",
) -> Callable[[Callable[[Function], Function]], Effect]:
    """Make a model term, which `analyse` can add to a model and `compare` can set against memory.

    This decorates a Python function that takes the sample's polarisation as a `Function`, and
    returns the changed one. Pass the result in ``effects=[...]``.

    Parameters
    ----------
    name : str
        The name by which `require` and `forbid` know the term.
    meaning : str
        What it is, in plain words that can follow "with".
    *parameters : Parameter
        The term's own. The first is its strength, which must have no effect at 0. Their defaults
        are where a fit starts, and should change the spectra only a little.
    ties : dict of str to str, optional
        A formula for each other new parameter of the changed function. It may use `parameters`, the
        temperature ``T`` in K, ``k_B`` in meV/K, and the ``field`` in G.
    starts : list of list of float, optional
        Other values to start from, each with one value for each of `parameters`.
    family : str, optional
        A model has at most one term of a family.
    needs : str, optional
        What the model must have: "law" for an activated hop rate, "constant" for a constant one, or
        the name or family of another term.

    Returns
    -------
    callable
        The decorator.

    Raises
    ------
    InputError
        When the term is used, if its name is taken or its formulas do not suit the function.

    Examples
    --------
    >>> @oqs.effect(
    ...     "warm_damping",
    ...     "a damping in proportion to T",
    ...     oqs.Parameter("damping_at_300", unit="1/µs", default=0.01, lower=0, upper=1),
    ...     ties={"damping": "damping_at_300 * T / 300"},
    ... )
    ... def warm_damping(polarisation):
    ...     return polarisation * oqs.get_function("exponential(rate=damping)")
    >>> warm_damping.name
    'warm_damping'
    """
    tied = dict(ties or {})

    def decorate(function: Callable[[Function], Function]) -> Effect:
        plain = Function(tree_of(get_function("ito_kadono")).leaves[0].renamed({}))
        new = {p.name: p for p in function(plain).parameters if p not in plain.parameters}
        listed = [p.name for p in parameters]
        loose = [n for n, p in new.items() if not p.fixed and n not in (*listed, *tied)]
        if loose or not parameters:
            raise InputError(
                f"the effect '{name}' leaves {', '.join(loose) or 'its strength'} open. List "
                "each new parameter, with the strength first, or tie it."
            )
        others = [p for n, p in new.items() if n not in listed]

        def change(model: TiedModel, *in_model: Parameter) -> TiedModel:
            names = dict(zip(listed, in_model, strict=True))
            for parameter in others:
                names[parameter.name] = replace(parameter, name=model.fresh(parameter.name))
                model = model.defining(names[parameter.name])
            for key, text in tied.items():
                tie = as_text(substituted(parse(text), names))
                model = model.defining(**{names[key].name: tie})
            return model.with_sites(lambda s: _renamed(tree_of(function(Function(s))).root, names))

        if stray := [key for key in tied if key not in new]:
            raise InputError(f"the effect '{name}' ties {stray[0]}, which its function lacks.")
        return Effect(
            name,
            meaning,
            parameters,
            change,
            starts=starts,
            family=family,
            needs=needs,
            remedy=MORE_FIELDS,
        )

    return decorate
