"""What musrfit and Mantid call our functions, and how theirs differ."""

from ..errors import InputError

_MUSRFIT_FIELD = "musrfit takes the field first, as a frequency in MHz; here it is the run's, in G"
_MANTID = "Mantid's includes the amplitude, which here is a factor of its own"

FOREIGN = {
    "dynGssKTLF": (
        "dynamic_kt",
        f"{_MUSRFIT_FIELD}. Its damping and hopping rate are delta and nu, in 1/µs",
    ),
    "statGssKTLF": ("static_kt", f"{_MUSRFIT_FIELD}. Its damping is delta, in 1/µs"),
    "statGssKT": (
        "static_kt",
        "Its rate is delta, in 1/µs, and ours holds in any longitudinal field",
    ),
    "dynExpKTLF": (
        "dynamic_lorentzian_kt",
        f"{_MUSRFIT_FIELD}. Its damping and hopping rate are a and nu, in 1/µs",
    ),
    "statExpKTLF": ("static_lorentzian_kt", f"{_MUSRFIT_FIELD}. Its damping is a, in 1/µs"),
    "statExpKT": (
        "static_lorentzian_kt",
        "Its rate is a, in 1/µs, and ours holds in any longitudinal field",
    ),
    "simplExpo": ("exponential", "Its rate is rate, in 1/µs"),
    "generExpo": ("stretched_exponential", "Its rate and beta are rate, in 1/µs, and exponent"),
    "simpleGss": ("gaussian", "Its rate is sigma, in 1/µs"),
    "TFieldCos": (
        "cosine",
        "Its phase comes first, in degrees; ours comes after the frequency, in radians",
    ),
    "dynGssEALF": (
        "ito_kadono",
        "It takes the field in tesla, then Q, the width and the rate; here the field is the "
        "run's, in G, and they are q, delta and nu_i",
    ),
    "DynamicKuboToyabe": (
        "dynamic_kt",
        f"{_MANTID}. Delta and Nu are delta and nu, in 1/µs, and Field is the run's, in G",
    ),
    "StaticKuboToyabe": (
        "static_kt",
        f"{_MANTID}. Delta is delta, in 1/µs, and ours holds in any longitudinal field",
    ),
    "StaticLorentzianKT": (
        "static_lorentzian_kt",
        f"{_MANTID}. Its width A is a, in 1/µs, and Field is the run's, in G. In a field its curve "
        "differs from ours, which has the formula's spherical Bessel functions",
    ),
    "StaticKuboToyabeTimesExpDecay": (
        "static_kt * exponential",
        f"{_MANTID}. Delta and Lambda are delta and rate, in 1/µs",
    ),
    "ExpDecayMuon": ("exponential", f"{_MANTID}. Lambda is rate, in 1/µs"),
    "ExpDecay": ("exponential", f"{_MANTID}. Its Lifetime is 1/rate"),
    "StretchExpMuon": (
        "stretched_exponential",
        f"{_MANTID}. Lambda and Beta are rate, in 1/µs, and exponent",
    ),
    "GausDecay": (
        "gaussian",
        f"{_MANTID}. It is exp(−Sigma²t²), so our sigma is √2 times its Sigma",
    ),
    "ExpDecayOsc": (
        "cosine * exponential",
        f"{_MANTID}. Frequency, Phi and Lambda are frequency, phase and rate, in the same units",
    ),
    "GausOsc": ("cosine * gaussian", f"{_MANTID}. Our sigma is √2 times its Sigma"),
    "FlatBackground": ("constant", "Its A0 is value. A free number does the same"),
}


def refuse_foreign(name: str) -> None:
    for theirs, (ours, difference) in FOREIGN.items():
        if name.lower() == theirs.lower():
            raise InputError(
                f"'{name}' is another program's name. Here it is '{ours}'. {difference}."
            )
