"""Verdicts on simulated experiments: with ordinary effects and no memory, and with true memory.

The impostors here are written apart from the package's own list, and half of the
experiments have one of the UNLISTED, which nothing on that list resembles.

Usage: python benchmarks/false_alarms.py [FIRST SEED [EXPERIMENTS WITHOUT MEMORY]]
"""

import measure

# isort: split
import sys

import numpy as np

import musr_oqs_plugin as oqs

ONE_SIGN, BOTH_SIGNS = (0, 5, 10), (0, 5, -5, 10, -10)
T = (np.arange(250) + 0.5) * 0.08
SDE = oqs.get_function("spin_sde").with_options(accuracy="high", seed=4242)
JUMPS, LORENTZIAN = oqs.get_function("ito_kadono"), oqs.get_function("static_lorentzian_kt")
TAIL, BOUND, KT = map(oqs.get_function, ("long_tail", "two_spin", "dynamic_kt"))


def gaussian_noise(field, p):
    return SDE(T, field=field, **p)


def widened(p, factor):
    return p | {name: factor * p[name] for name in ("delta_mu", "delta_i")}


def jumps(field, p):
    square = p["delta_mu"] ** 2 + p["delta_i"] ** 2
    rates = {"nu_i": p["nu_i"], "nu_mu": p["nu_mu"]}
    return JUMPS(T, field=field, delta=square**0.5, q=p["delta_i"] ** 2 / square, **rates)


def two_sites(g, s, u):
    share = 0.2 + 0.6 * u
    return lambda b, p: (
        share * g(b, widened(p, 1 - 0.35 * s)) + (1 - share) * g(b, widened(p, 1 + 0.35 * s))
    )


def flat_spread(g, s, u):
    return lambda b, p: np.mean(
        [g(b, widened(p, 1 + 0.5 * s * x)) for x in (-0.9, -0.3, 0.3, 0.9)], axis=0
    )


def two_rates(g, s, u):
    return lambda b, p: np.mean(
        [g(b, p | {"nu_i": p["nu_i"] * (1 + 4 * s) ** x}) for x in (-1, 1)], axis=0
    )


IMPOSTORS = {
    # Each changes a polarisation g(field, parameters), by a strength s and a shape u from 0 to 1.
    "two sites": two_sites,
    "spread of widths": flat_spread,
    "two hop rates": two_rates,
    "electronic": lambda g, s, u: lambda b, p: g(b, p) * np.exp(-0.08 * s * T),
    "stretched electronic": lambda g, s, u: (
        lambda b, p: g(b, p) * np.exp(-((0.05 * s * T) ** (0.5 + u)))
    ),
    "dilute moments": lambda g, s, u: lambda b, p: g(b, p) * LORENTZIAN(T, field=b, a=0.06 * s),
    "fast component": lambda g, s, u: lambda b, p: g(b, p) + 0.15 * s * np.exp(-(1 + 8 * u) * T),
    "relaxing background": lambda g, s, u: lambda b, p: g(b, p) + 0.2 * np.expm1(-0.2 * s * T),
    "Gaussian background": lambda g, s, u: (
        lambda b, p: g(b, p) + 0.2 * np.expm1(-((0.15 * s * T) ** 2))
    ),
    "background by field": lambda g, s, u: (
        lambda b, p: g(b, p) + 0.002 * s * abs(b) * np.sign(u - 0.5)
    ),
    "drifting baseline": lambda g, s, u: lambda b, p: g(b, p) + 0.01 * s * np.sin(b + 6 * u),
    "stray field": lambda g, s, u: lambda b, p: g(b + 0.6 * s * np.sign(u - 0.3), p),
    "field scale": lambda g, s, u: lambda b, p: g(b * (1 + 0.1 * s * np.sign(u - 0.3)), p),
    "uneven field": lambda g, s, u: (
        lambda b, p: (g(b * (1 - 0.4 * s), p) + g(b * (1 + 0.4 * s), p)) / 2
    ),
    "muon hopping": lambda g, s, u: lambda b, p: g(b, p | {"nu_mu": 0.15 * s}),
    "F-µ-F-like ripple": lambda g, s, u: (
        lambda b, p: (
            g(b, p) + 0.04 * s * np.cos((0.5 + u) * T) * np.exp(-0.3 * T) / (1 + b * b / 200)
        )
    ),
}


