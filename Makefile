PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
SWEEP := $(BIN)/python launch/sweep.py +ablation=algorithms
OUT := outputs/sweep-$(shell date +%Y%m%d-%H%M%S)

.PHONY: install sweep lint quick test

install: .venv/.installed

sweep: .venv/.installed
ifdef ARGS
	$(SWEEP) $(ARGS)
else
	$(SWEEP) out=$(OUT)/paper
	$(SWEEP) agent=general out=$(OUT)/general
	$(BIN)/rlmsa compare $(OUT)/paper $(OUT)/general --against greedy --out $(OUT)/comparison
endif

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m compileall -q rlmsa envs

quick: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow" $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses 3 --maxschedchunk 1 $(ARGS)

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rlmsa needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(PIP) --editable '.[dev]'
	touch $@
