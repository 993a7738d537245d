"""The nuclei that have a magnetic moment, and the mixtures in which they occur.

Gyromagnetic ratios are from R. K. Harris et al., Pure Appl. Chem. 73, 1795 (2001), or else from
N. J. Stone, IAEA report INDC(NDS)-0794 (2019). Spins and natural abundances are from F. G. Kondev
et al., Chin. Phys. C 45, 030001 (2021). Quadrupole moments are from P. Pyykkö, Mol. Phys. 106,
1965 (2008).
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..constants import GAMMA_MU
from ..errors import InputError

# Each entry has the isotope, its abundance in percent, its spin, and γ/2π in MHz/T.
_TABLE = """
1H 99.9855 0.5 42.5775; 2H 0.0145 1 6.5359; 3He 0.0002 0.5 -32.436
6Li 4.85 1 6.2662; 7Li 95.15 1.5 16.5485; 9Be 100 1.5 -5.98369
10B 19.65 3 4.57519; 11B 80.35 1.5 13.663; 13C 1.06 0.5 10.7084
14N 99.6205 1 3.07771; 15N 0.3795 0.5 -4.31727; 17O 0.03835 2.5 -5.77427
19F 100 0.5 40.0776; 21Ne 0.27 1.5 -3.36307; 23Na 100 1.5 11.2695
25Mg 10.011 2.5 -2.60834; 27Al 100 2.5 11.1031; 29Si 4.672 0.5 -8.46545
31P 100 0.5 17.2514; 33S 0.763 1.5 3.27172; 35Cl 75.8 1.5 4.17654
37Cl 24.2 1.5 3.47653; 39K 93.2581 1.5 1.98953; 40K 0.0117 4 -2.47372
41K 6.7302 1.5 1.09191; 43Ca 0.135 3.5 -2.86967; 45Sc 100 3.5 10.3591
47Ti 7.44 2.5 -2.40404; 49Ti 5.41 3.5 -2.40475; 50V 0.25 6 4.25047
51V 99.75 3.5 11.2133; 53Cr 9.501 1.5 -2.41152; 55Mn 100 2.5 10.5763
57Fe 2.119 0.5 1.38156; 59Co 100 3.5 10.0777; 61Ni 1.1399 1.5 -3.81144
63Cu 69.15 1.5 11.3188; 65Cu 30.85 1.5 12.1027; 67Zn 4.04 2.5 2.66853
69Ga 60.108 1.5 10.2478; 71Ga 39.892 1.5 13.0207; 73Ge 7.76 4.5 -1.48974
75As 100 1.5 7.31502; 77Se 7.6 0.5 8.15731; 79Br 50.65 1.5 10.7042
81Br 49.35 1.5 11.5384; 83Kr 11.5 4.5 -1.64423; 85Rb 72.17 2.5 4.12642
87Rb 27.83 1.5 13.984; 87Sr 7 4.5 -1.85246; 89Y 100 0.5 -2.09492
91Zr 11.22 2.5 -3.97478; 93Nb 100 4.5 10.4523; 95Mo 15.873 2.5 -2.78438
97Mo 9.582 2.5 -2.84569; 99Ru 12.76 2.5 -1.95601; 101Ru 17.06 2.5 -2.18921
103Rh 100 0.5 -1.34772; 105Pd 22.33 2.5 -1.95761; 107Ag 51.839 0.5 -1.73307
109Ag 48.161 0.5 -1.9924; 111Cd 12.795 0.5 -9.06915; 113Cd 12.227 0.5 -9.48709
113In 4.281 4.5 9.36547; 115In 95.719 4.5 9.38569; 115Sn 0.34 0.5 -14.0077
117Sn 7.68 0.5 -15.261; 119Sn 8.59 0.5 -15.9659; 121Sb 57.21 2.5 10.2551
123Sb 42.79 3.5 5.55323; 123Te 0.89 0.5 -11.2349; 125Te 7.07 0.5 -13.5454
127I 100 2.5 8.57777; 129Xe 26.401 0.5 -11.8602; 131Xe 21.232 1.5 3.51585
133Cs 100 3.5 5.62335; 135Ba 6.59 1.5 4.25819; 137Ba 11.23 1.5 4.76343
138La 0.08881 5 5.66152; 139La 99.9112 3.5 6.06115; 141Pr 100 2.5 13.0359
143Nd 12.173 3.5 -2.31889; 145Nd 8.293 3.5 -1.42921; 147Sm 15 3.5 -1.77458
149Sm 13.82 3.5 -1.46295; 151Eu 47.81 2.5 10.5854; 153Eu 52.19 2.5 4.67422
155Gd 14.8 1.5 -1.30717; 157Gd 15.65 1.5 -1.71394; 159Tb 100 1.5 10.2353
161Dy 18.889 2.5 -1.46438; 163Dy 24.896 2.5 2.05151; 165Ho 100 3.5 9.08775
167Er 22.869 3.5 -1.22799; 169Tm 100 0.5 -3.53006; 171Yb 14.086 0.5 7.52612
173Yb 16.103 2.5 -2.07299; 175Lu 97.401 3.5 4.8625; 176Lu 2.599 7 3.45112
177Hf 18.6 3.5 1.72842; 179Hf 13.62 4.5 -1.08224; 181Ta 99.988 3.5 5.16267
183W 14.31 0.5 1.79565; 185Re 37.4 2.5 9.71752; 187Re 62.6 2.5 9.817
187Os 1.96 0.5 0.982095; 189Os 16.15 1.5 3.3536; 191Ir 37.3 1.5 0.765854
193Ir 62.7 1.5 0.831903; 195Pt 33.775 0.5 9.29226; 197Au 100 1.5 0.737867
199Hg 16.94 0.5 7.71232; 201Hg 13.17 1.5 -2.84691; 203Tl 29.515 0.5 24.7316
205Tl 70.485 0.5 24.9749; 207Pb 22.1 0.5 9.00381; 209Bi 100 4.5 6.96303
235U 0.7204 3.5 -0.827606
"""

# The electric quadrupole moment of each isotope with a spin above ½, in millibarn.
_MOMENTS = """
2H 2.86; 6Li -0.808; 7Li -40.1; 9Be 52.88; 10B 84.59; 11B 40.59; 14N 20.44; 17O -25.58
21Ne 101.55; 23Na 104; 25Mg 199.4; 27Al 146.6; 33S -67.8; 35Cl -81.65; 37Cl -64.35; 39K 58.5
40K -73; 41K 71.1; 43Ca -40.8; 45Sc -220; 47Ti 302; 49Ti 247; 50V 210; 51V -52; 53Cr -150
55Mn 330; 59Co 420; 61Ni 162; 63Cu -220; 65Cu -204; 67Zn 150; 69Ga 171; 71Ga 107; 73Ge -196
75As 314; 79Br 313; 81Br 262; 83Kr 259; 85Rb 276; 87Rb 133.5; 87Sr 305; 91Zr -176; 93Nb -320
95Mo -22; 97Mo 255; 99Ru 79; 101Ru 457; 105Pd 660; 113In 759; 115In 770; 121Sb -543; 123Sb -692
127I -696; 131Xe -114; 133Cs -3.43; 135Ba 160; 137Ba 245; 138La 450; 139La 200; 141Pr -58.9
143Nd -630; 145Nd -330; 147Sm -259; 149Sm 75; 151Eu 903; 153Eu 2412; 155Gd 1270; 157Gd 1350
159Tb 1432; 161Dy 2507; 163Dy 2648; 165Ho 3580; 167Er 3565; 173Yb 2800; 175Lu 3490; 176Lu 4970
177Hf 3365; 179Hf 3793; 181Ta 3170; 185Re 2180; 187Re 2070; 189Os 856; 191Ir 816; 193Ir 751
197Au 547; 201Hg 387; 209Bi -516; 235U 4936
"""

MUON_RATIO = 135.538809
"""The muon's γ/2π, in MHz/T."""

