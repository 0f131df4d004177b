"""The Gymnasium environments, their wrappers and their rendering."""

from mecs_env.envs.any_park import AnyDesignEnv, AnyRefineEnv, actions_for
from mecs_env.envs.design import DesignEnv
from mecs_env.envs.expand import ExpandEnv
from mecs_env.envs.expand_batch import ExpandBatch
from mecs_env.envs.park_env import DEFAULT_CASE
from mecs_env.envs.refine import MOVES, RefineEnv
from mecs_env.envs.tradeoff import TradeoffEnv
from mecs_env.envs.vector import make_vector

__all__ = [
    "DEFAULT_CASE",
    "MOVES",
    "AnyDesignEnv",
    "AnyRefineEnv",
    "DesignEnv",
    "ExpandBatch",
    "ExpandEnv",
    "RefineEnv",
    "TradeoffEnv",
    "actions_for",
    "make_vector",
]
