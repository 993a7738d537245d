"""Temperature series, on one core, many, and a cluster."""

import csv
import os
import shutil
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    EXAMPLES,
    KT,
    PATIENCE,
    UNDER_WINE,
    assert_recovered,
    cli,
    kill_when,
    refused,
    saved,
    spectra,
)

import musr_oqs_plugin as oqs
from musr_oqs_plugin.progress import listening

TEMPERATURES = [180, 200, 220, 240, 260, 280]
QUICK = ["--model", "dynamic_kt", "--packing", 10, "--workers", 1]


def rate(temperature, plateau=0.0):
    return plateau + 30 * np.exp(-90e-3 / (8.617333e-5 * temperature))


def series(plateau=0.0, temperatures=TEMPERATURES):
    return [
        s
        for t in temperatures
        for s in spectra((0, 10), values=KT | {"nu": rate(t, plateau)}, temperature=t, seed=t)
    ]


def simulate(temperatures, *more):
    law = "nu=30 * exp(-90 / 0.08617333 / T)"
    words = [
        "--model",
        "dynamic_kt",
        "--set",
        law,
        "--field",
        "0,10",
        "--detectors",
        2,
        "--alpha",
        1.05,
    ]
    assert (
        cli(
            "simulate",
            "--out",
            "runs",
            *words,
            "--temperature",
            ",".join(map(str, temperatures)),
            *more,
        ).status
        == 0
    )


def finished():
    return {path.name: path.stat().st_mtime_ns for path in Path("results/groups").glob("*K-*.json")}


@pytest.mark.slow
def test_the_example_series_gives_its_activation_energy():
    assert (
        cli("scan", EXAMPLES / "scan.toml", "8-22", "--packing", 5, "--accuracy", "default").status
        == 0
    )
    assert_recovered(oqs.load_result("results").arrhenius, {"activation_energy": 90}, errors=1.5)
    assert sum(path.stat().st_size for path in EXAMPLES.glob("*.*")) < 5e6


def test_a_folder_with_a_calibration_run_a_bad_run_and_a_note():
    simulate(TEMPERATURES, "--calibration", 20)
    Path("runs/simulated_00005.nxs").write_bytes(
        Path("runs/simulated_00005.nxs").read_bytes()[:5000]
    )
    Path("runs/logbook.txt").write_text("cryostat refilled")
    done = cli("scan", "runs", *QUICK, "--jump", "6,0.3,2", "--arrhenius", "190:")
    assert (
        done.status == 0
        and "taken as the calibration run" in done.err
        and "simulated_00005.nxs: this HDF5" in done.err
    )
    scan = oqs.load_result("results")
    assert [len(point.runs) for point in scan.points] == [
        2,
        1,
        2,
        2,
        2,
        2,
    ] and scan.arrhenius.ndf == 3
    assert_recovered(
        scan.arrhenius, {"activation_energy": 90, "prefactor": 30, "D_300K": 0.2e-10 * rate(300)}
    )
    rows = list(csv.DictReader(Path("results/scan.csv").read_text("utf-8").splitlines()))
    assert [float(row["nu"]) for row in rows] == [point.fit["nu"].value for point in scan.points]
    nu = scan.points[0].fit["nu"]
    assert f"nu = {nu.value!r}, {nu.error!r}, {nu.error!r},\\\n" in Path(
        "results/scan.db"
    ).read_text("utf-8")
    assert oqs.load_result(Path("results", scan.points[0].file)).curves
    assert cli("fit", "results/result.json", "--out", "again", "--workers", 1).status == 0
    assert saved(Path("again"))["arrhenius"] == saved(Path("results"))["arrhenius"]


def test_a_plateau_is_fitted_or_else_noticed():
    data = series(plateau=0.1, temperatures=[100, 140, *TEMPERATURES])
    assert_recovered(
        oqs.scan(data, "dynamic_kt", plateau=True, workers=1, cache=".").arrhenius,
        {"activation_energy": 90, "plateau": 0.1},
    )
    assert_recovered(
        oqs.scan(data, "dynamic_kt", workers=1, cache=".").arrhenius, {"activation_energy": 90}
    )
    without = oqs.scan(data, "dynamic_kt", workers=1, cache=".", arrhenius=(100, 300))
    assert without.arrhenius["activation_energy"].value < 70 and any(
        "a plateau lowers" in note for note in without.warnings
    )


def test_a_failed_fit_stops_no_other():
    data = series()
    data.append(
        oqs.Spectrum(t=[1, 2], asymmetry=[0.2, 0.1], error=0.01, field=0.0, temperature=300.0)
    )
    scan = oqs.scan(data, "dynamic_kt", workers=1)
    assert (
        len(scan.points) == 6
        and scan.arrhenius.valid
        and not scan.valid
        and "at 300 K failed" in scan.problems[0]
    )


