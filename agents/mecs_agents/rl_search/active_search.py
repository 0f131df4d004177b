"""How the trained network searches one park.

A run is a sequence of episodes, each of which ends when it has long found nothing better. The first evaluations are
made one at a time. Later ones come in rounds, after each of which a copy of the network takes one step of the policy
gradient on that round's outcomes. That adapts it to the park, as in active search (Bello et al., 2017).
"""

import copy
from collections.abc import Container, Sequence

import numpy as np
import torch
from pydantic import Field

from mecs_agents.rl_search.learning import LARGEST_GRADIENT, advantages
from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.rl_search.state import SearchState, Tried
from mecs_env.envs import AnyDesignEnv, AnyRefineEnv
from mecs_env.features import Floats32, Padding
from mecs_env.support import Ints, Schema
from mecs_solvers import Problem

_DRAWS = 32  # from which the likeliest new designs are taken
_HEATING = 1.5  # while too few draws are new, the temperature rises by this factor
_HOTTEST = 100.0
_ONE_AT_A_TIME = 20  # evaluations
_ROUND = 8  # designs


class RlSearchSettings(Schema):
    patience: float = Field(
        4.0, gt=0, description="Evaluations without improvement, per type, after which a new episode starts."
    )
    learning_rate: float = Field(
        1e-4, ge=0, le=1, description="Learning rate of the adaptation to the park. With 0, the weights stay fixed."
    )
    restart_temperature: float = Field(
        2.0, gt=0, le=_HOTTEST, description="Temperature at which the first design of each later episode is drawn."
    )
    draws: int = Field(
        32, ge=_ROUND, le=4096, description="Number of draws from which a round takes its likeliest new designs."
    )


def likeliest_new(
    network: SearchNetwork, state: SearchState, padding: Padding, seen: Sequence[Container[tuple[int, ...]]]
) -> Ints:
    """Return a design for each search, `(searches, types)`: the likeliest among some draws that it has not seen.

    The first draw takes the likeliest count of each type in turn, and is the first design of a search. A search that
    draws nothing new draws again at a higher temperature, and in the end repeats a design.
    """
    chosen, waiting, temperature = state.best_counts.copy(), np.arange(len(seen)), 1.0
    while len(waiting) and temperature < _HOTTEST:
        temperatures = torch.tensor([0.0, *[temperature] * (_DRAWS - 1)])
        with torch.no_grad():
            counts, log_probability, _ = network.propose(state.take(waiting), padding, _DRAWS, temperatures)
        preference = log_probability.numpy().astype(float)
        preference[~state.has_design[waiting], 0] = np.inf
        is_seen = [
            [tuple(design) in seen[search] for design in draws]
            for search, draws in zip(waiting.tolist(), counts.tolist(), strict=True)
        ]
        preference[np.array(is_seen)] = -np.inf
        chosen[waiting] = counts[np.arange(len(waiting)), preference.argmax(axis=1)]
        waiting, temperature = waiting[np.all(is_seen, axis=1)], temperature * _HEATING
    return chosen


class ActiveSearch:
    """One run on one park. It uses torch's global generator, and leaves the network that it is given unchanged.

    Args:
        env: Evaluates the designs on `problem`, and observes their outcomes.
        description: Any observation of the park.
    """

    def __init__(
        self,
        network: SearchNetwork,
        problem: Problem,
        env: AnyDesignEnv | AnyRefineEnv,
        description: Floats32,
        settings: RlSearchSettings,
    ) -> None:
        self._network, self._env, self._settings = copy.deepcopy(network), env, settings
        self._optimizer: torch.optim.Optimizer | None = None  # made when it is needed, since that takes a second
        self._padding = Padding(len(problem.lower), len(problem.case.carriers))
        self._first_state = SearchState.first([problem.case], description[None], self._padding)
        self._seen: set[tuple[int, ...]] = set()
        self._temperature = 1.0

    def run(self) -> None:
        """Search until the problem ends the run."""
        state = self._first_state
        while True:
            if len(self._seen) < _ONE_AT_A_TIME:
                (design,) = likeliest_new(self._network, state, self._padding, [self._seen])
                state = state.after(self._try(design))
            elif state.failures[0] >= self._settings.patience * self._padding.types:
                state = self._restarted()
            else:
                state = self._after_a_round(state)

    def _try(self, counts: Ints) -> Tried:
        self._seen.add(design := tuple(counts.tolist()))
        if isinstance(self._env, AnyRefineEnv):
            observation, info = self._env.reset(options={"design": design})
        else:
            observation, *_, info = self._env.step(self._env.action_for(design))
        return Tried(observation[None], counts[None], np.array([info["log_objective"]]))

    def _restarted(self) -> SearchState:
        """Return the state after a first design that is drawn at random, so that it may have other technologies."""
        self._temperature = 1.0
        with torch.no_grad():
            proposals = self._network.propose(self._first_state, self._padding, 1, self._settings.restart_temperature)
        return self._first_state.after(self._try(proposals.counts[0, 0]))

    def _after_a_round(self, state: SearchState) -> SearchState:
        designs = self._new_designs(state)
        outcomes = [self._try(design) for design in designs]
        weights = advantages(state, np.array([[outcome.score[0] for outcome in outcomes]]), few=1)
        if self._settings.learning_rate and weights.any():
            self._optimizer = self._optimizer or torch.optim.Adam(
                self._network.parameters(), self._settings.learning_rate
            )
            with torch.enable_grad():
                proposals = self._network.propose(state, self._padding, len(designs), given=designs[None])
                self._optimizer.zero_grad()
                (-torch.as_tensor(weights, dtype=torch.float32) * proposals.log_probability).mean().backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self._network.parameters(), LARGEST_GRADIENT)
            self._optimizer.step()
        for outcome in sorted(outcomes, key=lambda each: -each.score[0]):
            state = state.after(outcome)
        return state

    def _new_designs(self, state: SearchState) -> Ints:
        """Return the likeliest new designs among some draws, `(designs, types)`, or else the best design again.

        The temperature follows the search: it rises while new designs are scarce, and falls while they are plentiful.
        """
        draws = self._settings.draws
        with torch.no_grad():
            counts, log_probability, _ = self._network.propose(state, self._padding, draws, self._temperature)
        likeliest_first = counts[0, np.argsort(-log_probability[0].numpy(), kind="stable")].tolist()
        new = [design for design in dict.fromkeys(map(tuple, likeliest_first)) if design not in self._seen]
        if len(new) < _ROUND:
            self._temperature = min(self._temperature * _HEATING, _HOTTEST)
        elif len(new) > draws / 2:
            self._temperature = max(self._temperature / _HEATING, 1.0)
        return np.array(new[:_ROUND]) if new else state.best_counts
