"""The suite, its stored designs, and studies on it."""

import hashlib
import json
import shutil
from dataclasses import replace

import gymnasium as gym
import pytest
from pytest import approx

from audit import audit
from mecs_env import Evaluator, Family, InputError, load_case, load_suite
from mecs_env.parks import Park, suite
from mecs_experiments import optima, run_study
from mecs_experiments.study.spec import load_study
from mecs_solvers import solve
from parks import random_park


def test_the_suite_is_frozen():
    cases = load_suite()
    assert [case.name for case in cases] == [f"suite/{number:02d}" for number in range(1, 25)]
    assert cases[6] == load_case("suite/07")
    together = hashlib.sha256("".join(case.content_hash() for case in cases).encode()).hexdigest()
    assert together == "c130a9a179dc618ad73eea01baf7be2c85eb85ac888553c24b49142539b5ff13"
    assert [len(case.equipment) for case in cases[:18]] == [10] * 6 + [20] * 6 + [40] * 6
    assert [case.has_commitment for case in cases] == [False] * 18 + [True] * 6


def test_a_changed_problem_is_refused(tmp_path, monkeypatch):
    folder = shutil.copytree(suite.FOLDER, tmp_path / "suite")
    (folder / "01.toml").write_text((folder / "01.toml").read_text().replace("excess_price = 500", "excess_price = 5"))
    monkeypatch.setattr(suite, "FOLDER", folder)
    with pytest.raises(InputError, match="have been changed"):
        suite.suite_problem.__wrapped__(1)


@pytest.mark.parametrize("number", range(1, 25))
def test_a_stored_design_scores_as_stored_and_is_not_trivial(mecs, number):
    (stored,), (case,) = mecs("suite", number, "--json").json["problems"], load_suite([number])
    result = Evaluator(case).evaluate(stored["design"])
    audit(case, case.targets, result)
    assert (result.objective, result.feasible) == (approx(stored["objective"], rel=1e-9), True)
    if stored["commitment"]:
        assert 0.98 * result.objective <= stored["milp_bound"] <= stored["bound"] <= stored["objective"]
    else:
        assert (stored["proven"], stored["bound"]) == (True, stored["objective"])
    bought = [name for name, count in result.design.items() if count]
    assert len(bought) >= 4
    assert 4 * sum(result.design[name] == case.equipment[name].max_units for name in bought) <= len(bought)


def test_one_command_recomputes_what_is_stored(mecs, tmp_path):
    (stored,) = mecs("suite", 1, "--json").json["problems"]
    (found,) = mecs("suite", 1, "--recompute", "--workers", 1, "--out", "o.json", "--json").json["problems"]
    assert (found["design"], found["objective"]) == (stored["design"], approx(stored["objective"]))
    assert [each.objective for each in optima.read_optima(tmp_path / "o.json").values()] == [found["objective"]]


@pytest.mark.parametrize(
    ("part", "numbers"), [("all", range(1, 25)), ("large, 2-3,14", [*range(13, 19), 2, 3]), ([5, 1], [5, 1]), (9, [9])]
)
def test_a_study_names_a_part_of_the_suite_in_one_line(part, numbers):
    (parks,) = load_study({"parks": [{"suite": part}], "solvers": ["cga"]}).parks
    assert [park.case.name for park in parks.instances()] == [f"suite/{number:02d}" for number in numbers]


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("suite 20-25", "numbers from 1 to 24"),
        ("evaluate suite/25", "suite/01 to suite/24"),
        ("benchmark --suite 1 --scenario 2 --solvers cga --out x", "no scenario named"),
        ("train --family paper --labels y --out x", "generalist"),
    ],
)
def test_a_slip_gets_its_cure(mecs, command, cure):
    outcome = mecs(*command.split())
    assert (outcome.status, cure in outcome.err) == (2, True)


def test_the_suite_is_kept_out_of_training(mecs, tmp_path):
    from mecs_agents import train

    assert mecs("init", "suite/03").status == 0
    family = Family(name="f", case=load_case("suite-03"), vary=[{"keys": ["discount_rate"], "scale": [1, 2]}])
    with pytest.raises(InputError, match="suite/03, and the suite is kept out"):
        train(family, tmp_path / "out")


def own_model(problem):
    problem.evaluate(Evaluator(random_park(2)).evaluate({}).design)


def steps_an_environment(problem):
    env = gym.make("mecs/Design-v0", evaluator=problem)
    env.reset()
    env.step(problem.lower)


@pytest.mark.parametrize(
    ("solver", "tier"),
    [
        *((name, "black box") for name in ("cga", "random", "local", "tpe", "cmaes")),
        (lambda problem: problem.evaluate({problem.names[0]: 1}).feasible, "black box"),
        (lambda problem: problem.evaluate({}).penalty, "grey box"),
        (lambda problem: problem.evaluate({}).schedule, "grey box"),
        (lambda problem: problem.evaluate(problem.case.max_counts), "grey box"),
        (steps_an_environment, "grey box"),
        ("marginal", "grey box"),
        (own_model, "white box"),
        ("exact", "white box"),
    ],
)
def test_a_tier_comes_from_what_the_solver_read(solver, tier):
    assert solve(random_park(2), solver, budget=12).tier == tier


def test_a_report_ranks_within_tiers_by_class_and_says_who_beats_a_best_known_design(tmp_path, monkeypatch):
    committed = Park(load_case("suite/19"), None)
    best = optima.stored(committed)
    largest = Evaluator(committed.case).evaluate(committed.case.design(committed.case.max_counts))
    weaker = replace(best, counts=list(largest.design.values()), objective=largest.objective, proven=False)
    stored = optima._stored() | {optima.problem_hash(committed): weaker}
    monkeypatch.setattr(optima, "_stored", lambda: stored)

    def knows(problem):
        problem.evaluate(best.counts if problem.case.has_commitment else problem.upper)

    study = {"parks": [{"suite": "1,7,19"}], "solvers": [knows, "random"], "budget": 2, "seeds": 1}
    results = run_study(study, tmp_path, workers=1).set_index(["solver", "case"])
    row = results.loc["knows", "suite/19"]
    assert (row["regret"], row["bound"]) == approx((best.objective / largest.objective - 1, best.bound))
    assert (row["beats_best_known"], row["proven"]) == (True, False)
    assert not results.loc["knows", "suite/01"]["beats_best_known"]
    (group,) = json.loads((tmp_path / "summary.json").read_text())["groups"]
    assert [(each["solver"], each["tier"]) for each in group["standings"]] == [
        ("random", "black box"),
        ("knows", "grey box"),
    ]
    by_class = group["standings"][1]["by_class"]
    assert by_class == approx(
        dict(zip(["10 types", "20 types", "commitment"], results.loc["knows"]["regret"], strict=True))
    )
    assert "knows beats the best known design of suite/19" in (tmp_path / "report.html").read_text()


def test_a_park_of_open_that_is_not_proven_is_still_scored(tmp_path):
    study = {"parks": [{"family": "open", "count": 1}], "solvers": ["random"], "budget": 2, "seeds": 1}
    (row,) = run_study(study | {"optimum_seconds": 0}, tmp_path, workers=1).to_dict("records")
    assert (row["proven"], row["regret"]) == (False, approx(row["objective"] / row["optimum"] - 1))
    assert row["bound"] < row["optimum"]
