"""A whole experiment, to an energy or to the reason why there is none.

Most tests forbid all but a few additions, which makes them quick.
"""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import law_choice
import numpy as np
import pytest
from helpers import DATA, cli, codes, real, refused
from musr_oqs_plugin.studies.series.analysis import energy, verdicts
from musr_oqs_plugin.studies.series.analysis.additions import ADDITIONS
from musr_oqs_plugin.studies.series.analysis.model import Fit, Model

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.result import Estimate
from musr_oqs_plugin.studies.engine.record import Answer

T = (np.arange(150) + 0.5) * 0.1
KELVIN = np.array([150.0, 190, 230, 270, 310, 350, 390])
LAW = 0.5 * np.exp(-120 / 0.08617333 * (1 / KELVIN - 1 / 300))
JUMPS = oqs.get_function("ito_kadono")


def only(*names):
    return [each.name for each in ADDITIONS if each.name not in names]


def series(rates, relaxation=0 * KELVIN, q=0.7):
    rng, error = np.random.default_rng(1), 8e-4 * np.exp(T / 4.4)
    return [
        oqs.Spectrum(
            t=T,
            asymmetry=rng.normal(
                0.2 * JUMPS(T, field=b, delta=0.3, q=q, nu_i=nu) * np.exp(-rate * T) + 0.03, error
            ),
            error=error,
            field=b,
            temperature=kelvin,
            simulated=True,
        )
        for kelvin, nu, rate in zip(KELVIN, rates, relaxation, strict=False)
        for b in (0, 10)
    ]


def test_it_adds_what_the_data_ask_for_and_no_more():
    paths = [{"sites": 6, "vacancy": 0.27, "length": 2.8}]
    result = oqs.analyse(
        series(LAW + 0.06), forbid=only("plateau", "fast", "electronic"), jumps=paths, workers=1
    )
    found = result.activation_energy
    assert abs(found.value - 120) < found.error < 15
    assert found.error == pytest.approx(np.hypot(found.statistical, found.model))
    assert result.settings["analyse"]["model"]["additions"] == ["plateau"]
    assert result.mover.verdict == "ions"
    assert result.diffusion.value == pytest.approx(0.27 * 2.8e-8**2 * 0.5e6 / 6, rel=0.15)
    for point, true in zip(result.points, LAW + 0.06, strict=True):
        assert abs(point.hop_rate.value - true) < 4 * point.hop_rate.error
        assert point.width.value == pytest.approx(0.3, abs=0.005)


def test_the_law_is_taken_only_where_it_holds():
    result = oqs.analyse(series([*LAW[:-2], 0.5, 0.2], q=1), forbid=only(), workers=1)
    assert result.range[1] == 310 and result.activation_energy.value == pytest.approx(120, abs=6)
    assert result.mover.verdict == "cannot tell"


@pytest.mark.parametrize(
    ("spectra", "reason"),
    [
        (lambda: series(0 * LAW, relaxation=0.2 * LAW), "no activated diffusion"),
        (lambda: series(LAW[:3]), "there are 3 temperatures"),
    ],
)
def test_without_an_answer_there_is_a_reason_and_no_number(spectra, reason):
    result = oqs.analyse(spectra(), forbid=[*only("electronic_activated"), "drifts"], workers=1)
    assert result.activation_energy is None and reason in result.reason
    assert result.next_measurement and "no_energy" in codes(result) and len(result.points) > 2
    assert all(row.activation_energy is None for row in [*result.steps, *result.alternatives])


def ordered(spectrum):
    """Two thirds of the signal are gone at once, as in a magnetic powder."""
    lost = 0.2 * JUMPS(T, field=spectrum.field, delta=0.3, q=0.7, nu_i=0) - 0.2 / 3
    return replace(spectrum, asymmetry=spectrum.asymmetry - lost, temperature=20.0)


def test_a_magnetic_cold_end_is_set_aside():
    data = [*map(ordered, series(LAW)[:2]), *series(LAW)[2:]]
    result = oqs.analyse(data, forbid=[*only(), "drifts"], workers=1)
    assert result.activation_energy.value == pytest.approx(120, abs=4)
    assert [p.temperature for p in result.set_aside] == [20] and "set_aside" in codes(result)
    assert oqs.analyse(data, **result.settings["analyse"]).chi2 == pytest.approx(result.chi2)
    kept = oqs.analyse(data, forbid=[*only(), "drifts"], set_aside=[], workers=1)
    assert "no model describes" in kept.reason and len(kept.points) == KELVIN.size
    with pytest.raises(oqs.InputError, match="nearest is 20 K"):
        oqs.analyse(data, set_aside=[25])
    oqs.save_result(result, "out")
    assert "20 K were set aside" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("faulty", "aside"), [([7], [270]), (range(6, 14), [])])
