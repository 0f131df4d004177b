"""The kinds of trained policy. To add one, write a folder that defines a `PolicyKind`, and list it in `KINDS`."""

import os
from pathlib import Path
from typing import Any

from pydantic import Field

from mecs_agents.expansion import training as expansion
from mecs_agents.generalist import training as generalist
from mecs_agents.legacy.transfer import training as transfer
from mecs_agents.ppo_transfer import training as ppo_transfer
from mecs_agents.rl_search import training as rl_search
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.policy import AnyPolicy, PolicyKind
from mecs_env import InputError
from mecs_env.support import suggest
from mecs_solvers.registry import policy_file

KINDS = (
    generalist.POLICY_KIND,
    ppo_transfer.POLICY_KIND,
    rl_search.POLICY_KIND,
    expansion.POLICY_KIND,
    transfer.POLICY_KIND,
)
SHIPPED = {name: path for kind in KINDS for name, path in kind.policy.shipped.items()}
_SOLVER_SETTINGS = [kind.policy.solver_settings for kind in KINDS if kind.policy.solver_settings]


def load_policy(policy: str | os.PathLike[str]) -> AnyPolicy:
    """Load a trained policy.

    Args:
        policy: A policy file, a training folder, or the name of a shipped policy: `generalist`, `ppo-transfer`,
            `rl-search`, `rl-expand`, `refine` or `oneshot`. A folder that holds both of the last gives `refine`.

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


class PolicySettings(*reversed(_SOLVER_SETTINGS)):  # type: ignore[misc]  # pydantic lists the last base first
    """The solver settings of every kind of policy. Each kind reads only its own."""

    path: str = Field(description="Path of the policy file or of its training folder.")


def solve(problem: Any, settings: PolicySettings) -> None:
    """Run a policy of any kind. This is the solver `policy`, which is used when a solver is given as a path."""
    load_policy(settings.path).solve(problem, settings)
