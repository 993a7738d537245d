"""Follow random states of a muon among six copper nuclei with muspinsim, in zero field.

spin_clusters.py runs this with a Python that has muspinsim, and gives it the case. It prints the
processor's seconds for one state, and the mean curve.
"""

import json
import sys
import time

import numpy as np
from muspinsim.constants import EFG_2_MHZ
from muspinsim.spinsys import MuonSpinSystem

if __name__ == "__main__":
    distance, quadrupole, end, steps, states = map(float, sys.argv[1:])
    system = MuonSpinSystem(["mu", *[("Cu", 63)] * 6], celio_k=1)
    for k, axis in enumerate(np.vstack([np.eye(3), -np.eye(3)]), 1):
        system.add_dipolar_term(0, k, distance * axis)
        gradient = quadrupole / (2 * np.pi) * 6 / (EFG_2_MHZ * system.Q(k))
        system.add_quadrupolar_term(k, gradient * (np.outer(axis, axis) - np.eye(3) / 3))
    t, along = np.linspace(0, end, int(steps) + 1), system.sigma_mu([3**-0.5] * 3)
    np.random.seed(0)
    hamiltonian, start = system.hamiltonian, time.process_time()
    curve = 2 * hamiltonian.fast_evolve(along, t, int(states), True)
    print(json.dumps([(time.process_time() - start) / states, curve.tolist()]))
