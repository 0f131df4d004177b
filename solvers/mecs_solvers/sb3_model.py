"""A user's Stable-Baselines3 model within a run, where it must act and learn as it does in the user's own loop.

A model's saved form has its weights and settings, and nothing of its environment. `SavedModel` therefore also keeps the
statistics of its VecNormalize, and notes the wrappers that it was made under. What it cannot keep, it refuses.

This module is imported only once a user has handed over a model. All that it loads, it has saved itself from that
object; it never opens a user's file.
"""

import copy
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from mecs_env import InputError
from mecs_env.support import seeded_globals
from mecs_solvers.base import Stop
from mecs_solvers.problem import Problem

Env = gym.Env[Any, Any]

_ENDLESS_STEPS = 10**12  # a model learns until the problem ends the run
_MAX_ERROR_LENGTH = 300  # the library's message prints whole spaces
_VECTOR_WRAPPERS_THAT_ONLY_WATCH = (VecMonitor, VecCheckNan, VecVideoRecorder)
_ACTING_WRAPPERS = (gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation)
_LEARNING_WRAPPERS = (gym.RewardWrapper, gym.wrappers.NormalizeReward)


class SavedModel:
    """A model as it was when it was handed over. Each run loads its own copy.

    Args:
        learns: Whether the copies learn within their runs.
        is_pretrained: Whether the user has declared a training. If not, a copy that learns draws new weights.

    Attributes:
        normalisation: The state of the model's VecNormalize, or None if it has none.
    """

    def __init__(self, model: Any, *, learns: bool, is_pretrained: bool) -> None:
        vector_wrappers = list(_vector_wrappers(model.get_env()))
        _refuse_other_vector_wrappers(vector_wrappers)
        vec_normalize = model.get_vec_normalize_env()
        if vec_normalize is None and _has_lost_its_normalisation(model, learns):
            raise InputError(
                "this model was trained on normalised observations or rewards, and was loaded without their "
                "statistics; load both, as in "
                f"{type(model).__name__}.load(FILE, env=VecNormalize.load(STATISTICS, envs))"
            )
        if learns and getattr(model, "replay_buffer", None) is not None and model.replay_buffer.size():
            warnings.warn("each run starts with an empty replay buffer, as a loaded model does", stacklevel=4)

        file = io.BytesIO()
        model.save(file, exclude=["tensorboard_log"])
        self._saved = file.getvalue()
        self._kind = type(model)
        self._environments = model.n_envs
        self._normaliser_kind = type(vec_normalize)
        self.normalisation = copy.deepcopy(vec_normalize.__getstate__()) if vec_normalize else None
        self._is_trained = is_pretrained
        self._draws_new_weights = learns and not is_pretrained
        self._needed_wrappers = _names_of_wrappers(model.get_env(), learns)
        if self._draws_new_weights:
            self._refuse_weights_that_were_set(model)

    def learn(self, make_env: Callable[[], Env], problem: Problem) -> None:
        """Train a copy, on as many environments as the model has, until the problem ends the run."""
        model = self.load([make_env() for _ in range(self._environments)], problem.seed)
        model.set_logger(Logger(None, []))  # the default one leaves a folder behind for every run

        # Schedules, such as DQN's exploration, run as in `model.learn(budget)`, and then stay at their end.
        def follow_budget(steps: int, _total: int) -> None:
            model._current_progress_remaining = max(1 - steps / problem.budget, 0.0)

        model._update_current_progress_remaining = follow_budget
        updates_before = model._n_updates
        try:
            model.learn(_ENDLESS_STEPS)
        except Stop:
            if model._n_updates == updates_before:
                warnings.warn(
                    "the run ended before the model's first update; lower n_steps or learning_starts", stacklevel=1
                )
            raise

    def actor(self, env: Env, seed: int) -> "Actor":
        """Return a copy that acts in this environment, and does not learn."""
        return Actor(self.load([env], seed), env)

    def load(self, envs: list[Env], seed: int) -> Any:
        """Return a copy on these environments."""
        self._check_wrappers(envs[0])
        try:
            vector = self._normalised(DummyVecEnv([lambda env=env: env for env in envs]))  # type: ignore[misc]
            model = self._kind.load(io.BytesIO(self._saved), env=vector, device="cpu", seed=seed, verbose=0)
        except (ValueError, AssertionError) as error:
            raise InputError(
                f"the model does not fit the environment: {str(error)[:_MAX_ERROR_LENGTH]}; "
                "pass the `wrappers` and the arguments that it was trained with, such as max_types and max_carriers"
            ) from None
        if self._draws_new_weights:
            model._setup_model()  # as the constructor does: this seeds the generators, and then draws the weights
        else:
            model.set_random_seed(seed)
        return model

    def _normalised(self, vector: VecEnv) -> VecEnv:
        if self.normalisation is None:
            return vector
        normaliser: VecNormalize = object.__new__(self._normaliser_kind)
        normaliser.__setstate__(copy.deepcopy(self.normalisation))
        normaliser.set_venv(vector)
        return normaliser

    def _check_wrappers(self, env: Env) -> None:
        wrappers = list(_wrappers(env))
        present = {type(wrapper).__name__ for wrapper in wrappers}
        if missing := [name for name in self._needed_wrappers if name not in present]:
            raise InputError(f"the model's own environment is wrapped in {', '.join(missing)}; add that to `wrappers`")
        if _takes_masks(self._kind) and not env.has_wrapper_attr("action_masks"):
            raise InputError(f"{self._kind.__name__} needs its action masks; add its ActionMasker to `wrappers`")
        for wrapper in wrappers:
            # Running statistics begin with a count just above 0.
            if (
                self._is_trained
                and isinstance(wrapper, gym.wrappers.NormalizeObservation)
                and wrapper.obs_rms.count < 1
            ):
                raise InputError(
                    "NormalizeObservation would start without the statistics of the model's training; in `wrappers`, "
                    "give a function that makes one and sets its `obs_rms` to a copy of those"
                )

    def _refuse_weights_that_were_set(self, model: Any) -> None:
        """Refuse a model that has taken no step, yet whose weights are not as its constructor drew them.

        With a seed, we can draw them again. Without one, we know only those that are alike for all seeds, such as
        biases that start at 0.
        """

        def new_weights(seed: int) -> dict[str, Any]:
            with seeded_globals(seed):
                twin = self._kind.load(io.BytesIO(self._saved), device="cpu", seed=seed, verbose=0)
                twin._setup_model()
            return dict(twin.policy.state_dict())

        if model.seed is None:
            one, other = new_weights(0), new_weights(1)
            known = {name: weights for name, weights in one.items() if weights.equal(other[name])}
        else:
            known = new_weights(model.seed)
        actual = model.policy.state_dict()
        # The tolerance is for sums that depend on the number of threads.
        if not all(actual[name].cpu().allclose(weights, atol=1e-5) for name, weights in known.items()):
            raise InputError(
                "this model's weights were changed after it was made, and each run would draw new ones; to keep them, "
                "pass learn=True and pretrained=Pretrained(SECONDS, EVALUATIONS), with what they cost"
            )


