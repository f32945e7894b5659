PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Each worker has a core, so threads in the linear algebra would only get in its way.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile

.PHONY: run install test test-slow test-installs lint bench clean

run: .venv/.product  ## Run the default day and write its report
	$(BIN)/cosim run

install: .venv/.everything  ## Set up .venv with every extra and the development tools

test: install  ## Behaviour on a few buses, and a few whole days
	$(PYTEST) -m "not slow"

test-slow: install  ## The tests that take more than a few seconds each
	$(PYTEST) -m slow

test-installs: install  ## The lowest and the newest versions, from a wheel and from git, on Python 3.11 and 3.13
	$(BIN)/python -m tests.installs

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install  ## Measure the figures of docs/performance.md; ONLY=name picks some
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.everything: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[dev]"
	@touch $@ .venv/.product
