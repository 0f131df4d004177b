"""Reading a policy of any kind from its file."""

import os
from pathlib import Path

from mecs_agents.generalist import policy as generalist
from mecs_agents.generalist.policy import Generalist
from mecs_agents.legacy.transfer import policy as transfer
from mecs_agents.legacy.transfer.policy import Policy
from mecs_agents.ppo_transfer import policy as ppo_transfer
from mecs_agents.ppo_transfer.policy import PpoTransfer
from mecs_agents.shared.files import read_policy_file
from mecs_env import InputError
from mecs_solvers.registry import policy_file

SHIPPED = {generalist.KIND: generalist.SHIPPED, ppo_transfer.KIND: ppo_transfer.SHIPPED, **transfer.SHIPPED}


def load_policy(policy: str | os.PathLike[str]) -> Policy | Generalist | PpoTransfer:
    """Read a policy's file, or the shipped `generalist`, `ppo-transfer`, `refine` or `oneshot`.

    A training folder stands for its `refine`, or else for its only policy.
    """
    is_shipped = isinstance(policy, str) and policy in SHIPPED
    file = read_policy_file(SHIPPED[str(policy)] if is_shipped else policy_file(Path(policy).expanduser()))
    if file.card["kind"] == generalist.KIND:
        return Generalist.from_file(file)
    if file.card["kind"] == ppo_transfer.KIND:
        return PpoTransfer.from_file(file)
    return Policy.from_file(file)


def load_generalist(policy: str | os.PathLike[str]) -> Generalist:
    loaded = load_policy(policy)
    if not isinstance(loaded, Generalist):
        raise InputError(f"{policy} is a {loaded.card.kind} policy, and a generalist is needed")
    return loaded
