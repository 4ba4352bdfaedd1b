PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV := .venv
BIN := $(VENV)/bin
# One more than the cores, since many tests wait for a server.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(8, os.cpu_count() + 1))")
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

# The tests start hundreds of processes, and without bytecode each compiles the whole source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint kernel chaos bench lock clean

demo: $(VENV)/product
	$(BIN)/tickdex demo $(ARGS)

test: lint kernel
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal --quiet $(ARGS)

# Compiled here once, and not by each worker.
kernel: $(VENV)/dev
	$(BIN)/python -c "import tickdex.calculator.kernel, tickdex.calculator.compiled as loops; loops.load()"

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: $(VENV)/dev
	$(BIN)/python -m tests.chaos --faults 200 --seed 1 $(ARGS)

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear .venv-lock
	.venv-lock/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	.venv-lock/bin/pip freeze --exclude-editable > constraints.txt
	rm -r .venv-lock

clean:
	rm -rf $(VENV) .venv-bench .mypy_cache .ruff_cache .pytest_cache .import_linter_cache dist

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	$(BIN)/python -m compileall -q engine adapters
	touch $@

# The tests import a fraction of these packages, and compile that as they go.
$(VENV)/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]' --no-compile
	$(BIN)/python -m compileall -q engine adapters
	touch $@ $(VENV)/product

# The peers need an older pyarrow than the pinned one, so they have an environment of their own.
.venv-bench/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	grep -v '^pyarrow==' constraints.txt > .venv-bench/constraints.txt
	.venv-bench/bin/pip install --quiet --disable-pip-version-check --constraint .venv-bench/constraints.txt --editable '.[bench]'
	touch $@
