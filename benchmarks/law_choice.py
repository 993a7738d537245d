"""Does a scan's error of E_a hold the choice of range and plateau? On made-up hop rates.

Usage: python benchmarks/law_choice.py [FIRST SEED]. The threshold was set on the seeds from 0.
"""

import measure

# isort: split
import sys

import numpy as np

from musr_oqs_plugin.fitting.result import Estimate, FitResult, Matrix
from musr_oqs_plugin.jobs.job import ScanSettings
from musr_oqs_plugin.studies.results import Point
from musr_oqs_plugin.studies.series.activation import activation

T, ENERGY, TRIALS = np.linspace(150, 400, 11), 100.0, 60
LAW = np.exp(-ENERGY / 0.08617333 * (1 / T - 1 / 300))
CASES = {
    "the law alone": LAW,
    "a weak plateau": LAW + 0.008,
    "a clear plateau": LAW + 0.1,
    "a plateau and a rounded peak": 0.05 + (LAW**-3 + (4 / LAW) ** -3) ** (-1 / 3),
}


def energy_from(true, seed, relative=0.06):
    """A scan's estimate, from rates with this relative error, or None."""
    errors, empty = relative * true, Matrix(names=[], values=[])
    points = [
        Point(
            temperature=kelvin,
            runs=[],
            fit=FitResult(
                version="",
                valid=True,
                model="",
                chi2=1,
                ndf=1,
                covariance=empty,
                correlation=empty,
                parameters={"nu": Estimate(value=rate, error=error)},
            ),
        )
        for kelvin, rate, error in zip(
            T, np.random.default_rng(seed).normal(true, errors), errors, strict=True
        )
    ]
    law = activation(points, "nu", np.diag(errors**2), ScanSettings(), ()).law
    return law and law["activation_energy"]


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 1000
    for label, true in CASES.items():
        found = [*filter(None, (energy_from(true, first + k) for k in range(TRIALS)))]
        pulls = np.abs([(each.value - ENERGY) / each.error for each in found])
        measure.target(
            f"{label}: {len(found)} of {TRIALS} get an energy, "
            f"{np.median([e.value for e in found]):.0f} ± "
            f"{np.median([e.error for e in found]):.1f} meV in the median; "
            f"{np.mean(pulls < 1):.0%} within 1 error (target 55%), {np.mean(pulls < 2):.0%} "
            "within 2 (85%)",
            np.mean(pulls < 1) >= 0.55 and np.mean(pulls < 2) >= 0.85,
        )
    measure.finish()
