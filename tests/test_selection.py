"""The search finds the best model whatever things are called, and the error follows its rules."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, experiment, real, said
from hypothesis import given
from hypothesis import strategies as st
from series_helpers import JUMPS, KELVIN, LAW, T, only, quick, series

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.settings import FitSettings
from musr_oqs_plugin.intake.grouping import Along, group_series
from musr_oqs_plugin.model.effects.registry import known_effects
from musr_oqs_plugin.model.function import tree_of
from musr_oqs_plugin.studies.conclusions.memory import _evidence
from musr_oqs_plugin.studies.conclusions.refusal import _refusal_from_error
from musr_oqs_plugin.studies.estimators.memory import judged
from musr_oqs_plugin.studies.estimators.score_test import score_test
from musr_oqs_plugin.studies.selection import uncertainty
from musr_oqs_plugin.studies.selection.candidate import Candidate
from musr_oqs_plugin.studies.selection.fits import evaluate
from musr_oqs_plugin.studies.selection.models import Models
from musr_oqs_plugin.studies.selection.series import Runs, Series, dynamics_of

DATA = series(LAW)
TRUE = {"amplitude": 0.2, "background": 0.03, "delta": 0.3, "q": 0.7, "activation_energy": 120}
TRUE["log_rate"] = math.log(0.5) - 120 / 0.08617333 * (np.mean(1 / KELVIN) - 1 / 300)


def series_of(spectra):
    return Series(Runs(group_series(spectra, Along())[0]), dynamics_of([]), FitSettings())


WHOLE = series_of(DATA)


def with_polarisation(polarisation):
    """The usual series and its noise, with `polarisation(field, hop rate)` in the sample."""
    return [
        replace(
            s,
            asymmetry=s.asymmetry
            + 0.2 * (polarisation(s.field, nu) - JUMPS(T, field=s.field, nu_i=nu)),
        )
        for s, nu in zip(DATA, LAW.repeat(2), strict=True)
    ]


def score(result):
    return result.chi2 + 8 * len(result.covariance.names)


def test_no_restriction_beats_the_search_and_a_close_one_is_in_the_error():
    """A falling width gains most as a first step, and then gives 79 meV for the true 105."""
    families = [["static_width_curve"], ["rate_spread"], ["holder"]]
    names = [name for family in families for name in family]

    def analysed(allowed):
        forbidden = only(*allowed, "nuclear_precession", "few_neighbours")
        return oqs.analyse(experiment("rigid_cobaltate"), forbid=[*forbidden, "drifts"], workers=1)

    whole, close = analysed(names), 0
    energy = whole.activation_energy
    assert energy.value == pytest.approx(105, abs=8)
    for family in families:
        other = analysed(name for name in names if name not in family)
        behind, shift = score(other) - score(whole), other.activation_energy.value - energy.value
        assert behind > -1, family
        if behind < 16 and abs(shift) > 10:
            close += 1
            assert energy.model > 0.6 * 2 ** (-behind / 15) * abs(shift) - 0.5, family
    assert close


@pytest.mark.parametrize(("other", "answered"), [(65, True), (55, False)])
def test_models_that_differ_by_a_factor_of_two_give_no_energy(other, answered):
    chosen, close = fit_at(1), fit_at(1, values=TRUE | {"activation_energy": other})
    models, result = Models(chosen, [replace(close, chi2=chosen.chi2 + 14)]), quick(DATA)
    energy = uncertainty.activation_energy(models, result.fit)
    assert energy.error < 0.2 * energy.value
    assert (_refusal_from_error(models, result.fit, energy) is None) == answered


def test_a_width_that_falls_is_no_proof_that_nothing_hops():
    widths = dict(zip(LAW, np.linspace(0.3, 0.25, LAW.size), strict=True))
    data = with_polarisation(lambda field, nu: JUMPS(T, field=field, delta=widths[nu], nu_i=0))
    assert quick(data, "width_trend").answer == "cannot tell"


def test_what_moves_is_told_also_where_a_term_leaves_no_muon_rate():
    tailed = oqs.get_function("long_tail")
    data = with_polarisation(lambda field, nu: tailed(T, field=field, q=1, nu_i=nu))
    mover = oqs.analyse(data, require=["tail"], forbid=only("tail"), workers=1).mover
    assert mover.verdict == "cannot tell" and mover.q.value > 0.95


def test_a_few_very_cold_points_do_not_hide_the_law():
    kelvin = np.array([4.0, 15, 60, 110, 135, 160, 190])
    rates = 0.03 + 0.2 / kelvin + 2 * np.exp(-80 / 0.08617333 * (1 / kelvin - 1 / 190))
    data = [
        replace(s, temperature=k) for s, k in zip(series(rates, q=1), kelvin.repeat(2), strict=True)
    ]
    assert quick(data, "plateau").activation_energy.value == pytest.approx(80, abs=5)


def test_the_upper_error_reaches_the_energy_of_a_constant_width(monkeypatch):
    monkeypatch.setattr("musr_oqs_plugin.studies.selection.uncertainty.WIDTH_BIAS", 0)
    widths = dict(zip(LAW, 0.3 * np.exp(-0.045 * ((KELVIN - 150) / 240) ** 2), strict=True))
    data = with_polarisation(lambda field, nu: JUMPS(T, field=field, delta=widths[nu], nu_i=nu))
    result = quick(data, "width_curve")
    energy = result.activation_energy
    rigid = float(re.search(r"gives (\d+) meV", said(result, "one_sided_error"))[1])
    assert energy.value == pytest.approx(120, abs=4) and rigid > energy.value + energy.error
    assert energy.error_above == pytest.approx(
        math.hypot(energy.statistical, (rigid - energy.value) / 2, energy.unmodelled), abs=0.3
    )
    assert f"+{energy.error_above:.1f}/−{energy.error:.1f} meV" in str(result)
    assert not quick(DATA, "width_curve").activation_energy.error_above


def test_the_upper_error_holds_the_usual_bias_where_no_constant_width_fits():
    widths = dict(zip(LAW, 0.3 * np.exp(-0.4 * (KELVIN - 150) / 240), strict=True))
    data = with_polarisation(lambda field, nu: JUMPS(T, field=field, delta=widths[nu], nu_i=nu))
    energy = (result := quick(data, "width_trend")).activation_energy
    assert energy.error_above == pytest.approx(math.hypot(energy.error, 0.09 * energy.value))
    assert "may be too low" in said(result, "one_sided_error")


def test_the_same_result_with_every_parameter_and_term_renamed(monkeypatch):
    data = series(LAW + 0.06, relaxation=4 / KELVIN)
    data[6:] = [replace(s, asymmetry=s.asymmetry + 0.01) for s in data[6:]]
    tried = ("plateau", "width_step", "electronic_power", "stretched", "baseline_step")
    usual = oqs.analyse(data, models="ito_kadono", forbid=only(*tried), workers=1)
    terms = {name: f"term{k}_step" for k, name in enumerate(WHOLE.effects)}

    def renamed_effects(*arguments):
        known = known_effects(*arguments)
        return {
            new: replace(
                known[name],
                name=new,
                parameters=[
                    replace(p, name=f"{new}{k}") for k, p in enumerate(known[name].parameters)
                ],
                needs=terms["bound_muon"]
                if known[name].needs == "bound_muon"
                else known[name].needs,
                aliases={},
            )
            for name, new in terms.items()
        }

    monkeypatch.setattr("musr_oqs_plugin.studies.selection.series.known_effects", renamed_effects)
    size = oqs.Parameter("q", default=0.2, role="amplitude")
    level = oqs.Parameter("delta", default=0, role="background")
    function = size * oqs.get_function("ito_kadono(delta=a, q=b, nu_i=c, nu_mu=d)") + level
    forbidden = [terms[name] for name in only(*tried)]
    renamed = oqs.analyse(data, models=[function], forbid=forbidden, workers=1)
    chosen = [result.settings["analyse"]["model"]["additions"] for result in (usual, renamed)]
    assert chosen[0] == ["plateau", "electronic_power", "baseline_step"]
    assert chosen[1] == [terms[name] for name in chosen[0]]
    for key in ("value", "error"):
        assert getattr(renamed.activation_energy, key) == pytest.approx(
            getattr(usual.activation_energy, key), rel=1e-3
        )
    assert renamed.mover.verdict == "ions" and renamed.mover.reason == usual.mover.reason
    assert said(renamed, "unsteady") == said(usual, "unsteady") != ""


def test_a_free_number_called_q_says_nothing_of_what_moves():
    model = "amplitude * (q * dynamic_kt + (1 - q) * exponential) + background"
    verdicts = [
        quick(series(LAW, q=1), models=[text]).mover for text in (model, model.replace("q", "f"))
    ]
    assert verdicts[0] == verdicts[1] and verdicts[0].verdict == "cannot tell"


def test_a_users_term_may_end_in_step():
    @oqs.effect(
        "damping_step",
        "a damping",
        oqs.Parameter("damping_1", default=0.01, lower=0, upper=1),
        ties={"rate": "damping_1"},
        family="width",
    )
    def damping(function):
        return function * oqs.get_function("exponential")

    result = quick(series(LAW, relaxation=0.03 + 0 * LAW), "width_trend", effects=[damping])
    assert result.parameters["damping_1"].value == pytest.approx(0.03, abs=0.003)


def beyond_limit(*arguments, **values):
    raise oqs.LimitError("this needs more than the limit of 5,951 frequencies.")


def jumps_with(**changes):
    """Return strong collisions under another name, with changes to how it is computed."""
    (leaf,) = tree_of(JUMPS).leaves
    return oqs.Function(
        replace(leaf, definition=replace(leaf.definition, name="limited", **changes))
    )


def test_a_model_whose_exact_form_cannot_be_computed_still_gives_a_result():
    data = [replace(s, asymmetry=s.asymmetry - 0.1 * (s.temperature == 150)) for s in DATA]
    function = jumps_with(formula=lambda t, **values: beyond_limit() if t.max() else 1 + t)
    result = quick(data, models=[function])
    assert result.activation_energy.value == pytest.approx(120, abs=4)
    assert [point.temperature for point in result.set_aside] == [150]
    assert "5,951 frequencies" in said(result, "model_range")


def test_a_model_that_cannot_be_computed_at_all_gives_way_to_another():
    def many(t, **values):
        if t.size > 1:
            beyond_limit()

    broken = jumps_with(many=many)
    result = quick(DATA, "plateau", models=[broken, "ito_kadono"])
    assert result.activation_energy.value == pytest.approx(120, abs=4)
    assert "limited cannot be computed" in said(result, "model_range")
    with pytest.raises(oqs.InputError, match="limited cannot be computed for these runs"):
        quick(DATA, models=[broken])


def test_a_temperature_at_which_nothing_can_be_computed_is_reported_as_such():
    usual = tree_of(JUMPS).leaves[0].definition.many

    def many(t, **values):
        return beyond_limit() if values["field"].max() > 100 else usual(t, **values)

    data = [replace(s, field=500.0) if s.temperature == 150 else s for s in DATA]
    result = quick(data, models=[jumps_with(many=many)], set_aside=[150])
    assert result.activation_energy and "cannot be computed" in result.set_aside[0].reason
    oqs.save_result(result, "out")


def test_a_sound_temperature_is_not_set_aside_with_a_faulty_one():
    """The warmest temperature needs a term that the screening for faults does not have."""
    data = series(LAW)
    muons = 0.2 * np.exp(-900 / 0.08617333 * (1 / KELVIN - 1 / 390)).repeat(2)
    for k, (s, ion, muon) in enumerate(zip(DATA, LAW.repeat(2), muons, strict=True)):
        hopping = JUMPS(T, field=s.field, nu_i=ion, nu_mu=3 * muon) - JUMPS(
            T, field=s.field, nu_i=ion
        )
        data[k] = replace(s, asymmetry=s.asymmetry + 0.2 * hopping + 0.04 * (k == 5))
    assert [point.temperature for point in quick(data, "muon_activated").set_aside] == [230]


def test_a_baseline_that_the_sample_explains_as_well_is_not_put_to_the_user():
    """The runs are in the order of their temperatures, so a drift is also a trend of the sample."""
    data = [replace(s, asymmetry=s.asymmetry + 0.004 * (k // 2) / 6) for k, s in enumerate(DATA)]
    assert "unsteady" in codes(quick(data, "baseline_drift"))
    result = quick(data, "baseline_drift", "amplitude_trend", "fraction_trend")
    assert "unsteady" not in codes(result) and "baseline" not in result.model


def test_copper_is_not_asked_whether_the_beam_was_steered():
    result = oqs.analyse(real("isis/copper"), forbid=[*only("baseline_step"), "drifts"], workers=1)
    assert "unsteady" not in codes(result)


def fit_at(chi2_per_ndf, dynamics="jumps", effects=(), on=WHOLE, values=TRUE, **ends):
    fit = evaluate(on, Candidate(dynamics, "activated", frozenset(effects), **ends), values)
    return replace(fit, chi2=chi2_per_ndf * fit.ndf)


@pytest.mark.parametrize(
    ("ends", "misfit", "share"),
    [
        ({}, 0, 0.055),
        ({"below": 2}, 0, 0.075),
        ({"below": 1, "above": 1}, 0, 0.095),
        ({}, 0.25, 0.15977),  # √(0.055² + 0.3² × 0.25)
        ({"above": 1}, 0.2, 0.15370),  # √(0.075² + 0.3² × 0.2), the manual's example
    ],
)
def test_the_unmodelled_share_grows_with_the_ends_and_the_misfit(ends, misfit, share):
    chance = 2 * math.sqrt(2 / fit_at(1, **ends).ndf)
    fit = fit_at(1 + chance + misfit, **ends)
    assert uncertainty.unmodelled_share(fit) == pytest.approx(share, abs=1e-5)


def test_the_error_of_d_has_three_parts():
    chosen = fit_at(0.9)
    faster = fit_at(0.9, values=TRUE | {"log_rate": TRUE["log_rate"] + 0.5})
    found = uncertainty.diffusion(Models(chosen, [replace(faster, chi2=chosen.chi2 + 15)]), 1e-10)
    # ν(300 K) is 0.5/µs. The other model has half the weight: 0.6 × 0.5 × 0.5 = 0.15 in ln D.
    assert (
        found.value == pytest.approx(5e-11, rel=1e-3) and 0 < found.statistical < 0.03 * found.value
    )
    assert (found.model, found.unmodelled) == pytest.approx(
        (0.15 * 5e-11, 0.3 * 5e-11), rel=1e-3, abs=0
    )
    assert found.error / 5e-11 == pytest.approx(math.hypot(0.15, 0.3), abs=0.002)


@pytest.mark.parametrize(
    ("fields", "without_memory", "verdict"),
    [
        ((0, 10), 1.1, ("ambiguous", ["unlisted"])),
        ((-10, 10), 1.1, ("supported", [])),
        ((0, 10), 2.0, ("supported", [])),
    ],
)
def test_memory_needs_both_signs_of_the_field_or_no_other_fit(fields, without_memory, verdict):
    on = series_of([replace(s, field=float(fields[k % 2])) for k, s in enumerate(DATA)])
    evidence, _ = _evidence(fit_at(0.85, "drifts", ["memory"], on), [fit_at(without_memory, on=on)])
    assert judged(evidence) == verdict


@given(st.integers(0, 10**6))
def test_the_score_test_is_least_squares_on_a_linear_model(seed):
    rng = np.random.default_rng(seed)
    slopes, residuals = rng.normal(size=(3, 12)), rng.normal(size=12)
    free = score_test(slopes @ slopes.T, slopes @ residuals, np.ones(3))
    step, (chi2,), *_ = np.linalg.lstsq(slopes.T, -residuals)
    assert free.step == pytest.approx(step) and free.gain == pytest.approx(
        residuals @ residuals - chi2
    )
    lowest = np.array([step[0] + 0.1, -np.inf, -np.inf])
    held = score_test(slopes @ slopes.T, slopes @ residuals, np.ones(3), lowest)
    _, (chi2,), *_ = np.linalg.lstsq(slopes[1:].T, -residuals - lowest[0] * slopes[0])
    assert held.step[0] == lowest[0] and held.gain == pytest.approx(residuals @ residuals - chi2)
