"""Real measurements, through the command line, against musrfit's, Mantid's and known values."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, cli, real, refused, saved

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.reduction.groups import group_counts
from musr_oqs_plugin.data.settings import Reduction

FILES = json.loads((DATA / "files.json").read_text("utf-8")) if DATA.is_dir() else {}
RUNS = [name for name in FILES if "bins" in FILES[name] or name.endswith(".root")] or ["absent"]
COPPER = ["--forward", "1-48", "--backward", "49-96", "--tmin", 0.15, "--tmax", 10]
BAB6 = (
    "--forward 2 --backward 1 --t0-bin 160,161 --good-bins 170-9955 --background-bins "
    "15-144,13-146"
)  # as musrfit shortens them
BAB6 += (
    " --packing 5 --tmin 0.25 --tmax 10 --field 2.127 --fix alpha=0.7 --fix background=0 "
    "--errors musrfit"
)


def assert_values(result, expected, share=0.3):
    for name, (value, error) in expected.items():
        found = (result["derived"] | result["parameters"])[name]
        assert found["value"] == pytest.approx(value, abs=share * error), name
        assert found["error"] == pytest.approx(error, rel=0.25), name


@pytest.mark.parametrize("name", RUNS)
def test_each_run_has_its_facts_and_a_sensible_spectrum(name):
    facts = json.loads(cli("info", real(name), "--json").out)
    for key, value in FILES[name].items():
        if key != "source":
            assert facts[key] == (
                pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
            ), key
    t, asymmetry, error = np.loadtxt(
        cli("asymmetry", real(name)).out.splitlines(), delimiter=",", skiprows=1
    ).T
    assert (
        0 <= t[0] < 0.5 and error.min() > 0 and abs(np.average(asymmetry, weights=error**-2)) < 0.6
    )


@pytest.mark.parametrize(
    "name", ["1611_HAL_2025.dat", "76785.dat", "CaF2_data.dat", "asymmetry_example.asy"]
)
def test_each_text_file_is_read_as_a_fraction(name):
    spectrum = oqs.read_spectrum(real(f"text/{name}"))
    assert 0.02 < np.abs(spectrum.asymmetry[:20]).max() < 0.5 and spectrum.t[-1] < 40


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.slow
def test_a_run_that_is_cut_short_gets_one_message(name):
    content = real(name).read_bytes()
    for size in (60, len(content) // 2):
        Path("short").write_bytes(content[:size])
        assert "short: " in refused("info", "short")


def test_counts_as_text_and_events_are_refused():
    assert "holds counts" in refused("asymmetry", real("text/CaF2_T20_F.dat"))
    assert "holds events" in refused("info", real("isis/HIFI00195790.nxs"))


def test_mantids_dead_time_example():
    run = oqs.read_run(real("isis/MUSR00015189.nxs"))
    assert run.frames[0] == 2500
    for detector, before, after in (
        (1, 6643, 6697.453),
        (33, 10384, 10520.529),
        (64, 8875, 8969.891),
    ):
        groups = group_counts(
            run, 0, Reduction(forward=detector, backward=2, good_bins=(69, 783)), []
        )
        assert (groups.recorded[0].sum(), groups.counts[0].sum()) == pytest.approx(
            (before, after), abs=1e-3
        )


def test_copper():
    calibration, zero_field = real("isis/EMU00020883.nxs"), real("isis/EMU00020882.nxs")
    done = cli("alpha", calibration, *COPPER, "--out", "alpha")
    assert done.status == 0 and "mantid_alpha" in done.out
    result = saved(Path("alpha"))
    assert_values(result, {"alpha": (1.0341, 0.0006), "amplitude": (0.2211, 0.0007)})
    assert (result["derived"]["local_field"]["value"], result["chi2"]) == pytest.approx(
        (102.57, 589), rel=1.5e-3
    )
    assert (
        cli(
            "fit",
            zero_field,
            *COPPER,
            "--model",
            "amplitude * exponential",
            "--fix",
            "alpha=1.0341",
        ).status
        == 0
    )
    result = saved(Path("results"))
    assert_values(result, {"amplitude": (0.2332, 0.0009), "rate": (0.0066, 0.0013)})
    assert (result["chi2"], result["ndf"]) == (pytest.approx(621, abs=2), 614)


@pytest.mark.parametrize(
    ("model", "chi2", "expected"),
    [
        (
            "dynamic_kt",
            1911.5,
            {"amplitude": (0.2091, 0.0013), "delta": (0.5408, 0.0057), "nu": (0.127, 0.014)},
        ),
        ("ito_kadono", 1911.5, {"delta": (0.5408, 0.0057)}),
        (
            "spin_sde --fix delta_mu=0 --fix lambda_i=0",
            1932,
            {"delta_i": (0.523, 0.004), "nu_i": (0.054, 0.007)},
        ),
        (
            "spin_sde --fix delta_mu=0",
            1898.5,
            {"delta_i": (0.536, 0.006), "nu_i": (0.116, 0.019), "lambda_i": (0.042, 0.008)},
        ),
    ],
)
def test_bab6(model, chi2, expected):
    assert (
        cli(
            "fit",
            real("musrfit/data/deltat_tdc_dolly_1020.bin"),
            *BAB6.split(),
            "--model",
            *model.split(),
        ).status
        == 0
    )
    result = saved(Path("results"))
    assert result["chi2"] == pytest.approx(chi2, abs=2) and len(result["curves"][0]["t"]) == 1908
    assert_values(result, expected)
