"""Every contest goes through the same life, as does one that a single file adds."""

import importlib
import json
import re
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

from mecs_env import InputError, load_plant
from mecs_experiments import contests, load_curves, load_results, run_study
from parks import boiler_park, random_park, random_plant, write_plant

DOCS = Path(__file__).parents[2] / "docs"
PLANT = load_plant(random_plant(1, days=2), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
PARK = random_park(2).replace({f"equipment.{name}.max_units": 3 for name in random_park(2).equipment})


def trains(problem):
    """Submit another constant controller after every step."""
    env = gym.make("mecs/Operate-v0", plant=problem.plant)
    while True:
        action = problem.rng.uniform(-1, 1, env.action_space.shape)
        problem.submit(lambda _, action=action: action)
        env.reset(seed=0)
        env.step(action)


def invests(problem):
    """Submit another constant policy after every step."""
    env = gym.make("mecs/Expand-v0", case=problem.park, tight_padding=True)
    while True:
        action = problem.rng.uniform(0, 1, env.action_space.shape)
        problem.submit(lambda _, action=action: action, tight_padding=True)
        env.reset(seed=0)
        env.step(action)


STAGES = {"stages": 2, "drivers": [{"keys": ["carriers.heat.demand"], "growth": 0.02}]}
# For each contest: its parks, a solver, a solver to add later, the budget, and a smaller budget.
STUDIES = {
    "design": ({"case": PARK}, "random", "local-tuned", 20, 7),
    "operated design": ({"operated": PLANT}, "random", "local-tuned", 4, 3),
    "operation": ({"plant": PLANT}, trains, "standby", 100, 30),
    "fronts": ({"case": PARK, "front": True}, "random", "nsga2", 30, 11),
    "expansion": ({"expand": boiler_park(expansion=STAGES)}, invests, "replace", 100, 30),
    "fewest units": ({"case": PARK, "contest": "fewest units"}, "random", "local-tuned", 20, 7),
}
SCORES = ["seed", "evaluations", "objective", "regret", "evaluations_to_5%"]


@pytest.fixture(autouse=True)
def _toy_contest(tmp_path, monkeypatch):
    """Import the file that the manual shows. Its contest is forgotten after the test."""
    _, section = (DOCS / "changing-the-code.md").read_text(encoding="utf-8").split("\n## Add a contest\n")
    (tmp_path / "fewest_units.py").write_text(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(contests, "CONTESTS", dict(contests.CONTESTS))
    importlib.reload(importlib.import_module("fewest_units"))


def written(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "runs").iterdir()}


def of(results, solver):
    return results[results["solver"] == solver].reset_index(drop=True)


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(ours, theirs, check_exact=False, rtol=1e-9, atol=1e-9)


def test_every_contest_is_tested_here():
    assert set(STUDIES) == set(contests.CONTESTS)


@pytest.mark.slow
@pytest.mark.parametrize("contest", STUDIES)
def test_a_contest_is_run_interrupted_resumed_extended_published_and_reported(contest, mecs, request):
    parks, solver, added, budget, smaller_budget = STUDIES[contest]
    label = solver if isinstance(solver, str) else solver.__name__
    study = {"parks": [parks], "solvers": [solver], "budget": budget, "seeds": 2}

    def interrupt(task, done, _):
        if task == "running" and done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study, "out", workers=1, on_progress=interrupt)
    before = written("out")
    assert len(before) == len(load_results("out")) == 1
    assert run_study(study, "out", workers=1)["status"].tolist() == ["ok", "ok"]

    study |= {"solvers": [solver, added], "seeds": 3}
    grown = run_study(study, "out", workers=1)
    assert before.items() < written("out").items()
    assert len(grown) == 6 and grown["regret"].notna().all() and grown["regret"].max() > 0
    assert set(grown.columns) <= set(
        re.findall(r"`([\w.%]+)`", (DOCS / "reference/run-folder.md").read_text(encoding="utf-8"))
    )
    assert_same(load_curves("out", [budget])[["solver", "seed", "regret"]], grown[["solver", "seed", "regret"]])

    assert mecs("report", "out", "--compact", "published.json").status == 0
    again = run_study(study | {"solvers": [solver], "beside": "published.json"}, "again", workers=1)
    for name, copy in ((label, label), (label, f"{label} (published)"), (added, added)):
        assert_same(of(again, copy)[SCORES], of(grown, name)[SCORES])
        assert_same(of(load_curves("again"), copy)[["regret"]], of(load_curves("out"), name)[["regret"]])

    cut = study | {"solvers": [solver], "beside": "published.json", "beside_solvers": [label], "budget": smaller_budget}
    short = run_study(cut, "short", workers=1)
    assert list(short["solver"].unique()) == [label, f"{label} (published)"]
    assert_same(of(short, f"{label} (published)")[SCORES[:4]], of(short, label)[SCORES[:4]])

    request.getfixturevalue("full_report")
    assert mecs("report", "short").status == 0
    assert json.loads(Path("short/summary.json").read_text())["groups"][0]["contest"] == contest
    assert Path("short/figures/regret-evaluations.pdf").read_bytes().startswith(b"%PDF")
    assert rf"\textbf{{{label}}}" in Path("short/table.tex").read_text()
    assert Path("short/report.html").read_text().count("<img") >= 3


