"""What the paper's text says of each panel."""

from functools import cache

import numpy as np
import paper_figures
from paper_figures import T

import musr_oqs_plugin as oqs

SDE, REDUCED = "spin_sde", "analytic_reduction"
STATIC = oqs.get_function("static_kt")
panel = cache(paper_figures.panel)


def apart(first, second, until=50):
    return np.abs(first - second)[until >= T].max()


def misses(curves, until=50):
    return apart(curves[SDE], curves[REDUCED], until)


def at(time, curves, model=SDE):
    return [np.interp(time, T, each[model]) for each in curves.values()]


def rising(values):
    return bool(np.all(np.diff(values) > 0))


def test_ion_motion_alone_follows_dynamic_kt():
    curves = panel("sim_res", "a")
    assert apart(curves[1e-4][SDE], STATIC(T, delta=0.1)) < 0.01
    assert max(apart(each[SDE], each["dynamic_kt"]) for each in curves.values()) < 0.08
    assert rising(at(17, curves)) and curves[0.1][SDE][-1] < 0.1
    assert apart(curves[3][SDE], np.exp(-2 * 0.1**2 / 3 * T)) < 0.01
    assert curves[1e-4][REDUCED][-1] < 0.02 and misses(curves[3]) < 0.005


def test_a_quenched_field_loses_its_tail_most_at_intermediate_hopping():
    curves = panel("sim_res", "b")
    tails = at(50, curves)
    assert tails[0] > 0.32 and min(tails[1:3]) < 0.15 < tails[3]
    assert apart(curves[3][SDE], STATIC(T, delta=0.1)) < 0.1
    assert misses(curves[0.5]) < 0.05 and misses(curves[1e-4]) > 0.3


def test_a_field_decouples_and_helps_the_reduction():
    curves = panel("sim_res", "c")
    assert rising(at(50, curves)) and rising(at(50, curves, REDUCED))
    assert misses(curves[10]) < misses(curves[2]) < 0.06


def test_muon_hopping_removes_the_tail_and_then_narrows():
    curves = panel("sim_res", "d")
    tails = at(50, curves)
    assert np.argmin(tails) == 1 and tails[1] < 0.05 and rising(at(5, curves))


def test_memory_suppresses_the_relaxation():
    curves = panel("alpha_eff", "a")
    assert rising(at(20, curves)) and max(misses(curves[small], 20) for small in (0, 0.1)) < 0.045
    # The text has the reduction narrow too little at large Λ. As we read it, it narrows too much.
    assert curves[1][REDUCED][-1] > curves[1][SDE][-1]


def test_memory_averages_a_static_field_which_the_reduction_misses():
    for letter in "bd":
        curves = panel("alpha_eff", letter)
        assert rising(at(15, curves)) and misses(curves[0]) < 0.05 and misses(curves[1]) > 0.5
        assert curves[1][REDUCED].min() < 0.05
    assert at(20, panel("alpha_eff", "b"))[2] > 0.6


def test_in_a_field_memory_gives_a_plateau_which_the_reduction_overdoes():
    curves = panel("alpha_eff", "c")
    assert rising(at(50, curves)) and np.ptp(curves[0.5][SDE][T > 10]) < 0.005
    assert misses(curves[0]) < 0.02 and curves[1][REDUCED][-1] > curves[1][SDE][-1]


def test_memory_matters_by_regime():
    fast, crossover, frozen = (panel("mem_nu_scan", letter) for letter in "abc")
    assert apart(fast[0][SDE], fast[0.1][SDE]) < 0.003
    assert apart(crossover[0][SDE], crossover[0.1][SDE]) > 0.1
    plateau = frozen[0.1][SDE]
    assert plateau.min() > 0.8 and np.count_nonzero(np.diff(np.sign(np.diff(plateau[T < 20])))) > 6


def test_the_figures_are_drawn():
    assert len(paper_figures.draw("mem_nu_scan").axes) == 3
