# Each target sets up all it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# The tests start the command hundreds of times, and Python may be set to keep no bytecode.
PYTEST := $(BIN)/python -m compileall -q lifecycle jobs migrations && $(BIN)/pytest -q -n 2 --dist worksteal
# Whole histories, the docs' examples, and tests that start servers or schedulers of their own.
LONG := tests/test_any_history.py tests/test_any_mistake.py tests/test_docs.py tests/test_migrations.py \
	tests/jobs/test_scheduler.py tests/jobs/test_feeds.py tests/store/test_backup.py tests/store/test_embedded.py

.PHONY: install demo test test-long lint bench drill

install: .venv/installed

demo: .venv/installed
	@$(BIN)/lifecycle demo

test: .venv/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(LONG))

test-long: .venv/installed-dev
	$(PYTEST) $(LONG)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: .venv/installed-bench
	$(BIN)/python -m bench.run

drill: .venv/installed
	$(BIN)/python -m bench.drill

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lifecycle needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[$*]'
	@touch $@ .venv/installed
