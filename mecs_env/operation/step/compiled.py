"""The compiled calls: a step of all environments, which is the fast engine, and what controllers work out in a step."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step import simplex
from mecs_env.operation.step.jit import compiled
from mecs_env.operation.step.prospect import Prospect, lack_kwh, look_ahead
from mecs_env.operation.step.records import Balance, Episodes, Exchange, Records, State, Tables
from mecs_env.operation.step.ruling import follow_rule
from mecs_env.operation.step.stepping import take_step
from mecs_env.support.arrays import Floats

Observations = NDArray[np.float32]


def _compile(source_hash: str) -> tuple[Any, ...]:
    """Numba compiles a cached function again only if its own file or its closure changes, and not if a callee does.

    So each holds the hash of this folder's code in its closure.
    """

    @compiled
    def step_all(tables: Tables, episodes: Episodes, state: State, exchange: Exchange, lp: Balance) -> int:
        """Step each waiting environment, and return the number of those whose solve failed."""
        _ = source_hash
        failed = 0
        for env in range(len(state.step)):
            if exchange.is_waiting[env] and not take_step(tables, episodes, state, exchange, env, lp, simplex.solve):
                failed += 1
        return failed

    @compiled
    def rule_all(
        tables: Tables, prospect: Prospect, stores: Records, charges: Records, seen: Observations, actions: Floats
    ) -> None:
        """Write each environment's action under the rule. The first axis of the last four is the environment."""
        _ = source_hash
        for env in range(len(seen)):
            follow_rule(tables, prospect, stores[env], charges[env], seen[env], actions[env])

    @compiled
    def find_lacks(tables: Tables, prospect: Prospect, seen: Observations, load_factor: float, lacks: Floats) -> None:
        """Look ahead, and write what each store would lack without the largest unit of its carrier."""
        _ = source_hash
        look_ahead(tables, prospect, seen)
        for store in range(len(lacks)):
            lacks[store] = lack_kwh(tables, prospect, store, load_factor, 1)

    return step_all, rule_all, find_lacks


_SOURCE = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
step_all, rule_all, find_lacks = _compile(hashlib.sha256(_SOURCE).hexdigest())
