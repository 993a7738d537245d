"""A function together with its ties, and the few changes that every model term is made of."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..definition import Parameter, is_static, role_by_name
from ..formula.nodes import Leaf, Name, Node, Operation, map_leaves, substituted, walk
from ..formula.parsing import parse
from ..formula.writing import as_text
from ..function import tree_of
from ..registry import get_function
from ..tree import Tree

_PREVIOUS = "_previous_value"  # stands for the {} of a template while that is parsed


def product(*factors: Node) -> Node:
    return functools.reduce(functools.partial(Operation, "*"), factors)


def total(*terms: Node) -> Node:
    return functools.reduce(functools.partial(Operation, "+"), terms)


def mixture(first: Node, share: Parameter, second: Node) -> Node:
    """Return (1 − share) × first + share × second."""
    return total(product(Operation("-", 1.0, share), first), product(share, second))


@functools.cache
def _registered(name: str) -> Leaf:
    return tree_of(get_function(name)).leaves[0]


def call(function: str, **names: str) -> Leaf:
    """Return a registered function whose parameters have these names."""
    return _registered(function).renamed(names)


@functools.lru_cache(maxsize=1024)
def with_role(leaf: Leaf, role: str) -> dict[str, Parameter]:
    """Return a leaf's parameters that have this role, by the names that the whole model uses."""
    pairs = zip(leaf.names, leaf.definition.parameters, strict=True)
    return {name: p for name, p in pairs if (p.role or role_by_name(p.name, p.unit)) == role}


