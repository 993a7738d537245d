"""Make the weights of the surrogate networks from seeded curves, in about three quarters of an
hour.

Usage: python tools/train_surrogates.py [MODEL...]
"""

import sys
from itertools import pairwise

import numpy as np
from musr_oqs_functions.kernels import surrogate
from scipy.stats import qmc

import musr_oqs_plugin as oqs

WIDTH = 0.5  # 1/µs: any width gives the same scaled curves
COMPONENTS, BATCH = 32, 256
MODELS = {"spin_sde": (32768, 112, 2400), "ito_kadono": (8192, 64, 3000)}  # curves, units, epochs
IMPORTANCE = 1 / (1 + surrogate.NODES / 2) ** 0.75  # late times hold few muons


def unscaled(axis, targets, top):
    """The values, up to `top`, whose coordinate along this axis is `targets`."""
    grid = np.append(0, np.geomspace(1e-4 * min(top, 1), top, 4000))
    seen = [surrogate.coordinates(*np.eye(4)[axis] * value)[axis] for value in grid]
    order = np.argsort(seen)
    return np.interp(targets, np.array(seen)[order], grid[order])


def design(model, count):
    """Rows of q, ν/Δ, Λ/Δ² and ω/Δ, with extra points at the edges and in zero field."""
    u = qmc.Sobol(5, rng=np.random.default_rng(0)).random(count)
    edged = np.clip(1.08 * u - 0.04, 0, 1)
    memory = np.clip(1.15 * u[:, 2] - 0.15, 0, 1) ** 1.4 * (model == "spin_sde")
    field = unscaled(3, np.clip(1.17 * u[:, 3] - 0.15, 0, 1), surrogate.MAX_FIELD)
    return np.column_stack(
        [
            unscaled(0, edged[:, 0], 1.0),
            unscaled(1, edged[:, 1] ** 1.4, surrogate.MAX_RATE),
            unscaled(2, memory, surrogate.MAX_MEMORY),
            np.where((u[:, 4] < 0.5) & (model == "spin_sde"), -field, field),
        ]
    )


def true_curve(model, number, q, rate, memory, field):
    function, t = oqs.get_function(model), surrogate.NODES / WIDTH
    shared = {"field": field * WIDTH / oqs.GAMMA_MU, "nu_i": rate * WIDTH}
    if model == "ito_kadono":
        return function(t, delta=WIDTH, q=q, **shared)
    # Many seeds, so that the network averages the sampling error away.
    return function.with_options(accuracy="fast", seed=number // 256)(
        t,
        delta_mu=WIDTH * np.sqrt(1 - q),
        delta_i=WIDTH * np.sqrt(q),
        lambda_i=memory * WIDTH**2,
        **shared,
    )


def gradients(layers, inputs, targets, weight):
    signals = [inputs]
    for weights, bias in layers[:-1]:
        signals.append(np.tanh(signals[-1] @ weights + bias))
    miss = signals[-1] @ layers[-1][0] + layers[-1][1] - targets
    distance = np.sqrt((miss**2).sum(axis=1, keepdims=True) + 1e-5)
    back, found = weight * miss / distance, []  # the mean distance, which outliers do not rule
    for (weights, _), signal in zip(layers[::-1], signals[::-1], strict=True):
        found = [signal.T @ back, back.sum(axis=0), *found]
        back = back @ weights.T * (1 - signal**2)
    return found, float(np.median(distance))


def train(inputs, targets, weight, units, epochs):
    """Adam, with a step that falls to nothing."""
    rng, sizes = np.random.default_rng(0), [4, units, units, units, COMPONENTS]
    layers = [
        (np.float32(rng.normal(0, a**-0.5, (a, b)) * scale), np.float32(rng.normal(0, 0.3, b)))
        for (a, b), scale in zip(pairwise(sizes), (2.5, 1, 1, 0.1), strict=True)
    ]
    arrays = [array for layer in layers for array in layer]
    means, squares = ([np.zeros_like(array) for array in arrays] for _ in range(2))
    for epoch in range(epochs):
        step = 2e-3 * min((epoch + 1) / 20, 1) * (1 - epoch / epochs) ** 2
        for rows in rng.permutation(len(inputs)).reshape(-1, BATCH):
            slopes, miss = gradients(layers, inputs[rows], targets[rows], weight[rows])
            for array, slope, mean, square in zip(arrays, slopes, means, squares, strict=True):
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                array -= step * mean / (np.sqrt(square) + 1e-6)
        if epoch % 200 == 199:
            print(f"epoch {epoch + 1}: median distance {miss:.4f}", flush=True)
    return layers


def make(model):
    count, units, epochs = MODELS[model]
    points = design(model, count)
    curves = np.array([true_curve(model, k, *point) for k, point in enumerate(points)])
    mean = curves.mean(axis=0)
    weighted = (curves - mean) * IMPORTANCE
    axes = np.linalg.svd(weighted, full_matrices=False)[2][:COMPONENTS]
    inputs = np.float32([surrogate.coordinates(*point) for point in points])
    centre = np.float32([0.5, 0.4, 0.3, 0.0]) if model == "spin_sde" else inputs.mean(axis=0)
    weight = np.float32(1 / (1 + points[:, 2:3]))  # strong memory is rare
    layers = train(inputs - centre, np.float32(weighted @ axes.T), weight, units, epochs)
    layers[0] = layers[0][0], layers[0][1] - centre @ layers[0][0]
    stored = {"mean": mean, "components": axes / IMPORTANCE}
    for k, (weights, bias) in enumerate(layers):
        stored |= {f"weights{k}": weights, f"bias{k}": bias}
    np.savez(surrogate.weights_file(model), **{k: np.float32(v) for k, v in stored.items()})


if __name__ == "__main__":
    for chosen in sys.argv[1:] or MODELS:
        make(chosen)
