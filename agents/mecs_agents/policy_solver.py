"""The solver `policy`, which runs a trained policy of any kind. It is used when a solver is given as a path."""

from pydantic import Field

from mecs_agents.registry import KINDS, load_policy
from mecs_solvers import Problem

# Pydantic lists the fields of the last base first.
_SETTINGS_OF_KINDS = [kind.solver_settings for kind in reversed(KINDS) if kind.solver_settings]


class PolicySettings(*_SETTINGS_OF_KINDS):  # type: ignore[misc]
    """The solver settings of every kind of policy. Each kind reads only its own."""

    path: str = Field(description="Path of the policy file or of its training folder.")


def search(problem: Problem, settings: PolicySettings) -> None:
    load_policy(settings.path).solve(problem, settings)
