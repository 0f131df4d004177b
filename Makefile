PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt -e
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo check test lint docs bench policies studies

demo: .venv/.agents
	$(BIN)/mecs benchmark experiments/studies/demo.toml --out runs/demo

check: lint
	$(PYTEST) -m 'not slow'

test: lint
	$(PYTEST)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

bench: .venv/.dev
	$(BIN)/python experiments/speed/speed.py
	$(BIN)/python experiments/speed/compiled.py
	$(BIN)/python experiments/speed/operation.py
	$(BIN)/python experiments/speed/fronts.py
	$(if $(SITES),$(BIN)/python experiments/speed/commitment.py $(SITES))

TRAIN := $(BIN)/mecs train --family small --kind rl-search --workers 1 --out runs/policies/rl-search

policies: .venv/.agents
	for seed in 1 2; do $(TRAIN)-seed-$$seed --seed $$seed || exit; done
	for updates in 0 4 48 480; do $(TRAIN)-$$updates --set updates=$$updates --set stages=1 || exit; done
	$(TRAIN)-480-blind --set updates=480 --set stages=1 --set marginal_values=false

studies: .venv/.dev policies
	$(BIN)/python experiments/studies/publish.py runs
	$(BIN)/python experiments/studies/scorecard.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.agents: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[agents]'
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/.agents