@pytest.mark.slow
def test_new_runs_cost_only_their_own_fits_and_new_settings_cost_all():
    simulate(TEMPERATURES[:4])
    cli("scan", "runs", *QUICK)
    before = finished()
    simulate([300], "--number", 50)
    cli("scan", "runs", *QUICK)
    assert before.items() < finished().items() and len(finished()) == 5
    cli("scan", "runs", *QUICK, "--alpha", 1.05)
    assert len(finished()) == 10


@pytest.mark.slow
def test_a_killed_scan_keeps_its_finished_groups():
    simulate(range(180, 300, 10))
    kill_when(finished, "scan", "runs", *QUICK)
    kept, said = len(finished()), []
    assert not Path("results/result.json").exists()
    with listening(said.append):
        resumed = oqs.run_job(
            {"runs": "runs", "model": "dynamic_kt", "reduction": {"packing": 10}, "scan": {}},
            cache="results",
            workers=1,
        )
    assert f"fitting temperatures ({kept} kept from before): 0 of {12 - kept}" in said
    shutil.rmtree("results")
    cli("scan", "runs", *QUICK)
    assert oqs.load_result("results").points == resumed.points


def test_a_table_resumes_after_a_kill():
    words = [
        "table",
        "ito_kadono",
        "--grid",
        "delta=0.2:0.4:12",
        "--grid",
        "nu_i=0.1:1:12",
        "--workers",
        1,
    ]
    kill_when(lambda: list(Path("t.h5.partial").glob("[!.]*.npy")), *words, "--out", "t.h5")
    said = []
    with listening(said.append):
        table = oqs.make_table(
            "ito_kadono", "t.h5", {"delta": "0.2:0.4:12", "nu_i": "0.1:1:12"}, workers=1
        )
    assert "kept from before" in said[0] and [path.name for path in Path().iterdir()] == ["t.h5"]
    assert table(7.0, delta=0.33, nu_i=0.2) == pytest.approx(
        oqs.get_function("ito_kadono")(7.0, delta=0.33, nu_i=0.2), abs=1e-3
    )


def test_a_table_knows_its_error_and_its_edges():
    assert (
        cli(
            "table",
            "dynamic_kt",
            "--grid",
            "delta=0.2:0.4:7",
            "--grid",
            "nu=0.1:1:7:log",
            "--field",
            "0,5,10",
            "--out",
            "t.h5",
            "--workers",
            1,
        ).status
        == 0
    )
    table, exact, t = (
        oqs.load_table("t.h5"),
        oqs.get_function("dynamic_kt"),
        np.linspace(0, 32, 333),
    )
    points = [
        {"delta": d, "nu": nu, "field": 5}
        for d, nu in np.random.default_rng(0).uniform([0.2, 0.1], [0.4, 1], (40, 2))
    ]
    worst = max(np.abs(table(t, **point) - exact(t, **point)).max() for point in points)
    assert 0.1 < worst / table.numerical_error(1.0, **points[0]) < 1.3
    for time_, outside in ((1, {"nu": 1.1}), (1, {"field": 7}), (33, {})):
        with pytest.raises(oqs.LimitError, match="outside"):
            table(time_, **outside)
    assert_recovered(oqs.fit(spectra(), 'table("t.h5")'), KT)
    assert "not a whole table" in refused(
        "curve", f"table({(EXAMPLES / 'simulated_00001.nxs').as_posix()!r})"
    )


def everything(**cores):
    data = spectra((0, 5), "analytic_reduction", {"delta_mu": 0, "lambda_i": 0}, packing=25)
    return (
        oqs.scan(series(), "dynamic_kt", **cores),
        oqs.compare(data, "analytic_reduction", fix={"delta_mu": 0}, bootstrap=8, **cores),
        oqs.make_table("spin_sde(accuracy='draft')", "t.h5", {"nu_i": "0.3:1:9"}, tmax=8, **cores)(
            [1, 5], nu_i=0.44
        ).tolist(),
    )


@pytest.mark.slow
def test_processes_and_a_cluster_that_loses_a_worker_give_the_same_results():
    expected = everything(workers=1)
    # A kernel that was just compiled may round its last bit otherwise than one from the cache.
    expected = (*expected[:2], pytest.approx(expected[2], rel=1e-13))
    assert everything(workers=2) == expected
    if UNDER_WINE:
        pytest.skip("Dask's own LocalCluster never finishes starting under Wine")
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        lost = []

        def kill_a_busy_worker():
            workers = cluster.scheduler.workers
            deadline = time.monotonic() + PATIENCE
            while not (busy := [address for address, w in workers.items() if w.processing]):
                assert time.monotonic() < deadline
                time.sleep(0.01)
            nanny = next(
                worker for worker in cluster.workers.values() if worker.worker_address == busy[0]
            )
            os.kill(nanny.pid, signal.SIGTERM)
            lost.append(busy[0])

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        assert everything(scheduler=cluster.scheduler_address) == expected
        assert lost and lost[0] not in client.nthreads()
