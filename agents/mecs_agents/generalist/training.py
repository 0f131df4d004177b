"""The training of a generalist, either from scratch or by fine-tuning a trained one.

First the teachers work: `exact` solves some training parks, and `bundle` shows a trajectory on each. Then come the
stages:

- `start` only scores the network as it is, so that a policy to start from can win;
- `imitate` learns from the demonstrations;
- `practise` lets the network make trajectories on new parks, and learns from all trajectories so far. This is DAgger
  (Ross et al., 2011), with a trajectory's best design as the label where `exact` has given none;
- `reinforce` trains the chooser by PPO.

After each stage the validation parks are scored, and the best network so far is kept.
"""

import contextlib
import copy
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import Field

from mecs_agents.generalist import curriculum
from mecs_agents.generalist.examples import examples_of, into_buckets
from mecs_agents.generalist.imitation import imitate
from mecs_agents.generalist.inputs import Arrays
from mecs_agents.generalist.park_context import ParkContext
from mecs_agents.generalist.policy import KIND, Generalist, GeneralistCard, Shape, new_network
from mecs_agents.generalist.reinforcement import REGRET_FLOOR, reinforce
from mecs_agents.generalist.search import IN_TRAINING, design
from mecs_agents.generalist.trajectories import Trajectory
from mecs_agents.shared.attention import Tensors
from mecs_agents.shared.files import FORMAT
from mecs_agents.shared.policy import AnyPolicy, PolicyKind, TrainingRecord
from mecs_agents.shared.teacher import Lesson, of_split, regret_against, teach
from mecs_agents.shared.trainer import Trainer, TrainingJob
from mecs_env import Evaluator, InputError
from mecs_env.features import ParkArrays
from mecs_env.parks import ParkSource
from mecs_env.support import Schema, claim, one_blas_thread, one_torch_thread, seeded_globals, validate
from mecs_solvers.base import MAX_SEED, Stop
from mecs_solvers.problem import Problem
from mecs_solvers.registry import POLICY_SUFFIX

_VALIDATION_BUDGET = 10
_IN_VALIDATION = IN_TRAINING.model_copy(update={"rounds": 5})
_MOST_PARKS = 100_000
_PRACTICE_FOLDER = "walks"  # a released name, within the training folder


class GeneralistTrainingSettings(Schema):
    seed: int = Field(0, ge=0, le=MAX_SEED, description="Seed of the initial weights and of all random draws.")
    parks: int = Field(2000, ge=1, le=_MOST_PARKS, description="Number of training parks that `bundle` searches.")
    lessons: int = Field(500, ge=0, le=_MOST_PARKS, description="Number of training parks that `exact` solves.")
    teacher_budget: int = Field(12, ge=2, description="Maximum number of evaluations by `exact` on each park.")
    validation: int = Field(32, ge=1, le=_MOST_PARKS, description="Number of validation parks.")
    width: int = Field(64, ge=4, le=1024, multiple_of=4, description="Width of the network's layers.")
    depth: int = Field(3, ge=1, le=32, description="Number of transformer layers.")
    marginal_values: bool = Field(True, description="Whether the policy reads marginal values.")
    learning_rate: float = Field(3e-3, gt=0, le=1, description="Peak learning rate during imitation.")
    updates: int = Field(4000, ge=0, description="Number of gradient steps in each round of imitation.")
    practice_rounds: int = Field(2, ge=0, le=1000, description="Number of practice (DAgger) rounds after imitation.")
    practice_parks: int = Field(400, ge=1, le=_MOST_PARKS, description="Number of new parks in each practice round.")
    ppo_steps: int = Field(2048, ge=0, description="Number of evaluations in the final PPO stage.")


class FineTuningSettings(GeneralistTrainingSettings):
    """Smaller defaults for fine-tuning. The network's settings are fixed by the policy that it starts from."""

    parks: int = Field(60, ge=1, le=_MOST_PARKS)
    lessons: int = Field(60, ge=0, le=_MOST_PARKS)
    validation: int = Field(12, ge=1, le=_MOST_PARKS)
    learning_rate: float = Field(5e-4, gt=0, le=1)
    updates: int = Field(400, ge=0)
    practice_rounds: int = Field(1, ge=0, le=1000)
    practice_parks: int = Field(60, ge=1, le=_MOST_PARKS)
    ppo_steps: int = Field(0, ge=0)


