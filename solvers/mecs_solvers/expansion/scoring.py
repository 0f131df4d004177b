"""What a policy does on some paths, and the bound that no policy beats on a path."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from mecs_env.envs import ExpandBatch, ExpandEnv
from mecs_env.expansion import StagedPark
from mecs_env.support import Floats, Ints, Mask, one_blas_thread, one_torch_thread, seeded_globals
from mecs_solvers.expansion.policy import Policy
from mecs_solvers.run import prove_within

PROOF_SECONDS = 60.0
_PATHS_AT_ONCE = 16  # small enough for a progress bar to move


class Histories(NamedTuple):
    """One episode for each path.

    Attributes:
        designs, purchases: `(paths, stages, types)`, the units that were owned, and those of them that were new.
        objectives, feasible: `(paths, stages)`, each stage's objective for one year, and whether it met all targets.
        totals: `(paths,)`, the present value of all stages.
    """

    designs: Ints
    purchases: Ints
    objectives: Floats
    feasible: Mask
    totals: Floats


def run_paths(
    park: StagedPark,
    policy: Policy,
    paths: Sequence[Floats],
    seed: int = 0,
    on_done: Callable[[int], object] = lambda _: None,
) -> Histories:
    """Run a policy in mecs/Expand-v0. The global random generators are seeded first, and are restored afterwards."""
    env, at_once, parts = ExpandEnv(park, **policy.padding), 1 if policy.is_users else _PATHS_AT_ONCE, []
    with one_blas_thread(), one_torch_thread(), seeded_globals(seed):
        for first in range(0, len(paths), at_once):
            parts.append(_run_batch(env, policy, paths[first : first + at_once]))
            on_done(first + len(parts[-1].totals))
    return Histories(*map(np.concatenate, zip(*parts, strict=True)))


def _run_batch(env: ExpandEnv, policy: Policy, paths: Sequence[Floats]) -> Histories:
    batch = ExpandBatch(env, len(paths), 1, 1, AutoresetMode.DISABLED)
    observations, _ = batch.reset(options={"path": list(paths)})
    act, stages = policy.start(batch), []
    for _ in range(env.horizon):
        owned = batch.simulator.situation(np.arange(len(paths))).owned
        observations, *_, info = batch.step(act(observations))
        designs = np.column_stack([info["design"][name] for name in env.case.equipment])
        stages.append((designs, designs - owned, info["objective"], info["feasible"]))
    designs, purchases, objectives, feasible = (np.stack(each, axis=1) for each in zip(*stages, strict=True))
    return Histories(designs, purchases, objectives, feasible, info["total"])


def path_bound(park: StagedPark, path: Floats, seconds: float = PROOF_SECONDS) -> float:
    """Return a total that no policy beats on this path.

    It is that of a planner who knows each stage's factors, may return equipment, and pays for each type the lowest
    price that it has had so far. A proof that is not complete within `seconds` gives its bound.
    """
    lowest_prices = np.minimum.accumulate(park.price_factors(path))
    bounds = []
    for stage in range(park.stages):
        case = park.stage_case(path[stage + 1], lowest_prices[stage], park.installed[stage])
        proof = prove_within(case, park.scenario, seconds).proof
        assert proof
        bounds.append(proof.bound)
    return float(park.weights @ bounds)
