PYTHON ?= python3
BIN = .venv/bin
ALL_TESTS = -n auto --maxprocesses 4 --dist worksteal -m "not browser and not packaging"

.PHONY: demo docs test test-slow test-browser test-packaging test-windows test-versions test-lowest test-newest lint benchmarks

demo: .venv/installed
	$(BIN)/musr-oqs fit example_runs/job.toml --out results/demo

test: .venv/test-installed
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: .venv/test-installed
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

# Needs Chromium on the PATH, or from: .venv/bin/playwright install chromium
test-browser: .venv/test-installed
	$(BIN)/python -m pytest -m browser

test-packaging: .venv/test-installed
	$(BIN)/python -m pytest -m packaging

# On Linux, with Windows's own Python under Wine. tools/test_windows.py says what it needs.
test-windows: .venv/test-installed
	$(BIN)/python -m pip install -q uv
	$(BIN)/python tools/test_windows.py $(ALL_TESTS)

# The tests with the lowest declared version of every dependency, and then on the newest Python.
NEWEST_PYTHON ?= 3.14
test-versions: test-lowest test-newest

test-lowest: .venv/test-installed
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --python build/lowest --resolution lowest-direct -e ".[psi,root,dask,explore,test]"
	build/lowest/bin/python -m pytest $(ALL_TESTS)

test-newest: .venv/test-installed
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv --clear --python $(NEWEST_PYTHON) build/newest
	$(BIN)/uv pip install --python build/newest -e ".[test]"
	build/newest/bin/python -m pytest $(ALL_TESTS)

docs: .venv/docs-installed
	$(BIN)/sphinx-build --fail-on-warning --keep-going --fresh-env --quiet docs build/site

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict musr_oqs_plugin functions data_readers

benchmarks: .venv/test-installed
	status=0; for name in speed commands start_up many_runs sde_accuracy emulator_accuracy extremes \
		typed_models reading looking scanning analyses analysis_speed analysis_cost structures \
		lattice_tables spin_clusters law_choice minima false_alarms coverage_of_errors forecasts \
		next_runs pulse_bias explorer; do \
		$(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

.venv/docs-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[docs]"
	touch $@ .venv/installed

# The reader of MUD files needs a C compiler. Without it, its tests are skipped.
.venv/test-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -e ".[test]"
	-$(BIN)/python -m pip install -e ".[mud]"
	touch $@ .venv/installed
