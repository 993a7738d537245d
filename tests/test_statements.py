"""Each sentence of the output is held against the result that it speaks of."""

import csv
import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, KT, case, cli, real, saved, spectra
from matplotlib.figure import Figure
from series_helpers import KELVIN, LAW, only, quick, series

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.result import Estimate
from musr_oqs_plugin.report.cells import Label
from musr_oqs_plugin.report.charts import Chart, Line, Mark, Points
from musr_oqs_plugin.report.figures.charts import draw_chart
from musr_oqs_plugin.report.kinds import presented
from musr_oqs_plugin.report.paper.files import paper_files
from musr_oqs_plugin.report.terminal import as_text, finding_lines
from musr_oqs_plugin.studies.analysis_result import FittedSite


@pytest.fixture(scope="module")
def hopping():
    return quick(series(LAW + 0.05), "plateau")


def short(result):
    return " ".join(as_text(result, verbose=False).split())


def printed(result):
    return " ".join(text for _, text in finding_lines(result, verbose=False))


def left_out(folder):
    return {run["number"] for run in saved(Path(folder))["fates"] if run["fate"] == "left out"}


def test_saved_jobs_keep_the_runs_that_were_left_out():
    shutil.copytree(EXAMPLES, "runs")
    Path("runs/simulated_00003.nxs").write_bytes(b"cut short")
    more = "--model", "dynamic_kt", "--forbid", ",".join(only()), "--workers", 1, "--packing", 10
    first = cli("analyse", "1-16", "--data", "runs", "--exclude-runs", "8-10", *more, "--out", "a")
    again = cli("analyse", "a/job.toml", "--workers", 1, "--out", "b")
    fit = cli("fit", "a/fit.toml", "--out", "c")
    assert (first.status, again.status, fit.status) == (0, 0, 0)
    assert left_out("a") == left_out("b") == left_out("c") == {3, 8, 9, 10}
    assert saved(Path("c"))["chi2"] == pytest.approx(saved(Path("a"))["chi2"], abs=0.1)
    assert "Left out, as asked: 3 runs (8-10) at 230 K." in again.out.partition("\n\n")[0]
    assert f"<title>Sample {oqs.read_run('runs/simulated_00002.nxs').sample}" in Path(
        "c/report.html"
    ).read_text("utf-8")
    for folder in "abc":
        assert "No run was left out" not in Path(folder, "report.html").read_text("utf-8")


def test_the_stated_score_gives_each_models_distance(hopping):
    stated = "χ² + 8k for k free parameters, where a χ² above the number of bins N counts as "
    stated += "N(1 + ln(χ²/N))"
    assert stated in " ".join(str(hopping).split())
    assert stated in paper_files(presented(hopping))["methods.txt"]
    bins, chosen = sum(point.ndf for point in hopping.points), hopping.steps[-1]

    def score(row):
        counted = bins * (1 + math.log(row.chi2 / bins)) if row.chi2 > bins else row.chi2
        return counted + 8 * row.parameters

    assert any(row.chi2 > 1.5 * bins for row in hopping.rejected)
    for row in (*hopping.alternatives, *hopping.rejected):
        assert -row.gain == pytest.approx(score(row) - score(chosen), abs=1e-6)


def test_a_quantity_has_one_value_and_one_error(hopping):
    delta, energy, q = hopping.fit["delta"], hopping.activation_energy, hopping.mover.q
    oqs.save_result(hopping, "out")
    rows = csv.DictReader(Path("out/analysis.csv").read_text("utf-8").splitlines())
    widths = {(float(row["width_per_us"]), float(row["width_error_per_us"])) for row in rows}
    assert widths == {(delta.value, delta.error)}
    in_the_table = re.search(r"activation_energy (\S+ ± \S+) \*", short(hopping))[1]
    assert short(hopping).startswith(f"E_a = {in_the_table} meV")
    assert float(in_the_table.split()[-1]) == pytest.approx(energy.error, rel=0.05)
    assert (q.value, q.statistical) == (hopping.fit["q"].value, hopping.fit["q"].error)
    assert f" q {q.value:.3f} ± {q.error:.3f} *" in short(hopping)


def test_a_rate_that_gains_nothing_leaves_the_width_its_error():
    model = {"dynamics": "jumps", "law": "constant"}
    model["additions"] = ["few_neighbours", "electronic_activated"]
    model["start"] = {"delta": 0.333, "q": 0.15, "nu_i": 0, "electronic_rate": 0.084}
    job = {"runs": [str(real("../experiments/no_diffusion"))], "analyse": {"model": model}}
    result = oqs.run_job(job, workers=1)
    delta, free = result.parameters["delta"], [point.free_width for point in result.points]
    assert result.answer == "no diffusion" and result.parameters["nu_i"].state == "fixed"
    assert delta.error < min(each.error for each in free)
    assert all(abs(delta.value - each.value) < 3 * each.error for each in free)
    assert result.reason in short(result) and result.reason not in printed(result)


