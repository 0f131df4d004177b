"""Any agent of our environments as a solver.

The agent plays episodes in an environment whose evaluator is the run's Problem, so each design that it tries counts
against the budget. A Stable-Baselines3 model is recognised by its methods, and `sb3_model.py` deals with it.

A study's fingerprint of such a solver holds the names of `_AgentSolver` and `_Frozen`, and the names and order of the
former's attributes. Changing one would make stored run folders refuse to resume.
"""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from mecs_env import InputError
from mecs_env.case import MAX_CARRIERS, MAX_TYPES
from mecs_env.features import Padding
from mecs_env.support import is_model, reset_memory
from mecs_solvers.base import RL_FROM_SCRATCH, Pretrained, Search, Stop, check_learned_by
from mecs_solvers.problem import ONLY_REPEATS, Problem

_MAX_EPISODES_WITHOUT_NEW_DESIGN = 50  # in a row; an agent that does not learn is then done
# These settings may be functions of the share of training that remains, and are compared at a few such shares.
_SCHEDULES = {"learning_rate", "clip_range", "clip_range_vf"}
_SCHEDULE_SAMPLES = (1, 0.5, 0)
_PADDED = ("mecs/Design-v1", "mecs/Refine-v1")
_PADDING_ARGUMENTS = {"max_types", "max_carriers", "tight_padding"}

Env = gym.Env[Any, Any]
Wrapper = Callable[[Env], Env]


def agent_solver(
    agent: Any,
    env: str,
    *,
    pretrained: Pretrained | None = None,
    learned_by: str | None = None,
    learn: bool | None = None,
    wrappers: Sequence[Wrapper] = (),
    **arguments: Any,
) -> Search:
    """Make a solver of a Stable-Baselines3 model, or of a function from an observation to an action.

    Each run gets a copy of the model as it is now, with its VecNormalize, so nothing carries over between runs. A new
    model that learns runs as if it had been made with the run's seed, and then told to `learn(budget)`. A model that
    does not learn takes its likeliest actions in the first episode, and explores by its own means in later ones. A
    function or object with a method `reset()` has that called before each episode.

    Args:
        env: The id of the environment that it acts in, such as `mecs/Refine-v1`.
        pretrained: What its training cost. A model that has trained must say, and reports mark it.
        learned_by: How a pretrained agent learned, for reports: "RL on other parks" or "imitation".
        learn: Whether a model learns within the budget. None: unless it is pretrained.
        wrappers: Put around the environment in turn, as in the agent's training.
        arguments: For `gym.make`, such as `horizon`. Without wrappers, the padding defaults to the model's own.
    """
    if isinstance(env, str):
        env = env.removeprefix("mecs_env:")
    if not (isinstance(env, str) and env.startswith("mecs/") and env in gym.registry):
        raise InputError(f"env must be the id of one of our environments, such as 'mecs/Refine-v1'; got {env!r}")
    if isinstance(agent, type) or hasattr(getattr(agent, "__self__", None), "learn"):
        raise InputError("pass the model itself, and neither its class nor its method `predict`")
    if pretrained is not None and not isinstance(pretrained, Pretrained):
        raise InputError(f"pretrained must be Pretrained(seconds, evaluations); got {pretrained!r}")
    check_learned_by(learned_by, pretrained)
    if not is_model(agent) and (learn or not callable(agent)):
        raise InputError("an agent is a Stable-Baselines3 model, or a function of an observation, which cannot learn")
    if is_model(agent) and agent.num_timesteps and pretrained is None:
        steps = agent.num_timesteps
        raise InputError(f"this model has trained for {steps:,} steps; pass pretrained=Pretrained(SECONDS, {steps})")
    learns = is_model(agent) and (pretrained is None if learn is None else learn)
    if is_model(agent):
        if env in _PADDED and not wrappers and not _PADDING_ARGUMENTS & arguments.keys():
            arguments |= _padding_of(agent)
        agent = _Frozen(agent, learns=learns, is_pretrained=pretrained is not None)
    return _AgentSolver(agent, env, pretrained, learns, tuple(wrappers), arguments, learned_by)


def _padding_of(model: Any) -> dict[str, int]:
    """Return the arguments that give an environment the model's padding.

    The default padding needs none. Stating it would change the fingerprint by which a stored study knows the solver.
    """
    try:
        padding = Padding.of_observation(model.observation_space.shape, math.prod(model.action_space.shape or ()))
    except InputError:
        return {}  # the run will say what does not fit
    sizes = padding.types, padding.carriers
    return {} if sizes == (MAX_TYPES, MAX_CARRIERS) else dict(zip(("max_types", "max_carriers"), sizes, strict=True))


