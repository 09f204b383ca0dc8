PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NSORT := $(BIN)/nsort

.PHONY: run test test-slow test-release lint bench cover regress baseline figure findings install clean

run: install
	$(NSORT) run configs/sweep.yaml > /dev/null
	$(NSORT) summarize results/sweep

test: $(VENV)/.test
	$(BIN)/pytest -n 2 -m "not slow and not release"

test-slow: $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

test-release: $(VENV)/.test
	$(BIN)/pytest -m release -o faulthandler_timeout=0

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: install
	$(BIN)/python benchmarks/bench.py

cover: install
	$(BIN)/python benchmarks/cover.py
	$(BIN)/python benchmarks/black_box_cover.py
	$(BIN)/python benchmarks/composed_cover.py
	$(BIN)/python benchmarks/search_cover.py

# Stored trials would hide a change to the code, so both targets start from nothing.
regress: install
	rm -rf results/regression
	$(NSORT) run configs/regression.yaml --quiet
	$(NSORT) check results/regression --baseline configs/regression-baseline.csv \
		--junit results/regression.xml

baseline: install
	rm -rf results/regression
	$(NSORT) run configs/regression.yaml --quiet
	$(NSORT) summarize results/regression --format csv > configs/regression-baseline.csv

figure: install
	$(NSORT) run configs/paper.yaml --quiet
	$(NSORT) plot results/paper --spec configs/paper.yaml --kind cost --size 7x4.6 \
		--title "Sorting 1,000 items when one answer in ten is wrong" -o docs/figures/cost.png

findings: install
	$(BIN)/python benchmarks/findings.py

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@ $(VENV)/.installed

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.test $(VENV)/.installed

clean:
	rm -rf $(VENV) .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
