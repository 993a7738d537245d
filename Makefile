PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test test-browser test-packaging lint benchmarks

demo: .venv/installed
	$(BIN)/musr-oqs fit example_runs/job.toml --out results/demo

test: .venv/test-installed
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Needs Chromium on the PATH, or from: .venv/bin/playwright install chromium
test-browser: .venv/test-installed
	$(BIN)/python -m pytest -m browser

test-packaging: .venv/test-installed
	$(BIN)/python -m pytest -m packaging

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict musr_oqs_plugin functions data_readers

benchmarks: .venv/test-installed
	status=0; for name in speed commands many_runs sde_accuracy extremes reading scanning \
		minima false_alarms coverage_of_errors forecasts pulse_bias; do \
		$(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

# The reader of MUD files needs a C compiler. Without it, its tests are skipped.
.venv/test-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[test]"
	-$(BIN)/python -m pip install -e ".[mud]"
	touch $@ .venv/installed
