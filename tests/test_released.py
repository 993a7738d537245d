"""What was released stays: the surface, the values of fits, and saved jobs and results.

The files in tests/released/ come from simulated data. Commit c302c40 wrote surface.json and
fits.json, each other surface is from the commit in its name, and commit 76720a7 wrote the rest,
whose paths are made relative. Never rewrite them.
"""

import copy
import json

import pytest
from helpers import EXAMPLES, ROOT
from surface import surface

import musr_oqs_plugin as oqs
from musr_oqs_plugin.studies.memory.alternatives import memory_alternatives

FOLDER = ROOT / "tests/released"
RELEASED, LATER, LATEST, FITS, ANALYSIS, STORED = (
    json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    for name in (
        "surface",
        "surface_76720a7",
        "surface_001f2d2",
        "fits",
        "analysis",
        "analysis_result",
    )
)


def breaks(old, new, place=""):
    """What is gone or changed. An addition passes, unless a caller would have to supply it."""
    if not isinstance(old, dict):
        relaxed = old == "needed" and place.endswith("default")
        relaxed |= (old, new) == ("Path|None", "list[Path]|None")  # one file, or now several
        return [] if old == new or relaxed else [f"{place}: {old} became {new}"]
    # Keywords that were hidden in `**settings` are now named, which test_reference.py checks.
    hidden = {
        key for key in old if place.endswith("arguments") and key in ("settings", "experiment")
    }
    found = [f"{place}/{key} is gone" for key in old if key not in {*new, *hidden}]
    if place.endswith("arguments") or (place.count("/") == 2 and place.startswith("/commands")):
        needed = [key for key in new if key not in old and new[key]["default"] == "needed"]
        found += [f"{place}/{key} is newly needed" for key in needed]
    return found + [
        text for key in old if key in new for text in breaks(old[key], new[key], f"{place}/{key}")
    ]


def test_the_released_surface_is_whole():
    assert breaks(RELEASED, now := surface()) == []
    assert breaks(LATER, now) == []
    assert breaks(LATEST, now) == []


def test_a_removal_a_change_and_a_new_demand_are_caught():
    spoilt = copy.deepcopy(RELEASED)
    del spoilt["commands"]["fit"]["--minos"]
    spoilt["functions"]["spin_sde"]["nu_i"]["unit"] = "MHz"
    spoilt["names"]["fit"]["arguments"]["more"] = {"default": "needed"}
    spoilt["names"]["new"] = {}
    assert len(breaks(RELEASED, spoilt)) == 3


@pytest.mark.parametrize("case", FITS, ids=lambda case: case["job"]["model"])
def test_fits_give_the_released_values(case):
    result = oqs.run_job(case["job"] | {"data": str(EXAMPLES)})
    shift, spread = (0.3, 0.05) if "spin_sde" in result.model else (0.01, 0.01)
    assert result.valid and set(case["warnings"]) <= set(result.warnings)
    for name, (value, error) in case["estimates"].items():
        assert result[name].value == pytest.approx(value, abs=shift * error), name
        assert result[name].error == pytest.approx(error, rel=spread), name


def test_a_stored_analysis_opens_whole_and_can_be_saved_again():
    result = oqs.load_result(FOLDER / "analysis_result.json")
    assert result.model_dump(mode="json", exclude_unset=True) == STORED
    assert str(result).startswith("E_a = 90.5 ± 6.2 meV")
    assert oqs.load_result(oqs.save_result(result, "out")[0].parent) == result


def test_a_saved_analysis_job_gives_its_energy_again():
    result, before = oqs.run_job(FOLDER / "analysis_job.toml", workers=1), STORED["parameters"]
    assert result.memory.verdict == STORED["memory"]["verdict"]
    for name, estimate in before.items():
        assert result.parameters[name].value == pytest.approx(
            estimate["value"], abs=max(estimate["error"], 1e-3)
        ), name


def test_a_plan_gives_the_released_errors(monkeypatch):
    """The released list of alternatives to memory had no level crossing."""
    released = [term for term in memory_alternatives() if term.name != "level_crossing"]
    monkeypatch.setattr("musr_oqs_plugin.studies.plan.memory_alternatives", lambda _: released)
    given = oqs.plan("spin_sde", {"delta_mu": 0.15, "delta_i": 0.25, "nu_i": 0.3}).given
    assert given.errors == pytest.approx(ANALYSIS["plan"]["errors"], rel=0.01)
    assert given.with_explanations == pytest.approx(ANALYSIS["plan"]["with_explanations"], rel=0.4)
