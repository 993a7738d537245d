"""Detectors, dead times, the pulse, time zero, run lists, and messages."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracles
import pytest
from helpers import COMMAND, KT, assert_recovered, case, cli, codes, example, refused, said, spectra
from layouts import DETECTOR, counts, isis_v2, write

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.loading.locate import joined, locate


def test_a_detector_that_dies_is_left_out_of_all_runs_unless_the_user_keeps_it():
    job = {
        "data": str(case("dead_detector")),
        "runs": "2",
        "calibration": "1",
        "model": "dynamic_kt",
    }
    result = oqs.run_job(job)
    assert_recovered(result, {"amplitude": 0.2, "background": 0.03})
    assert "detector 2 is dead or hot" in said(result, "detector")
    kept = oqs.run_job(job | {"reduction": {"keep_detectors": True}})
    assert kept["background"].value < -0.1 and "detector" not in codes(kept)


@pytest.mark.parametrize("factor", [0.6, 1.0, 1.8])
def test_a_fit_of_spectra_names_a_detector_that_changes(factor):
    runs = [oqs.simulate("dynamic_kt", KT, field=b, number=b) for b in (0, 5, 100)]
    scale = np.where(np.arange(32) == 20, factor, 1.0)[:, None]
    runs[1] = replace(runs[1], counts=np.rint(runs[1].counts * scale))
    result = oqs.fit([oqs.reduce(run, alpha=1, packing=10) for run in runs], "dynamic_kt")
    assert ('exclude="21"' in said(result, "detector")) == (factor != 1)


def test_dead_times_from_a_run_a_table_or_the_counts():
    dead, frames = np.array([0.014, 0.012, 0.004, 0.006]), 100_000
    true = counts(level=3e4, bins=1000).astype(float)
    fields = isis_v2(np.rint(true / (1 + true * dead[:, None] / (0.016 * frames))).astype(int)) | {
        "good_frames": frames
    }
    write("known.nxs", fields | {f"{DETECTOR}/dead_time": (dead, "microseconds")})
    write("bare.nxs", fields | {f"{DETECTOR}/dead_time": (0 * dead, "microseconds")})
    Path("dead.txt").write_text(
        "detector,dead time\n" + "".join(f"{k},{value}\n" for k, value in enumerate(dead, 1))
    )
    assert oqs.read_spectrum("bare.nxs", packing=50).asymmetry[0] != pytest.approx(0.2, abs=0.005)
    Path("wide.csv").write_text(
        "Dead time;Spectrum;note\n" + "".join(f"{v};{k};ok\n" for k, v in enumerate(dead, 1))
    )
    for source in (
        "known.nxs",
        "dead.txt",
        "wide.csv",
        "estimate",
        "estimate:bare.nxs",
        list(dead),
    ):
        assert oqs.read_spectrum("bare.nxs", packing=50, dead_times=source).asymmetry[
            0
        ] == pytest.approx(0.2, abs=0.002)
    Path("dead.txt").write_text("8\n9\n10\n11\n")
    assert "not ns" in refused("asymmetry", "bare.nxs", "--dead-times", "dead.txt")


def test_four_periods_combine_and_times_can_be_skipped():
    path = write("run.nxs", isis_v2(counts((0.2, 0.1, 0.05, -0.05))))
    spectrum = oqs.read_spectrum(path, periods="1+2-3-4", alpha=1, skip=["1:2", (4, 5)])
    assert np.average(spectrum.asymmetry, weights=spectrum.error**-2) == pytest.approx(
        0.15, abs=0.002
    )
    whole = oqs.read_spectrum(path, periods="1").t
    np.testing.assert_allclose(
        spectrum.t, whole[((whole < 1) | (whole > 2)) & ((whole < 4) | (whole > 5))]
    )


def test_a_shift_of_time_zero_is_fitted():
    data = [replace(s, t=s.t + 0.05) for s in spectra(packing=2)]
    assert_recovered(oqs.fit(data, "dynamic_kt", free=["t0_shift"]), KT | {"t0_shift": 0.05})


@pytest.mark.parametrize(
    "arrivals", [[0.0], [-0.3, 0.3], [0.0, 0.6], [0.0, 0.0, 0.6], [0.0, 0.6, 0.6, 0.6]]
)
@pytest.mark.slow
def test_folding_with_the_pulse_undoes_it(arrivals):
    truth = {"a": 0.2, "frequency": 2.0 if len(arrivals) == 1 else 0.5, "rate": 0.4}
    run = oracles.muon_by_muon(
        lambda t: np.cos(2 * np.pi * truth["frequency"] * t) * np.exp(-0.4 * t),
        10_000_000,
        0.1,
        arrivals,
        0,
    )
    pulse = {"pulse_width": 0.1, "pulse_separation": arrivals[-1] - arrivals[0]}
    folded, plain = (
        oqs.fit(oqs.reduce(run, alpha=1, **given), "a*cosine*exponential", fix={"phase": 0})
        for given in (pulse, {})
    )
    assert_recovered(folded, truth)
    assert (
        folded.quality == "good"
        and max(abs(plain[n].value / truth[n] - 1) * truth[n] / folded[n].error for n in truth) > 4
    )


def test_two_pulses_are_noticed_until_they_are_set():
    run = oracles.muon_by_muon(np.ones_like, 2_000_000, 0.1, [0.0, 0.6], 0)
    fields = isis_v2(np.repeat(run.counts, 2, axis=1)) | {
        f"{DETECTOR}/time_zero": (0.96, "microseconds")
    }
    assert "pulse" in codes(oqs.read_spectrum(write("run.nxs", fields)))
    assert "pulse" not in codes(oqs.read_spectrum("run.nxs", pulse_separation=0.6))
    assert "80 ns is 0.08" in refused("asymmetry", "run.nxs", "--pulse-width", 80)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("15189-91", "15189 15190 15191"),
        ("62259-2", "62259 62260 62261 62262"),
        ("15189 - 91, 15193", "15189 15190 15191 15193"),
        ("15189+15191,15190 + 15192", "15189+15191 15190+15192"),
        ("EMU15189-90", "15189 15190"),
        ("15189-15190+15193", "15189+15190+15193"),
        ("9-10,15189", "9 10 15189"),
    ],
)
def test_run_lists_as_people_type_them(text, expected):
    for number in (9, 10, *range(15189, 15194), *range(62259, 62263)):
        Path(f"emu{number:08d}.nxs").touch()
    for words in ([text], joined(text.split())):
        found = [
            "+".join(str(int(path.stem[3:])) for path in paths)
            for word in words
            for paths in locate(word)
        ]
        assert found == expected.split()


@pytest.mark.parametrize(
    ("name", "said_"),
    [("dynGssKTLF", "frequency in MHz"), ("a*DynamicKuboToyabe*exponential", "Delta and Nu")],
)
def test_another_programs_name_leads_to_ours(name, said_):
    assert re.search(f"'dynamic_kt'.*{said_}", refused("curve", name))


def test_a_decimal_comma_is_named():
    assert "decimal mark is a point" in refused(
        "fit", example(2), "--model", "dynamic_kt", "--fix", "nu=0,3"
    )


@pytest.mark.parametrize(
    "change",
    [
        str.upper,
        str.lower,
        str.title,
        lambda line: '"' + line.replace('"', '""') + '",,' if "#" in line else line,
    ],
)
def test_our_csv_keeps_its_facts_through_a_spreadsheet(change):
    oqs.write_spectrum(replace(spectra((5,), temperature=77)[0], title="Lα, 2"), "s.csv")
    Path("s.csv").write_text("\n".join(map(change, Path("s.csv").read_text("utf-8").splitlines())))
    again = oqs.read_spectrum("s.csv")
    assert (again.field, again.temperature, again.simulated, again.width[0]) == (5, 77, True, 0.16)


@pytest.mark.skipif(sys.platform != "linux", reason="there is no /dev/full here")
@pytest.mark.parametrize("words", [["curve", "exponential"], ["--version"], ["--help"]])
def test_a_full_disk_gives_one_line(words):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and re.fullmatch(r"error: standard output .*\n", done.stderr)


def test_a_closed_pipe_is_quiet():
    command = [*COMMAND, "curve", "exponential", "--points", "100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


MSR = """simulated
FITPARAMETER
1 a 0.2 0.01
2 delta 0.25 0.01
3 nu 0.5 0.01
4 field 5 0
5 b 0.03 0
THEORY
asymmetry 1
userFcn libTheirs.so TheirKT 3 2 4
+
asymmetry 5
RUN s BEAM PSI ASCII
fittype 8
xy-data 1 2
COMMANDS
MINIMIZE
"""


def test_a_compiled_function_can_be_mapped_and_all_faults_are_listed():
    oqs.write_spectrum(spectra((5,), packing=2)[0], "s.dat")
    Path("fit.msr").write_text(MSR)
    assert "--map TheirKT=FUNCTION" in refused("msr", "fit.msr")
    assert cli("msr", "fit.msr", "--map", "TheirKT=dynamic_kt:nu,delta,field").status == 0
    assert_recovered(oqs.load_result("results"), {"delta": 0.3, "nu": 0.4})
    Path("fit.msr").write_text(
        MSR.replace("RUN s", "RUN gone").replace("asymmetry 5", "mystery 5") + "FROB\n"
    )
    text = cli("msr", "fit.msr").err
    assert (
        all(word in text for word in ("TheirKT", "gone.dat", "mystery", "FROB"))
        and text.count("error:") == 1
    )
