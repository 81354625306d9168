# PYTHON chooses the interpreter, and VENV where its environment goes.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With NOTEBOOKS=off, `make docs` does not execute them.
NOTEBOOKS ?= force
# The processes that run the tests.
WORKERS ?= 2
# The files or folders for `make test`; by default all.
TESTS ?=

.PHONY: run test test-slow test-lowest examples docs lint

run: $(VENV)/.installed
	$(BIN)/bayesdsge compare m1 m2 --out results/us

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n $(WORKERS) --dist worksteal $(TESTS)

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m slow -n $(WORKERS) --dist worksteal

# A small saved fit with its report, on the lowest versions that pyproject.toml allows.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install -q pytest hypothesis $$($(BIN)/python .ci/lowest.py)
	$(BIN)/pytest -q tests/cli/test_commands.py tests/sampling/test_saved_runs.py \
		-k "draws_figures or reloads_whole"

examples: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m examples

# The site, in build/docs. A warning fails the build.
docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -q -W -E -D nb_execution_mode=$(NOTEBOOKS) docs build/docs
	@echo "Open build/docs/index.html"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[docs]"
	touch $@ $(VENV)/.installed
