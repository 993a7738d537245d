"""The symbols under which parameters and functions are typeset.

A parameter's own symbol comes first. The tables here only say how a name is printed.
"""

import re
from collections.abc import Iterable, Mapping

from ..cells import usable_symbol
from ..mathematics import GREEK

CONDITIONS = {"t": "t", "T": "T", "k_B": r"k_\mathrm{B}", "field": "B", "pi": r"\pi"}

FUNCTIONS = {
    "static_kt": "KT",
    "dynamic_kt": "DKT",
    "ito_kadono": "IK",
    "spin_sde": "SDE",
    "static_lorentzian_kt": "LKT",
    "two_spin": "pair",
}
"""The index of G for each function. Any other has its name there."""

# A letter, and then its indices.
_OF_TERMS = {
    "activation_energy": "E a",
    "prefactor": "nu 0",
    "plateau": "nu c",
    "shortest_time": "tau 0",
    "tunnelling_rate": "nu t",
    "tunnelling_power": "n t",
    "delta": "Delta",
    "jump_share": "p j",
    "muon_rate": "nu mu 0",
    "muon_energy": "E mu",
    "muon_hop_rate": "nu mu",
    "rotation_rate": "kappa",
    "rate_variance": "v nu",
    "width_variance": "v Delta",
    "site_fraction": "p 1",
    "site_share": "p 2",
    "site_width_ratio": "r Delta",
    "site_rate_ratio": "r nu",
    "site_change": "c p",
    "phase_share": "p max",
    "phase_fraction": "p",
    "phase_rate": "nu 2",
    "few_neighbours": "epsilon",
    "bound_share": "p b",
    "omega_d": "omega d",
    "bound_damping": "lambda b",
    "bound_damping_power": "beta b",
    "bond_breaking": "b",
    "breaking_rate": "lambda break",
    "electronic_rate": "lambda 0",
    "electronic_relaxation": "lambda e",
    "electronic_power": "n e",
    "electronic_energy": "E e",
    "electronic_floor": "lambda c",
    "electronic_stretch": "beta e",
    "dilute_width": "a",
    "holder_rate": "lambda bg",
    "slow_amplitude": "A slow",
    "slow_rate": "lambda slow",
    "window_amplitude": "A w",
    "window_width": "Delta w",
    "fast_amplitude": "A f",
    "fast_rate": "lambda f",
    "sample_share": "f",
    "variance_ratio": "R",
    "stray_field": "B s",
    "tail": "s",
    "jump_delta": "Delta j",
    "jump_q": "q j",
    "jump_nu_mu": "nu mu j",
}
_CHANGING = {"width": "Delta", "static_width": "mu", "amplitude": "A", "fraction": "f"}
_CHANGING |= {"phase": "p", "site_change": "p"}
_OF_A_CHANGE = {"step": "c", "change": "c", "temperature": "T", "span": "w"}
_CHANGE = re.compile(rf"({'|'.join(_CHANGING)})(?:_step)?_({'|'.join(_OF_A_CHANGE)})")
_SPELT_OUT = {letter: name for name, letter in GREEK.items()} | {"μ": "mu"}


def upright(word: str) -> str:
    """A Greek letter within a word is spelt out, since pdflatex cannot set it."""
    word = "".join(_SPELT_OUT.get(letter, letter) for letter in re.sub(r"\W", "", word))
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def _letter(word: str) -> str:
    word = _SPELT_OUT.get(word, word)
    if word in GREEK:
        return rf"\{word}"
    return word if len(word) == 1 and word.isascii() else upright(word)


def with_index(symbol: str, word: str) -> str:
    index = word if word.isdecimal() else rf"\{word}" if word in GREEK else upright(word)
    if found := re.fullmatch(r"([^_]+)_(?:\{(.*)\}|(\\mathrm\{\w+\}|\\\w+|\w))", symbol):
        return f"{found[1]}_{{{found[2] or found[3]},{index}}}"
    return f"{{{symbol}}}_{{{index}}}" if "_" in symbol else f"{symbol}_{{{index}}}"


def _spelt(words: Iterable[str]) -> str:
    letter, *indices = words
    symbol = _letter(letter)
    for index in indices:
        symbol = with_index(symbol, index)
    return symbol


def _as_typed(name: str) -> str:
    """Set a name such as sigma_1 as a letter with its indices, and any other as a word."""
    words = [word for word in name.split("_") if word]
    is_a_letter = words and (words[0] in GREEK or len(words[0]) == 1)
    return _spelt(words) if is_a_letter else upright(name)


def _of_a_term(name: str, declared: Mapping[str, str]) -> str:
    """A copy or a knot, such as delta_wide, has an index on the symbol of its original."""
    if symbol := usable_symbol(declared.get(name, "")):
        return symbol
    if name in _OF_TERMS:
        return _spelt(_OF_TERMS[name].split())
    if found := _CHANGE.fullmatch(name):
        return _spelt([_OF_A_CHANGE[found[2]], _CHANGING[found[1]]])
    original, _, index = name.rpartition("_")
    symbol = original and _of_a_term(original, declared)
    return symbol and with_index(symbol, index)


def symbols_for(
    names: Iterable[str], declared: Mapping[str, str], of_terms: bool
) -> dict[str, str]:
    """Give each name a symbol that no other has. `of_terms` means that the names are those of an
    analysis's model terms, and not a user's own."""
    symbols = dict(CONDITIONS)
    for name in sorted(set(names) - set(symbols), key=lambda name: (name not in declared, name)):
        known = _of_a_term(name, declared) if of_terms else usable_symbol(declared.get(name, ""))
        taken = {re.sub("[{}]", "", symbol) for symbol in symbols.values()}
        choices = filter(None, (known, _as_typed(name)))
        free = (each for each in choices if re.sub("[{}]", "", each) not in taken)
        symbols[name] = next(free, upright(name))
    return symbols
