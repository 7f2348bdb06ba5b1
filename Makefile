# Every target sets up what it needs in .venv. Python 3.11 or later must be on the PATH.
PYTHON ?= python3
BIN := .venv/bin
DEMO := examples/simulated
REV ?= HEAD

.PHONY: demo test lint test-oldest bench bench-check bench-compare

demo: .venv/installed-report
	$(BIN)/fastrfa estimate --peaks $(DEMO)/peaks.csv --sites $(DEMO)/sites.csv \
		--targets $(DEMO)/targets.csv --out out

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The lower bounds of pyproject.toml, as pins, in an environment of their own.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev =/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins.txt --editable '.[dev]'
	.venv-oldest/bin/pytest -q -n 2 --dist loadfile

# On a cold cache, since only a kernel that was compiled in this run can be inspected.
bench: .venv/installed-dev
	rm -rf .venv/bench-cache
	NUMBA_CACHE_DIR=.venv/bench-cache $(BIN)/pytest -q benchmarks/test_speed.py --write-docs

bench-check: .venv/installed-dev
	$(BIN)/pytest -q benchmarks/test_floors.py

bench-compare: .venv/installed-dev
	$(BIN)/python -m benchmarks.compare '$(REV)'

$(BIN)/python:
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/installed-%
.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
