"""The χ² cost of the plain spin_sde call against the reference accuracy, at parameters and with a
seed that training never saw. The reference's own noise is included.

The reference curves take a quarter of an hour, and are kept in build/.
"""

import measure

# isort: split
import numpy as np
from oracles import cost

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.minimise.levels import at_level
from musr_oqs_plugin.model.function import tree_of

T = np.linspace(0, 32, 321)
ROWS = {  # the widths, the number of cases, whether the muon hops, the median and the worst cost
    "Δ up to 0.6/µs": (0.1, 0.6, 200, False, 0.25, 1),
    "Δ from 0.6 to 2/µs": (0.6, 2.0, 200, False, 1.5, 5),
    "muon hopping, Δ up to 0.6/µs": (0.1, 0.6, 40, True, 0.25, 1),
    "muon hopping, Δ from 0.6 to 2/µs": (0.6, 2.0, 20, True, 1.5, 5),
}
SDE = oqs.get_function("spin_sde")


def random_case(rng, narrowest, widest, hopping):
    """Λ/Δ² reaches 3. Fits of the simulated experiments and the real runs meet up to 1."""
    width, q = rng.uniform(narrowest, widest), rng.choice([rng.random(), 1.0], p=[0.9, 0.1])
    larmor = rng.choice([0, 10 ** rng.uniform(-0.7, 1.8)], p=[0.2, 0.8]) * rng.choice([-1, 1])
    return {
        "field": larmor * width / oqs.GAMMA_MU,
        "delta_mu": width * np.sqrt(1 - q),
        "delta_i": width * np.sqrt(q),
        "nu_i": width * 10 ** rng.uniform(-2, np.log10(300)) * (rng.random() > 0.03),
        "lambda_i": width**2 * 10 ** rng.uniform(-2, np.log10(3)) * (rng.random() > 0.2),
        "nu_mu": hopping * width * 10 ** rng.uniform(-2, 1),
    }


def references(number, narrowest, widest, count, hopping):
    rng = np.random.default_rng([2026, number])
    cases = [random_case(rng, narrowest, widest, hopping) for _ in range(count)]
    tree = at_level(tree_of(SDE), "reference", 77)

    def curve(case):
        """Later times than these add under 0.01 to a cost, and much to the work."""
        values = {name: value for name, value in case.items() if name != "field"}
        return tree.on(T[T <= 18])(case["field"], tree.completed(values))

    return cases, measure.kept(f"references-{number}", lambda: np.array([*map(curve, cases)]))


if __name__ == "__main__":
    for number, (label, (*design, median, worst)) in enumerate(ROWS.items()):
        cases, curves = references(number, *design)
        t = T[: curves.shape[1]]
        costs = [cost(t, SDE(t, **case) - true) for case, true in zip(cases, curves, strict=True)]
        measure.target(
            f"{label}, {len(cases)} cases: median {np.median(costs):.3f}, 90% under "
            f"{np.quantile(costs, 0.9):.2f}, worst {max(costs):.2f} (targets {median}, {worst})",
            np.median(costs) <= median and max(costs) <= worst,
        )
    measure.finish()
