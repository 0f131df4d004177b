"""mecs/Operate-v0: operate a plant step by step, with uncertain forecasts and random failures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Design
from mecs_env.envs.operate_shared import Accounts, Episode, YearPool, check_training, plant_from, spaces
from mecs_env.envs.park_env import Info, StorableEnv, check_render_mode
from mecs_env.operation.model import VALUE
from mecs_env.operation.outcome import trace_of
from mecs_env.operation.simulator import Simulator, check_actions
from mecs_env.parks.draws import check_split
from mecs_env.parks.plant import PlantLike

Vector = NDArray[np.float32]


class OperateEnv(StorableEnv):
    """An environment in which an agent controls a plant's stores and peak imports.

    The agent makes the decisions that affect later steps. All other flows follow from the cheapest balance of each
    step.

    ## Action space
    A `Box` from -1 to 1, named by `action_names`. There is a value for each type of store, or with `actions="power"`
    a power, and an allowance for each demand charge. Actions outside that range are clipped.

    ## Observation space
    A flat `Box` of scale-free features, named by `observation_names`: the plant's state, the calendar, the working
    units, the present step, and the forecasts and prices of the next 24 hours.

    ## Rewards
    The negative of the step's total cost, divided by `reference_cost`. `info` has that `total`, and its parts
    `running_cost`, `demand_charges` (which are in the running cost) and `unserved_kwh`.

    ## Starting state
    A new draw of forecasts and failures, and for a bundled plant a new year. Stores are half full. The options `split`,
    `draw` and `start_day` of `reset` choose an episode.

    ## Episode end
    It is truncated after the year, or after `days`. It never terminates.

    ## Training
    Short episodes that stay within the year seldom see its first and last weeks, and reward an agent for emptying the
    stores. With `training=True`, an episode starts on any day and wraps round the year's end, and it pays for the
    stored energy that it uses up, at the usual prices. That payment is `info["settlement"]`. It is part of the reward,
    but not of `total`. Short training episodes also share their years, since it takes longer to draw a year than to
    step through a week. They come from a pool of 32 years, whose members are slowly replaced by new ones.

    Args:
        plant: A bundled name such as `plants/01`, which is the default, or a `Plant`.
        case: The path of a case with a full year, as an alternative to `plant`.
        design: The number of units of each type. Default: a bundled plant's own design.
        failures: Whether units fail. Default: they do, unless a given `Plant` says otherwise.
        days: The length of an episode in days. The episode starts on a random day. Default: the whole year.
        actions: The meaning of a store's action: `value` or `power`.
        split: The split of the draws: `train`, `validation` or `test`. The last two have four fixed draws each. On a
            user's own case, all splits have the same true demand, and differ only in their forecasts and failures.
        engine: The engine that solves each step: `fast`, or `reference` for HiGHS.
        training: Whether episodes wrap round the year and settle their stored energy. Use it to train an agent.
        episodes_per_year: With `training`, the number of episodes that a year of the train split serves on average.
            With 1, every episode has a new year. Default: as many episodes as fit into a year, such as 52 of 7 days.

    Attributes:
        reference_cost: The cost of a step's mean demand at the usual prices.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        plant: PlantLike | None = None,
        case: PlantLike | None = None,
        design: Design | None = None,
        failures: bool | None = None,
        days: int | None = None,
        actions: str = VALUE,
        split: str = "train",
        engine: str = "fast",
        render_mode: str | None = None,
        training: bool = False,
        episodes_per_year: int | None = None,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        check_split(split)
        self.plant = plant_from(plant, case, design, failures)
        self._simulator = Simulator(
            self.plant,
            days=days,
            wraps=check_training(training),
            actions=actions,
            engine=engine,
            keeps_history=render_mode is not None,
        )
        self._pool = YearPool(self._simulator, split, training, episodes_per_year)
        self._accounts = Accounts(self._simulator, settles=training)
        self.observation_space, self.action_space = spaces(self._simulator)
        self.observation_names = self._simulator.observer.names
        self.action_names = self._simulator.model.action_names
        self.reference_cost = self._simulator.model.cost_of_a_step
        self._episode: Episode | None = None

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Vector, Info]:
        super().reset(seed=seed)
        if seed is not None:
            self._pool.empty()
        self._episode, year = self._pool.next_episode(options or {}, self.np_random)
        self._accounts.begin(0, self._episode, year)
        return self._simulator.observations[0].copy(), self._info()

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, Info]:
        simulator = self._simulator
        self._accounts.step(check_actions(action, (len(self.action_names),), self.action_names))
        is_over = simulator.state.step.item() == simulator.steps
        return simulator.observations[0].copy(), self._accounts.rewards().item(), False, is_over, self._info()

    def _info(self) -> Info:
        return {key: values.item() for key, values in self._accounts.columns.items()}

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from mecs_env.envs.operate_rendering import render_week

        if self._episode is None:
            return render_week(None, 0)
        simulator = self._simulator
        days_done = max(simulator.state.step.item() - 1, 0) // simulator.model.calendar.steps_per_day
        return render_week(
            trace_of(simulator, 0, self._episode.draw), self._episode.start_day, days_done, simulator.wraps
        )