def test_one_bad_run_is_set_aside_but_never_the_warm_half(faulty, aside):
    data = [
        replace(s, asymmetry=s.asymmetry + 0.03 * (k in faulty) * (k % 2))
        for k, s in enumerate(series(LAW))
    ]
    result = oqs.analyse(data, forbid=[*only(), "drifts"], workers=1)
    assert [p.temperature for p in result.set_aside] == aside
    assert bool(result.activation_energy) == bool(aside)


def test_most_muons_bound_between_two_spins():
    def with_bound(s, nu):
        bound = oqs.get_function("two_spin")(T, field=s.field, omega_d=1.35) * np.exp(-nu * T / 3)
        free = JUMPS(T, field=s.field, delta=0.3, q=0.7, nu_i=nu)
        return replace(s, asymmetry=s.asymmetry + 0.14 * (bound - free))

    data = [*map(with_bound, series(LAW), LAW.repeat(2))]
    result = oqs.analyse(data, forbid=[*only("bound_muon", "bond_breaking"), "drifts"], workers=1)
    assert result.activation_energy.value == pytest.approx(120, abs=6)
    assert result.parameters["bound_share"].value == pytest.approx(0.7, abs=0.02)


def test_two_phases_are_no_activated_rate():
    grown = (1 / (1 + np.exp((270 - KELVIN) / 30))).repeat(2)
    data = [
        replace(cold, asymmetry=cold.asymmetry + share * (warm.asymmetry - cold.asymmetry))
        for cold, warm, share in zip(series(0 * LAW), series(0 * LAW + 3), grown, strict=True)
    ]
    result = oqs.analyse(data, forbid=[*only("second_phase"), "drifts"], workers=1)
    assert "no activated diffusion" in result.reason


def test_each_sample_has_its_own_energy_and_folder():
    data = [
        replace(s, sample=name)
        for name, rates in (("garnet", LAW), ("oxide", LAW**0.6))
        for s in series(rates)
    ]
    oqs.save_result(result := oqs.analyse(data, forbid=[*only(), "drifts"], workers=1), "out")
    found = [oqs.load_result(f"out/{name}").activation_energy.value for name in result.series]
    assert found == pytest.approx([120, 72], rel=0.05)
    oqs.save_result(result.series["oxide"], "out")
    assert not Path("out/garnet").exists()


def test_the_saved_job_gives_the_same_numbers_and_can_be_edited():
    assert cli("example", "my runs").status == 0
    done = cli(
        "analyse",
        "my runs",
        "--forbid",
        ",".join([*only("memory"), "jumps"]),
        "--workers",
        1,
        "--figures",
        "svg",
    )
    first = oqs.load_result("results")
    assert done.out.startswith("E_a = ") and abs(first.activation_energy.value - 90) < 3
    assert first.memory.verdict != "not seen" and Path("results/figure_arrhenius.svg").exists()
    job = Path("results/job.toml").read_text(encoding="utf-8")
    assert cli("analyse", "results/job.toml").status == 0
    again = oqs.load_result("results").activation_energy
    assert again.model_dump() == pytest.approx(first.activation_energy.model_dump(), rel=1e-4)
    assert Path("results/job.toml").read_text(encoding="utf-8") == job
    Path("edited.toml").write_text(job.replace('"memory",', '"plateau",', 1), encoding="utf-8")
    assert cli("analyse", "edited.toml", "--out", "edited").status == 0
    assert "plateau" in oqs.load_result("edited").model
    assert "plateau" in refused("analyse", "my runs", "--require", "plateu")


def test_a_lattice_that_none_of_our_models_describes():
    if not (folder := DATA.parent / "experiments").is_dir():
        pytest.skip("the experiments in ../shared are absent")
    of_the_sample = (
        "tail",
        "memory",
        "plateau",
        "rate_spread",
        "width_curve",
        "static_width_curve",
    )
    result = oqs.analyse(folder / "layered_oxide", forbid=only(*of_the_sample), workers=1)
    found = result.activation_energy
    assert abs(found.value - 110) < 2 * found.error < 0.3 * found.value
    assert result.memory.verdict != "supported" and result.dynamic_kt.value < 80


def test_a_magnet_gives_no_energy():
    assert cli(
        "analyse",
        real("isis/BaFe2Se2O"),
        "--forbid",
        ",".join([*only("electronic"), "drifts"]),
        "--workers",
        1,
    ).out.startswith("No activation energy")
    assert (
        json.loads(Path("results/result.json").read_text(encoding="utf-8"))["activation_energy"]
        is None
    )


def made_up(chi2=1000, law="activated", additions=(), values=5):
    return Fit(
        Model("drifts", law, frozenset(additions)),
        dict.fromkeys(map(str, range(values)), 1),
        chi2,
        1000,
    )


