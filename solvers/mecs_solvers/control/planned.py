"""The solver `plan-cmaes`: CMA-ES learns the value of stored energy in the plan of `mecs_env.operation`."""

import numpy as np

from mecs_env.operation import POWER, ChargePlan, Observer, PlantModel, StorePlan, start_plan
from mecs_env.support import Floats
from mecs_solvers.base import EVOLUTION, WHITE
from mecs_solvers.control import evolution
from mecs_solvers.control.controller import Act
from mecs_solvers.control.peaks import least_billed_kw
from mecs_solvers.control.problem import ControlProblem

# A parameter of 1 changes the logarithm of a store's setting by this much.
_STORE_STEP = StorePlan(
    end_value=1.5,
    discount=0.03,
    floor=3.0,
    floor_value=4.0,
    reserve=3.0,
    reserve_value=4.0,
    cover=3.0,
    cover_value=4.0,
    load_factor=0.3,
    memory=2.0,
)
# It changes a charge's setting by this much, or the logarithm in the case of the two costs.
_CHARGE_STEP = ChargePlan(
    base=0.2,
    per_load=0.1,
    per_import=0.2,
    per_period_left=0.1,
    per_sine=0.1,
    per_cosine=0.1,
    excess_price=4.0,
    curvature=4.0,
)
_IS_A_COST = np.isin(ChargePlan._fields, ["excess_price", "curvature"])


def plan_cmaes(problem: ControlProblem, settings: evolution.Settings) -> None:
    problem.tier, problem.learned_by = WHITE, EVOLUTION
    model, billed_kw = PlantModel(problem.plant), least_billed_kw(problem.plant)
    bases = [billed_kw.get(name, 0.0) for name in model.charges] / model.tables.charges["scale_kw"]
    first_charges = np.array([ChargePlan(base) for base in bases]).reshape(-1, len(_CHARGE_STEP))

    def start(observer: Observer, numbers: Floats) -> Act:
        of_stores, of_charges = evolution.scaled_by_owner(model, numbers, _STORE_STEP, _CHARGE_STEP)
        for_charges = np.where(_IS_A_COST, first_charges * np.exp(of_charges), first_charges + of_charges)
        return start_plan(observer, np.array(StorePlan()) * np.exp(of_stores), for_charges)

    size = len(model.stores) * len(_STORE_STEP) + len(model.charges) * len(_CHARGE_STEP)
    evolution.by_cma(problem, evolution.Family(size, start, POWER), settings)
