"""What is drawn and tabulated is what the result holds."""

import csv
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, example, refused
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from series_helpers import JUMPS, KELVIN, LAW, T, quick, series

import musr_oqs_plugin as oqs
from musr_oqs_plugin.explore.own_data import own_data
from musr_oqs_plugin.fitting.result import Estimate
from musr_oqs_plugin.report.cells import Label
from musr_oqs_plugin.report.charts import Chart, Mark, Points
from musr_oqs_plugin.report.figures.charts import draw_chart
from musr_oqs_plugin.report.kinds import presented
from musr_oqs_plugin.report.terminal import as_text

K_B = 0.08617333


@pytest.fixture(scope="module")
def hopping():
    return quick(series(LAW + 0.05), "plateau", "memory")


@pytest.fixture(scope="module")
def frozen():
    return quick(series(0 * LAW))


@pytest.fixture(scope="module")
def shared():
    return oqs.scan(series(LAW)[2:], "ito_kadono", share=["delta", "q"], workers=1)


def panel(result, title):
    return next(a for a in oqs.plot_result(result).axes if a.get_title("left") == title)


def curves(axes):
    return {
        line.get_label(): line.get_xydata() for line in axes.lines if len(line.get_xdata()) > 20
    }


def points(axes):
    return np.concatenate([each[0].get_xydata() for each in axes.containers] or [np.empty((0, 2))])


def test_the_arrhenius_plot_has_the_fitted_law_its_band_and_the_free_rates(hopping):
    axes, own = panel(hopping, "Arrhenius plot"), hopping.parameters
    x, y = next(iter(curves(axes).values())).T
    activated = own["prefactor"].value * np.exp(-own["activation_energy"].value * x / 1000 / K_B)
    assert y == pytest.approx(activated + own["plateau"].value, rel=1e-5)
    expected = [(1000 / p.temperature, p.hop_rate.value) for p in hopping.points]
    assert points(axes) == pytest.approx(np.array(expected))
    names, trend = ["prefactor", "activation_energy", "plateau"], hopping.trends["hop_rate"]
    slopes = np.array([activated / own["prefactor"].value, -activated * x / 1000 / K_B, x**0]) / y
    covariance = [[hopping.covariance[a, b] for a in names] for b in names]
    error = np.sqrt(np.einsum("ik,ij,jk->k", slopes, covariance, slopes))
    assert np.log(trend.high / y) == pytest.approx(error, rel=0.03)


def test_a_shared_width_is_a_line_and_only_free_widths_are_points(hopping):
    axes, delta, q = panel(hopping, "Field widths"), hopping.fit["delta"], hopping.fit["q"].value
    levels = [line[:, 1].mean() for line in curves(axes).values()]
    assert levels == pytest.approx(delta.value * np.sqrt([1, 1 - q, q]))
    free = [point.free_width for point in hopping.points]
    assert points(axes)[:, 1] == pytest.approx([each.value for each in free])
    assert len({each.value for each in free}) == KELVIN.size
    assert all(abs(e.value - 0.3) < 3.5 * e.error and e.error > delta.error for e in free)
    assert "The model has one Δ" in as_text(hopping, verbose=False).replace("\n", " ")


def test_a_scans_shared_width_has_no_points_and_no_column(shared):
    axes = panel(shared, "Widths")
    assert not points(axes).size and axes.lines[0].get_ydata()[0] == shared.shared["delta"].value
    assert "delta (" not in str(shared)
    assert "delta" in shared.to_frame()["from_the_whole_series"][0].split()


def test_without_diffusion_there_are_limits_and_no_law(frozen):
    axes = panel(frozen, "Upper limits on the hop rate")
    assert not curves(axes) and frozen.answer == "no diffusion"
    assert points(axes)[:, 1] == pytest.approx([p.hop_rate.upper_limit for p in frozen.points])
    names = {path.name for path in oqs.save_result(frozen, "out", figures="svg")}
    assert "figure_memory.svg" not in names and "$< 0.0" in Path("out/parameters.tex").read_text(
        "utf-8"
    )