def test_the_first_line_names_the_temperatures_that_measure_the_energy(hopping):
    activated = KELVIN[LAW > 0.05]
    assert hopping.range == (150, 390) and activated[0] > 150
    assert f"meV from {activated[0]:g} to 390 K" in short(hopping).partition(";")[0]


def test_each_rate_is_named_and_stands_beside_the_conventional_one(hopping):
    usual = oqs.fit(series(LAW + 0.05)[6:8], "dynamic_kt")["nu"].value
    point, text = hopping.points[3], short(hopping)
    assert point.dynamic_kt_rate.value == pytest.approx(usual, rel=0.35)
    assert "ν_i (1/µs) ν_i, model ν_KT (1/µs)" in text
    ratios = [p.hop_rate.value / p.dynamic_kt_rate.value for p in hopping.points]
    said = re.search(r"ν_i is (\S+) to (\S+) times ν_KT, since", text).groups()
    assert [*map(float, said)] == pytest.approx([min(ratios), max(ratios)], rel=0.05)


def test_a_muon_that_tunnels_is_not_called_an_ion():
    rates = LAW + 0.3 * (150 / KELVIN) ** 6
    result = quick(series(rates, q=1), "tunnelling")
    assert result.mover.verdict == "the muon" and "ν is the muon's hop rate" in short(result)
    assert not re.search(r"\bions?\b", short(result))
    assert result.activated_range[0] in KELVIN[rates < 2 * LAW][:2]


def test_methods_are_short_paragraphs_without_code(hopping):
    files = paper_files(presented(hopping))
    paragraphs = files["methods.txt"].split("\n\n")
    assert len(paragraphs) > 4 and max(len(each.split()) for each in paragraphs) < 110
    assert "ν_i = ν_0 exp(−E_a/(k_B T)) + ν_c" in files["methods.txt"]
    assert not re.search(r" \* |[a-z]{2}_[a-z]", files["methods.txt"])
    assert r"\exp\left(-\frac{E_{\mathrm{a}}}{k_\mathrm{B}\,T}\right)" in files["methods.tex"]
    assert (files["methods.tex"] + files["parameters.tex"]).isascii()
    assert not re.search("valid|quality", files["parameters.tex"])
    assert "nu_mu" not in short(hopping) and "attempt rate" in files["parameters.tex"]


def test_no_lambda_is_shown_where_memory_is_not_seen(hopping):
    strength = Estimate(value=0.039, error=0.01)
    points = [point.model_copy(update={"memory": strength}) for point in hopping.points]
    for verdict, shown in (("not seen", False), ("ambiguous", True)):
        memory = hopping.memory.model_copy(update={"verdict": verdict, "tested": True})
        result = hopping.model_copy(update={"points": points, "memory": memory})
        panels = [chart.y.name for chart in presented(result).figures()["parameters"]]
        assert ("Λ" in panels) == ("Λ (1/µs²)" in short(result)) == shown
    unseen = hopping.memory.model_copy(update={"verdict": "not seen", "tested": True})
    parameters = hopping.parameters | {"lambda_i": strength.model_copy(update={"role": "memory"})}
    result = hopping.model_copy(update={"memory": unseen, "parameters": parameters})
    assert "are no evidence for it" in short(result)


def test_a_question_mark_on_a_small_error_has_its_reason():
    values = KT | {"delta": 0.5, "nu": 9}
    data = [
        s
        for kelvin in (200, 250)
        for s in spectra([0], values=values, temperature=kelvin, seed=kelvin)
    ]
    scan = oqs.scan(data, "dynamic_kt", constrain={"delta": (0.5, 0.01)}, workers=1)
    rate = scan.points[0].fit["nu"]
    assert rate.undetermined and rate.error < 0.2 * rate.value
    assert "For 200 K, a plain exponential fits as well." in short(scan)


def test_a_quality_that_chi2_does_not_explain_shows_its_statistic():
    (fine,) = spectra([0], packing=1)
    wave = 0.25 * fine.error * np.cos(2 * fine.t)
    result = oqs.fit(
        replace(fine, asymmetry=fine.asymmetry + wave, error=1.0 * fine.error), "dynamic_kt"
    )
    assert result.quality != "good" and result.chi2 < 1.07 * result.ndf
    said = re.search(r"by p = (\S+) in wide bins", short(result))[1]
    assert float(said) == pytest.approx(result.p_value, rel=0.5) and result.p_value < 0.01