def _only(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else ""


def frame_parameter(tree: Tree, role: str) -> str:
    """Name the amplitude or the background of a whole asymmetry, or return "" if it has none. That
    is the parameter which is called so, or else the one free number that declares this role."""
    numbers = {atom.name: atom for atom in walk(tree.root) if isinstance(atom, Parameter)}
    declared = [name for name, parameter in numbers.items() if parameter.role == role]
    return role if role in tree.parameters else _only(declared)


@dataclass(frozen=True)
class Alias:
    """Another name for the parameter `name`, whose value is offset + factor × that of the alias."""

    name: str
    offset: float = 0.0
    factor: float = 1.0

    def value(self, given: float) -> float:
        return self.offset + self.factor * given


@dataclass(frozen=True, eq=False)
class TiedModel:
    """An asymmetry, in which each of the sample's functions stands for one of `sites`.

    frame: the asymmetry, with the functions that the model began with.
    sites: for each such function, the sample's polarisation with the model terms so far.
    parameters: all of them. `defined` names those that the model did not begin with.
    fix: the values that are held. `roots` gives the name under which a parameter is still fitted,
        once a tie has made it depend on the temperature.
    aliases: the other names that the terms' parameters go by.

    The remaining fields name the parameter that has each meaning, and are "" where none has it:
    the asymmetry of the sample and of the background, the width Δ of the whole field, the share q
    of Δ² that ion hops change, and the rate of the electronic relaxation.
    """

    frame: Node
    sites: Mapping[Leaf, Node]
    parameters: Mapping[str, Parameter]
    defined: tuple[str, ...] = ()
    ties: Mapping[str, str] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    roots: Mapping[str, str] = field(default_factory=dict)
    per_run: tuple[str, ...] = ()
    aliases: Mapping[str, Alias] = field(default_factory=dict)
    amplitude: str = ""
    background: str = ""
    width: str = ""
    moving_share: str = ""
    electronic_rate: str = ""

    @classmethod
    def of(cls, tree: Tree, more: Iterable[Parameter] = ()) -> TiedModel:
        """Take those functions for the sample's that have a memory, or else a hop rate, or else a
        width. `more` are parameters that the model has beside its function's."""
        frame = map_leaves(tree.root, lambda leaf: leaf.renamed({}))
        leaves = [node for node in walk(frame) if isinstance(node, Leaf)]
        having = ([f for f in leaves if with_role(f, r)] for r in ("memory", "hop_rate", "width"))
        sample = next(filter(None, having), [])
        parameters = {p.name: p for p in more} | tree.parameters
        fix = {name: p.default for name, p in parameters.items() if p.fixed}
        model = cls(frame, {leaf: leaf for leaf in sample}, parameters, fix=fix)
        width = _only(model.with_role("width"))
        return replace(
            model,
            amplitude=frame_parameter(tree, "amplitude"),
            background=frame_parameter(tree, "background"),
            width=width,
            moving_share=_only(model.with_role("moving_share")) if width else "",
        )

    @functools.cached_property
    def root(self) -> Node:
        return map_leaves(self.frame, lambda leaf: self.sites.get(leaf, leaf))

    @property
    def tree(self) -> Tree:
        """The whole function, whose text names only those arguments that it must."""
        taken = {node.name for node in walk(self.root) if isinstance(node, Parameter)}

        def plain(leaf: Leaf) -> Leaf:
            declared = tuple(p.name for p in leaf.definition.parameters)
            if leaf.names != declared or taken & set(declared):
                return leaf
            taken.update(declared)
            return replace(leaf, pinned=False)

        return Tree(map_leaves(self.root, plain), named=True)

    def with_role(self, role: str) -> list[str]:
        """List the parameters of the sample's functions that have this role."""
        return list(dict.fromkeys(name for leaf in self.sites for name in with_role(leaf, role)))

    @functools.cached_property
    def hop_rate(self) -> str:
        """The first hop rate that its function does not hold by default."""
        return min(self.with_role("hop_rate"), key=lambda name: self.parameters[name].fixed)

    @property
    def memory(self) -> str:
        """The first memory strength that its function does not hold by default, or ""."""
        strengths = (item for leaf in self.sites for item in with_role(leaf, "memory").items())
        return next((name for name, parameter in strengths if not parameter.fixed), "")

    @property
    def widths(self) -> list[str]:
        """The parameters that scale the whole field: Δ, or else each of its parts."""
        return [self.width] if self.width else self.with_role("width")

    @property
    def static_width(self) -> str:
        """The width of the part of the field that ion hops leave as it is, or ""."""
        widths = (item for leaf in self.sites for item in with_role(leaf, "width").items())
        return _only([*{name for name, parameter in widths if is_static(parameter)}])

    @property
    def lattices(self) -> list[Leaf]:
        """The sample's functions that are made from a crystal structure."""
        return [leaf for leaf in self.sites if leaf.definition.calculated]

    @property
    def clusters(self) -> list[Leaf]:
        """The sample's functions that are clusters of quantum spins."""
        return [f for f in self.sites if f.definition.made_from and f not in self.lattices]

    @property
    def lists_nuclei(self) -> bool:
        """Whether the sample's field comes from single nuclei, and not from a distribution."""
        return bool(self.lattices or self.clusters)

    @property
    def nuclear_functions(self) -> list[Leaf]:
        """The functions that now describe the sample's nuclear field, with those of the terms."""
        leaves = (n for site in self.sites.values() for n in walk(site) if isinstance(n, Leaf))
        return [leaf for leaf in leaves if leaf in self.sites or with_role(leaf, "hop_rate")]

    def root_of(self, name: str) -> str:
        return self.roots.get(name, name)

    def fresh(self, name: str) -> str:
        """Return this name, or a numbered one if it is taken."""
        names = (name + f"_{k}" * (k > 1) for k in itertools.count(1))
        return next(each for each in names if each not in self.parameters)

    def defining(self, *parameters: Parameter, **ties: str) -> TiedModel:
        """Add new parameters, and tie parameters that were free or held."""
        held = {p.name: p.default for p in parameters if p.fixed}
        return replace(
            self,
            parameters={**self.parameters, **{p.name: p for p in parameters}},
            defined=(*self.defined, *(p.name for p in parameters)),
            ties={**self.ties, **ties},
            fix={name: value for name, value in {**self.fix, **held}.items() if name not in ties},
        )

    def computed(self, name: str, text: str, like: Parameter) -> tuple[TiedModel, Parameter]:
        """Add a parameter that is tied to others, with the unit and the meaning of `like`."""
        parameter = replace(like, name=self.fresh(name), fixed=False, symbol="")
        return self.defining(parameter, **{parameter.name: text}), parameter

    def retied(self, name: str, template: str) -> TiedModel:
        """Tie a parameter to `template`, in which {} stands for the value that it had before."""
        model = self
        if name in self.ties:
            previous = parse(self.ties[name])
        elif name in self.fix:
            previous = float(self.fix[name])
            template = template.removeprefix("{} + ") if previous == 0 else template
        else:
            root = replace(self.parameters[name], name=self.fresh(f"{name}_0"), symbol="")
            model = replace(self.defining(root), roots={**self.roots, name: root.name})
            previous = Name(root.name)
        tie = substituted(parse(template.replace("{}", _PREVIOUS)), {_PREVIOUS: previous})
        return model.defining(**{name: as_text(tie)})

    def released(self, name: str, template: str) -> TiedModel:
        """Retie a parameter that is held. One that is fitted already stays as it is."""
        return self.retied(name, template) if name in self.fix else self

    def with_sites(self, change: Callable[[Node], Node]) -> TiedModel:
        return replace(self, sites={leaf: change(site) for leaf, site in self.sites.items()})

    def with_leaves(self, change: Callable[[Leaf], Node]) -> TiedModel:
        """Change the functions within the sample's polarisation."""
        return self.with_sites(lambda site: map_leaves(site, change))

    def plus(self, signal: Node) -> TiedModel:
        """Add the asymmetry of muons outside the sample."""
        return replace(self, frame=total(self.frame, signal))

    def copied(self, suffix: str, **templates: str) -> tuple[TiedModel, Callable[[Node], Node]]:
        """Define changed copies of the sample's parameters, and return a function that makes a
        site use them. Each keyword is a role, and in its template {} is the original."""
        model, copies = self, dict[str, str]()
        for leaf, (role, template) in itertools.product(self.nuclear_functions, templates.items()):
            for name in with_role(leaf, role):
                if name not in copies and self.fix.get(name) != 0:
                    text, like = template.replace("{}", name), self.parameters[name]
                    model, copy = model.computed(f"{name}_{suffix}", text, like)
                    copies[name] = copy.name

        def renamed(leaf: Leaf) -> Leaf:
            return replace(leaf, names=tuple(copies.get(name, name) for name in leaf.names))

        return model, lambda site: map_leaves(site, renamed)
