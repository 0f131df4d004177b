"""What `gym.make` and `gym.make_vec` call for mecs/Tradeoff-v0. They prove its caps, which `mecs_env` cannot."""

import warnings
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv

from mecs_env import Caps, Case, InputError, Point, load_case
from mecs_env.envs import DEFAULT_CASE, TradeoffEnv, make_vector
from mecs_env.parks import CaseLike
from mecs_env.tradeoff import CapsLike, TradeoffEvaluator
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.problem import MAX_BUDGET
from mecs_solvers.tradeoff.caps import caps_or_warn
from mecs_solvers.tradeoff.problem import TradeoffProblem
from mecs_solvers.tradeoff.run import find_front_solver, run_front_solver


def _env_on(scorer: TradeoffEvaluator | TradeoffProblem, horizon: int, render_mode: str | None) -> TradeoffEnv:
    return TradeoffEnv(scorer, partial(_proven_points, scorer.case, scorer.scenario, scorer.caps), horizon, render_mode)


def _proven_points(case: Case, scenario: int | None, caps: Caps) -> list[Point]:
    problem = TradeoffProblem(case, scenario=scenario, budget=MAX_BUDGET, caps=caps)
    front = run_front_solver(find_front_solver("exact"), problem)
    if front.ended.startswith(INTERRUPTED):
        raise KeyboardInterrupt
    if not front.proven:
        warnings.warn(f"the front of {case.name} is the best that was found, since {front.ended}", stacklevel=3)
    return front.points


def make_env(
    case: CaseLike | None = None,
    scenario: int | None = None,
    *,
    caps: CapsLike | None = None,
    horizon: int = 1,
    evaluator: TradeoffProblem | None = None,
    render_mode: str | None = None,
    engine: str = "fast",
) -> TradeoffEnv:
    if evaluator is None:
        park = load_case(DEFAULT_CASE if case is None else case)
        caps = caps_or_warn(park, scenario) if caps is None else caps
        return _env_on(TradeoffEvaluator(park, scenario, caps, engine), horizon, render_mode)
    if not isinstance(evaluator, TradeoffProblem):
        raise InputError(f"the evaluator of mecs/Tradeoff-v0 is a TradeoffProblem; got {type(evaluator).__name__}")
    if any(argument is not None for argument in (case, scenario, caps)) or engine != "fast":
        raise InputError("the evaluator has its own case, scenario and caps, and its own engine; leave those out")
    return _env_on(evaluator, horizon, render_mode)


make_env.metadata = TradeoffEnv.metadata  # type: ignore[attr-defined]


def make_vector_env(num_envs: int = 1, **arguments: Any) -> VectorEnv[Any, Any, Any]:
    """Its rewards are `(environments, 2)`. The caps are proven once, and not in each worker."""
    if "group_size" in arguments:
        raise InputError("mecs/Tradeoff-v0 has one park and no native batch; leave out group_size")
    first = make_env(**{key: value for key, value in arguments.items() if key not in ("workers", "autoreset_mode")})
    if arguments.get("evaluator") is None:
        arguments |= {"case": first.case, "caps": first.caps}
    vector: Any = make_vector(make_env, num_envs, **arguments)
    vector.reward_space, vector.reward_dim = first.reward_space, first.reward_dim
    vector.pareto_front = first.pareto_front
    return vector  # type: ignore[no-any-return]
