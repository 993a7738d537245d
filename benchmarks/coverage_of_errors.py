"""Are the errors right? Simulated three-field experiments, fitted from automatic starts.

Usage: python benchmarks/coverage_of_errors.py [EXPERIMENTS]
"""

import measure

# isort: split
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import musr_oqs_plugin as oqs


def pulls(seed, truth=measure.TRUTH):
    result = oqs.fit(measure.experiment(seed, truth), "spin_sde")
    found = [(result[name].value - true) / result[name].error for name, true in truth.items()]
    return result.valid, found, result["delta_mu"].undetermined


def slow_hopping(seed):
    return pulls(seed, measure.TRUTH | {"nu_i": 0.05})


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    with ProcessPoolExecutor() as pool:
        valid, table, _ = map(np.array, zip(*pool.map(pulls, range(count)), strict=True))
        measure.target(f"valid: {valid.sum()} of {count} (target 98%)", valid.mean() >= 0.98)
        for name, column in zip(measure.TRUTH, table[valid].T, strict=True):
            covered = np.mean(np.abs(column) < 1)
            text = (
                f"{name}: mean pull {column.mean():+.2f}, width {column.std():.2f}, coverage "
                f"{covered:.1%}"
            )
            measure.target(
                f"{text} (targets 0.25, 61 to 75%)",
                abs(column.mean()) < 0.25 and 0.61 <= covered <= 0.75,
            )
        _, table, flagged = map(
            np.array, zip(*pool.map(slow_hopping, range(count // 10)), strict=True)
        )
    silent = int((~flagged & (np.abs(table[:, 1:3]).max(axis=1) > 3)).sum())
    measure.target(
        f"nu_i = 0.05: {flagged.sum()} of {flagged.size} say that the widths are not determined; "
        f"{silent} are silently 3 errors off (target 0)",
        not silent,
    )
    measure.finish()
