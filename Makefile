# Each target sets up the environment it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST ?= .venv-oldest
# Bytecode is written once, and only for the modules that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-oldest lint bench docs

demo: $(VENV)/.run
	$(BIN)/aohr compare --out aohr-out

# A file's tests stay on one worker, so that its slow fixtures are made once. The files run in the
# order that tests/conftest.py gives them.
WORKERS = -n 2 --dist loadfile --no-loadscope-reorder
test: $(VENV)/.test
	$(BIN)/pytest -q $(WORKERS) -m "not slow"

test-all: $(VENV)/.test
	$(BIN)/pytest -q $(WORKERS)

# Old libraries call what their dependencies have since deprecated, and Pywr what pandas 2.2 did.
QUIET = -W ignore::DeprecationWarning -W "ignore:Resampling with a PeriodIndex:FutureWarning"
# The lowest version of each dependency that pyproject.toml allows, with the newest of theirs.
# PYTHON must be 3.11 or 3.12, for which those versions have wheels.
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/pytest -q $(QUIET) $(or $(ARGS),-n 2)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# Any warning, such as a link that leads nowhere, fails the build.
docs: $(VENV)/.docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site
	@echo "Open site/index.html"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: EXTRAS = ipopt,prove
$(VENV)/.test: EXTRAS = ipopt,prove,dask,test,lint
$(VENV)/.bench: EXTRAS = ipopt,prove,bench
$(VENV)/.docs: EXTRAS = docs
$(VENV)/.run $(VENV)/.test $(VENV)/.bench $(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --prefer-binary --editable ".[$(EXTRAS)]"
	touch $@

# The second install keeps what the first chose, and adds the newest test tools.
# Without bytecode, workers start too slowly for the tests of a cluster.
$(OLDEST)/.ready: INSTALL = $(OLDEST)/bin/uv pip install --quiet --compile-bytecode --python $(OLDEST)
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet uv
	$(INSTALL) --resolution lowest-direct --editable ".[ipopt,prove,dask,pywr]"
	$(INSTALL) --editable ".[test]"
	touch $@
