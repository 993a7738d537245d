"""From an untidy folder to an energy and the paper's files."""

import csv
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    COMMAND,
    EXAMPLES,
    INTERRUPTIBLE,
    KT,
    assert_recovered,
    case,
    cli,
    codes,
    ended,
    said,
    saved,
    spectra,
)

import musr_oqs_plugin as oqs
from musr_oqs_plugin.intake.samples import sample_names

QUICK = ["--model", "dynamic_kt", "--packing", 10, "--workers", 1]
SHARED = ["delta", "amplitude", "background"]


def arrhenius(temperature, energy=90):
    return 0.4 * np.exp(energy / 0.08617333 * (1 / 250 - 1 / temperature))


def series(rates, **changes):
    """`rates` are by temperature, and `changes` are other true values, as T200={...}."""
    return [
        s
        for t, nu in rates.items()
        for s in spectra(
            (0, 10), values=KT | {"nu": nu} | changes.get(f"T{t}", {}), temperature=t, seed=t
        )
    ]


LAW = {t: arrhenius(t) for t in (200, 220, 240, 260, 280)}


def add_runs(temperatures, first, **more):
    for k, (t, b) in enumerate(itertools.product(temperatures, (0, 10)), first):
        values = KT | {"nu": arrhenius(t)} | more
        oqs.simulate(
            "dynamic_kt",
            values,
            field=b,
            temperature=t,
            number=k,
            detectors=2,
            path=f"runs/{k}.nxs",
        )


@pytest.mark.slow
def test_two_samples_are_two_series():
    done = cli("scan", case("folders/two_samples"), *QUICK)
    assert (
        done.status == 0
        and "2 samples" in done.out.splitlines()[0]
        and not Path("results/result.json").exists()
    )
    for name, energy, alpha in (("A", 100, 1.05), ("B", 140, 0.97)):
        scan = oqs.load_result(f"results/{name}")
        assert_recovered(scan.arrhenius, {"activation_energy": energy})
        assert scan.calibration.value == pytest.approx(alpha, abs=0.003)
    assert cli("fit", "results/B/result.json", "--out", "again", "--workers", 1).status == 0
    assert saved(Path("again"))["arrhenius"] == saved(Path("results/B"))["arrhenius"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            [
                "LiCoO2|",
                "LiCo02|",
                "|LiCoO2 T=240 F=0",
                "licoo2 |",
                "LiCOo2|",
                "LiCoO|",
                "|",
                "LiCoO2|",
            ],
            "aaaaaaaa",
        ),
        (["|NaxCoO2 x=0.6 T=200K ZF"] * 4 + ["|NaxCoO2 x=0.7 T=200K ZF"] * 4, "aaaabbbb"),
        (["LiMnO2|"] * 4 + ["LiMoO2|"] * 4, "aaaabbbb"),
        (["old|LLZO_T=1_F=0"] * 4 + ["old|LATP_T=1_F=0"] * 4, "aaaabbbb"),
        (
            [f"|LLZO {t}K LF10G cooling" for t in range(4)]
            + [f"|LLZO warming T={t} B=5G" for t in range(4)],
            "aaaaaaaa",
        ),
    ],
)
def test_samples_are_told_apart_and_slips_are_not(names, expected):
    runs = [
        oqs.Spectrum(
            t=[1.0],
            asymmetry=0.2,
            error=0.01,
            field=0.0,
            temperature=100.0 + 10 * (k % 4),
            **dict(zip(("sample", "title"), name.split("|"), strict=True)),
        )
        for k, name in enumerate(names)
    ]
    found, _ = sample_names(runs)
    assert "".join("ab"[list(dict.fromkeys(found)).index(name)] for name in found) == expected


