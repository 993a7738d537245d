"""Do automatic starts reach the χ² that the true values lead to, in sums of components?"""

import measure

# isort: split
import sys

import numpy as np

import musr_oqs_plugin as oqs

CASES = 100
MODELS = {
    # Each true value is drawn evenly in its logarithm, between these limits.
    "A_KT*dynamic_kt*exponential + A_F*exponential + A_bg": {
        "A_KT": (0.08, 0.18), "delta": (0.15, 0.5), "nu": (0.03, 1.5), "rate_1": (0.005, 0.15),
        "A_F": (0.015, 0.08), "rate_2": (0.8, 12), "A_bg": (0.01, 0.06),
    },
    "A1*dynamic_kt + A2*dynamic_kt + A_bg": {
        "A1": (0.05, 0.15), "delta_1": (0.1, 0.3), "nu_1": (0.03, 1),
        "A2": (0.04, 0.1), "delta_2": (0.4, 1.2), "nu_2": (0.03, 1), "A_bg": (0.01, 0.05),
    },
    "A1*static_kt*exponential + A2*stretched_exponential + A_bg": {
        "A1": (0.06, 0.15), "delta": (0.1, 0.6), "rate_1": (0.01, 0.2),
        "A2": (0.03, 0.1), "rate_2": (0.2, 6), "exponent": (0.5, 1.6), "A_bg": (0.01, 0.05),
    },
}  # fmt: skip


def excess(case):
    model, seed = case
    rng = np.random.default_rng(seed)
    truth = {
        name: float(np.exp(rng.uniform(*np.log(limits)))) for name, limits in MODELS[model].items()
    }
    runs = [
        oqs.simulate(model, truth, field=b, seed=seed, number=k, detectors=2)
        for k, b in enumerate(measure.FIELDS)
    ]
    spectra = [oqs.reduce(run, alpha=1, packing=3) for run in runs]
    return oqs.fit(spectra, model).chi2 - oqs.fit(spectra, model, start=truth).chi2


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    for model in MODELS:
        found = np.array(measure.in_parallel(excess, [(model, first + k) for k in range(CASES)]))
        missed = {first + int(k): round(float(found[k]), 1) for k in np.flatnonzero(found > 0.5)}
        measure.target(
            f"{model}: {CASES - len(missed)} of {CASES} (target 99) {missed or ''}",
            len(missed) <= 1,
        )
    measure.finish()
