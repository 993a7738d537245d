"""What a run is, and which runs belong together. ../shared/cases/README.md has the right
answers."""

import csv
import functools
import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import KT, assert_recovered, case, cli, codes, real, refused, said, saved, spectra
from hypothesis import given, settings
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.loading.locate import number_in_name
from musr_oqs_plugin.intake.conditions import axis_groups
from musr_oqs_plugin.intake.samples import sample_names

TRUE = {"delta": 0.3, "nu": 0.3, "amplitude": 0.2, "background": 0.03}


def fitted(name, runs, *words):
    balance = () if "--calibration" in words else ("--alpha", 1)
    options = ["--data", case(f"intake/{name}"), "--model", "dynamic_kt", "--packing", 10]
    done = cli("fit", runs, *options, *balance, *words)
    assert done.status == 0, done.err
    return oqs.load_result("results")


def logbook(folder):
    return json.loads(cli("runs", folder, "--json").out)["runs"]


def run_at(field=0, number=1, **header):
    return replace(
        oqs.simulate("dynamic_kt", KT, field=field, number=number, detectors=16), **header
    )


@pytest.mark.parametrize(
    ("name", "samples"),
    [("unit", {"NMC 700C", "NMC 900C"}), ("point", {"LLZO 1.5% Al", "LLZO 15% Al"})],
)
def test_names_that_differ_by_a_number(name, samples):
    assert {row["sample"] for row in logbook(case(f"intake/names_with_a_{name}"))} == samples


@pytest.mark.parametrize("where", ["sample", "title"])
@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("NMC 500K", "NMC 600K", 2),
        ("Oxide 1.5T", "Oxide 15T", 2),
        ("Oxide d=-5", "Oxide d=5", 2),
        ("Oxide x=0.05", "Oxide x=0.5", 2),
        ("Garnet 1", "Garnet 12", 2),
        ("Garnet", "Garnet 5% Al", 2),
        ("Garnet B2", "Garnet B3", 2),
        ("Garnet 1,5% Al", "garnet 1.5 % al", 1),
        ("Garnet {T}K {B}G", "Garnet T={T} B={B}", 1),
    ],
)
def test_a_number_names_a_sample_unless_it_is_the_runs_own_condition(where, first, second, count):
    runs = [
        oqs.Spectrum(
            t=[1.0],
            asymmetry=0.2,
            error=0.01,
            field=b,
            temperature=t,
            **{where: name.format(T=t, B=b)},
        )
        for name in (first, second)
        for t in (100, 200)
        for b in (0, 10)
    ]
    assert len(set(sample_names(runs)[0])) == count


@pytest.mark.parametrize(
    "stem",
    [
        "run_0534_2nd", "SIM00534 (1)", "SIM00534-copy3", "emu00000534_v2_old", "lem12_his_534",
        "534a",
        "NMC811_534", "EMU00534_2", "run534_300K_10G", "EMU00000534_2024-01-31", "Copy 2 of run "
        "534",
    ],
)  # fmt: skip
def test_a_runs_number_is_not_a_suffix(stem):
    assert number_in_name(stem) == 534


def test_runs_load_by_their_own_numbers():
    folder = case("intake/number_in_a_suffix")
    assert [cli("asymmetry", n, "--data", folder).status for n in (1, 2, 534, 535)] == [2, 2, 0, 0]


@pytest.mark.parametrize(
    ("name", "runs", "code", "words"),
    [
        ("added_samples", "1+2", "samples", "'LiCoO2' and 'NaCoO2'"),
        ("added_samples", "1,2", "samples", "'LiCoO2' and 'NaCoO2'"),
        ("added_temperatures", "1+2", "temperatures_differ", "254.9 K"),
        ("added_twice", "1+2,1,2", "same_data", "twice"),
        ("added_twice", "1+2,2+3", "same_data", "twice"),
        (
            "field_only_in_the_log",
            "1,2",
            "field_log",
            "says 0 G, but its log Field_Danfysik reads 10",
        ),
    ],
)
def test_what_does_not_belong_together_is_named(name, runs, code, words):
    assert words in said(fitted(name, runs), code)


def test_other_counts_and_other_times_are_not_the_same_data():
    assert "same_data" not in codes(fitted("added_twice", "1+2,3"))
    halves = [
        oqs.reduce(run_at(), alpha=1, packing=7, **cut) for cut in ({"tmax": 3}, {"tmin": 3.001})
    ]
    assert "same_data" not in codes(oqs.fit(halves, "dynamic_kt"))
    with pytest.raises(oqs.InputError, match="which is the same run"):
        oqs.reduce([run_at(path="a.nxs"), run_at(path="copy.nxs")])


