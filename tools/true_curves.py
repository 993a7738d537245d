"""The curves from which the emulators learn, at Δ = 1/µs, so that t is τ."""

from dataclasses import replace

import numpy as np
from musr_oqs_functions.ito_kadono import ito_kadono
from musr_oqs_functions.kernels.abragam import second_order
from musr_oqs_functions.kernels.interpolation import interpolate
from musr_oqs_functions.kernels.isotropic import loss_sums, simulated
from musr_oqs_functions.kernels.noise import MODES, stepped_second_order
from musr_oqs_functions.kernels.plan import Bath, Plan
from musr_oqs_functions.kernels.samples import LANES, POOL
from scipy.linalg import cholesky
from scipy.special import exprel

from musr_oqs_plugin import GAMMA_MU

EARLY = 14.0  # τ up to which many muons live, at any width in range


def _bath(point):
    widths, rates = np.sqrt([1 - point.q, point.q]), np.array([point.muon_rate, point.rate])
    return Bath(point.field, widths, rates, np.array([0.0, 2 * point.memory]))


def _in_two_parts(tau, point, effort, simulate):
    """Many trajectories at early times, and few to the end. Where steps are many, trajectories
    give way, so that each part takes about `effort` times its usual number of trajectory steps."""
    curve = np.empty(tau.size)
    for times, accuracy, work in ((tau <= tau[-1], "draft", 1.2e6), (tau <= EARLY, "fast", 5e6)):
        plan = Plan.of(tau[times], _bath(point), accuracy)
        points = 2 ** max(int(np.log2(effort * work / plan.used) + 0.3), 9)
        curve[times] = simulate(tau[times], replace(plan, points=points, fade=1.0))
    return curve


def spin_sde(tau, point, seed, effort=1):
    return _in_two_parts(tau, point, effort, lambda t, plan: simulated(t, plan, seed, "float32"))


def _step_covariance(nodes, variances, rates):
    """Of a sum of Ornstein-Uhlenbeck fields, averaged over each step. Its lower triangle."""
    steps = np.diff(nodes)
    kept = exprel(-np.outer(steps, rates))
    decay, matrix = np.exp(-np.outer(steps, rates)), np.zeros((steps.size, steps.size))
    carried = np.zeros_like(kept)
    for k in range(steps.size):
        matrix[k, :k] = carried[:k] @ (variances * kept[k])
        carried[:k] *= decay[k]
        carried[k] = kept[k]
    own = sum(v * 2 * second_order(r, steps) for v, r in zip(variances, rates, strict=True))
    return matrix + np.diag(own / steps**2 + 1e-9)


def _any_correlation(t, plan, point, seed):
    """As the spin SDE is simulated, with a dense Cholesky factor in place of its recursion."""
    nodes, (variances, rates) = plan.nodes[: plan.used], point.channels()
    factor = cholesky(_step_covariance(nodes, variances, rates), lower=True, check_finite=False)
    seen = np.searchsorted(nodes[1:], np.linspace(0, min(nodes[-1], EARLY), 40)[1:-1])
    phases = np.cumsum(factor * plan.steps[:, None], axis=0)[seen]
    modes = np.linalg.svd(phases * np.exp(-nodes[seen, None] / 5), full_matrices=False)[2][:MODES]
    basis, rng = factor @ modes.T, np.random.default_rng([seed, plan.used])
    rest = np.float32(factor - basis @ modes)

    def fill(chunk, pool):
        pool[:, :POOL] = rest @ rng.standard_normal((len(rest), POOL), np.float32)
        pool[:, POOL:] = pool[:, :LANES]

    mean = 1 - loss_sums(plan, basis, fill, seed, "float32").sum(axis=0) / plan.points
    for variance, rate in zip(variances, rates, strict=True):
        exact = 2 * second_order(rate - 1j * point.field, nodes)
        mean *= np.exp(-variance * (exact - stepped_second_order(nodes, point.field, rate)))
    return interpolate(nodes, mean, t)


def long_tail(tau, point, seed, effort=1):
    return _in_two_parts(tau, point, effort, lambda t, p: _any_correlation(t, p, point, seed))


def jumps(tau, point, seed):
    rates = {"nu_i": point.rate - point.muon_rate, "nu_mu": point.muon_rate}
    return ito_kadono(tau, field=point.field / GAMMA_MU, delta=1.0, q=point.q, **rates)
