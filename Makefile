# Every target sets up what it needs in .venv. Python 3.11 or later must be on the PATH.
PYTHON ?= python3
BIN := .venv/bin
REV ?= HEAD

.PHONY: demo test lint docs setup test-oldest bench bench-check bench-compare

# These are in tasks.py, which also serves where there is no make.
demo test lint docs setup:
	$(PYTHON) tasks.py $@

# The lower bounds of pyproject.toml, as pins, in an environment of their own.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev =/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins.txt --editable '.[dev]'
	.venv-oldest/bin/pytest -q -n 2 --dist loadfile

# On a cold cache, since only a kernel that was compiled in this run can be inspected.
bench: setup
	rm -rf .venv/bench-cache
	NUMBA_CACHE_DIR=.venv/bench-cache $(BIN)/pytest -q benchmarks/test_speed.py --write-docs

bench-check: setup
	$(BIN)/pytest -q benchmarks/test_floors.py

bench-compare: setup
	$(BIN)/python -m benchmarks.compare '$(REV)'