def test_the_toy_contest_scores_what_its_page_says(tmp_path):
    def buys(count):
        return {"name": lambda problem: problem([count]), "label": f"{count} boilers"}

    study = {"parks": [{"case": boiler_park(), "contest": "fewest units"}], "solvers": [buys(3), buys(4)], "seeds": 1}
    assert run_study(study, tmp_path / "out", workers=1)["regret"].tolist() == pytest.approx([0, 1 / 3])
    del contests.CONTESTS["fewest units"]
    with pytest.raises(InputError, match="no contest is registered as 'fewest units'"):
        load_results(tmp_path / "out")


def test_runs_of_another_contest_are_not_reported_beside(tmp_path):
    with pytest.raises(InputError, match="has runs of the contest 'design', not 'fronts'"):
        run_study({"beside": "suite", "parks": [{"suite": 1, "front": True}], "solvers": ["random"]}, tmp_path / "out")


def test_the_solvers_are_listed_by_contest_and_tier_and_released_names_only_on_request(mecs):
    current, everything = (json.loads(mecs("solvers", "--json", *flags).out)["solvers"] for flags in ([], ["--all"]))
    designers = {solver["name"]: solver["tier"] for solver in current if "design" in solver["contests"]}
    assert {"cga-tuned": "black box", "bundle": "grey box", "exact": "white box"}.items() <= designers.items()
    assert list(designers.values()) == sorted(designers.values())
    assert not [solver for solver in current if re.search(r"-v\d|^refine$", solver["name"])]
    assert {"cga-v1", "ppo-v1", "refine", "mpc", "nsga2"} <= {solver["name"] for solver in everything}


def test_a_park_that_an_option_names_joins_the_contest_of_the_published_runs(mecs, tmp_path):
    study = {"parks": [{"suite": [1, 2], "front": True}], "solvers": ["random"], "budget": 1, "seeds": 1}
    run_study(study, "fronts", workers=1)
    case = write_plant(PLANT, tmp_path / "plant")
    run_study(study | {"parks": [{"operated": case}]}, "operated", workers=1)
    for folder, *parks in (("fronts", "--suite", 2), ("operated", "--case", case)):
        assert mecs("report", folder, "--compact", f"{folder}.json").status == 0
        options = ["--solvers", "random", "--seeds", 1, "--workers", 1, "--out", f"{folder}-beside"]
        assert mecs("benchmark", "--beside", f"{folder}.json", *parks, *options).status == 0
        expected = load_results(folder)["regret"].iloc[-1]
        assert load_results(f"{folder}-beside")["regret"].tolist() == pytest.approx([expected] * 2)


def test_a_published_run_that_has_no_checkpoint_within_the_budget_is_remarked_on(mecs):
    study = {"parks": [{"plant": PLANT}], "solvers": [trains], "budget": 1000, "seeds": 1}
    run_study(study, "out", workers=1)
    assert mecs("report", "out", "--compact", "published.json").status == 0
    run_study(study | {"solvers": ["standby"], "beside": "published.json", "budget": 2}, "short", workers=1)
    assert re.search(r"\| trains \|.*no result within the budget", Path("short/table.md").read_text(encoding="utf-8"))
