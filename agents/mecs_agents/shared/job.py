"""What every training has: its family, its folder, its listeners, and a seed for each stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from mecs_agents.shared.policy import AnyPolicy
from mecs_env.parks import AnyFamily
from mecs_solvers.registry import POLICY_SUFFIX


@dataclass(frozen=True)
class TrainingJob:
    """A call of `train`. `content` is the hash of the family, and `command` would repeat the call."""

    family: AnyFamily
    content: str
    folder: Path
    command: str
    workers: int | None
    on_progress: Callable[[str, int, int], object]
    on_metrics: Callable[[dict[str, float], int], object]
    start: AnyPolicy | None = None
    labels: Path | None = None

    @property
    def checkpoint(self) -> Path:
        return self.folder / f"checkpoint{POLICY_SUFFIX}"

    def progress_of(self, task: str, total: int) -> Callable[[int], object]:
        """A function that reports how many units of the task are done."""
        return lambda done: self.on_progress(task, min(done, total), total)

    def log(self, board: SummaryWriter, kind: str, metrics: Mapping[str, float], stage: int) -> None:
        """Tell TensorBoard and the caller how a stage of training a policy of this kind went."""
        named = {f"{kind}/{name}": value for name, value in metrics.items()}
        for name, value in named.items():
            board.add_scalar(name, value, stage)
        board.flush()
        self.on_metrics(named, stage)


def seed_stage(training_seed: int, stage: int) -> tuple[int, np.random.Generator]:
    """Seed torch from the stage's number, so that it does not matter whether earlier stages ran in this process.

    Returns that seed, and a generator for the stage's other draws.
    """
    rng = np.random.default_rng([training_seed, stage])
    seed = int(rng.integers(2**31))
    torch.manual_seed(seed)
    return seed, rng
