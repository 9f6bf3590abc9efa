PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test lint bench setup

# For options: make run ARGS="stations.csv --no-browser"
run: $(VENV)/.run-installed
	$(BIN)/kriging-kit serve $(ARGS)

test: setup
	$(BIN)/pytest $(ARGS)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# For some tables only: make bench ARGS="peers edits"
bench: $(VENV)/.bench-installed
	$(BIN)/python -m benchmarks.speed $(ARGS)

setup: $(VENV)/.dev-installed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.run-installed

$(VENV)/.bench-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@ $(VENV)/.run-installed
