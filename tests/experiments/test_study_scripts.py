"""The scripts in experiments/studies run on tiny inputs."""

import importlib
from pathlib import Path

import pytest

from mecs_experiments.study.compact import read_compact
from mecs_solvers.expansion import find_expansion_solver
from mecs_solvers.operating import find_controller
from mecs_solvers.registry import find_solver
from mecs_solvers.tradeoff import find_front_solver

SCRIPTS = Path(__file__).parents[2] / "experiments" / "studies"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module


def test_publishing_ships_a_study_with_its_commit_and_refuses_runs_of_other_code(script, tmp_path, monkeypatch):
    publish = script("publish")
    (tmp_path / "tiny.toml").write_text(
        'format = 1\nbudget = 3\nseeds = 1\nsolvers = ["random"]\nparks = [{ family = "small", count = 1 }]'
    )
    for name, value in {"HERE": tmp_path, "RESULTS": tmp_path / "results", "SHIPPED": tmp_path / "shipped"}.items():
        monkeypatch.setattr(publish, name, value)
    monkeypatch.setattr(publish, "current_commit", lambda: "abc")
    publish.main(tmp_path / "runs", "tiny")
    compact = read_compact(tmp_path / "shipped" / "tiny.json")
    assert (compact.commit, len(compact.runs)) == ("abc", 1)
    assert "| random |" in (tmp_path / "results" / "tiny" / "table.md").read_text(encoding="utf-8")
    monkeypatch.setattr(publish, "current_versions", lambda: {publish.SOURCE_HASH: "other"})
    with pytest.raises(SystemExit, match="has runs of other code"):
        publish.main(tmp_path / "runs", "tiny")


def test_every_study_that_is_published_has_its_file(script):
    assert all((SCRIPTS / f"{name}.toml").is_file() for name in script("publish").STUDIES)


def test_every_setting_that_is_tuned_is_one_that_its_solver_accepts(script):
    tune = script("tune")
    others = (find_controller, script("tune_control").PLANS), (find_expansion_solver, script("tune_expansion").PLANS)
    for find, plans in ((find_solver, tune.PLANS), (find_front_solver, tune.FRONT_PLANS), *others):
        for solver, plan in plans.items():
            for name, ladder in plan.ladders.items():
                assert plan.start[name] in ladder
                find(solver, plan.start | {name: ladder[len(ladder) // 2]})
