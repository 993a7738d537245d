"""Three more kinds of error against simulated experiments: a plan's, that of a rate above a
subtracted background, and that of an activation energy from a shared fit."""

import measure

# isort: split
import numpy as np
import oracles

import musr_oqs_plugin as oqs

SHARED = ["delta_mu", "delta_i", "lambda_i", "amplitude", "background"]


def planned_fit(seed):
    result = oqs.fit(measure.experiment(seed, detectors=2), "spin_sde")
    return [result[name].value for name in measure.TRUTH]


def background_pull(seed):
    spectrum = oqs.reduce(oracles.continuous_run(0.3, seed), alpha=1, packing=5)
    rate = oqs.fit(spectrum, "a * exponential")["rate"]
    return (rate.value - 0.3) / rate.error


def energy_pull(seed):
    spectra = []
    for k, temperature in enumerate(range(190, 311, 20)):
        truth = measure.TRUTH | {
            "nu_i": 0.5 * np.exp(90 / 0.08617333 * (1 / 250 - 1 / temperature))
        }
        for j, field in enumerate(measure.FIELDS):
            run = oqs.simulate(
                "spin_sde",
                truth,
                field=field,
                temperature=temperature,
                seed=seed,
                number=3 * k + j,
                detectors=2,
            )
            spectra.append(oqs.reduce(run, alpha=1, packing=5))
    energy = oqs.scan(spectra, "spin_sde", share=SHARED, workers=1).arrhenius["activation_energy"]
    return (energy.value - 90) / energy.error


if __name__ == "__main__":
    expected = oqs.plan("spin_sde", measure.TRUTH, events=1.5e8, fields=measure.FIELDS).given.errors
    ratios = np.std(measure.in_parallel(planned_fit, range(300)), axis=0) / [
        expected[name] for name in measure.TRUTH
    ]
    measure.target(
        f"scatter of 300 fits over the plan's errors: {ratios.round(2)} (target 1 ± 0.15)",
        np.abs(ratios - 1).max() <= 0.15,
    )
    width = np.std(measure.in_parallel(background_pull, range(400)))
    measure.target(
        f"pulls of a rate above a background: {width:.2f} wide (target 1 ± 0.15)",
        abs(width - 1) <= 0.15,
    )
    pulls = np.array(measure.in_parallel(energy_pull, range(100)))
    covered = np.mean(np.abs(pulls) < 1)
    measure.target(
        f"E_a from 100 shared fits: mean pull {pulls.mean():+.2f}, coverage {covered:.0%} "
        "(target 60 to 76%)",
        0.6 <= covered <= 0.76,
    )
    measure.finish()
