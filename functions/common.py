"""Parameters and references that several models share."""

from dataclasses import replace

from musr_oqs_plugin import Option, Parameter

_LETTERS = {"delta": r"\Delta", "lambda": r"\Lambda", "nu": r"\nu", "mu": r"\mu"}
_LETTERS |= {"i": r"\mathrm{i}", "par": r"\parallel", "perp": r"\perp"}


def _positive(name: str, default: float, meaning: str, role: str, fixed: bool) -> Parameter:
    letter, *indices = (_LETTERS.get(word, word) for word in name.split("_"))
    return Parameter(
        name,
        unit="1/µs²" if role == "memory" else "1/µs",
        default=default,
        lower=0,
        meaning=meaning,
        fixed=fixed,
        role=role,
        symbol=f"{letter}_{{{' '.join(indices)}}}" if indices else letter,
    )


def width(name: str, default: float, meaning: str) -> Parameter:
    return _positive(name, default, meaning, "width", False)


def memory(name: str, default: float, meaning: str, fixed: bool = False) -> Parameter:
    return _positive(name, default, meaning, "memory", fixed)


def hop_rate(name: str, default: float, meaning: str, fixed: bool = False) -> Parameter:
    return _positive(name, default, meaning, "hop_rate", fixed)


DELTA = width("delta", 0.3, "field width per Cartesian component")
DELTA_MU = replace(
    width("delta_mu", 0.15, "width of the field that only a muon hop changes"), static=True
)
DELTA_I = width("delta_i", 0.25, "width of the field that ion hops change")
NU = hop_rate("nu", 0.5, "hop rate")
NU_I = hop_rate("nu_i", 0.5, "ion hop rate")
NU_MU = hop_rate("nu_mu", 0, "muon hop rate", fixed=True)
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