@given(
    st.lists(st.tuples(st.floats(0, 1e4), st.floats(1e-9, 1e6), st.booleans()), min_size=1),
    st.booleans(),
)
def test_no_point_leaves_the_plot(values, log):
    marks = [
        Mark(k, Estimate(value=v, error=e, undetermined=u)) for k, (v, e, u) in enumerate(values)
    ]
    chart = Chart("", Label("x"), Label("y"), [Points(Label("points"), marks)], log=log)
    draw_chart(axes := Figure().subplots(), chart)
    low, high = axes.get_ylim()
    assert len(points(axes)) == len(values) and all(low <= y <= high for y in points(axes)[:, 1])
    for mark in marks:
        drawn = chart.drawn(mark)
        assert drawn.y == mark.estimate.value or drawn.symbol.endswith("the scale")


def test_each_temperature_has_its_chi2_and_plain_dynamic_kt(hopping):
    oqs.save_result(hopping, "out")
    rows = list(csv.DictReader(Path("out/analysis.csv").read_text("utf-8").splitlines()))
    assert sum(float(row["chi2"]) for row in rows) == pytest.approx(hopping.chi2)
    assert sum(int(row["ndf"]) for row in rows) == hopping.ndf + len(hopping.covariance.names)
    worst = max(rows, key=lambda row: float(row["chi2"]) / int(row["ndf"]))["temperature_K"]
    assert re.findall(r"(?m)^(\d+) .*\(worst\)", str(hopping)) == [worst.removesuffix(".0")]
    for point in hopping.points:
        pulls = [
            (np.array(curve.data) - usual) / curve.error
            for curve, usual in zip(point.curves, point.dynamic_kt.asymmetry, strict=True)
        ]
        assert np.sum(np.square(pulls)) == pytest.approx(point.dynamic_kt.chi2)
    assert sum(point.dynamic_kt.chi2 for point in hopping.points) > 2 * hopping.chi2


def test_a_temperature_that_is_set_aside_stays_in_order_with_its_misfit():
    data = [replace(s, asymmetry=s.asymmetry + 0.01 * (s.temperature == 270)) for s in series(LAW)]
    result = quick(data, set_aside=[270])
    views = presented(result).views(Path())
    assert [view.name for view in views] == [f"{kelvin:g} K" for kelvin in KELVIN]
    curve = views[3].curves[0]
    true = 0.2 * JUMPS(T, delta=0.3, q=0.7, nu_i=LAW[3]) + 0.03
    assert curve.fit == pytest.approx(np.interp(curve.t, T, true), abs=1.5e-3)
    expected = sum(np.sum((0.01 / np.array(each.error)) ** 2) for each in views[3].curves)
    assert result.set_aside[0].common.chi2 == pytest.approx(expected, rel=0.1)


def test_the_terminal_has_one_screen_and_rivals_go_by_their_difference(hopping):
    short, full = as_text(hopping, verbose=False), str(hopping)
    assert len(short.splitlines()) < 40 and "Rejected models" not in short and "A(t) = " in short
    assert "hopping at a constant rate; without a plateau in the hop rate" in " ".join(full.split())


@pytest.mark.slow
def test_methods_read_like_a_papers():
    words = [*map(example, range(1, 17)), "--exclude-runs", 9, "--jump", "4,0.5,2", "--workers", 1]
    done = cli("analyse", *words, "--model", "dynamic_kt", "--forbid", "memory", "--figures", "svg")
    text = Path("results/methods.txt").read_text(encoding="utf-8")
    assert done.status == 0 and not re.search(r"\bjobs?\b|option|setting|--|exclude_", text)
    for part in (
        "A(t) = ",
        " to 16 µs",
        "from run 1 (20 G",
        "at 230 K, run 9: by the experimenters",
    ):
        assert part in text
    entry = Path("results/references.bib").read_text(encoding="utf-8")
    cff = dict(
        re.findall(r"(?m)^ *-? ?([\w-]+): (.*)", (ROOT / "CITATION.cff").read_text("utf-8"))[:9]
    )
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert cff["version"] == version and f"version = {{{version}}}" in entry
    assert cff["name"] in entry and f"year = {{{cff['date-released'][:4]}}}" in entry


