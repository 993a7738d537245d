"""Whole simulated experiments at random, most of them with physics that `analyse` does not have.

There are two families. In the first, even seeds come from one layered lattice, which has ions,
nuclei and a muon, and odd seeds from mixtures of our functions. The second has made-up crystals.
None has memory.
"""

import measure

# isort: split
from dataclasses import dataclass, replace

import crystals
import lattice
import numpy as np

import musr_oqs_plugin as oqs

T = (np.arange(200) + 0.5) * 0.08
K_B = 0.08617333
FIELDS = [(0, 5, 10), (0, 10, 20), (0, 5, 15), (0, 10, 30), (0, 10), (0, 7, -7)]
JUMPS, KT, LORENTZIAN, BOUND = map(
    oqs.get_function, ("ito_kadono", "dynamic_kt", "dynamic_lorentzian_kt", "two_spin")
)
SDE = oqs.get_function("spin_sde").with_options(accuracy="fast", seed=5)


@dataclass
class Experiment:
    spectra: list
    energy: float | None
    features: list[str]
    faulty_temperature: float | None = None


def step(rng, warmth):
    return 1 / (1 + np.exp(-(warmth - rng.uniform(0.3, 0.7)) / rng.uniform(0.08, 0.25)))


def hop_rates(rng, count, features):
    """Temperatures, the rates at them in units of the width, and the energy."""
    energy, fastest = np.exp(rng.uniform(np.log(50), np.log(300))), rng.uniform(2, 7)
    hottest, span = rng.uniform(250, 500), rng.uniform(3.5, 7)  # span: in ln ν
    temperatures = np.linspace(1 / (1 / hottest + span * K_B / energy), hottest, count).round()
    coldness = (1 / temperatures - 1 / hottest) / K_B
    rates = fastest * np.exp(-energy * coldness)
    if features.draw("a plateau", 0.3):
        rates += rng.uniform(0.03, 0.25)
    elif features.draw("tunnelling", 0.1):
        rates += rng.uniform(0.03, 0.1) * (temperatures[0] / temperatures) ** 5
    if features.draw("a rounded peak", 0.15):
        falling = fastest * 0.6 * np.exp(2 * energy * coldness)
        rates = (rates**-3 + falling**-3) ** (-1 / 3)
    elif features.draw("a second process", 0.1):
        rates += (
            2
            * fastest
            * np.exp(-(temperatures[-1] - temperatures) / np.diff(temperatures)[0] * 2.5)
        )
    return temperatures, rates, energy


def from_lattice(rng, seed, fields, rates, features):
    geometry = {
        "ion": rng.choice(["Li", "Na"], p=[0.7, 0.3]),
        "host": rng.choice(["Co", "Al"]),
        "spacing": rng.uniform(2.7, 3.1),
        "gap": rng.uniform(2.2, 2.6),
        "filling": rng.uniform(0.5, 0.85),
    }
    heights, shares = [rng.uniform(1.0, 1.45)], [1.0]
    if features.draw("two heights", 0.25):
        heights, shares = (
            [heights[0] - 0.2, heights[0] + 0.4],
            [share := rng.uniform(0.5, 0.8), 1 - share],
        )
    attempts = np.maximum(0.3 * rates / (1 - geometry["filling"]), 1e-6)

    def curves():
        return [
            sum(
                share
                * lattice.polarisation(
                    T,
                    fields,
                    each,
                    height=height,
                    muons=int(6e4 * share),
                    seed=100 * abs(seed) + k,
                    **geometry,
                )
                for height, share in zip(heights, shares, strict=True)
            )
            for k, each in enumerate(attempts)
        ]

    return measure.kept(f"lattice-{seed}", curves)


