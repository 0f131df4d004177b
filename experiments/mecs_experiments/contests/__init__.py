"""The kinds of comparison. Each is one module behind the protocol `Contest`, and no other code asks which is running.

protocol.py has the protocol, and parts.py the values that pass through it. docs/changing-the-code.md shows how to add
one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecs_env import InputError
from mecs_env.support import suggest
from mecs_experiments.contests.cases import CaseParks, first_few
from mecs_experiments.contests.design import Design
from mecs_experiments.contests.expansion import Expansion
from mecs_experiments.contests.fronts import Fronts
from mecs_experiments.contests.operated_design import OperatedDesign
from mecs_experiments.contests.operation import Operation
from mecs_experiments.contests.parts import (
    Column,
    Entry,
    Exhibit,
    Instance,
    Line,
    Note,
    OwnCode,
    ParkTable,
    RunSpec,
    StoredPark,
)
from mecs_experiments.contests.protocol import Basis, Contest, NoReference

__all__ = [
    "CONTESTS",
    "Basis",
    "CaseParks",
    "Column",
    "Contest",
    "Entry",
    "Exhibit",
    "Instance",
    "Line",
    "NoReference",
    "Note",
    "OwnCode",
    "ParkTable",
    "RunSpec",
    "StoredPark",
    "contest_for",
    "contest_named",
    "first_few",
    "read_park_table",
    "register",
]

CONTESTS: dict[str, Contest] = {}


def register(contest: Contest) -> None:
    """Make a contest known by its name. It is asked before the earlier ones whether it claims a table of parks."""
    CONTESTS[contest.name] = contest


def contest_named(name: str) -> Contest:
    if name not in CONTESTS:
        raise InputError(f"no contest is registered as '{name}'; {suggest(name, CONTESTS)}")
    return CONTESTS[name]


def _stated(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the keys that say nothing, which any table may have: those that are None, empty, or `front = false`.

    Arrays become lists.
    """
    plain = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in keys.items()}
    return {
        key: value
        for key, value in plain.items()
        if not (value is None or (key in ("front", "scenarios") and value in (False, [], ())))
    }


def contest_for(keys: Mapping[str, Any]) -> Contest:
    """Return the contest that a table of parks names or implies."""
    keys = _stated(keys)
    if "contest" in keys:
        return contest_named(str(keys["contest"]))
    return next(contest for contest in reversed(CONTESTS.values()) if contest.claims(keys))


def read_park_table(keys: Any) -> ParkTable:
    """Check one entry of a study's list `parks` against the schema of its contest."""
    if not isinstance(keys, Mapping):
        raise InputError(
            f"each entry of `parks` is a table, such as {{'case': ...}}, or {{'family': [cases]}} for a list of cases; "
            f"got {type(keys).__name__}"
        )
    contest = contest_for(keys)
    return contest.parks.model_validate(_stated(keys) | {"contest": contest.name})


register(Design())
register(Fronts())
register(OperatedDesign())
register(Operation())
register(Expansion())
