import os
from pathlib import Path

# Tests run side by side, so each keeps to one BLAS thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # and to one process, unless it asks for workers
os.environ["MUSR_OQS_CACHE"] = str(Path(__file__).parents[1] / "build" / "test-tables")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
pytest.register_assert_rewrite("helpers")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


_WITHOUT_PICTURES = {"engine", "folders", "intake", "instrument", "jobs", "steering", "claims"}


@pytest.fixture(autouse=True)
def _plot_is_laid_out_but_not_painted(request, monkeypatch):
    """Painting plot.png takes a third of the time of the modules that never look at it."""
    if request.path.stem.removeprefix("test_") in _WITHOUT_PICTURES:
        from musr_oqs_plugin.report import saving
        from musr_oqs_plugin.report.figures.plots import overview

        def unpainted(shown):
            overview(shown)
            return b"\x89PNG not painted"

        monkeypatch.setattr(saving, "_overview", unpainted)
