"""Model terms within the sample: other dynamics, other sites, and electronic moments."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..definition import Parameter
from ..formula.nodes import Leaf, Node, Operation
from .effect import MORE_FIELDS, Effect, number, rate
from .laws import Span, logistic
from .tied import TiedModel, call, mixture, product, total, with_role

SITE_FRACTION = "site_fraction"
"""The share of the muons at the first of two sites in a crystal structure."""

DECOUPLING_RUN = "a run in a field that decouples the nuclei, such as 100 G"


def _variance_formulas(leaf: Leaf) -> dict[str, str]:
    """Write Δ and q in terms of a function's widths, among which the static ones come first."""
    widths = list(with_role(leaf, "width"))
    if known := leaf.definition.calculated:
        is_scale = not with_role(leaf, "width")[widths[0]].unit
        delta = f"{known['delta']} * {widths[0]}" if is_scale else widths[0]
        return {"delta": delta, "q": f"{known['q']}"}
    squares = [f"{name}^2" for name in widths] or ["0"]
    half = len(squares) // 2
    static, moving = (
        f"({' + '.join(part)}) / {len(part)}" if len(part) > 1 else part[0] if part else "0"
        for part in (squares[:half], squares[half:])
    )
    variance = f"{static} + {moving}"
    return {"delta": f"sqrt({variance})", "q": f"{moving} / ({variance} + 1e-300)"}


def _as_strong_collisions(model: TiedModel, leaf: Leaf) -> tuple[TiedModel, Leaf]:
    """Return Ito and Kadono's function, with the field correlation of a function of the sample."""
    jumps = call("ito_kadono")
    names = dict(zip(("nu_i", "nu_mu"), with_role(leaf, "hop_rate"), strict=False))
    formulas = dict.fromkeys({"nu_i", "nu_mu"} - set(names), "0")
    if shares := with_role(leaf, "moving_share"):
        names |= dict(zip(("q", "delta"), (*shares, *with_role(leaf, "width")), strict=False))
    elif model.moving_share:
        names |= {"delta": model.width, "q": model.moving_share}
    else:
        formulas |= _variance_formulas(leaf)
    declared = {p.name: p for p in jumps.definition.parameters}
    for key, text in sorted(formulas.items()):
        model, parameter = model.computed(f"jump_{key}", text, declared[key])
        names[key] = parameter.name
    return model, jumps.renamed(names)


def with_each_site(
    change: Callable[[TiedModel, Leaf, Node, Leaf], tuple[TiedModel, Node]], model: TiedModel
) -> TiedModel:
    """Apply `change(model, function, site, the function as strong collisions)` to each site."""
    sites = {}
    for leaf, site in model.sites.items():
        model, jumps = _as_strong_collisions(model, leaf)
        model, sites[leaf] = change(model, leaf, site, jumps)
    return replace(model, sites=sites)


def _without_memory(model: TiedModel, node: Node) -> tuple[TiedModel, Node]:
    """Return the node with its memory at 0. That is the same node if it is held there."""
    if all(model.fix.get(name) == 0 for name in model.with_role("memory")):
        return model, node
    model, forgetting = model.copied("off", memory="0")
    return model, forgetting(node)


def _tail(model: TiedModel, tail: Parameter) -> TiedModel:
    """Give the field's correlation a long tail. What a memory changes is added to that."""

    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        delta, q, nu_i, _ = jumps.names
        tailed = call("long_tail", delta=delta, q=q, nu_i=nu_i, tail=tail.name)
        model, memoryless = _without_memory(model, site)
        return model, tailed if memoryless is site else Operation(
            "-", total(tailed, site), memoryless
        )

    return with_each_site(change, model)


def _some_jumps(model: TiedModel, share: Parameter) -> TiedModel:
    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        model, memoryless = _without_memory(model, site)
        if memoryless is site:
            return model, mixture(site, share, jumps)
        return model, total(site, product(share, Operation("-", jumps, memoryless)))

    return with_each_site(change, model)


