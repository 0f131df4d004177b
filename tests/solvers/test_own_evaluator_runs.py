"""Runs of solvers on a user's own evaluator."""

import numpy as np
import pytest

from mecs_env import Evaluator, InputError, OperatedEvaluator
from mecs_solvers import Recording, agent_solver, solve
from own_evaluators import FEE_PER_UNIT, FeeWrapper, FirstDay, Noisy, WithFee
from parks import all_designs, boiler_park, boiler_plant, random_park

CASE = random_park(1)
TRUTH = Evaluator(CASE)


@pytest.mark.parametrize("kind", [WithFee, FeeWrapper])
def test_a_search_finds_the_optimum_of_the_changed_objective(kind):
    case = random_park(1, types=3)
    results = Evaluator(case).evaluate_many(all_designs(case))
    optimum = min(result.objective + FEE_PER_UNIT * sum(result.design.values()) for result in results)
    run = solve(kind(case), "random")
    assert (run.best.objective, run.evaluations, run.tier) == (pytest.approx(optimum), 27, "black box")


@pytest.mark.parametrize(
    ("solver", "tier"), [("cga-tuned", "black box"), ("marginal-tuned", "grey box"), ("near-optimum", "white box")]
)
@pytest.mark.parametrize(("kind", "evaluations"), [(Noisy, 3), (FirstDay, 12)])
def test_the_budget_follows_the_cost_and_the_truth_scores_the_final_design(solver, tier, kind, evaluations):
    run = solve(kind(CASE), solver, budget=3)
    assert (run.evaluations, run.tier) == (evaluations, tier)
    assert run.best.objective == pytest.approx(TRUTH.evaluate(run.best.design).objective)
    assert run.best.objective != pytest.approx(min(trial.objective for trial in run.trials))


@pytest.mark.parametrize(("kind", "evaluations"), [(Noisy, 20), (WithFee, 1)])
def test_repeats_count_only_if_the_evaluator_is_noisy(kind, evaluations):
    always_the_most = agent_solver(lambda observation: np.ones(5), "mecs/Design-v1", tight_padding=True)
    run = solve(kind(CASE), always_the_most, budget=20)
    assert run.evaluations == len({trial.objective for trial in run.trials}) == evaluations


def test_a_noisy_run_ranks_designs_by_their_mean_score():
    class Scripted(Evaluator):
        is_noisy = True
        scores = iter([1.0, 9.0, 4.0])

        def evaluate(self, design):
            return super().evaluate(design).with_objective(next(self.scores))

    recording = Recording(Scripted(boiler_park()), budget=3)
    recording.objectives([[2], [2], [3]])
    assert recording.ended
    assert recording.run.best.design == recording.run.top(1)[0].design == {"boiler": 3}


@pytest.mark.parametrize("solver", ["exact", "relaxed-tuned"])
@pytest.mark.parametrize("kind", [WithFee, FeeWrapper, Noisy, FirstDay])
def test_a_solver_that_needs_a_model_refuses_another_objective(solver, kind):
    with pytest.raises(InputError, match="needs a model of the objective"):
        solve(kind(CASE), solver)


def test_exact_takes_a_plain_evaluator():
    assert solve(Evaluator(CASE)).best.objective == solve(CASE).best.objective


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"is_noisy": False}, "set `is_noisy = True`"),
        ({"evaluation_cost": 0}, "above 0 and at most 1"),
        ({"true_evaluator": Noisy(CASE)}, "must not be noisy"),
    ],
)
def test_an_evaluator_that_misdescribes_itself_is_refused(attributes, message):
    evaluator = Noisy(CASE)
    vars(evaluator).update(attributes)
    with pytest.raises(InputError, match=message):
        solve(evaluator, "random", budget=3)


def test_a_noisy_operated_evaluator_is_not_judged_by_the_typical_days():
    evaluator = OperatedEvaluator(boiler_plant())
    evaluator.is_noisy = True
    with pytest.raises(InputError, match="true_evaluator"):
        solve(evaluator, "random", on_trial=lambda trial: pytest.fail("the budget was touched"))