class Actor:
    """A loaded model that acts. Its normalisation is frozen, and it gets its masks and its recurrent state."""

    def __init__(self, model: Any, env: Env) -> None:
        self._model = model
        self._normaliser = model.get_vec_normalize_env()
        self._masks = env.get_wrapper_attr("action_masks") if _takes_masks(type(model)) else None
        self._action_noise = getattr(model.action_noise, "base_noise", model.action_noise)  # that of one environment
        self._explores = False
        self._state = None
        self._steps = 0

    def start_episode(self, *, explores: bool) -> None:
        """Take the likeliest actions from now on, or else explore by the model's own means, as it does in training."""
        self._explores = explores
        self._state = None
        self._steps = 0
        if self._action_noise is not None:
            self._action_noise.reset()

    def __call__(self, observation: Any) -> Any:
        model = self._model
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        if self._explores and model.use_sde and self._is_time_for_new_noise():
            model.policy.reset_noise()
        masks = {"action_masks": self._masks()} if self._masks else {}
        is_start = np.array([self._steps == 0])
        action, self._state = model.predict(observation, self._state, is_start, not self._explores, **masks)
        self._steps += 1
        if self._explores and self._action_noise is not None:
            noisy = model.policy.scale_action(action) + self._action_noise()  # on the scale from -1 to 1
            action = model.policy.unscale_action(noisy.clip(-1, 1))
        return action

    def _is_time_for_new_noise(self) -> bool:
        """Under gSDE, noise is a fixed function of the observation until it is drawn again."""
        every = self._model.sde_sample_freq
        return bool(self._steps == 0 or (every > 0 and self._steps % every == 0))


def _takes_masks(kind: Any) -> bool:
    return "action_masks" in inspect.signature(kind.predict).parameters


def _vector_wrappers(vector: VecEnv | None) -> Iterator[VecEnvWrapper]:
    while isinstance(vector, VecEnvWrapper):
        yield vector
        vector = vector.venv


def _wrappers(env: Env) -> Iterator[Env]:
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _refuse_other_vector_wrappers(wrappers: list[VecEnvWrapper]) -> None:
    """A run repeats one VecNormalize, and no other wrapper of a vector environment."""
    altering = [wrapper for wrapper in wrappers if not isinstance(wrapper, _VECTOR_WRAPPERS_THAT_ONLY_WATCH)]
    normalisers = [wrapper for wrapper in altering if isinstance(wrapper, VecNormalize)]
    if lost := [type(wrapper).__name__ for wrapper in altering if wrapper not in normalisers[:1]]:
        raise InputError(
            f"the model's {', '.join(lost)} would be left behind; train with a Gymnasium wrapper in its place and add "
            "that to `wrappers`, or pass a function from an observation to an action"
        )


def _names_of_wrappers(vector: VecEnv | None, learns: bool) -> list[str]:
    """Return the wrappers that a model cannot do without, as far as its environment is there to be seen."""
    inner = vector.unwrapped if vector is not None else None
    if not isinstance(inner, DummyVecEnv):
        return []
    kinds = _ACTING_WRAPPERS + _LEARNING_WRAPPERS if learns else _ACTING_WRAPPERS
    return [type(wrapper).__name__ for wrapper in _wrappers(inner.envs[0]) if isinstance(wrapper, kinds)]


def _has_lost_its_normalisation(model: Any, learns: bool) -> bool:
    """Return whether a model that has no VecNormalize was trained under one that it needs.

    A saved model does not say so, but it keeps its last observation, and under VecNormalize also the original of that.
    An off-policy model without VecNormalize keeps the observation before the last in that place. Two observations of
    our environments always share some numbers other than 0, and an observation and its normalised form share none.
    """
    last, original = model._last_obs, model._last_original_obs
    is_off_policy = hasattr(model, "replay_buffer")
    if original is None or not model.num_timesteps:
        return False
    if last is None:  # it was loaded onto a plain environment, which drops the last observation
        return not is_off_policy
    if is_off_policy and model.get_env() is not None:
        return False
    pairs = [(last[key], original[key]) for key in last] if isinstance(last, dict) else [(last, original)]
    if all(np.array_equal(*pair) for pair in pairs):  # at most its rewards were normalised
        return learns and not is_off_policy
    return any(raw.any() and not ((seen == raw) & (raw != 0)).any() for seen, raw in pairs)
