"""The problem of making a policy within a budget of stage evaluations."""

from collections.abc import Callable, Iterable
from typing import Any

from mecs_env.expansion import StagedPark
from mecs_solvers.expansion.policy import Policy, as_policy
from mecs_solvers.stepwise import StepwiseProblem

DEFAULT_EVALUATIONS = 50_000


class ExpansionProblem(StepwiseProblem[Policy]):
    """What a solver is given. It trains in any mecs/Expand-v0 that it makes, and submits its policy.

    Each step of any such environment in this process counts, and so does each design of `park.operating_costs`. A step
    past the budget ends the run, so submit early and often. The last policy that was submitted is the result.
    Environments in child processes refuse to run, and so do paths of the test split.

    Attributes:
        park: For `gym.make("mecs/Expand-v0", case=problem.park)`.
        budget, steps: The most stage evaluations that it may make, and those made.
        seed, rng: The run's seed, and a generator made from it.
        tier: A solver that reads the park sets this to "grey box", and one that solves models of it to "white box".
        pretrained, learned_by: As on a `Problem`.
    """

    noun = "policy"
    _never_copied = (StagedPark,)

    def __init__(
        self,
        park: StagedPark,
        budget: int,
        seed: int,
        checkpoints: Iterable[int] = (),
        on_steps: Callable[[int], object] | None = None,
    ) -> None:
        super().__init__(budget, seed, checkpoints, on_steps)
        self.park = park

    def submit(self, policy: Any, **padding: Any) -> None:
        """Hand in a function from an observation to an action, or a Stable-Baselines3 model, in place of the last.

        For a function, repeat any of `tight_padding`, `max_types` and `max_carriers` that its environment had.
        """
        self._submit(as_policy(policy, padding))