def test_a_scan_whose_rate_does_not_rise_is_not_warned_about_a_law():
    data = [
        replace(s, logged_temperature=0.9512345 * kelvin)
        for kelvin in (20, 30, 40)
        for s in spectra([0], temperature=kelvin, seed=kelvin)
    ]
    model = "amplitude * dynamic_kt * exponential + background"
    scan = oqs.scan(data, model, workers=1)
    assert "4.9% below" in printed(scan) and not re.search("Arrhenius|energy", printed(scan))
    panels = presented(scan).figures()["parameters"]
    assert [chart.y.symbol for chart in panels] == [r"\Delta", r"\nu", r"\lambda"]
    asked = oqs.scan(data, model, plateau=True, temperature="logged", workers=1)
    assert "no Arrhenius fit" in printed(asked) and "logged" not in printed(asked)
    assert [point.temperature for point in asked.points] == [19.02, 28.54, 38.05]


def test_the_key_explains_every_symbol():
    marks = [
        Mark(1, Estimate(value=1, error=0.1)),
        Mark(2, Estimate(value=1, error=0.1), doubt="from a bad fit"),
        Mark(3, Estimate(value=900, error=5000, undetermined=True)),
        Mark(4, Estimate(value=0, error=1, upper_limit=1.1)),
    ]
    line = Line(Label("model"), [1, 4], [1, 1], [0.9, 0.9], [1.1, 1.1])
    chart = Chart("", Label("x"), Label("y"), [Points(Label("points"), marks)], [line])
    draw_chart(axes := Figure().subplots(), chart)
    key = {text.get_text() for text in axes.get_legend().get_texts()}
    assert key == {
        *("points", "model", "±1σ, statistical"),
        *("from a bad fit", "above the scale", "95% upper limit"),
    }


def test_a_moved_result_finds_the_file_that_its_model_names():
    Path("old/tables").mkdir(parents=True)
    grid = "--grid", "delta=0.25:0.35:4", "--grid", "nu=0.3:0.5:4", "--grid", "field=0"
    assert cli("table", "dynamic_kt", *grid, "--out", "old/tables/kt.h5").status == 0
    result = oqs.fit(spectra([0]), "amplitude * table('old/tables/kt.h5') + background")
    oqs.save_result(result, "old/results")
    expected = result.eval([1.0])
    Path("old").rename("new")
    Path("new/results/kt.h5").write_bytes(b"another file of that name")
    moved = oqs.load_result("new/results")
    assert "new/tables/kt.h5" in moved.model and moved.eval([1.0]) == pytest.approx(expected)


def test_each_of_several_samples_gets_a_plan():
    more = "--model", "dynamic_kt", "--alpha", 1, "--packing", 20, "--workers", 1
    assert cli("scan", case("folders/two_samples"), *more).status == 0
    names = sorted(path.parent.name for path in Path("results").glob("*/result.json"))
    text, plans = cli("plan", "results").out, json.loads(cli("plan", "results", "--json").out)
    assert len(names) == 2 and all(f"Sample {name}. Measure next" in text for name in names)
    for name in names:
        assert plans["series"][name] == json.loads(cli("plan", f"results/{name}", "--json").out)


def test_a_bad_fit_casts_doubt_on_the_structure_first():
    Path("old").mkdir()
    cif = shutil.copy(EXAMPLES / "LiCoO2.cif", "old")
    crystal = {"mobile": "Li", "occupancy": "Li=0.73"}
    call = f"lattice({cif!r}, mobile='Li', occupancy='Li=0.73', muon_site='0,0,0.31', muons=1)"
    job = {"dynamics": call, "law": "activated"}
    result = quick(series(LAW)[4:12:], model=job, structure=cif, **crystal)
    assert result.quality == "bad" and not (result.muon_sites or result.diffusion)
    site = {"position": (0, 0, 0.31), "quadrupole": "none", "share": 1, "calculated_q": 0.8}
    site = FittedSite(**site, calculated_width=0.4, width=0.37, width_error=0.001)
    assert "Muon site 0" not in str(result.model_copy(update={"muon_sites": [site]}))
    assert "Check first that the structure" in short(result) and not result.next_measurement
    assert not re.search(r"is fitted, and|/µs is fitted|100 G", short(result) + printed(result))
    methods = paper_files(presented(result))["methods.txt"]
    assert "G_lattice(t)" in methods and ".cif" not in methods
    oqs.save_result(result, "old/results")
    Path("old").rename("new")
    assert oqs.load_result("new/results").model_at(300)([0.0]) == pytest.approx(0.23, abs=0.02)
