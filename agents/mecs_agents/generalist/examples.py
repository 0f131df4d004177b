"""The conversion of trajectories into examples for supervised learning.

An example is a search state, some designs whose scores are known (its *queries*), and the park's best known design.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import torch

from mecs_agents.generalist.inputs import Arrays, candidate_arrays, state_arrays
from mecs_agents.generalist.park_context import ParkContext, SearchStep
from mecs_agents.generalist.search_state import SearchState
from mecs_agents.generalist.trajectories import ScoredDesign, Trajectory
from mecs_agents.shared.attention import Tensors
from mecs_agents.shared.teacher import Lesson
from mecs_env.features import MARGINAL_FEATURES, OUTCOME, Floats32, ParkArrays
from mecs_env.parks import Park
from mecs_env.support import Floats
from mecs_solvers.guided import best_of

_QUERIES = 12
_FIRST_REPEATS = 3  # examples of the search state before the first design, each with other queries
_MOST_EXTRA_COST = 0.5  # of the park's cost: how much worse a bad design is does not matter
_BUCKETS_PER_E_FOLD = 4  # so the parks of a bucket differ by at most 28% in their number of types

# Each design's place in the queue for the queries is a random number from 0 to 1, plus these.
_OTHER_TURN_AT_FIRST, _OTHER_TURN_LATER, _EARLIER_TURN = 0.5, 1.0, 2.0


def examples_of(
    park: Park, trajectory: Trajectory, lesson: Lesson | None, reads_marginal_values: bool, seed: int
) -> Arrays:
    """Return an example for each step of a trajectory. The first axis of each array runs over the examples."""
    sketch, rng = ParkArrays(park.case, park.scenario), np.random.default_rng(seed)
    context = ParkContext(sketch, reads_marginal_values)
    steps = trajectory.steps if reads_marginal_values else list(map(_without_marginal_values, trajectory.steps))

    points = [step.point for step in steps]
    known = [ScoredDesign(turn, point.objective, point.feasible, point.counts) for turn, point in enumerate(points)]
    if lesson:
        objective = lesson.objective / sketch.cost_scale
        known.append(ScoredDesign(len(steps), objective, lesson.feasible, np.array(lesson.counts)))
    known += trajectory.probes
    optimum = min(known, key=lambda design: design.objective)
    best_step = best_of(points)
    of_park = {
        "optimum": [optimum.counts],
        "has_optimum": optimum.feasible,
        "best_slope": best_step.slope,
        "has_slope": best_step.feasible and reads_marginal_values,
    }

    examples = []
    for turn in [0] * _FIRST_REPEATS + list(range(1, len(steps))):
        now, queries = SearchState(context, steps[:turn]), _draw_queries(known, turn, rng)
        origin = now.objective if now.is_feasible else optimum.objective
        answers = {
            "extra_cost": [min(query.objective - origin, _MOST_EXTRA_COST) for query in queries],
            "feasible": [query.feasible for query in queries],
        }
        designs = np.array([query.counts for query in queries], dtype=np.int64)
        examples.append({**state_arrays(now), **candidate_arrays(now, designs), **answers, **of_park})
    return {name: np.array([example[name] for example in examples], dtype=np.float32) for name in examples[0]}


def _draw_queries(known: Sequence[ScoredDesign], turn: int, rng: np.random.Generator) -> list[ScoredDesign]:
    """Draw an example's queries, preferring designs of this turn, then of later turns, then of earlier ones."""
    turns = np.array([design.turn for design in known])
    for_other_turn = _OTHER_TURN_LATER if turn else _OTHER_TURN_AT_FIRST
    places: Floats = rng.random(len(known)) + (turns != turn) * for_other_turn + _EARLIER_TURN * (turns < turn)
    return [known[index] for index in np.resize(np.argsort(places), _QUERIES).tolist()]


def _without_marginal_values(step: SearchStep) -> SearchStep:
    of_types = step.outcome.types.copy()
    of_types[:, [OUTCOME.types.position(name) for name in MARGINAL_FEATURES]] = 0
    return SearchStep(replace(step.point, slope=np.zeros_like(step.point.slope)), step.outcome._replace(types=of_types))


def type_count(examples: Arrays | Tensors) -> int:
    _, types = examples["type_mask"].shape
    return int(types)


def example_count(examples: Arrays | Tensors) -> int:
    return len(examples["type_mask"])


def into_buckets(by_park: Iterable[Arrays]) -> list[Tensors]:
    """Join the examples of parks of about one size. A batch comes from one bucket, and so needs little padding."""
    by_size = defaultdict(list)
    for examples in by_park:
        by_size[round(_BUCKETS_PER_E_FOLD * np.log(type_count(examples)))].append(examples)
    return [
        {name: torch.from_numpy(_pad_and_join([examples[name] for examples in parks])) for name in parks[0]}
        for _, parks in sorted(by_size.items())
    ]


def _pad_and_join(arrays: Sequence[Floats32]) -> Floats32:
    """Join along the first axis, and pad the other axes with zeros."""
    _, *other_axes = np.max([array.shape for array in arrays], axis=0)
    joined = np.zeros((sum(map(len, arrays)), *other_axes), dtype=np.float32)
    start = 0
    for array in arrays:
        own_part = tuple(slice(length) for length in array.shape)
        joined[start : start + len(array)][own_part] = array
        start += len(array)
    return joined
