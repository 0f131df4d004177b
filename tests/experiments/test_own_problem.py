"""Studies on a user's own parks, evaluator and controller."""

import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from mecs_env import Evaluator, InputError, OperatedEvaluator, load_plant
from mecs_experiments import load_curves, load_results, run_study
from mecs_solvers import solve
from own_evaluators import FEE_PER_UNIT, FeeWrapper, FirstDay, Noisy, WithFee
from parks import boiler_park, random_park, random_plant

PARK = random_park(2).replace({f"equipment.{name}.max_units": 3 for name in random_park(2).equipment})


def study_of(parks, solvers=("random",), out="out", **keys):
    return run_study({"parks": [parks], "solvers": solvers, "budget": 8, "seeds": 2} | keys, out, workers=1)


def drawn(split, index):
    return boiler_park().replace({"name": f"{split}-{index}", "carbon_price": index})


def test_listed_parks_are_fixed_and_drawn_parks_are_a_sample(mecs):
    cases = [drawn("test", index) for index in range(3)]
    listed, sampled = study_of({"family": cases}, seeds=3), study_of({"family": drawn, "count": 3}, out="two", seeds=3)
    assert listed["regret"].tolist() == sampled["regret"].tolist()
    assert listed["case"].unique().tolist() == ["test-0", "test-1", "test-2"]
    intervals = [
        mecs("report", out, "--json").json["groups"][0]["standings"][0]["iqm_interval"] for out in ("out", "two")
    ]
    assert [interval is None for interval in intervals] == [False, True]  # three parks are too small a sample


def test_a_family_that_draws_other_parks_each_time_is_refused(mecs):
    prices = iter(range(100))
    with pytest.raises(InputError, match="must return the same case"):
        study_of({"family": lambda split, index: drawn(split, next(prices)), "count": 1})


@pytest.mark.parametrize("parks", [{"case": PARK, "evaluator": WithFee}, {"evaluator": FeeWrapper(PARK)}])
def test_an_own_objective_is_scored_against_the_best_known_design_and_the_report_says_so(mecs, parks):
    results = study_of(parks)
    assert results["objective"].tolist() == [
        solve(WithFee(PARK), "random", budget=8, seed=seed).best.objective for seed in (0, 1)
    ]
    optimum = solve(PARK).best
    best_known = min(optimum.objective + FEE_PER_UNIT * sum(optimum.design.values()), *results["objective"])
    assert results["regret"].tolist() == approx((results["objective"] / best_known - 1).tolist())
    assert not results["proven"].any()
    for report in ("report.html", "table.md", "summary.json"):
        assert "against the best known design" in Path("out", report).read_text()


def test_a_report_names_the_evaluator_and_counts_parks_that_share_a_name(mecs):
    study_of({"family": [PARK, PARK.replace({"carbon_price": 1})], "evaluator": WithFee}, seeds=1)
    page = Path("out/report.html").read_text()
    assert "evaluator or controller, WithFee." in page and "No optimum is proven for random-2 (2 parks), so" in page


def test_a_noisy_run_pays_for_repeats_and_its_choice_is_scored_without_noise(mecs):
    def repeats(problem):
        while True:
            problem.objectives([problem.upper, problem.upper - 1])

    results = study_of({"case": PARK, "evaluator": Noisy}, [repeats, "random"])
    truth, optimum = Evaluator(PARK), solve(PARK).best.objective
    assert (results["evaluations"] == 8).all() and results["proven"].all()
    for row in results.itertuples():
        objective = truth.evaluate(PARK.design([int(count) for count in row.design.split()])).objective
        assert (row.objective, row.regret) == approx((objective, objective / optimum - 1))
    assert results["objective"].iloc[-1] == approx(solve(Noisy(PARK), "random", budget=8, seed=1).best.objective)
    assert (load_curves("out")["regret"] >= 0).all()

    assert mecs("report", "out", "--compact", "noisy.json").status == 0
    cut = study_of({"case": PARK, "evaluator": Noisy}, out="cut", beside="noisy.json", budget=3).set_index("solver")
    assert cut.loc["random (published)", "regret"].tolist() == approx(cut.loc["random", "regret"].tolist())
    with pytest.raises(InputError, match="was not run on"):
        study_of({"case": PARK}, out="plain", beside="noisy.json")


