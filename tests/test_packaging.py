"""Each way to install the package, in an empty environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.packaging


def run(*words, status=0, **more):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **more)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    home = tmp_path_factory.mktemp("sources")
    for name in run("git", "-C", ROOT, "ls-files", "-co", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, home / name)
    git = ["git", "-C", home, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *words)
    run(sys.executable, "-m", "build", home)
    (wheel,), (sdist,) = (home.glob(f"dist/*.{ending}") for ending in ("whl", "tar.gz"))
    return {
        "wheel": wheel,
        "sdist": sdist,
        "git": f"git+{home.as_uri()}",
        "example": home / "examples/two_site_plugin",
    }


def test_what_is_shipped(sources):
    names = zipfile.ZipFile(sources["wheel"]).namelist()
    for package in ("plugin", "functions", "readers"):
        assert f"musr_oqs_{package}/py.typed" in names
    assert "musr_oqs_plugin/hosts/musrfit_bridge.h" in names and any(
        name.endswith("/LICENSE") for name in names
    )
    with tarfile.open(sources["sdist"]) as archive:
        assert any(name.endswith("/CITATION.cff") for name in archive.getnames())


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_it_installs_and_runs_the_main_job(sources, kind):
    run(sys.executable, "-m", "venv", "env")
    scripts = Path("env", "Scripts" if os.name == "nt" else "bin").absolute()
    run(scripts / "python", "-m", "pip", "install", sources[kind], sources["example"])
    # File modes do not stop root, so each place for a cache is blocked by a file.
    for package in Path("env").rglob("site-packages/musr_oqs_*"):
        for cache in list(package.rglob("__pycache__")):
            shutil.rmtree(cache)
            cache.touch(mode=0o444)
    Path("no home").touch()
    home = str(Path("no home" if kind == "wheel" else ".").absolute())
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_", "PYTHON"))
    } | {"HOME": home}
    before, command = set(Path("env").rglob("musr_oqs_*/**/*")), scripts / "musr-oqs"
    runs = run(command, "simulate", "--out", "runs", "--alpha", 1.03, env=environment)
    run(
        command,
        "fit",
        *(line for line in runs.splitlines() if line.startswith("runs")),
        "--fix",
        "alpha=1.03",
        env=environment,
    )
    rate = json.loads(Path("results/result.json").read_text("utf-8"))["parameters"]["nu_i"]
    assert rate["value"] == pytest.approx(0.5, abs=3 * rate["error"]) and rate["error"] < 0.07
    assert set(Path("env").rglob("musr_oqs_*/**/*")) == before
    assert "two_sites(share, fast, slow)" in run(command, "functions", env=environment)
    assert "0.0,1.0" in run(command, "curve", "two_sites * gaussian", env=environment)
    assert ".[explore]" in run(command, "explore", status=2, env=environment)