UNLISTED = {
    "a long tail": lambda g, s, u: (
        lambda b, p: g(b, p) + with_tail(b, p, 2 * s) - with_tail(b, p, 0)
    ),
    "bound muons": lambda g, s, u: (
        lambda b, p: (1 - 0.1 * s) * g(b, p) + 0.1 * s * BOUND(T, field=b, omega_d=0.3 + u)
    ),
    "a copper window": lambda g, s, u: (
        lambda b, p: g(b, p) + 0.2 * s * (KT(T, field=b, delta=0.39, nu=5 * u) - 1)
    ),
    "trapping": lambda g, s, u: (
        lambda b, p: g(b, p) + s * (g(b, p | {"nu_i": 0.02}) - g(b, p)) * -np.expm1(-(0.1 + u) * T)
    ),
    "a tilted field": lambda g, s, u: (
        lambda b, p: g(b, p) + 0.03 * s * (np.cos(oqs.GAMMA_MU * b * T) - 1) * np.exp(-0.05 * T * T)
    ),
    "a late time zero": lambda g, s, u: (
        lambda b, p: np.interp(T + 0.06 * s * np.sign(u - 0.5), T, g(b, p))
    ),
    "fields that are not Gaussian": lambda g, s, u: (
        lambda b, p: g(b, p) + 0.15 * s * flat_top(b, p)
    ),
}


def with_tail(field, p, tail):
    square = p["delta_mu"] ** 2 + p["delta_i"] ** 2
    return TAIL(
        T, field=field, delta=square**0.5, q=p["delta_i"] ** 2 / square, nu_i=p["nu_i"], tail=tail
    )


def flat_top(field, p):
    """A second difference in the variance lowers the fourth moment, as a few near nuclei do."""
    return 2 * jumps(field, p) - sum(jumps(field, widened(p, x**0.5)) for x in (0.3, 1.7))


def verdict(rng, polarisation, values, fields):
    events, decay = 10 ** rng.uniform(7.7, 8.6) / len(fields), np.exp(-T / oqs.MUON_LIFETIME)
    spectra = []
    for field in fields:
        true = 0.2 * polarisation(field, values) + 0.03
        error = np.sqrt((1 - true**2) * decay.sum() / (events * decay))
        spectra.append(
            oqs.Spectrum(
                t=T, asymmetry=rng.normal(true, error), error=error, field=field, simulated=True
            )
        )
    return oqs.compare(spectra, ["spin_sde"], workers=1).memory[0]


def sample(rng, memory):
    width, q = rng.uniform(0.2, 0.42), rng.uniform(0.4, 0.95)
    widths = {"delta_mu": width * (1 - q) ** 0.5, "delta_i": width * q**0.5}
    return widths | {"nu_i": 10 ** rng.uniform(-1, 0), "nu_mu": 0.0, "lambda_i": memory}


def without_memory(seed):
    rng = np.random.default_rng([1, seed])
    polarisation = jumps if rng.random() < 0.3 else gaussian_noise
    names = rng.choice(list(IMPOSTORS), rng.choice([1, 1, 2, 2, 3]), replace=False).tolist()
    names[:1] = [str(rng.choice(list(UNLISTED)))] if seed % 2 else names[:1]
    for name in names:
        polarisation = (IMPOSTORS | UNLISTED)[name](polarisation, rng.uniform(0.1, 1), rng.random())
    return names, verdict(
        rng, polarisation, sample(rng, 0.0), BOTH_SIGNS if seed % 3 == 0 else ONE_SIGN
    )


def with_memory(seed):
    rng, both = np.random.default_rng([2, seed]), seed % 2 == 0
    memory = 10 ** rng.uniform(*((-2.5, -1.4) if both else (-2.1, -1.2)))
    return both, verdict(rng, gaussian_noise, sample(rng, memory), BOTH_SIGNS if both else ONE_SIGN)


if __name__ == "__main__":
    first, WITHOUT = [*map(int, sys.argv[1:]), *(0, 200)[len(sys.argv) - 1 :]]
    WITH = 3 * WITHOUT // 10
    alarms = measure.in_parallel(without_memory, range(first, first + WITHOUT))
    true = measure.in_parallel(with_memory, range(first, first + 2 * WITH))
    wrong = [(names, test) for names, test in alarms if test.verdict == "supported"]
    print(
        "       without memory, Λ is above 3σ in "
        f"{sum(test.sigma >= 3 for _, test in alarms)} of {WITHOUT}"
    )
    measure.target(
        f"supported without memory: {len(wrong)} of {WITHOUT} (target 1%)",
        len(wrong) <= WITHOUT / 100,
    )
    for names, test in wrong:
        print("      ", names, test.reason)
    for both in (True, False):
        strong = [test for own, test in true if own == both and test.sigma >= 10]
        found = sum(test.verdict == "supported" for test in strong)
        text = (
            f"supported with memory at 10σ or more, {'both signs' if both else 'one sign'}: "
            f"{found} of {len(strong)}"
        )
        if both:
            measure.target(f"{text} (target 90%)", found >= 0.9 * len(strong))
        else:
            print("      ", text)
        for test in strong:
            if both and test.verdict != "supported":
                print("      ", test.reason)
    measure.finish()
