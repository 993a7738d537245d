"""Dependencies point one way."""

import ast
import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

from musr_oqs_plugin.codes import CODES

LAYERS = [
    "structure",
    "model",
    "data",
    "intake",
    "fitting",
    "trends",
    "jobs",
    "studies",
    "report",
    "msr",
    "hosts",
    "explore",
    "cli",
]
CORE = ROOT / "musr_oqs_plugin"


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    later = {*LAYERS[LAYERS.index(layer) + 1 :]}
    found = {
        (path.name, module.name)
        for path in (CORE / layer).rglob("*.py")
        for module in imported_modules(path)
        if module.relative_to(CORE).parts[0].removesuffix(".py") in later
    }
    assert not found
    assert not any(
        re.search(r"^\s*(from|import) musr_oqs_(functions|readers)", path.read_text("utf-8"), re.M)
        for path in (CORE / layer).rglob("*.py")
    )


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            named = [home] if node.module else [home / alias.name for alias in node.names]
            yield from (each.with_suffix(".py") for each in named)


def test_no_imports_go_in_a_circle():
    files = [
        path
        for top in (CORE, ROOT / "functions", ROOT / "data_readers")
        for path in top.rglob("*.py")
    ]
    graph = {path: set(imported_modules(path)) for path in files}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(files)


def test_no_imports_go_in_a_circle_between_the_folders_of_studies():
    studies, graph = CORE / "studies", {}

    def part(path):
        return path.relative_to(studies).parts[0].removesuffix(".py")

    for path in studies.rglob("*.py"):
        inner = {part(each) for each in imported_modules(path) if each.is_relative_to(studies)}
        graph.setdefault(part(path), set()).update(inner - {part(path)})
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("estimators") < order.index("selection") < order.index("conclusions")


def test_no_folder_of_studies_has_over_twenty_files():
    counts = Counter(path.parent.name for path in (CORE / "studies").rglob("*.py"))
    assert max(counts.values()) <= 20, counts


def test_each_step_on_the_methods_page_is_a_function():
    page = (ROOT / "docs" / "methods" / "activation_energy.md").read_text(encoding="utf-8")
    source = "".join(path.read_text("utf-8") for path in (CORE / "studies").rglob("*.py"))
    steps = set(re.findall(r"`(\w+)\(\)`", page))
    assert len(steps) > 10 and steps <= set(re.findall(r"def (\w+)\(", source))


def test_the_manual_lists_every_code_as_it_is():
    page = (ROOT / "docs" / "reference" / "findings.md").read_text(encoding="utf-8")
    rows = [
        (code, section.partition("`")[0], meaning)
        for section in page.split("## `")[1:]
        for code, meaning in re.findall(r"^- `(\w+)`: (.*)$", section, re.MULTILINE)
    ]
    assert rows == [(code, kind.severity, kind.meaning) for code, kind in CODES.items()]


def test_the_list_of_packages_is_the_tree():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in setup["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert sorted(setup["packages"]) == sorted(found)
