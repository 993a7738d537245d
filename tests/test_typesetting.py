"""A typeset formula says what the fitted one computes."""

import math
import re
from xml.etree import ElementTree

import pytest
from helpers import spectra
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.effects.laws import Span
from musr_oqs_plugin.model.effects.registry import known_effects
from musr_oqs_plugin.model.formula.evaluation import value_of
from musr_oqs_plugin.model.formula.nodes import Call, Name, Operation, substituted
from musr_oqs_plugin.model.formula.parsing import parse
from musr_oqs_plugin.model.formula.typesetting import as_latex, without_zeros
from musr_oqs_plugin.model.formula.writing import as_text, with_readable_numbers
from musr_oqs_plugin.report.kinds import presented
from musr_oqs_plugin.report.mathematics import as_mathml, as_plain_text
from musr_oqs_plugin.report.paper.files import paper_files
from musr_oqs_plugin.report.paper.latex import prose
from musr_oqs_plugin.report.paper.symbols import symbols_for

VALUES = {"x": 0.7, "y": 1.3, "z": 2.1}
TREES = st.recursive(
    st.sampled_from([*map(Name, VALUES), 2.0, -1.0, -0.5, 2 / 3]),
    lambda parts: (
        st.builds(Operation, st.sampled_from("+-*/"), parts, parts)
        | st.builds(Operation, st.just("^"), parts, st.sampled_from([2.0, 3.0, -1.0]))
        | st.builds(Call, st.sampled_from(["exp", "cos"]), st.tuples(parts))
    ),
    max_leaves=8,
)


def value(tree):
    try:
        found = value_of(tree, VALUES)
    except ArithmeticError:
        found = math.nan
    assume(abs(found) < 1e6)
    return found


@given(st.lists(TREES, min_size=8, max_size=8))
def test_the_printed_formula_has_the_value_of_its_tree(trees):
    for tree in trees:
        text = as_plain_text(latex := as_latex(tree)).replace("²", "^2")
        typed = re.sub(r"(?<=[\w)]) (?=[\w(])", " * ", text)
        assert value(tree) == pytest.approx(value(parse(typed)), abs=1e-6), text
        ElementTree.fromstring(f"<p>{as_mathml(latex).replace('<wbr>', '')}</p>")


@given(TREES)
def test_short_numbers_and_dropped_zeros_keep_the_value(tree):
    exact, text = value(tree), with_readable_numbers(as_text(tree, numbers_in_full=True))
    assert "6666" not in text and value(parse(text)) == pytest.approx(exact, abs=1e-6)
    at_zero = substituted(tree, {"x": 0.0})
    assert value(at_zero) == pytest.approx(value(without_zeros(at_zero)))


def test_each_parameter_of_the_model_terms_has_a_symbol_of_its_own():
    names = {p.name for term in known_effects(Span(), [10]).values() for p in term.parameters}
    symbols = symbols_for(names, {}, of_terms=True)
    assert len({*map(as_plain_text, symbols.values())}) == len(symbols)
    MathTextParser("path").parse("$" + ", ".join(symbols.values()) + "$")


def test_a_fits_methods_typeset_it_without_what_is_held_at_zero():
    model = "a * (0.6666666666666666 * dynamic_kt + 1 / 3) * exponential + my_level"
    result = oqs.fit(spectra(), model, fix={"rate": 0})
    files = paper_files(presented(result))
    assert "A(t) = a ((2/3) G_DKT(t) + 1/3) + my_level\n" in files["methods.txt"]
    assert r"A(t) = a\,\left(\frac{2}{3}\,G_{\mathrm{DKT}}(t)" in files["methods.tex"]
    assert r"\lambda" not in files["parameters.tex"] + files["methods.tex"]
    assert "6666" not in str(result).partition("\n")[0] + files["parameters.tex"]


def test_methods_say_what_is_held_within_a_function_and_spell_greek_for_latex():
    result = oqs.fit(spectra(), "a * dynamic_kt * exp(-λ * t)", fix={"nu": 0})
    files = paper_files(presented(result))
    assert "The fit held ν = 0" in files["methods.txt"] and files["methods.tex"].isascii()


def test_a_users_text_stays_text_in_latex():
    assert prose(r"run_1.nxs $\input{x}$ E_a") == (
        r"run\_1.nxs \$\textbackslash{}input\{x\}\$ $E_{\mathrm{a}}$"
    )