def _muon_hopping(model: TiedModel, text: str) -> TiedModel | None:
    """Add a muon's hop rate. A function without one gets what that changes in strong collisions.
    In a cluster it is the muon that hops already."""
    if model.clusters:
        return None
    muon_rates = [
        next((name for name, p in with_role(leaf, "hop_rate").items() if p.fixed), "")
        for leaf in model.nuclear_functions
    ]
    if all(muon_rates):
        for name in dict.fromkeys(muon_rates):
            if name in model.fix or name in model.ties:
                model = model.retied(name, f"{{}} + {text}")
        return model

    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        like = rate("nu_mu", 0, "muon hop rate", upper=1e6)
        model, hops = model.computed("muon_hop_rate", text, like)
        return model, Operation("-", total(site, jumps.renamed({"nu_mu": hops.name})), jumps)

    return with_each_site(change, model)


def _nuclear_rotation(model: TiedModel, size: Parameter) -> TiedModel | None:
    """Nuclei that precess turn their field, which to the muon is a slow fluctuation of all of it.
    A function of listed nuclei has that already."""
    return None if model.lists_nuclei else _muon_hopping(model, f"{size.name} * abs(field)")


def _few_neighbours(model: TiedModel, size: Parameter) -> TiedModel | None:
    """A field from few nuclei varies less in size than a Gaussian one, as if the spread of widths
    were negative. The two other widths have the mean square Δ², so Δ keeps its meaning."""
    if model.lists_nuclei:
        return None
    plain = replace(model, sites={leaf: leaf for leaf in model.sites})
    plain, wider = plain.copied("wide", width="{} * 1.25")
    plain, narrower = plain.copied("narrow", width="{} * sqrt(7) / 4")
    sites = {
        leaf: total(
            site,
            product(size, Operation("-", product(2.0, leaf), total(wider(leaf), narrower(leaf)))),
        )
        for leaf, site in model.sites.items()
    }
    return replace(plain, sites=sites)


def _spread(role: str, model: TiedModel, variance: Parameter) -> TiedModel:
    """Average over a log-normal distribution, by Gauss and Hermite's three points."""
    factor = f"exp(sqrt(3 * {variance.name}))"
    model, above = model.copied("high", **{role: f"{{}} * {factor}"})
    model, below = model.copied("low", **{role: f"{{}} / {factor}"})
    return model.with_sites(
        lambda site: total(product(2 / 3, site), product(1 / 6, total(above(site), below(site))))
    )


def _second_site(model: TiedModel, share: Parameter, *ratios: Parameter) -> TiedModel:
    factors = zip(("width", "hop_rate"), ratios, strict=False)
    model, other = model.copied("site2", **{role: f"{{}} * {p.name}" for role, p in factors})
    return model.with_sites(lambda site: mixture(site, share, other(site)))


def _second_phase(
    model: TiedModel, most: Parameter, hops: Parameter, *where: Parameter
) -> TiedModel:
    """Add a phase with another hop rate. Two phases pass for one rate that rises very steeply."""
    like = replace(most, meaning="share of the second phase")
    model, share = model.computed("phase_fraction", f"{most.name} / {logistic(*where)}", like)
    model, other = model.copied("phase2", hop_rate=hops.name)
    return model.with_sites(lambda site: mixture(site, share, other(site)))


def _site_change(model: TiedModel, change: Parameter, *where: Parameter) -> TiedModel | None:
    text = f"{{}} + {change.name} / {logistic(*where)}"
    return model.retied(SITE_FRACTION, text) if SITE_FRACTION in model.defined else None


def _bound_muon(
    model: TiedModel, share: Parameter, coupling: Parameter, damping: Parameter, power: Parameter
) -> TiedModel:
    pair = call("two_spin", omega_d=coupling.name, gamma_ratio=model.fresh("gamma_ratio"))
    model = model.defining(replace(pair.definition.parameters[1], name=pair.names[1]))
    bound = product(pair, call("stretched_exponential", rate=damping.name, exponent=power.name))
    return model.with_sites(lambda site: mixture(site, share, bound))


def _bond_breaking(model: TiedModel, share: Parameter) -> TiedModel:
    like = rate("breaking", 0, "rate at which bonds break", upper=1e9)
    model, breaking = model.computed("breaking_rate", f"{share.name} * {model.hop_rate}", like)
    decay = call("exponential", rate=breaking.name)
    pair = call("two_spin").definition
    return model.with_leaves(lambda leaf: product(leaf, decay) if leaf.definition is pair else leaf)


