"""In every contest, a user's solver scores as in their own loop, repeats with its seed, and cannot cheat by accident.

Each contest is a class with the same methods. Its solver draws from NumPy's global generator and reuses one array, as
users' code does.
"""

import multiprocessing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from stable_baselines3.common.vec_env import SubprocVecEnv

from mecs_env import Evaluator, OperatedEvaluator, load_plant
from mecs_experiments import run_study
from mecs_solvers import TradeoffProblem, find_front
from parks import fuel_park, random_park, random_plant

# ruff: noqa: NPY002

BUDGET = 8
PARK = random_park(2).replace({"equipment.pv.max_units": 9})
PLANT = load_plant(random_plant(1, days=2), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
FUELS = fuel_park()


def proposals(lower, upper):
    counts = np.zeros(len(lower), dtype=int)
    while True:
        counts[:] = np.random.randint(lower, upper + 1)
        yield counts


def first_distinct(lower, upper):
    """The designs that the solver of a search gets scored within the budget."""
    seen = {}
    for counts in proposals(lower, upper):
        seen[tuple(counts.tolist())] = True
        if len(seen) == BUDGET:
            return list(seen)


class Design:
    parks = {"case": PARK}  # noqa: RUF012
    score = "objective"

    def solver(self, spent):
        def search(problem):
            for counts in proposals(problem.lower, problem.upper):
                problem.evaluate(counts)
                spent.add(tuple(counts.tolist()))

        return search

    def own_loop(self, seed):
        np.random.seed(seed)
        designs = first_distinct(PARK.min_counts, PARK.max_counts)
        return min(Evaluator(PARK).evaluate(counts).objective for counts in designs)

    def environment(self, problem):
        return partial(gym.make, "mecs_env:mecs/Design-v0", evaluator=problem)


class OperatedDesign(Design):
    parks = {"operated": PLANT}  # noqa: RUF012

    def own_loop(self, seed):
        np.random.seed(seed)
        training, test = OperatedEvaluator(PLANT), OperatedEvaluator(PLANT, draws=32, split="test")
        designs = first_distinct(PLANT.case.min_counts, PLANT.case.max_counts)
        return test.evaluate(min(designs, key=lambda counts: training.evaluate(counts).objective)).objective

    def environment(self, problem):
        return partial(gym.make, "mecs_env:mecs/Design-v1", evaluator=problem)


class Fronts(Design):
    parks = {"case": FUELS, "front": True}  # noqa: RUF012
    score = "regret"

    def own_loop(self, seed):
        proven, problem = find_front(FUELS), TradeoffProblem(FUELS)
        np.random.seed(seed)
        problem.objectives(first_distinct(problem.lower, problem.upper))
        return problem.front.regret(proven)

    def environment(self, problem):
        return partial(gym.make, "mecs_env:mecs/Tradeoff-v0", evaluator=problem)


class Drifting:
    """A controller with a memory that lasts from year to year, and one that `reset` clears."""

    def __init__(self):
        self.action, self.steps_in_all = np.zeros(4), 0
        self.reset()

    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps, self.steps_in_all = self.steps + 1, self.steps_in_all + 1
        self.action[:2] = np.sin([self.steps, self.steps_in_all / 7]) - observation[:2] + np.random.normal(0, 0.2, 2)
        return self.action


class Operation:
    parks = {"plant": PLANT}  # noqa: RUF012
    score = "objective"

    def solver(self, spent):
        def trains(problem):
            controller, env = Drifting(), gym.make("mecs/Operate-v0", plant=problem.plant)
            problem.submit(controller)
            observation, _ = env.reset(seed=problem.seed)
            while True:
                observation, *_ = env.step(controller(observation))
                spent.add(controller.steps)

        return trains

    def own_loop(self, seed):
        controller, env, total = Drifting(), gym.make("mecs/Operate-v0", plant=PLANT), 0.0
        controller.steps_in_all = BUDGET + 1  # it has chosen an action for the step that was refused too
        np.random.seed(seed)
        for draw in range(4):
            (observation, _), is_over = env.reset(options={"split": "test", "draw": draw}), False
            controller.reset()
            while not is_over:
                observation, _, _, is_over, info = env.step(controller(observation))
                total += info["total"]
        return total / 4

    def environment(self, problem):
        problem.submit(Drifting())
        return partial(gym.make, "mecs_env:mecs/Operate-v0", plant=problem.plant)


def contests(*kinds):
    return pytest.mark.parametrize("contest", [kind() for kind in kinds], ids=[kind.__name__ for kind in kinds])


every_contest = contests(Design, OperatedDesign, Operation, Fronts)


def study(contest, solver, folder, seeds=1):
    return run_study(
        {"parks": [contest.parks], "solvers": [solver], "budget": BUDGET, "seeds": seeds}, folder, workers=1
    )


@every_contest
def test_a_solver_is_scored_as_in_its_own_loop_and_repeats_with_its_seed(contest, tmp_path):
    both = study(contest, contest.solver(set()), tmp_path / "both", seeds=[3, 4])[contest.score].tolist()
    assert both == approx([contest.own_loop(3), contest.own_loop(4)], rel=1e-9)
    assert both[0] != both[1]
    assert study(contest, contest.solver(set()), tmp_path / "alone", seeds=[4])[contest.score].item() == both[1]


@every_contest
def test_a_solver_that_never_stops_gets_exactly_its_budget(contest, tmp_path):
    spent = set()
    assert study(contest, contest.solver(spent), tmp_path)["evaluations"].item() == len(spent) == BUDGET


def step_in_sb3(make, start):
    envs = SubprocVecEnv([make], start)
    envs.reset()
    envs.step(np.array([envs.action_space.sample()]))


def step_in_gymnasium(make, start):
    envs = gym.vector.AsyncVectorEnv([make], context=start)
    envs.reset()
    envs.step(envs.action_space.sample())


@pytest.mark.slow
@every_contest
@pytest.mark.parametrize(("step", "start"), [(step_in_sb3, "fork"), (step_in_gymnasium, "forkserver")])
@pytest.mark.filterwarnings("ignore:.*ERROR")
def test_environments_in_other_processes_are_refused_with_the_reason(contest, step, start, tmp_path):
    def solver(problem):
        step(contest.environment(problem), start)

    assert "would not count against" in study(contest, solver, tmp_path)["error"].item()


@contests(OperatedDesign, Operation)
@pytest.mark.parametrize("is_begun", [False, True])
def test_the_test_years_are_refused_even_in_an_episode_that_began_before_the_run(contest, is_begun, tmp_path):
    env = gym.make("mecs/Operate-v0", plant=PLANT, split="test")
    env.reset(seed=0)

    def peeks(problem):
        env.step(np.zeros(4)) if is_begun else env.reset()

    assert "may not see it" in study(contest, peeks, tmp_path)["error"].item()


def score_a_design():
    Evaluator(PARK).evaluate({})


def simulate_the_plant():
    gym.make("mecs/Operate-v0", plant=PLANT).reset()


@contests(Design, OperatedDesign, Fronts)
@pytest.mark.parametrize(("work", "in_a_child"), [(score_a_design, True), (simulate_the_plant, False)])
def test_a_search_that_scores_designs_beside_its_budget_is_a_white_box(contest, work, in_a_child, tmp_path):
    def search(problem):
        if in_a_child:
            with multiprocessing.get_context("fork").Pool(1) as pool:
                pool.apply(work)
        else:
            work()
        problem.evaluate(problem.upper)

    assert study(contest, search, tmp_path)["tier"].item() == "white box"
