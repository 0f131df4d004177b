"""The design and the operation of a multi-energy park, as scoring functions and as Gymnasium environments."""

import warnings

import gymnasium

from mecs_env.case.schema import Case
from mecs_env.dispatch.evaluation import Evaluation
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.scorer import Scorer
from mecs_env.envs.wrappers import BoxActions, CompressReward
from mecs_env.operated import OperatedEvaluation, OperatedEvaluator
from mecs_env.parks.family import Family, load_family
from mecs_env.parks.lookup import load_case
from mecs_env.parks.open.technologies import Technology
from mecs_env.parks.plant import Plant, load_plant
from mecs_env.parks.suite import load_suite
from mecs_env.support.errors import InputError, SolverError
from mecs_env.tradeoff import Caps, Point

__all__ = [
    "BoxActions",
    "Caps",
    "Case",
    "CompressReward",
    "Evaluation",
    "Evaluator",
    "Family",
    "InputError",
    "OperatedEvaluation",
    "OperatedEvaluator",
    "Plant",
    "Point",
    "Scorer",
    "SolverError",
    "Technology",
    "load_case",
    "load_family",
    "load_plant",
    "load_suite",
]

# Gymnasium takes every lower version for an outdated one. Ours stay.
warnings.filterwarnings("ignore", r".*The environment mecs/\w+-v0 is out of date")
gymnasium.register(
    "mecs/Design-v0",
    entry_point="mecs_env.envs.design:DesignEnv",
    vector_entry_point="mecs_env.envs.vector:make_design_vector",
)
gymnasium.register(
    "mecs/Refine-v0",
    entry_point="mecs_env.envs.refine:RefineEnv",
    vector_entry_point="mecs_env.envs.vector:make_refine_vector",
)
gymnasium.register(
    "mecs/Design-v1",
    entry_point="mecs_env.envs.any_park:AnyDesignEnv",
    vector_entry_point="mecs_env.envs.vector:make_any_design_vector",
)
gymnasium.register(
    "mecs/Refine-v1",
    entry_point="mecs_env.envs.any_park:AnyRefineEnv",
    vector_entry_point="mecs_env.envs.vector:make_any_refine_vector",
)
gymnasium.register(
    "mecs/Expand-v0",
    entry_point="mecs_env.envs.expand:ExpandEnv",
    vector_entry_point="mecs_env.envs.expand_batch:make_expand_vector",
)
# Its caps need a proof, so the solvers' package makes it. Gymnasium's checker knows only scalar rewards.
gymnasium.register(
    "mecs/Tradeoff-v0",
    entry_point="mecs_solvers.tradeoff.environment:make_env",
    vector_entry_point="mecs_solvers.tradeoff.environment:make_vector_env",
    disable_env_checker=True,
)
gymnasium.register(
    "mecs/Operate-v0",
    entry_point="mecs_env.envs.operate:OperateEnv",
    vector_entry_point="mecs_env.envs.operate_vector:OperateVectorEnv",
)