def test_the_logbook_and_the_jobs_word_against_it():
    add_runs([200, 230, 260], 2)
    oqs.simulate("dynamic_kt", field=100, transverse=True, path="runs/1.nxs", detectors=2)
    oqs.simulate("dynamic_kt", field=20, transverse=True, number=9, path="runs/9.nxs", detectors=2)
    shutil.copy("runs/4.nxs", "runs/4 (copy).nxs")
    Path("runs/10.nxs").write_bytes(Path("runs/4.nxs").read_bytes()[:3000])
    rows = json.loads(cli("runs", "runs", "--json", "--packing", 50, "--tmin", 5).out)["runs"]
    kinds = [
        "calibration",
        *["zero field", "longitudinal"] * 3,
        "transverse",
        "unusable",
        "unusable",
    ]
    assert [row["kind"] for row in rows] == kinds and any(
        "same run as 4.nxs" in row["reason"] for row in rows
    )
    assert [
        row["kind"] for row in csv.DictReader(cli("runs", "runs", "--csv").out.splitlines())
    ] == kinds
    job = {"model": "dynamic_kt", "reduction": {"packing": 50}, "scan": {}}
    scan = oqs.run_job(job | {"runs": "runs"}, workers=1)
    assert [len(point.runs) for point in scan.points] == [2, 2, 2] and scan.calibration
    overruled = [
        {"file": "runs/3.nxs", "kind": "unusable"},
        {"file": "runs/9.nxs", "kind": "calibration"},
    ]
    scan = oqs.run_job(job | {"runs": ["runs", *overruled]}, workers=1)
    assert [len(point.runs) for point in scan.points] == [1, 2, 2] and "9.nxs" in scan.settings[
        "calibration"
    ]["file"][0]


@pytest.mark.parametrize(("nu", "points"), [(arrhenius(220), 5), (1.3 * arrhenius(220), 6)])
def test_a_second_visit_is_pooled_only_if_it_agrees(nu, points):
    again = [
        replace(s, number=50 + s.number)
        for s in spectra((0, 10), values=KT | {"nu": nu}, temperature=220, seed=1)
    ]
    scan = oqs.scan([*series(LAW), *again], "dynamic_kt", workers=1)
    assert len(scan.points) == points and ("visits_differ" in codes(scan)) == (points == 6)
    assert_recovered(scan.arrhenius, {"activation_energy": 90})


def test_the_rising_part_of_a_peak_gives_the_energy():
    assert "from 190 to 270 K" in cli("scan", case("folders/peak"), *QUICK).out.splitlines()[0]
    scan = oqs.load_result("results")
    assert_recovered(scan.arrhenius, {"activation_energy": 100})
    assert scan.range_shifts["190 to 300 K"] < 70 and scan.points[-1].left_out


@pytest.mark.parametrize(
    "rates", [[0.3] * 5, [0.6, 0.5, 0.4, 0.3, 0.2], [0.2, 0.6, 0.25, 0.7, 0.3]]
)
def test_no_energy_where_no_range_follows_the_law(rates):
    scan = oqs.scan(series(dict(zip(LAW, rates, strict=True))), "dynamic_kt", workers=1)
    assert (
        scan.arrhenius is None
        and "no_energy" in codes(scan)
        and "no activation energy" in str(scan).splitlines()[0]
    )


def test_a_bad_fit_stays_out_and_shows_in_the_heading():
    data = series(LAW)
    data[4] = replace(data[4], asymmetry=data[4].asymmetry * np.exp(-0.1 * data[4].t))
    scan = oqs.scan(data, "dynamic_kt", workers=1)
    assert (
        scan.points[2].left_out == "the fit is bad"
        and "quality bad at 1 of 5" in str(scan).splitlines()[0]
    )
    assert_recovered(scan.arrhenius, {"activation_energy": 90})


def test_sharing_is_the_global_fit_and_its_covariance_reaches_the_law():
    scan = oqs.scan(series(LAW), "dynamic_kt", share=SHARED, workers=1)
    whole = oqs.fit(series(LAW), "dynamic_kt", per_group=["nu"])
    names = [f"nu_group{k}" for k in range(1, 6)]
    rates = np.array([whole[name].value for name in names])
    assert [point.fit["nu"].value for point in scan.points] == pytest.approx(rates, rel=1e-4)
    weights = np.linalg.inv(
        [[whole.covariance[a, b] for a in names] for b in names] / np.outer(rates, rates)
    )
    design = np.column_stack([-1 / (0.08617333 * np.array(list(LAW))), np.ones(5)])
    variance = scan.arrhenius.covariance["activation_energy", "activation_energy"]
    assert variance == pytest.approx(np.linalg.inv(design.T @ weights @ design)[0, 0], rel=2e-3)
    assert scan.quality == "good" and "not_shared" not in codes(scan)


