"""Two rule-based controllers: `standby`, and the `rule` of `mecs_env.operation` with tuned parameters."""

import numpy as np

from mecs_env import Plant
from mecs_env.operation import ChargeRule, Observer, PlantModel, Rule, StoreRule, start_rule
from mecs_env.support import Floats, one_blas_thread
from mecs_solvers.base import GREY
from mecs_solvers.control import evolution
from mecs_solvers.control.controller import Act, Controller
from mecs_solvers.control.problem import ControlProblem

_QUICK_POPULATION = 16  # with few steps, more generations are worth more than larger ones
# The change in each setting for a parameter value of 1.
_STORE_STEP = StoreRule(
    value=1.0, follows_price=1.0, emptiness=2.0, floor=0.6, floor_value=3.0, reserve=3.0, load_factor=0.5
)
_CHARGE_STEP = ChargeRule(base=0.3, per_load=0.3, per_import=0.5)


def standby(problem: ControlProblem) -> None:
    """Keep the stores full for when demand would go unserved, and ignore demand charges."""

    def start(observer: Observer, envs: int) -> Act:
        always = np.ones((envs, len(observer.model.action_names)))
        return lambda _: always

    problem.submit(Controller(start))


def rule(problem: ControlProblem, settings: evolution.Settings) -> None:
    evolution.by_cma(problem, rules(problem), settings)


def rules(problem: ControlProblem) -> evolution.Family:
    """Return the family of rules with separate settings for each store and each demand charge."""
    problem.tier = GREY  # it reads the equipment ratings
    model = PlantModel(problem.plant)
    return evolution.Family(len(model.stores) * len(_STORE_STEP) + len(model.charges) * len(_CHARGE_STEP), _start)


def tuned_rule(plant: Plant, steps: int, seed: int) -> Rule:
    """Return the settings that `rule` finds within `steps` simulated steps, for use in an `OperatedEvaluator`."""
    problem, model = ControlProblem(plant, steps, seed), PlantModel(plant)
    with one_blas_thread():
        numbers = evolution.by_cma(problem, rules(problem), evolution.Settings(population=_QUICK_POPULATION))
    (for_stores,), (for_charges,) = _settings(model, numbers[None])
    return Rule(
        stores={name: StoreRule(*own) for name, own in zip(model.stores, for_stores.tolist(), strict=True)},
        charges={name: ChargeRule(*own) for name, own in zip(model.charges, for_charges.tolist(), strict=True)},
    )


def _settings(model: PlantModel, numbers: Floats) -> tuple[Floats, Floats]:
    """Convert parameters with shape `(environments, parameters)` to the rule's settings.

    The results have shapes `(environments, stores, fields)` and `(environments, charges, fields)`.
    """
    of_stores, of_charges = evolution.scaled_by_owner(model, numbers, _STORE_STEP, _CHARGE_STEP)
    return np.array(StoreRule()) + of_stores, np.array(ChargeRule()) + of_charges


def _start(observer: Observer, numbers: Floats) -> Act:
    return start_rule(observer, *_settings(observer.model, numbers))
