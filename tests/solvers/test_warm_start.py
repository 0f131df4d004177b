"""The searches that start from the optimum of the typical days."""

import numpy as np
import pytest

from mecs_env import InputError, OperatedEvaluator
from mecs_solvers import solve
from mecs_solvers.warm_start import climb
from parks import boiler_park, boiler_plant, random_plant, unit

# A boiler costs 2,500 a year. With n of them, all are down for 0.1^n of the time, and 700,800 kWh are at stake. So the
# second prevents 63,000 kWh, the third 6,300 and the fourth 630, each of which takes 0.0625 of gas to serve.
NO_N_MINUS_1 = {"carriers.heat.shortage_price": None}


@pytest.mark.parametrize(("lost_load_per_kwh", "boilers"), [(0.08, 1), (0.2, 2), (1.5, 3)])
def test_a_spare_unit_is_bought_when_lost_load_is_dear_and_not_when_it_is_cheap(lost_load_per_kwh, boilers):
    plant = boiler_plant(
        **NO_N_MINUS_1, **{"operation.lost_load_per_kwh": lost_load_per_kwh, "equipment.boiler.min_units": 1}
    )
    assert solve(plant.case).best.design == {"boiler": 1}
    run = solve(plant, "operated", operated=True)
    assert (run.best.design, run.trials[0].counts, run.tier) == ({"boiler": boilers}, (1,), "white box")


@pytest.mark.parametrize("seed", range(5))
def test_a_climb_reaches_the_bottom_of_a_bowl_and_scores_no_design_twice(seed):
    rng = np.random.default_rng(seed)
    panel = unit(kind="converter", input="gas", outputs={"heat": 0.8}, max_units=500)
    case = boiler_park(equipment=dict.fromkeys("abcd", panel))
    bottom, asked = rng.integers(0, 500, 4), []

    def objectives(designs):
        asked.extend(designs)
        return [1 + float(((np.array(design) - bottom) ** 2).sum()) for design in designs]

    assert climb(case, tuple(rng.integers(0, 500, 4).tolist()), objectives) == tuple(bottom)
    assert len(set(asked)) == len(asked) < 400


def test_a_climb_exchanges_two_small_units_for_a_large_one():
    small = unit(kind="converter", input="gas", outputs={"heat": 1.0}, max_units=4)
    case = boiler_park(equipment={"small": small, "large": small | {"capacity_kw": 200}})

    def objectives(designs):
        return [2 * few + 3 * many + 100 * (few + 2 * many < 4) for few, many in designs]

    assert climb(case, (4, 0), objectives) == (0, 2)


def test_near_the_optimum_another_solver_starts_from_it_and_stays_close():
    plant = random_plant(2)
    optimum = np.array(list(solve(plant.case).best.design.values()))
    settings = {"solver": "random", "reach": 1, "reach_share": 0}
    run = solve(plant, "near-optimum", operated=True, budget=12, settings=settings)
    distances = np.abs([trial.counts for trial in run.trials] - optimum).max(axis=1)
    assert distances.tolist() == [0] + [1] * 11
    assert run.best.objective == OperatedEvaluator(plant).evaluate(run.best.design).objective


@pytest.mark.parametrize(
    ("solver", "message"),
    [("exact", "needs a model"), ("relaxed", "needs a model"), ("bundle", "no marginal"), ("marginal", "no marginal")],
)
def test_a_solver_that_needs_the_model_says_so(solver, message):
    with pytest.raises(InputError, match=message):
        solve(boiler_plant(), solver, operated=True)


def test_a_black_box_stays_one():
    assert solve(boiler_plant(), "cga-v1", operated=True).tier == "black box"