class _Frozen:
    """A saved model, and what a study's fingerprint should hash of it. The saved bytes hold the time of day."""

    def __init__(self, model: Any, *, learns: bool, is_pretrained: bool) -> None:
        from mecs_solvers.sb3_model import SavedModel

        self.saved = SavedModel(model, learns=learns, is_pretrained=is_pretrained)
        self._identity = _identity_of(model)
        if normalisation := self.saved.normalisation:
            # The spaces carry random generators, and the last observation and reward decide nothing.
            left_out = {"observation_space", "action_space", "obs_spaces", "old_obs", "old_reward", "reset_infos"}
            self._identity.append({key: value for key, value in normalisation.items() if key not in left_out})

    def __mecs_identity__(self) -> object:
        return self._identity


def freeze(model: Any) -> Any:
    """Return a trained model in a form that a study can send and recognise. Its `saved` is a `SavedModel`."""
    return _Frozen(model, learns=False, is_pretrained=True)


def is_frozen(agent: Any) -> bool:
    return isinstance(agent, _Frozen)


def _identity_of(model: Any) -> list[object]:
    """Return what decides a model's actions: its class, its plain attributes, its settings and its weights."""
    attributes = {
        key: value
        for key, value in vars(model).items()
        if isinstance(value, int | float | str) and not key.startswith("_") and key != "start_time"
    }
    # Some settings, such as action noise, are objects. The constructor's parameters name them all.
    parameters = inspect.signature(type(model)).parameters.keys() - {"policy", "env", "device", "tensorboard_log"}
    settings = {key: getattr(model, key, None) for key in sorted(parameters)}
    for key in settings.keys() & _SCHEDULES:
        schedule = settings[key]
        if callable(schedule):
            settings[key] = [schedule(remaining) for remaining in _SCHEDULE_SAMPLES]
    weights = {name: tensor.clone() for name, tensor in model.policy.state_dict().items()}  # the user may train on
    return [type(model), attributes, settings, weights]


class _AgentSolver:
    """The search function that `agent_solver` returns. `agent` is a `_Frozen` model or a function."""

    __name__ = "agent"
    _learned_by: str | None = None  # an instance has it only if it is stated, which keeps older fingerprints

    def __init__(
        self,
        agent: Any,
        env: str,
        pretrained: Pretrained | None,
        learns: bool,
        wrappers: Sequence[Wrapper],
        arguments: dict[str, Any],
        learned_by: str | None,
    ) -> None:
        self._agent = agent
        self._env = env
        self._pretrained = pretrained
        self._learns = learns
        self._wrappers = wrappers
        self._arguments = arguments
        if learned_by:
            self._learned_by = learned_by

    def __call__(self, problem: Problem) -> None:
        problem.pretrained = self._pretrained
        problem.learned_by = RL_FROM_SCRATCH if self._learns and not self._pretrained else self._learned_by
        if not isinstance(self._agent, _Frozen):
            _play(problem, self._make_env(problem), self._agent, lambda episode: reset_memory(self._agent))
        elif self._learns:
            self._agent.saved.learn(lambda: self._make_env(problem), problem)
        else:
            self._play_model(problem)

    def _make_env(self, problem: Problem) -> Env:
        env = gym.make(self._env, evaluator=problem, disable_env_checker=True, **self._arguments)
        for wrapper in self._wrappers:
            env = wrapper(env)
        return env

    def _play_model(self, problem: Problem) -> None:
        """Let the model act, and warn if it runs out of new designs before the budget is spent."""
        env = self._make_env(problem)
        actor = self._agent.saved.actor(env, problem.seed)
        try:
            _play(problem, env, actor, lambda episode: actor.start_episode(explores=episode > 0))
        except Stop:
            if problem.ended == ONLY_REPEATS:
                _warn_of_repeats(problem)
            raise
        _warn_of_repeats(problem)


def _warn_of_repeats(problem: Problem) -> None:
    warnings.warn(
        f"the model only repeated itself after {problem.evaluations:,} of {problem.budget:,} evaluations; to spend "
        "the rest, raise `horizon`, or give a TD3 or DDPG model an `action_noise`",
        stacklevel=1,
    )


def _play(problem: Problem, env: Env, act: Callable[[Any], Any], on_episode: Callable[[int], object]) -> None:
    """Play episodes until the problem ends the run, or many in a row have brought no new design."""
    latest_with_new_design = 0
    for episode in itertools.count():
        evaluations_before = problem.evaluations
        observation, _ = env.reset(seed=problem.seed if episode == 0 else None)
        on_episode(episode)
        is_over = False
        while not is_over:
            observation, _, terminated, truncated, _ = env.step(act(observation))
            is_over = terminated or truncated
        if problem.evaluations > evaluations_before:
            latest_with_new_design = episode
        if episode - latest_with_new_design >= _MAX_EPISODES_WITHOUT_NEW_DESIGN:
            return
