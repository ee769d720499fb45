PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint test-browser bench

run: .venv/with-core
	$(BIN)/assortopt run configs/grocery.yaml

test: .venv/with-test
	$(BIN)/pytest -q -n auto

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-browser: .venv/with-dev
	$(BIN)/pytest -q -m browser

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
