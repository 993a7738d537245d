"""Slow, literal forms of the deterministic models, on a fine grid in time.

They share no code and no method with the package, which works with Laplace transforms.
"""

import numpy as np
from scipy.fft import next_fast_len
from scipy.integrate import cumulative_simpson, cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve
from scipy.special import spherical_jn

import musr_oqs_plugin as oqs

GAMMA = 2 * np.pi * 0.0135538809
LIFETIME = 2.1969811


def cost(t, error):
    """What an error adds to χ² for a run of 1e8 events at asymmetry 0.2."""
    return float(
        np.sum(1e8 * (t[1] - t[0]) / LIFETIME * np.exp(-t / LIFETIME) * (0.2 * error) ** 2)
    )


def _divide(top, bottom):
    """The power series top/bottom."""
    damping = 1e-5 ** (np.arange(top.size) / top.size)
    a, b = (np.fft.fft(series * damping, next_fast_len(4 * top.size)) for series in (top, bottom))
    return np.fft.ifft(a / b)[: top.size] / damping


def _extrapolated(on_grid, t, steps):
    """One Richardson step on a second-order method."""
    coarse, fine = (on_grid(np.linspace(0, max(t), n + 1)) for n in (steps, 2 * steps))
    return CubicSpline(np.linspace(0, max(t), steps + 1), (4 * fine[::2] - coarse) / 3)(t)


def _collide(g, t, nu):
    """G = g e^(−νt) + ν (g e^(−νt)) * G, with the exponential integrated exactly."""
    if not nu:
        return g
    x, decayed = nu * t[1], g * np.exp(-nu * t)
    early, late = (np.expm1(-x) + x) / x, (np.expm1(x) - x) / x
    kernel = (early + late) * decayed
    kernel[0] = early * g[0]
    return _divide(decayed * (1 - early * g[0]), np.eye(1, t.size)[0] - kernel)


def _gaussian(t, w, delta):
    envelope = np.exp(-((delta * t) ** 2) / 2)
    if abs(w) < 1e-3 * delta:
        return 1 / 3 + 2 / 3 * (1 - (delta * t) ** 2) * envelope
    integral = cumulative_simpson(envelope * np.sin(w * t), x=t, initial=0)
    return 1 - 2 * delta**2 / w**2 * (1 - envelope * np.cos(w * t)) + 2 * delta**4 / w**3 * integral


def _lorentzian(t, w, a):
    decay, w = np.exp(-a * t), abs(w)
    if not w:
        return 1 / 3 + 2 / 3 * (1 - a * t) * decay
    j0, j1 = spherical_jn(0, w * t), spherical_jn(1, w * t)
    integral = cumulative_simpson(j0 * decay, x=t, initial=0)
    return (
        1 - a / w * j1 * decay - (a / w) ** 2 * (j0 * decay - 1) - (1 + (a / w) ** 2) * a * integral
    )


def dynamic_kt(t, *, field, delta, nu=0.0, steps=8000):
    return _extrapolated(
        lambda s: _collide(_gaussian(s, GAMMA * field, delta), s, nu).real, t, steps
    )


def dynamic_lorentzian_kt(t, *, field, a, nu=0.0, steps=8000):
    return _extrapolated(lambda s: _collide(_lorentzian(s, GAMMA * field, a), s, nu).real, t, steps)


def ito_kadono(t, *, field, delta, q, nu_i, nu_mu=0.0, steps=2000):
    still, moving, applied = delta * np.sqrt(1 - q), delta * np.sqrt(q), abs(GAMMA * field)
    x, weights = np.polynomial.legendre.leggauss(80)
    low = max(applied - 7 * still, 0)
    sizes = low + (applied + 7 * still - low) * (x + 1) / 2
    k = np.maximum(sizes * applied / still**2, 1e-3)
    weights = (
        weights
        * sizes**2
        * np.exp(-((sizes - applied) ** 2) / (2 * still**2))
        * -np.expm1(-2 * k)
        / k
    )
    sin2 = 2 * (1 / np.tanh(k) - 1 / k) / k

    def on_grid(s):
        total, envelope = np.zeros(s.size), np.exp(-((moving * s) ** 2) / 2)
        for w, weight, across in zip(sizes, weights / weights.sum(), sin2, strict=True):
            along = _gaussian(s, w, moving)
            c = envelope * (np.cos(w * s) - moving**2 * s * np.sin(w * s) / w)
            sine = envelope * (
                np.sin(w * s) + moving**2 * (s * np.cos(w * s) / w - np.sin(w * s) / w**2)
            )
            turning = _collide((1 + 2 * c - along) / 2 + 1j * sine, s, nu_i)
            total += weight * ((1 - across) * _collide(along, s, nu_i) + across * turning).real
        return _collide(total, s, nu_mu).real

    return _extrapolated(on_grid, t, steps)


def analytic_reduction(t, *, field, delta_mu, delta_i, nu_i, lambda_i, steps=8000):
    def variance(s):
        h, strength, x = s[1], 2 * lambda_i, nu_i * s
        e = np.exp(
            -x
            + 1j * (GAMMA * field + strength / nu_i) * s
            - 2 * (delta_i / nu_i) ** 2 * (x + np.expm1(-x))
        )
        kernel = 1j * strength * h * cumulative_trapezoid(e, s, initial=0)
        g = _divide(1 - kernel / 2, np.eye(1, s.size)[0] - kernel)
        folded = h * (fftconvolve(e, g)[: s.size] - (e + g) / 2)
        return 4 * delta_i**2 * cumulative_trapezoid((g.conj() * folded).real, s, initial=0)

    static = dynamic_kt(t, field=field, delta=delta_mu, steps=steps) if delta_mu else 1.0
    return static * np.exp(-_extrapolated(variance, t, steps) / 2)


