"""The fronts from which front regret is measured. They score runs; no solver can import them.

A front is filed under a hash of its park's content, without the park's own cap. Those of the suite's problems 1 to 12,
except 7 and 9, are stored in the package.
"""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from mecs_env import Caps, Case, InputError
from mecs_env.support import Floats, Schema, finite, read_json, validate, write_json
from mecs_env.tradeoff import CAP_COUNT, TradeoffEvaluator, without_cap
from mecs_solvers import find_front
from mecs_solvers.exact import INTERRUPTED, TOLERANCE

FORMAT = 1
STORED = Path(__file__).parent / "stored_fronts"


class KnownPoint(Schema):
    """The best solution known within one cap. Its bounds are those of a `CapProof`, or None if there is none."""

    counts: tuple[int, ...]
    cap: int
    objective: float
    emissions_kg: float
    feasible: bool
    bound: float | None
    milp_bound: float | None


class KnownFront(Schema):
    """`points` go from the highest cap to the lowest. One is None if no design is known to keep that cap."""

    caps: Caps
    points: Annotated[tuple[KnownPoint | None, ...], Field(min_length=CAP_COUNT, max_length=CAP_COUNT)]
    proven: bool
    seconds: float

    @property
    def objectives(self) -> Floats:
        """`(16,)`, and infinite where no design is known."""
        return np.array([point.objective if point else math.inf for point in self.points])

    @property
    def pairs(self) -> Floats:
        """The objective and the emissions of each known point, `(points, 2)`."""
        return np.array([(point.objective, point.emissions_kg) for point in self.points if point])


def pairs_of(trials: Mapping[str, list[float]]) -> Floats:
    """Return the objective and the emissions of each row of a run's record, `(rows, 2)`."""
    return np.column_stack([trials["objective"], trials["emissions_kg"]])


def front_hash(case: Case, scenario: int | None) -> str:
    return without_cap(case, scenario).content_hash()


def prove_front(case: Case, scenario: int | None, time_limit: float) -> KnownFront:
    """Return the front that `exact` finds within this many seconds, proven or not."""
    front = find_front(case, scenario=scenario, settings={"time_limit": time_limit})
    if front.ended.startswith(INTERRUPTED):
        raise KeyboardInterrupt
    points = [
        KnownPoint(
            counts=tuple(point.design.values()),
            cap=point.cap,
            objective=point.objective,
            emissions_kg=point.emissions_kg,
            feasible=point.feasible,
            bound=finite(proof.bound),
            milp_bound=finite(proof.milp_bound),
        )
        if point
        else None
        for point, proof in zip(front.cheapest, front.proofs, strict=True)
    ]
    return KnownFront(caps=front.caps, points=tuple(points), proven=front.proven, seconds=front.seconds)


def read_fronts(path: Path) -> dict[str, KnownFront]:
    """Return a file's fronts by their keys."""
    fronts = read_json(path, FORMAT).get("fronts")
    if not isinstance(fronts, dict) or not fronts:
        raise InputError(f"{path}: this file of fronts is damaged")
    return {key: validate(KnownFront, fields, path) for key, fields in fronts.items()}


def write_fronts(path: Path, fronts: Mapping[str, KnownFront], **facts: str) -> None:
    """Write fronts by their keys. `facts` are further keys of the file, such as the command that made it."""
    write_json(path, {"format": FORMAT, **facts, "fronts": {key: front.model_dump() for key, front in fronts.items()}})


@functools.cache
def _stored() -> dict[str, KnownFront]:
    return {key: front for path in sorted(STORED.glob("*.json")) for key, front in read_fronts(path).items()}


def stored_front(case: Case, scenario: int | None) -> KnownFront | None:
    """Return the front that ships with the package for this park, if today's engine scores its points as on record."""
    known = _stored().get(front_hash(case, scenario))
    if known is None:
        return None
    evaluator = TradeoffEvaluator(case, scenario, known.caps)
    for point in filter(None, known.points):
        if not math.isclose(evaluator.evaluate(point.counts, point.cap).objective, point.objective, rel_tol=TOLERANCE):
            return None
    return known
