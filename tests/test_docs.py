"""The manual's commands and code run, page by page, and its links lead somewhere."""

import json
import re
import runpy
import shlex
import shutil
import warnings
from pathlib import Path
from unittest import mock

import pytest
from helpers import EXAMPLES, ROOT, assert_recovered, cli, refused

from musr_oqs_plugin.model.foreign_names import FOREIGN

PAGES = [ROOT / "README.md", EXAMPLES / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|msr|cif)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
ELSEWHERE = (
    "explore",
    "musrfit-plugin",
)  # they need a browser or musrfit, and have their own tests


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.slow
def test_a_page(page):
    """A block with a file name is saved under it. Of a shell block, the musr-oqs lines run, and
    print what a comment says that they do."""
    text, names = page.read_text(encoding="utf-8"), {}
    assert text.startswith("# ")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text) + re.findall(r'src="(.*?)"', text):
        assert (page.parent / link).exists(), link
    shutil.copytree(EXAMPLES, "example_runs")
    for language, file, body in BLOCK.findall(text):
        if file or language == "python":
            Path(file or "block.py").write_text(body, encoding="utf-8")
            names = names if file else runpy.run_path("block.py", names)
            continue
        for line in body.replace("\\\n", "").splitlines():
            words = shlex.split(line, comments=True)
            if words and words[0].endswith("musr-oqs") and words[1] not in ELSEWHERE:
                done = cli(*words[1:])
                assert done.status == 0, (line, done.err)
                assert line.partition("# prints: ")[2] in done.out.partition("\n")[0], done.out


def notebook(name):
    """Run a tutorial's cells, and return the names that they leave."""
    import matplotlib

    matplotlib.use("agg")
    cells = json.loads((ROOT / "docs" / "tutorials" / f"{name}.ipynb").read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    Path("cells.py").write_text("\n".join(code), encoding="utf-8")
    with warnings.catch_warnings(), mock.patch("tempfile.tempdir", str(Path.cwd())):
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        return runpy.run_path("cells.py")


@pytest.mark.slow
def test_the_first_analysis_finds_what_its_text_says():
    found = notebook("first_analysis")
    assert (found["usual"].quality, found["better"].quality) == ("bad", "good")
    assert_recovered(found["better"], {"nu_i": 0.5})
    assert found["energy"].value == pytest.approx(90, abs=2) and found["diffusion"]


@pytest.mark.slow
def test_the_lesson_on_memory_finds_what_its_text_says():
    found = notebook("kubo_toyabe_to_memory")
    assert found["wrong"].quality == "bad" and found["wrong"]["nu"].value < 0.25
    assert_recovered(found["right"], found["truth"])


@pytest.mark.slow
def test_the_crystal_tutorial_finds_what_its_text_says():
    found = notebook("crystal_to_hop_rate")
    assert_recovered(found["on_lattice"], found["truth"])
    assert found["crystal"].connection == "layers" and found["usual"]["nu"].value < 1


@pytest.mark.slow
def test_the_tutorial_on_own_fits_finds_what_its_text_says():
    found = notebook("your_own_fits")
    assert found["minuit"].values["nu"] == pytest.approx(0.4, abs=0.015)
    assert found["fitted"].params["nu"].value == pytest.approx(0.4, abs=0.05)
    assert_recovered(found["result"], {"delta": 1, "nu": 30})
    assert "damping_at_300" in found["analysis"].parameters
    assert found["analysis"].activation_energy.value == pytest.approx(100, abs=3)


def test_the_methods_name_every_model_term_and_the_table_every_foreign_name():
    methods = (ROOT / "docs" / "methods" / "activation_energy.md").read_text("utf-8")
    message = refused("analyse", EXAMPLES, "--require", "zzz")
    terms = set(message.partition("Choose from: ")[2].rstrip(".").split(", "))
    assert len(terms) > 40
    assert {name for name in terms if f"`{name}`" not in methods} <= {
        "jumps",
        "drifts",
        "run_baseline",
    }
    page = (ROOT / "docs" / "how_to" / "coming_from.md").read_text("utf-8")
    for theirs, (ours, _) in FOREIGN.items():
        assert re.search(rf"(?m)^\| `{re.escape(ours)}`.*`{theirs}`", page), theirs
