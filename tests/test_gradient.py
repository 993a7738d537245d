"""A lattice's finite field gradient and the distance of its nearest ions."""

import numpy as np
import pytest
from crystal_helpers import cif
from helpers import spectra
from series_helpers import only
from test_level_crossing import T, measured

import musr_oqs_plugin as oqs
from musr_oqs_plugin.structure import gradient
from musr_oqs_plugin.structure.environment import environment_of, with_nearest_moved
from musr_oqs_plugin.structure.settings import CrystalSettings, crystal_of, with_vacancies

EXACT = {
    (0, 10): [0.789, 0.874, 0.863],
    (0.35, 0): [0.375, -0.045, 0.265],
    (0.35, 5): [0.508, 0.48, 0.511],
    (0.35, 10): [0.767, 0.763, 0.673],
    (-0.35, 5): [0.506, 0.364, 0.314],
}
"""By ω_Q and the field."""


def test_wigners_kernel_has_the_published_weights():
    assert gradient.wigner_weights(1.5) == pytest.approx(
        [1.68577, -1.00278, 0.38475, -0.06773], abs=1e-5
    )


@pytest.mark.parametrize("spin", [1.0, 1.5, 2.5, 3.5])
def test_each_part_has_the_strength_of_its_transition(spin):
    """The transition from m to m + 1 has I(I + 1) − m(m + 1) of the spin's correlation."""
    frequencies, polynomials, _ = gradient.precessing_parts(spin)
    cosines, weights = np.polynomial.legendre.leggauss(12)
    across = weights * (1 - cosines**2)
    shares = [across @ np.polyval(each, cosines) / across.sum() for each in polynomials]
    m, square = (frequencies - 1) / 2, spin * (spin + 1)
    assert shares == pytest.approx((square - m * (m + 1)) / (2 / 3 * square * (2 * spin + 1)))


def test_three_lithiums_at_rest_follow_their_exact_quantum_curves(monkeypatch):
    """The values are from exact diagonalisation, at 4, 8 and 12 µs. A quarter of a block is enough
    to see the level crossing, which takes 0.2 off the polarisation in 10 G."""
    monkeypatch.setattr(gradient, "CLASSES", ((64, 3.6, 1),))
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1]]) / 3**0.5 * [[2.15], [2.2], [2.25]]
    file = cif((11, 11, 11), [(f"Li{k}", *(r / 11), 0.985) for k, r in enumerate(corners)])
    settings = "muon_site='0,0,0', longest_jump=11.5, isotopes='7Li=1', muons=16000"
    monkeypatch.setenv("MUSR_OQS_CACHE", "own")
    function = oqs.get_function(f"lattice({file!r}, mobile='Li', {settings})")
    for (quadrupole, field), exact in EXACT.items():
        found = function([4.0, 8.0, 12.0], field=field, nu_i=0, quadrupole=quadrupole)
        assert found == pytest.approx(exact, abs=0.06 if field == 0 else 0.035), (quadrupole, field)

    # An analysis finds that gradient again, from the tables that were just made.
    data = measured(lambda b, nu: function(T, field=b, nu_i=nu, quadrupole=-0.35), (0, 5, 10), 4)
    result = oqs.analyse(data, models=[function], forbid=only("gradient"), workers=1)
    assert result.parameters["quadrupole"].value == pytest.approx(-0.35, rel=0.05)
    held = oqs.analyse(data, models=[function], forbid=only("gradient"), fix={"quadrupole": 0})
    assert held.fit["quadrupole"].value == 0 and held.chi2 > result.chi2 + 100


def test_moving_the_nearest_ions_changes_their_share_as_one_over_r_to_the_sixth():
    file = cif((9, 9, 9), [("Li", 0.2, 0, 0, 0.5), ("F", 0, 0.3, 0, 1)])
    settings = CrystalSettings(structure=file, mobile="Li", longest_jump=9.5)
    site = environment_of(
        *with_vacancies(crystal_of(settings), settings), np.zeros(3), False, False
    )
    moved = with_nearest_moved(site, 1.1)
    assert moved.q / (1 - moved.q) == pytest.approx(site.q / (1 - site.q) / 1.1**6, rel=2e-3)
    assert (1 - moved.q) * moved.width**2 == pytest.approx((1 - site.q) * site.width**2)


def test_a_fit_finds_the_distance_of_the_nearest_ion():
    def lattice(x, name):
        file = cif((9, 9, 9), [("Li", x / 9, 0, 0, 0.5), ("F", 0, 0.3, 0, 1)], name=name)
        return f"lattice({file!r}, mobile='Li', muon_site='0,0,0', longest_jump=9.5, muons=16000)"

    truth = {"amplitude": 0.2, "nu_i": 0.3, "background": 0.03}
    data = spectra(model=lattice(2.0, "true.cif"), values=truth, packing=30)
    result = oqs.fit(data, lattice(1.8, "assumed.cif"), free=["distance_ratio"])
    assert result["distance"].value == pytest.approx(2.0, abs=0.05)
    assert result["nu_i"].value == pytest.approx(0.3, rel=0.15)
