PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# On every core, and also where PYTHONDONTWRITEBYTECODE would make each start compile anew.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib apps hemostudy || true
# In the order of their files, so that the library's quick tests fill in behind the slow ones.
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# Benchmarks and tests run side by side with their own workers; BLAS threads would only blur the figures.
export OPENBLAS_NUM_THREADS = 1
export OMP_NUM_THREADS = 1
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-production faults lint validate bench lock

install: .venv/installed
	@scripts/system-packages pango || true

demo: install
	@HEMOSTUDY_DATA="$${HEMOSTUDY_DATA:-hemostudy-demo}" $(BIN)/hemostudy demo $(ARGS)

test: .venv/installed-dev
	@scripts/system-packages pango browser
	$(PYTEST) $(ARGS)

# Again on a PostgreSQL and a Redis that this command starts and stops. The library's tests use neither.
test-production: .venv/installed-dev
	@scripts/system-packages pango browser servers proxy
	$(BIN)/python -m tests.servers $(PYTEST) tests/apps tests/browser $(ARGS)

# Kills processes and servers of its own under a stream of uploads. Linux only, and too slow for every commit.
faults: .venv/installed-dev
	@scripts/system-packages pango servers
	$(BIN)/pytest tests/faults -m faults -v $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

validate bench: .venv/installed-dev
	@for file in benchmarks/$@_*.py; do \
		name=$$(basename $$file .py); printf '\n== %s\n' $$name; $(BIN)/python -m benchmarks.$$name || exit 1; \
	done

# Keeps the pinned versions where it can. ARGS=--upgrade moves them on.
lock: .venv/installed-dev
	$(BIN)/uv pip compile pyproject.toml -q --no-header --no-annotate --extra dev --extra bench -o requirements-dev.lock $(ARGS)
	$(BIN)/uv pip compile pyproject.toml -q --no-header --no-annotate -c requirements-dev.lock -o requirements.lock $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.lock pyproject.toml | $(BIN)/python
	@echo "Installing the pinned packages into .venv"
	$(PIP) --no-deps -r requirements.lock -e .
	@$(COMPILE)
	@touch $@

.venv/installed-dev: requirements-dev.lock .venv/installed
	$(PIP) --no-deps -r requirements-dev.lock
	@$(COMPILE)
	@touch $@
