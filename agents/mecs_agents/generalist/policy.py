"""A trained generalist, and the card in its file."""

from typing import Literal

import numpy as np
from pydantic import Field

from mecs_agents.generalist.chooser import CHOICE_FEATURES
from mecs_agents.generalist.inputs import input_widths
from mecs_agents.generalist.network import Network, widths_of
from mecs_agents.generalist.park_context import ParkContext
from mecs_agents.generalist.search import GeneralistSettings, design
from mecs_agents.shared.attention import HEADS, Tensors
from mecs_agents.shared.files import PolicyFile, warn_outside_training
from mecs_agents.shared.policy import PolicyCard, TrainedPolicy, shipped_beside
from mecs_env.features import DESCRIPTION, ParkArrays
from mecs_env.support import Schema
from mecs_solvers import Problem
from mecs_solvers.base import IMITATION

KIND = "generalist"

_FAR = 0.5  # a feature is far from its training range if it lies outside by this share of the range's width
_NARROWEST = 0.5  # a range counts as at least this wide, or a feature that never varied would always be far
_MORE_TYPES = 1.5  # times the most types of a training park
_NAMED_IN_WARNING = 3


class Shape(Schema):
    width: int = Field(ge=HEADS, le=1024, multiple_of=HEADS)
    depth: int = Field(ge=1, le=32)


class GeneralistCard(PolicyCard):
    """The metadata of a generalist. Its validation regret is that after ten evaluations."""

    kind: Literal["generalist"] = "generalist"
    shape: Shape
    reads_marginal_values: bool
    most_types: int


def new_network(shape: Shape, weights: Tensors | None = None) -> Network:
    """Return an untrained network that reads every feature, or only as many as the given weights were made for."""
    widths = input_widths() | {"choice": len(CHOICE_FEATURES)}
    if weights is not None:
        widths = {part: min(width, widths[part]) for part, width in widths_of(weights).items()}
    return Network(shape.width, shape.depth, widths).eval()


class Generalist(TrainedPolicy[GeneralistCard, Network]):
    """A policy that designs any park in a few evaluations."""

    card_type = GeneralistCard
    shipped = shipped_beside(__file__, KIND)
    learned_by = IMITATION
    solver_settings = GeneralistSettings

    @staticmethod
    def _empty_network(card: GeneralistCard, file: PolicyFile) -> Network:
        return new_network(card.shape, file.weights)

    def _search(self, problem: Problem, settings: GeneralistSettings) -> None:
        context = ParkContext(ParkArrays(problem.case, problem.scenario), self.card.reads_marginal_values)
        self.check(context)
        design(self.network, context, problem, settings)

    def check(self, context: ParkContext) -> None:
        """Warn if the park is far from the policy's training parks."""
        if distances := self._far_features(context):
            farthest = ", ".join(sorted(distances, key=lambda name: -distances[name])[:_NAMED_IN_WARNING])
            name = context.park.case.name
            warn_outside_training(
                f"'{name}' is far from the parks that this generalist was trained on, most in {farthest}"
            )

    def _far_features(self, context: ParkContext) -> dict[str, float]:
        """Return the features that are far outside their training ranges, with the distance in range widths."""
        case = context.park.case
        distances: dict[str, float] = {}
        if len(case.equipment) > _MORE_TYPES * self.card.most_types > 0:
            distances["the number of types"] = np.inf
        row_names = {"park": ["the park"], "carriers": list(case.carriers), "types": list(case.equipment)}
        for part, table in DESCRIPTION._asdict().items():
            values = np.atleast_2d(getattr(context.description, part))  # (rows, features)
            lowest, highest = self.network.ranges[part].numpy()[:, : len(table)]  # the description's come first
            outside = np.maximum(lowest - values, values - highest) / (highest - lowest).clip(min=_NARROWEST)
            for feature, by_row in zip(table.names, outside.T, strict=True):
                if by_row.max() > _FAR:
                    distances[f"{feature} of {row_names[part][by_row.argmax()]}"] = by_row.max()
        return distances


def solve(problem: Problem, settings: GeneralistSettings) -> None:
    """Run the shipped policy. This is the solver `generalist`."""
    Generalist.load_shipped(KIND).solve(problem, settings)
