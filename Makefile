PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each core takes a run of neighbouring tests, which share what they compile. The threads of
# BLAS and OpenMP would only spin while they waited for a core.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal
# Most tests compile much and compute little, so they do without the optimiser. They also do without
# fused multiply-add, which would then round one random draw differently in different programs.
UNOPTIMISED := XLA_FLAGS="--xla_backend_optimization_level=0 --xla_cpu_max_isa=AVX \
	--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
# For the report's script and styles. `$(BIOME) check --write` formats them.
BIOME := npx --yes @biomejs/biome@2.6.12

.PHONY: run test test-slow test-unoptimised test-optimised test-slurm test-browser validate lint docs benchmark

run: $(VENV)/installed
	$(BIN)/mse run experiment=npf_tiger

test: $(VENV)/installed
	$(UNOPTIMISED) $(PYTEST)

test-slow: test-unoptimised test-optimised

test-unoptimised: $(VENV)/installed
	$(UNOPTIMISED) $(PYTEST) -m 'slow and not exact and not validate'

test-optimised: $(VENV)/installed
	$(PYTEST) -m 'exact and not validate'
	XLA_FLAGS="" $(PYTEST) -m 'optimised and not validate'

validate: $(VENV)/installed
	$(PYTEST) -m validate

test-slurm: $(VENV)/installed
	$(UNOPTIMISED) $(BIN)/pytest -m 'slurm and not validate'

test-browser: $(VENV)/installed
	$(UNOPTIMISED) $(BIN)/pytest -m browser

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIOME) ci --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# It needs no network, and a warning or a broken link fails it.
docs: $(VENV)/installed
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/manual
	@echo "The manual is in build/manual/index.html"

benchmark: $(VENV)/installed
	$(BIN)/python -m experiments.benchmarks.speed
	$(BIN)/python -m experiments.benchmarks.gpu
	$(BIN)/python -m experiments.benchmarks.bulk
	$(BIN)/python -m experiments.benchmarks.sizes
	$(BIN)/python -m experiments.benchmarks.growth
	$(BIN)/python -m experiments.benchmarks.compiling
	$(BIN)/python -m experiments.benchmarks.mixed
	$(BIN)/python -m experiments.benchmarks.scale
	$(BIN)/python -m experiments.benchmarks.refit
	$(BIN)/python -m experiments.benchmarks.state_space
	$(BIN)/python -m experiments.benchmarks.tune
	$(BIN)/python -m experiments.benchmarks.tables
	$(BIN)/python -m experiments.benchmarks.logbooks
	[ -z "$$MSE_REFERENCE_DATA" ] || $(BIN)/python -m experiments.benchmarks.fit

# The pins were resolved on Python 3.11. Where they do not install, the ranges are used.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mse needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]' || $(BIN)/pip install --quiet -e '.[dev]'
	touch $@
