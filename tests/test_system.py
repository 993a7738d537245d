"""Paths, locks, pipes and processes, which differ between systems."""

import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import PATIENCE, cli, example, real, refused

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli import study
from musr_oqs_plugin.report.folder import alone_in

FIT = "fit", example(2), "--model", "exponential", "--packing", 20, "--out", "out"


@pytest.mark.parametrize(
    "name",
    [
        "isis/EMU00020882.nxs",
        "isis/HIFI42.nxs",
        "psi/deltat_tdc_gpd_0923.bin",
        "triumf/003526.msr",
        "psi/lem08_his_2279.root",
    ],
)
def test_a_path_may_have_any_letters(name, monkeypatch):
    (folder := Path("Müller", "µSR 測定")).mkdir(parents=True)
    copy, counts = shutil.copyfile(real(name), folder / "Läuf"), oqs.read_run(real(name)).counts
    np.testing.assert_array_equal(oqs.read_run(copy).counts, counts)
    with monkeypatch.context() as patch:
        patch.chdir(folder)
        np.testing.assert_array_equal(oqs.read_run("Läuf").counts, counts)
    shutil.rmtree("Müller")  # nothing holds the file or its folder


@pytest.mark.skipif(os.name == "nt", reason="Windows has no flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert cli(*FIT).status == 0
    assert Path("out/result.json").exists() and not list(Path("out").glob(".*"))


def test_a_second_command_is_refused_and_leaves_the_lock():
    with alone_in(Path("out")):
        for _ in range(2):
            assert "another command is writing" in refused(*FIT)


def test_standard_output_is_blamed_only_for_its_own_errors(monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(study, "_carry_out", fail)
    message = refused(*FIT)
    assert "Input/output error" in message and "standard output" not in message


BUSY = """
import os, sys, time
from musr_oqs_plugin.jobs.parallel import Pool

def work(name):
    open(f"{os.getpid()}.pid", "w").close()
    while len([n for n in os.listdir() if n.endswith(".pid")]) < 2 or name != "quick":
        time.sleep(0.05)

if __name__ == "__main__":
    with Pool(2) as pool:
        next(pool.each(work, [(sys.argv[1],), ("endless",)], "work"))
"""


def running(number):
    try:
        return psutil.Process(number).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("first_task", ["endless", "quick"])
def test_workers_end_quietly_with_their_parent_whether_it_is_killed_or_done(first_task):
    Path("busy.py").write_text(BUSY)
    deadline = time.monotonic() + PATIENCE

    def wait_until(condition):
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    with subprocess.Popen(
        [sys.executable, "busy.py", first_task], stderr=subprocess.PIPE
    ) as parent:
        try:
            wait_until(lambda: len(list(Path().glob("*.pid"))) == 2)
            if first_task == "quick":
                assert parent.communicate(timeout=PATIENCE)[1] == b""
        finally:
            parent.kill()
        wait_until(lambda: not any(running(int(path.stem)) for path in Path().glob("*.pid")))


UNCACHED = """
import numba.core.caching
numba.core.caching.CacheImpl._locator_classes = []  # as where no folder can be written
from musr_oqs_plugin.cli import main
main(["curve", "two_spin", "--points", "3"])
"""


def test_without_a_cache_the_message_says_that_every_start_compiles():
    done = subprocess.run([sys.executable, "-c", UNCACHED], capture_output=True, text=True)
    assert done.returncode == 0 and "at every start" in done.stderr and "once" not in done.stderr
