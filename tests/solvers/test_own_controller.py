"""A user's controller: its memory, its copies, and the processes in which it may train."""

import multiprocessing
import random
import subprocess
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from mecs_env import InputError, load_plant
from mecs_env.support import Snapshot
from mecs_experiments.contests import CONTESTS, Instance, RunSpec
from mecs_solvers import agent_solver, controller_of, operate, solve
from mecs_solvers.operating import find_controller
from parks import random_park, random_plant

PLANT = load_plant(random_plant(1, days=2), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
STATISTICS = {"count": 0}


def run_in_a_study(solver, plant, budget, seed, ranked_at=None):
    return CONTESTS["operation"].run(solver, RunSpec(Instance(plant), None, budget, ranked_at or budget, seed))


def own_loop(controller, draws=3):
    env, totals = gym.make("mecs/Operate-v0", plant=PLANT), []
    for draw in range(draws):
        (observation, _), is_over = env.reset(options={"split": "test", "draw": draw}), False
        totals.append(0.0)
        while not is_over:
            observation, _, _, is_over, info = env.step(controller(observation))
            totals[-1] += info["total"]
    return totals


def totals_of(controller, **options):
    return [outcome.total for outcome in operate(PLANT, controller, draws=3, workers=1, **options).outcomes]


def timer():
    steps = [0]

    def act(observation):
        steps[0] += 1
        return np.full(4, 0.6 if steps[0] % 5 < 2 else -0.3)

    return act


def buffer():
    action = np.ones(4)
    for_stores = action[:2]

    def act(observation):
        for_stores[:] = 0.8 - 1.2 * observation[:2]
        return action

    return act


@pytest.mark.parametrize("make", [timer, buffer])
def test_a_function_with_a_memory_or_a_buffer_scores_as_in_its_own_loop(make):
    assert totals_of(make()) == approx(own_loop(make()), rel=1e-9)


@pytest.mark.parametrize("make", [timer, buffer])
def test_no_run_of_a_study_leaves_a_finished_controllers_memory_to_the_next(make):
    contender = find_controller(make())
    scores = [run_in_a_study(contender, PLANT, 1, seed)["trials"]["objective"] for seed in (0, 1)]
    assert scores == [[approx(np.mean(own_loop(make(), draws=4)), rel=1e-9)]] * 2


class Counting:
    def __init__(self, action):
        self.action, self.lengths = action, []

    def reset(self):
        self.lengths.append(0)

    def __call__(self, observation, shift=0):
        self.lengths[-1] += 1
        return self.action + shift


@pytest.mark.parametrize("enter", [lambda agent: agent, lambda agent: controller_of(agent, actions="power")])
def test_reset_is_called_before_each_year(enter):
    controller = Counting(np.zeros(4))
    totals_of(enter(controller), settings={"shift": 0.1})
    assert controller.lengths == [PLANT.steps] * 3


def test_reset_is_called_before_each_episode_of_an_agent_that_designs():
    agent = Counting(np.ones(5, dtype=int))
    solve(random_park(2), agent_solver(agent, "mecs/Design-v0", horizon=2), budget=5)
    assert set(agent.lengths) == {2}


def test_a_reset_that_needs_arguments_is_not_ours_to_call():
    controller = timer()
    controller.reset = lambda weights: pytest.fail("it was called")
    assert totals_of(controller) == approx(own_loop(timer()), rel=1e-9)


def test_the_scoring_is_seeded_and_leaves_the_callers_generators_alone():
    def noisy(observation):
        return np.random.uniform(-1, 1, 4) * random.random()  # noqa: NPY002

    state = random.getstate()
    assert totals_of(noisy) == totals_of(noisy)
    assert random.getstate() == state


class Normaliser:
    def __call__(self, observation):
        STATISTICS["count"] += 1  # a method's global, which no copy of the object holds
        return np.zeros(4)


def test_no_test_year_reaches_a_controller_while_it_trains():
    def trains(problem):
        controller, env = Normaliser(), gym.make("mecs/Operate-v0", plant=problem.plant)
        problem.submit(controller)
        observation, _ = env.reset(seed=0)
        for _ in range(20):
            env.step(controller(observation))
        seen_in_training.append(STATISTICS["count"] - before)

    seen_in_training, before = [], STATISTICS["count"]
    assert len(run_in_a_study(find_controller(trains), PLANT, 20, 0)["trials"]["steps"]) > 2
    assert seen_in_training == [20]


def test_each_checkpoint_scores_a_live_controller_as_it_was_then():
    def trains(problem):
        action, env = np.zeros(4), gym.make("mecs/Operate-v0", plant=problem.plant)
        problem.submit(lambda observation: action)
        for step in range(100):
            action[:] = step / 100
            env.reset()
            env.step(action)

    trials = run_in_a_study(find_controller(trains), PLANT, 100, 0)["trials"]
    assert trials["steps"] == [1, 3, 10, 30, 100]
    expected = [own_loop(lambda _, value=value: np.full(4, value), draws=4) for value in (0.01, 0.03, 0.1, 0.3, 0.99)]
    assert trials["objective"] == approx(np.mean(expected, axis=1), rel=1e-9)


def counts_globally():
    STATISTICS["count"] += 1
    return STATISTICS["count"]


def test_a_snapshot_has_its_own_variables_and_shares_what_cannot_be_copied():
    lock, steps, draw = threading.Lock(), 0, random.random

    def count(times):
        nonlocal steps
        steps += 1
        return count(times - 1) if times else (steps, counts_globally())

    def read():
        return steps, lock, draw.__self__

    before = STATISTICS["count"]
    with Snapshot((count, read)).in_force() as (count_in_copy, read_copy):
        assert count_in_copy(2) == (3, before + 1)
        assert read_copy() == (3, lock, draw.__self__)
    assert (steps, STATISTICS["count"]) == (0, before)


class Counter:
    calls = 0

    def __call__(self):
        Counter.calls += 1
        return Counter.calls, STATISTICS["count"]


def test_functions_and_methods_see_the_same_variables_in_a_snapshot_and_leave_none_changed():
    before = STATISTICS["count"]
    with Snapshot((counts_globally, Counter())).in_force() as (writes, reads):
        writes()
        assert reads() == (1, before + 1)
    assert (Counter.calls, STATISTICS["count"]) == (0, before)


def test_arrays_and_tensors_that_share_memory_still_do_in_a_snapshot():
    torch = pytest.importorskip("torch")
    array, tensor = np.zeros((2, 4), order="F"), torch.zeros(8)
    originals = [array, array[1, ::-1], torch.from_numpy(array), tensor, tensor[4:], tensor.numpy()[6:]]
    with Snapshot(originals).in_force() as copies:
        copies[0][1], copies[3][:] = range(4), torch.arange(8)
        assert [copies[1].tolist(), copies[2][1].tolist()] == [[3, 2, 1, 0], [0, 1, 2, 3]]
        assert [copies[4].tolist(), copies[5].tolist()] == [[4, 5, 6, 7], [6, 7]]
    assert not array.any()
    assert not tensor.any()


def test_a_controller_that_is_a_method_has_its_object_reset():
    class Agent:
        def reset(self):
            self.act_on_time = timer()

        def act(self, observation):
            return self.act_on_time(observation)

    assert totals_of(Agent().act) == approx(totals_of(type("Callable", (Agent,), {"__call__": Agent.act})()))


def test_a_run_within_a_run_counts_against_the_outer_budget_and_gets_no_test_years():
    def trains(problem):
        problem.submit(timer())
        with pytest.raises(InputError, match="may not see it"):
            operate(problem.plant, "rule", budget=10_000, settings={"days": 1, "population": 4})

    assert operate(PLANT, trains, budget=300, draws=1).training.steps == 300


def take_a_step():
    env = gym.make("mecs/Operate-v0", plant=PLANT)
    env.reset(seed=0)
    return env.step(np.zeros(4))[1]


def test_a_pool_that_existed_before_the_run_is_refused_during_it_and_only_then():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        with pytest.raises(InputError, match="another process"):
            operate(PLANT, lambda problem: pool.apply(take_a_step))
        assert pool.apply(take_a_step) == take_a_step()


@pytest.mark.slow
def test_a_program_that_the_solver_starts_is_refused():
    code = "import gymnasium, mecs_env; gymnasium.make('mecs/Operate-v0', days=1).reset()"
    with pytest.raises(InputError, match="another process"):
        operate(PLANT, lambda problem: subprocess.run([sys.executable, "-c", code], check=True, capture_output=True))
