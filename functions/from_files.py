"""The factories of functions that are made from a file. Each imports its work when it is called."""

from collections.abc import Mapping
from pathlib import Path

from musr_oqs_plugin import Factory, Function, InputError, load_table


def _table(file: Path | None, settings: Mapping[str, object]) -> Function:
    if not file or settings:
        raise InputError(f"a table takes its file, and no settings. Write {table.usage}.")
    return load_table(file)


def _lattice(file: Path | None, settings: Mapping[str, object]) -> Function:
    from musr_oqs_plugin.model.lattice import called_lattice

    if not file:
        raise InputError(f"lattice is made from a crystal structure. Write {lattice.usage}.")
    return called_lattice(str(file), settings)


def _spin_cluster(file: Path | None, settings: Mapping[str, object]) -> Function:
    from musr_oqs_plugin.model.spin_cluster import called_spin_cluster

    return called_spin_cluster(file, settings)


table = Factory(
    _table, "table('FILE.h5')", "A function from the table that `musr-oqs table` wrote."
)
lattice = Factory(
    _lattice,
    "lattice('FILE.cif', mobile='Li', muon_site='0.5,0,0.25')",
    "Nuclear spins on ions that hop in a crystal.",
)
spin_cluster = Factory(
    _spin_cluster,
    "spin_cluster('FILE.cif') or spin_cluster(nuclei='19F 0,0,1.17; 19F 0,0,-1.17')",
    "A muon among exact quantum spins, as in F-µ-F or at a level crossing.",
)