def from_models(rng, fields, rates, warmth, features):
    width, q = (
        np.exp(rng.uniform(np.log(0.18), np.log(0.9))),
        rng.choice([1, rng.uniform(0.5, 0.95)]),
    )
    widths = np.full(rates.size, width)
    if features.draw("a step in the width", 0.3):
        widths *= 1 - rng.uniform(0.08, 0.25) * step(rng, warmth)
    kind = rng.choice(
        ["jumps", "Gaussian noise", "a Lorentzian share", "a flat spread of widths", "two rates"]
    )
    features.append(kind)

    def curve(field, delta, nu):
        def jumps(delta=delta, nu=nu):
            return JUMPS(T, field=field, delta=delta, q=q, nu_i=nu)

        if kind == "Gaussian noise":
            return SDE(
                T,
                field=field,
                delta_mu=delta * (1 - q) ** 0.5,
                delta_i=delta * q**0.5,
                nu_i=nu,
                lambda_i=0,
            )
        if kind == "a Lorentzian share":
            return 0.85 * jumps() + 0.15 * LORENTZIAN(T, field=field, a=0.6 * delta, nu=nu)
        if kind == "a flat spread of widths":
            return np.mean([jumps(delta=delta * x) for x in (0.7, 0.9, 1.1, 1.3)], axis=0)
        return 0.7 * jumps() + 0.3 * jumps(nu=nu / 6) if kind == "two rates" else jumps()

    return np.array(
        [[curve(b, d, width * nu) for b in fields] for d, nu in zip(widths, rates, strict=True)]
    )


def measured(rng, curves, temperatures, fields, features):
    """With what else real samples show, and with noise."""
    warmth = ((temperatures - temperatures[0]) / np.ptp(temperatures))[:, None, None]
    if features.draw("bound muons", 0.1):
        share, coupling = rng.uniform(0.1, 0.3), rng.uniform(0.9, 1.5)
        bound = [BOUND(T, field=b, omega_d=coupling) * np.exp(-((0.15 * T) ** 2)) for b in fields]
        curves = (1 - share) * curves + share * np.array(bound)
    if features.draw("electronic relaxation", 0.3):
        curves = curves * np.exp(-rng.uniform(0.01, 0.08) * 200 / temperatures[:, None, None] * T)
    elif features.draw("stretched relaxation", 0.1):
        curves = curves * np.exp(-((rng.uniform(0.01, 0.04) * T) ** 0.7))
    amplitude, background = rng.uniform(0.14, 0.21), rng.uniform(0.01, 0.07)
    if features.draw("a falling amplitude", 0.2):
        amplitude = amplitude * (1 - rng.uniform(0.05, 0.15) * step(rng, warmth))
    if features.draw("a holder that relaxes", 0.25):
        background = background * np.exp(-((rng.uniform(0.02, 0.15) * T) ** rng.choice([1, 2])))
    if features.draw("a fast component", 0.2):
        background = background + rng.uniform(0.01, 0.04) * np.exp(
            -((rng.uniform(2, 8) * T) ** rng.uniform(0.7, 1.3))
        )
    true, decay = amplitude * curves + background, np.exp(-T / oqs.MUON_LIFETIME)
    error = np.sqrt((1 - true**2) * decay.sum() / (10 ** rng.uniform(7, 7.7) * decay))
    data = rng.normal(true, error)
    return [
        oqs.Spectrum(
            t=T,
            asymmetry=data[k, j],
            error=error[k, j],
            field=float(field),
            temperature=float(kelvin),
            number=10 * k + j,
            simulated=True,
        )
        for k, kelvin in enumerate(temperatures)
        for j, field in enumerate(fields)
    ]


class Features(list):
    def __init__(self, rng):
        self._rng = rng

    def draw(self, name, chance):
        self += [name] * (drawn := self._rng.random() < chance)
        return drawn


def with_diffusion(seed, count=None):
    rng = np.random.default_rng([1, seed])
    features, fields = Features(rng), FIELDS[rng.integers(len(FIELDS))]
    temperatures, rates, energy = hop_rates(rng, count or rng.integers(7, 12), features)
    if seed % 2 == 0:
        features.append("lattice")
        curves = from_lattice(rng, seed, fields, rates, features)
    else:
        curves = from_models(rng, fields, rates, np.linspace(0, 1, rates.size), features)
    return Experiment(measured(rng, curves, temperatures, fields, features), energy, list(features))