def free_rates(rates=(0.1, 0.3, 1, 2, 4), error=0.05, exponential=False, chi2=995):
    points = [
        SimpleNamespace(
            hop_rate=Estimate(value=rate, error=error * rate),
            width=Estimate(value=0.3, error=0),
            exponential=exponential,
        )
        for rate in rates
    ]
    return SimpleNamespace(
        points=points, activated=np.ones(len(rates)), fit=made_up(chi2, "free", values=8)
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({}, None),
        ({"free": free_rates((1, 2, 4))}, "3 temperatures"),
        ({"chosen": made_up(4000)}, "no model describes"),
        ({"fits": [made_up(1020, "constant")]}, "no activated diffusion"),
        ({"free": free_rates(error=0.8)}, "at 0 temperatures"),
        ({"free": free_rates(exponential=True)}, "plain exponential"),
        ({"free": free_rates((1, 1.1, 1.2, 1.3, 1.4))}, "hardly rises"),
        ({"free": free_rates((2, 5, 10, 20, 40))}, "fast at every temperature"),
        ({"free": free_rates(chi2=800)}, "over no range"),
        ({"energy": Answer(value=100, error=50, statistical=1, model=50)}, "disagree"),
    ],
)
def test_each_reason_for_no_energy_on_its_own(change, reason):
    sound = {"fits": [made_up(2000, "constant")], "chosen": made_up(), "free": free_rates()}
    found = energy.refusal(
        **sound | {"energy": Answer(value=100, error=9, statistical=1, model=9)} | change
    )
    assert reason in found.reason if reason else found is None


@pytest.mark.parametrize(
    ("chi2", "without", "sigma", "fields", "verdict", "reason"),
    [
        (1000, 1100, 9, (-5, 5), "supported", "worse by"),
        (1000, 1600, 20, (0, 5), "supported", "worse by"),
        (1000, 1004, 1, (0, 0), "not seen", "only 1.0σ"),
        (1000, 960, 9, (0, 0), "not seen", "fits better"),
        (1300, 1900, 20, (-5, 5), "ambiguous", "the fit with it is bad"),
        (1000, 1020, 9, (-5, 5), "ambiguous", "about as well"),
        (1000, 1100, 4, (-5, 5), "ambiguous", "about as well"),
        (1000, 1070, 9, (0, 5), "ambiguous", "one direction"),
    ],
)
def test_each_rule_of_the_series_verdict_on_its_own(
    monkeypatch, chi2, without, sigma, fields, verdict, reason
):
    monkeypatch.setattr(verdicts, "_sigma", lambda series, fit: sigma)
    monkeypatch.setattr(verdicts, "described", lambda series, model: "another model")
    data = SimpleNamespace(
        data=SimpleNamespace(fields=np.array(fields)),
        additions={each.name: each for each in ADDITIONS},
    )
    found, _ = verdicts.judge_memory(
        data, [made_up(chi2, additions=["memory"], values=11), made_up(without)]
    )
    assert found.verdict == verdict and reason in found.reason


@pytest.mark.parametrize(
    ("quality", "sigma", "rival", "together", "verdict", "reason"),
    [
        ("good", 10, (10, 8), 5, "supported", "no ordinary explanation"),
        ("good", 2, (1, 2), 2, "not seen", "only 2.0σ"),
        ("bad", 10, (10, 8), 5, "ambiguous", "the fit with it is bad"),
        ("good", 10, (97, 8), 5, "ambiguous", "about as well"),
        ("good", 10, (10, 2), 5, "ambiguous", "falls to 2.0σ beside"),
        ("good", 10, (10, 4), 1, "ambiguous", "all ordinary explanations free"),
    ],
)
def test_each_rule_of_compares_verdict_on_its_own(quality, sigma, rival, together, verdict, reason):
    from musr_oqs_plugin.studies.memory.verdict import judge_memory

    fit = SimpleNamespace(
        quality=quality, valid=True, findings=[], curves=[SimpleNamespace(field=5)]
    )
    rows = [
        SimpleNamespace(name="a rival", parts=["a rival"], refitted=True, gain=gain, sigma=left)
        for gain, left in (rival, (50, together))
    ]
    found = judge_memory(fit, sigma**2, sigma, rows)
    assert found.verdict == verdict and reason in found.reason


def test_a_plug_ins_addition_is_tried(monkeypatch):
    from musr_oqs_plugin.studies.series.analysis import analyse

    slope = oqs.Addition(
        "slope",
        "a drifting baseline",
        [oqs.Parameter("slope", default=1e-4, lower=-1, upper=1)],
        change=lambda state, slope: replace(state, background=state.background + slope * state.t),
    )
    monkeypatch.setattr(
        analyse, "known_additions", lambda: {each.name: each for each in (*ADDITIONS, slope)}
    )
    data = [replace(s, asymmetry=s.asymmetry + 0.002 * T) for s in series(LAW)]
    result = oqs.analyse(data, forbid=[*only(), "drifts"], workers=1)
    assert result.parameters["slope"].value == pytest.approx(0.002, abs=1e-4)


def test_a_scans_error_holds_the_choice_of_range_and_plateau():
    found = [
        law_choice.energy_from(law_choice.CASES["a plateau and a rounded peak"], seed)
        for seed in range(2000, 2006)
    ]
    assert sum(abs(each.value - 100) < 2 * each.error for each in found) >= 5
