"""The scripts in experiments/studies run on tiny inputs."""

import importlib
import shutil
from pathlib import Path

import pytest

from mecs_experiments import run_study
from mecs_experiments.study.compact import read_compact
from mecs_solvers import Pretrained
from mecs_solvers.registry import find_solver
from mecs_solvers.tradeoff import find_front_solver
from parks import boiler_park

SCRIPTS = Path(__file__).parents[2] / "experiments" / "studies"
# The labels under which the published studies list their solvers.
LABELS = ("cga-v1", "ga-v1", "ppo-v2", "a2c-v2", "local-v1", "cmaes-v1", "random", "bundle", "generalist", "exact")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module


def finds_the_optimum(problem):
    problem.objectives([[4], [3]])


def pretrained(problem):
    problem.pretrained = Pretrained(60.0, 100)
    problem([3])


def test_publishing_copies_the_studies_and_writes_both_cards_under_the_current_names(script, tmp_path, monkeypatch):
    publish = script("publish")
    monkeypatch.setattr(publish, "RESULTS", tmp_path / "results")
    monkeypatch.setattr(publish, "SHIPPED", tmp_path / "shipped")
    solvers = [{"name": finds_the_optimum, "label": label} for label in LABELS]
    solvers.append({"name": pretrained, "label": "ppo-transfer"})
    parks = [{"case": boiler_park().replace({"carbon_price": price})} for price in range(5)]  # enough for intervals
    run_study({"parks": parks, "solvers": solvers, "budget": 10_000, "seeds": 1}, tmp_path / "study", workers=1)
    for name in (*publish.CONTEST, *publish.GENERALIST):
        shutil.copytree(tmp_path / "study", tmp_path / "runs" / name)

    publish.main(tmp_path / "runs")
    assert len(read_compact(tmp_path / "shipped" / "suite.json").runs) == len(parks) * len(solvers)
    scorecard = (tmp_path / "results" / "scorecard.md").read_text(encoding="utf-8")
    assert all(f"| {label} | " in scorecard for label in ("cga-tuned", "ppo-tuned")) and "-v1" not in scorecard
    assert "| RL on other parks | ppo-transfer | 0% | 0% | 0% | 0% |" in scorecard
    assert "| unseen | bundle | 0.50" in (tmp_path / "results" / "generalist.md").read_text(encoding="utf-8")


def test_every_setting_that_is_tuned_is_one_that_its_solver_accepts(script):
    tune = script("tune")
    for find, plans in ((find_solver, tune.PLANS), (find_front_solver, tune.FRONT_PLANS)):
        for solver, plan in plans.items():
            for name, ladder in plan.ladders.items():
                assert plan.start[name] in ladder
                find(solver, plan.start | {name: ladder[len(ladder) // 2]})
