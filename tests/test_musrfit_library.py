"""The userFcn library, compiled against our stand-in for musrfit and driven as musrfit does."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, refused

import musr_oqs_plugin as oqs

STAND_IN = Path(__file__).with_name("musrfit_stand_in")
MHZ = 0.0135538809

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    home = tmp_path_factory.mktemp("stand in")
    shutil.copytree(STAND_IN / "include", home / "include")
    (lib := home / "lib").mkdir()
    compiler = ["c++", "-std=c++17", "-pthread", f"-I{home}/include"]
    subprocess.run(
        [*compiler, "-shared", "-fPIC", STAND_IN / "core.cpp", "-o", lib / "libCore.so"], check=True
    )
    shutil.copy(lib / "libCore.so", lib / "libPUserFcnBase.so")
    linking = [f"-L{lib}", f"-Wl,-rpath,{lib}", "-lCore", "-ldl"]
    subprocess.run(
        [*compiler, STAND_IN / "driver.cpp", "-o", home / "driver", *linking], check=True
    )
    done = cli("musrfit-plugin", "--out", home, "--root", home, "--musrfit", home)
    assert done.status == 0, done.err
    return [home / "driver", home / "libmusr_oqs.so"], done.out


def test_each_function_gets_a_theory_line(built):
    assert [line.split()[2] for line in built[1].splitlines() if line[0] != "#"] == [
        f"oqs_{n}" for n in oqs.list_functions()
    ]
    assert (
        "oqs_spin_sde frequency_of_field delta_mu delta_i nu_i lambda_i [nu_mu] [lambda_mu]"
        in built[1]
    )


def test_curves_are_accurate_at_any_field_and_time_range(built):
    cases = [
        ("dynamic_kt", 9, 2.127, {"delta": 0.54, "nu": 0.127}),
        ("dynamic_kt", 9, 0.05, {"delta": 0.5, "nu": 30}),
        ("dynamic_kt", 60, 3000, {"delta": 8, "nu": 0.2}),
        ("spin_sde", 32, -5, {"delta_mu": 0.2, "delta_i": 0.25, "nu_i": 0.3, "lambda_i": 0.05}),
        ("stretched_exponential", 10, 0, {"rate": 2, "exponent": 0.3}),
        ("cosine", 10, 0, {"frequency": 130, "phase": np.pi / 6}),
    ]
    requests = [
        f"oqs_{name} {tmax} 997 {field * MHZ} "
        + " ".join(str(30 if n == "phase" else v) for n, v in values.items())
        for name, tmax, field, values in cases
    ]
    done = subprocess.run(
        built[0], input="\n".join(requests), capture_output=True, text=True, check=True
    )
    for row, (name, tmax, field, values) in zip(
        np.loadtxt(done.stdout.splitlines()), cases, strict=True
    ):
        np.testing.assert_allclose(
            row,
            oqs.get_function(name)(np.linspace(0, tmax, 997), field=field, **values),
            atol=1e-6,
            rtol=0,
        )


@pytest.mark.parametrize(
    ("values", "status", "said"),
    [("0 0.3 -1", 0, "computed at its limit"), ("0.3 1", 1, "has 2 arguments")],
)
def test_a_wrong_call_stops_the_fit_and_a_trial_beyond_a_limit_does_not(
    built, values, status, said
):
    done = subprocess.run(
        built[0], input=f"oqs_dynamic_kt 10 5 {values}", capture_output=True, text=True
    )
    assert (done.returncode, bool(done.stdout)) == (status, not status) and said in done.stderr


def test_the_helper_ends_when_musrfit_is_killed(built):
    """The helper shares the driver's output, so that closes only when both have ended."""
    with subprocess.Popen(
        built[0], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as driver:
        print("oqs_constant 1 2 0 0.5", file=driver.stdin, flush=True)
        assert driver.stdout.readline().split() == ["0.5", "0.5"]
        driver.kill()
        assert driver.communicate(timeout=30)[0] == ""


def test_a_missing_root_is_named():
    assert "with --root" in refused("musrfit-plugin", "--out", ".", "--root", ".")


def test_a_library_that_is_not_ours_is_kept(built):
    Path("libmusr_oqs.so").write_bytes(b"the user's own")
    home = built[0][0].parent
    assert "kept as" in cli("musrfit-plugin", "--out", ".", "--root", home, "--musrfit", home).err
    assert Path("libmusr_oqs.so.bak1").read_bytes() == b"the user's own"
