"""The simulated experiment of the manual: Li0.73CoO2-like runs with an energy of 90 meV."""

import os
import tempfile
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, write_files
from .simulation import simulate_series

_VALUES = {
    "amplitude": "0.2",
    "background": "0.03",
    "delta_mu": "0.15",
    "delta_i": "0.25",
    "lambda_i": "0.02",
    "nu_i": "0.5 * exp(90 / 0.08617333 * (1/250 - 1/T))",
}
_TEXTS: dict[str, str | bytes] = {
    "job.toml": """\
# One global fit of simulated runs at 250 K, in 0, 5 and 10 G. truth.json has the true values.
format = 1
model = "spin_sde"
calibration = "simulated_00001.nxs"
runs = ["simulated_00011.nxs", "simulated_00012.nxs", "simulated_00013.nxs"]
""",
    "scan.toml": """\
# The simulated temperature series. The true activation energy is 90 meV.
format = 1
model = "spin_sde"
calibration = "simulated_00001.nxs"
runs = "2-22"

# One illustrative jump path, for D: the number of sites, their vacancy fraction, the length in Å.
jumps = [{ sites = 6, vacancy = 0.27, length = 2.8 }]

[scan]
arrhenius = [190, 310]
""",
    "LiCoO2.cif": """\
# Layered LiCoO2 with rounded coordinates, for the manual. The runs were not simulated on it.
data_LiCoO2
_chemical_formula_sum 'Co Li O2'
_symmetry_space_group_name_H-M 'R -3 m :H'
_cell_length_a 2.82
_cell_length_b 2.82
_cell_length_c 14.05
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 120
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Li1 0 0 0
Co1 0 0 0.5
O1  0 0 0.24
""",
}


def write_example(folder: Path) -> list[Path]:
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder}: it is not empty, and what it holds stays. Name a new folder.")
    setup = {
        "alpha": 1.03,
        "title": "Li0.73CoO2-like",
        "events": 5e7,
        "detectors": 32,
        "bins": 1260,
        "number": 1,
        "seed": 0,
    }
    temperatures = [190.0 + 20 * k for k in range(7)]
    paths = simulate_series(
        folder, "spin_sde", _VALUES, temperatures, [0.0, 5.0, 10.0], 20.0, setup
    )
    write_files(folder, _TEXTS, ())
    return [*paths, *(folder / name for name in _TEXTS)]


def example_runs(folder: PathLike | None = None) -> Path:
    """Write the manual's simulated experiment, whose true activation energy is 90 meV.

    Run 1 is a calibration in a transverse field. Runs 2 to 22 are in 0, 5 and 10 G at each of seven
    temperatures.

    Parameters
    ----------
    folder : path, optional
        A new or empty folder. By default a new temporary one is made.

    Returns
    -------
    pathlib.Path
        The folder that holds the runs.

    Raises
    ------
    InputError
        If the folder is not empty, or cannot be written.

    Examples
    --------
    >>> folder = oqs.example_runs("my_runs")
    >>> oqs.read_spectrum("12", data=folder).temperature
    250.0
    """
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(f"folder must be a path, not {type(folder).__name__}.")
    home = Path(tempfile.mkdtemp(), "example_runs") if folder is None else Path(folder)
    write_example(home)
    return home
