"""The page of `look` in a browser, without a network."""

from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, example
from test_report_page import HOSTILE, opened

import musr_oqs_plugin as oqs

pytestmark = pytest.mark.browser

TRACES = """() => document.getElementById("spectra").data.map(
  (d) => ({name: d.name, x: d.x, y: d.y, x0: d.x0, dx: d.dx, error: d.error_y?.array}))"""


def traces(tab, view):
    tab.wait_for_selector(f"body[data-drawn={view}]")
    return [each for each in tab.evaluate(TRACES) if each["y"]]


@pytest.mark.parametrize("width", [1280, 390])
def test_runs_are_picked_rebinned_and_seen_in_three_views(width):
    Path("book.csv").write_text(f"run,sample\n1,Ag\n2-22,{HOSTILE}\n", encoding="utf-8")
    assert cli("look", EXAMPLES, "--alpha", 1.03, "--logbook", "book.csv").status == 0
    with opened("look", width) as tab:
        assert len(traces(tab, "asymmetry")) == 8 and tab.locator("#logbook tbody tr").count() == 22
        assert HOSTILE in tab.inner_text("#logbook") and tab.evaluate("window.hacked") is None
        tab.click("#none")
        assert not traces(tab, "asymmetry")
        tab.fill("#filter", "transverse")
        tab.click("#all")
        tab.fill("#rebin", "10")
        tab.press("#rebin", "Enter")
        (drawn,) = traces(tab, "asymmetry")
        packed = oqs.read_spectrum(example(1), alpha=1.03, packing=10)
        assert drawn["x"][:50] == pytest.approx(packed.t[:50], abs=1e-5)
        assert drawn["error"][:50] == pytest.approx(packed.error[:50], rel=0.01)
        assert drawn["y"][:50] == pytest.approx(packed.asymmetry[:50], abs=2e-4)

        tab.check("[value=counts]")
        run = oqs.read_run(example(1))
        forward = run.counts[0, np.array(run.forward) - 1].sum(axis=0)
        assert traces(tab, "counts")[0]["y"] == pytest.approx(forward.reshape(-1, 10).mean(axis=1))

        tab.check("[value=fourier]")
        (drawn,) = traces(tab, "fourier")
        assert drawn["x0"] + drawn["dx"] * np.argmax(drawn["y"]) == pytest.approx(0.271, abs=0.01)
        tab.evaluate("Plotly.relayout('spectra', {'xaxis.range': [0, 1.62646571]})")
        tab.locator("#spectra .x2tick", has_text="100").wait_for()
        top = tab.evaluate("document.getElementById('spectra').layout.xaxis2.range[1]")
        assert top == pytest.approx(120, abs=0.01)


def test_a_text_file_says_that_it_has_no_counts():
    oqs.write_spectrum(oqs.read_spectrum(example(11), alpha=1.03), "run.csv")
    assert cli("look", "run.csv").status == 0
    with opened("look") as tab:
        tab.check("[value=counts]")
        assert not traces(tab, "counts") and "hold no counts" in tab.inner_text("#said")