def keren(t, *, field, delta, nu, steps=8000):
    def exponent(s):
        inner = cumulative_trapezoid(np.exp(-nu * s) * np.cos(GAMMA * field * s), s, initial=0)
        return 2 * delta**2 * cumulative_trapezoid(inner, s, initial=0)

    return np.exp(-_extrapolated(exponent, t, steps))


def abragam(t, *, field, delta, nu, steps=8000):
    return np.sqrt(keren(t, field=0, delta=delta, nu=nu, steps=steps))


def two_spin(t, *, field, omega_d, gamma_ratio, directions=24):
    """The three spins' 8 × 8 Hamiltonian, for each direction of the bond in the laboratory."""
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
    one = np.eye(2)
    muon = np.array([np.kron(np.kron(s, one), one) for s in pauli])
    nuclei = np.array(
        [np.kron(np.kron(one, s), one) + np.kron(np.kron(one, one), s) for s in pauli]
    )
    total = np.zeros(t.size)
    for cosine, weight in zip(*np.polynomial.legendre.leggauss(directions), strict=True):
        bond = np.array([np.sqrt(1 - cosine**2), 0, cosine])
        coupling = omega_d * (np.eye(3) - 3 * np.outer(bond, bond))
        energy = np.einsum("ab,aij,bjk->ik", coupling, muon, nuclei)
        levels, states = np.linalg.eigh(
            energy - GAMMA * field * (muon[2] + gamma_ratio * nuclei[2])
        )
        strength = np.abs(states.conj().T @ (2 * muon[2]) @ states) ** 2 / 8
        total += weight / 2 * np.cos(np.outer(t, levels[:, None] - levels)) @ strength.ravel()
    return total


def long_tail(t, *, field, delta, q, nu_i, tail, muons=20_000, steps=240):
    """Spins turned step by step in fields that are drawn with the stated correlation."""
    rng, edges = np.random.default_rng(0), np.linspace(0, t.max(), steps + 1)
    lags = np.abs(edges[1:, None] - edges[1:])
    covariance = delta**2 * (1 - q + q * (1 + tail * nu_i * lags) ** (-1 / tail))
    factor = np.linalg.cholesky(covariance + 1e-10 * np.eye(steps))
    fields = (factor @ rng.standard_normal((steps, 3 * muons))).reshape(steps, muons, 3)
    spins, curve = np.tile([0.0, 0.0, 1.0], (muons, 1)), [1.0]
    for local in fields:
        turn = (local + np.array([0, 0, GAMMA * field])) * edges[1]
        angle = np.linalg.norm(turn, axis=1, keepdims=True)
        along = turn * (turn * spins).sum(axis=1, keepdims=True) / angle**2
        spins = (
            along + (spins - along) * np.cos(angle) + np.cross(spins, turn) * np.sinc(angle / np.pi)
        )
        curve.append(spins[:, 2].mean())
    return np.interp(t, edges, curve)


BY_NAME = {
    f.__name__: f
    for f in (dynamic_kt, dynamic_lorentzian_kt, ito_kadono, analytic_reduction, keren, abragam)
}
BY_NAME |= {"static_kt": dynamic_kt, "static_lorentzian_kt": dynamic_lorentzian_kt}


def two_detectors(counts, width, t0, first, **header):
    """A simulated run of a forward and a backward histogram."""
    return oqs.Run(
        counts=np.array([counts]),
        bin_width=width,
        t0=np.full(2, float(t0)),
        good_bins=np.tile([first, len(counts[0]) - 1], (2, 1)),
        forward=(1,),
        backward=(2,),
        simulated=True,
        **{"field": 0.0, "pulsed": True} | header,
    )


def continuous_run(rate, seed):
    """30 background counts a bin, 1,500 at time zero, and 162 bins before it."""
    t = (np.arange(4096) - 162) * 0.0025
    muons = 1500 * np.exp(-np.abs(t) / 2.1969811) * (t >= 0)
    asymmetry = 0.2 * np.exp(-rate * np.abs(t))
    counts = np.random.default_rng(seed).poisson(
        [30 + muons * (1 + asymmetry), 30 + muons * (1 - asymmetry)]
    )
    return two_detectors(counts, 0.0025, 162, 165, pulsed=False)


def muon_by_muon(polarisation, muons, width, arrivals, seed, field=0.0):
    """Each muon arrives in one of some Gaussian pulses, lives, and decays forward or backward."""
    rng, edges = np.random.default_rng(seed), (np.arange(1301) - 60) * 0.016
    ages, counts = np.linspace(0, 40, 20001), np.zeros((2, 1300), dtype=np.int64)
    curve = 0.2 * polarisation(ages)
    for _ in range(muons // 1_000_000):
        age = rng.exponential(2.1969811, 1_000_000)
        time = rng.choice(arrivals, age.size) + rng.normal(0, width / 2.35482, age.size) + age
        forward = rng.random(age.size) < (1 + np.interp(age, ages, curve)) / 2
        counts += [
            np.histogram(time[side], 1300, (edges[0], edges[-1]))[0] for side in (forward, ~forward)
        ]
    return two_detectors(
        counts, 0.016, 59.5, 60 + round((max(arrivals) + 0.1) / 0.016), field=field
    )
