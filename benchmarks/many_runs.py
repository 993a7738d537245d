"""One fit with parameters for each temperature, at 10 and at 100 temperatures of three runs."""

import measure

# isort: split
import time

import numpy as np

import musr_oqs_plugin as oqs


def fit_time(count):
    spectra = []
    for k, temperature in enumerate(np.linspace(150, 350, count)):
        values = {"nu": 0.5 * np.exp(50 / 0.08617333 * (1 / 250 - 1 / temperature))}
        for j, field in enumerate(measure.FIELDS):
            run = oqs.simulate(
                "dynamic_kt",
                values,
                field=field,
                temperature=temperature,
                number=3 * k + j,
                detectors=2,
            )
            spectra.append(oqs.reduce(run, alpha=1))
    start = time.perf_counter()
    result = oqs.fit(spectra, "dynamic_kt", per_group=["nu", "amplitude"])
    assert result.valid and len(result.covariance.names) == 2 * count + 2
    return time.perf_counter() - start


if __name__ == "__main__":
    fit_time(2)
    few, many = fit_time(10), fit_time(100)
    measure.target(
        f"10 temperatures: {few:.1f} s; 100: {many:.1f} s, {many / few:.1f} times (target 15)",
        many <= 15 * few,
    )
    measure.target(
        f"peak memory: {measure.peak_memory():.0f} MB (target 1,000)", measure.peak_memory() < 1000
    )
    measure.finish()