def _electronic_relaxation(model: TiedModel, text: str) -> TiedModel:
    if text not in model.parameters:
        like = rate("relaxation", 0, "electronic relaxation rate", upper=1e9)
        model, parameter = model.computed("electronic_relaxation", text, like)
        text = parameter.name
    model = replace(model, electronic_rate=text)
    return model.with_sites(lambda site: product(site, call("exponential", rate=text)))


def _stretched(model: TiedModel, power: Parameter) -> TiedModel:
    def change(leaf: Leaf) -> Leaf:
        if leaf.names != (model.electronic_rate,):
            return leaf
        return call("stretched_exponential", rate=leaf.names[0], exponent=power.name)

    return model.with_leaves(change)


def dynamics_effects(span: Span) -> list[Effect]:
    """List the other ways in which the field at one site can change."""
    muon_rate = rate("muon_rate", 0.02, "muon hop rate", upper=20)
    return [
        Effect(
            "tail",
            "a long tail of correlation times",
            [number("tail", 0.3, 0, 2, "s in the field's correlation (1 + sνt)^(−1/s)")],
            _tail,
            needs="drifts",
        ),
        Effect(
            "some_jumps",
            "strong collisions for a share of the signal",
            [number("jump_share", 0.2, 0, 1, "share of the signal with strong collisions")],
            _some_jumps,
            needs="drifts",
            remedy=MORE_FIELDS,
            trials=[(1.0,)],
        ),
        Effect(
            "muon_hopping",
            "muon hopping",
            [muon_rate],
            lambda model, hops: _muon_hopping(model, hops.name),
            linear=True,
            family="muon",
            remedy=MORE_FIELDS,
            trials=[(0.03,)],
            quantity="muon_rate",
        ),
        Effect(
            "muon_activated",
            "muon hopping with an Arrhenius law of its own",
            [
                replace(muon_rate, default=0.05, meaning=f"muon hop rate at {span.high:g} K"),
                number("muon_energy", 150, 5, 2000, "the muon's activation energy", "meV"),
            ],
            lambda model, hops, energy: _muon_hopping(model, span.activated(hops, energy)),
            starts=[(0.05, 500)],
            family="muon",
            needs="law",
            quantity="muon_rate",
            form="activated",
        ),
        Effect(
            "nuclear_rotation",
            "a nuclear field that turns in the applied field",
            # No nucleus precesses faster than the proton, at 0.0268 rad/µs for each gauss.
            [number("rotation_rate", 0.002, 0, 0.0268, "its rate for each gauss", "1/(µs G)")],
            _nuclear_rotation,
            linear=True,
        ),
    ]


