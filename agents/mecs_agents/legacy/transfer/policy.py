"""A policy for one list of equipment, and the card in its file."""

from functools import partial
from typing import Literal

import numpy as np
import torch
from pydantic import Field

from mecs_agents.legacy.transfer.network import TypewiseNetwork, padded
from mecs_agents.legacy.transfer.search import (
    OneshotSettings,
    RefineSettings,
    TransferSettings,
    propose_designs,
    refine_until_stopped,
)
from mecs_agents.shared.files import PolicyFile, warn_outside_training
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env import Case, InputError
from mecs_env.case import Converter
from mecs_env.envs import MOVES
from mecs_env.features import Observation, ObserverV0
from mecs_env.support import Floats, Ints
from mecs_solvers import Problem
from mecs_solvers.base import IMITATION

_RANGE_MARGIN = 0.1  # of a feature's training range, since the training parks only sample it
_NARROWEST = 0.01  # of a feature's size, added to its range, or a feature that never varied would always be outside
_TINY = 1e-9

Kind = Literal["refine", "oneshot"]


class TransferCard(PolicyCard):
    """The metadata of a `refine` or `oneshot` policy."""

    kind: Kind
    carriers: tuple[str, ...]
    equipment: tuple[str, ...]
    shape: dict[str, int]
    lowest: tuple[float, ...] = Field(repr=False)  # of each number that describes a training park
    highest: tuple[float, ...] = Field(repr=False)


def wiring(case: Case) -> tuple[str, ...]:
    """Return each type's name, kind and carriers, which must be the same for a policy and its park."""
    return tuple(
        f"{name} ({unit.input} to {' and '.join(sorted(unit.outputs))})"
        if isinstance(unit, Converter)
        else f"{name} ({unit.carrier} {unit.kind})"
        for name, unit in case.equipment.items()
    )


def choices_of(kind: Kind, case: Case) -> torch.Tensor:
    """Return the move or the count that each action represents, `(types, choices)`."""
    ranges = zip(case.min_counts.tolist(), case.max_counts.tolist(), strict=True)
    return padded([MOVES.tolist() if kind == "refine" else range(low, high + 1) for low, high in ranges])


class Policy(TrainedPolicy[TransferCard, TypewiseNetwork]):
    """A policy for one list of equipment: `refine` acts in mecs/Refine-v0, and `oneshot` in mecs/Design-v0."""

    card_type = TransferCard
    shipped = shipped_beside(__file__, "refine", "oneshot")
    learned_by = IMITATION
    solver_settings = TransferSettings

    @staticmethod
    def _empty_network(card: TransferCard, file: PolicyFile) -> TypewiseNetwork:
        return TypewiseNetwork(**card.shape)

    def _search(self, problem: Problem, settings: TransferSettings) -> None:
        self.check(problem.case, problem.scenario)
        self.follow(problem, settings)

    def follow(self, problem: Problem, settings: TransferSettings) -> None:
        """Evaluate the designs that the policy chooses, without checking that the park suits it."""
        logits_of = partial(self.logits, case=problem.case)
        if self.card.kind == "refine":
            refine_until_stopped(logits_of, problem, settings.patience)
        else:
            propose_designs(logits_of, problem, settings.proposals)

    def logits(self, observation: Observation, case: Case) -> Floats:
        """Return the logits, `(types, choices)`. They are minus infinity for choices that a type does not have."""
        with torch.no_grad():
            inputs = self.network.inputs(torch.from_numpy(observation)[None])
            return np.asarray(self.network(inputs, choices_of(self.card.kind, case)).squeeze(0), dtype=float)

    def act(self, observation: Observation, case: Case) -> Ints:
        """Return the likeliest action for an observation of this case."""
        return np.asarray(self.logits(observation, case).argmax(axis=1))

    def check(self, case: Case, scenario: int | None) -> None:
        """Refuse a park with other equipment, and warn of one outside the training ranges."""
        self._check_same("equipment", self.card.equipment, wiring(case), case)
        self._check_same("carriers", self.card.carriers, tuple(case.carriers), case)

        observer = ObserverV0(case, scenario, marginals=False)
        features, lowest, highest = observer.describe(), np.array(self.card.lowest), np.array(self.card.highest)
        width = highest - lowest + _NARROWEST * np.abs(highest) + _TINY
        distance = np.maximum(lowest - features, features - highest) / width
        outside = np.flatnonzero(distance > _RANGE_MARGIN)
        if len(outside):
            farthest = outside[np.argsort(-distance[outside])][:3]
            kind, names = self.card.kind, ", ".join(observer.names()[index] for index in farthest)
            warn_outside_training(f"'{case.name}' is outside the training ranges of the {kind} policy, most in {names}")

    def _check_same(self, what: str, trained: tuple[str, ...], found: tuple[str, ...], case: Case) -> None:
        if trained == found:
            return
        in_one_only = [each for each in (*found, *trained) if (each in found) != (each in trained)]
        fault = f"it needs the order {', '.join(trained)}"
        if in_one_only:
            fault = f"they differ in {', '.join(in_one_only[:4])}"
        raise InputError(
            f"the {self.card.kind} policy for the family '{self.card.family}' does not fit the {what} of "
            f"'{case.name}': {fault}. Train one for this park with `mecs train --family FILE`"
        )


def refine(problem: Problem, settings: RefineSettings) -> None:
    Policy.load_shipped("refine").solve(problem, TransferSettings(patience=settings.patience))


def oneshot(problem: Problem, settings: OneshotSettings) -> None:
    Policy.load_shipped("oneshot").solve(problem, TransferSettings(proposals=settings.proposals))
