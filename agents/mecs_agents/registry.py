"""The kinds of trained policy. To add one, write a folder that defines a `PolicyKind`, and list it in `KINDS`."""

import os
from pathlib import Path

from mecs_agents import generalist, ppo_transfer
from mecs_agents.legacy import transfer
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.policy import AnyPolicy, PolicyKind
from mecs_env import InputError
from mecs_env.support import suggest
from mecs_solvers.registry import policy_file

KINDS = (
    generalist.POLICY_KIND,
    ppo_transfer.POLICY_KIND,
    transfer.POLICY_KIND,
)
SHIPPED = {name: path for kind in KINDS for name, path in kind.policy.shipped.items()}


def load_policy(policy: str | os.PathLike[str]) -> AnyPolicy:
    """Load a trained policy.

    Args:
        policy: A policy file, a training folder, or the name of a shipped policy: `generalist`, `ppo-transfer`,
            `refine` or `oneshot`. A folder that holds both `refine` and `oneshot` gives `refine`.

    Returns:
        The policy, with its `card` and its `network`.
    """
    is_shipped = isinstance(policy, str) and policy in SHIPPED
    file = read_policy_file(SHIPPED[str(policy)] if is_shipped else policy_file(Path(policy).expanduser()))
    name = str(file.card["kind"])
    if name not in SHIPPED:
        raise InputError(f"{file.path}: unknown kind of policy '{name}'; {suggest(name, SHIPPED)}")
    return kind_of(name).policy.from_file(file)


def kind_of(name: str) -> PolicyKind:
    """Return the registry entry for the `kind` on a policy's card."""
    return next(kind for kind in KINDS if name in kind.policy.shipped)
