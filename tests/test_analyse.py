"""A whole experiment, to an energy or to the reason why there is none.

Most tests forbid all but a few additions, which makes them quick.
"""

import json
from dataclasses import replace
from pathlib import Path

import law_choice
import numpy as np
import pytest
from helpers import cli, codes, experiment, real, refused, said
from series_helpers import JUMPS, KELVIN, LAW, T, only, series

import musr_oqs_plugin as oqs


def test_it_adds_what_the_data_ask_for_and_no_more():
    paths = [{"sites": 6, "vacancy": 0.27, "length": 2.8}]
    result = oqs.analyse(
        series(LAW + 0.06), forbid=only("plateau", "fast", "electronic"), jumps=paths, workers=1
    )
    found = result.activation_energy
    assert abs(found.value - 120) < found.error < 15
    assert found.error == pytest.approx(
        np.linalg.norm([found.statistical, found.model, found.unmodelled])
    )
    assert found.value == result.fit["activation_energy"].value and result.valid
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
    assert "at 270 K" in said(result, "set_aside") or not aside


@pytest.mark.slow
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
    assert result.answer == "cannot tell" and "a phase" in result.readings[-1]


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_saved_job_gives_the_same_numbers_and_can_be_edited():
    assert cli("example", "my runs").status == 0
    done = cli(
        "analyse",
        "my runs",
        "--forbid",
        ",".join([*only("memory", "plateau"), "jumps"]),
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
    assert again.model_dump() == pytest.approx(first.activation_energy.model_dump(), rel=0.02)
    assert Path("results/job.toml").read_text(encoding="utf-8") == job and 'runs = ["1-22"]' in job
    Path("results/edited.toml").write_text(
        job.replace('"memory",', '"plateau",', 1), encoding="utf-8"
    )
    assert cli("analyse", "results/edited.toml", "--out", "edited").status == 0
    assert "plateau" in oqs.load_result("edited").parameters
    assert "plateau" in refused("analyse", "my runs", "--require", "plateu")


@pytest.mark.parametrize(
    ("name", "true", "effects"),
    [
        ("layered_oxide", 110, set()),
        ("paramagnet", 100, {"electronic_power", "fast"}),
        ("tunnelling", 85, set()),
    ],
)
@pytest.mark.slow
def test_the_default_search_on_an_untidy_experiment(name, true, effects):
    result = oqs.analyse(experiment(name), workers=1)
    found, chosen = result.activation_energy, set(result.settings["analyse"]["model"]["additions"])
    assert abs(found.value - true) < 2 * found.error < 0.3 * found.value
    assert result.memory.verdict == "not seen" and effects <= chosen and "stray_field" not in chosen
    assert (result.mover.verdict == "the muon") == (name == "tunnelling")
    oqs.save_result(result, "out")
    again = oqs.run_job("out/fit.toml")
    assert again["activation_energy"].value == pytest.approx(
        found.value, abs=0.1 * found.statistical
    )
    assert again.chi2 == pytest.approx(result.chi2, abs=0.5) and again.model == result.expression


@pytest.mark.slow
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


def test_a_scans_error_holds_the_choice_of_range_and_plateau():
    found = [
        law_choice.energy_from(law_choice.CASES["a plateau and a rounded peak"], seed)
        for seed in range(2000, 2006)
    ]
    assert sum(abs(each.value - 100) < 2 * each.error for each in found) >= 5
