"""Does `analyse --structure` find the energy and the hop rate, on crystals it knows only roughly?

Usage: python benchmarks/structures.py [SEED ...]

The experiments are simulated by gradient.py on five real structures. Unknown to the fit, each muon
site is displaced, its neighbours move outwards, it repels the ions by another law than the fit can
offer, and its nearest ions feel a field gradient of either sign. A third of the
experiments have a second site. The frozen crystals have muons that change site with temperature.
"""

import measure

# isort: split
import sys
from pathlib import Path

import experiments
import gradient
import numpy as np
from scipy.interpolate import CubicSpline

import musr_oqs_plugin as oqs

SHARED = Path(__file__).parents[2] / "shared"
sys.path.append(str(SHARED))

import crystal  # noqa: E402

FIELDS, MUONS = (0, 5, 10), 50_000
HOPS = np.append(0, np.geomspace(0.03, 2.5, 6))
STRUCTURES = {  # the mobile element, the host, the occupancies, the box, and the longest jump
    "LiFePO4_cod4001848": ("Li", "P", {"Li": 0.8}, (1, 14, 2), 3.2),
    "LiCoO2_vesta": ("Li", "Co", {"Li": 0.7}, (5, 5, 1), 3.0),
    "Na0.8CoO2_vesta": ("Na", "Co", {"Na1": 0, "Na2": 0.7}, (6, 6, 1), 3.0),
    "Li4Ti5O12_amcsd_rewritten": ("Li", None, {"Li1": 0.8, "Li2": 0}, (2, 2, 2), 3.8),
    "LLZO_Al_cubic_obelix": ("Li", "La", {}, (1, 1, 1), 2.2),
}


def file_of(name):
    return SHARED / "structures" / f"{name}.cif"


def ion_sites(name, cell, positions):
    """Keep the sites that are filled, and join the garnet's split ones."""
    sites = np.array(positions)
    if name.startswith("Na"):
        return sites[np.abs(sites[:, 0] - np.round(sites[:, 0])) > 0.1]
    if name.startswith("Li4"):
        return sites[:8]
    apart = (sites - sites[:, None] + 0.5) % 1 - 0.5
    close = np.linalg.norm(apart @ cell, axis=2) < 1
    centres = sites + (apart * close[..., None]).sum(axis=1) / close.sum(axis=1)[:, None]
    return centres[~np.tril(close, -1).any(axis=1)]


def padded_neighbours(sites, box, reach):
    """A site with fewer neighbours than the others has itself for the rest, which never hop."""
    apart = ((sites[:, None] - sites) @ np.linalg.inv(box) + 0.5) % 1 - 0.5
    distance = np.linalg.norm(apart @ box, axis=2)
    rows = [np.flatnonzero((row > 0) & (row < reach)) for row in distance]
    most = max(map(len, rows))
    return np.array([[*row, *[k] * (most - len(row))] for k, row in enumerate(rows)])


crystal.neighbours = padded_neighbours


def ladder(case):
    """Return the polarisation at one of the two likeliest sites, as [hop rate, field, time]."""
    name, place = case
    ion, host, occupancy, repeats, reach = STRUCTURES[name]

    def curves():
        rng = np.random.default_rng([6, [*STRUCTURES].index(name), place])
        cell, positions = crystal.read(file_of(name))
        sites = oqs.read_structure(file_of(name), occupancy=occupancy).muon_sites
        muon = sites[place].position + rng.normal(0, 0.1, 3) @ np.linalg.inv(cell)
        filling = max(occupancy.values(), default=0.695)
        mobile = ion_sites(name, cell, positions[ion])
        made = crystal.sample(
            cell,
            {ion: mobile, host or "La": positions[host or "O"]},
            muon,
            ion=ion,
            host=host or "La",
            filling=filling,
            repeats=repeats,
            reach=reach,
            axes=(None, None if host == "P" else "radial"),
            pushed=rng.uniform(0.02, 0.05),
            repelled=rng.uniform(0.4, 0.8),
        )
        made["host"] *= bool(host)
        links = made["links"]
        made_of_tries = (1 - filling) * np.mean(links != np.arange(len(links))[:, None])
        vectors = crystal.supercell(cell, mobile, repeats, muon)[0]
        near = made, vectors, rng.uniform(0.2, 0.6) * rng.choice([-1, 1])
        return [
            gradient.polarisation(experiments.T, FIELDS, each, *near, muons=MUONS, seed=place + 1)
            for each in np.maximum(HOPS, 1e-6) / made_of_tries
        ]

    return measure.kept(f"gradient-{name}-{place}", curves)


