PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow test-slurm test-browser validate lint benchmark

run: $(VENV)/installed
	$(BIN)/mse run experiment=npf_tiger

test: $(VENV)/installed
	$(BIN)/pytest -n auto --dist loadfile

test-slow: $(VENV)/installed
	$(BIN)/pytest -n auto -m 'slow and not validate' --dist worksteal
	XLA_FLAGS="" $(BIN)/pytest -n auto -m slow -k test_engine_agrees_with_the_numpy_implementation

validate: $(VENV)/installed
	$(BIN)/pytest -n auto -m validate --dist worksteal

test-slurm: $(VENV)/installed
	$(BIN)/pytest -m slurm

test-browser: $(VENV)/installed
	$(BIN)/pytest -m browser

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/installed
	$(BIN)/python -m experiments.benchmarks.speed
	$(BIN)/python -m experiments.benchmarks.sizes
	$(BIN)/python -m experiments.benchmarks.growth
	$(BIN)/python -m experiments.benchmarks.scale
	$(BIN)/python -m experiments.benchmarks.refit
	$(BIN)/python -m experiments.benchmarks.tune
	[ -z "$$MSE_REFERENCE_DATA" ] || $(BIN)/python -m experiments.benchmarks.fit

# The pins were resolved on Python 3.11. Where they do not install, the ranges are used.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mse needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]' || $(BIN)/pip install --quiet -e '.[dev]'
	touch $@
