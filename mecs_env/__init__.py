"""The design of a multi-energy park, as a scoring function and as Gymnasium environments."""

from mecs_env.case.loading import load_case
from mecs_env.case.schema import Case
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.errors import InputError, SolverError

__all__ = ["Case", "Evaluation", "Evaluator", "InputError", "SolverError", "load_case"]
