"""The compiled entry points: the fast engine's step of all environments, and the controllers' calculations."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.step import simplex
from mecs_env.operation.step.capacity_forecast import CapacityForecast, lack_kwh, look_ahead
from mecs_env.operation.step.plan_kernel import Planning, follow_plan
from mecs_env.operation.step.records import Balance, Episodes, Exchange, History, State, Tables
from mecs_env.operation.step.rule_kernel import Ruling, follow_rule
from mecs_env.operation.step.transition import record, take_step
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compiled, hash_of_code

Observations = NDArray[np.float32]


def _compile(source_hash: str) -> tuple[Any, ...]:
    """Compile the step and the controllers' calculations, each with the hash of this folder's code in its closure."""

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
    def rule_all(tables: Tables, ruling: Ruling, seen: Observations, actions: Floats) -> None:
        """Write each environment's action under the rule."""
        _ = source_hash
        for env in range(len(seen)):
            follow_rule(tables, ruling, env, seen[env], actions[env])

    @compiled
    def plan_all(planning: Planning, seen: Observations, actions: Floats) -> None:
        """Write each environment's action under the plan."""
        _ = source_hash
        for env in range(len(seen)):
            follow_plan(planning, env, seen[env], actions[env])

    @compiled
    def find_lacks(
        tables: Tables, outlook: CapacityForecast, seen: Observations, load_factor: float, lacks: Floats
    ) -> None:
        """Write each store's part of the next day's shortfall without its carrier's largest unit that may fail."""
        _ = source_hash
        look_ahead(tables, outlook, seen)
        for store in range(len(lacks)):
            lacks[store] = lack_kwh(tables, outlook, store, load_factor, 1)

    return step_all, rule_all, plan_all, find_lacks


def _compile_a_run(source_hash: str) -> Any:
    """Compile `run_all`.

    It calls the other compiled functions by their global names, since having one in its closure would defeat the cache.
    """

    @compiled
    def run_all(
        tables: Tables,
        episodes: Episodes,
        state: State,
        exchange: Exchange,
        lp: Balance,
        ruling: Ruling,
        history: History,
    ) -> int:
        """Step all environments under the rule until the end or a failed solve. Return the number that failed."""
        _ = source_hash
        while state.step[0] < len(history.flows):
            rule_all(tables, ruling, exchange.observations, exchange.actions)
            for env in range(len(state.step)):
                exchange.is_waiting[env] = True
            failed: int = step_all(tables, episodes, state, exchange, lp)
            if failed:
                return failed
            record(state, history)
        return 0

    return run_all


_SOURCE_HASH = hash_of_code(Path(__file__).parent)
step_all, rule_all, plan_all, find_lacks = _compile(_SOURCE_HASH)
run_all = _compile_a_run(_SOURCE_HASH)
