PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt -e
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo check test lint docs bench ppo-transfer studies generalists generalist-studies operation-studies front-study policies paper-studies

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

BENCHMARK = for study in $(1); do $(BIN)/mecs benchmark experiments/studies/$$study.toml --out runs/$$study || exit; done
PUBLISH := $(BIN)/python experiments/studies/publish.py runs
PLOT = pdftoppm -png -r 110 -singlefile runs/$(1)/figures/regret-evaluations.pdf experiments/results/$(1)/regret

ppo-transfer: .venv/.agents
	for seed in 0 1 2; do $(BIN)/mecs train --family small --seed $$seed --out runs/policies/small-$$seed || exit; done

studies: .venv/.dev ppo-transfer
	$(call BENCHMARK,small suite suite-long suite-longest)
	$(PUBLISH)
	$(call PLOT,suite-long)

TRAIN := $(BIN)/mecs train --family open --labels runs/policies/open-labels

generalists: .venv/.agents
	for seed in 0 1 2; do $(TRAIN) --seed $$seed --out runs/policies/open-$$seed || exit; done
	$(TRAIN) --seed 1 --set marginal_values=false --out runs/policies/open-blind
	$(TRAIN) --seed 1 --set updates=0 --set ppo_steps=0 --out runs/policies/open-untrained

generalist-studies: .venv/.dev generalists
	$(call BENCHMARK,unseen shifted)
	$(if $(SITES),$(BIN)/python experiments/studies/real_loads.py $(SITES) runs/real-loads)
	$(PUBLISH)

operation-studies: .venv/.dev
	$(call BENCHMARK,operate operated-design)
	$(PUBLISH)
	$(call PLOT,operate)

front-study: .venv/.dev
	$(call BENCHMARK,fronts)
	$(PUBLISH)
	$(call PLOT,fronts)

policies: .venv/.agents
	for seed in 0 1 2; do $(BIN)/mecs train --family paper --seed $$seed --out runs/policies/paper-$$seed || exit; done
	$(BIN)/mecs train --family district --set parks=60 --set teacher_budget=5 --set updates=1000 \
		--set ppo_rounds=1 --set ppo_steps=1024 --out runs/policies/district

paper-studies: .venv/.dev policies
	$(call BENCHMARK,scratch transfer district)
	$(PUBLISH)
	$(call PLOT,scratch)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.agents: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[agents]'
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/.agents
