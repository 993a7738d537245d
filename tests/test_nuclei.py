"""The table of nuclei, against magnetic moments that are given in other units."""

import pytest
from crystal_helpers import cif

import musr_oqs_plugin as oqs
from musr_oqs_plugin.structure.nuclei import NATURAL

NUCLEAR_MAGNETON = 7.6225932  # MHz/T
MOMENTS = {  # in nuclear magnetons, with the spin
    ("H", 1): (2.79285, 0.5),
    ("Li", 6): (0.82205, 1.0),
    ("Li", 7): (3.25643, 1.5),
    ("F", 19): (2.62887, 0.5),
    ("Na", 23): (2.21752, 1.5),
    ("Al", 27): (3.64151, 2.5),
    ("P", 31): (1.13160, 0.5),
    ("V", 51): (5.14871, 3.5),
    ("Mn", 55): (3.46872, 2.5),
    ("Co", 59): (4.627, 3.5),
    ("Cu", 63): (2.22733, 1.5),
}


@pytest.mark.parametrize(("element", "mass"), MOMENTS)
def test_a_ratio_is_the_moment_over_the_spin(element, mass):
    moment, spin = MOMENTS[element, mass]
    (isotope,) = (each for each in NATURAL[element] if each.mass == mass)
    assert isotope.spin == spin
    assert isotope.ratio == pytest.approx(NUCLEAR_MAGNETON * moment / spin, rel=3e-4)


def test_one_lithium_gives_van_vlecks_width():
    """Δ² = (2/3) I(I + 1) [(µ0/4π) ħ γ_µ γ_n / r³]², in SI units."""
    coupling = 1e-7 * 1.054572e-34 * 8.51616e8 * 1.039771e8 / 2e-10**3
    file = cif((40, 40, 40), [("Li", 0.05, 0, 0, 1)])
    (site,) = oqs.read_structure(file, isotopes={"7Li": 1}, muon_sites=[(0, 0, 0)]).muon_sites
    assert site.width == pytest.approx((2 / 3 * 3.75) ** 0.5 * coupling * 1e-6, rel=1e-3)
