"""Code shared by mecs/Operate-v0 and its vector environment: arguments, spaces, episodes and rewards."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Design
from mecs_env.dispatch.watch import note_solve
from mecs_env.envs.park_pool import ParkPool
from mecs_env.operation.draws import SCORED_DRAWS
from mecs_env.operation.observer import BOUND, DrawnYear
from mecs_env.operation.simulator import Simulator
from mecs_env.operation.step.records import BILL
from mecs_env.parks.bundled_plants import PLANT_NAMES
from mecs_env.parks.draws import MAX_DRAW, Draw, check_split
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.support.arrays import Floats, Mask
from mecs_env.support.errors import InputError, check_whole, suggest

_OPTIONS = ("split", "draw", "start_day")
_MAX_EPISODES_PER_YEAR = 10**9


class Episode(NamedTuple):
    draw: Draw
    start_day: int


def plant_from(plant: PlantLike | None, case: PlantLike | None, design: Design | None, failures: bool | None) -> Plant:
    if plant is not None and case is not None:
        raise InputError("give only one of plant and case")
    source = next(each for each in (plant, case, PLANT_NAMES[0]) if each is not None)
    return load_plant(source, design, failures=failures)


def check_training(training: object) -> bool:
    if not isinstance(training, bool | np.bool_):
        raise InputError(f"training must be True or False; got {training!r}")
    return bool(training)


def spaces(simulator: Simulator) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Return the observation space and the action space of one environment."""
    observations = gym.spaces.Box(-BOUND, BOUND, (len(simulator.observer.names),), np.float32)
    return observations, gym.spaces.Box(-1, 1, (len(simulator.model.action_names),), np.float32)


class YearPool(ParkPool[DrawnYear]):
    """Chooses the episodes of a simulator, and keeps the drawn years that will serve again.

    To draw a year takes as long as thousands of steps of a batch. Training therefore takes its episodes from a pool of
    years, as the design environments do with parks. All environments of a batch share the pool.

    Args:
        split: The split of the episodes whose options name none.
        training, episodes_per_year: As `OperateEnv` describes them.
    """

    def __init__(self, simulator: Simulator, split: str, training: bool, episodes_per_year: int | None) -> None:
        if episodes_per_year is None:
            episodes_per_year = simulator.model.plant.days // simulator.days if training else 1
        episodes_per_year = check_whole(episodes_per_year, "episodes_per_year", 1, _MAX_EPISODES_PER_YEAR)
        if episodes_per_year > 1 and not training:
            raise InputError("episodes_per_year reuses drawn years, which only training may; add training=True")
        super().__init__(episodes_per_year, is_short_list=split != "train")
        self._simulator, self._split, self._reuses_years = simulator, split, episodes_per_year > 1

    def __getstate__(self) -> dict[str, Any]:
        """Leave the years out of a copy or a pickle. They are large, and can be drawn again."""
        return vars(self) | {"_alive": OrderedDict()}

    def next_episode(self, options: Mapping[str, Any], rng: np.random.Generator) -> tuple[Episode, DrawnYear]:
        """Return the episode for a reset, and its year. Whatever the options do not specify is drawn at random."""
        simulator = self._simulator
        for key in options:
            if key not in _OPTIONS:
                raise InputError(f"unknown reset option '{key}'; {suggest(str(key), _OPTIONS)}")
        split = check_split(options.get("split", self._split))
        number = options.get("draw", self.choose(split, MAX_DRAW if split == "train" else SCORED_DRAWS, rng))
        start_day = options.get("start_day", rng.integers(simulator.last_start_day + 1))
        draw = Draw(split, check_whole(number, "draw", 0, MAX_DRAW))
        episode = Episode(draw, check_whole(start_day, "start_day", 0, simulator.last_start_day))

        may_come_again = self._reuses_years or split != "train" or "draw" in options
        if not may_come_again:
            return episode, simulator.drawn_for_episode(*episode)
        if (year := self.find(draw)) is None:
            self.keep(draw, year := simulator.observer.drawn_year(draw))
        return episode, year


class Accounts:
    """Steps a simulator, and tracks the reward and the `info` of each of its environments.

    If `settles` is true, an episode pays for the stored energy that it has used up, and is credited for what it has
    added. The amount is booked in the step in which the energy moves. A lump sum in the last step would give the same
    return, but a learner that bootstraps from the last observation would count the stored energy twice.
    """

    def __init__(self, simulator: Simulator, settles: bool) -> None:
        self._simulator, self._settles = simulator, settles
        self._reference_cost = simulator.model.cost_of_a_step
        self._draws, self._start_days = np.zeros((2, simulator.copies), dtype=np.int64)
        self._settlements = np.zeros(simulator.copies)

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The values of each key of `info`, with shape `(environments,)`. The next step overwrites them."""
        bill = self._simulator.state.bill
        columns = {name: bill[name] for name in BILL.names or ()}
        columns["draw"], columns["start_day"] = self._draws, self._start_days
        if self._settles:
            columns["settlement"] = self._settlements
        return columns

    def begin(self, env: int, episode: Episode, year: DrawnYear) -> None:
        note_solve()  # a solver of designs that simulates the plant is a white box
        self._simulator.begin(env, *episode, year)
        self._draws[env], self._start_days[env] = episode.draw.number, episode.start_day
        self._settlements[env] = 0.0

    def step(self, actions: Floats, only: Mask | None = None) -> None:
        value_before = self._simulator.stored_value() if self._settles else None
        self._simulator.step(actions, only)
        if value_before is not None:
            self._settlements = value_before - self._simulator.stored_value()

    def rewards(self) -> Floats:
        """Return the rewards of the last step, `(environments,)`."""
        return np.asarray((self._simulator.state.bill["total"] + self._settlements) / -self._reference_cost)
