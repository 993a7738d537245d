import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import COMMAND, INTERRUPTIBLE, example, refused, spectra

import musr_oqs_plugin as oqs
from musr_oqs_plugin.explore import own_data, views, working
from musr_oqs_plugin.progress import tell


@pytest.mark.parametrize("preset", views.PRESETS)
def test_each_preset_draws_five_models(preset):
    curves, remarks = views.five_curves(views.PRESETS[preset])
    assert len(curves) == 5 and not remarks
    assert [values[0] for values in curves.values()] == pytest.approx([1] * 5, abs=1e-6)


def test_the_models_meet_when_nothing_moves():
    curves, _ = views.five_curves(
        views.PRESETS["crossover"] | {"nu_i": 0, "lambda_i": 0, "delta_i": 0}
    )
    x = (0.1 * views.T) ** 2
    for values in curves.values():
        np.testing.assert_allclose(values, 1 / 3 + 2 / 3 * (1 - x) * np.exp(-x / 2), atol=2e-3)


def test_dynamic_kt_misreads_the_hop_rate():
    truth = {
        "delta_mu": 0.15,
        "delta_i": 0.25,
        "nu_i": 0.5,
        "nu_mu": 0,
        "lambda_i": 0.02,
        "field": 0,
    }
    result = views.mistaken_fit(truth, 5e7)
    assert result["nu"].value == pytest.approx(0.19, abs=0.01)
    assert re.match(r"Simulated.*off by -6\d%", views.verdict(result, truth))


def test_an_upload_keeps_its_own_name():
    assert (
        own_data.own_run("mine.nxs", example(2).read_bytes(), 1.03).label == "mine.nxs (simulated)"
    )
    with pytest.raises(oqs.InputError, match=r"^mine\.nxs: not muon data"):
        own_data.own_run("mine.nxs", b"hello", 1.0)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot be used" in refused("explore", "--port", taken.getsockname()[1])


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    command = [*COMMAND, "explore", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            path = shutil.which("chromium") or shutil.which("chromium-browser")
            browser = driver.chromium.launch(executable_path=path)
            tab = browser.new_page(viewport={"width": 1250, "height": 800})
            tab.route(lambda url: not url.startswith(address), lambda route: route.abort())
            tab.set_default_timeout(90_000)
            tab.goto(address)
            yield tab
            browser.close()
        finally:
            server.kill()


# From a key to the new picture, by the page's own clock: driving a browser takes time too.
STOPWATCH = """() => {
    const source = () => document.querySelector("img[alt=plot]")?.src;
    let pressed, shown = source();
    window.delays = [];
    addEventListener("keydown", () => { pressed = performance.now() }, true);
    new MutationObserver(() => {
        if (source() && source() !== shown) delays.push(performance.now() - pressed);
        shown = source() || shown;
    }).observe(document.body, { subtree: true, childList: true, attributes: true });
}"""


def redraw(page, action):
    plot = page.locator("img[alt=plot]")
    before, start = plot.get_attribute("src"), time.monotonic()
    action()
    while plot.get_attribute("src") == before:
        assert time.monotonic() - start < 60, "the curves did not change"
        page.wait_for_timeout(10)


@pytest.mark.browser
def test_the_page_follows_its_widgets(page):
    """With SCREENSHOT set to a path, this also takes the manual's picture."""
    from playwright.sync_api import expect

    page.locator("img[alt=plot]").wait_for()
    memory = page.get_by_role("slider").nth(4)
    page.evaluate(STOPWATCH)
    for _ in range(7):
        redraw(page, lambda: memory.press("ArrowRight"))
    print(f"the curves follow a slider in {np.median(page.evaluate('delays')) / 1000:.3f} s")
    expect(memory).to_have_attribute("aria-valuenow", "0.17")
    redraw(page, lambda: page.locator("select").first.select_option("reversed field"))
    expect(page.get_by_role("slider").nth(5)).to_have_attribute("aria-valuenow", "-5")
    if path := os.environ.get("SCREENSHOT"):
        memory.blur()
        page.wait_for_timeout(1000)
        page.screenshot(path=path)
    page.get_by_role("tab", name="Fit with dynamic KT").click()
    page.get_by_text("Simulated data with a true hop rate of 0.3").wait_for()
    page.get_by_role("tab", name="Five models").click()
    expect(page.get_by_text("Events in each run")).to_have_count(0, timeout=90_000)
    redraw(page, lambda: page.locator("input[type=file]").first.set_input_files(example(12)))
    page.get_by_text("Your run is scaled").wait_for()
    expect(page.get_by_role("slider").nth(5)).to_have_attribute("aria-valuenow", "5")
    page.get_by_role("tab", name="Fit with dynamic KT").click()
    page.get_by_text("In your runs, dynamic KT finds").wait_for()


def test_reversing_the_field_changes_only_the_memorys_curve():
    size, pairs = views.reversal(views.PRESETS["reversed field"])
    np.testing.assert_array_equal(*pairs["spread of widths"])
    assert size == 5 and [curve[-1] for curve in pairs["memory"]] == pytest.approx(
        [0.5, -0.4], abs=0.06
    )


def test_a_result_gives_its_runs_its_values_and_chi2():
    oqs.save_result(oqs.fit(spectra(packing=1), "dynamic_kt"), "out")
    own = own_data.own_data(
        [("result.json", Path("out/result.json").read_bytes()), ("bad.json", b"{")], 1.0
    )
    assert len(own.runs) == 3 and own.notes[0].startswith("bad.json: ")
    assert own.preset["delta_i"] == pytest.approx(0.3, abs=0.005)
    points = sum(run.t.size for run in own.runs)
    right, wrong = (
        own_data.against_sliders("dynamic_kt", own.runs, own.preset | {"nu_i": nu})[1]
        for nu in (0.4, 0.2)
    )
    assert right < 1.3 * points < wrong / 3


@pytest.mark.browser
def test_the_page_draws_a_users_runs_and_reverses_the_field(page):
    page.locator("img[alt=plot]").wait_for()
    page.locator("input[type=file]").first.set_input_files([example(11), example(12)])
    page.locator("img[alt='your data']").wait_for()
    before = page.get_by_text("χ² = ").inner_text()
    redraw(page, lambda: page.get_by_role("slider").nth(1).press("ArrowRight"))
    assert page.get_by_text("χ² = ").inner_text() != before and "simulated" in before
    oqs.save_result(oqs.fit(spectra(), "dynamic_kt"), "out")
    page.locator("input[type=file]").first.set_input_files("out/result.json")
    page.locator("option", has_text="your result").first.wait_for(state="attached")
    page.get_by_text("its own model (solid)").wait_for()
    page.locator("select:visible").last.select_option(index=1)
    page.locator("[aria-valuenow='5']:visible").wait_for(timeout=20_000)
    page.locator("select").first.select_option("reversed field")
    page.get_by_role("tab", name="Reverse the field").click()
    page.get_by_text(
        re.compile(r"by up to 0\.[89]\d with memory, and by 0\.00 with a spread")
    ).wait_for()


@pytest.mark.browser
def test_ctrl_c_ends_the_explorer_while_a_page_is_open():
    from playwright.sync_api import sync_playwright

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([*COMMAND, "explore", "--no-browser"], **pipes, **INTERRUPTIBLE) as server,
        sync_playwright() as driver,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            tab.goto(address)
            tab.locator("img[alt=plot]").wait_for(timeout=90_000)
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=20)[1] and server.returncode == 0
        finally:
            server.kill()


