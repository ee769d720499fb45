PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors

# The tests fill the cores with processes, whose idle BLAS threads would only spin.
test test-long: export OPENBLAS_NUM_THREADS = 1

.PHONY: run test test-long lint test-browser test-latex test-floors bench

run: .venv/with-core
	$(BIN)/assortopt run configs/grocery.yaml
	$(BIN)/assortopt plan configs/plan.yaml

test: .venv/with-test
	$(BIN)/pytest -q -n auto

test-long: .venv/with-test
	$(BIN)/pytest -q -n auto -m long

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-browser: .venv/with-dev
	$(BIN)/pytest -q -m browser

test-latex: .venv/with-test
	$(BIN)/pytest -q -m latex

# The lowest version of every dependency must give the committed results, and read every kind of file.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python scripts/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q -r $(FLOORS)/floors.txt -e ".[test]"
	$(FLOORS)/bin/assortopt run configs/grocery.yaml --out $(FLOORS)/grocery > /dev/null
	diff -r -x '*.csv' -x '*.tex' results/grocery/tables $(FLOORS)/grocery/tables
	$(FLOORS)/bin/assortopt plan configs/plan.yaml --out $(FLOORS)/plan > /dev/null
	$(FLOORS)/bin/pytest -q -n auto tests/cli tests/files tests/reporting tests/runs/test_cluster.py

bench: .venv/with-core
	$(BIN)/python -m scripts.bench $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each stamp file records an install, which is redone when the dependencies change.
.venv/with-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/with-test .venv/with-dev: .venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
