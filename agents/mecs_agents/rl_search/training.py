"""Training `rl-search`, in stages that each end in a checkpoint.

After each stage the policy searches the validation parks, whose optima the exact solver finds. Those scores are only
logged: the last weights are kept.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pydantic import Field

from mecs_agents.rl_search.active_search import likeliest_new
from mecs_agents.rl_search.learning import (
    ADAM,
    LARGEST_GRADIENT,
    Searches,
    endless_batch,
    padding_of,
    rate_share,
    refine_action,
)
from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.rl_search.policy import KIND, RlSearch, RlSearchCard
from mecs_agents.rl_search.state import SearchState, Tried
from mecs_agents.shared.attention import HEADS, Tensors
from mecs_agents.shared.policy import AnyPolicy, PolicyKind, TrainingRecord
from mecs_agents.shared.teacher import regret_against, validation_lessons
from mecs_agents.shared.trainer import Trainer, TrainingJob, load_with_moments, with_moments
from mecs_env.parks import LargerFamily, SmallFamily
from mecs_env.support import Schema, one_blas_thread, one_torch_thread, seeded_globals

_EPISODES_PER_PARK = 3
_LARGER_SEARCHES = 3  # a batch of larger parks has this many times fewer searches
_VALIDATED_AT = (1, 3, 10)  # evaluations


class RlSearchTrainingSettings(Schema):
    seed: int = Field(0, ge=0, description="Seed of the initial weights and of all random draws.")
    updates: int = Field(4800, ge=0, le=10**8, description="Number of gradient steps, rounded up to whole stages.")
    stages: int = Field(4, ge=1, le=10_000, description="Number of training stages, each ending in a checkpoint.")
    searches: int = Field(64, ge=1, le=4096, description="Number of searches that take one step in each update.")
    tries: int = Field(12, ge=2, le=256, description="Number of designs that each search tries in a step.")
    few: int = Field(3, ge=1, description="After the first design, the reward is that of the best of this many tries.")
    steps: int = Field(10, ge=1, le=1000, description="Number of steps in an episode.")
    greedy_steps: int = Field(4, ge=0, description="Number of an episode's last steps that go on from the best try.")
    replays: int = Field(64, ge=0, le=4096, description="Number of earlier states for self-imitation in each update.")
    imitation: float = Field(0.1, ge=0, description="Weight of the loss of self-imitation.")
    entropy: float = Field(0.01, ge=0, description="Initial weight of the entropy bonus, which falls linearly to 0.")
    learning_rate: float = Field(2e-3, gt=0, le=1, description="Peak learning rate of the Adam optimiser.")
    larger_every: int = Field(
        4, ge=0, description="On `small`, one in this many updates is on hourly parks of 8 to 40 types. 0 means none."
    )
    marginal_values: bool = Field(True, description="Whether the policy reads marginal values.")
    width: int = Field(64, ge=HEADS, le=1024, multiple_of=HEADS, description="Width of the network's layers.")
    depth: int = Field(3, ge=1, le=32, description="Number of transformer layers.")
    validation: int = Field(100, ge=1, description="Maximum number of validation parks that are scored for the log.")


def train(job: TrainingJob, settings: RlSearchTrainingSettings) -> Mapping[str, AnyPolicy]:
    with one_torch_thread(), one_blas_thread(), seeded_globals(settings.seed):
        torch.manual_seed(settings.seed)
        return _RlSearchTrainer(job, settings).run()


class _RlSearchTrainer(Trainer):
    """Its `progress` also holds the counts of evaluations and of parks, and the latest validation regret."""

    counts_validation_time = False  # validation is only logged, and selects nothing

    def __init__(self, job: TrainingJob, settings: RlSearchTrainingSettings) -> None:
        super().__init__(job, settings.seed, [KIND] * settings.stages, evaluations=0, parks=0)
        self.settings = settings
        self.stage_updates = math.ceil(settings.updates / settings.stages)
        self.has_larger_parks = isinstance(job.family, SmallFamily) and settings.larger_every > 0
        self.network = SearchNetwork(settings.width, settings.depth, settings.marginal_values)
        self.optimizer = torch.optim.AdamW(self.network.parameters(), fused=True, **ADAM)  # type: ignore[arg-type]
        self.lessons = validation_lessons(job, settings.validation)

    def _searches(self, family: Any, count: int, seed: int) -> Searches:
        settings = self.settings
        shape = count, settings.tries, settings.steps, settings.greedy_steps
        return Searches(*shape, seed, family=family, workers=self.job.workers, episodes_per_park=_EPISODES_PER_PARK)

    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        """Each stage starts new episodes with an empty replay, so that a checkpoint need hold neither."""
        settings, network = self.settings, self.network
        own = larger = self._searches(self.job.family, settings.searches, seed)
        if self.has_larger_parks:
            larger = self._searches(LargerFamily(), math.ceil(settings.searches / _LARGER_SEARCHES), seed)
        if stage == 0:
            network.calibrate(own.state, own.padding)

        totals = np.zeros(2)
        for update in range(stage * self.stage_updates, (stage + 1) * self.stage_updates):
            updates = self.stage_updates * settings.stages
            share_left = 1 - update / updates
            self.optimizer.param_groups[0]["lr"] = settings.learning_rate * rate_share(update, update / updates)
            searches = larger if self.has_larger_parks and (update + 1) % settings.larger_every == 0 else own
            policy_loss, entropy = searches.step(network, settings.few)
            replays = math.ceil(settings.replays * searches.count / settings.searches)
            imitation_loss = searches.imitation_loss(network, replays, rng)

            self.optimizer.zero_grad()
            (policy_loss + settings.imitation * imitation_loss - settings.entropy * share_left * entropy).backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
            self.optimizer.step()
            totals += entropy.item(), imitation_loss.item()
            self.progress["evaluations"] += searches.count * settings.tries
        self.progress["parks"] += len(own.parks_met) + self.has_larger_parks * len(larger.parks_met)
        entropy_mean, imitation_mean = (totals / max(self.stage_updates, 1)).tolist()
        return {"entropy": entropy_mean, "imitation_loss": imitation_mean, "evaluations": self.progress["evaluations"]}

    def validate(self, stage: int) -> dict[str, float]:
        """Search all validation parks side by side, and return the median regret after a few evaluations."""
        parks, optima = list(self.lessons), [lesson.objective for lesson in self.lessons.values()]
        envs = endless_batch(len(parks), 1, family=self.job.family, workers=self.job.workers)
        observations, _ = envs.reset(options={"split": "validation", "park": parks})
        padding = padding_of(envs)
        state = SearchState.first(envs.cases, observations, padding)
        counts, lowest = (state.lower + state.upper) // 2, np.full(len(parks), np.inf)
        seen: list[set[tuple[int, ...]]] = [set() for _ in parks]
        metrics = {}
        for evaluation in range(1, _VALIDATED_AT[-1] + 1):
            current, counts = counts, likeliest_new(self.network, state, padding, seen)
            observations, *_, info = envs.step(refine_action(counts, current, state.lower, state.upper))
            state, lowest = (
                state.after(Tried(observations, counts, info["log_objective"])),
                np.minimum(lowest, info["objective"]),
            )
            for designs, design in zip(seen, counts.tolist(), strict=True):
                designs.add(tuple(design))
            if evaluation in _VALIDATED_AT:
                self.progress["regret"] = float(np.median(list(map(regret_against, lowest.tolist(), optima))))
                metrics[f"validation_regret_after_{evaluation}"] = self.progress["regret"]
        return metrics

    def state(self) -> Tensors:
        return with_moments(self.network, self.optimizer)

    def restore(self, tensors: Tensors) -> None:
        load_with_moments(self.network, self.optimizer, tensors)

    def policies(self) -> dict[str, RlSearch]:
        settings, progress, family = self.settings, self.progress, self.job.family
        training = TrainingRecord(
            command=self.job.command,
            seconds=progress["seconds"],
            evaluations=progress["evaluations"],
            parks=min(progress["parks"], family.size("train")),
        )
        card = RlSearchCard(
            family=family.name,
            width=settings.width,
            depth=settings.depth,
            marginal_values=settings.marginal_values,
            most_types=max(family.most_types, self.has_larger_parks * LargerFamily.most_types),
            validation_regret=progress["regret"],
            training=training,
        )
        return {KIND: RlSearch(card, self.network.eval())}


POLICY_KIND = PolicyKind(KIND, RlSearch, RlSearchTrainingSettings, train)
