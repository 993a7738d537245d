"""Does following `plan` pay, and does its forecast come true?

Each simulated sample is first measured at four temperatures, in the colder 60% of the cryostat's
range. Two samples in three have physics that `analyse` lacks: a flat spread of widths, or a share
of ions that hop six times more slowly. Half have a plateau.
"""

import measure

# isort: split
import statistics
from dataclasses import dataclass

import numpy as np
from experiments import JUMPS, K_B, T

import musr_oqs_plugin as oqs

FIELDS, EVENTS = (0, 5, 10), 6e7  # at each temperature
MORE = 6  # temperatures that the even grid adds
SAMPLES, FORECASTS, REPEATS = range(100, 124), range(200, 206), 40


@dataclass(frozen=True)
class Sample:
    seed: int
    energy: float
    low: float
    high: float
    width: float
    q: float

    @classmethod
    def of(cls, seed):
        rng = np.random.default_rng([6, seed])
        energy, high = np.exp(rng.uniform(np.log(60), np.log(250))), rng.uniform(300, 500)
        low = 1 / (1 / high + rng.uniform(5, 8) * K_B / energy)
        return cls(
            seed, energy, round(low), round(high), rng.uniform(0.2, 0.5), rng.uniform(0.6, 1)
        )

    def curve(self, kelvin, field):
        rate = 5 * np.exp(-self.energy / K_B * (1 / kelvin - 1 / self.high)) + 0.1 * (self.seed % 2)
        parts = [[(1, 1)], [(0.8, 1), (1, 1), (1.2, 1)], [(1, 1), (1, 1), (1, 1), (1, 1 / 6)]]
        curves = [
            JUMPS(T, field=field, delta=self.width * a, q=self.q, nu_i=self.width * rate * b)
            for a, b in parts[self.seed % 3]
        ]
        return 0.2 * np.mean(curves, axis=0) + 0.03

    def measured(self, rng, kelvin, fields=FIELDS, events=EVENTS):
        spectra, decay = [], np.exp(-T / oqs.MUON_LIFETIME)
        for field in fields:
            true, each = self.curve(kelvin, field), events / len(fields)
            error = np.sqrt((1 - true**2) * decay.sum() / (each * decay))
            facts = {"field": field, "temperature": kelvin, "events": int(each), "simulated": True}
            spectra.append(
                oqs.Spectrum(t=T, asymmetry=rng.normal(true, error), error=error, **facts)
            )
        return spectra

    @property
    def first_temperatures(self):
        return np.linspace(self.low, self.low + 0.6 * (self.high - self.low), 4).round().tolist()

    def start(self, rng):
        return [s for kelvin in self.first_temperatures for s in self.measured(rng, kelvin)]

    def plan(self, result):
        return oqs.plan(result, temperatures=(self.low, self.high), events=3 * EVENTS)


def analysed(spectra):
    return oqs.analyse(spectra, workers=1)


def race(seed):
    """Return the temperatures that the advice needs to match the grid's error, and how far both
    then lie from the true energy. All ten of the even grid's temperatures are evenly spaced."""
    sample, rng = Sample.of(seed), np.random.default_rng([7, seed])
    grid = np.linspace(sample.low, sample.high, 4 + MORE).round().tolist()
    even = analysed([s for kelvin in grid for s in sample.measured(rng, kelvin)]).activation_energy
    if not even:
        return None
    result = analysed(spectra := sample.start(rng))
    for count in range(1, 2 * MORE):
        run = sample.plan(result).next[0]
        result = analysed(spectra := spectra + sample.measured(rng, run.temperature, run.fields))
        if (own := result.activation_energy) and own.statistical <= even.statistical:
            return 4 + count, own.value / sample.energy - 1, even.value / sample.energy - 1
    return np.inf, np.nan, even.value / sample.energy - 1


def forecast(seed):
    """Follow the advice until there is a forecast, and return that with all its measurements."""
    sample, rng = Sample.of(seed), np.random.default_rng([8, seed])
    runs, spectra = [(kelvin, FIELDS) for kelvin in sample.first_temperatures], sample.start(rng)
    while not (plan := sample.plan(analysed(spectra))).expected_error:
        if len(runs) > 4 + 2 * MORE:
            raise RuntimeError(f"sample {seed}: the advice never led to a forecast")
        runs.append((plan.next[0].temperature, plan.next[0].fields))
        spectra += sample.measured(rng, *runs[-1])
    return plan.expected_error, runs + [(run.temperature, run.fields) for run in plan.next]


def repeated(task):
    seed, runs, repeat = task
    sample, rng = Sample.of(seed), np.random.default_rng([9, seed, repeat])
    result = analysed([s for run in runs for s in sample.measured(rng, *run)])
    found = result.activation_energy
    return found and (
        found.value,
        found.statistical,
        found.error,
        (result.expression, result.range, len(result.fit.parameters)),
    )


if __name__ == "__main__":
    counts, own, even = np.transpose([*filter(None, measure.in_parallel(race, SAMPLES))])
    share = np.median(counts) / (4 + MORE)
    measure.target(
        f"the advice needs {share:.0%} of an even grid's events (median of {counts.size}), fewer "
        f"in "
        f"{np.sum(counts < 4 + MORE)} and more in {np.sum(counts > 4 + MORE)}; E_a is then off by "
        f"{np.nanmedian(np.abs(own)):.1%} against {np.median(np.abs(even)):.1%} (target: fewer)",
        share < 1,
    )
    for seed, (expected, runs) in zip(
        FORECASTS, measure.in_parallel(forecast, FORECASTS), strict=True
    ):
        found = [
            *filter(None, measure.in_parallel(repeated, [(seed, runs, k) for k in range(REPEATS)]))
        ]
        values, statistical, whole, models = zip(*found, strict=True)
        usual, scatter = statistics.mode(models), np.std(values, ddof=1)
        alike = [value for value, model in zip(values, models, strict=True) if model == usual]
        measure.target(
            f"sample {seed}: forecast {expected:.2f} meV, scatter of {len(values)} analyses "
            f"{scatter:.2f} (target: within 30%). Among the {len(alike)} with the commonest model "
            f"it is {np.std(alike, ddof=1):.2f}. They quote {np.median(statistical):.2f} from "
            f"counting, and {np.median(whole):.1f} in all",
            abs(expected / scatter - 1) <= 0.3,
        )
    measure.finish()
