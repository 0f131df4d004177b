"""The arguments of one call of `train`, as the trainers receive them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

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
