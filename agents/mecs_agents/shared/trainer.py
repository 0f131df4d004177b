"""The training loop of every kind of policy: stages, checkpoints, resuming and logs."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from mecs_agents.shared.files import FORMAT, pack, unpack
from mecs_agents.shared.policy import AnyPolicy
from mecs_env.parks import AnyFamily
from mecs_env.support import OnProgress, write_atomic
from mecs_solvers.registry import POLICY_SUFFIX

_OPTIMIZER = "optimizer."  # starts the names of Adam's tensors in a checkpoint


def with_moments(network: torch.nn.Module, optimizer: torch.optim.Optimizer) -> dict[str, torch.Tensor]:
    """Return the weights, and Adam's moments under names such as `optimizer.3.exp_avg`."""
    moments = optimizer.state_dict()["state"]
    named = {f"{_OPTIMIZER}{number}.{key}": each[key] for number, each in moments.items() for key in each}
    return network.state_dict() | named


def load_with_moments(
    network: torch.nn.Module, optimizer: torch.optim.Optimizer, tensors: dict[str, torch.Tensor]
) -> None:
    """Load what `with_moments` returned."""
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for name in [name for name in tensors if name.startswith(_OPTIMIZER)]:
        number, key = name.removeprefix(_OPTIMIZER).split(".")
        moments.setdefault(int(number), {})[key] = tensors.pop(name)
    network.load_state_dict(tensors)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


@dataclass(frozen=True)
class TrainingJob:
    """The arguments of one call of `train`.

    Attributes:
        content: The hash of the family.
        command: The command line that would repeat the call.
        start: The policy to fine-tune, if any.
        labels: The shared folder for the teachers' results, if any.
    """

    family: AnyFamily
    content: str
    folder: Path
    command: str
    workers: int | None
    on_progress: OnProgress
    on_metrics: Callable[[dict[str, float], int], object]
    start: AnyPolicy | None = None
    labels: Path | None = None

    @property
    def checkpoint(self) -> Path:
        return self.folder / f"checkpoint{POLICY_SUFFIX}"

    def progress_of(self, task: str, total: int) -> Callable[[int], object]:
        """Return a function that reports how many units of the task are done."""
        return lambda done: self.on_progress(task, min(done, total), total)


class Trainer(ABC):
    """Runs a training as a sequence of stages.

    Each stage is seeded from its number and ends in a checkpoint, so a resumed training gives the same policies as an
    uninterrupted one.

    Args:
        stage_policies: For each stage, the name of the policy that it trains, which prefixes its metrics.
        progress: The subclass's own initial entries in `self.progress`, which is the card of the checkpoint.
    """

    counts_validation_time = True

    def __init__(self, job: TrainingJob, seed: int, stage_policies: Sequence[str], **progress: Any) -> None:
        self.job, self._seed, self._stage_policies = job, seed, stage_policies
        self.progress: dict[str, Any] = {"format": FORMAT, "stages_done": 0, "seconds": 0.0} | progress

    @abstractmethod
    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        """Run one stage, and return its losses, if it has any. Torch is already seeded with `seed`."""

    @abstractmethod
    def validate(self, stage: int) -> dict[str, float]:
        """Score the stage's policy on the validation parks, and return the metrics."""

    @abstractmethod
    def state(self) -> dict[str, torch.Tensor]:
        """Return the tensors of a checkpoint."""

    @abstractmethod
    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        """Load the tensors of a checkpoint. `self.progress` is already restored."""

    @abstractmethod
    def policies(self) -> Mapping[str, AnyPolicy]:
        """Return the finished policies by name."""

    def before_stage(self, stage: int) -> None:  # noqa: B027 - optional
        """Prepare data that checkpoints do not hold. On resuming, this is called for the finished stages too."""

    def before_checkpoint(self, stage: int) -> None:  # noqa: B027 - optional
        """Write any other files that belong to a finished stage."""

    def run(self) -> Mapping[str, AnyPolicy]:
        """Run the stages that the folder's checkpoint does not cover, and save and return the policies."""
        job, stages = self.job, len(self._stage_policies)
        if job.checkpoint.exists():
            tensors, self.progress = unpack(job.checkpoint)
            self.restore(tensors)
        with SummaryWriter(str(job.folder / "tensorboard")) as board:
            for stage, policy_name in enumerate(self._stage_policies):
                job.on_progress("learning", stage, stages)
                self.before_stage(stage)
                if stage < self.progress["stages_done"]:
                    continue
                metrics = {f"{policy_name}/{name}": value for name, value in self._run_stage(stage).items()}
                for name, value in metrics.items():
                    board.add_scalar(name, value, stage)
                board.flush()
                job.on_metrics(metrics, stage)
        job.on_progress("learning", stages, stages)
        policies = self.policies()
        for name, policy in policies.items():
            policy.save(job.folder / f"{name}{POLICY_SUFFIX}")
        return policies

    def _run_stage(self, stage: int) -> dict[str, float]:
        rng = np.random.default_rng([self._seed, stage])
        seed = int(rng.integers(2**31))
        torch.manual_seed(seed)
        started = time.process_time()
        metrics = self.learn(stage, seed, rng)
        learned = time.process_time()
        metrics |= self.validate(stage)
        self.progress["seconds"] += (time.process_time() if self.counts_validation_time else learned) - started
        self.progress["stages_done"] += 1
        self.before_checkpoint(stage)
        write_atomic(self.job.checkpoint, pack(self.state(), self.progress))
        return metrics
