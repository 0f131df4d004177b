"""Policies for investing in stages, and the searches that make them. None uses torch.

A *policy* chooses the purchases of mecs/Expand-v0 (policy.py). A *solver* is a function that makes one within a budget
of stage evaluations, which an `ExpansionProblem` counts (problem.py). scoring.py runs a policy on paths, and proves the
bound on each. The solvers here are in evolution.py, resolve.py and lookahead.py.
"""

from mecs_solvers.expansion.decision import Decision
from mecs_solvers.expansion.policy import Policy, planning
from mecs_solvers.expansion.problem import DEFAULT_EVALUATIONS, ExpansionProblem
from mecs_solvers.expansion.rule import Rule, first_design
from mecs_solvers.expansion.run import Expansion, expand, find_expansion_solver
from mecs_solvers.expansion.sampling import stressed_changes, stressed_path
from mecs_solvers.expansion.scoring import Histories, path_bound, run_paths

__all__ = [
    "DEFAULT_EVALUATIONS",
    "Decision",
    "Expansion",
    "ExpansionProblem",
    "Histories",
    "Policy",
    "Rule",
    "expand",
    "find_expansion_solver",
    "first_design",
    "path_bound",
    "planning",
    "run_paths",
    "stressed_changes",
    "stressed_path",
]
