"""What commit 89090b8 stored still opens, and a program written against it still gets its answers."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest
from pytest import approx

import released_program
from mecs_experiments import run_study
from mecs_experiments.optima import read_optima

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "answers.json").read_text())


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "samples", tmp_path / "samples"))


def assert_keeps(released, now, place):
    """A later release may add keys, and nothing else."""
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), place
        for key, value in released.items():
            assert_keeps(value, now[key], f"{place}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for at, (old, new) in enumerate(zip(released, now, strict=True)):
            assert_keeps(old, new, f"{place}/{at}")
    else:
        assert now == (approx(released, rel=1e-6, abs=1e-6) if isinstance(released, float) else released), place


def has_tested_libraries(solver):
    """Another version of a solver's library draws other numbers. `make test` installs the tested ones."""
    tested = (HERE.parents[1] / "constraints.txt").read_text().split()
    libraries = {"tpe": ["optuna"]} | dict.fromkeys(["ppo", "a2c", "sac"], ("torch", "stable_baselines3"))
    return all(f"{name}=={version(name).partition('+')[0]}" in tested for name in libraries.get(solver, ()))


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.filterwarnings("ignore:.*outside the training", "ignore:.*other package versions")
def test_the_program_gets_its_answers(name):
    released = ANSWERS[name]
    if name == "runs":
        released = {solver: each for solver, each in released.items() if has_tested_libraries(solver)}
    assert_keeps(released, released_program.answer(name), name)


@pytest.mark.parametrize(("folder", "finished"), [("finished", 16), ("half-finished", 5)])
@pytest.mark.filterwarnings("ignore:.*other package versions")
def test_finishing_a_study_keeps_the_runs_that_it_had(folder, finished):
    before = {path: path.read_bytes() for path in Path(folder, "runs").iterdir()}
    assert len(before) == finished
    assert run_study("study.toml", folder, workers=1)["status"].tolist() == ["ok"] * 16
    assert {path: path.read_bytes() for path in before} == before


def test_stored_optima_open_and_are_those_of_today():
    released_program.mecs("optima family.toml --recompute --workers 1 --out again.json")
    released, now = read_optima(Path("optima.json")), read_optima(Path("again.json"))
    assert len(released) == 5
    for key, optimum in released.items():
        assert (now[key].counts, now[key].objective) == (optimum.counts, approx(optimum.objective))
