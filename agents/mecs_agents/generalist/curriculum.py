"""The generalist's training parks, and the parallel generation and caching of its trajectories on them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from mecs_agents.generalist.network import Network
from mecs_agents.generalist.trajectories import Trajectory, demonstrate, practise
from mecs_agents.generalist.trajectory_files import read_trajectories, write_trajectories
from mecs_agents.shared.teacher import Lesson
from mecs_env.parks import AnyFamily, OpenFamily
from mecs_env.support import results
from mecs_solvers.registry import POLICY_SUFFIX

_PARKS_A_FILE = 100
_PARKS_A_TASK = 5  # that a worker gets at once, so that the network is sent to it less often
_MOST_COMMITTED_TYPES = 25
_LENGTH = 10  # evaluations
_LENGTH_WITHOUT_OPTIMUM = 12  # such a trajectory's own best design is its label

MakeTrajectory = Callable[[int], Trajectory]  # from the index of a training park


def _quick_parks(family: AnyFamily, split: str) -> Iterator[int]:
    """Yield the indices of a split's parks, except the large parks of `open` with commitment, which are too slow."""
    for index in range(family.size(split)):
        case = family.park(split, index).case if isinstance(family, OpenFamily) else None
        if case is None or not case.has_commitment or len(case.equipment) <= _MOST_COMMITTED_TYPES:
            yield index


def validation_parks(family: AnyFamily, count: int) -> list[int]:
    return list(itertools.islice(_quick_parks(family, "validation"), count))


def training_parks(family: AnyFamily, count: int) -> list[int]:
    """Return the indices of `count` training parks in order, starting again at the first if there are too few."""
    return list(itertools.islice(itertools.cycle(_quick_parks(family, "train")), count))


def demonstration(family: AnyFamily, lessons: Mapping[int, Lesson], index: int) -> Trajectory:
    park, lesson, rng = family.park("train", index), lessons.get(index), np.random.default_rng(index)
    if lesson and lesson.feasible:
        return demonstrate(park, np.array(lesson.counts), _LENGTH, rng)
    return demonstrate(park, None, _LENGTH_WITHOUT_OPTIMUM, rng)


def practice(
    family: AnyFamily, network: Network, reads_marginal_values: bool, seed: list[int], index: int
) -> Trajectory:
    rng = np.random.default_rng([*seed, index])
    return practise(network, reads_marginal_values, family.park("train", index), _LENGTH, rng)


def _make_all(make: MakeTrajectory, parks: Sequence[int]) -> dict[int, Trajectory]:
    return {index: make(index) for index in parks}


def _in_batches(parks: Sequence[int], size: int) -> list[Sequence[int]]:
    return [parks[start : start + size] for start in range(0, len(parks), size)]


def gather(
    make: MakeTrajectory, parks: Sequence[int], stem: Path, workers: int | None, on_progress: Callable[[int], object]
) -> dict[int, Trajectory]:
    """Return a trajectory for each park, reusing and extending the files whose paths begin with `stem`.

    `on_progress` is called with the number of trajectories so far.
    """
    parks = list(dict.fromkeys(parks))
    parks_of_file = {
        stem.with_name(f"{stem.name}-{number:03d}{POLICY_SUFFIX}"): batch
        for number, batch in enumerate(_in_batches(parks, _PARKS_A_FILE))
    }
    file_of_park = {index: path for path, batch in parks_of_file.items() for index in batch}
    trajectories: dict[int, Trajectory] = {}
    for path in filter(Path.exists, parks_of_file):
        trajectories |= read_trajectories(path)

    missing = [index for index in parks if index not in trajectories]
    for _, made in results(partial(_make_all, make), _in_batches(missing, _PARKS_A_TASK), workers):
        trajectories |= made
        on_progress(len(trajectories))
        for path in {file_of_park[index] for index in made}:
            if all(index in trajectories for index in parks_of_file[path]):
                write_trajectories(path, {index: trajectories[index] for index in parks_of_file[path]})
    return {index: trajectories[index] for index in parks}
