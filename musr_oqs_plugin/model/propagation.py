"""The polarisation among many quantum spins, from random states that are followed in time.

The method is M. Celio's, Phys. Rev. Lett. 56, 2720 (1986). A step is a product of small gates, one
for the muon with each group of nuclei. Each gate holds its particles' Zeeman and quadrupole
energies exactly, so only the dipolar couplings limit the step. The order of the gates alternates,
which makes the error of second order. The nuclei's far weaker couplings to each other act once in
a round of steps. Each random state has the field in another direction of the powder.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..constants import Array
from ..structure.crystal import Integers
from ..structure.quantum import Complex, Spins, powder, spin_matrices
from .gates import ENTRY, LANES, ROWS, Singles, aligned, run_gates

_ROUND = 8  # steps
_MOST_DIRECTIONS = 217  # Lebedev's order 35, which F-µ-F needs in 20 G
_GROUP = 4  # the states of nuclei that share a gate: two spins ½ cost no more together than apart

# Measured against diagonalisation, these limits keep a step's error under the random states' noise.
_COUPLING_PHASE = 0.05  # a step times the widths of the gates that do not commute
_SAMPLED_PHASE = 1.5  # a step times the highest frequency
_EARLY_PHASE = 0.4  # the same at early times, on which fast hopping depends
_MOST_EARLY_STEPS = 300  # in a later step. Shorter ones would magnify the rounding errors
_FAINT = 60.0  # an oscillation at so many times the width has an amplitude under 6e-4


def _evolution(energy: Complex, time: float) -> Complex:
    levels, states = np.linalg.eigh(energy)
    return np.asarray((states * np.exp(-1j * time * levels)[..., None, :]) @ states.conj().mT)


def _groups(spins: Spins) -> list[list[int]]:
    """Divide the nuclei, the strongest first, among the gates."""
    groups, sizes = list[list[int]](), spins.sizes
    for k in range(1, len(sizes)):
        if groups and math.prod(sizes[j] for j in groups[-1]) * sizes[k] <= _GROUP:
            groups[-1].append(k)
        else:
            groups.append([k])
    return groups


@dataclass(frozen=True, eq=False)
class _Gate:
    """`matrices` has a unitary matrix on the `members` for each direction of the field."""

    members: tuple[int, ...]
    matrices: Complex


def _round(
    spins: Spins, larmor: float, axes: Array, step: float, nuclear_pairs: bool
) -> list[_Gate | None]:
    """List the gates of a round of steps. None marks the end of a step. The muon's states are
    those along the field."""

    def uncoupled(members: Sequence[int]) -> Complex:
        zeeman = -larmor * np.tensordot(axes, spins.moment(members), 1)
        return zeeman + spins.quadrupole_energy(members)

    groups, muon_gates = _groups(spins), []
    along = np.linalg.eigh(-np.tensordot(axes, spin_matrices(0.5), 1))[1]
    for members in ((0, *group) for group in groups):
        whole = _evolution(uncoupled(members) + spins.dipolar_energy(members), step)
        basis = np.kron(along, np.eye(whole.shape[1] // 2))
        muon_gates.append(_Gate(members, basis.conj().mT @ whole @ basis))

    def in_turn(gates: list[_Gate]) -> list[_Gate | None]:
        """Each gate holds a whole step of the muon's precession. Undo one between every two."""
        undo = np.exp(0.5j * larmor * step * np.array([-1, 1]))
        later = [
            _Gate(gate.members, gate.matrices * np.repeat(undo, gate.matrices.shape[1] // 2))
            for gate in gates[1:]
        ]
        return [gates[0], *later, None]

    pair_gates = []
    for first, second in itertools.combinations(groups if nuclear_pairs else [], 2):
        for pair in itertools.product(first, second):
            free = uncoupled(pair) if larmor else spins.quadrupole_energy(pair)[None]
            undone = _evolution(free, -_ROUND * step / 2)
            whole = _evolution(free + spins.dipolar_energy(pair), _ROUND * step)
            matrices = np.broadcast_to(undone @ whole @ undone, (len(axes), *whole.shape[1:]))
            pair_gates.append(_Gate(pair, matrices))
    half_round = (in_turn(muon_gates) + in_turn(muon_gates[::-1])) * (_ROUND // 4)
    return [*half_round, *pair_gates, *half_round]


class _Program:
    """A round of gates in the form that `run_gates` takes."""

    def __init__(self, gates: Sequence[_Gate | None], sizes: Sequence[int]) -> None:
        numbers = np.arange(math.prod(sizes)).reshape(sizes)
        rows: dict[_Gate | None, tuple[int, int, int]] = {None: (0, 0, 0)}
        entries, places = list[Complex](), list[Integers]()
        for gate in dict.fromkeys(filter(None, gates)):
            count, size, _ = gate.matrices.shape
            rows[gate] = sum(each.shape[1] for each in entries), size, sum(map(len, places))
            padded = np.zeros((count, size + -size % ROWS, size), complex)
            padded[:, :size] = gate.matrices
            entries.append(padded.reshape(count, -1, ROWS, size).mT.reshape(count, -1))
            own = np.moveaxis(numbers, gate.members, range(len(gate.members))).reshape(size, -1)
            places.append(np.append(own[:, 0], own[0]))
        self._entries, self._places = np.hstack(entries), np.concatenate(places)
        self._rows = np.array([rows[gate] for gate in gates], np.intp)
        self._scratch = aligned(ENTRY * int(self._rows[:, 1].max()))

    def run(self, state: Singles, directions: Integers, rounds: int) -> Array:
        """Advance a state whose lanes have these directions. Return G as [step, lane]."""
        matrices, found = _in_lanes(self._entries[directions]), np.empty((rounds * _ROUND, LANES))
        run_gates(state, self._scratch, matrices, self._places, self._rows, found)
        return found


def _in_lanes(entries: Complex) -> Singles:
    """Lay out complex numbers that are given as [lane, entry]."""
    numbers = aligned(2 * entries.size)
    parts = numbers.reshape(-1, 2, LANES)
    parts[:, 0], parts[:, 1] = entries.real.T, entries.imag.T
    return numbers


def _stages(spins: Spins, larmor: float, end: float) -> list[tuple[float, int]]:
    """Return the step and the number of rounds at early times, and from there to the end."""
    variances = spins.variances
    width = math.sqrt(variances.sum())
    others = math.sqrt(variances.sum() - max(variances[group].sum() for group in _groups(spins)))
    fastest = abs(larmor) + spins.widest_splitting + 3 * width
    step = _SAMPLED_PHASE / min(fastest, _FAINT * width)
    step = min(step, _COUPLING_PHASE / math.sqrt(width * max(others, 0.01 * width)))
    early = min(max(_EARLY_PHASE / fastest, step / _MOST_EARLY_STEPS), step)
    rounds = 2 if fastest < _FAINT * width else 24  # later steps may miss the faint oscillation
    return [
        (early, rounds),
        (step, max(math.ceil((end - early * rounds * _ROUND) / step / _ROUND), 1)),
    ]


def propagated(
    spins: Spins, larmor: float, t: Array, count: int, seed: int, nuclear_pairs: bool = True
) -> Array:
    """Return the polarisation of a powder at rising times, from about `count` random states. The
    noise is under 1/√(count × the number of states)."""
    count += -count % LANES
    axes, weights = powder(min(count, _MOST_DIRECTIONS) if larmor else 3, seed)
    directions = np.arange(count) % len(axes)
    stages = _stages(spins, larmor, t[-1])
    programs = [
        (_Program(_round(spins, larmor, axes, step, nuclear_pairs), spins.sizes), rounds)
        for step, rounds in stages
    ]
    random, curves = np.random.default_rng(seed), []
    for lanes in directions.reshape(-1, LANES):
        amplitudes = np.zeros((LANES, spins.states), complex)
        amplitudes[:, : spins.states // 2] = 1j ** random.integers(
            4, size=(LANES, spins.states // 2)
        )
        state = _in_lanes(amplitudes)
        curves.append(np.vstack([each.run(state, lanes, rounds) for each, rounds in programs]))
    polarisation = np.hstack(curves) @ (weights / np.bincount(directions))[directions]
    times = np.cumsum(np.concatenate([np.full(rounds * _ROUND, step) for step, rounds in stages]))
    ends = ("clamped", "not-a-knot")
    return np.asarray(CubicSpline([0, *times], [1, *polarisation], bc_type=ends)(t))