def made(name, seed):
    """Return the spectra, the energy and the hop rate at 300 K. Seed 6 is a frozen crystal."""
    rng = np.random.default_rng([7, [*STRUCTURES].index(name), seed])
    energy, hottest = rng.uniform(80, 260), rng.uniform(300, 400)
    coldest = 1 / (1 / hottest + 6 * experiments.K_B / energy)
    temperatures = np.linspace(coldest, hottest, 9).round()
    prefactor = rng.uniform(1.2, HOPS[-1]) * np.exp(energy / (experiments.K_B * temperatures[-1]))
    hops = prefactor * np.exp(-energy / (experiments.K_B * temperatures)) * (seed < 6)
    second = np.full(9, [0, 1, 0, 1, 0.3, 0.6, 0][seed], dtype=float)
    second += (seed == 6) * 0.8 / (1 + np.exp(np.linspace(4, -2, 9)))
    one, two = (
        CubicSpline(np.arcsinh(HOPS / HOPS[1]), ladder((name, k)))(np.arcsinh(hops / HOPS[1]))
        for k in (0, 1)
    )
    curves = one + second[:, None, None] * (two - one)
    error = np.sqrt(2.197 / (0.08 * 3e7) * np.exp(experiments.T / 2.197))
    spectra = [
        oqs.Spectrum(
            t=experiments.T,
            asymmetry=rng.normal(0.2 * curve + 0.03, error),
            error=error,
            field=field,
            temperature=temperature,
            simulated=True,
        )
        for temperature, own in zip(temperatures, curves, strict=True)
        for field, curve in zip(FIELDS, own, strict=True)
    ]
    return spectra, energy * (seed < 6), prefactor * np.exp(-energy / (experiments.K_B * 300))


def outcome(case):
    name, seed = case
    (spectra, energy, rate), (ion, _, occupancy, _, _) = made(name, seed), STRUCTURES[name]
    result = oqs.analyse(
        spectra, structure=file_of(name), mobile=ion, occupancy=occupancy, workers=1
    )
    found, hops = result.activation_energy, result.ion_hop_rate
    text = f"{found.value:.0f} ± {found.error:.0f}" if found else f"none ({result.reason})"
    ratio, spread = (hops.value / rate, hops.error / hops.value) if hops else (np.nan, np.nan)
    print(
        f"       {name} {seed}: {energy:.0f} meV gave {text}; rate × {ratio:.2f} ± "
        f"{spread:.0%}; χ²/ndf "
        f"{result.chi2 / result.ndf:.2f}; {result.model}",
        flush=True,
    )
    own = (found.value, found.error) if found else (np.nan, np.nan)
    return energy, *own, ratio, spread, result.chi2 / result.ndf


def report(rows):
    true, value, error, ratio, spread, misfit = rows[rows[:, 0] > 0].T
    count, within = true.size, np.abs(value - true) < 2 * error
    measure.target(
        f"within 2 errors: {within.sum()} of {count} (target 95%); {np.isnan(value).sum()} have no "
        "energy",
        within.mean() >= 0.95,
    )
    median, signed = np.nanmedian(error / value), (value / true)[np.isfinite(value)]
    measure.target(
        f"median error {median:.1%} (target 7%); E_a over the truth is {signed.mean():.3f} ± "
        f"{signed.std(ddof=1) / signed.size**0.5:.3f} on average",
        median <= 0.07,
    )
    given, covered = np.isfinite(ratio), np.abs(np.log(ratio)) < 2 * spread
    measure.target(
        f"hop rate within 2 errors: {covered.sum()} of {given.sum()} (target 90%); "
        f"it is {np.exp(np.nanmean(np.log(ratio))):.2f} times the truth on average",
        covered.sum() >= 0.9 * given.sum(),
    )
    good = misfit < 1.4
    measure.target(f"χ²/ndf under 1.4: {good.sum()}, the worst {misfit.max():.2f}", good.all())
    false = np.isfinite(rows[rows[:, 0] == 0, 1])
    measure.target(
        f"frozen crystals with an energy: {false.sum()} of {false.size}", not false.any()
    )


if __name__ == "__main__":
    measure.in_parallel(ladder, [(name, place) for name in STRUCTURES for place in (0, 1)])
    seeds = [*map(int, sys.argv[1:])] or (0, 6, 1, 4, 2, 5, 3)
    cases = [(name, seed) for seed in seeds for name in STRUCTURES]
    report(np.array(measure.in_parallel(outcome, cases)))
    measure.finish()