def test_sums_of_other_fields_and_groups_are_named():
    assert "in 101 G" in said(oqs.reduce([run_at(100), run_at(101, 2)]), "runs_differ")
    regrouped = run_at(number=2, forward=(1, 2, 3))
    assert "1-3 against 9-16" in said(oqs.reduce([run_at(), regrouped]), "runs_differ")
    assert not oqs.reduce([run_at(), regrouped], forward="1-8").findings


def test_periods_are_matched_and_chosen_by_label():
    matched = fitted("added_periods", "1+2", "--periods", 2)
    by_label = fitted("added_periods", "1+2", "--periods", "Light off")
    assert "matched by their labels" in said(matched, "runs_differ") and not by_label.findings
    assert matched["nu"].value == by_label["nu"].value
    assert "'light off' or 'light on'" in said(
        fitted("added_periods", "1,2", "--periods", 2), "runs_differ"
    )
    path = case("intake/added_periods/SIM00001.nxs")
    for both in ([1, 2], "1,2", ["light on", "light off"]):
        assert oqs.read_spectrum(path, periods=both).periods == "1+2"
    assert oqs.read_spectrum(path, periods="light off - light on").periods == "2-1"


@pytest.mark.parametrize(
    ("name", "runs", "words", "named"),
    [
        ("grouping_changes", 2, ["--calibration", 1], "detector 3 is grouped"),
        ("half_the_detectors_die", 2, ["--calibration", 1], "detectors 1-4 are dead"),
        ("detectors_fade", 2, ["--calibration", 1], "detectors 1-4 are dead"),
        ("dead_times_by_period", 1, ["--periods", 2], ""),
        ("skip_inside_a_bin", "1,2", ["--packing", 50, "--skip", "2.65:2.8"], ""),
        ("field_only_in_the_log", "1,2", ["--field-log", "auto"], ""),
    ],
)
def test_the_true_values_come_back(name, runs, words, named):
    result = fitted(name, runs, *words)
    assert_recovered(result, TRUE)
    assert named in said(result, "detector") and "field_log" not in codes(result)


@pytest.mark.parametrize("spoilt", [0, 1])
@pytest.mark.parametrize(
    ("count", "factor"), [(1, 0), (5, 0), (7, 0.01), (2, 0.9), (4, 0.8), (6, 0.85), (3, 1.3)]
)
def test_the_detectors_that_changed_are_named_and_no_others(spoilt, count, factor):
    runs = [run_at(0), run_at(10, 2), run_at(20, 3)]
    scale = np.where(np.arange(16) < count, factor, 1.0)[:, None]
    runs[spoilt] = replace(runs[spoilt], counts=np.rint(runs[spoilt].counts * scale))
    result = oqs.fit([oqs.reduce(run, alpha=1, packing=50) for run in runs], "exponential")
    assert f'exclude="{"1" if count == 1 else f"1-{count}"}"' in said(result, "detector")


def test_an_empty_detector_spoils_an_alpha_that_is_given_as_a_number():
    assert "detectors 1-4 are empty" in said(fitted("half_the_detectors_die", 2), "detector")


@given(st.integers(1, 60), st.floats(0.2, 3), st.floats(4, 8), st.floats(0.02, 2), st.floats(9, 15))
def test_no_raw_bin_outside_the_range_enters_a_point(packing, tmin, start, length, tmax):
    run = clean_run()
    t = (np.arange(run.bins) - run.t0[0]) * run.bin_width
    outside = (t < tmin - 1e-4) | (t > tmax + 1e-4) | ((t >= start) & (t <= start + length))
    spoilt = replace(run, counts=run.counts * np.where(outside, [[[3]] * 8 + [[1]] * 8], 1))
    cut = {"packing": packing, "tmin": tmin, "tmax": tmax, "skip": [(start, start + length)]}
    clean, found = (oqs.reduce(each, **cut) for each in (run, spoilt))
    np.testing.assert_array_equal([found.asymmetry, found.error], [clean.asymmetry, clean.error])
    assert abs(found.width.sum() / run.bin_width - (~outside).sum()) < 1.5


clean_run = cache(run_at)


def test_hidden_precession():
    kinds = [row["kind"] for row in logbook(case("intake/hidden_precession"))]
    assert kinds == ["calibration", "transverse", "transverse", "longitudinal", "zero field"]