def test_no_run_leaves_an_evaluators_state_to_the_next(mecs):
    evaluator = Noisy(PARK)
    twins = [{"name": "local-tuned", "label": label} for label in "ab"]
    results = study_of({"evaluator": evaluator}, twins, budget=30).groupby("solver")["design"].agg(list)
    assert results["a"] == results["b"]
    assert evaluator.evaluate(PARK.design(PARK.max_counts)) == Noisy(PARK).evaluate(PARK.design(PARK.max_counts))


def test_a_cheap_evaluation_counts_as_a_fraction(mecs):
    seen = []
    results = study_of({"case": PARK, "evaluator": FirstDay}, seeds=1, budget=5)
    run = solve(FirstDay(PARK), "random", budget=5, on_trial=seen.append)
    assert (len(seen), results["evaluations"].item()) == (20, 5)
    assert results["objective"].item() == approx(Evaluator(PARK).evaluate(run.best.design).objective)


def test_runs_of_a_changed_evaluator_do_not_mix_with_new_ones(mecs, monkeypatch):
    first = study_of({"case": PARK, "evaluator": WithFee})
    assert study_of({"case": PARK, "evaluator": WithFee})["seconds"].tolist() == first["seconds"].tolist()
    monkeypatch.setattr("own_evaluators.FEE_PER_UNIT", 0.0)
    with pytest.raises(InputError, match="WithFee: FEE_PER_UNIT"):
        study_of({"case": PARK, "evaluator": WithFee})
    again = run_study(
        {"parks": [{"case": PARK, "evaluator": WithFee}], "solvers": ["random"], "budget": 8, "seeds": 2},
        "out",
        workers=1,
        rerun=["random"],
    )
    assert again["optimum"].tolist() == approx([solve(PARK).best.objective] * 2)


@pytest.mark.slow
def test_a_study_file_names_its_own_parks_and_evaluator_for_other_processes(mecs):
    Path("own_parks_of_a_file.py").write_text(
        "from mecs_env import Evaluator, load_case\n"
        "def draw(split, index):\n"
        "    return load_case('paper').replace({'carriers.gas.import_price': 0.3 + index / 10})\n"
        "class Taxed(Evaluator):\n"
        "    def evaluate(self, design):\n"
        "        return (result := super().evaluate(design)).with_objective(2 * result.objective)\n"
    )
    Path("study.toml").write_text(
        'solvers = ["random"]\nbudget = 3\nseeds = 2\noptimum_seconds = 0\n[[parks]]\ncount = 1\n'
        'family = "own_parks_of_a_file:draw"\nevaluator = "own_parks_of_a_file:Taxed"\n'
    )
    assert mecs("benchmark", "study.toml", "--out", "out", "--workers", "2").status == 0
    assert load_results("out")["group"].tolist() == ["draw, test split, scored by Taxed"] * 2


def constant(env, value):
    return lambda observation: np.full(env.action_space.shape, value)


def test_designs_are_operated_by_an_own_controller(mecs):
    plant, controller = load_plant(random_plant(1, days=2), {}), partial(constant, value=0.5)
    (row,) = study_of({"operated": plant, "controller": controller}, seeds=1, budget=2).itertuples()
    counts = [int(count) for count in row.design.split()]
    own, rule = (OperatedEvaluator(plant, draws=32, split="test", controller=each) for each in (controller, None))
    assert row.objective == approx(own.evaluate(counts).objective)
    assert row.objective != approx(rule.evaluate(counts).objective)
    assert row.group == "operated parks, run by constant(value=0.5)"


