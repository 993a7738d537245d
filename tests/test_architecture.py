"""Dependencies point one way."""

import ast

import pytest
from helpers import ROOT

import musr_oqs_plugin as oqs

LAYERS = ["model", "data", "fitting", "studies", "report", "msr", "hosts", "explore", "cli"]
CORE = ROOT / "musr_oqs_plugin"


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    later = {*LAYERS[LAYERS.index(layer) + 1 :], "musr_oqs_functions", "musr_oqs_readers"}
    found = {
        (path.name, node.module)
        for path in (CORE / layer).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.level != 1
        and node.module.split(".")[0] in later
    }
    # A result shows itself in Jupyter and in print.
    assert found == (
        {("result.py", "report.page"), ("result.py", "report.terminal")}
        if layer == "fitting"
        else set()
    )


def test_every_public_name_exists_and_is_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in oqs.__all__:
        assert getattr(oqs, name) is not None and f"`{name}" in page, name
