"""Laws fitted to points: against SciPy and linear algebra, from tables and from results."""

from pathlib import Path

import numpy as np
import pytest
from helpers import KT, assert_recovered, cli, codes, refused, said, saved, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import musr_oqs_plugin as oqs

K_B, GAMMA = 0.08617333262, 2 * np.pi * 0.0135538809
KELVIN, GAUSS = np.linspace(100, 300, 21), np.geomspace(5, 3000, 14)


def table(x, y, error, axis="T (K)", seed=3):
    measured = y + error * np.random.default_rng(seed).normal(size=len(x))
    rows = zip(x.tolist(), measured.tolist(), (error + 0 * x).tolist(), strict=True)
    Path("t.csv").write_text(f"{axis},y,y_error\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    return measured


LAWS = {
    "power_law": (GAUSS, lambda b, coefficient, exponent: coefficient * b**exponent, [3, -0.7]),
    "redfield": (
        GAUSS,
        lambda b, delta, nu: 2 * delta**2 * nu / (nu**2 + (GAMMA * b) ** 2),
        [2, 9],
    ),
    "diffusion_1d": (GAUSS, lambda b, coefficient: coefficient / b**0.5, [0.4]),
    "diffusion_2d": (
        GAUSS,
        lambda b, coefficient, cutoff: coefficient * np.log(cutoff / b),
        [1, 9e3],
    ),
    "diffusion_3d": (
        GAUSS,
        lambda b, rate_0, coefficient: rate_0 - coefficient * b**0.5,
        [1, 0.01],
    ),
    "order_parameter": (
        KELVIN[:-3],
        lambda t, amplitude, Tc, beta: amplitude * (1 - t / Tc) ** beta,
        [40, 290, 0.33],
    ),
    "c*exp(-E/(k_B*T))": (KELVIN, lambda t, c, E: c * np.exp(-E / K_B / t), [2e-9, 70]),
    "a+b*tanh((T-T0)/w)": (
        KELVIN,
        lambda t, a, b, T0, w: a + b * np.tanh((t - T0) / w),
        [3, 1, 217, 9],
    ),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_law_is_found_with_the_values_and_errors_of_scipy(law):
    x, formula, truth = LAWS[law]
    error = 0.01 * formula(x, *truth)
    y = table(x, formula(x, *truth), error, "B (G)" if x is GAUSS else "T (K)")
    values, covariance = curve_fit(
        formula,
        x,
        y,
        truth,
        error,
        absolute_sigma=True,
        method="trf",
        x_scale=np.abs(truth),
        diff_step=1e-6,
    )
    result = oqs.trend("t.csv", "y", law)
    assert result.valid and result.quality == "good"
    names = formula.__code__.co_varnames[1:]
    for name, value, sigma in zip(names, values, np.sqrt(np.diag(covariance)), strict=True):
        assert result[name].value == pytest.approx(value, abs=0.02 * sigma)
        assert result[name].error == pytest.approx(sigma, rel=0.05)
    np.testing.assert_allclose(result.eval(x), formula(x, *values), rtol=1e-3)


def test_an_order_parameter_gets_the_offset_and_the_shape_that_it_needs():
    table(KELVIN, 0.05 + 0.1 * np.maximum(1 - (KELVIN / 233) ** 3, 0) ** 0.4, 3e-4)
    result = oqs.trend("t.csv", "y", "order_parameter")
    assert_recovered(result, {"Tc": 233, "offset": 0.05, "alpha": 3, "beta": 0.4})
    assert "offset is fitted too" in said(result, "assumption")
    assert oqs.trend("t.csv", "y", "order_parameter", fix={"offset": 0}).quality == "bad"


@settings(max_examples=8)
@given(st.floats(-5, 5), st.floats(-8, 8))
def test_a_line_and_its_band_are_those_of_linear_algebra(slope, decades):
    size = 10**decades
    y = table(KELVIN, size * (1 + slope * KELVIN), size)
    line, covariance = np.polyfit(KELVIN, y, 1, w=np.full(21, 1 / size), cov="unscaled")
    result = oqs.trend("t.csv", "y", "a*T+b")
    assert result["a"].value == pytest.approx(line[0], abs=0.01 * result["a"].error)
    rows = np.vander(result.band.x, 2)
    band = np.sqrt(np.einsum("ki,ij,kj->k", rows, covariance, rows))
    np.testing.assert_allclose(np.subtract(result.band.high, result.band.value), band, rtol=1e-3)


def test_the_user_chooses_the_points_and_the_settings():
    table(GAUSS - 5, 0.4 / np.maximum(GAUSS - 5, 1) ** 0.5, 0.001, "field (G)")
    words = "trend t.csv --parameter y --law power_law --range :900 --fix exponent=-0.5 --minos"
    done = cli(*words.split(), "--exclude", f"{GAUSS[3] - 5:g}", "--figures", "svg")
    result = oqs.load_result("trend")
    assert done.status == 0 and saved(Path("trend"))["parameters"]["exponent"]["state"] == "fixed"
    reasons = ["the law has no value there", "", "", "as asked", *[""] * 7]
    assert [p.left_out for p in result.points] == [*reasons, *["outside the range"] * 3]
    assert result.ndf == 8 and result["coefficient"].minos[1] == pytest.approx(
        result["coefficient"].error, rel=0.02
    )
    assert Path("trend/figure_trend.svg").exists() and "leaves out 0 G" in done.err


def test_a_table_is_read_as_people_save_it():
    rows = "".join(f"{t};{0.5 + t / 100:.2f};0,01\n".replace(".", ",") for t in (10, 20, 30, 45))
    Path("t.csv").write_text(f"My sample\n\nTemperature [°C];lambda (1/us);error\n{rows}50;;\n")
    result = oqs.trend("t.csv", "lambda", "a+b*(T-273.15)")
    assert result.values == pytest.approx({"a": 0.5, "b": 0.01}, rel=1e-4)
    assert "line 8" in said(result, "points_left_out")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--parameter z --law a*T", "unknown column 'z'"),
        ("--parameter y --law arhenius", "Did you mean 'arrhenius'"),
        ("--parameter y --law redfield", "a law in the field"),
        ("--parameter y --law a*P+b", "does not depend on the points' axis"),
        ("--parameter y --law a*T+field", "no one value of field"),
        ("--parameter y --law a*T --fix c=1", "unknown parameter 'c'"),
        ("--parameter y --law a*T --exclude 101", "no point at 101 K"),
        ("--parameter y --law a*T+b --range 100:110", "2 points cannot test"),
        ("--parameter y --law a*log(-T)", "no finite value"),
        ("--parameter y --law a*T --derive g=a*T", "g: unknown parameter 'T'"),
        ("--parameter y_error --law a*T", "no column holds the errors"),
    ],
)
def test_a_slip_is_explained(words, message):
    table(KELVIN, KELVIN, 1.0)
    assert message in refused("trend", "t.csv", *words.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,y,error (%)\n1,1,5\n2,2,5\n3,3,5", "absolute errors"),
        ("delay,y,y_error\n500 ms,1,1\n1 s,2,1\n2 s,3,1", "in ms and s"),
        ("B,T,y,y_error\n1,5,1,1\n2,5,2,1\n1,50,3,1\n2,50,4,1", "Choose one with"),
    ],
)
def test_a_table_that_would_mislead_is_refused(text, message):
    Path("t.csv").write_text(text)
    against = text.partition(",")[0]
    assert message in refused("trend", "t.csv", "--parameter=y", "--law=c", f"--against={against}")