COUPLING = 0.056428  # (µ0/4π) ħ γ_µ γ_n in Å³/µs, for each MHz/T of the nucleus's γ/2π
_BARE_CHARGE = 218.769  # e²/(4πε₀ħ) in Å³/µs, for each barn of the quadrupole moment


@dataclass(frozen=True)
class Isotope:
    """`share` is its part of the element's atoms, `ratio` its γ/2π in MHz/T, and
    `quadrupole_moment` is in barn."""

    element: str
    mass: int
    share: float
    spin: float
    ratio: float
    quadrupole_moment: float = 0.0

    def bare_quadrupole(self, distance: float) -> float:
        """Return ω_Q in rad/µs, with the sign of the moment, at this distance in Å from a charge
        that nothing screens: 3eQV/(4I(2I − 1)ħ), where V = 2e/(4πε₀r³)."""
        if self.spin < 1:
            return 0.0
        levels = self.spin * (2 * self.spin - 1)
        return 1.5 * _BARE_CHARGE * self.quadrupole_moment / (levels * distance**3)

    @property
    def coupling(self) -> float:
        """(µ0/4π) ħ γ_µ γ_n √(I(I + 1)), in Å³/µs."""
        return float(COUPLING * abs(self.ratio) * (self.spin * (self.spin + 1)) ** 0.5)

    @property
    def across_gradient(self) -> float:
        """The share of its mean square across a strong field gradient that a spin keeps. Only the
        levels ±½ of a half-integer spin keep any: R. S. Hayano et al., Phys. Rev. B 20, 850."""
        spin = self.spin
        return 0.75 * (spin + 0.5) / (spin * (spin + 1)) if spin % 1 else 0.0


