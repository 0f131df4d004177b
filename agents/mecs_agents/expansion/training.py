"""Training `rl-expand`, in stages that each end in a checkpoint.

It starts from the weights of the shipped `rl-search`, whose cost of training is added to its own. After each stage the
policy runs the one validation path of each of some validation parks. Those scores are only logged.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import torch
from pydantic import Field

from mecs_agents.expansion.learning import Episodes, LearningSettings
from mecs_agents.expansion.network import from_searching
from mecs_agents.expansion.policy import KIND, RlExpand, RlExpandCard, likeliest
from mecs_agents.rl_search import policy as rl_search
from mecs_agents.rl_search.learning import ADAM
from mecs_agents.shared.attention import Tensors
from mecs_agents.shared.policy import AnyPolicy, PolicyKind, TrainingRecord
from mecs_agents.shared.teacher import regret_against
from mecs_agents.shared.trainer import Trainer, TrainingJob, load_with_moments, with_moments
from mecs_env.envs import ExpandEnv
from mecs_env.expansion import StagedPark
from mecs_env.parks import Draw
from mecs_env.support import Floats, one_blas_thread, one_torch_thread, seeded_globals
from mecs_solvers.expansion import path_bound, run_paths

_EPISODES_PER_PARK = 6
_PROOF_SECONDS = 10.0


class RlExpandTrainingSettings(LearningSettings):
    seed: int = Field(0, ge=0, description="Seed of all random draws.")
    updates: int = Field(10_000, ge=0, le=10**8, description="Number of gradient steps, rounded up to whole stages.")
    stages: int = Field(4, ge=1, le=10_000, description="Number of training stages, each ending in a checkpoint.")
    validation: int = Field(20, ge=1, description="Maximum number of validation parks that are scored for the log.")


def train(job: TrainingJob, settings: RlExpandTrainingSettings) -> Mapping[str, AnyPolicy]:
    with one_torch_thread(), one_blas_thread(), seeded_globals(settings.seed):
        return _RlExpandTrainer(job, settings).run()


class _RlExpandTrainer(Trainer):
    counts_validation_time = False  # validation is only logged, and selects nothing

    def __init__(self, job: TrainingJob, settings: RlExpandTrainingSettings) -> None:
        self.start = start = rl_search.RlSearch.load_shipped(rl_search.KIND)
        before = start.card.training
        super().__init__(
            job,
            settings.seed,
            [KIND] * settings.stages,
            seconds=before.seconds,
            evaluations=before.evaluations,
            parks=0,
        )
        self.settings = settings
        self.stage_updates = math.ceil(settings.updates / settings.stages)
        self.network = from_searching(start.network, start.card.width, start.card.depth)
        self.optimizer = torch.optim.AdamW(self.network.parameters(), fused=True, **ADAM)  # type: ignore[arg-type]

    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        settings, job, entropies = self.settings, self.job, [0.0]
        source = {"family": job.family, "workers": job.workers, "episodes_per_park": _EPISODES_PER_PARK}
        episodes, updates = Episodes(settings, seed, **source), self.stage_updates * settings.stages
        for update in range(stage * self.stage_updates, (stage + 1) * self.stage_updates):
            entropies.append(episodes.update(self.network, self.optimizer, update, update / updates))
        self.progress["evaluations"] += episodes.evaluations
        self.progress["parks"] += len(episodes.parks_met)
        return {"entropy": sum(entropies) / max(self.stage_updates, 1), "evaluations": self.progress["evaluations"]}

    @cached_property
    def _validation(self) -> list[tuple[StagedPark, Floats, float]]:
        """Each validation park, with one validation path and the bound on that."""
        env, cases = ExpandEnv(family=self.job.family, split="validation", tight_padding=True), []
        for number in range(min(self.settings.validation, self.job.family.size("validation"))):
            env.reset(options={"park": number})
            path = env.park.path(Draw("validation", number))
            cases.append((env.park, path, path_bound(env.park, path, _PROOF_SECONDS)))
        return cases

    def validate(self, stage: int) -> dict[str, float]:
        policy = likeliest(self.network)
        regrets = [
            regret_against(run_paths(park, policy, [path]).totals[0], bound) for park, path, bound in self._validation
        ]
        self.progress["regret"] = float(np.median(regrets))
        return {"validation_regret": self.progress["regret"]}

    def state(self) -> Tensors:
        return with_moments(self.network, self.optimizer)

    def restore(self, tensors: Tensors) -> None:
        load_with_moments(self.network, self.optimizer, tensors)

    def policies(self) -> dict[str, RlExpand]:
        progress, family = self.progress, self.job.family
        training = TrainingRecord(
            command=self.job.command,
            seconds=progress["seconds"],
            evaluations=progress["evaluations"],
            parks=min(progress["parks"], family.size("train")),
        )
        shape = self.start.card.model_dump(include={"width", "depth"})
        card = RlExpandCard(family=family.name, validation_regret=progress["regret"], training=training, **shape)
        return {KIND: RlExpand(card, self.network.eval())}


POLICY_KIND = PolicyKind(KIND, RlExpand, RlExpandTrainingSettings, train)
