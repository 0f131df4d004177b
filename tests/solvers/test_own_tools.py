import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import differential_evolution
from stable_baselines3 import PPO

from mecs_env import BoxActions, Evaluator, InputError
from mecs_experiments import run_study
from mecs_solvers import Pretrained, Problem, Recording, agent_solver, solve
from parks import random_park

PARK = random_park(2).replace({f"equipment.{name}.max_units": 6 for name in random_park(2).equipment})
SMALL = {"max_types": 5, "max_carriers": 3}


def test_a_problem_is_a_function_of_a_vector_or_of_a_batch():
    problem, x = Problem(Evaluator(PARK), 10, 0), [1, 2, 0, 3, 1]
    expected = Evaluator(PARK).evaluate(PARK.design(x)).objective
    for form in (x, tuple(x), np.array(x), np.array(x, float), np.array(x, np.float32), torch.tensor(x)):
        assert problem(form) == Evaluator(PARK).evaluate(form).objective == expected
    assert problem([x, [0] * 5, x]).tolist() == [expected, problem([0] * 5), expected]
    assert problem.evaluations == 2
    assert problem(np.empty((0, 5))).shape == (0,)
    named = pd.Series(x, problem.names)[::-1]
    assert problem(named) == problem(pd.DataFrame([named]))[0] == problem(pd.Series(x)) == expected
    assert problem.has_seen(PARK.design(x)) and not problem.has_seen({"pump": 5})


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2.5, 0, 0, 0], "pump = 2.5 is not a whole number; round it"),
        ([1, np.nan, 0, 0, 0], "not a whole number"),
        ([1, 2], r"has 5 counts; got the shape \(2,\)"),
        (np.zeros((5, 3)), r"got the shape \(3,\)"),
        ("chp=1", "got str"),
    ],
)
def test_a_bad_vector_is_named(x, message):
    with pytest.raises(InputError, match=message):
        Problem(Evaluator(PARK), 10, 0)(x)


def test_a_recording_ends_cleanly_inside_another_library():
    with Recording(PARK, budget=20, name="de") as problem:
        differential_evolution(problem, list(zip(problem.lower, problem.upper, strict=True)), integrality=True, rng=0)
    run = problem.run
    assert (run.solver, run.evaluations, run.ended, run.tier) == ("de", 20, "the budget was spent", "black box")
    assert problem.run.seconds == run.seconds
    assert run.top(2)[0].objective == min(trial.objective for trial in run.trials)
    with pytest.raises(KeyError), Recording(PARK) as problem:
        problem(solve(PARK, "random", budget=1).trials[0].counts)
        Evaluator(PARK).evaluate({})
        raise KeyError
    assert problem.run.tier == "white box"


def new_model(seed=0, **settings):
    return PPO(
        "MlpPolicy", gym.make("mecs/Design-v1", case=PARK, **SMALL), n_steps=8, batch_size=8, seed=seed, **settings
    )


def test_a_model_learns_within_the_budget_on_a_copy():
    model = new_model()
    solver = agent_solver(model, "mecs/Design-v1", **SMALL)
    first, again, other = ([t.counts for t in solve(PARK, solver, budget=30, seed=seed).trials] for seed in (1, 1, 2))
    assert first == again != other
    assert (len(first), model.num_timesteps) == (30, 0)
    with pytest.warns(UserWarning, match="before the model's first update"):
        solve(PARK, solver, budget=5)
    frozen = solve(PARK, agent_solver(model, "mecs/Design-v1", learn=False, **SMALL), budget=30, seed=1)
    assert [trial.counts for trial in frozen.trials] != first


def test_a_trained_model_must_say_so_and_is_marked_in_a_study_that_resumes(tmp_path):
    with pytest.raises(InputError, match="trained for 8 steps"):
        agent_solver(new_model().learn(8), "mecs/Design-v1", **SMALL)

    def run(seed):
        solver = agent_solver(new_model(seed).learn(8), "mecs/Design-v1", pretrained=Pretrained(2.0, 8), **SMALL)
        study = {"parks": [{"case": PARK}], "solvers": [solver], "budget": 5, "seeds": 1}
        return run_study(study, tmp_path, workers=1)

    assert run(0)[["solver", "status", "training_evaluations"]].to_numpy().tolist() == [["agent", "ok", 8]]
    assert len(run(0)) == 1
    with pytest.raises(InputError, match="its code changed"):
        run(1)


def test_a_function_acts_through_wrappers_until_it_has_nothing_new():
    run = solve(PARK, agent_solver(lambda observation: np.ones(5), "mecs/Design-v0", wrappers=[BoxActions]))
    assert ([trial.counts for trial in run.trials], run.ended) == ([(6,) * 5], "the solver finished")
    with pytest.raises(InputError, match="does not fit"):
        solve(PARK, agent_solver(new_model(), "mecs/Design-v1"))
    with pytest.raises(InputError, match="one of our environments"):
        agent_solver(abs, "CartPole-v1")
    with pytest.raises(InputError, match="the model itself"):
        agent_solver(new_model().predict, "mecs_env:mecs/Design-v1")
    with pytest.warns(UserWarning, match="scenario=1 is ignored"):
        solve(PARK, agent_solver(lambda observation: [0] * 5, "mecs/Design-v0", scenario=1), budget=1)


def test_a_study_notices_a_models_other_schedule(tmp_path):
    def run(clip_range):
        solver = agent_solver(new_model(clip_range=clip_range), "mecs/Design-v1", learn=False, **SMALL)
        run_study({"parks": [{"case": PARK}], "solvers": [solver], "budget": 2, "seeds": 1}, tmp_path, workers=1)

    run(0.1)
    run(0.1)
    with pytest.raises(InputError, match="its code changed"):
        run(0.9)
