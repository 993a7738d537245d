"""Findings, roles, and fits of many runs."""

from pathlib import Path

import numpy as np
import pytest
from helpers import KT, assert_recovered, cli, real, saved, spectra
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.codes import CODES
from musr_oqs_plugin.findings import finding
from musr_oqs_plugin.report.findings import summary_lines
from musr_oqs_plugin.studies.series.activation import logged_temperature_finding


@oqs.fit_function(
    oqs.Parameter("spread_g", unit="1/µs", default=0.3, lower=0, role="width"),
    oqs.Parameter("k_hop", unit="MHz*", default=50, lower=0, role="hop rate", symbol="k"),
    oqs.Parameter("drag", default=0.01, lower=0, role="memory"),
)
def strangers(t, *, field, spread_g, k_hop, drag):
    kt = oqs.get_function("dynamic_kt")(t, field=field, delta=spread_g, nu=k_hop)
    return kt + drag * field * t * np.exp(-t / 5) / 10


def test_a_strangers_roles_give_starts_a_law_a_plot_and_a_memory_test():
    data = [
        s
        for t in (200, 230, 260, 300)
        for s in spectra(
            (0, 10), values=KT | {"nu": 30 * np.exp(-90 / 0.08617333 / t)}, temperature=t, seed=t
        )
    ]
    scan = oqs.scan(data, strangers, fix={"drag": 0}, workers=1)
    assert scan.rate == "k_hop"
    assert_recovered(scan.arrhenius, {"activation_energy": 90})
    assert "$k$ (MHz*)" in [axes.get_ylabel() for axes in oqs.plot_result(scan).axes]
    (test,) = oqs.compare(data[:2], strangers).memory
    assert test.verdict == "not seen" and list(test.upper_limits) == ["drag"]
    with pytest.raises(oqs.InputError, match="Did you mean 'hop_rate'"):
        oqs.Parameter("k", role="hoprate")


def test_a_finding_is_typed_and_is_also_a_warning():
    with pytest.warns(oqs.OqsWarning, match="nu is at its bound"):
        result = oqs.fit(spectra(), "dynamic_kt", bounds={"nu": (None, 0.3)})
    bound = next(each for each in result.findings if each.code == "at_bound")
    assert (bound.severity, bound.parameters) == ("warning", ("nu",)) and bound.remedy
    assert sorted(map(str, result.findings)) == sorted(result.warnings)
    assert result.findings[0].severity == "problem"


@given(
    st.lists(st.tuples(st.sampled_from(list(CODES)), st.integers(1, 30)), min_size=1, max_size=80)
)
def test_any_findings_take_ten_lines_with_the_gravest_first(pairs):
    lines = summary_lines(
        [finding(code, f"{code}.", runs=[str(n)], file=f"/far/{n}.nxs") for code, n in pairs]
    )
    gravest = min((code for code, _ in pairs), key=list(CODES).index)
    text = " ".join(line for _, line in lines)
    kinds = {code for code, _ in pairs} - ({"high_chi2"} if "misfit" in dict(pairs) else set())
    assert len(lines) == min(len(kinds), 10) and gravest in lines[0][1]
    assert "/far" not in text and all(code in text for code in kinds)


def test_a_real_scan_says_each_thing_once():
    words = [
        "scan",
        real("isis/BaFe2Se2O"),
        "--model",
        "a*stretched_exponential+b",
        "--packing",
        10,
        "--workers",
        1,
    ]
    brief, full = (
        [line for line in cli(*words, *more).err.splitlines() if not line.startswith("working")]
        for more in ([], ["--verbose"])
    )
    assert len(brief) <= 10 < len(full) and "BaFe2Se2O/" not in "".join(brief)
    assert sum("12 runs" in line and "EMU's standard" in line for line in brief) == 1
    assert any("2.2% below the set points" in line for line in brief)
    assert saved(Path("results"))["calibration"]["value"] == pytest.approx(1.0525, abs=0.002)


def test_a_thermometer_that_errs_both_ways_gives_no_corrected_energy():
    pairs = [(40, 39.0), (80, 78.0), (140, 137.0), (280, 301.0)]
    (found,) = logged_temperature_finding(pairs, 100)
    assert "from 2.5% below to 7.5% above" in str(found) and "meV" not in str(found)


def test_many_groups_have_the_covariance_of_the_dense_problem():
    t, rng, count = np.linspace(0, 10, 30), np.random.default_rng(0), 40
    shape = np.exp(-0.3 * t)
    design = np.column_stack([np.kron(np.eye(count), shape[:, None]), np.ones(count * t.size)])
    y = design @ np.append(np.full(count, 0.2), 0.03) + rng.normal(0, 0.01, len(design))
    data = [
        oqs.Spectrum(t=t, asymmetry=row, error=0.01, field=0.0, temperature=10.0 * k)
        for k, row in enumerate(y.reshape(count, -1), 1)
    ]
    result = oqs.fit(data, "a * exponential + b", fix={"rate": 0.3}, per_group=["a"], minos=["b"])
    np.testing.assert_allclose(
        [result[name].value for name in result.covariance.names],
        np.linalg.lstsq(design, y)[0],
        atol=1e-6,
    )
    np.testing.assert_allclose(
        result.covariance.values, 1e-4 * np.linalg.inv(design.T @ design), rtol=1e-4
    )
    assert result["b"].minos == pytest.approx((-result["b"].error, result["b"].error), rel=0.01)