def with_asymmetry(asymmetry, field):
    run = clean_run()
    t = np.maximum((np.arange(run.bins) - run.t0[0]) * run.bin_width, 0)
    rates = 8e3 * np.exp(-t / 2.197) * (1 + np.repeat([1, -1], 8)[:, None] * asymmetry(t))
    counts = np.random.default_rng(1).poisson(rates)[None]
    return oqs.reduce(replace(run, counts=counts, field=field, title=""))


@pytest.mark.parametrize(
    ("header", "true", "sigma", "amplitude"),
    [
        (20, 20, 0.8, 0.2),
        (100, 100, 3, 0.2),
        (3, 3, 0.05, 0.2),
        (0, 20, 0.1, 0.22),
        (20, 100, 0.2, 0.2),
        (2, 206, 0.3, 0.06),
    ],
)
def test_transverse_runs(header, true, sigma, amplitude):
    def swing(t):
        return amplitude * np.cos(oqs.GAMMA_MU * true * t) * np.exp(-((sigma * t) ** 2) / 2) + 0.02

    assert with_asymmetry(swing, header).transverse


@settings(max_examples=60)
@given(
    st.floats(0.05, 2),
    st.floats(0, 2),
    st.sampled_from([0, 1, 2, 5, 10, 20, 50, 100]),
    st.floats(0, 1),
)
def test_a_kubo_toyabe_dip_is_never_transverse(delta, hops, field, q):
    model = oqs.get_function("ito_kadono")
    values = {"field": field, "delta": delta, "q": q, "nu_i": hops * delta}
    assert not with_asymmetry(lambda t: 0.26 * model(t, **values), field).transverse


def test_a_logged_axis_is_grouped_by_its_own_scale():
    words = ["--against", "Cell_Voltage", "--model", "dynamic_kt", "--packing", 20, "--workers", 1]
    assert cli("scan", case("intake/against_a_voltage"), *words).status == 0
    rows = list(csv.DictReader(Path("results/scan.csv").read_text("utf-8").splitlines()))
    assert [float(row["Cell_Voltage"]) for row in rows] == [3.7, 3.75, 3.8, 3.85]
    assert [rows[0][key] for key in ("axis_unit", "nu_unit", "field_G")] == ["V", "1/µs", "0; 10"]
    assert "dataB2 = 10.0, 0, 0" in Path("results/scan.db").read_text("utf-8")


@given(st.floats(-6, 6), st.floats(-50, 50))
def test_an_axis_keeps_its_points_at_any_scale_and_offset(power, offset):
    places = np.repeat(np.arange(5) + offset, 2) + np.tile([0.01, -0.01], 5)
    assert axis_groups(list(places * 10**power), [0, 10] * 5) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_an_error_of_time_is_not_the_asymmetrys():
    result = fitted("error_of_time", "simulated.csv", "--field", 0, "--packing", 1)
    assert result["delta"].error == pytest.approx(0.003, abs=0.001)


@pytest.mark.parametrize(
    "other",
    ["dt", "t_err", "Error of time", "x error", "fit_error", "T (K)", "asymmetry fit", "function"],
)
def test_columns_are_matched_by_their_whole_meaning(other):
    rows = "".join(f"{k},0.5,0.2,0.01\n" for k in (1, 2, 3))
    Path("s.csv").write_text(f"time (us),{other},A(t),uncertainty\n{rows}")
    spectrum = oqs.read_spectrum("s.csv")
    assert (spectrum.t[0], spectrum.asymmetry[0], spectrum.error[0]) == (1, 0.2, 0.01)
    Path("s.csv").write_text("time,asymmetry,time error\n1,0.2,0.1\n2,0.2,0.1\n")
    assert "is the asymmetry's error" in refused("info", "s.csv")


def test_settings_of_one_run_hold_at_each_temperature_of_a_shared_scan():
    words = ["--model", "dynamic_kt", "--packing", 20, "--workers", 1, "--share", "delta"]
    words += ["--per-run", "background", "--fix", "background_run1=0.031"]
    words += ["--derive", "step=background_run2 - background_run1"]
    assert cli("scan", case("intake/fixed_in_a_shared_scan"), *words).status == 0
    fits = [point.fit for point in oqs.load_result("results").points]
    assert [(f["background_run1"].value, f["background_run1"].state) for f in fits] == [
        (0.031, "fixed")
    ] * 3
    assert [f["step"].value for f in fits] == pytest.approx(
        [f["background_run2"].value - 0.031 for f in fits]
    )


