"""Learning agents: from scratch on one park, or trained on a family of parks and then run on new ones."""

from mecs_env.support import require_extra

require_extra("agents", "a learning agent", "stable_baselines3", "safetensors", "tensorboard")

from mecs_agents.design_vec_env import DesignVecEnv  # noqa: E402
from mecs_agents.legacy.transfer.policy import Policy  # noqa: E402
from mecs_agents.operation.vec_env import OperateVecEnv  # noqa: E402
from mecs_agents.ppo_transfer.extractor import ParkExtractor  # noqa: E402
from mecs_agents.ppo_transfer.network import PerTypePolicy  # noqa: E402
from mecs_agents.ppo_transfer.rollouts import RelativeToGroup  # noqa: E402
from mecs_agents.registry import load_policy  # noqa: E402
from mecs_agents.training import train  # noqa: E402

__all__ = [
    "DesignVecEnv",
    "OperateVecEnv",
    "ParkExtractor",
    "PerTypePolicy",
    "Policy",
    "RelativeToGroup",
    "load_policy",
    "train",
]