def site_effects(span: Span) -> list[Effect]:
    """List the ways in which muons can differ from each other."""
    share = number("site_share", 0.1, 0, 0.5, "share of the muons at a second site")
    ratio = number("site_width_ratio", 0.5, 0.1, 6, "that site's field width over the first's")
    return [
        Effect(
            "rate_spread",
            "a spread of hop rates",
            [number("rate_variance", 0.3, 0, 4, "variance of ln ν")],
            partial(_spread, "hop_rate"),
            family="sites",
            remedy=MORE_FIELDS,
            trials=[(0.5,)],
        ),
        Effect(
            "width_spread",
            "a spread of widths",
            [number("width_variance", 0.02, 0, 0.5, "variance of ln Δ")],
            partial(_spread, "width"),
            family="sites",
            remedy=MORE_FIELDS,
            trials=[(0.04,)],
        ),
        Effect(
            "second_site",
            "a second muon site",
            [share, ratio],
            _second_site,
            starts=[(0.15, 1.8)],
            family="sites",
            quantity="second_site",
        ),
        Effect(
            "second_site_rate",
            "two sites",
            [share, ratio, number("site_rate_ratio", 1, 0.02, 50, "the same for its hop rate")],
            _second_site,
            starts=[(0.15, 1.8, 1.0)],
            family="sites",
            remedy=MORE_FIELDS,
            trials=[(0.3, 1.5, 1.0), (0.1, 0.4, 1.0), (0.1, 2.5, 1.0)],
            quantity="second_site",
            form="rate",
        ),
        Effect(
            "second_phase",
            "a phase with a hop rate of its own, whose share grows with T",
            [
                number("phase_share", 0.3, 0, 1, "share of the second phase when warm"),
                rate("phase_rate", 1.0, "its hop rate", upper=100),
                *span.step("phase", 0.6, 1.5, 0.02),
            ],
            _second_phase,
            starts=[(0.9, 3.0, span.low + span.size / 2, 0.15 * span.size)],
            family="sites",
            needs="constant",
            quantity="second_phase",
            aliases=span.step_aliases("phase"),
        ),
        Effect(
            "site_change",
            "muons that change their site with T",
            [
                number("site_change", -0.1, -1, 1, "change in the share at the first site"),
                *span.step("site_change", 0.5, 1.5, 0.02),
            ],
            _site_change,
            quantity="site_change",
        ),
        Effect(
            "few_neighbours",
            "a field from few nuclei, which is not Gaussian",
            [
                number(
                    "few_neighbours", 0.05, 0, 0.5, "weight of that departure from a Gaussian field"
                )
            ],
            _few_neighbours,
            quantity="few_neighbours",
            linear=True,
        ),
        Effect(
            "bound_muon",
            "muons bound between two spins",
            [
                number("bound_share", 0.03, 0, 0.9, "share of the muons between two spins ½"),
                rate("omega_d", 1.4, "their dipolar coupling", 0.4, 4),
                rate("bound_damping", 0.15, "damping of their precession", 1e-3),
                number("bound_damping_power", 1.3, 0.7, 2.2, "that damping's exponent"),
            ],
            _bound_muon,
            starts=[(0.03, coupling, 0.15, 1.3) for coupling in (0.7, 1.0, 1.9)],
            quantity="bound_muon",
        ),
        Effect(
            "bond_breaking",
            "bonds that a hop breaks",
            [number("bond_breaking", 0.05, 0, 5, "bonds broken for each hop")],
            _bond_breaking,
            needs="bound_muon",
            quantity="bond_breaking",
        ),
    ]


def electronic_effects(span: Span) -> list[Effect]:
    """List the relaxations by electronic moments."""
    size = rate("electronic_rate", 0.01, "electronic relaxation rate")
    return [
        Effect(
            "electronic",
            "electronic relaxation",
            [size],
            lambda model, size: _electronic_relaxation(model, size.name),
            family="electronic",
            remedy=DECOUPLING_RUN,
            trials=[(0.03,)],
            quantity="electronic",
        ),
        Effect(
            "electronic_power",
            "electronic relaxation as a power of T",
            [
                replace(size, meaning=f"{size.meaning} at {span.median:g} K"),
                number("electronic_power", -1, -6, 6, "the power of T that it follows"),
            ],
            lambda m, size, power: _electronic_relaxation(
                m, f"{size.name} * (T / {span.median:g})^{power.name}"
            ),
            starts=[(0.01, 2.0)],
            family="electronic",
            quantity="electronic",
            form="power",
        ),
        Effect(
            "electronic_activated",
            "electronic relaxation that is activated",
            [
                replace(size, meaning=f"activated electronic relaxation at {span.high:g} K"),
                number("electronic_energy", 80, 0, 1000, "its activation energy", "meV"),
                rate("electronic_floor", 0.002, "electronic relaxation rate when cold"),
            ],
            lambda m, size, energy, floor: _electronic_relaxation(
                m, f"{floor.name} + {span.activated(size, energy)}"
            ),
            starts=[(0.2, 80.0, 0.002)],
            family="electronic",
            quantity="electronic",
            form="activated",
        ),
        Effect(
            "electronic_curve",
            "electronic relaxation that changes smoothly with T",
            span.knots("electronic_rate", 5, size),
            lambda model, *knots: _electronic_relaxation(
                model, f"abs({span.through('curve', *knots)})"
            ),
            family="electronic",
            quantity="electronic",
            form="curve",
        ),
        Effect(
            "stretched",
            "a stretched form of that relaxation",
            [number("electronic_stretch", 0.8, 0.3, 1, "exponent of the electronic relaxation")],
            _stretched,
            needs="electronic",
        ),
        Effect(
            "dilute_moments",
            "dilute moments",
            [rate("dilute_width", 0.01, "half width of the field of dilute static moments")],
            lambda model, width: model.with_sites(
                lambda site: product(site, call("static_lorentzian_kt", a=width.name))
            ),
            remedy=MORE_FIELDS,
            trials=[(0.03,)],
        ),
    ]
