"""The χ² cost of spin_sde's error, on the reference curves and at random parameters like theirs."""

import measure

# isort: split
import json
from pathlib import Path

import numpy as np
from oracles import cost

import musr_oqs_plugin as oqs

REFERENCE = json.loads((Path(__file__).parents[1] / "tests/reference/spin_sde.json").read_text())
T = np.array(REFERENCE["t"])
GOALS = {"default": 1.0, "high": 0.2}


def random_case(rng):
    hopping = rng.random() < 0.3
    return {
        "field": rng.choice([0, 0, 2, 5, 10, 20, 30, -5, -10]),
        "delta_mu": rng.uniform(0, 0.3),
        "delta_i": rng.uniform(0.05, 0.45),
        "nu_i": 10 ** rng.uniform(-2, 1),
        "lambda_i": (rng.random() < 0.8) * 10 ** rng.uniform(-2, -0.3),
        "nu_mu": hopping * rng.uniform(0, 0.3),
        "lambda_mu": hopping * rng.uniform(0, 0.05),
    }


if __name__ == "__main__":
    sde, rng = oqs.get_function("spin_sde"), np.random.default_rng(0)
    finest = sde.with_options(accuracy="reference", seed=77)
    sets = {
        "reference curves": [
            ({"field": c["field"], **c["params"]}, c["g"]) for c in REFERENCE["cases"]
        ],
        "random cases": [
            (case, finest(T, **case)) for case in (random_case(rng) for _ in range(60))
        ],
    }
    for label, cases in sets.items():
        for accuracy, goal in GOALS.items():
            costs = [
                cost(T, sde.with_options(accuracy=accuracy)(T, **case) - true)
                for case, true in cases
            ]
            text = (
                f"{len(cases)} {label}, {accuracy}: "
                f"median {np.median(costs):.3f}, worst {max(costs):.3f}"
            )
            measure.target(f"{text} (target {goal})", max(costs) <= goal)
            if max(costs) > goal:
                print("       at", cases[int(np.argmax(costs))][0])
    measure.finish()
