"""Paths, and ways to run the command line, that many tests share."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli import main

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "example_runs"
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "musr_oqs_plugin"]
PATIENCE = 120  # seconds, for any wait
# A background job inherits an ignored SIGINT, and would pass that on.
INTERRUPTIBLE = (
    {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    if os.name == "posix"
    else {}
)
UNDER_WINE = "WINEPREFIX" in os.environ and os.name == "nt"
KT = {"amplitude": 0.2, "delta": 0.3, "nu": 0.4, "background": 0.03}


def real(name):
    """A real measurement. Those are read in place, and belong to others."""
    if not DATA.is_dir():
        pytest.skip("the real data in ../shared/data are absent")
    if name.endswith(".msr") and ("triumf" in name or "000100" in name or "MUD" in name):
        pytest.importorskip("mudpy", reason="the 'mud' extra is not installed")
    return DATA / name


def example(number):
    return EXAMPLES / f"simulated_{number:05d}.nxs"


def reference(name):
    content = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text("utf-8"))
    return np.array(content["t"]), content["cases"]


def cli(*words):
    """Run the command in this process. Any exception but the exit fails the test."""
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        main([str(word) for word in words])
    return SimpleNamespace(status=end.value.code, out=out.getvalue(), err=err.getvalue())


def refused(*words):
    """The one error message of a command that meets bad input."""
    done = cli(*words)
    errors = [line for line in done.err.splitlines() if line.startswith("error: ")]
    assert (done.status, len(errors)) == (2, 1), done
    return errors[0]


def saved(folder):
    return json.loads((folder / "result.json").read_text("utf-8"))


def spectra(fields=(0, 5, 10), model="dynamic_kt", values=KT, seed=0, packing=10, **setup):
    runs = [
        oqs.simulate(model, values, field=b, number=k, seed=seed, detectors=2, **setup)
        for k, b in enumerate(fields)
    ]
    return [oqs.reduce(run, alpha=setup.get("alpha", 1.0), packing=packing) for run in runs]


def assert_recovered(result, truth, errors=3.5):
    assert result.valid
    for name, true in truth.items():
        assert abs(result[name].value - true) < errors * result[name].error, (
            name,
            result[name],
            true,
        )


def kill_when(condition, *words):
    """Start the command, and kill it as soon as the condition holds."""
    with subprocess.Popen(
        [*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline or process.kill(), "the condition never held"
            assert process.poll() is None, "it ended before it could be killed"
            time.sleep(0.01)
        process.kill()


def case(name):
    """One of the simulated inputs with a known answer."""
    return ROOT / "tests" / "cases" / name


def case_spectra(name, **settings):
    return [
        oqs.read_spectrum(path, alpha=1, **settings) for path in sorted(case(name).glob("*.nxs"))
    ]


def codes(result):
    return [each.code for each in result.findings]


def said(result, code):
    """The text of the findings with this code."""
    return " ".join(str(each) for each in result.findings if each.code == code)


def ended(process):
    """Its output, once it has ended. One that does not is killed."""
    try:
        return process.communicate(timeout=PATIENCE)
    finally:
        process.kill()


def experiment(name):
    """One of the simulated experiments with a known energy."""
    return ROOT / "tests" / "experiments" / name
