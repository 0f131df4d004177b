"""The solvers that invest in stages, the bound, and the budget of stage evaluations."""

import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from mecs_env import Evaluator, InputError, SolverError
from mecs_env.expansion import StagedPark
from mecs_env.parks import Draw
from mecs_solvers.expansion import (
    ExpansionProblem,
    expand,
    find_expansion_solver,
    path_bound,
    planning,
    run_paths,
    stressed_path,
)
from mecs_solvers.expansion.sampling import Quadrature, stressed_changes
from mecs_solvers.stepwise import train
from parks import boiler_park, staged_park, unit

DEMAND, GAS = "carriers.heat.demand", "carriers.gas.import_price"
pytestmark = pytest.mark.filterwarnings("ignore:.*that is likely within")


class CoinPark(StagedPark):
    """Each factor moves up or down by one standard deviation."""

    def shocks(self, quantiles):
        return np.where(quantiles < 0.5, -1.0, 1.0)


def heating_case(**changes):
    """Boilers are cheap to buy, and heat pumps cheap to run while gas is dear."""
    shared = {
        "kind": "converter",
        "capacity_kw": 50,
        "lifetime_years": 20,
        "om_per_kwh": 0,
        "failure_probability": 0,
        "max_units": 4,
    }
    equipment = {
        "boiler": unit(input="gas", outputs={"heat": 1.0}, investment_per_kw=300, **shared),
        "pump": unit(input="power", outputs={"heat": 1.0}, investment_per_kw=2500, **shared),
    }
    carriers = {"heat": {"demand": 100}, "gas": {"import_price": 0.05}, "power": {"import_price": 0.03}}
    drivers = [{"keys": [DEMAND], "growth": 0.01, "volatility": 0.08}, {"keys": [GAS], "volatility": 0.2}]
    keys = {
        "discount_rate": 0.04,
        "equipment": equipment,
        "carriers": carriers,
        "expansion": {"stages": 3, "drivers": drivers},
    }
    return boiler_park(**keys).replace(changes)


def policy_of(name, park, budget=0, seed=0, **settings):
    return train(find_expansion_solver(name, settings), ExpansionProblem(park, budget, seed)).controller


@pytest.mark.slow
def test_dynamic_programming_lies_above_the_bound_and_lookahead_comes_within_one_percent_of_it():
    case, moves = heating_case(), list(itertools.product((-1, 1), repeat=2))
    designs = list(itertools.product(range(5), repeat=2))
    weights = [sum(1.04 ** -(4 * stage + year) for year in range(1, 5)) for stage in range(3)]

    @functools.cache
    def objectives(stage, ups):
        demand, gas = np.exp([0.04 * stage + 0.16 * ups[0], 0.4 * ups[1]])
        results = Evaluator(case.replace({DEMAND: 100 * demand, GAS: 0.05 * gas})).evaluate_many(designs)
        return {design: result.objective for design, result in zip(designs, results, strict=True)}

    @functools.cache
    def least_cost(stage, ups, owned):
        """No unit retires and no price of a unit moves, so a design's objective has all its annuities."""
        if stage == 3:
            return 0.0
        nexts = [(ups[0] + first, ups[1] + second) for first, second in moves]
        return min(
            np.mean(
                [
                    weights[stage] * objectives(stage + 1, each)[design] + least_cost(stage + 1, each, design)
                    for each in nexts
                ]
            )
            for design in designs
            if design[0] >= owned[0] and design[1] >= owned[1]
        )

    best, park = least_cost(0, (0, 0), (0, 0)), CoinPark(case)
    paths = list(park.walk(np.ones(2), 0.5 + np.array(list(itertools.product(moves, repeat=3))) / 4))
    for settings in ({}, {"later_rollouts": 4}):
        totals = run_paths(park, policy_of("lookahead", park, **settings), paths).totals
        assert best * (1 - 1e-9) <= totals.mean() <= 1.01 * best
    assert run_paths(park, policy_of("resolve", park, margin=0), paths).totals.mean() > 1.01 * best
    assert np.mean([path_bound(park, path) for path in paths]) < best


