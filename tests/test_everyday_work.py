"""Real samples, from their files to a printable figure in at most three commands."""

import shlex
from pathlib import Path

import pytest
from helpers import cli, experiment, real, said

import musr_oqs_plugin as oqs
from musr_oqs_plugin.report.kinds import presented


def run(command, *paths):
    done = cli(*shlex.split(command), *paths)
    assert done.status == 0, done.err
    return done


def marks(result):
    charts = presented(result).charts()
    return {p.label.name: [c.drawn(m) for m in p.marks] for c in charts for p in c.points}


def scan_lanthanum(share):
    model = "a*static_kt*exponential+bg"
    options = f"--field 0 --tmin 0.15 --tmax 15 --model {model} --share {share} --out scan"
    run(f"scan {options} --logbook", real("text/LaNiGa2/logbook.csv"), real("text/LaNiGa2"))
    return oqs.load_result("scan")


def test_a_superconductors_width_and_its_transition():
    scan = scan_lanthanum("a,rate")
    widths = [point.fit["delta"].value for point in scan.points]
    assert [widths[0], widths[-1]] == pytest.approx([0.1666, 0.1522], abs=1e-4)
    law = "d0+s*max(1-T/Tc,0)"
    run(f"trend scan --parameter delta --law '{law}' --figures pdf")
    assert Path("trend/figure_trend.pdf").stat().st_size > 5000
    # A grid over Tc, with generalised least squares at each, is lowest at 2.70 K.
    best, other = oqs.load_result("trend"), oqs.trend(scan, "delta", law, fix={"Tc": 2.46})
    assert (best["Tc"].value, best.chi2) == pytest.approx((2.70, 37.2), abs=0.05)
    assert other.chi2 == pytest.approx(41.6, abs=0.1)
    assert "3.6 higher" in said(best, "other_minimum")  # a straight line, without a transition


@pytest.mark.slow
def test_a_well_determined_width_is_on_the_scale_and_a_shared_rate_is_no_measurement():
    scan = scan_lanthanum("a,bg,rate")
    drawn = marks(scan)
    assert list(drawn) == ["delta"] and [m.symbol for m in drawn["delta"]] == ["point"] * 17
    assert len({point.fit["rate"].value for point in scan.points}) == 1


def test_a_magnets_initial_asymmetry_through_its_transition():
    options = "--exclude-runs 58555-58 --packing 4 --tmax 12 --derive A0=a+bg --show A0"
    done = run(f"scan {options} --model a*exp(-l*t)+bg --figures pdf", real("isis/BaFe2Se2O"))
    asymmetry = {p.temperature: p.fit["A0"].value for p in oqs.load_result("results").points}
    assert asymmetry[200] < 0.7 * asymmetry[240] and asymmetry[240] == pytest.approx(0.22, abs=0.02)
    assert "A0" in done.out and "l (1/µs)" not in done.out
    assert Path("results/figure_A0.pdf").exists()


def test_a_magnets_rate_against_the_field_with_a_law():
    options = "--against field --model a*exponential+bg --share a --packing 4 --tmax 12"
    done = run(f"scan 58554-58 {options} --data", real("isis/BaFe2Se2O"))
    scan = oqs.load_result("results")
    assert {point.fit["a"].value for point in scan.points} == {scan.shared["a"].value}
    rates = [point.fit["rate"].value for point in scan.points]
    assert rates[0] > 3 * max(rates[1:]) and "temperatures" not in done.err
    done = run("trend results --parameter rate --law redfield --free offset --figures pdf")
    assert oqs.load_result("trend").chi2 < 10 and "from a bad fit" in done.out
    assert Path("trend/figure_trend.pdf").exists()


def test_a_shared_scan_leaves_a_points_false_minimum():
    options = "--against field --model a*exponential+bg --share a --packing 4 --tmax 12"
    calibration = real("isis/BaFe2Se2O/emu00058546.nxs")
    run(f"scan {options} --calibration", calibration, real("isis/BaFe2Se2O_180K"))
    assert max(point.fit["rate"].value for point in oqs.load_result("results").points) < 0.5


def test_the_conventional_energy_is_given_when_asked_and_marked():
    model = "a*dynamic_kt*exponential+af*exponential+bg"
    options = f"--model {model} --arrhenius 205:340 --exclude-runs 2-10 --packing 20 --tmax 12"
    options += " --fix rate_2=5.5 --start rate_1=0.03 --start delta=0.33 --start nu=0.05"
    done = run(f"scan {options}", experiment("olivine"))
    scan = oqs.load_result("results")
    assert 50 < scan.arrhenius["activation_energy"].value < 125 and scan.arrhenius.ndf == 4
    assert "bad fits among 6" in done.out.partition("\n")[0] and said(scan, "bad_points")
