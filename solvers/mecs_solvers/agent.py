"""Any agent of our environments as a solver. A Stable-Baselines3 model is known by its methods."""

import inspect
import io
import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from mecs_env import InputError
from mecs_solvers.problem import Pretrained, Problem, Stop
from mecs_solvers.registry import Search

_ENDLESS = 10**12
_FRUITLESS = 50  # episodes in a row without a new design, after which an agent that does not learn is done
_SCHEDULES = {"learning_rate", "clip_range", "clip_range_vf"}

Wrapper = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


def agent_solver(
    agent: Any,
    env: str,
    *,
    pretrained: Pretrained | None = None,
    learn: bool | None = None,
    wrappers: Sequence[Wrapper] = (),
    **arguments: Any,
) -> Search:
    """Make a solver of a Stable-Baselines3 model, or of a function from an observation to an action.

    Each run gets a copy of the model as it is now, seeded by the run, so nothing carries over between runs. A model
    that does not learn takes its likeliest actions in the first episode, and draws them in later ones. Schedules
    stay at their start, since the number of steps is not known beforehand.

    Args:
        env: The id of the environment that it acts in, such as `mecs/Refine-v1`.
        pretrained: What its training cost. A model that has trained must say, and reports mark it.
        learn: Whether a model learns within the budget. None: unless it is pretrained.
        wrappers: Put around the environment in turn, as in the agent's training.
        arguments: For `gym.make`, such as `horizon`.
    """
    if (
        not isinstance(env, str)
        or not (env := env.removeprefix("mecs_env:")).startswith("mecs/")
        or env not in gym.registry
    ):
        raise InputError(f"env must be the id of one of our environments, such as 'mecs/Refine-v1'; got {env!r}")
    is_model = all(hasattr(agent, method) for method in ("learn", "predict", "save", "load"))
    if isinstance(agent, type) or hasattr(getattr(agent, "__self__", None), "learn"):
        raise InputError("pass the model itself, and neither its class nor its method `predict`")
    if pretrained is not None and not isinstance(pretrained, Pretrained):
        raise InputError(f"pretrained must be Pretrained(seconds, evaluations); got {pretrained!r}")
    if not is_model and (learn or not callable(agent)):
        raise InputError("an agent is a Stable-Baselines3 model, or a function of an observation, which cannot learn")
    if is_model and agent.num_timesteps and pretrained is None:
        steps = agent.num_timesteps
        raise InputError(f"this model has trained for {steps:,} steps; pass pretrained=Pretrained(SECONDS, {steps})")
    if is_model and agent.get_vec_normalize_env() is not None:
        raise InputError("the model's VecNormalize would be left behind; train it without, or pass a function")
    learns = is_model and (pretrained is None if learn is None else learn)
    return _AgentSolver(_Frozen(agent) if is_model else agent, env, pretrained, learns, tuple(wrappers), arguments)


class _Frozen:
    """A model as its own saved bytes. Those hold the time of day, so `identity` says what it is."""

    def __init__(self, model: Any) -> None:
        model.save(file := io.BytesIO(), exclude=["tensorboard_log"])
        self._kind, self._saved = type(model), file.getvalue()
        plain = {key: value for key, value in vars(model).items() if isinstance(value, int | float | str)}
        plain = {key: value for key, value in plain.items() if key[0] != "_" and key != "start_time"}
        given = inspect.signature(type(model)).parameters.keys() - {"policy", "env", "device", "tensorboard_log"}
        settings = {key: getattr(model, key, None) for key in sorted(given)}  # noise and such are objects
        for key in settings.keys() & _SCHEDULES:
            if callable(schedule := settings[key]):
                settings[key] = [schedule(left) for left in (1, 0.5, 0)]
        self.identity = [type(model), plain, settings, dict(model.policy.state_dict())]

    def __mecs_identity__(self) -> object:
        return self.identity

    def thaw(self, env: gym.Env[Any, Any], seed: int) -> Any:
        try:
            model = self._kind.load(io.BytesIO(self._saved), env=env, device="cpu", seed=seed, verbose=0)
        except ValueError as error:
            raise InputError(f"the model does not fit the environment: {str(error)[:300]}") from None
        model.set_random_seed(seed)
        return model


def _learn(model: Any) -> None:
    from stable_baselines3.common.logger import Logger

    model.set_logger(Logger(None, []))  # the default one leaves a folder behind for every run
    before = model._n_updates
    try:
        model.learn(_ENDLESS)
    except Stop:
        if model._n_updates == before:
            warnings.warn(
                "the run ended before the model's first update; lower n_steps or learning_starts", stacklevel=1
            )
        raise


class _AgentSolver:
    __name__ = "agent"

    def __init__(
        self,
        agent: Any,
        env: str,
        pretrained: Pretrained | None,
        learns: bool,
        wrappers: Sequence[Wrapper],
        arguments: dict[str, Any],
    ) -> None:
        self._agent, self._env, self._pretrained, self._learns = agent, env, pretrained, learns
        self._wrappers, self._arguments = wrappers, arguments

    def __call__(self, problem: Problem) -> None:
        env = gym.make(self._env, evaluator=problem, disable_env_checker=True, **self._arguments)
        for wrapper in self._wrappers:
            env = wrapper(env)
        problem.pretrained = self._pretrained
        model = self._agent.thaw(env, problem.seed) if isinstance(self._agent, _Frozen) else None
        if model and self._learns:
            _learn(model)
        latest = 0
        for episode in itertools.count():
            before, state, is_over = problem.evaluations, None, False
            observation, _ = env.reset(seed=None if episode else problem.seed)
            while not is_over:
                if model:
                    action, state = model.predict(observation, state, np.array([state is None]), not episode)
                else:
                    action = self._agent(observation)
                observation, _, terminated, truncated, _ = env.step(action)
                is_over = terminated or truncated
            latest = episode if problem.evaluations > before else latest
            if episode - latest >= _FRUITLESS:
                return
