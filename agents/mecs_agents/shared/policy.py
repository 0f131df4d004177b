"""The interface of a trained policy, and the registry entry that describes a kind of policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import torch

from mecs_agents.shared.files import PolicyFile, pack, read_policy_file
from mecs_env import InputError
from mecs_env.support import Schema, one_torch_thread, validate, write_atomic
from mecs_solvers import Pretrained, Problem
from mecs_solvers.base import Budgeted
from mecs_solvers.registry import POLICY_SUFFIX


class TrainingRecord(Schema):
    """How a policy was made, and what that cost."""

    command: str
    seconds: float  # of one core: parallel work counts in full
    evaluations: int
    parks: int


class PolicyCard(Schema):
    """The metadata in every policy's file. Each kind adds its own fields."""

    format: Literal[1] = 1
    kind: str
    family: str
    validation_regret: float  # the median over the validation parks
    training: TrainingRecord


CardT = TypeVar("CardT", bound=PolicyCard)
NetworkT = TypeVar("NetworkT", bound=torch.nn.Module)


@dataclass(frozen=True)
class TrainedPolicy(ABC, Generic[CardT, NetworkT]):
    """A trained network with its card, which is the metadata in its file.

    Attributes:
        card_type: The schema of the card.
        shipped: The file of each shipped policy of this class, by the `kind` on its card.
        learned_by: How reports say that the policy learned.
        problem_type: The kind of problem that it solves.
        solver_settings: The schema of the settings that `solve` reads, if it has any.
    """

    card: CardT
    network: NetworkT

    card_type: ClassVar[type[PolicyCard]]
    shipped: ClassVar[Mapping[str, Path]]
    learned_by: ClassVar[str]
    problem_type: ClassVar[type[Budgeted]] = Problem
    solver_settings: ClassVar[type[Schema] | None] = None

    @staticmethod
    @abstractmethod
    def _empty_network(card: CardT, file: PolicyFile) -> NetworkT:
        """Build a network of the shape that the file describes."""

    @abstractmethod
    def _search(self, problem: Any, settings: Any) -> None:
        """Check that the park suits the policy, and evaluate the designs that the policy chooses."""

    @classmethod
    def from_file(cls, file: PolicyFile) -> Self:
        card: Any = validate(cls.card_type, file.card, file.path)
        try:
            with torch.device("meta"):  # takes no memory, whatever size the card claims
                network = cls._empty_network(card, file)
            network.load_state_dict({name: tensor.float() for name, tensor in file.weights.items()}, assign=True)
        except (RuntimeError, TypeError, LookupError):
            raise InputError(f"{file.path}: the weights do not match the file's own description") from None
        if not all(tensor.isfinite().all() for tensor in file.weights.values()):
            raise InputError(f"{file.path}: some weights are not finite")
        return cls(card, network.eval())

    @classmethod
    def load_shipped(cls, name: str) -> Self:
        return cls.from_file(read_policy_file(cls.shipped[name]))

    def save(self, path: Path) -> None:
        """Write the weights and the card to a safetensors file."""
        write_atomic(path, pack(self.network.state_dict(), self.card.model_dump()))

    def solve(self, problem: Any, settings: Schema | None = None) -> None:
        """Run the policy on a problem with the solver settings of its kind, and declare what its training cost."""
        if not isinstance(problem, self.problem_type):
            raise InputError(
                f"a policy of the kind '{self.card.kind}' is for another contest; `mecs solvers` lists both"
            )
        problem.pretrained = Pretrained(self.card.training.seconds, self.card.training.evaluations)
        problem.learned_by = self.learned_by
        with one_torch_thread():
            self._search(problem, settings)


AnyPolicy = TrainedPolicy[Any, Any]


def shipped_beside(module_file: str, *names: str) -> dict[str, Path]:
    """Return the paths of the named policies, in the folder of a module."""
    return {name: Path(module_file).with_name(f"{name}{POLICY_SUFFIX}") for name in names}


@dataclass(frozen=True)
class PolicyKind:
    """Everything that differs between kinds of policy.

    Attributes:
        name: The value of `mecs train --kind` that selects it, or None if it cannot be trained on every family.
        train: Takes a `TrainingJob` and the training settings, and returns the trained policies by name.
        default_for: The class of the families on which `mecs train` trains this kind by default.
        fine_tuning: Takes the policy to start from and the user's settings, and returns checked training settings. It
            is None if this kind cannot be fine-tuned.
        shares_labels: Whether trainings can share their teachers' results through `--labels`.
    """

    name: str | None
    policy: type[AnyPolicy]
    training_settings: type[Schema]
    train: Callable[[Any, Any], Mapping[str, AnyPolicy]]
    default_for: type | None = None
    fine_tuning: Callable[[Any, dict[str, Any]], Schema] | None = None
    shares_labels: bool = False
