"""The time and memory of `analyse` on one core, and the size and speed of a long report."""

import measure

# isort: split
import shutil
import tempfile
import time
from pathlib import Path

import experiments
import paper_scheme
from playwright.sync_api import sync_playwright

import musr_oqs_plugin as oqs

SEED = 1007  # three fields, and a model that the search must add to


def timed(temperatures):
    spectra, start = experiments.with_diffusion(SEED, temperatures).spectra, time.process_time()
    result = oqs.analyse(spectra, workers=1)
    return time.process_time() - start, len(spectra), result


def seconds_to_open(report):
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(report.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        return tab.evaluate("performance.now()") / 1000


if __name__ == "__main__":
    baseline, (took, runs, _) = paper_scheme.seconds_a_curve(), timed(10)
    measure.target(
        f"{runs} runs: {took:.0f} s, {took / baseline:.2f} of a curve (target 1)", took <= baseline
    )
    measure.target(
        f"peak memory: {measure.peak_memory():.0f} MB (target 500)", measure.peak_memory() < 500
    )
    longer, _, result = timed(100)
    measure.target(
        f"ten times the temperatures: {longer / took:.1f} times as long (target 10)",
        longer <= 10 * took,
    )
    with tempfile.TemporaryDirectory() as folder:
        oqs.save_result(result, folder)
        size, opening = (
            (report := Path(folder, "report.html")).stat().st_size / 1e6,
            seconds_to_open(report),
        )
    measure.target(
        f"their report: {size:.1f} MB (target 10), drawn in {opening:.1f} s (target 2)",
        size < 10 and opening < 2,
    )
    measure.finish()
