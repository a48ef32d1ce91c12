PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint compile

demo: .venv/installed
	$(BIN)/zcbf run paper

test: .venv/installed-for-tests
	$(MAKE) --no-print-directory --jobs 2 lint compile
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Once, or each test process would compile the controller for itself.
compile: .venv/installed
	$(BIN)/python -c "import zcbf_sim as zs; zs.simulate(zs.load_scenario('one-wall'))"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@
