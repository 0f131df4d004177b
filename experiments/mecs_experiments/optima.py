"""Proven optima, remembered by the content of the problem. They score runs; no solver can import them."""

import contextlib
import functools
import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from mecs_env import Evaluator, InputError
from mecs_env.parks import Park
from mecs_env.support import finite, read_json, write_json
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED, TOLERANCE

FORMAT = 1
STORED = Path(__file__).parent / "stored_optima"


@dataclass(frozen=True)
class Optimum:
    """The best design known. If `proven`, the fast engine scores none lower. No design scores below `bound`.

    Older files have neither bound.
    """

    counts: list[int]
    objective: float
    feasible: bool
    proven: bool
    seconds: float
    milp_bound: float | None = None
    bound: float | None = None


def problem_hash(park: Park) -> str:
    targets = park.case.targets_for(park.scenario).model_dump_json(exclude_defaults=True)
    return hashlib.sha256(f"{park.case.content_hash()} {targets}".encode()).hexdigest()[:32]


def prove(park: Park, time_limit: float) -> Optimum:
    run = solve(park.case, scenario=park.scenario, settings={"time_limit": time_limit})
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    assert run.proof is not None
    best, bounds = run.best, finite([run.proof.milp_bound, run.proof.bound])
    return Optimum(list(best.design.values()), best.objective, best.feasible, run.proof.complete, run.seconds, *bounds)


def read_optima(path: Path) -> dict[str, Optimum]:
    try:
        return {key: Optimum(**fields) for key, fields in read_json(path, FORMAT)["optima"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this file of optima is damaged") from None


def write_optima(path: Path, optima: Mapping[str, Optimum], **facts: str) -> None:
    write_json(path, {"format": FORMAT, **facts, "optima": {key: asdict(each) for key, each in optima.items()}})


@functools.cache
def _stored() -> dict[str, Optimum]:
    return {key: each for path in sorted(STORED.glob("*.json")) for key, each in read_optima(path).items()}


def stored(park: Park) -> Optimum | None:
    return _stored().get(problem_hash(park))


def _cache_file(key: str) -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecs-gym"
    return Path(os.environ.get("MECS_CACHE_DIR") or default) / "optima" / f"{key}.json"


def still_scores(park: Park, known: Optimum) -> bool:
    objective = Evaluator(park.case, park.scenario).evaluate(park.case.design(known.counts)).objective
    return math.isclose(objective, known.objective, rel_tol=TOLERANCE)


def recall(park: Park) -> Optimum | None:
    """A bundled best design or a cached optimum, if its design still scores what was remembered."""
    key = problem_hash(park)
    with contextlib.suppress(ValueError, TypeError, KeyError, OSError):  # a damaged cache is only a miss
        known = _stored().get(key) or read_optima(_cache_file(key))[key]
        if (known.proven or key in _stored()) and still_scores(park, known):
            return known
    return None


def remember(park: Park, optimum: Optimum) -> None:
    key = problem_hash(park)
    if optimum.proven:
        with contextlib.suppress(OSError):  # a home that cannot be written costs time, not results
            write_optima(_cache_file(key), {key: optimum})
