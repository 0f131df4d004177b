"""The best designs known, from which regret is measured. They score runs; no solver can import them.

An optimum is filed under a hash of its problem's content, so a renamed park keeps its optimum and a changed one does
not. Those of the bundled parks are *stored* in the package. Others are *remembered* in the user's cache once proven.
"""

import contextlib
import functools
import hashlib
import math
import os
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from mecs_env import Evaluator, InputError, Scorer
from mecs_env.parks import Park
from mecs_env.support import finite, read_json, write_json
from mecs_solvers.exact import TOLERANCE, gap_to
from mecs_solvers.run import prove_within

FORMAT = 1
STORED = Path(__file__).parent / "stored_optima"
_HASH_DIGITS = 32


@dataclass(frozen=True)
class Optimum:
    """The best design known for a park.

    Attributes:
        proven: Whether the fast engine is proven to score no design lower.
        seconds: The time that the search for it took.
        milp_bound: No design costs less than this in the full MILP. Older files do not have it.
        bound: The fast engine scores no design lower than this. Older files do not have it.
    """

    counts: list[int]
    objective: float
    feasible: bool
    proven: bool
    seconds: float
    milp_bound: float | None = None
    bound: float | None = None

    @property
    def gap(self) -> float:
        """How far the objective may lie above the true optimum, as a share."""
        return 0.0 if self.proven else gap_to(self.objective, self.bound or -math.inf)


def problem_hash(park: Park) -> str:
    """Return the key of a park's optimum: a hash of its case and of the targets that its scenario applies."""
    targets = park.case.targets_for(park.scenario).model_dump_json(exclude_defaults=True)
    return hashlib.sha256(f"{park.case.content_hash()} {targets}".encode()).hexdigest()[:_HASH_DIGITS]


def prove(park: Park, time_limit: float) -> Optimum:
    """Return the best design that `exact` finds within this many seconds, proven or not."""
    run = prove_within(park.case, park.scenario, time_limit)
    assert run.proof is not None
    return Optimum(
        counts=list(run.best.design.values()),
        objective=run.best.objective,
        feasible=run.best.feasible,
        proven=run.proof.complete,
        seconds=run.seconds,
        milp_bound=finite(run.proof.milp_bound),
        bound=finite(run.proof.bound),
    )


def first_guess(park: Park, scorer: Scorer, time_limit: float) -> Optimum:
    """Return the optimum of a park's typical days with another scorer's score, as the first design known for that."""
    started = time.perf_counter()
    counts = prove(park, time_limit).counts
    result = scorer.evaluate(park.case.design(counts))
    return Optimum(counts, result.objective, result.feasible, proven=False, seconds=time.perf_counter() - started)


def read_optima(path: Path) -> dict[str, Optimum]:
    """Return a file's optima by their keys."""
    try:
        return {key: Optimum(**fields) for key, fields in read_json(path, FORMAT)["optima"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this file of optima is damaged") from None


def write_optima(path: Path, optima: Mapping[str, Optimum], **facts: str) -> None:
    """Write optima by their keys. `facts` are further keys of the file, such as the command that made it."""
    by_key = {key: asdict(optimum) for key, optimum in optima.items()}
    write_json(path, {"format": FORMAT, **facts, "optima": by_key})


@functools.cache
def _stored() -> dict[str, Optimum]:
    return {key: optimum for path in sorted(STORED.glob("*.json")) for key, optimum in read_optima(path).items()}


def stored(park: Park) -> Optimum | None:
    """Return the best design that ships with the package for this park, or None."""
    return _stored().get(problem_hash(park))


def _cache_file(key: str) -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mecs-gym"
    return Path(os.environ.get("MECS_CACHE_DIR") or default) / "optima" / f"{key}.json"


def still_scores(park: Park, known: Optimum) -> bool:
    """Return whether today's engine gives a known design the objective that is on record."""
    objective = Evaluator(park.case, park.scenario).evaluate(park.case.design(known.counts)).objective
    return math.isclose(objective, known.objective, rel_tol=TOLERANCE)


def recall(park: Park) -> Optimum | None:
    """Return a stored best design or a remembered optimum, if its design still scores what is on record."""
    key = problem_hash(park)
    with contextlib.suppress(ValueError, TypeError, KeyError, OSError):  # a damaged cache is only a miss
        known = _stored().get(key) or read_optima(_cache_file(key))[key]
        if (known.proven or key in _stored()) and still_scores(park, known):
            return known
    return None


def remember(park: Park, optimum: Optimum) -> None:
    """Keep an optimum in the user's cache, if it is proven."""
    key = problem_hash(park)
    if optimum.proven:
        with contextlib.suppress(OSError):  # a home that cannot be written costs time, not results
            write_optima(_cache_file(key), {key: optimum})