def test_a_result_is_drawn_with_its_own_model_and_values_beyond_the_sliders():
    truth = {"a": 0.15, "delta": 0.95, "nu": 0.43, "f": 0.05, "rate": 4.0, "background": 0.06}
    model = "a * dynamic_kt + f * exponential + background"
    result = oqs.fit(spectra((20, 0), model, truth, temperature=245), model, start=truth)
    oqs.save_result(result, "out")
    own = own_data.own_data([("result.json", Path("out/result.json").read_bytes())], 1.0)
    said = own_data.own_view(own, own.preset)[0]
    chi2, points = map(float, re.search(r"χ² = (\S+) over (\d+) points", said).groups())
    assert "at 245 K" in said and "exponential" in said and 0.7 < chi2 / points < 1.3
    assert [own.preset[name] for name in ("delta_i", "nu_i", "field")] == pytest.approx(
        [result["delta"].value, result["nu"].value, 20], rel=2e-3
    )
    assert views.slider_span("delta_i", own.preset["delta_i"])["stop"] > 0.95
    assert own.preset["nu_i"] in views.slider_span("nu_i", own.preset["nu_i"])["steps"]
    assert own.scene.background == pytest.approx(0.06, abs=0.005)
    assert "not drawn" in own_data.models_view(own, own.runs[1], own.preset, 0.06)[-1]


def test_the_last_tab_fits_the_runs_that_are_loaded():
    found = own_data.fitted_view(own_data.OwnData(spectra(), []), 0.0)[0]
    assert float(re.search(r"ν = (\S+)", found)[1]) == pytest.approx(0.4, abs=0.03)


def test_a_slow_view_says_that_it_is_working_and_can_be_overtaken():
    shown, threads, go_on, reached = [], [], threading.Event(), []

    class Thread(threading.Thread):
        should_exit = False

        def start(self):
            threads.append(self)
            super().start()

    def slow():
        go_on.wait(60)
        tell("the next stage")
        reached.append("the end")
        return ["stale"]

    output = SimpleNamespace(replace=shown.append)
    marimo = SimpleNamespace(
        Thread=Thread, current_thread=threading.current_thread, output=output, Html=str
    )
    working.show(marimo, slow)
    assert working.WORKING in shown[-1]
    threads[0].should_exit = True
    working.show(marimo, lambda: ["<fresh>"])
    go_on.set()
    for thread in threads:
        thread.join()
    assert "&lt;fresh&gt;" in shown[-1] and not reached
