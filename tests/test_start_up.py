"""A short fit loads no large library, many .msr files are fitted in one go, and the help is in
the order of the work."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main
from helpers import PATIENCE, cli, example, saved
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import chdtrc

import musr_oqs_plugin as oqs
from musr_oqs_plugin.chance import chi2_chance
from musr_oqs_plugin.cli import app
from musr_oqs_plugin.jit import spend, starting_plainly

MSR = """Simulated run
FITPARAMETER
1 asy 0.2 0.01
2 width 0.3 0.01
3 hop 0.3 0.01
4 alpha 1.03 0
5 bkg 0.03 0
THEORY
asymmetry 1
dynGssKTLF fun1 2 3
+
asymmetry 5
FUNCTIONS
fun1 = gamma_mu * B
RUN {run} EMU ISIS NEXUS
fittype 2
alpha 4
forward 1-16
backward 17-32
backgr.fix 0 0
fit 0.1 12
packing 20
COMMANDS
MINIMIZE
"""


def msr_file(name, number=12):
    Path(name).parent.mkdir(exist_ok=True)
    Path(run := f"run{number}.nxs").write_bytes(example(number).read_bytes())
    Path(name).write_text(MSR.format(run=run), "utf-8")
    return name


def test_a_fit_without_its_report_loads_no_large_library():
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    code += "from musr_oqs_plugin.cli import main; main()"
    words = [sys.executable, "-c", code, "msr", msr_file("a.msr"), "--no-report"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, check=True)
    large = {"numba", "matplotlib", "plotly", "pandas", "gemmi"}
    large |= {f"scipy.{name}" for name in ("linalg", "special", "spatial", "sparse", "optimize")}
    assert not large & set(done.stdout.splitlines()[-1].split())
    assert "takes B as 0" in done.stderr
    assert {p.name for p in Path("results").glob("[!.]*")} == {"result.json", "a.msr", "curves.csv"}


@given(
    name=st.sampled_from(["static_kt", "dynamic_kt"]),
    field=st.floats(-300, 300),
    delta=st.floats(0, 3),
    nu=st.floats(0, 100),
    end=st.floats(0, 32),
)
def test_the_plain_kernels_agree_with_the_compiled_ones(name, field, delta, nu, end):
    function, t = oqs.get_function(name), np.linspace(0, end, 50)[::-1]
    values = {"field": field, "delta": delta} | ({"nu": nu} if name == "dynamic_kt" else {})
    with starting_plainly():
        plain = function(t, **values)
        spend(np.inf)
        after = function(t, **values)
    np.testing.assert_allclose(plain, function(t, **values), atol=1e-10, rtol=0)
    np.testing.assert_array_equal(after, function(t, **values))


@pytest.mark.parametrize("workers", [[], ["--workers", "2"]])
def test_many_files_give_what_each_gives_alone_and_a_bad_one_stops_nothing(workers):
    Path("bad.msr").write_text("a title alone", "utf-8")
    files = ["bad.msr", msr_file("a.msr"), "absent.msr", msr_file("more/a.msr", 21), "a.msr"]
    done = cli("msr", *files, "--no-report", *workers)
    assert done.status == 2 and "2 of 4 files" in done.out
    assert [line.split()[1] for line in done.err.splitlines() if line.startswith("error")] == [
        "bad.msr:",
        "absent.msr:",
    ]
    for file, folder in (("a.msr", "a"), ("more/a.msr", "a_2")):
        assert saved(Path("results", folder))["chi2"] == pytest.approx(oqs.run_msr(file).chi2, 1e-9)


def test_the_help_follows_the_work():
    commands = typer.main.get_command(app).commands
    order = [[*commands].index(name) for name in ("runs", "look", "analyse", "plan", "export")]
    assert order == sorted(order)
    first = [p.opts[0] for p in commands["fit"].params if not p.rich_help_panel][1:10]
    assert first[0] == "--model" and {"--data", "--alpha", "--tmax", "--packing"} <= set(first)
    assert [
        name for name, c in commands.items() if "--no-report" in [p.opts[0] for p in c.params]
    ] == [*("alpha", "analyse", "fit", "scan", "compare", "trend", "msr")]


@given(dof=st.floats(0.5, 1e6) | st.integers(1, 30), ratio=st.floats(0, 3) | st.floats(0.99, 1.01))
def test_the_chance_of_a_chi2_is_scipys(dof, ratio):
    for chi2 in (ratio * dof, dof + 2 + ratio * dof**0.5, 300 * ratio, np.inf):
        assert chi2_chance(chi2, dof) == pytest.approx(chdtrc(dof, chi2), rel=1e-7, abs=1e-300)
