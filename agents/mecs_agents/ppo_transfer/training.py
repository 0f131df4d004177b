"""Training `ppo-transfer` with Stable-Baselines3's PPO, in stages that each end in a checkpoint.

The learning rate and the entropy bonus decay over the whole training. After each stage the policy is scored
on validation parks, whose optima the exact solver finds. Those scores are only logged: the last weights are kept.
"""

import math
import time
from collections.abc import Mapping

import numpy as np
import torch
from pydantic import Field
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from mecs_agents.ppo_transfer.network import PerTypePolicy
from mecs_agents.ppo_transfer.policy import KIND, PpoTransfer, PpoTransferCard
from mecs_agents.ppo_transfer.rollouts import RelativeToPark, StayOnPark
from mecs_agents.shared.attention import HEADS, Tensors
from mecs_agents.shared.policy import AnyPolicy, PolicyKind, TrainingRecord
from mecs_agents.shared.sb3 import silenced
from mecs_agents.shared.teacher import regret_against, validation_lessons
from mecs_agents.shared.trainer import Trainer, TrainingJob, load_with_moments, with_moments
from mecs_env.envs import AnyDesignEnv
from mecs_env.parks import SmallFamily
from mecs_env.support import Schema, one_blas_thread, one_torch_thread, seeded_globals

_MINIBATCH_PARKS = 32
_CALIBRATION_ROLLOUTS = 2  # the features are standardised on as many parks as so many rollouts have
_CLIP_RANGE = 0.3
_WARM_UP = 0.02  # the share of the training over which the learning rate rises, since Adam's first steps are rough
_LEAST_RATE = 0.02  # as a share of the highest


class PpoTransferTrainingSettings(Schema):
    seed: int = Field(0, ge=0, description="Seed of the initial weights and of all random draws.")
    steps: int = Field(300_000, ge=1, le=10**10, description="Total training steps, rounded up to whole rollouts.")
    stages: int = Field(10, ge=1, le=10_000, description="Number of training stages, each ending in a checkpoint.")
    rollout_parks: int = Field(128, ge=1, le=4096, description="Number of parks in each rollout.")
    tries: int = Field(8, ge=2, le=1024, description="Number of designs tried on each park in a rollout.")
    visits: int = Field(2, ge=1, description="Number of rollouts on the same parks before new ones are drawn.")
    epochs: int = Field(4, ge=1, description="Number of optimisation passes over each rollout.")
    learning_rate: float = Field(1.5e-3, gt=0, le=1, description="Peak learning rate of the Adam optimiser.")
    entropy: float = Field(0.02, ge=0, description="Initial weight of the entropy bonus, which falls linearly to 0.")
    width: int = Field(64, ge=HEADS, le=1024, multiple_of=HEADS, description="Width of the network's layers.")
    depth: int = Field(3, ge=1, le=32, description="Number of transformer layers.")
    validation: int = Field(100, ge=1, description="Maximum number of validation parks that are scored for the log.")


def train(job: TrainingJob, settings: PpoTransferTrainingSettings) -> Mapping[str, AnyPolicy]:
    with one_torch_thread(), one_blas_thread(), seeded_globals(settings.seed):
        return _PpoTransferTrainer(job, settings).run()


class _PpoTransferTrainer(Trainer):
    """Its `progress` also holds the latest validation regret."""

    counts_validation_time = False  # validation is only logged, and selects nothing

    def __init__(self, job: TrainingJob, settings: PpoTransferTrainingSettings) -> None:
        super().__init__(job, settings.seed, [KIND] * settings.stages)
        self.settings = settings
        rollout_steps = settings.rollout_parks * settings.tries
        self.stage_rollouts = math.ceil(settings.steps / settings.stages / rollout_steps)
        self.stage_steps = self.stage_rollouts * rollout_steps

        started = time.process_time()
        episodes = settings.tries * settings.visits
        self.model = PPO(
            PerTypePolicy,
            DummyVecEnv([lambda: StayOnPark(self._env("train"), episodes)] * settings.rollout_parks),
            learning_rate=self._learning_rate,
            n_steps=settings.tries,
            batch_size=settings.tries * min(settings.rollout_parks, _MINIBATCH_PARKS),
            n_epochs=settings.epochs,
            clip_range=_CLIP_RANGE,
            vf_coef=0.0,  # the other tries of a park take the place of a value function
            rollout_buffer_class=RelativeToPark,
            policy_kwargs={"features_extractor_kwargs": {"width": settings.width, "depth": settings.depth}},
            seed=settings.seed,
            device="cpu",
        )
        network = silenced(self.model).policy
        assert isinstance(network, PerTypePolicy)
        self.network = network
        if not job.checkpoint.exists():
            self._calibrate()
            self.progress["seconds"] += time.process_time() - started

        self.validation = validation_lessons(job, settings.validation)

    def _env(self, split: str) -> AnyDesignEnv:
        return AnyDesignEnv(family=self.job.family, split=split, tight_padding=True, episodes_per_park=1)

    def _calibrate(self) -> None:
        """Standardise the features on some training parks."""
        env = self._env("train")
        env.reset(seed=self.settings.seed)
        parks = _CALIBRATION_ROLLOUTS * self.settings.rollout_parks
        self.network.features_extractor.calibrate(torch.tensor(np.array([env.reset()[0] for _ in range(parks)])))

    def _share_done(self, of_stage: float) -> float:
        return float((self.progress["stages_done"] + of_stage) / self.settings.stages)

    def _learning_rate(self, left_of_stage: float) -> float:
        done = self._share_done(1 - left_of_stage)
        return self.settings.learning_rate * max(min(done / _WARM_UP, 1 - done), _LEAST_RATE)

    def learn(self, stage: int, seed: int, rng: np.random.Generator) -> dict[str, float]:
        self.model.set_random_seed(seed)
        self.model.ent_coef = self.settings.entropy * (1 - self._share_done(of_stage=0.5))
        self.model.learn(self.stage_steps)
        return {}

    def validate(self, stage: int) -> dict[str, float]:
        env = self._env("validation")
        regrets, feasible = [], []
        for index, lesson in self.validation.items():
            observation, _ = env.reset(options={"park": index})
            action, _ = self.network.predict(observation, deterministic=True)
            *_, info = env.step(action)
            regrets.append(regret_against(info["objective"], lesson.objective))
            feasible.append(info["feasible"])
        self.progress["regret"] = float(np.median(regrets))
        return {"validation_regret": self.progress["regret"], "validation_feasible": float(np.mean(feasible))}

    def state(self) -> Tensors:
        return with_moments(self.network, self.network.optimizer)

    def restore(self, tensors: Tensors) -> None:
        load_with_moments(self.network, self.network.optimizer, tensors)

    def policies(self) -> dict[str, PpoTransfer]:
        settings, family = self.settings, self.job.family
        parks_drawn = settings.stages * settings.rollout_parks * math.ceil(self.stage_rollouts / settings.visits)
        training = TrainingRecord(
            command=self.job.command,
            seconds=self.progress["seconds"],
            evaluations=settings.stages * self.stage_steps,
            parks=min(parks_drawn, family.size("train")),
        )
        card = PpoTransferCard(
            family=family.name,
            width=settings.width,
            depth=settings.depth,
            most_types=family.most_types,
            validation_regret=self.progress["regret"],
            training=training,
        )
        return {KIND: PpoTransfer(card, self.network.eval())}


POLICY_KIND = PolicyKind(KIND, PpoTransfer, PpoTransferTrainingSettings, train, default_for=SmallFamily)