def _natural() -> dict[str, list[Isotope]]:
    found: dict[str, list[Isotope]] = {}
    moments = dict(re.findall(r"(\w+) ([^;\s]+)", _MOMENTS))
    for mass, element, *numbers in re.findall(r"(\d+)([A-Z][a-z]?) (\S+) (\S+) ([^;\s]+)", _TABLE):
        percent, spin, ratio = map(float, numbers)
        moment = float(moments[mass + element]) / 1000 if spin > 0.5 else 0.0
        isotope = Isotope(element, int(mass), percent / 100, spin, ratio, moment)
        found.setdefault(element, []).append(isotope)
    return found


NATURAL = _natural()


def isotope_named(name: str) -> Isotope:
    plain = name.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", "- ")).lower()
    for isotope in (each for own in NATURAL.values() for each in own):
        element = isotope.element.lower()
        if {"d": "2h"}.get(plain, plain) in (
            f"{isotope.mass}{element}",
            f"{element}{isotope.mass}",
        ):
            return isotope
    raise InputError(
        f"'{name}' is no natural isotope with a nuclear spin. Write one as 6Li=0.95 or D=1."
    )


def mixture(element: str, enriched: Mapping[str, float]) -> list[Isotope]:
    """Return an element's magnetic isotopes. `enriched` gives the shares of some isotopes, of any
    element, and the others fill the rest in their natural proportions. D is pure deuterium."""
    given = {isotope_named(name): share for name, share in enriched.items()}
    if element == "D":
        return [replace(isotope_named("D"), share=1.0)]
    own = {isotope: share for isotope, share in given.items() if isotope.element == element}
    left, naturally = 1 - sum(own.values()), 1 - sum(isotope.share for isotope in own)
    if left < -1e-9 or (left > 1e-9 and naturally < 1e-9):
        raise InputError(f"the isotopes of {element} do not add up to 1. Correct their shares.")
    factor = max(left, 0) / max(naturally, 1e-9)
    shared = (replace(i, share=own.get(i, i.share * factor)) for i in NATURAL.get(element, ()))
    return [isotope for isotope in shared if isotope.share > 0]


def element_of(isotope: str) -> str:
    """Return the element of an isotope that is written as 6Li, Li6 or D."""
    return isotope_named(isotope).element


def crossing_field(spin: float, quadrupole: float) -> float:
    """Return the field in G of the lowest level crossing of this spin, for this ω_Q in rad/µs."""
    return (2 if spin % 1 else 1) * quadrupole / GAMMA_MU
