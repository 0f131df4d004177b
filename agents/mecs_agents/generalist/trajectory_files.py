"""The file in which a training folder keeps trajectories.

It is a safetensors file with five tensors for each park, named `<park's index>.<0 to 4>`, in the order of `_Stored`.
Its card holds the format version, and the seconds that each trajectory took.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from mecs_agents.generalist.park_context import SearchStep
from mecs_agents.generalist.trajectories import ScoredDesign, Trajectory
from mecs_agents.shared.files import FORMAT, pack, unpack
from mecs_env import InputError
from mecs_env.features import FeatureArrays
from mecs_env.support import Floats, write_atomic
from mecs_solvers.guided import TrialPoint


class _Stored(NamedTuple):
    points: Any  # a row for each step: see `_point_row`
    probes: Any  # a row for each probe: see `_probe_row`
    # The outcomes, with the steps first.
    of_park: Any
    of_carriers: Any
    of_types: Any


def _point_row(point: TrialPoint) -> list[float]:
    return [point.objective, point.feasible, point.dispatch_cost, point.slack_cost, *point.counts, *point.slope]


def _read_point(row: Floats) -> TrialPoint:
    objective, feasible, dispatch_cost, slack_cost, *by_type = row.tolist()
    counts, slope = np.split(np.array(by_type), 2)
    return TrialPoint(counts.astype(np.int64), objective, bool(feasible), dispatch_cost, slack_cost, slope)


def _probe_row(probe: ScoredDesign) -> list[float]:
    return [probe.turn, probe.objective, probe.feasible, *probe.counts]


def _read_probe(row: Floats) -> ScoredDesign:
    turn, objective, feasible, *counts = row.tolist()
    return ScoredDesign(int(turn), objective, bool(feasible), np.array(counts, dtype=np.int64))


def write_trajectories(path: Path, trajectories: Mapping[int, Trajectory]) -> None:
    """Write trajectories, which are keyed by the index of their park."""
    tensors = {}
    for park, trajectory in trajectories.items():
        stored = _Stored(
            points=[_point_row(step.point) for step in trajectory.steps],
            probes=[_probe_row(probe) for probe in trajectory.probes],
            of_park=[step.outcome.park for step in trajectory.steps],
            of_carriers=[step.outcome.carriers for step in trajectory.steps],
            of_types=[step.outcome.types for step in trajectory.steps],
        )
        for number, rows in enumerate(stored):
            tensors[f"{park}.{number}"] = torch.from_numpy(np.ascontiguousarray(rows))
    seconds = {park: trajectory.seconds for park, trajectory in trajectories.items()}
    write_atomic(path, pack(tensors, {"format": FORMAT, "seconds": seconds}))


def read_trajectories(path: Path) -> dict[int, Trajectory]:
    tensors, card = unpack(path)
    trajectories = {}
    try:
        for park, seconds in card["seconds"].items():
            stored = _Stored(*(tensors[f"{park}.{number}"].numpy() for number in range(len(_Stored._fields))))
            by_step = zip(stored.points, stored.of_park, stored.of_carriers, stored.of_types, strict=True)
            steps = [SearchStep(_read_point(row), FeatureArrays(*outcome)) for row, *outcome in by_step]
            trajectories[int(park)] = Trajectory(steps, [_read_probe(row) for row in stored.probes], float(seconds))
    except (KeyError, ValueError, TypeError, AttributeError, IndexError):
        raise InputError(f"{path}: this is not a file of trajectories that `mecs train` wrote") from None
    return trajectories
