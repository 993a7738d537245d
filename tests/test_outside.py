"""Layouts and conventions of other programs, and hosts that step past our limits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import case, real, refused

import musr_oqs_plugin as oqs
from musr_oqs_plugin.hosts.trial import REFUSED, trial_curve

T = np.linspace(0, 10, 21)


def musr_root(path, instrument, lines=("Time Resolution: 2.5 ns; SiPM",)):
    """The newer layout, with a backward histogram first."""
    uproot = pytest.importorskip("uproot")
    counts = np.r_[np.full(100, 5.0), 5 + 900 * np.exp(-np.arange(1900) * 0.0025 / 2.2)].round()
    with uproot.recreate(path) as file:
        info = file.mkdir("RunHeader/RunInfo")
        for k, line in enumerate((f"Instrument: {instrument}", "Run Title: a: b", *lines)):
            text = f"{k:03d} - {line} -@0"
            info[text] = text
        for k, name in enumerate(("Back", "Forw"), 1):
            file[f"histos/DecayAnaModule/hDecay{k:03d}"] = counts, np.arange(2001.0)
            own = file.mkdir(f"RunHeader/DetectorInfo/Detector{k:03d}")
            for line in (f"01{k} - Name: {name} -@0", f"02{k} - Time Zero Bin: 100 -@2"):
                own[line] = line
    return path


def test_the_newer_musr_root_layout():
    run = oqs.read_run(case("formats/simulated_flame_4321.root"))
    assert (run.number, run.field, run.temperature) == (4321, 50, 210)
    assert run.bin_width == pytest.approx(0.0025) and run.t0.tolist() == [400, 400]


def test_gpds_spins_point_the_other_way_in_root_files_too():
    gps, gpd = (
        oqs.read_run(musr_root(Path(f"{k}.root"), name)) for k, name in enumerate(("GPS", "GPD"))
    )
    assert (gps.forward, gpd.forward, gps.title) == ((1,), (2,), "a: b")


def test_an_unknown_layout_is_not_called_damaged():
    with pytest.importorskip("uproot").recreate("new.root") as file:
        file["histos/other"], file["RunHeader/other"] = "text", "text"
    message = refused("info", "new.root")
    assert "layout" in message and "damaged" not in message and "Error" not in message


def test_an_old_psi_header_is_read_as_musrfit_reads_it():
    source = next(p for p in sorted(real("psi").glob("*.bin")) if p.read_bytes()[:2] == b"1N")
    Path(source.name).write_bytes(b"1K" + source.read_bytes()[2:])
    old = oqs.read_run(source.name)
    assert np.array_equal(old.counts, oqs.read_run(source).counts) and "1K" in " ".join(
        old.warnings
    )


def test_root_ppc_takes_the_histograms_without_pile_up():
    text = (
        case("formats/pile_up.msr").read_text("utf-8").replace("../../data/psi", str(real("psi")))
    )
    found = {}
    for word, histogram in (("PPC", "1"), ("NPP", "21")):
        changed = text.replace("PPC", word).replace(
            "forward     1", f"forward {histogram}\nlifetimecorrection\naddt0 3"
        )
        Path("own.msr").write_text(changed)
        found[word] = oqs.run_msr("own.msr")
    assert found["PPC"]["asym"].value == pytest.approx(0.1128, abs=2e-4)
    assert found["PPC"]["bkg"].value == pytest.approx(4.52, abs=0.02)
    assert found["NPP"]["asym"].value == pytest.approx(0.1198, abs=2e-4)
    assert all(word in " ".join(found["PPC"].warnings) for word in ("lifetimecorrection", "addt0"))


def test_no_trial_value_ends_a_hosts_fit():
    jumps = oqs.get_function("ito_kadono")
    at_limit = jumps(T, field=5, q=1, nu_i=0)
    np.testing.assert_array_equal(
        trial_curve(jumps, T, {"field": 5, "q": 1.3, "nu_i": -2}), at_limit
    )
    np.testing.assert_array_equal(
        oqs.as_callable(jumps, field=5, nu_i=0, delta=jumps.parameters[0].default)(T, 1.3), at_limit
    )
    for delta in (1e9, np.nan):
        assert (trial_curve(jumps, T, {"field": 5, "delta": delta}) == REFUSED).all()


def test_flames_thermometer_and_a_name_with_a_slash():
    import uproot

    shutil.copyfile(case("formats/simulated_flame_4321.root"), "run.root")
    with uproot.update("run.root") as file:
        for name, value in {"Cryostat Sample Temperature": 211.5, "Flow l#min": 2.5}.items():
            file[f"histos/SCAnaModule/{name}"] = np.full(4, value), np.arange(5.0)
    Path("run.root").write_bytes(Path("run.root").read_bytes().replace(b"l#min", b"l/min"))
    run = oqs.read_run("run.root")
    assert (run.logged_temperature, run.logs["Flow l/min"].mean) == (211.5, 2.5)