def test_what_cannot_be_shared_is_named():
    scan = oqs.scan(series(LAW, T240={"delta": 0.32}), "dynamic_kt", share=SHARED, workers=1)
    assert (
        "These differ: delta at 240 K." in said(scan, "not_shared")
        and "do not allow" in str(scan).splitlines()[0]
    )


@pytest.mark.slow
def test_the_examples_shared_energy():
    words = ["scan", EXAMPLES / "scan.toml", "--packing", 5, "--workers", 1]
    suggested = re.search(r"add --share (\S+)", cli(*words).err)[1]
    assert cli(*words, "--share", suggested).status == 0
    energy = oqs.load_result("results").arrhenius["activation_energy"]
    assert abs(energy.value - 90) < 3 * energy.error < 3.6


def test_a_law_in_temperature_is_fitted_to_the_spectra():
    tie = {"nu": "A*exp(-E/(k_B*T))"}
    result, truth = (
        oqs.fit(series(LAW), "dynamic_kt", tie=tie),
        {"E": 90, "A": 0.4 * np.exp(90 / 0.08617333 / 250)},
    )
    assert_recovered(result, truth)
    scan = oqs.scan(series(LAW), "dynamic_kt", tie=tie, share=SHARED, workers=1)
    assert (
        scan.shared["E"].value == pytest.approx(result["E"].value, abs=0.02)
        and scan.arrhenius is None
    )


@pytest.mark.parametrize(
    ("against", "expected"), [("field", [0, 5, 10]), ("time", [0, 2, 4]), ("pressure", [1, 3, 5])]
)
def test_parameters_against_the_field_the_time_or_a_log(against, expected):
    data = [
        replace(s, start_time=f"2026-01-01T0{2 * k}:00:00", logs={"Pressure": 1.0 + 2 * k})
        for k, s in enumerate(spectra())
    ]
    scan = oqs.scan(data, "dynamic_kt", against=against, workers=1)
    assert [point.x for point in scan.points] == expected and scan.arrhenius is None
    assert against.replace("field", "$B$ (G)") in oqs.plot_result(scan).axes[1].get_xlabel()


@pytest.mark.slow
def test_watching_waits_for_a_file_and_refits_only_what_is_new():
    def temperatures_are(count):
        start = time.monotonic()
        while not (
            Path("results/result.json").exists() and len(saved(Path("results"))["points"]) == count
        ):
            assert process.poll() is None and time.monotonic() - start < 90
            time.sleep(0.1)

    add_runs([200, 230], 1)
    command = [*COMMAND, "scan", "runs", "--watch", "--alpha", "1", *map(str, QUICK)]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **INTERRUPTIBLE
    ) as process:
        try:
            temperatures_are(2)
            before = {path: path.stat().st_mtime_ns for path in Path("results/groups").iterdir()}
            oqs.simulate("dynamic_kt", KT, temperature=260, number=9, detectors=2, path="whole.nxs")
            with Path("runs/9.nxs").open("wb", buffering=0) as slowly:
                for piece in np.array_split(np.fromfile("whole.nxs", np.uint8), 25):
                    slowly.write(piece.tobytes())
                    time.sleep(0.1)
            temperatures_are(3)
        finally:
            # Windows can send Ctrl-C only to a whole console.
            process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
        assert "cut short" not in ended(process)[1]
        assert process.returncode == 0 or os.name == "nt"
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in before.items())
    assert "over 3 temperatures" in Path("results/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_papers_files():
    data = [replace(s, sample=r"50% \input{x}_a") for s in series(LAW)]
    scan = oqs.scan(data, "dynamic_kt", share=SHARED, fix={"alpha": 1}, workers=1)
    oqs.save_result(scan, "out", figures="pdf,svg")
    assert 'width="243pt"' in Path("out/figure_arrhenius.svg").read_text("utf-8")
    assert Path("out/figure_spectra.pdf").read_bytes().startswith(b"%PDF")
    table, methods = (
        Path("out", name).read_text("utf-8") for name in ("parameters.tex", "methods.txt")
    )
    assert r"50\% \textbackslash{}input\{x\}\_a" in table and r"$\nu$" in table and table.isascii()
    assert all(
        text in methods for text in ("simulated", "sharing delta", "α = 1", "chosen from the data")
    )
    assert "@article{hayano1979,\n  author = {R. S. Hayano and Y. J. Uemura and" in Path(
        "out/references.bib"
    ).read_text("utf-8")
