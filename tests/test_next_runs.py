"""Advice on what to measure next."""

import json
from dataclasses import replace

import numpy as np
import pytest
from crystal_helpers import cif
from helpers import cli, refused
from series_helpers import JUMPS, LAW, T, quick, series

import musr_oqs_plugin as oqs

ERROR = 8e-4 * np.exp(T / 4.4)
EVENTS = 2e7  # that a run with those errors is said to have


def counted(spectra):
    times = {"start_time": "2026-01-01T01:00:00", "end_time": "2026-01-01T01:30:00"}
    return [replace(spectrum, events=int(EVENTS), **times) for spectrum in spectra]


def measured(plan):
    """Return the spectra of a plan, without noise."""
    return [
        oqs.Spectrum(
            t=T,
            asymmetry=0.03 + 0.2 * JUMPS(T, field=b, delta=0.3, q=0.7, nu_i=rate),
            error=ERROR * np.sqrt(EVENTS * len(run.fields) / run.events),
            field=b,
            temperature=run.temperature,
            simulated=True,
        )
        for run in plan.next
        for rate in [0.5 * np.exp(-120 / 0.08617333 * (1 / run.temperature - 1 / 300))]
        for b in run.fields
    ]


def test_three_temperatures_give_advice_whose_forecast_comes_true():
    result = quick(data := counted(series(LAW)[2:8]))
    plan = oqs.plan(result, temperatures=(100, 420))
    assert not result.activation_energy and result.next_run == oqs.plan(result).next[0]
    assert f"Measure next: {result.next_run.temperature:g} K" in str(result)
    assert sum(run.events for run in plan.next) == pytest.approx(1.5e8)
    assert all(100 <= run.temperature <= 420 for run in plan.next)
    assert all(run.hours == pytest.approx(run.events / EVENTS / 2) for run in plan.next)
    after = quick([*data, *measured(plan)]).activation_energy
    assert after.statistical == pytest.approx(plan.expected_error, rel=0.1)
    assert plan.expected_error < plan.statistical_error / 2


@pytest.mark.parametrize("share", [[], ["delta", "q"]])
@pytest.mark.slow
def test_a_scans_forecast_comes_true(share):
    data, settings = counted(series(LAW)[4:12]), {"share": share, "workers": 1, "plateau": False}
    plan = oqs.plan(oqs.scan(data, "ito_kadono", **settings), temperatures=(200, 400))
    law = oqs.scan(
        [*data, *measured(plan)], "ito_kadono", arrhenius=(200, 400), **settings
    ).arrhenius
    k = law.covariance.names.index("activation_energy")  # its quoted error also holds the choices
    assert law.covariance.values[k][k] ** 0.5 == pytest.approx(plan.expected_error, rel=0.2)


def test_where_nothing_hops_yet_the_advice_is_to_go_warmer_and_has_no_forecast():
    oqs.save_result(quick(series(0 * LAW[:4])), "out")
    plan = json.loads(cli("plan", "out", "--temperatures", "50:450", "--json").out)
    places = [run["temperature"] for run in plan["next"]]
    assert places == sorted(places) and places[0] > 270 and places[-1] == 450
    assert plan["expected_error"] is None and plan["next"][0]["fields"] == [0, 10]
    assert "cannot be forecast" in cli("plan", "out").out
    assert "LOW:HIGH" in refused("plan", "out", "--temperatures", "400:100")
    assert "does not apply" in refused("plan", "out", "--fix", "q")
    assert "only a series" in refused("plan", "dynamic_kt", "--temperatures", "100:400")


@pytest.mark.parametrize(("field", "warned"), [(10, True), (-10, True), (3, False), (25, False)])
def test_a_field_near_the_level_crossing_is_warned_of(field, warned):
    """A bare charge 2.1 Å from ⁷Li gives ω_Q = 0.47 rad/µs, and so a crossing at 11 G."""
    structure = oqs.read_structure(
        cif((9, 9, 9), [("Li", 2.1 / 9, 0, 0, 1)]), muon_sites=[(0, 0, 0)]
    )
    result = quick(series(0 * LAW[:4])).model_copy(update={"structure": structure})
    plan = oqs.plan(result, fields=[0, field])
    assert ("7Li, which a bare charge puts at 11 G" in " ".join(plan.notes)) == warned
