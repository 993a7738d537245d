"""Parameters and references that several models share."""

from musr_oqs_plugin import Option, Parameter


def width(name: str, default: float, meaning: str) -> Parameter:
    return Parameter(name, unit="1/µs", default=default, lower=0, meaning=meaning)


def memory(name: str, default: float, meaning: str, fixed: bool = False) -> Parameter:
    return Parameter(name, unit="1/µs²", default=default, lower=0, meaning=meaning, fixed=fixed)


DELTA = width("delta", 0.3, "field width per Cartesian component")
DELTA_MU = width("delta_mu", 0.15, "width of the field that only a muon hop changes")
DELTA_I = width("delta_i", 0.25, "width of the field that ion hops change")
NU = Parameter("nu", unit="1/µs", default=0.5, lower=0, meaning="hop rate")
NU_I = Parameter("nu_i", unit="1/µs", default=0.5, lower=0, meaning="ion hop rate")
NU_MU = Parameter("nu_mu", unit="1/µs", default=0, lower=0, meaning="muon hop rate", fixed=True)
LAMBDA_I = memory("lambda_i", 0.02, "memory strength of the ion channel")
LAMBDA_MU = memory("lambda_mu", 0, "memory strength of the muon channel", fixed=True)

SIMULATION = (Option.accuracy(), Option("seed", 0))

SPIN = 0.5

TWO_WIDTHS = {
    "delta_eff": "hypot(delta_mu, delta_i)",
    "q": "delta_i^2 / (delta_mu^2 + delta_i^2)",
}

HAYANO = (
    "R. S. Hayano, Y. J. Uemura, J. Imazato, N. Nishida, T. Yamazaki and R. Kubo, "
    "Phys. Rev. B 20, 850 (1979)"
)
ARGUELLES = (
    "E. F. Arguelles and O. Sugino, Open Quantum System Theory of Muon Spin Relaxation in "
    "Materials, arXiv:2603.23137 (2026)"
)
