"""The compiled engine gives what HiGHS gives, and `fast` chooses between them."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from mecs_env import Evaluator, InputError, load_case, load_family
from mecs_env.dispatch.compiled import engine
from mecs_env.dispatch.scores import Scores
from mecs_env.tradeoff import TradeoffEvaluator
from mecs_solvers import solve
from parks import (
    all_designs,
    boiler_park,
    disguised,
    fuel_park,
    owned_park,
    random_designs,
    random_park,
    real_park,
    short_year,
)


def degenerate_park(seed):
    """Twins of each type, flat profiles, lossless stores and no maintenance, so that nearly every choice is a tie."""
    case = real_park(seed, commitment=False) if seed % 2 else random_park(seed)
    flat = {"power_kw": 100.0, "heat_kw": 50.0, "buy": 0.1, "sell": 0.1 * (seed % 3 == 0), "sun": 800.0}
    changes = {f"profiles.{name}": [value] * case.steps for name, value in flat.items()}
    for name, unit in case.equipment.items():
        keys = unit.model_dump() | {"capacity_kw": 50, "om_per_kwh": 0}
        if unit.kind == "storage":
            keys |= {"charge_efficiency": 1, "discharge_efficiency": 1, "min_energy_kwh": 0, "max_energy_kwh": 100}
        changes |= {f"equipment.{name}": keys, f"equipment.{name}_twin": keys}
    return case.replace(changes)


PARKS = {
    "random": random_park,
    "real": lambda seed: real_park(seed, commitment=False, steps_per_day=6),
    "owned": lambda seed: owned_park(seed, commitment=False, steps_per_day=6),
    "owned, many days": lambda seed: short_year(owned_park(seed, commitment=False), 6, seed),
    "degenerate": degenerate_park,
    "one step a day": lambda seed: random_park(seed, steps_per_day=1),
    "one type": lambda seed: random_park(seed, types=1),
    "huge": lambda seed: disguised(real_park(seed, commitment=False), money=1e4, power=1e3),
    "many days": lambda seed: short_year(real_park(seed, commitment=False), 12, seed),
    "small": lambda seed: load_family("small").park("train", seed).case,
}


def assert_same_scores(ours, theirs, scale):
    for name in ours.totals.dtype.names:
        size = 1.0 if name in ("self_sufficiency", "utilization") else scale
        assert ours.totals[name] == approx(theirs.totals[name], rel=1e-8, abs=1e-8 * size), name
    assert ours.use == approx(theirs.use, abs=1e-7)
    assert ours.constraint_costs == approx(theirs.constraint_costs, abs=1e-8)
    for name in ("marginal_values", "shortage_kwh", "network_kwh"):
        assert getattr(ours, name) == approx(getattr(theirs, name), rel=1e-6, abs=1e-8 * scale), name


@pytest.mark.parametrize("kind", PARKS)
@pytest.mark.parametrize("seed", range(6))
def test_every_score_agrees_with_highs(kind, seed):
    case = PARKS[kind](seed)
    designs = [case.design(case.min_counts), case.design(case.max_counts), *random_designs(case, 10, seed)]
    compiled, highs = Evaluator(case, engine="compiled"), Evaluator(case, engine="highs")
    ours, theirs = (Scores.zeros(len(designs), len(case.equipment), len(case.carriers)) for _ in range(2))
    for row, result in enumerate(highs.evaluate_many(designs)):
        theirs.write(row, result, list(result.marginal_values.values()))

    ours.counts[:] = theirs.counts
    nudge = np.random.default_rng(0).uniform(0.5e-3, 1e-3, len(case.equipment))
    assert compiled._fast.compiled.score(
        compiled._matrices.slack_allowed, ours, np.arange(len(designs)), nudge=nudge
    ).all()
    assert_same_scores(ours, theirs, scale=np.abs(theirs.totals["objective"]).min())


@pytest.mark.parametrize("seed", range(4))
def test_a_compiled_evaluation_has_the_schedule_and_the_details_of_one_by_highs(seed):
    case = real_park(seed, commitment=False)
    designs = random_designs(case, 8, seed)
    results = (Evaluator(case, engine=name).evaluate_many(designs) for name in ("compiled", "highs"))
    for ours, theirs in zip(*results, strict=True):
        assert (ours.design, ours.feasible) == (theirs.design, theirs.feasible)
        assert type(ours.objective) is float and type(ours.feasible) is bool
        assert [each.kind for each in ours.violations] == [each.kind for each in theirs.violations]
        for name in ("costs", "use", "marginal_values", "expected_shortage_kwh", "constraint_costs"):
            assert list(getattr(ours, name)) == list(getattr(theirs, name))
            assert dict(getattr(ours, name)) == approx(dict(getattr(theirs, name)), rel=1e-7, abs=1e-6)
        assert ours._ledger.flows == approx(theirs._ledger.flows, abs=1e-6)
        assert pickle.loads(pickle.dumps(ours)).unserved_kwh == approx(theirs.unserved_kwh)


def test_the_compiled_engine_prices_two_boilers_as_arithmetic_does():
    # Each gives 50 kW and has 30 kW to spare, so a failure leaves 20 kW short, with a probability of 0.1 for each.
    result = Evaluator(boiler_park(), engine="compiled").evaluate({"boiler": 2})
    assert result.costs["purchases"] == approx(100 / 0.8 * 0.05 * 8760)
    assert result.expected_shortage_kwh["heat"] == approx(2 * 0.1 * 20 * 8760)
    assert result.objective == approx(2 * 100 * 500 / 20 + 54_750 + 2.0 * 35_040)


def test_the_repair_is_compiled_too():
    case = random_park(3)  # export pays more than import costs in some steps
    results = (Evaluator(case, engine=name).evaluate_many(all_designs(case)) for name in ("compiled", "highs"))
    ours, theirs = ([(each.objective, each.lower_bound) for each in batch] for batch in results)
    assert np.array(ours) == approx(np.array(theirs), rel=1e-9)
    assert any(objective - bound > 1 + case.penalties.infeasible_fee for objective, bound in ours)


@pytest.mark.parametrize("seed", range(3))
def test_compiled_results_do_not_depend_on_the_order(seed):
    case = degenerate_park(seed)
    designs = random_designs(case, 20, seed)
    forwards = Evaluator(case, engine="compiled").evaluate_many(designs)
    backwards = Evaluator(case, engine="compiled").evaluate_many(designs[::-1])[::-1]
    for one, other in zip(forwards, backwards, strict=True):
        assert one.objective == approx(other.objective, rel=1e-11)
        assert dict(one.use) == approx(dict(other.use), abs=1e-9)


def test_each_cap_of_a_front_has_its_own_limit_in_the_shared_model():
    caps = {"highest_kg": 175_200, "lowest_kg": 0, "price_per_kg": 1}
    both = {"gas_boiler": 1, "wood_boiler": 1}
    evaluator = TradeoffEvaluator(fuel_park(), None, caps, "compiled")
    points = [evaluator.evaluate(both, cap) for cap in range(16)]
    assert [point.emissions_kg for point in points] == approx([point.cap_kg for point in points], abs=1e-6)


def test_highs_takes_over_a_solve_that_fails():
    # The boiler's gas is millions of times the peak demand, and so past the bound that stands in for none.
    tiny = {
        "equipment.boiler.outputs.heat": 1e-5,
        "equipment.boiler.capacity_kw": 1e8,
        "carriers.gas.import_price": 1e-6,
    }
    evaluator = Evaluator(boiler_park(**tiny), engine="compiled")
    idle, running = evaluator.evaluate_many([{"boiler": 0}, {"boiler": 2}])
    assert running.costs["purchases"] == approx(100 / 1e-5 * 1e-6 * 8760)
    assert idle.unserved_kwh == approx(876_000)
    assert (evaluator._fast.compiled.solves, evaluator._fast.compiled.failures) == (2, 1)
    assert running.marginal_values["boiler"] == approx(0, abs=1e-3)


def test_highs_takes_a_park_with_commitment():
    case = real_park(0)
    design = case.design(case.max_counts)
    assert Evaluator(case, engine="compiled").evaluate(design) == Evaluator(case, engine="highs").evaluate(design)


def test_fast_starts_on_highs_and_moves_to_compiled_code_for_a_large_batch_or_after_many_designs():
    case = random_park(2)
    designs = all_designs(case)
    one_by_one, at_once = Evaluator(case), Evaluator(case)
    for design in designs[:130]:
        one_by_one.evaluate(design)
    at_once.evaluate_many(designs[:64])
    assert (one_by_one._fast.compiled.solves, at_once._fast.compiled.solves) == (2, 64)
    assert copy.deepcopy(at_once).evaluate(designs[-1]).objective == approx(at_once.evaluate(designs[-1]).objective)


def test_without_numba_fast_uses_highs_and_compiled_names_the_extra(monkeypatch):
    monkeypatch.setattr(engine, "has_numba", lambda: False)
    case = random_park(2)
    evaluator = Evaluator(case)
    evaluator.evaluate_many(all_designs(case)[:70])
    assert evaluator._fast.compiled.solves == 0
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"mecs-gym\[fast\]"):
        Evaluator(case, engine="compiled")


def test_a_numba_that_cannot_be_imported_leaves_the_work_to_highs(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    designs = [{"pv": number % 25, "es": number // 25} for number in range(64)]
    program = f"import mecs_env; print(len(mecs_env.Evaluator('paper').evaluate_many({designs})))"
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["64"]
    assert "older NumPy" in run.stderr


def test_a_thread_that_is_still_solving_does_not_share_its_lane_with_the_next_call():
    case = load_family("small").park("train", 2).case
    compiled = Evaluator(case, engine="compiled")
    designs = np.array([list(design.values()) for design in random_designs(case, 300)])
    expected = [result.objective for result in compiled.evaluate_many(designs)]

    def objectives(order):
        scores = Scores.zeros(len(designs), len(case.equipment), len(case.carriers))
        scores.counts[:] = designs
        compiled._fast.compiled.score(compiled._matrices.slack_allowed, scores, order)
        return scores.totals["objective"]

    with ThreadPoolExecutor(2) as threads:
        for found in threads.map(objectives, [np.arange(300), np.arange(300)[::-1].copy()]):
            assert found == approx(expected, rel=1e-10)


def test_a_command_with_few_evaluations_does_not_import_numba():
    program = (
        "import sys, mecs_solvers; mecs_solvers.solve('paper', 'cga-tuned', budget=60); mecs_solvers.solve('paper');"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("solver", ["cga-tuned", "random"])
def test_a_search_is_the_same_on_both_engines_and_solves_no_design_past_its_budget(solver):
    case = load_family("small").park("train", 3).case
    compiled = Evaluator(case, engine="compiled")
    ours, theirs = (solve(each, solver, budget=75, seed=1) for each in (compiled, Evaluator(case, engine="highs")))
    assert [trial.counts for trial in ours.trials] == [trial.counts for trial in theirs.trials]
    assert compiled._fast.compiled.solves == 75
    assert ours.tier == "black box"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper", "suite/02"])
def test_the_engines_agree_on_bundled_parks(name):
    case = load_case(name)
    designs = random_designs(case, 25)
    ours, theirs = (Evaluator(case, engine=each).evaluate_many(designs) for each in ("compiled", "highs"))
    assert [each.objective for each in ours] == approx([each.objective for each in theirs], rel=1e-10)
