"""Fronts of cost against CO2: their proof against arithmetic and enumeration, the problem, and its solvers."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

from mecs_env import Caps, Evaluator, InputError, SolverError, load_case, load_family
from mecs_env.dispatch import Matrices, Relaxation
from mecs_env.tradeoff import TradeoffEvaluator
from mecs_solvers import TradeoffProblem, find_front, solve
from mecs_solvers.catalogue import FRONT_SOLVERS
from mecs_solvers.tradeoff import by_cap, find_caps, find_front_solver, front_regrets, run_front_solver
from parks import all_designs, boiler_park, fuel_park, random_designs, random_park, real_park

HEAT_KWH = 876_000
GAS_ONLY = 2000 + 0.05 * HEAT_KWH
PARK = random_park(0)
SEARCHES = ["nsga2", "sms-emoa", "cga-by-cap", "ppo-conditioned", "random", "by-cap", "local-v1", "bundle-by-cap"]


def capped(case, caps, cap_kg):
    return case.replace(
        {"targets.max_emissions_kg": cap_kg, "penalties.emissions_excess_per_kg": 10 * caps.price_per_kg}
    )


def test_a_front_follows_from_arithmetic():
    front = find_front(fuel_park())
    assert front.proven
    assert front.caps.kg == approx(np.linspace(0.2 * HEAT_KWH, 0, 16), abs=1e-6)
    assert front.caps.price_per_kg == approx(3 * GAS_ONLY / (0.2 * HEAT_KWH))
    mixed = [GAS_ONLY + 1000 + 0.03 * HEAT_KWH * cap / 15 for cap in range(1, 14)]
    assert front.objectives == approx([GAS_ONLY, *mixed, *[1000 + 0.08 * HEAT_KWH] * 2])
    assert [tuple(point.design.values()) for point in front.points] == [(1, 0), *[(1, 1)] * 13, (0, 1), (0, 1)]
    costs = [point["cost_per_tonne_avoided"] for point in front.to_dict()["points"]]
    assert costs[0] is costs[15] is None and costs[2:14] == approx([150] * 12)
    assert front.regret(front) == 0


def test_a_solution_that_misses_its_cap_pays_nothing_for_that():
    problem = TradeoffProblem(fuel_park())
    point = problem.evaluate({"gas_boiler": 1}, 8)
    assert (point.objective, point.emissions_kg, point.feasible) == (approx(GAS_ONLY), approx(0.2 * HEAT_KWH), True)
    excess = 10 * problem.caps.price_per_kg * (point.emissions_kg - point.cap_kg)
    assert point.dispatch.objective == approx(GAS_ONLY + excess + 50_000)
    nothing = problem.evaluate({}, 8)
    assert (nothing.objective, nothing.feasible) == (approx(10 * HEAT_KWH + 50_000), False)


ENUMERATED = {
    **{f"random-{seed}": random_park(seed, types=4) for seed in (0, 1, 3, 4)},
    **{f"real-{seed}": real_park(seed, commitment=False, types=4) for seed in (1, 2, 6)},
    "a fee that a lower cap escapes": fuel_park(
        **{"equipment.gas_boiler.outputs.heat": 0.8, "targets.min_utilization": 0.9},
        **{"penalties.rate_shortfall_per_kwh": 0.001, "penalties.infeasible_fee": 5000},
    ),
    "repairs": random_park(15, types=4),
    "commitment": real_park(2, types=3).replace({"equipment.chp.max_units": 1, "equipment.battery.max_units": 1}),
}


def enumerate_front(case, caps):
    """With plain evaluators: the cheapest design under each cap, and the two objectives of every solution."""
    optima, pairs = [], []
    for cap_kg in caps.kg:
        own = []
        for result in Evaluator(capped(case, caps, cap_kg)).evaluate_many(all_designs(case)):
            misses = {violation.kind for violation in result.violations}
            fee = case.penalties.infeasible_fee if misses == {"emissions"} else 0
            excess = 10 * caps.price_per_kg * max(result.emissions_kg - cap_kg, 0)
            own.append((result.objective - excess - fee, result.emissions_kg))
        optima.append(min((objective for objective, kg in own if kg <= cap_kg + 1), default=math.inf))
        pairs += own
    return np.array(optima), np.array(pairs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ENUMERATED)
def test_the_front_and_its_caps_are_those_of_enumeration(name):
    case = ENUMERATED[name]
    front = find_front(case)
    free = case.replace({"targets.max_emissions_kg": None})
    cheapest = min(Evaluator(free).evaluate_many(all_designs(case)), key=lambda result: result.objective)
    price = 3 * abs(cheapest.annual_cost) / cheapest.emissions_kg
    priced = Evaluator(free.replace({"carbon_price": case.carbon_price + price}))
    cleanest = min(priced.evaluate_many(all_designs(case)), key=lambda result: result.objective)
    assert front.caps.kg == approx(np.linspace(cheapest.emissions_kg, cleanest.emissions_kg, 16))

    optima, pairs = enumerate_front(case, front.caps)
    of_all_solutions = np.array([pairs[pairs[:, 1] <= cap_kg + 1, 0].min() for cap_kg in front.caps.kg])
    without_the_ends = run_front_solver(find_front_solver("exact"), TradeoffProblem(case, budget=10**6))
    for found in (front, without_the_ends):
        assert found.proven and (np.diff(found.objectives) >= -1e-8 * np.abs(optima[1:])).all()
        if name == "repairs":  # their luck differs from cap to cap
            assert found.objectives == approx(np.clip(found.objectives, of_all_solutions, optima), rel=1e-7)
        else:
            assert found.objectives == approx(of_all_solutions, rel=1e-7)
    for cap_kg, proof in zip(front.caps.kg, front.proofs, strict=True):
        assert pairs[pairs[:, 1] <= cap_kg + 1e-6, 0].min() >= proof.milp_bound - 1e-6 * abs(proof.milp_bound)


@pytest.mark.parametrize("seed", range(4))
def test_a_point_is_that_of_a_new_evaluator_whatever_came_before(seed):
    case, rng = real_park(seed, commitment=seed == 3), np.random.default_rng(seed)
    caps = Caps(highest_kg=4e5, lowest_kg=0, price_per_kg=0.2)
    evaluator = TradeoffEvaluator(case, None, caps)
    for design in random_designs(case, 12, seed):
        point = evaluator.evaluate(design, rng.integers(16))
        fresh = Evaluator(capped(case, caps, point.cap_kg)).evaluate(design)
        assert (point.dispatch.objective, point.emissions_kg) == approx((fresh.objective, fresh.emissions_kg), rel=1e-7)
        assert [each.message for each in point.dispatch.violations] == [each.message for each in fresh.violations]


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_that_has_moved_to_another_cap_still_holds(seed):
    case, rng = real_park(seed, commitment=False), np.random.default_rng(seed)
    highest = case.replace({"targets.max_emissions_kg": 5e5})
    relaxation, most = Relaxation(Matrices(highest, highest.targets)), case.max_counts.astype(float)
    taken = []
    for cap_kg in 5e5 * rng.random(12) ** 2:
        counts = rng.uniform(0, most)
        taken.append((cap_kg, counts, relaxation.under_cap(cap_kg).cut(counts, most)))
    assert any(cut.by_cap < 0 for *_, cut in taken)
    for cap_kg, counts, own in taken:
        highest_cut = max(cut.at(counts) + cut.by_cap * (cap_kg - from_kg) for from_kg, _, cut in taken)
        assert highest_cut == approx(own.at(counts), rel=1e-6)


@pytest.mark.slow
def test_the_caps_share_their_work(monkeypatch):
    cuts, cut = [], Relaxation.cut
    monkeypatch.setattr(Relaxation, "cut", lambda *arguments: cuts.append(None) or cut(*arguments))
    case = load_case("suite/03")
    caps = find_front(case).caps
    shared = len(cuts)
    for cap_kg in caps.kg[::5]:
        solve(capped(case, caps, cap_kg))
    assert shared < 16 / 4 * (len(cuts) - shared) / 2


def test_a_park_with_no_front_says_why():
    with pytest.raises(InputError, match=r"has no emissions.*emissions_kg_per_kwh"):
        find_front(boiler_park())
    with pytest.raises(InputError, match="is also the cleanest: it emits 175 t"):
        find_front(fuel_park(**{"carriers.wood.import_price": 5}))
    with pytest.raises(InputError, match="emits nothing"):
        TradeoffProblem(fuel_park(**{"carriers.wood.import_price": 0.01}))
    dear_wood = fuel_park(**{"carriers.wood.import_price": 0.04, "equipment.wood_boiler.investment_per_kw": 20_000})
    with pytest.raises(InputError, match="within the time limit"):
        find_front(dear_wood, settings={"time_limit": 0})


def test_a_parks_own_cap_is_dropped_and_a_scenario_applies():
    own_cap = {"targets.max_emissions_kg": 1000, "penalties.emissions_excess_per_kg": 99}
    assert find_front(fuel_park(**own_cap)).objectives == approx(find_front(fuel_park()).objectives)
    point = TradeoffProblem(PARK, scenario=1, caps=find_caps(PARK).caps).evaluate({"chp": 1}, 0)
    assert point.dispatch.schedule.case.targets.model_dump(exclude_defaults=True).keys() == {"max_emissions_kg"}


def test_a_proof_that_is_cut_short_says_so_and_its_bounds_hold():
    proven = find_front(PARK)
    for short in (find_front(PARK, budget=5), find_front(PARK, settings={"time_limit": 0})):
        assert not short.proven and short.ended != proven.ended
        assert all(
            proof.bound <= optimum * (1 + 1e-9) for proof, optimum in zip(short.proofs, proven.objectives, strict=True)
        )
        assert not all(point["proven"] for point in short.to_dict()["points"]) or None in short.cheapest


def test_an_interrupt_keeps_the_points_so_far():
    def interrupt(trial):
        if trial.cap == 10:
            raise KeyboardInterrupt

    front = find_front(fuel_park(), on_trial=interrupt)
    assert (front.ended, front.proven) == ("interrupted", False)
    assert [proof.complete for proof in front.proofs] == [True, *[False] * 10, *[True] * 5]


def test_front_regret_is_the_mean_over_the_caps():
    caps, optima = Caps(highest_kg=1500, lowest_kg=0, price_per_kg=1), np.arange(100.0, 116)
    regrets = front_regrets([110, 1e6, 121, 115], [1400.5, 0, 1200, 0], caps, optima)
    first = (10 / 100 + 9 / 101 + 14) / 16
    third = (10 / 100 + 9 / 101 + 19 / 102 + 18 / 103 + 12) / 16
    last = (10 / 100 + 9 / 101 + sum(115 / optima[2:] - 1)) / 16
    assert regrets == approx([first, first, third, last])
    with pytest.raises(InputError, match="different caps"):
        find_front(PARK).regret(find_front(fuel_park()))


def test_the_budget_counts_distinct_solutions():
    with TradeoffProblem(fuel_park(), budget=3) as problem:
        assert (problem.names[-1], problem.lower.tolist(), problem.upper.tolist()) == ("cap", [0, 0, 0], [1, 1, 15])
        assert problem([1, 0, 0]) == approx([GAS_ONLY, 0.2 * HEAT_KWH])
        assert problem(np.array([[1.0, 0, 0], [1, 0, 1]])).shape == (2, 2) and problem.evaluations == 2
        assert pickle.loads(pickle.dumps(problem)) is problem
        problem.evaluate({"wood_boiler": 1}, 15)
        problem.evaluate([1, 1, 3])
        pytest.fail("the budget did not end the block")
    assert (problem.front.evaluations, problem.front.tier, len(problem.front.points)) == (3, "black box", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0],), "2 counts and a cap's number"),
        (({"gas_boiler": 1},), "pass a design and cap="),
        (([1, 0, 16],), "from 0 for the highest to 15"),
        (([1, 0, 0.5],), "got 0.5"),
        (([1, 0, math.nan],), "got nan"),
        (([1, 0], 90_000.0), "given by its number"),
        (([0.5, 0, 1],), "not a whole number"),
    ],
)
def test_a_bad_solution_is_refused_and_costs_nothing(arguments, message):
    problem = TradeoffProblem(fuel_park())
    with pytest.raises(InputError, match=message):
        problem.evaluate(*arguments)
    assert problem.evaluations == 0


def test_every_built_in_solver_is_tested():
    assert set(FRONT_SOLVERS.listings()) <= {"exact", *SEARCHES}


@pytest.mark.parametrize("solver", SEARCHES)
def test_a_search_spends_its_budget_repeats_with_its_seed_and_stays_above_the_front(solver):
    def solutions(seed):
        front = find_front(PARK, solver, budget=50, seed=seed)
        unspent = 1 if solver == "bundle-by-cap" else 0  # its last turn may repeat a solution of an earlier sweep
        assert 50 - unspent <= front.evaluations <= 50 and not front.proven
        assert front.tier == ("grey box" if solver == "bundle-by-cap" else "black box")
        assert (front.objectives >= find_front(PARK).objectives * (1 - 1e-9)).all()
        return [(trial.counts, trial.cap) for trial in front.trials]

    first = solutions(1)
    assert first == solutions(1)
    assert first != solutions(2) or solver == "bundle-by-cap"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["nsga2", "sms-emoa", "cga-by-cap", "ppo-conditioned", "bundle-by-cap"])
def test_a_search_beats_random_solutions(solver):
    case = load_family("small").park("validation", 0).case
    proven = find_front(case)
    budget = 60 if solver == "bundle-by-cap" else 400
    assert (
        find_front(case, solver, budget=budget).regret(proven)
        < find_front(case, "random", budget=400).regret(proven) / 2
    )


def test_a_solver_that_converges_under_one_cap_goes_on_to_the_next():
    def stubborn(problem):
        while True:
            problem.evaluate(problem.upper)

    problem = TradeoffProblem(fuel_park())
    by_cap._sweep(problem, stubborn, by_cap.SweepSettings())
    assert [trial.cap for trial in problem.trials] == list(range(15, -1, -1))


def test_a_solver_of_ones_own_is_checked_and_given_its_tier():
    def with_a_model(problem):
        problem.evaluate(Evaluator(problem.case).evaluate({}).design, 0)

    assert find_front(PARK, with_a_model).tier == "white box"
    assert find_front(PARK, lambda problem: problem.evaluate({}, 0).dispatch.annual_cost).tier == "grey box"
    with pytest.raises(SolverError, match="evaluated no solution"):
        find_front(PARK, lambda problem: None)
    with pytest.raises(InputError, match="did you mean 'nsga2'"):
        find_front(PARK, "nsga-2")
    with pytest.raises(InputError, match="population"):
        find_front(PARK, "cga", settings={"population": 0})
