import numpy as np
import pytest
from pytest import approx

from mecs_env import Evaluator, load_case, load_family
from mecs_env.features import ParkArrays
from mecs_solvers import solve
from mecs_solvers.guided import Cover, CutModel, Neighbours, trial_point
from parks import boiler_park, random_designs, real_park
from validation_parks import runs_and_median_regret


def test_the_normalisers_and_the_cover_of_a_boiler_house():
    sketch = ParkArrays(boiler_park(), None)
    assert sketch.worth == approx([(0.05 + 25 / 4000) / 0.8, 0.05])
    assert sketch.peak_kw == approx([100, 125])
    margins = Cover(sketch).margins(np.array([[1], [2], [3]]))
    heat = 0
    assert margins.without_stores[:, heat] == approx([-0.2, 0.6, 1.4], abs=1e-6)
    assert margins.n_minus_1[:, heat] == approx([-1.0, -0.2, 0.6], abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_cuts_meet_their_own_designs_and_without_n_minus_1_lie_under_all_others(seed):
    case = real_park(seed).replace({f"equipment.{name}.failure_probability": 0 for name in real_park(seed).equipment})
    sketch, results = ParkArrays(case, None), Evaluator(case).evaluate_many(random_designs(case, 12, seed))
    points = [trial_point(sketch, result, sketch.marginal_values(result)) for result in results]
    cuts, designs = CutModel(sketch, points[:6]), np.array([point.counts for point in points])
    estimate, truth = cuts.dispatch_cost(cuts.rises(designs)), np.array([point.dispatch_cost for point in points])
    assert estimate[:6] == approx(truth[:6], rel=0.01, abs=0.01)
    assert (estimate <= truth + 0.01 * (1 + np.abs(truth))).all()
    assert (cuts.capital_cost(designs) + truth <= np.array([point.objective for point in points]) + 1e-9).all()


def test_neighbours_stay_in_range_and_trade_rivals():
    sketch = ParkArrays(load_family("open").park("validation", 1).case, None)
    counts = sketch.upper // 2
    near = Neighbours(sketch).of(counts)
    assert ((sketch.lower <= near) & (near <= sketch.upper)).all()
    assert {1, 2} <= set((near != counts).sum(axis=1).tolist()) <= {0, 1, 2}


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "budget", "tier"), [("bundle", 20, "grey box"), ("relaxed", 5, "white box")])
def test_a_guided_search_comes_close_in_few_evaluations(solver, budget, tier):
    runs, median_regret = runs_and_median_regret(solver, budget)
    assert {run.tier for run in runs} == {tier}
    assert median_regret < 0.005


@pytest.mark.parametrize("number", [4, 16, 17])
def test_the_first_design_of_bundle_follows_the_peaks_and_not_the_unit_limits(number):
    case = load_case(f"suite/{number:02d}")
    converters = [name for name, unit in case.equipment.items() if unit.kind == "converter"]
    roomy = case.replace({f"equipment.{name}.max_units": 5000 for name in converters})
    design = solve(roomy, "bundle", budget=1).best.design
    assert 0 < max(design[name] for name in converters) < 100
