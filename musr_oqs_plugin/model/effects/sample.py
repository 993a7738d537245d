"""Effects within the sample: other dynamics, other sites, and electronic moments."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..definition import Parameter
from ..tree import Leaf, Node, Operation
from .effect import MORE_FIELDS, Effect, number, rate
from .laws import Span, logistic
from .tied import TiedModel, call, mixture, product, total, with_role

SITE_FRACTION = "site_fraction"
"""The share of the muons at the first of two sites in a crystal structure."""

DECOUPLING_RUN = "a run in a field that decouples the nuclei, such as 100 G"


def _as_jumps(model: TiedModel, leaf: Leaf) -> tuple[TiedModel, Leaf]:
    """Return Ito and Kadono's function with the field correlation of one of the sample's own.
    Among a function's widths the static ones come first."""
    jumps, rates = call("ito_kadono"), list(with_role(leaf, "hop_rate"))
    standard = {p.name: p for p in jumps.definition.parameters}
    names = dict(zip(("nu_i", "nu_mu"), rates, strict=False))
    own = dict(zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True))
    texts = dict.fromkeys({"nu_i", "nu_mu"} - set(names), "0")
    if {"delta", "q"} <= set(own):
        names |= {"delta": own["delta"], "q": own["q"]}
    elif known := leaf.definition.calculated:
        texts |= {"delta": f"{known['delta']} * {own['scale']}", "q": f"{known['q']}"}
    elif not {"delta", "q"} <= set(model.defined):
        squares = [f"{name}^2" for name in with_role(leaf, "width")] or ["0"]
        half = len(squares) // 2
        static, moving = (
            f"({' + '.join(part)}) / {len(part)}" if len(part) > 1 else part[0] if part else "0"
            for part in (squares[:half], squares[half:])
        )
        variance = f"{static} + {moving}"
        texts |= {"delta": f"sqrt({variance})", "q": f"{moving} / ({variance} + 1e-300)"}
    for key, text in sorted(texts.items()):
        model, parameter = model.computed(f"jump_{key}", text, standard[key])
        names[key] = parameter.name
    return model, jumps.renamed(names)


def _replaced(
    change: Callable[[TiedModel, Leaf, Node, Leaf], tuple[TiedModel, Node]], model: TiedModel
) -> TiedModel:
    """Apply `change(model, function, site, the function as strong collisions)` to each site."""
    sites = {}
    for leaf, site in model.sites.items():
        model, jumps = _as_jumps(model, leaf)
        model, sites[leaf] = change(model, leaf, site, jumps)
    return replace(model, sites=sites)


def _without_memory(model: TiedModel, node: Node) -> tuple[TiedModel, Node]:
    """Return the same node if its memory is held at 0."""
    if all(model.fix.get(name) == 0 for name in model.with_role("memory")):
        return model, node
    model, forgetting = model.copied("off", memory="0")
    return model, forgetting(node)


def _tail(model: TiedModel, tail: Parameter) -> TiedModel:
    """A tail and a memory together add their effects."""

    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        delta, q, nu_i, _ = jumps.names
        tailed = call("long_tail", delta=delta, q=q, nu_i=nu_i, tail=tail.name)
        model, bare = _without_memory(model, site)
        return model, tailed if bare is site else Operation("-", total(tailed, site), bare)

    return _replaced(change, model)


def _some_jumps(model: TiedModel, share: Parameter) -> TiedModel:
    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        model, bare = _without_memory(model, site)
        if bare is site:
            return model, mixture(site, share, jumps)
        return model, total(site, product(share, Operation("-", jumps, bare)))

    return _replaced(change, model)


def _muon_hopping(model: TiedModel, text: str) -> TiedModel:
    """A function without a muon's hop rate gets what that changes in strong collisions."""
    own = [[n for n, p in with_role(leaf, "hop_rate").items() if p.fixed] for leaf in model.sites]
    if all(own) and "tail" not in model.defined:
        for name in dict.fromkeys(names[0] for names in own):
            model = model.released(name, f"{{}} + {text}")
        return model

    def change(model: TiedModel, leaf: Leaf, site: Node, jumps: Leaf) -> tuple[TiedModel, Node]:
        like = rate("nu_mu", 0, "muon hop rate", upper=1e6)
        model, hops = model.computed("muon_hop_rate", text, like)
        return model, Operation("-", total(site, jumps.renamed({"nu_mu": hops.name})), jumps)

    return _replaced(change, model)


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
    """Two phases side by side pass for one hop rate that rises very steeply."""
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
    return model.with_leaves(lambda f: product(f, decay) if "omega_d" in f.names else f)


def _relaxing(model: TiedModel, text: str) -> TiedModel:
    if text not in model.parameters:
        like = rate("relaxation", 0, "electronic relaxation rate", upper=1e9)
        model, parameter = model.computed("electronic_relaxation", text, like)
        text = parameter.name
    return model.with_sites(lambda site: product(site, call("exponential", rate=text)))


def _stretched(model: TiedModel, power: Parameter) -> TiedModel:
    def change(leaf: Leaf) -> Leaf:
        if not leaf.names[0].startswith("electronic_"):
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
            "strong collisions in place of Gaussian-Markov fluctuations",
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
        ),
        Effect(
            "site_change",
            "muons that change their site with T",
            [
                number("site_change", -0.1, -1, 1, "change in the share at the first site"),
                *span.step("site_change", 0.5, 1.5, 0.02),
            ],
            _site_change,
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
        ),
        Effect(
            "bond_breaking",
            "bonds that a hop breaks",
            [number("bond_breaking", 0.05, 0, 5, "bonds broken for each hop")],
            _bond_breaking,
            needs="bound_muon",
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
            lambda model, own: _relaxing(model, own.name),
            family="electronic",
            remedy=DECOUPLING_RUN,
            trials=[(0.03,)],
        ),
        Effect(
            "electronic_power",
            "electronic relaxation as a power of T",
            [
                replace(size, meaning=f"{size.meaning} at {span.median:g} K"),
                number("electronic_power", -1, -6, 6, "the power of T that it follows"),
            ],
            lambda m, own, power: _relaxing(m, f"{own.name} * (T / {span.median:g})^{power.name}"),
            starts=[(0.01, 2.0)],
            family="electronic",
        ),
        Effect(
            "electronic_activated",
            "electronic relaxation that is activated",
            [
                replace(size, meaning=f"activated electronic relaxation at {span.high:g} K"),
                number("electronic_energy", 80, 0, 1000, "its activation energy", "meV"),
                rate("electronic_floor", 0.002, "electronic relaxation rate when cold"),
            ],
            lambda m, own, energy, floor: _relaxing(
                m, f"{floor.name} + {span.activated(own, energy)}"
            ),
            starts=[(0.2, 80.0, 0.002)],
            family="electronic",
        ),
        Effect(
            "electronic_curve",
            "electronic relaxation that changes smoothly with T",
            span.knots("electronic_rate", 5, size),
            lambda model, *knots: _relaxing(model, f"abs({span.through('curve', *knots)})"),
            family="electronic",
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
