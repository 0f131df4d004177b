"""The lower level: two engines that dispatch a design, and the Evaluation that both return.

evaluator.py is the way in. formulation.py states the LP, which matrices.py turns into arrays and fast/ solves.
compiled/ solves the same LP for a batch of designs, and writes the results as the arrays of scores.py.
reference/ states and solves the paper's MILP on its own. ledger.py prices the flows of either engine, capital.py
prices the design, and evaluation.py adds the two.
"""

from mecs_env.dispatch.bills import DEMAND_CHARGES, EXPORTS, FIXED_FEES, IMPORTS
from mecs_env.dispatch.capital import Capital
from mecs_env.dispatch.evaluation import bills_of
from mecs_env.dispatch.fast.highs import add_columns, add_rows, is_feasible, new_highs, solve_to_optimality
from mecs_env.dispatch.fast.relaxation import Cut, Relaxation
from mecs_env.dispatch.fast.slopes import nudge
from mecs_env.dispatch.matrices import Entries, Matrices
from mecs_env.dispatch.schedule import Schedule
from mecs_env.dispatch.scorer import (
    MakeScorer,
    check_scorer,
    evaluation_cost,
    is_noisy,
    is_plain,
    is_scorer,
    prepare,
    score_with,
    true_scorer,
)
from mecs_env.dispatch.violations import clock, exceeded_limits
from mecs_env.dispatch.watch import Watch, scoring_for, watching

__all__ = [
    "DEMAND_CHARGES",
    "EXPORTS",
    "FIXED_FEES",
    "IMPORTS",
    "Capital",
    "Cut",
    "Entries",
    "MakeScorer",
    "Matrices",
    "Relaxation",
    "Schedule",
    "Watch",
    "add_columns",
    "add_rows",
    "bills_of",
    "check_scorer",
    "clock",
    "evaluation_cost",
    "exceeded_limits",
    "is_feasible",
    "is_noisy",
    "is_plain",
    "is_scorer",
    "new_highs",
    "nudge",
    "prepare",
    "score_with",
    "scoring_for",
    "solve_to_optimality",
    "true_scorer",
    "watching",
]
