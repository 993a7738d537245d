"""A function together with its ties, and the few changes that every effect is made of."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from ..definition import Parameter, role_by_name
from ..function import tree_of
from ..registry import get_function
from ..tree import Leaf, Node, Operation, Tree, map_leaves, walk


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


@dataclass(frozen=True, eq=False)
class TiedModel:
    """An asymmetry, in which each of the sample's own functions stands for one of `sites`.

    frame: the asymmetry, with the functions that the model began with.
    sites: for each such function, the sample's polarisation with the effects so far.
    parameters: all of them. `defined` names those that the model did not begin with.
    fix: the values that are held. `roots` gives the name under which a parameter's own value
        lives on, once a tie has made it depend on the temperature.
    """

    frame: Node
    sites: Mapping[Leaf, Node]
    parameters: Mapping[str, Parameter]
    defined: tuple[str, ...] = ()
    ties: Mapping[str, str] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    roots: Mapping[str, str] = field(default_factory=dict)
    per_run: tuple[str, ...] = ()

    @classmethod
    def of(cls, tree: Tree, more: Iterable[Parameter] = ()) -> TiedModel:
        """The sample's functions are those with a memory, or else a hop rate, or else a width.
        `more` are parameters that the model has beside its function's."""
        frame = map_leaves(tree.root, lambda leaf: leaf.renamed({}))
        leaves = [node for node in walk(frame) if isinstance(node, Leaf)]
        having = ([f for f in leaves if with_role(f, r)] for r in ("memory", "hop_rate", "width"))
        sample = next(filter(None, having), [])
        parameters = {p.name: p for p in more} | tree.parameters
        fix = {name: p.default for name, p in parameters.items() if p.fixed}
        return cls(frame, {leaf: leaf for leaf in sample}, parameters, fix=fix)

    @functools.cached_property
    def root(self) -> Node:
        return map_leaves(self.frame, lambda leaf: self.sites.get(leaf, leaf))

    @property
    def tree(self) -> Tree:
        """The whole function, whose text names only those arguments that it must."""
        taken = {node.name for node in walk(self.root) if isinstance(node, Parameter)}

        def plain(leaf: Leaf) -> Leaf:
            own = tuple(p.name for p in leaf.definition.parameters)
            if leaf.names != own or taken & set(own):
                return leaf
            taken.update(own)
            return replace(leaf, pinned=False)

        return Tree(map_leaves(self.root, plain), named=True)

    def with_role(self, role: str) -> list[str]:
        """List the parameters of the sample's own functions that have this role."""
        return list(dict.fromkeys(name for leaf in self.sites for name in with_role(leaf, role)))

    @functools.cached_property
    def hop_rate(self) -> str:
        """The first hop rate that its function does not hold by default."""
        return min(self.with_role("hop_rate"), key=lambda name: self.parameters[name].fixed)

    @property
    def widths(self) -> list[str]:
        """The parameters that scale the whole field: Δ, or else each of its parts."""
        whole = "delta" in self.defined or {"delta", "q"} <= set(self.parameters)
        return ["delta"] if whole else self.with_role("width")

    @property
    def lattices(self) -> list[Leaf]:
        """The sample's functions that are made from a crystal structure."""
        return [leaf for leaf in self.sites if leaf.definition.calculated]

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
        if name in self.ties:
            bare = template.startswith("{} +") or not {"+", "-"} & set(self.ties[name])
            before = self.ties[name] if bare else f"({self.ties[name]})"
            return self.defining(**{name: template.replace("{}", before)})
        if name in self.fix:
            text = template.replace("{}", f"{self.fix[name]!r}")
            return self.defining(**{name: text.removeprefix("0 + ").removeprefix("0.0 + ")})
        own = self.parameters[name]
        root = replace(own, name=self.fresh(f"{name}_0"), symbol="")
        model = self.defining(root, **{name: template.replace("{}", root.name)})
        return replace(model, roots={**self.roots, name: root.name})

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
        leaves = [node for s in self.sites.values() for node in walk(s) if isinstance(node, Leaf)]
        for leaf, (role, template) in itertools.product(leaves, templates.items()):
            for name in with_role(leaf, role) if leaf in self.sites or _moves(leaf) else ():
                if name not in copies and self.fix.get(name) != 0:
                    text, like = template.replace("{}", name), self.parameters[name]
                    model, copy = model.computed(f"{name}_{suffix}", text, like)
                    copies[name] = copy.name

        def renamed(leaf: Leaf) -> Leaf:
            return replace(leaf, names=tuple(copies.get(name, name) for name in leaf.names))

        return model, lambda site: map_leaves(site, renamed)


def _moves(leaf: Leaf) -> bool:
    return bool(with_role(leaf, "hop_rate"))
