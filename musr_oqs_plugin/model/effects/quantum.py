"""Model terms for the muon's nearest nuclei: their level crossing, and their distance."""

from dataclasses import replace

from ..definition import Parameter
from ..formula.nodes import Leaf, Node
from .effect import Effect
from .sample import with_each_site
from .tied import TiedModel, call, product

_LINE_WIDTH = 1.2
"""The width of a crossing over Δ. Fits to the exact curves of three ⁷Li give 1.0 to 1.3."""

_WIDTH = 0.1  # 1/µs: a fifth of Δ² oscillates for spins 3/2, and lithium makes a Δ near 0.25/µs
_FIELDS = 8.0, 4.0, 14.0, 30.0, 70.0  # G: the starts reach from lithium's crossing to copper's
_QUADRUPOLES = 0.35, -0.35, 0.8, -0.8  # rad/µs
_RATIOS = 1.02, 0.89, 1.12


def _level_crossing(model: TiedModel, width: Parameter, field: Parameter) -> TiedModel | None:
    """Add a part of the field that oscillates. Δ is then the width of the rest. A lattice or a
    cluster has a quadrupole of its own for that."""
    if model.lists_nuclei:
        return None
    function = call("level_crossing", crossing_width=width.name, crossing_field=field.name)
    _, _, line_width, nu = function.definition.parameters

    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        delta, _, *rates = jumps.names
        hops = " + ".join(name for name in rates if model.fix.get(name) != 0) or "0"
        model, line = model.computed("line_width", f"{_LINE_WIDTH} * {delta}", line_width)
        if hops not in model.parameters:
            model, total = model.computed("total_hop_rate", hops, nu)
            hops = total.name
        return model, product(site, function.renamed({"line_width": line.name, "nu": hops}))

    return with_each_site(change, model)


def _freed(model: TiedModel, parameter: Parameter) -> TiedModel | None:
    """Fit a parameter of a lattice, if it is still held."""
    name = parameter.name
    if not (model.lattices and name in model.fix and model.with_role(parameter.role) == [name]):
        return None
    return replace(model, fix={other: value for other, value in model.fix.items() if other != name})


def neighbour_effects() -> list[Effect]:
    """List the terms for the nuclei that are nearest to the muon."""
    width, field, *_ = call("level_crossing").definition.parameters
    quadrupole = Parameter("quadrupole", unit="rad/µs", default=_QUADRUPOLES[0], role="quadrupole")
    ratio = Parameter("distance_ratio", default=_RATIOS[0], lower=0, role="distance_ratio")
    return [
        Effect(
            "level_crossing",
            "a level crossing",
            [
                replace(width, default=_WIDTH, upper=0.5),
                replace(field, default=_FIELDS[0], lower=2, upper=300),
            ],
            _level_crossing,
            starts=[(_WIDTH, field) for field in _FIELDS[1:]],
            family="crossing",
            quantity="level_crossing",
            remedy="fields in steps of about 2 G, among which a level crossing shows as a dip",
            trials=[(_WIDTH, field) for field in _FIELDS[:3]],
        ),
        Effect(
            "gradient",
            "a field gradient at the nearest ions, which makes a level crossing",
            [quadrupole],
            _freed,
            frees=True,
            starts=[(omega,) for omega in _QUADRUPOLES[1:]],
            family="crossing",
            quantity="level_crossing",
            form="gradient",
            signed=True,
        ),
        Effect(
            "ion_distance",
            "the nearest ions at another distance",
            [ratio],
            _freed,
            frees=True,
            starts=[(start,) for start in _RATIOS[1:]],
            quantity="ion_distance",
        ),
    ]
