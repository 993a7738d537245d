"""A small simulated series, and a way to keep its analysis quick."""

import numpy as np

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.effects.laws import Span
from musr_oqs_plugin.model.effects.registry import known_effects

T = (np.arange(150) + 0.5) * 0.1
KELVIN = np.array([150.0, 190, 230, 270, 310, 350, 390])
LAW = 0.5 * np.exp(-120 / 0.08617333 * (1 / KELVIN - 1 / 300))
JUMPS = oqs.get_function("ito_kadono")


def only(*names):
    """List the effects to forbid."""
    return [name for name in known_effects(Span(), ()) if name not in (*names, "run_baseline")]


def series(rates, relaxation=0 * KELVIN, q=0.7):
    rng, error = np.random.default_rng(1), 8e-4 * np.exp(T / 4.4)
    return [
        oqs.Spectrum(
            t=T,
            asymmetry=rng.normal(
                0.2 * JUMPS(T, field=b, delta=0.3, q=q, nu_i=nu) * np.exp(-rate * T) + 0.03, error
            ),
            error=error,
            field=b,
            temperature=kelvin,
            simulated=True,
        )
        for kelvin, nu, rate in zip(KELVIN, rates, relaxation, strict=False)
        for b in (0, 10)
    ]


def quick(spectra, *names, **settings):
    """Analyse with strong collisions, and with only these effects."""
    return oqs.analyse(spectra, forbid=[*only(*names), "drifts"], workers=1, **settings)