def test_only_the_temperature_at_fault_is_named():
    runs = [
        s
        for t in (200, 220, 240, 260, 280)
        for s in spectra(
            (0, 10), values=KT | {"delta": 0.7 if t == 220 else 0.3}, temperature=t, seed=t
        )
    ]
    text = said(
        oqs.scan(runs, "dynamic_kt", share="delta,amplitude,background", workers=1), "not_shared"
    )
    assert "delta at 220 K." in text and text.count(" K") == 1


def test_a_limit_on_the_memory_says_what_the_other_direction_gives():
    result = fitted(
        "limit_with_the_wrong_sign", "1-3", "--model", "spin_sde", "--upper-limit", "lambda_i"
    )
    assert 0 < result["lambda_i"].upper_limit < 0.002
    assert "parallel" in (text := said(result, "other_direction")) and "lambda_i = 0.00" in text
    done = cli("compare", "results/result.json", "--model", "spin_sde", "--out", "memory")
    assert "not seen" in (first := done.out.splitlines()[0]) and "direction" in first
    assert "other direction would give" in saved(Path("memory"))["memory"][0]["reason"]


def test_relaxation_is_not_taken_for_dead_time():
    run = real("isis/copper/EMU00020901.nxs")
    assert "silver" in refused("asymmetry", run, "--dead-times", "estimate")
    estimate = f"estimate:{real('isis/EMU00020883.nxs')}"
    spectrum = oqs.read_spectrum(run, dead_times=estimate, alpha=1.034, packing=10)
    assert oqs.fit(spectrum, "dynamic_kt")["delta"].value == pytest.approx(0.374, abs=0.006)


def test_a_kept_fit_is_not_reused_for_a_model_that_differs_only_elsewhere():
    kt = oqs.get_function("dynamic_kt")

    def plugin(factor):
        @oqs.fit_function(*kt.parameters)
        def mine(t, *, field, delta, nu):
            return kt(t, field=field, delta=delta, nu=nu if nu == 0.5 else factor * nu)

        return mine

    runs = spectra((0, 10))
    first, again, edited = (
        oqs.scan(runs, plugin(f), cache="kept", workers=1).points[0] for f in (1, 1, 2)
    )
    assert first.file == again.file
    assert edited.fit["nu"].value == pytest.approx(first.fit["nu"].value / 2, rel=1e-3)


def test_like_components_keep_their_labels():
    model = "a * exponential + b * exponential"
    runs = [
        spectra(
            (0,),
            model,
            {"a": 0.15, "b": 0.07, "rate_1": 0.1 + t / 3e3, "rate_2": 1 + t / 200},
            temperature=t,
            seed=t,
        )[0]
        for t in range(100, 400, 40)
    ]
    fits = [point.fit for point in oqs.scan(runs, model, workers=1).points]
    assert len({fit["rate_1"].value < fit["rate_2"].value for fit in fits}) == 1


def test_a_fit_that_runs_out_of_restarts_has_not_converged(monkeypatch):
    from musr_oqs_plugin.fitting import solve

    monkeypatch.setattr(solve, "_judged", lambda minimum, *_: [(minimum.x, -5.0)])
    assert not oqs.fit(spectra(), "dynamic_kt").valid


logbook_once = functools.cache(logbook)


@settings(max_examples=8)
@given(st.permutations(range(14)), st.text("ab1 _-(", max_size=6))
def test_the_logbook_does_not_depend_on_names_or_order(tmp_path_factory, order, decoration):
    source, folder = case("intake/names_with_a_unit"), tmp_path_factory.mktemp("renamed")
    files = sorted(source.iterdir())
    for place, file in zip(order, files, strict=True):
        shutil.copy(file, folder / f"{place:02d}{decoration}.nxs")
    shutil.copy(files[order[0]], folder / "another 7.nxs")

    def decisions(rows):
        return [
            (row["number"], row["sample"], row["kind"]) for row in rows if row["kind"] != "unusable"
        ]

    assert decisions(logbook(folder)) == decisions(logbook_once(source))


def test_real_copper_goes_through_the_whole_stage():
    runs = [*real("isis/copper").iterdir(), *(real(f"isis/EMU0002088{k}.nxs") for k in (2, 3))]
    job = {"runs": runs, "model": "dynamic_kt", "reduction": {"packing": 10, "tmax": 16}}
    apart = oqs.run_job(job | {"scan": {}}, workers=1)
    assert_recovered(apart.points[1].fit, {"delta": 0.374, "nu": 0.018}, errors=1.5)
    assert not {"samples", "detector", "field_log", "transverse"} & set(codes(apart))
