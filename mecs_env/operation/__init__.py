"""Step-by-step operation of a plant without foresight.

This package needs the extra `operation`. docs/reference/operation.md defines the problem.

draws.py samples a year's forecasts and failures. model.py turns a plant into tables, with the signals of signals.py and
the scales of scales.py. simulator.py steps many copies of the plant through `step/`, and observer.py names the features
that a controller sees. outcome.py computes the bill for a year's flows, and
causes.py explains why demand went unserved. planning_lp.py plans many steps at once, and foresight.py uses such a plan
as a lower bound. reserve.py estimates the reserve needed from an observation, and rule.py is the controller that uses
this estimate. value_plan.py is a controller that plans each store in compiled code.
"""

from mecs_env.operation.causes import Cause
from mecs_env.operation.draws import SCORED_DRAWS
from mecs_env.operation.foresight import foresight_total
from mecs_env.operation.model import ACTIONS, POWER, VALUE, PlantModel
from mecs_env.operation.observer import DAYS_A_WEEK, Observer
from mecs_env.operation.outcome import Outcome, Trace, mean_outcome, outcome_of
from mecs_env.operation.planning_lp import Outlook, PlanningLp
from mecs_env.operation.reserve import ReserveEstimator
from mecs_env.operation.rule import ChargeRule, Rule, StoreRule, start_rule
from mecs_env.operation.simulator import Simulator, check_actions
from mecs_env.operation.step.records import NONE
from mecs_env.operation.value_plan import ChargePlan, StorePlan, start_plan
from mecs_env.parks.draws import MAX_DRAW, MAX_DRAWS, Draw, draws_of
from mecs_env.parks.meter import STEPS_IN_A_CHILD, STEPS_TOPIC, NoTestYears, metered_by

__all__ = [
    "ACTIONS",
    "DAYS_A_WEEK",
    "MAX_DRAW",
    "MAX_DRAWS",
    "NONE",
    "POWER",
    "SCORED_DRAWS",
    "STEPS_IN_A_CHILD",
    "STEPS_TOPIC",
    "VALUE",
    "Cause",
    "ChargePlan",
    "ChargeRule",
    "Draw",
    "NoTestYears",
    "Observer",
    "Outcome",
    "Outlook",
    "PlanningLp",
    "PlantModel",
    "ReserveEstimator",
    "Rule",
    "Simulator",
    "StorePlan",
    "StoreRule",
    "Trace",
    "check_actions",
    "draws_of",
    "foresight_total",
    "mean_outcome",
    "metered_by",
    "outcome_of",
    "start_plan",
    "start_rule",
]