def test_lookahead_waits_for_a_price_that_is_about_to_fall():
    drivers = [{"keys": ["equipment.pump.investment_per_kw"], "growth": -0.3}]
    park = StagedPark(heating_case(**{"expansion.drivers": drivers, "equipment.boiler.installed_units": 2, GAS: 0.055}))
    path = [park.path(Draw("test", 0))]
    patient, myopic = (run_paths(park, policy_of(name, park), path) for name in ("lookahead", "resolve"))
    assert (patient.purchases[0, :, 1].tolist(), myopic.purchases[0, :, 1].tolist()) == ([0, 2, 0], [2, 0, 0])
    assert patient.totals < myopic.totals


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_beats_the_bound_on_a_path(seed):
    park, rng = StagedPark(staged_park(seed)), np.random.default_rng(seed)
    path = park.path(Draw("train", seed))
    knows_the_future = [park.stage_case(factors, np.ones(5), park.installed[2]) for factors in path[1:]]
    designs = np.array(list(itertools.product(*map(range, park.lowest, park.highest + 1))))
    best = [
        min(Evaluator(case).evaluate_many(designs), key=lambda result: result.objective) for case in knows_the_future
    ]
    policies = [
        planning(lambda now: np.array([list(best[now.stage].design.values())])),
        planning(lambda now: rng.integers(park.lowest, park.highest + 1, now.owned.shape)),
        policy_of("resolve", park, margin=1),
    ]
    bound = path_bound(park, path)
    assert min(run_paths(park, policy, [path]).totals[0] for policy in policies) >= bound - 1e-7 * abs(bound)


def test_with_one_stage_and_no_change_the_planners_reach_the_bound():
    case = heating_case(expansion={"stages": 1, "drivers": []})
    for name in ("replace", "resolve", "lookahead", "cga-plan", "cga-rule"):
        assert expand(case, name, paths=2, budget=400).regret == approx(0, abs=1e-9)


def test_the_quadrature_and_the_stressed_draws_are_unbiased():
    park, rng = StagedPark(heating_case()), np.random.default_rng(0)
    quadrature = Quadrature.of(park, 256, rng)
    paths, weights = map(np.array, zip(*(stressed_path(park, rng) for _ in range(3000)), strict=True))
    next_factors, shares = stressed_changes(park, np.ones(2), 4096, rng)
    for changes, chances in (
        (np.log(next_factors[:, 0]), shares),
        (np.log(quadrature.next_factors(park, np.ones(2))[:, 0]), quadrature.weights),
        (np.diff(np.log(paths[:, :, 0])).ravel(), weights.ravel() / weights.size),
    ):
        assert (chances.sum(), chances @ changes) == approx((1, 0.04), abs=0.015)
        assert chances @ (changes > 0.04 + 1.645 * 0.16) == approx(0.05, abs=0.005)
    assert (changes > 0.04 + 1.645 * 0.16).mean() > 0.15


@pytest.mark.slow
def test_the_ga_repeats_with_its_seed_and_its_rule_gains_from_adapting():
    park = StagedPark(heating_case())
    paths = [park.path(Draw("test", number)) for number in range(48)]
    plan, rule, again = (
        run_paths(park, policy_of(name, park, 6000), paths) for name in ("cga-plan", "cga-rule", "cga-rule")
    )
    assert (plan.designs == plan.designs[0]).all() and not (rule.designs == rule.designs[0]).all()
    assert rule.totals.tolist() == again.totals.tolist()
    assert rule.totals.mean() < plan.totals.mean() < run_paths(park, policy_of("replace", park), paths).totals.mean()


def test_every_step_counts_and_the_test_paths_are_out_of_reach():
    def steps_for_ever(problem):
        problem.submit(lambda observation: np.ones(2), tight_padding=True)
        problem.park.operating_costs(np.ones((3, 2), int), np.ones((3, 2)))
        envs = gym.make_vec("mecs/Expand-v0", 4, case=problem.park, group_size=2, tight_padding=True)
        envs.reset()
        while True:
            envs.step(np.ones((4, 2)))

    found = expand(heating_case(), steps_for_ever, paths=1, budget=30)
    assert (found.training.steps, found.first_purchase) == (27, {"boiler": 4, "pump": 4})
    for peeks in (
        lambda problem: problem.park.path(Draw("test", 0)),
        lambda problem: gym.make("mecs/Expand-v0", case=problem.park, path_split="test").reset(),
    ):
        with pytest.raises(InputError, match="may not see it"):
            expand(heating_case(), peeks)
    with pytest.raises(SolverError, match="made no policy"):
        expand(heating_case(), lambda problem: None)
