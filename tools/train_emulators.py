"""Make the emulators' weights from seeded curves, in about an hour and a half on one core.

Usage: python tools/train_emulators.py [--work FOLDER] [MODEL...]

Curves and the optimiser's state are kept in the work folder, so the same command goes on after an
interruption. Several processes may make the curves of one model side by side (--curves-only).
"""

import os

os.environ.setdefault("NUMBA_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import true_curves
from musr_oqs_functions.kernels import emulator, network
from musr_oqs_functions.kernels.network import Scaled
from scipy.stats import qmc

from musr_oqs_plugin.files import atomic

SHARD, TIMES = 512, 160  # curves that share a grid of times and make one batch; its size
SEED = 0  # of the points, the first weights and the order of the batches


@dataclass(frozen=True)
class Recipe:
    """The ranges reach a little beyond those in which the emulator is the answer."""

    curve: Callable
    shards: int
    units: tuple[int, ...]
    epochs: int
    field: float
    hopping: float = 0.0  # the share of curves in which the muon hops
    torque: float = 0.0
    tail: float = 0.0


RECIPES = {
    "spin_sde": Recipe(true_curves.spin_sde, 192, (160,) * 4, 260, 44, hopping=0.22, torque=6),
    "ito_kadono": Recipe(true_curves.jumps, 16, (80,) * 3, 1200, 22, hopping=0.3),
    "long_tail": Recipe(true_curves.long_tail, 12, (48,) * 3, 700, 17, tail=2.1),
}


def design(recipe, count, seed):
    """Points in the range, with more at its edges and where fits go."""

    def rising(u, knee, top, zeros, power):
        return knee * np.expm1(
            np.clip((u - zeros) / (1 - zeros), 0, 1) ** power * np.log1p(top / knee)
        )

    u = qmc.Sobol(8, rng=np.random.default_rng(seed)).random(2 ** int(np.ceil(np.log2(count))))
    u = np.random.default_rng(seed).permutation(u[:count]).T
    q = 1 - np.clip(1.07 * u[0] - 0.05, 0, 1) ** 1.5
    muon = rising(u[4], 0.15, 380, 0, 1.8) * (u[5] < recipe.hopping)
    rate = np.maximum(np.minimum(muon + rising(u[1], 0.15, 380, 0.02, 1.35), 380), muon)
    field = rising(u[2], 1.0, recipe.field, 0.1, 1.15) * np.where(u[6] < 0.5, -1, 1)
    memory = rising(u[3], 0.1, recipe.torque, 0.15, 1.3) * (1 + rate / 2)
    tail = rising(u[7], 0.5, recipe.tail, 0.06, 1.0)
    return [Scaled(*row) for row in np.transpose([q, rate, field, muon, memory, tail]).tolist()]


def grid(shard):
    """Each shard's times are shifted, so that no swing can hide between them."""
    place = (np.arange(TIMES) + (shard % 16 + 0.5) / 16) / TIMES
    return network.KNEE * np.sinh(place * np.arcsinh(network.LAST / network.KNEE))


def shards(model, work, order=1):
    """Each shard's points and curves, which are made if they are not there."""
    recipe = RECIPES[model]
    points = design(recipe, recipe.shards * SHARD, SEED)
    for shard in range(recipe.shards)[::order]:
        own, path = points[shard * SHARD :][:SHARD], work / f"{model}-{shard}.npy"
        if not path.exists():  # many seeds, so that the network averages the sampling error away
            seeds = 10_000 + (shard * SHARD + np.arange(SHARD)) // 32
            curves = [recipe.curve(grid(shard), p, int(s)) for p, s in zip(own, seeds, strict=True)]
            with atomic(path) as scratch:
                np.save(scratch, np.float32(curves))
            print(f"{model}: shard {shard + 1} of {recipe.shards}", flush=True)
        yield shard, own, np.load(path)


def importance(tau):
    """The weight of each time's squared error: the χ² cost at a narrow and at a wide field, each
    over its target, and a floor that keeps the late times right."""
    density = sum(
        np.exp(-tau / (2.2 * width)) / (2.2 * width * goal)
        for width, goal in ((0.4, 0.5), (1.5, 2))
    )
    return 4e6 * np.gradient(tau) * (density + 0.02 / (tau + 10))


def batches(model, work):
    """Inputs, the splines' values at the times, their weighted factors, and what they must give."""
    found, splines = [], {}
    for shard, points, curves in shards(model, work):
        tau = grid(shard)
        if shard % 16 not in splines:
            frame = np.vstack([np.zeros(TIMES), np.ones((3, TIMES))])
            splines[shard % 16] = np.float32(
                [network.assemble(tau, frame, row) for row in np.eye(network.OUTPUTS)]
            )
        frames, root = (
            np.array([p.frame(tau) for p in points]).transpose(1, 0, 2),
            np.sqrt(importance(tau)),
        )
        inputs = np.float32([p.inputs() for p in points])
        found.append(
            (
                inputs,
                splines[shard % 16],
                np.float32(frames[1:] * root),
                np.float32((curves - frames[0]) * root),
            )
        )
    return found


PARTS = np.split(np.arange(network.OUTPUTS), [network.SLOW + 3, network.SLOW + network.SWING + 6])


def gradients(layers, batch, noise):
    """Of the mean of √(cost + noise), which the few hard curves do not rule. A layer's last row
    is its bias, and its units are x(1 + x/√(1 + x²))/2."""
    inputs, splines, factors, wanted = batch
    signals, slopes = [inputs], []
    for layer in layers[:-1]:
        x = signals[-1] @ layer[:-1] + layer[-1]
        inverse = 1 / np.sqrt(1 + x * x)
        sine = x * inverse
        signals.append(0.5 * x * (1 + sine))
        slopes.append(0.5 * (1 + sine + sine * inverse * inverse))
    outputs = signals[-1] @ layers[-1][:-1] + layers[-1][-1]
    miss = (
        sum(f * (outputs[:, part] @ splines[part]) for f, part in zip(factors, PARTS, strict=True))
        - wanted
    )
    cost = np.einsum("ij,ij->i", miss, miss)
    miss /= np.sqrt(cost + noise)[:, None] * np.float32(1e5)
    back = np.hstack([(f * miss) @ splines[part].T for f, part in zip(factors, PARTS, strict=True)])
    found = []
    for layer, signal in zip(layers[::-1], signals[::-1], strict=True):
        found.insert(0, np.vstack([signal.T @ back, back.sum(axis=0)]))
        back = back @ layer[:-1].T * slopes.pop() if slopes else None
    return found, cost


def soap_step(state, k, slope, count):
    """Adam in the eigenvectors of the gradient's two covariances (Vyas et al.,
    arXiv:2409.11321)."""
    mean, square, left, right = (
        state[f"{name}{k}"] for name in ("mean", "square", "left", "right")
    )
    mean += 0.05 * (slope - mean)
    if count % 2 == 1:
        left += 0.02 * (slope @ slope.T - left)
        right += 0.02 * (slope.T @ slope - right)
    if count % (10 if count < 500 else 100) == 1:
        for side, matrix in (("rows", left), ("columns", right)):
            state[f"{side}{k}"] = np.float32(np.linalg.eigh(np.float64(matrix))[1])
    rows, columns = state[f"rows{k}"], state[f"columns{k}"]
    square += 0.01 * ((rows.T @ slope @ columns) ** 2 - square)
    turned = rows.T @ mean @ columns / (np.sqrt(square / (1 - 0.99**count)) + 1e-12)
    return rows @ turned @ columns.T


def first_state(recipe, inputs):
    rng, state = np.random.default_rng(SEED), {"epoch": np.array(0)}
    for k, (a, b) in enumerate(pairwise([inputs, *recipe.units, network.OUTPUTS])):
        layer = rng.normal(0, (1.5 if k < len(recipe.units) else 0.02) / np.sqrt(a), (a + 1, b))
        state |= {f"layer{k}": layer, f"mean{k}": 0 * layer, f"square{k}": 0 * layer}
        state |= {f"left{k}": np.zeros((a + 1, a + 1)), f"right{k}": np.zeros((b, b))}
    return {name: np.float32(array) for name, array in state.items()}


def unseen(model, work):
    """Points that training never sees, each with two independent curves of eight times the work."""
    recipe, path = RECIPES[model], work / f"{model}-unseen.npy"
    points = design(recipe, SHARD, SEED + 1)
    if not path.exists():
        curves = [
            [recipe.curve(grid(0), p, 500 + 2 * (k // 32) + j, 8) for j in (0, 1)]
            for k, p in enumerate(points)
        ]
        with atomic(path) as scratch:
            np.save(scratch, np.float32(curves))
    return points, np.load(path)


def measured_errors(model, work):
    """The product of the misses from two independent curves holds none of their noise."""
    (points, curves), tau, trained = unseen(model, work), grid(0), emulator.emulator(model)
    sums = np.zeros((2, 2, emulator.ERROR_TORQUES.size, emulator.ERROR_TIMES.size))
    when = np.abs(np.log(tau[:, None] / emulator.ERROR_TIMES)).argmin(axis=1)
    for point, pair in zip(points, curves, strict=True):
        if point.torque <= emulator.most_torque(point) and not trained.closed_share(point):
            row = np.abs(np.log((point.torque + 0.05) / emulator.ERROR_TORQUES)).argmin()
            product = (trained.curve(tau, point) - pair).prod(axis=0)
            for k, weights in enumerate((product, point.frame(tau)[1] ** 2)):
                sums[k, int(point.field < 0 and point.memory > 0), row] += np.bincount(
                    when, weights
                )
    return np.sqrt(np.maximum(sums[0] / sums[1], 1e-8))


def provenance(model, arrays):
    """Return the text that a file of weights keeps: how it was made, and a checksum of its
    arrays."""
    recipe, digest = RECIPES[model], hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name]).tobytes())
    record = {
        "format": 1,
        "model": model,
        "recipe": vars(recipe) | {"curve": recipe.curve.__name__, "shard": SHARD, "times": TIMES},
        "seed": SEED,
        "sha256": digest.hexdigest(),
    }
    return json.dumps(record)


def save(model, arrays):
    with atomic(emulator.weights_file(model)) as scratch:
        np.savez(scratch, **arrays, provenance=provenance(model, arrays))


def train(model, work):
    recipe, data, path = RECIPES[model], batches(model, work), work / f"{model}-state.npz"
    state = dict(np.load(path)) if path.exists() else first_state(recipe, data[0][0].shape[1])
    layers, total = (
        [state[f"layer{k}"] for k in range(len(recipe.units) + 1)],
        recipe.epochs * len(data),
    )
    noise = np.float32(0.3 if model == "ito_kadono" else 30)
    for epoch in range(int(state["epoch"]), recipe.epochs):
        costs = []
        for count, k in enumerate(
            np.random.default_rng(SEED + epoch).permutation(len(data)), epoch * len(data) + 1
        ):
            slopes, cost = gradients(layers, data[k], noise)
            step = np.float32(2e-3 * min(count / 300, 1) * (1 - count / total) ** 2)
            for number, (layer, slope) in enumerate(zip(layers, slopes, strict=True)):
                layer -= step * soap_step(state, number, slope, count)
            costs.append(cost)
        if (epoch + 1) % max(recipe.epochs // 20, 1) == 0:
            with atomic(path) as scratch:
                np.savez(scratch, **state | {"epoch": np.array(epoch + 1)})
            print(
                f"{model}: epoch {epoch + 1}, costs "
                f"{np.quantile(costs, [0.1, 0.5, 0.9, 0.99]).round(3)}",
                flush=True,
            )
    weights = {f"layer{k}": layer for k, layer in enumerate(layers)}
    save(model, weights)
    if model == "spin_sde":
        save(model, weights | {"errors": measured_errors(model, work)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(RECIPES))
    parser.add_argument("--work", type=Path, default=Path("build/emulators"))
    parser.add_argument("--curves-only", action="store_true", help="from the last shard down")
    asked = parser.parse_args()
    for chosen in asked.models:
        if asked.curves_only:
            list(shards(chosen, asked.work, -1))
            if chosen == "spin_sde":
                unseen(chosen, asked.work)
        else:
            train(chosen, asked.work)
