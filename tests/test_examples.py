import ast
import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from mecs_env import Evaluator
from mecs_solvers import solve
from parks import random_park

EXAMPLES = Path(__file__).parents[1] / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))
PARK = random_park(2).replace({f"equipment.{name}.max_units": 6 for name in random_park(2).equipment})


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """In this process, which has paid for its imports."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def printed(name):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return printed


@pytest.mark.parametrize("name", sorted({path.name for path in SCRIPTS} - {"my_solver.py", "single_file_ppo.py"}))
def test_an_example_runs_to_its_result(run, name):
    assert re.fullmatch(r"(objective|regret) [\d.]+ with \{.*\}\n", run(name))


def test_the_single_file_ppo_learns(run):
    after, before = map(float, re.findall(r"\d+", run("single_file_ppo.py")))
    assert after < 1.15 * 57_190_865 < before / 2


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_an_example_is_short_and_uses_public_names(path):
    text = path.read_text()
    assert len(text.splitlines()) < 40 or path.name == "single_file_ppo.py"
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mecs_"):
            assert "." not in node.module
            assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)


@pytest.mark.parametrize("solver", ["pymoo_ga", "scipy_evolution", "nevergrad_ask_tell", "pymoo-ga", "ngopt", "bayes"])
def test_an_outside_optimiser_spends_its_budget_exactly_and_repeats_with_its_seed(solver, monkeypatch):
    search = runpy.run_path(str(EXAMPLES / f"{solver}.py"))["search"] if "_" in solver else solver
    scored, evaluate, budget = [], Evaluator.evaluate, 9 if solver == "bayes" else 47

    def counting(self, design):
        scored.append(self.case.counts(design))
        return evaluate(self, design)

    monkeypatch.setattr(Evaluator, "evaluate", counting)
    paths = []
    for seed in (1, 1, 2):
        scored.clear()
        run = solve(PARK, search, budget=budget, seed=seed)
        assert len(set(scored)) == run.evaluations == budget
        assert run.tier == "black box"
        paths.append(list(scored))
    assert paths[0] == paths[1] != paths[2]


def test_the_solver_example_runs_as_its_docstring_says():
    command = re.search(r'mecs (.*)"""', (EXAMPLES / "my_solver.py").read_text())[1].split()
    done = subprocess.run(
        [sys.executable, "-m", "mecs_experiments", *command], cwd=EXAMPLES, capture_output=True, check=True
    )
    assert b"my_solver:climb: 200 evaluations" in done.stdout


def test_the_notebook_runs_to_its_plot_and_its_table(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLES / "first_hour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in each for each in shown)
    assert all(label in shown[-1]["text/plain"] for label in ("mine", "cga", "generalist"))