@pytest.mark.parametrize(
    ("parks", "message"),
    [
        ({"case": [PARK, PARK]}, "as its `family`"),
        ({"case": Evaluator(PARK)}, "as its `evaluator`"),
        ({"family": PARK}, "several in a list"),
        (PARK, "each entry of `parks` is a table"),
        ({"case": PARK, "evaluator": 3}, "takes a case and a scenario"),
        ({"case": PARK, "evaluator": lambda case: Evaluator(case)}, "takes a case and a scenario"),
        ({"case": PARK, "evaluator": Evaluator(PARK)}, "has its own case"),
        ({"case": PARK, "evaluator": "nowhere:Mine"}, "No module named 'nowhere'"),
        ({"case": PARK, "scenarios": np.array([1, 7])}, "should be 1, 2, 3 or 4"),
        ({"operated": random_plant(1, days=2), "controller": 3}, "a function of a design's environment"),
    ],
)
def test_a_wrong_kind_of_argument_is_refused_with_its_fix(mecs, parks, message):
    with pytest.raises(InputError, match=message) as refusal:
        study_of(parks)
    assert "\n" not in str(refusal.value) and not Path("out").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run_study([PARK], "out"), "a study is the path of a study file, or a mapping"),
        (lambda: study_of({"case": PARK}, out=None), "a run folder by its path"),
        (lambda: study_of({"case": PARK}, seeds="2"), "the number of seeds, such as 5"),
        (lambda: load_results(["out"]), "a run folder by its path"),
        (lambda: load_curves(study_of({"case": PARK})), "a run folder by its path"),
    ],
)
def test_a_wrong_kind_of_study_or_folder_is_refused_with_its_fix(mecs, call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("scenario", [np.array([4]), np.array([1, 2])])
@pytest.mark.parametrize(
    "call",
    [
        partial(Evaluator, PARK),
        lambda scenario: solve(PARK, scenario=scenario),
        lambda scenario: solve(Evaluator(PARK, 4), scenario=scenario),
        lambda scenario: gym.make("mecs/Design-v1", family="small", scenario=scenario),
        lambda scenario: gym.make("mecs/Design-v1", evaluator=Evaluator(PARK, 4), scenario=scenario),
        lambda scenario: gym.make("mecs/Tradeoff-v0", scenario=scenario),
    ],
)
def test_an_array_is_refused_as_a_scenario(call, scenario):
    with pytest.raises(InputError, match="choose 1, 2, 3 or 4"):
        call(scenario)


def test_a_study_takes_numpy_values_and_a_path_to_published_runs(mecs):
    parks = {"case": PARK, "scenarios": np.array([1, 2])}
    assert study_of(parks, seeds=np.int64(2))["scenario"].tolist() == [1, 1, 2, 2]
    assert mecs("report", "out", "--compact", "runs.json").status == 0
    assert len(study_of(parks, out="again", seeds=1, beside=Path("runs.json"))) == 6


def test_the_export_for_iohprofiler_follows_a_noisy_runs_choice_also_when_published(mecs):
    class Misleading(Evaluator):
        is_noisy = True

        def evaluate(self, design):
            result = super().evaluate(design)
            return result.with_objective(-result.objective)

    parks = {"case": boiler_park(), "evaluator": Misleading}
    solvers = [{"name": lambda problem: problem.objectives([[3], [4], [3]]), "label": "misled"}]
    (regret,) = study_of(parks, solvers, budget=3, seeds=1)["regret"]
    assert mecs("report", "out", "--compact", "runs.json").status == 0
    assert mecs("report", "out", "--beside", "runs.json", "--ioh", "ioh").status == 0
    own, published = (json.loads(file.read_text())["scenarios"][0]["runs"] for file in Path("ioh").glob("*/*.json"))
    for (run,) in (own, published):
        assert run["best"] == {"evals": 2, "y": approx(regret), "x": [4]} and regret > 0
