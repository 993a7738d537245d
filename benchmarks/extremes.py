"""Every relaxation model far from the usual case: time in ms, memory in MB, and largest error.

A deterministic model is compared with its oracle, and a simulation with a finer one.
"""

import measure

# isort: split
import numpy as np
import oracles

import musr_oqs_plugin as oqs

CASES = {
    "usual": (1250, 20, 5, 0.5),
    "12,500 points": (12500, 20, 5, 0.5),
    "32 µs": (1250, 32, 5, 0.5),
    "100 G": (1250, 20, 100, 0.5),
    "3,000 G": (1250, 20, 3000, 0.5),
    "ν = 100": (1250, 20, 5, 100.0),
}


def measured(name, points, tmax, field, rate):
    function, t = oqs.get_function(name), np.linspace(0, tmax, points)
    values = {p.name: rate if p.name in ("nu", "nu_i") else p.default for p in function.parameters}
    took = measure.seconds(lambda k: function(t, field=field, **values), 3)
    memory = measure.allocated(lambda: function(t, field=field, **values))
    if name in oracles.BY_NAME:
        error = function(t, field=field, **values) - oracles.BY_NAME[name](
            t, field=field, **values, steps=40_000
        )
    else:
        error = function.numerical_error(t, field=field, **values)
    return took, memory, np.abs(error).max()


if __name__ == "__main__":
    print("| model | " + " | ".join(CASES) + " |\n" + "|---" * (len(CASES) + 1) + "|")
    slowest, worst = 0.0, {True: 0.0, False: 0.0}
    for name in oqs.list_functions():
        if name in oracles.BY_NAME or name.startswith("spin_sde"):
            row = [measured(name, *case) for case in CASES.values()]
            cells = [
                f"{float(f'{took * 1e3:.2g}'):g}, {memory:.1f}, {error:.0e}"
                for took, memory, error in row
            ]
            print(f"| `{name}` | " + " | ".join(cells) + " |", flush=True)
            slowest = max(slowest, *(took for took, _, _ in row))
            worst[name in oracles.BY_NAME] = max(
                worst[name in oracles.BY_NAME], *(error for _, _, error in row)
            )
    measure.target(f"slowest curve: {slowest:.1f} s (target 60)", slowest < 60)
    measure.target(
        f"largest deterministic error: {worst[True]:.0e} (target 1e-4)", worst[True] < 1e-4
    )
    measure.target(
        f"largest simulated error: {worst[False]:.0e} (target 1e-2)", worst[False] < 1e-2
    )
    measure.finish()