@pytest.mark.slow
def test_an_overlay_has_every_sample_in_one_figure_and_table(hopping, frozen, shared):
    for name, result in (("=a", hopping), ("b", frozen), ("c", shared)):
        oqs.save_result(result, name)
    assert (
        cli("overlay", "=a", "b/result.json", "c", "--figures", "svg", "--out", "all").status == 0
    )
    rows = list(csv.DictReader(Path("all/samples.csv").read_text(encoding="utf-8").splitlines()))
    energies = {row["sample"]: row["activation_energy_meV"] for row in rows}
    expected = [hopping.activation_energy.value, "", shared.arrhenius["activation_energy"].value]
    assert energies == dict(zip(["'=a", "b", "c"], map(str, expected), strict=True))
    assert len(rows) == 3 * KELVIN.size - 1 and Path("all/figure_arrhenius.svg").exists()
    assert Path("all/parameters.tex").read_text(encoding="utf-8").count("(simulated) &") == 3
    assert "would be lost" in refused("overlay", "b", "c", "--out", "c")
    oqs.save_result(shared.points[0].fit, "one")
    assert "analyse or scan" in refused("overlay", "b", "one")


@pytest.mark.slow
def test_runs_with_one_number_are_no_copies_if_their_samples_differ():
    for name, energy in (("A", 100), ("B", 160)):
        rate = f"nu=0.4*exp(-{energy}/0.08617*(1/T-1/300))"
        more = [
            "--field",
            0,
            "--temperature",
            "240,270,300,330",
            "--detectors",
            2,
            "--seed",
            energy,
        ]
        cli(
            "simulate",
            "--out",
            name,
            "--model",
            "dynamic_kt",
            "--set",
            rate,
            "--set",
            "delta=0.3",
            *more,
        )
    Path("job.toml").write_text(
        'runs = [{ file = "A", sample = "A" }, { file = "B", sample = "B" }]'
    )
    more = ["--model", "dynamic_kt", "--alpha", 1, "--packing", 20, "--workers", 1]
    assert cli("scan", "job.toml", *more, "--figures", "svg").status == 0
    rows = list(
        csv.DictReader(Path("results/samples.csv").read_text(encoding="utf-8").splitlines())
    )
    energies = {row["sample"]: float(row["activation_energy_meV"]) for row in rows}
    assert len(rows) == 8 and energies == pytest.approx({"A": 100, "B": 160}, rel=0.1)
    assert Path("results/figure_arrhenius.svg").exists()
    assert "Overlay of 2 samples" in cli("overlay", "results").out


def test_every_kind_of_result_gives_a_frame(hopping, shared):
    fit = shared.points[2].fit
    assert [*fit.to_frame().loc["nu_i", ["value", "error", "unit"]]] == [
        fit["nu_i"].value,
        fit["nu_i"].error,
        "1/µs",
    ]
    models = oqs.compare(series(LAW)[6:8], ["static_kt", "dynamic_kt"], workers=1)
    rows = models.to_frame().set_index(["model", "name"])
    assert rows.loc[("dynamic_kt", "nu"), "value"] == models.models[1].fit["nu"].value
    assert shared.to_frame()["nu_i_error"].tolist() == [p.fit["nu_i"].error for p in shared.points]
    frame = hopping.to_frame()
    assert frame["temperature_K"].tolist() == KELVIN.tolist()
    assert frame["hop_rate"].tolist() == [point.hop_rate.value for point in hopping.points]
    assert set(frame["hop_rate_unit"]) == {"1/µs"} and frame["simulated"].all()


def test_the_explorer_opens_an_analysis_at_its_middle_temperature(hopping):
    oqs.save_result(hopping, "out")
    own = own_data([("result.json", Path("out/result.json").read_bytes())], 1.0)
    assert [run.field for run in own.runs] == [0, 10] and not own.notes
    widths = [own.preset["delta_mu"], own.preset["delta_i"]]
    assert own.scene.name == "at 270 K" and widths == pytest.approx([0.164, 0.251], abs=0.005)