def test_one_temperature_of_a_table_is_chosen_and_is_a_constant():
    rows = [f"{b},{t},{t * b * 10},1\n" for t in (5, 50) for b in (1, 2, 3)]
    Path("t.csv").write_text("B (mT),T (K),b,b_error\n" + "".join(rows))
    result = oqs.trend("t.csv", "b", "c*T*B", at=50, derive={"g": "c*T"})
    assert (result["c"].value, result["g"].value) == pytest.approx((1, 50))
    assert "has it in G" in said(result, "assumption")


@pytest.fixture(scope="module")
def series():
    rates = {t: 0.4 * np.exp(-60 / K_B * (1 / t - 1 / 250)) for t in (190, 220, 250, 280, 310)}
    return [
        run
        for t, nu in rates.items()
        for run in spectra([0], values=KT | {"nu": nu}, temperature=t, seed=t, packing=40)
    ]


@pytest.fixture(scope="module")
def shared(series):
    share = ["amplitude", "delta", "background"]
    derive = {"twice": "2 * nu"}
    return oqs.scan(series, "dynamic_kt", share=share, derive=derive, arrhenius=(0, 400), workers=1)


def test_a_shared_scan_gives_its_full_covariance_to_parameters_and_formulas(series, shared):
    names = [f"nu_group{k}" for k in range(1, 6)]
    y = np.array([shared.shared[name].value for name in names])
    weights = np.linalg.inv([[shared.shared.covariance[a, b] for b in names] for a in names])
    mean, error = weights.sum(0) @ y / weights.sum(), weights.sum() ** -0.5
    whole = oqs.fit(series, "dynamic_kt", per_group=["nu"])
    for source, name, factor in (
        (shared, "nu", 1),
        (shared, "twice", 2),
        (shared, "twice + nu", 3),
        (whole, "nu", 1),
    ):
        constant = oqs.trend(source, name, "c")["c"]
        assert [constant.value, constant.error] == pytest.approx(
            [factor * mean, factor * error], rel=0.01
        )


def test_a_scans_arrhenius_fit_is_that_of_trend(shared):
    result = oqs.trend(shared, "nu", "arrhenius")
    assert result.values == pytest.approx(shared.arrhenius.values, rel=1e-5)
    assert result.chi2 == pytest.approx(shared.arrhenius.chi2, rel=1e-5)
    assert_recovered(result, {"activation_energy": 60})
    assert result.simulated and result.minuit.fval == pytest.approx(result.chi2, abs=0.01)


def test_a_shared_parameter_is_no_trend_and_a_scan_is_never_replaced(shared):
    with pytest.raises(oqs.InputError, match="not separate measurements"):
        oqs.trend(shared, "delta", "a+b*T")
    oqs.save_result(shared, "scan")
    for source in ("scan", "scan/scan.csv"):
        refused("trend", source, "--parameter", "nu", "--law", "arrhenius", "--out", "scan")
    assert oqs.load_result("scan").kind == "scan"
    assert "uncorrelated" in codes(oqs.trend("scan/scan.csv", "nu", "arrhenius"))


def test_separate_fits_are_correlated_through_their_calibration():
    """With little precession to go by, alpha's error is most of each background's."""
    oqs.simulate(
        "cosine",
        {"frequency": 0.27},
        path="r/1.nxs",
        transverse=True,
        field=20,
        events=2e5,
        detectors=2,
        number=1,
    )
    for k in range(2, 6):
        facts = {"temperature": 50 * k, "number": k, "detectors": 2}
        oqs.simulate("exponential", {"rate": 1, "background": 0.03}, path=f"r/{k}.nxs", **facts)
    scan = oqs.scan("r", "exponential", packing=40, workers=1)
    mean = oqs.trend(scan, "background", "c")["c"]
    assert mean.error == pytest.approx(scan.calibration.error / 2, rel=0.1)
