"""The report in a browser, without a network."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import EXAMPLES, cli
from series_helpers import LAW, quick, series

import musr_oqs_plugin as oqs

pytestmark = pytest.mark.browser

HOSTILE = "</script><img src=x onerror=window.hacked=1><b>"
# Where the residuals are drawn, read back through the labels of their axis.
RESIDUALS = """() => {
  const centre = (box) => box.top + box.height / 2;
  const middle = (node) => centre(node.getBoundingClientRect());
  const ticks = [...document.querySelectorAll("#spectra .y2tick text")];
  const value = (tick) => parseFloat(tick.textContent.replace("−", "-"));
  const [a, b] = [ticks[0], ticks.at(-1)];
  const points = document.querySelector("#spectra .subplot.xy2 .trace").querySelectorAll(".point");
  const slope = (value(b) - value(a)) / (middle(b) - middle(a));
  return [...points].map((p) => value(a) + (middle(p) - middle(a)) * slope);
}"""


@contextmanager
def opened(folder, width=1280):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = driver.chromium.launch(executable_path=path)
        tab, faults = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda request: request.url.startswith("http") and faults.append(request))
        tab.goto(Path(folder, "report.html").absolute().as_uri())
        tab.wait_for_selector("body[data-drawn]")
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        yield tab
        assert not faults
        browser.close()


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    oqs.save_result(result := quick(series(LAW + 0.05), "plateau"), folder)
    return result, folder


@pytest.mark.parametrize("width", [1280, 390])
def test_a_scan_keeps_text_as_text_and_follows_clicks_and_keys(width):
    shutil.copytree(EXAMPLES, "runs")
    runs = f'["1", {{ file = "8-19", sample = {json.dumps(HOSTILE)} }}]'
    Path("job.toml").write_text(f'data = "runs"\nruns = {runs}')
    Path("runs/simulated_00009.nxs").rename("runs/<b>&amp;00009.nxs")
    more = "--model", "ito_kadono", "--packing", 20, "--workers", 1, "--fix", "q=0.74"
    assert cli("scan", "job.toml", *more).status == 0
    with opened("results", width) as tab:
        assert HOSTILE in tab.inner_text("h1") and tab.evaluate("window.hacked") is None
        point = tab.locator("#charts .plot").first.locator(".point").first
        point.scroll_into_view_if_needed()
        box = point.bounding_box()
        tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        tab.locator("#spectra .legendtext", has_text="<b>&amp;00009.nxs").wait_for()
        assert tab.inner_text("#said").startswith("230 K")
        tab.keyboard.press("ArrowRight")
        assert tab.inner_text("#said").startswith("250 K")
        assert "--at 250:start:nu_i=" in tab.text_content("#lines")
        assert tab.locator("#map image").count() == 1


def test_a_zoom_rescales_the_asymmetry_and_leaves_the_residuals_true(analysis):
    result, folder = analysis
    with opened(folder) as tab:
        tab.select_option("#place", tab.input_value("#place"))
        curve = result.points[3].curves[0]
        zoom(tab)
        tab.wait_for_function("() => spectra.layout.yaxis.range[0] > 0.12")
        assert tab.evaluate("spectra.layout.xaxis.range[1]") < 2.5
        drawn = tab.evaluate(RESIDUALS)[:5]
        assert drawn == pytest.approx(tab.evaluate("spectra.data[2].y")[:5], abs=0.15)
        assert drawn == pytest.approx(curve.residual[:5], abs=0.15)


def test_the_chosen_temperature_is_marked_named_and_kept(analysis):
    result, folder = analysis
    with opened(folder, 390) as tab:
        tab.select_option("#place", "5")
        tab.reload()
        tab.wait_for_selector("body[data-drawn]")
        assert tab.text_content("#spectra .gtitle").startswith("350 K")
        assert (
            tab.evaluate("document.querySelector('#charts .plot').layout.shapes[0].x0")
            == 1000 / 350
        )
        tab.check("#overlay")
        label = f"plain dynamic KT (χ² = {result.points[5].dynamic_kt.chi2:.0f})"
        tab.locator("#spectra .legendtext", has_text=label).wait_for()
        (table := tab.locator(".table", has_text="(worst)")).click()
        tab.keyboard.press("ArrowRight")
        tab.wait_for_function("(table) => table.scrollLeft > 0", arg=table.element_handle())
        assert tab.inner_text("#said").startswith("350 K")


def test_a_download_is_vector_and_a_print_fits_a4(analysis):
    with opened(analysis[1]) as tab:
        (plot := tab.locator("#charts .plot").first).hover()
        with tab.expect_download() as download:
            plot.locator("[data-title^='Download']").click()
        assert download.value.suggested_filename == "Arrhenius_plot_simulated.svg"
        picture = Path(download.value.path()).read_text(encoding="utf-8")
        assert "fitted at each T" in picture and "±1σ" in picture
        assert "stroke-dasharray" not in picture and plot.locator(".shapelayer path").count() == 1
        tab.emulate_media(media="print")
        tab.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert not tab.locator("#charts .plot").first.locator(".shapelayer path").count()
        nodes = "[...document.querySelectorAll('.main-svg, table')]"
        edges = tab.evaluate(f"{nodes}.map((node) => node.getBoundingClientRect().right)")
        assert max(edges) <= 182 / 25.4 * 96 and tab.locator("#methods").is_visible()


def zoom(tab):
    (area := tab.locator("#spectra .nsewdrag").first).scroll_into_view_if_needed()
    box = area.bounding_box()
    tab.mouse.move(box["x"] + 2, y := box["y"] + box["height"] / 2)
    tab.mouse.down()
    tab.mouse.move(box["x"] + box["width"] / 6, y, steps=5)
    tab.mouse.up()
    tab.wait_for_function("() => spectra.layout.xaxis.range[1] < 2.5")
    return area


def test_axes_are_reset_after_a_zoom_and_a_step_and_a_hidden_curve_stays_hidden(analysis):
    with opened(analysis[1]) as tab:
        tab.locator("#spectra .legendtoggle").first.click()
        tab.wait_for_function("() => spectra.data[0].visible === 'legendonly'")
        zoom(tab)
        tab.click("#next")
        assert tab.inner_text("#said").startswith("310 K")
        tab.hover("#spectra")
        tab.locator("#spectra [data-title='Reset axes']").click()
        tab.wait_for_function("() => spectra.layout.xaxis.range[1] > 13")
        assert tab.evaluate("spectra.layout.yaxis.range[0]") < 0.1
        visible = tab.evaluate("spectra.data.map((trace) => trace.visible)")
        assert visible == ["legendonly"] * 3 + [True] * 3
        box = zoom(tab).bounding_box()
        tab.wait_for_timeout(400)
        tab.mouse.dblclick(box["x"] + 200, box["y"] + 20)
        tab.wait_for_function("() => spectra.layout.xaxis.range[1] > 13")


def test_the_first_screen_has_the_typeset_formula_and_two_tables(analysis):
    with opened(analysis[1]) as tab:
        titles = tab.locator("#tables h3").all_inner_texts()
        assert titles == ["Formula", "Parameters", "Temperatures"]
        assert tab.locator("#tables h3").last.bounding_box()["y"] < 800
        above, below = (
            part.bounding_box() for part in tab.locator("#tables mfrac").first.locator("> *").all()
        )
        assert above["y"] + above["height"] <= below["y"] + 1
