"""What commit c302c40 released stays: its surface, and the values of its fits.

The files in tests/released/ were written by that commit, from simulated data. Never rewrite them.
"""

import copy
import json

import pytest
from helpers import EXAMPLES, ROOT
from surface import surface

import musr_oqs_plugin as oqs

RELEASED = json.loads((ROOT / "tests/released/surface.json").read_text(encoding="utf-8"))
FITS = json.loads((ROOT / "tests/released/fits.json").read_text(encoding="utf-8"))


def breaks(old, new, place=""):
    """What is gone or changed. An addition passes, unless a caller would have to supply it."""
    if not isinstance(old, dict):
        relaxed = old == "needed" and place.endswith("default")
        relaxed |= (old, new) == ("Path|None", "list[Path]|None")  # one file, or now several
        return [] if old == new or relaxed else [f"{place}: {old} became {new}"]
    found = [f"{place}/{key} is gone" for key in old if key not in new]
    if place.endswith("arguments") or (place.count("/") == 2 and place.startswith("/commands")):
        needed = [key for key in new if key not in old and new[key]["default"] == "needed"]
        found += [f"{place}/{key} is newly needed" for key in needed]
    return found + [
        text for key in old if key in new for text in breaks(old[key], new[key], f"{place}/{key}")
    ]


def test_the_released_surface_is_whole():
    assert breaks(RELEASED, surface()) == []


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