def without_diffusion(seed):
    """Nothing hops, but something else changes with temperature."""
    rng = np.random.default_rng([2, seed])
    features, fields, count = Features(rng), FIELDS[rng.integers(len(FIELDS))], rng.integers(6, 11)
    temperatures, warmth = (
        np.linspace(rng.uniform(50, 150), rng.uniform(280, 450), count).round(),
        np.linspace(0, 1, count),
    )
    if seed % 2 == 0:
        features.append("a frozen lattice")
        curves = np.repeat(
            from_lattice(rng, -seed - 2, fields, np.zeros(1), features), count, axis=0
        )
    else:
        width, rate = rng.uniform(0.15, 0.5), rng.choice([0, 0.1])
        shrinking = 1 - features.draw("a step in the width", 0.6) * rng.uniform(0.1, 0.4) * step(
            rng, warmth
        )
        curves = np.array(
            [[KT(T, field=b, delta=width * s, nu=rate) for b in fields] for s in shrinking]
        )
    cause = rng.choice(
        [
            "activated relaxation",
            "critical slowing",
            "growing stretched relaxation",
            "relaxation that the field quenches",
            "nothing more",
        ],
        p=[0.3, 0.15, 0.2, 0.25, 0.1],
    )
    features.append(cause)
    rates = {
        "activated relaxation": rng.uniform(0.1, 0.6)
        * np.exp(-rng.uniform(40, 150) / K_B * (1 / temperatures - 1 / temperatures[-1])),
        "critical slowing": rng.uniform(0.3, 2) / (1 + 12 * warmth) ** 1.3,
        "growing stretched relaxation": rng.uniform(0.05, 0.3) * warmth**2,
        "relaxation that the field quenches": rng.uniform(0.05, 0.4) * warmth**3,
        "nothing more": 0 * warmth,
    }[cause][:, None, None]
    if "quenches" in cause:
        rates = rates / (1 + (np.array(fields)[:, None] / rng.uniform(20, 100)) ** 2)
    curves = curves * np.exp(-((rates * T) ** (0.6 if "stretched" in cause else 1)))
    return Experiment(measured(rng, curves, temperatures, fields, features), None, list(features))


def on_a_crystal(number, seed):
    rng = np.random.default_rng([4, number, seed])
    features = Features(rng)
    fields = [(0, 5, 10), (0, 10, 20), (0, 5, 20), (0, 10), (0, 5, -5)][rng.integers(5)]
    temperatures, rates, energy = hop_rates(rng, rng.integers(7, 12), features)
    features.append(f"crystal {number}, {crystals.network_of(number)}")
    hops = rates * min(0.4, crystals.HOPS[-1] / rates.max())
    curves = crystals.polarisation(number, T, fields, hops)
    return Experiment(measured(rng, curves, temperatures, fields, features), energy, list(features))


def with_a_fault(experiment, seed):
    """Return the same experiment on an instrument with one fault."""
    rng, spectra = np.random.default_rng([5, seed]), experiment.spectra
    fault = rng.choice(["a step of alpha", "a drift of alpha", "a wrong field", "a faulty run"])
    place, size = rng.integers(2, len(spectra) - 2), rng.choice([-1, 1]) * rng.uniform(0.005, 0.02)
    scale, offset = [(1 + 4 * size, 0), (1, 25 * size)][rng.integers(2)]
    lost = rng.uniform(0.1, 0.4)

    def spoilt(k, s):
        if fault == "a wrong field":
            return replace(s, field=(s.field - offset) / scale)
        if fault == "a faulty run":
            return replace(s, asymmetry=s.asymmetry + lost * (k == place) * (0.22 - s.asymmetry))
        alpha = 1 + size * (k >= place if "step" in fault else k / len(spectra))
        measured = ((alpha + 1) * s.asymmetry - alpha + 1) / (alpha + 1 - (alpha - 1) * s.asymmetry)
        return replace(s, asymmetry=measured)

    spectra = [spoilt(k, s) for k, s in enumerate(spectra)]
    faulty = spectra[place].temperature if fault == "a faulty run" else None
    return Experiment(spectra, experiment.energy, [*experiment.features, str(fault)], faulty)
