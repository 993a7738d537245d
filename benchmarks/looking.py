"""The cost of `look` against that of reading its runs, and the page of 500 runs in a browser.

The runs are simulated at the size of EMU's: 96 detectors and 2,000 bins. Reading is
`read_spectrum` of each file. The start-up is the same command on one run.
"""

import io
import shutil
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import partial
from pathlib import Path

import measure

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli import main
from musr_oqs_plugin.data.simulation import simulate_series

PATIENCE = 1.0  # seconds: the longest wait that does not break a train of thought (Nielsen 1993)
OPENING = 10.0  # seconds: the longest for which attention holds (the same)


def simulated(folder, temperatures):
    values = {"amplitude": "0.2", "background": "0.03", "delta": "0.2 + T / 2000"}
    setup = {"events": 2e7, "detectors": 96, "bins": 2000, "number": 1, "seed": 0}
    heats = [10.0 * 1.03**k for k in range(temperatures)]
    simulate_series(folder, "static_kt", values, heats, [0.0, 5.0, 10.0, 20.0, 40.0], None, setup)
    return sorted(folder.glob("*.nxs"))


def look(*words):
    with suppress(SystemExit), redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        main(["look", *map(str, words), "--alpha", "1"])
    assert "Saved" in said.getvalue(), said.getvalue()


def least_seconds(calls):
    """The least processor time of each call. They take turns, so other work slows all alike."""
    times = {name: [] for name in calls}
    for _ in range(4):
        for name, call in calls.items():
            start = time.process_time()
            call()
            times[name].append(time.process_time() - start)
    return {name: min(own) for name, own in times.items()}


def fifty_runs(files, scratch):
    outputs = {"--out": scratch / "page", "--plot": scratch / "runs.png"}
    calls = {
        "counts": lambda: all(oqs.read_run(file) for file in files),
        "spectra": lambda: all(oqs.read_spectrum(file) for file in files),
    }
    for option, path in outputs.items():
        calls[option] = partial(look, *files, option, path)
        calls[option, "start-up"] = partial(look, files[0], option, path)
    took = least_seconds(calls)
    print(f"       reading 50 runs: {took['spectra']:.2f} s; counts alone: {took['counts']:.2f} s")
    for option in outputs:
        cost = took[option] - took[option, "start-up"]
        measure.target(
            f"look {option}: {cost / took['spectra']:.2f} times the reading (at most 2), and "
            f"{cost / took['counts']:.2f} times that of the counts alone",
            cost <= 2 * took["spectra"],
        )


def page_of_many(folder, scratch):
    from playwright.sync_api import sync_playwright

    start = time.perf_counter()
    look(folder, "--out", scratch / "many")
    page = scratch / "many" / "report.html"
    print(
        f"       500 runs: {time.perf_counter() - start:.0f} s, {page.stat().st_size / 1e6:.0f} MB"
    )
    with sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        tab = driver.chromium.launch(executable_path=path).new_page(offline=True)

        def timed(what, limit, action):
            start = time.perf_counter()
            action()
            tab.wait_for_selector("body[data-drawn]")
            tab.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
            took = time.perf_counter() - start
            measure.target(f"{what}: {took:.2f} s (at most {limit:g})", took <= limit)

        def click(selector):
            return lambda: tab.dispatch_event(selector, "click")

        timed("the page opens", OPENING, lambda: tab.goto(page.as_uri()))
        assert tab.locator("#logbook tbody tr").count() == 500
        timed("a run is picked", PATIENCE, click("#logbook tbody tr:nth-child(7) input"))
        for view in ("counts", "fourier", "asymmetry"):
            timed(f"the view of {view}", PATIENCE, click(f"[value={view}]"))
        timed("all 500 are drawn", OPENING, click("#all"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        files = simulated(scratch / "runs", 100)
        fifty_runs(files[:50], scratch)
        page_of_many(scratch / "runs", scratch)
    measure.finish()
