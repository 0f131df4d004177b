"""Two controllers that follow rules: `standby`, and `rule` of `mecs_env.operation`, with its numbers tuned."""

import numpy as np

from mecs_env.operation import ChargeRule, Observer, PlantModel, StoreRule, start_rule
from mecs_env.support import Floats
from mecs_solvers.control import evolution
from mecs_solvers.control.controller import Act, Controller
from mecs_solvers.control.problem import ControlProblem
from mecs_solvers.problem import GREY

# How far a number of 1 moves each setting.
STORE_STEP = StoreRule(
    value=1.0, follows_price=1.0, emptiness=2.0, floor=0.6, floor_value=3.0, reserve=3.0, load_factor=0.5
)
CHARGE_STEP = ChargeRule(base=0.3, per_load=0.3, per_import=0.5)


def standby(problem: ControlProblem) -> None:
    """Keep the stores full for when demand would go unserved, and ignore demand charges."""

    def start(observer: Observer, envs: int) -> Act:
        always = np.ones((envs, len(observer.model.action_names)))
        return lambda _: always

    problem.submit(Controller(start))


def rule(problem: ControlProblem, settings: evolution.Settings) -> None:
    evolution.by_cma(problem, rules(problem), settings)


def rules(problem: ControlProblem) -> evolution.Family:
    """The rule with settings of its own for each store and each demand charge."""
    problem.tier = GREY  # it reads the nameplates
    model = PlantModel(problem.plant)
    return evolution.Family(len(model.stores) * len(STORE_STEP) + len(model.charges) * len(CHARGE_STEP), _start)


def _start(observer: Observer, numbers: Floats) -> Act:
    envs, stores, charges = len(numbers), len(observer.model.stores), len(observer.model.charges)
    of_stores, of_charges = np.split(numbers, [stores * len(STORE_STEP)], axis=1)
    return start_rule(
        observer,
        np.array(StoreRule()) + np.array(STORE_STEP) * of_stores.reshape(envs, stores, len(STORE_STEP)),
        np.array(ChargeRule()) + np.array(CHARGE_STEP) * of_charges.reshape(envs, charges, len(CHARGE_STEP)),
    )
