"""The training of `refine` and `oneshot` on a family whose parks share one list of equipment."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from pydantic import Field

from mecs_agents.legacy.transfer import algorithms
from mecs_agents.legacy.transfer.network import TypewiseNetwork, new_value_function
from mecs_agents.legacy.transfer.policy import Kind, Policy, TransferCard, wiring
from mecs_agents.shared.attention import Tensors
from mecs_agents.shared.policy import AnyPolicy, PolicyKind, TrainingRecord
from mecs_agents.shared.teacher import Lesson, ParkKey, of_split, teach
from mecs_agents.shared.trainer import Trainer, TrainingJob
from mecs_env import Family
from mecs_env.features import ObserverV0
from mecs_env.support import Schema, one_torch_thread, seeded_globals
from mecs_solvers.base import MAX_SEED

_REGRET_FLOOR = 1e-3  # in the validation score, a smaller regret hardly counts


class Stage(NamedTuple):
    kind: Kind
    method: str  # `imitate` or `reinforce`
    turn: int  # the round of that method


class TransferTrainingSettings(Schema):
    seed: int = Field(0, ge=0, le=MAX_SEED, description="Seed of the initial weights and of all random draws.")
    parks: int = Field(1200, ge=1, le=1_000_000, description="Number of training parks that `exact` solves.")
    teacher_budget: int = Field(30, ge=2, description="Maximum number of evaluations by `exact` on each park.")
    width: int = Field(96, ge=4, le=1024, description="Width of the network's layers.")
    imitation_rounds: int = Field(3, ge=1, le=1000, description="Number of imitation rounds for `refine`.")
    walk: int = Field(10, ge=1, le=1000, description="Number of designs labelled for `refine` on each park.")
    updates: int = Field(3000, ge=1, description="Number of gradient steps in each round of imitation.")
    ppo_rounds: int = Field(3, ge=0, le=1000, description="Number of PPO rounds for each policy, after imitation.")
    ppo_steps: int = Field(2048, ge=16, description="Number of environment steps in each round of PPO.")


def train(job: TrainingJob, settings: TransferTrainingSettings) -> Mapping[str, AnyPolicy]:
    family = job.family
    assert isinstance(family, Family)
    parks = [("train", park) for park in range(min(settings.parks, family.size("train")))]
    parks += [("validation", park) for park in range(family.size("validation"))]
    lessons = teach(job, parks, settings.teacher_budget, job.folder / "lessons.json")
    with one_torch_thread(), seeded_globals(settings.seed):
        return _TransferTrainer(job, family, settings, lessons).run()


def _stages(settings: TransferTrainingSettings, parks: int) -> list[Stage]:
    stages = [Stage("oneshot", "imitate", 0)]
    stages += [Stage("refine", "imitate", turn) for turn in range(min(settings.imitation_rounds, parks))]
    for turn in range(settings.ppo_rounds):
        stages += [Stage("oneshot", "reinforce", turn), Stage("refine", "reinforce", turn)]
    return stages


class _TransferTrainer(Trainer):
    """Its `progress` also holds the evaluations spent, and each policy's shape, best validation score and regret.

    Attributes:
        networks, value_functions: The modules that are trained, by the name of the policy.
        best: A copy of each network's best state so far.
        lowest, highest: The range of each feature that describes a training park.
    """

    def __init__(
        self, job: TrainingJob, family: Family, settings: TransferTrainingSettings, lessons: Mapping[ParkKey, Lesson]
    ) -> None:
        self.family, self.settings = family, settings
        self.lessons, self.validation = of_split(lessons, "train"), of_split(lessons, "validation")
        self.stages = _stages(settings, len(self.lessons))
        parks = (family.park("train", park) for park in self.lessons)
        described = np.array([ObserverV0(park.case, park.scenario, marginals=False).describe() for park in parks])
        self.lowest, self.highest = described.min(axis=0).tolist(), described.max(axis=0).tolist()

        self.networks = torch.nn.ModuleDict()
        self.value_functions = torch.nn.ModuleDict()
        self.best = torch.nn.ModuleDict()
        self.examples: algorithms.Examples | None = None  # of `refine`, from all its rounds
        seconds = sum(lesson.seconds for lesson in lessons.values())
        evaluations = sum(lesson.evaluations for lesson in lessons.values())
        names = [stage.kind for stage in self.stages]
        super().__init__(
            job, settings.seed, names, seconds=seconds, evaluations=evaluations, shapes={}, scores={}, regrets={}
        )

    @property
    def _modules(self) -> torch.nn.Module:
        return torch.nn.ModuleDict({"networks": self.networks, "critics": self.value_functions, "best": self.best})

    def _add_network(self, kind: str, shape: dict[str, int]) -> TypewiseNetwork:
        network = self.networks[kind] = TypewiseNetwork(**shape)
        self.value_functions[kind], self.best[kind] = new_value_function(network), copy.deepcopy(network)
        self.progress["shapes"][kind] = shape
        return network

    def restore(self, tensors: Tensors) -> None:
        for kind, shape in self.progress["shapes"].items():
            self._add_network(kind, shape)
        if "observations" in tensors:
            self.examples = algorithms.Examples(tensors.pop("observations"), tensors.pop("labels"))
        self._modules.load_state_dict(tensors)

    def state(self) -> Tensors:
        return self._modules.state_dict() | (self.examples._asdict() if self.examples else {})

    def _policy(self, kind: Any, network: Any) -> Policy:
        case, progress = self.family.case, self.progress
        cost = TrainingRecord(
            command=self.job.command,
            seconds=progress["seconds"],
            evaluations=progress["evaluations"],
            parks=len(self.lessons),
        )
        card = TransferCard(
            kind=kind,
            family=self.family.name,
            carriers=tuple(case.carriers),
            equipment=wiring(case),
            shape=network.shape,
            lowest=self.lowest,
            highest=self.highest,
            validation_regret=progress["regrets"].get(kind, 0.0),
            training=cost,
        )
        return Policy(card, network)

    def policies(self) -> dict[str, Policy]:
        return {name: self._policy(name, network) for name, network in self.best.items()}

    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        kind, method, turn = self.stages[stage]
        if method == "imitate":
            return {"imitation_loss": self._imitate(kind, turn, rng)}
        policy = self._policy(kind, self.networks[kind])
        self.progress["evaluations"] += algorithms.reinforce(
            policy, self.value_functions[kind], self.family, self.lessons, self.settings.ppo_steps, seed
        )
        return {}

    def validate(self, stage: int) -> dict[str, float]:
        """Score a network by its mean log regret on the validation parks, and keep it if it is the best so far."""
        kind = self.stages[stage].kind
        regrets = algorithms.validation_regrets(self._policy(kind, self.networks[kind]), self.family, self.validation)
        self.progress["evaluations"] += len(regrets) * algorithms.VALIDATION_BUDGET[kind]
        score, median_regret = float(np.log(regrets + _REGRET_FLOOR).mean()), float(np.median(regrets))
        if score <= self.progress["scores"].get(kind, np.inf):
            self.progress["scores"][kind] = score
            self.progress["regrets"][kind] = median_regret
            self.best[kind].load_state_dict(self.networks[kind].state_dict())
        return {"validation_regret": median_regret, "validation_score": score}

    def _imitate(self, kind: Kind, turn: int, rng: np.random.Generator) -> float:
        family, settings = self.family, self.settings
        examples = algorithms.oneshot_examples(family, self.lessons) if kind == "oneshot" else self._dagger(turn, rng)
        if turn == 0:
            shape = {
                "features": examples.observations.shape[1],
                "types": len(family.case.equipment),
                "row_size": ObserverV0(family.case, None, marginals=kind == "refine").row_size,
                "width": settings.width,
            }
            self._add_network(kind, shape).standardise(examples.observations)
        return algorithms.imitate(self._policy(kind, self.networks[kind]), family, examples, settings.updates)

    def _dagger(self, turn: int, rng: np.random.Generator) -> algorithms.Examples:
        """Add this round's examples for `refine` to those of the earlier rounds."""
        own_parks = dict(list(self.lessons.items())[turn :: self.settings.imitation_rounds])
        policy = self._policy("refine", self.networks["refine"]) if turn else None
        examples = algorithms.refine_examples(self.family, own_parks, policy, self.settings.walk, rng)
        self.progress["evaluations"] += len(examples.labels)
        if self.examples:
            examples = algorithms.Examples(*map(torch.cat, zip(self.examples, examples, strict=True)))
        self.examples = examples
        return examples


POLICY_KIND = PolicyKind(None, Policy, TransferTrainingSettings, train, default_for=Family)