def fine_tuning_settings(start: Generalist, given: dict[str, Any]) -> FineTuningSettings:
    """Check the user's settings, and take those of the network from the policy to start from."""
    fixed = start.card.shape.model_dump() | {"marginal_values": start.card.reads_marginal_values}
    for key, value in fixed.items():
        if given.get(key, value) != value:
            raise InputError(f"training settings: {key} is {value} in the policy to start from, and cannot change")
    return validate(FineTuningSettings, given | fixed, "training settings")


def train(job: TrainingJob, settings: GeneralistTrainingSettings) -> Mapping[str, AnyPolicy]:
    with one_torch_thread(), one_blas_thread(), seeded_globals(settings.seed):
        trainer = _GeneralistTrainer(job, settings)
        trainer.learn_from_teachers(job.labels or job.folder / "labels")
        return trainer.run()


def _stages(settings: GeneralistTrainingSettings, has_start: bool) -> list[str]:
    stages = []
    if has_start or not settings.updates:
        stages.append("start")
    if settings.updates:
        stages += ["imitate"] + ["practise"] * settings.practice_rounds
    if settings.ppo_steps:
        stages.append("reinforce")
    return stages


class _GeneralistTrainer(Trainer):
    """Its `progress` also holds the evaluations spent, and the best validation score and regret.

    Attributes:
        network, best: The network that is trained, and a copy of its best state so far.
        trajectories: The trajectories so far, each with the index of its training park.
        examples: The examples of the first trajectories. Those of later ones are made when they are needed.
    """

    def __init__(self, job: TrainingJob, settings: GeneralistTrainingSettings) -> None:
        start = job.start
        self.family, self.settings, self.start = job.family, settings, start
        self.shape = Shape(width=settings.width, depth=settings.depth)
        self.network = copy.deepcopy(start.network) if start else new_network(self.shape)
        self.best = copy.deepcopy(self.network)
        self.stages = _stages(settings, has_start=start is not None)
        park_count = settings.parks + self.stages.count("practise") * settings.practice_parks
        self.parks = curriculum.training_parks(job.family, park_count)
        self.trajectories: list[tuple[int, Trajectory]] = []
        self.examples: list[Arrays] = []
        super().__init__(job, settings.seed, [KIND] * len(self.stages), evaluations=0)

    @property
    def _networks(self) -> torch.nn.Module:
        return torch.nn.ModuleDict({"network": self.network, "best": self.best})

    def state(self) -> Tensors:
        return self._networks.state_dict()

    def restore(self, tensors: Tensors) -> None:
        weights = {name.removeprefix("network."): tensor for name, tensor in tensors.items()}
        self.network, self.best = new_network(self.shape, weights), new_network(self.shape, weights)
        self._networks.load_state_dict(tensors)

    def learn_from_teachers(self, folder: Path) -> None:
        """Get the lessons and the demonstrations from the folder, and make those that it lacks."""
        job, settings, family = self.job, self.settings, self.family
        demonstrated = list(dict.fromkeys(self.parks[: settings.parks]))
        solved = [("train", index) for index in demonstrated[: settings.lessons]]
        solved += [("validation", index) for index in curriculum.validation_parks(family, settings.validation)]
        identity = {"family": job.content, "teacher_budget": settings.teacher_budget, "lessons": settings.lessons}
        with claim(folder, "labels.json", FORMAT, identity, wait=True):
            lessons = teach(job, solved, settings.teacher_budget, folder / "lessons.json")
            self.lessons, self.validation = of_split(lessons, "train"), of_split(lessons, "validation")
            demonstrate = partial(curriculum.demonstration, family, self.lessons)
            self._gather(demonstrate, demonstrated, folder / "demonstrations", "demonstrating")

    def _gather(self, make: curriculum.MakeTrajectory, parks: list[int], stem: Path, task: str) -> None:
        on_progress = self.job.progress_of(task, len(parks))
        self.trajectories += curriculum.gather(make, parks, stem, self.job.workers, on_progress).items()

    def before_checkpoint(self, stage: int) -> None:
        if self.stages[stage] != "reinforce":
            self._best_policy().save(self.job.folder / f"before-ppo{POLICY_SUFFIX}")

    def policies(self) -> dict[str, Generalist]:
        return {KIND: self._best_policy()}

    def before_stage(self, stage: int) -> None:
        """Make the trajectories of a practice round, or read them from the training folder."""
        if self.stages[stage] != "practise":
            return
        settings, turn = self.settings, self.stages[:stage].count("practise")
        first = settings.parks + turn * settings.practice_parks
        parks = self.parks[first : first + settings.practice_parks]
        make = partial(curriculum.practice, self.family, self.network, settings.marginal_values, [settings.seed, turn])
        self._gather(make, parks, self.job.folder / _PRACTICE_FOLDER / f"round{turn}", f"practising, round {turn + 1}")

    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        settings = self.settings
        if self.stages[stage] == "start":
            return {}
        if self.stages[stage] == "reinforce":
            self.network.load_state_dict(self.best.state_dict())
            best_known = {
                index: min(step.point.objective for step in trajectory.steps) for index, trajectory in self.trajectories
            }
            self.progress["evaluations"] += reinforce(
                self.network, settings.marginal_values, self.family, best_known, settings.ppo_steps, seed
            )
            return {}
        for index, trajectory in self.trajectories[len(self.examples) :]:
            park, lesson = self.family.park("train", index), self.lessons.get(index)
            self.examples.append(examples_of(park, trajectory, lesson, settings.marginal_values, seed=index))
        return imitate(self.network, into_buckets(self.examples), settings.updates, settings.learning_rate)

    def validate(self, stage: int) -> dict[str, float]:
        """Score the network by its mean log regret, over the parks and the evaluations, and keep it if it is best."""
        regrets = np.array([self._regrets(index, lesson) for index, lesson in self.validation.items()])
        self.progress["evaluations"] += regrets.size
        score = float(np.log(regrets + REGRET_FLOOR).mean())
        first_regret, *_, last_regret = np.median(regrets, axis=0).tolist()
        if score <= self.progress.get("score", np.inf):
            self.progress |= {"score": score, "regret": last_regret}
            self.best.load_state_dict(self.network.state_dict())
        return {"validation_score": score, "validation_first_regret": first_regret, "validation_regret": last_regret}

    def _regrets(self, index: int, lesson: Lesson) -> list[float]:
        """Return the regret after each evaluation on a validation park."""
        park = self.family.park("validation", index)
        context = ParkContext(ParkArrays(park.case, park.scenario), self.settings.marginal_values)
        problem = Problem(Evaluator(park.case, park.scenario), _VALIDATION_BUDGET, seed=index)
        with contextlib.suppress(Stop):
            design(self.network, context, problem, _IN_VALIDATION)
        objectives = [trial.objective for trial in problem.trials]
        return [regret_against(min(objectives[: done + 1]), lesson.objective) for done in range(_VALIDATION_BUDGET)]

    def _best_policy(self) -> Generalist:
        """Return the best policy so far. Its cost includes all the teachers' work and that of the starting policy."""
        work: list[Lesson | Trajectory | TrainingRecord] = [*self.lessons.values(), *self.validation.values()]
        work += [trajectory for _, trajectory in self.trajectories]
        parks = len({index for index, _ in self.trajectories})
        most_types = max(len(step.point.counts) for _, trajectory in self.trajectories for step in trajectory.steps)
        if self.start:
            work.append(self.start.card.training)
            parks += self.start.card.training.parks
            most_types = max(most_types, self.start.card.most_types)
        card = GeneralistCard(
            family=self.family.name,
            shape=self.shape,
            reads_marginal_values=self.settings.marginal_values,
            most_types=most_types,
            validation_regret=self.progress["regret"],
            training=TrainingRecord(
                command=self.job.command,
                seconds=self.progress["seconds"] + sum(each.seconds for each in work),
                evaluations=self.progress["evaluations"] + sum(each.evaluations for each in work),
                parks=parks,
            ),
        )
        return Generalist(card, self.best)


POLICY_KIND = PolicyKind(
    KIND, Generalist, GeneralistTrainingSettings, train, ParkSource, fine_tuning_settings, shares_labels=True
)
