PYTHON ?= python3
BIN := .venv/bin
# One BLAS thread per process: the tests and the studies already use every core.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint benchmarks

demo: .venv/.installed
	$(BIN)/starfd-ctl optimize --live --packets

test: lint
	sh scripts/system-packages.sh
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.installed-dev
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	sh scripts/make-venv.sh $(PYTHON)

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
