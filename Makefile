PYTHON ?= python3
# On Linux, the usual torch brings several GB of CUDA libraries. TORCH=default asks for it all the same.
TORCH ?= cpu
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet -c constraints.txt
INSTALL := $(PIP) -e
PINNED_TORCH := $(shell grep '^torch==' constraints.txt)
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

# Each training takes one core, so two run side by side.
policies: .venv/.agents
	$(MAKE) -j2 $(addprefix policy-,seed-1 seed-2 480-blind 480 48 4 0)

policy-seed-%:
	$(TRAIN)-seed-$* --seed $*

policy-480-blind:
	$(TRAIN)-480-blind --set updates=480 --set stages=1 --set marginal_values=false

policy-%:
	$(TRAIN)-$* --set updates=$* --set stages=1

studies: .venv/.dev policies
	$(BIN)/python experiments/studies/publish.py runs
	$(BIN)/python experiments/studies/verdict_figure.py
	$(BIN)/python docs/update_tables.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The CPU build comes from the user's own index, or else from PyTorch's. The install that follows adds what it needs.
.venv/.torch: constraints.txt | $(BIN)/python
ifeq ($(TORCH),cpu)
	@echo "Installing the CPU build of torch. For the usual build, remove .venv and pass TORCH=default."
	@$(PIP) --no-deps '$(PINNED_TORCH)+cpu' 2>/dev/null \
	  || $(PIP) --no-deps --retries 1 --index-url $(TORCH_INDEX) '$(PINNED_TORCH)' 2>/dev/null \
	  || echo "That build cannot be had here, so the usual one follows. On Linux it takes several GB."
endif
	touch $@

.venv/.agents: pyproject.toml constraints.txt | .venv/.torch
	$(INSTALL) '.[agents]'
	touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/.torch
	$(INSTALL) '.[dev]'
	touch $@ .venv/.agents
