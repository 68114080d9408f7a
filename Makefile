PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo serve test lint openapi bench

demo: .venv/installed
	$(BIN)/warmcone demo

serve: .venv/installed
	$(BIN)/warmcone serve

# The tests start over a hundred processes. Where PYTHONDONTWRITEBYTECODE is set, each would compile
# our sources anew, and those of the packages that `make demo` has installed without their bytecode.
test: .venv/installed-test
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --no-cache --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

openapi: .venv/installed
	$(BIN)/warmcone openapi > openapi/openapi.json

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.field_loops
	$(BIN)/python -m benchmarks.warm_models
	$(BIN)/python -m benchmarks.warm_loops --plot docs/speed.png
	$(BIN)/python -m benchmarks.round_trips
	$(BIN)/python -m benchmarks.integers

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Warmcone needs Python 3.11 or newer; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile -e .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch .venv/installed $@
