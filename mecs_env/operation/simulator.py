"""Simulate many copies of one plant in parallel, each in its own episode."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.model import VALUE, PlantModel
from mecs_env.operation.observer import DrawnYear, Observer
from mecs_env.operation.step.compiled import run_all, step_all
from mecs_env.operation.step.records import BILL, NONE, Episodes, Exchange, History, State, Tables, empty_balance
from mecs_env.operation.step.reference import HighsBalance
from mecs_env.operation.step.rule_kernel import Ruling
from mecs_env.operation.step.transition import observe, take_step
from mecs_env.parks.draws import Draw
from mecs_env.parks.meter import announce_episode, announce_steps
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Floats, Mask
from mecs_env.support.errors import InputError, SolverError, check_whole, suggest

ENGINES = ("fast", "reference")
MAX_BYTES = 16_000_000_000  # the memory limit for the episodes of all copies


class Simulator:
    """Steps a batch of episodes of one plant.

    Args:
        copies: The number of environments.
        days: The length of an episode in days. Default: the whole year.
        wraps: Whether an episode may start on any day, and run on from the year's last day into its first.
        keeps_history: Whether to record the steps for `history`.

    Attributes:
        steps: The number of steps in an episode.
        state: The state of all copies. Its arrays are changed in place.
        steps_taken_over: The number of steps in which the fast engine fell back on HiGHS.
    """

    def __init__(
        self,
        plant: Plant,
        copies: int = 1,
        *,
        days: int | None = None,
        wraps: bool = False,
        actions: str = VALUE,
        engine: str = "fast",
        keeps_history: bool = False,
    ) -> None:
        if engine not in ENGINES:
            raise InputError(f"unknown engine {engine!r}; {suggest(str(engine), ENGINES)}")
        self.model = model = PlantModel(plant, actions)
        self.observer = Observer(model)
        self.copies = copies
        year_days = len(model.calendar.days)
        self.days = year_days if days is None else check_whole(days, "days", 1, year_days)
        self.wraps = wraps
        self.last_start_day = year_days - (1 if wraps else self.days)
        self.steps = self.days * model.calendar.steps_per_day
        self.steps_taken_over = 0
        self.episodes = self._empty_episodes()
        self.state = self._empty_state()
        self._tables = _for_two_years(model.tables) if wraps else model.tables
        self._test_draws: dict[int, Draw] = {}  # by copy, the draw of each episode on the test split
        self._is_fast = engine == "fast"
        self._balance = empty_balance(model.tables, len(model.flows))
        self._highs = HighsBalance(model.scales.peak_kw, min(model.scales.usual_price.values()))
        self._exchange = Exchange(
            actions=np.zeros((copies, len(model.action_names))),
            is_waiting=np.zeros(copies, dtype=bool),
            observations=np.zeros((copies, len(self.observer.names)), dtype=np.float32),
        )
        self._price_of_a_step = np.array([period.price_per_kw / len(period.steps) for period in model.periods])
        self._free_kw = np.array([period.above_kw for period in model.periods])
        self._half_full_kwh = model.tables.stores["room_kwh"] / 2
        self._first_state_features: NDArray[np.float32] | None = None
        self._history: History | None = None
        if keeps_history:
            latest = (getattr(self.state, name) for name in History._fields)
            self._history = History(*(np.zeros((self.steps, *each.shape), each.dtype) for each in latest))

    def _empty_episodes(self) -> Episodes:
        model, observer = self.model, self.observer
        one_copy: dict[str, tuple[tuple[int, ...], type]] = {
            "start": ((), np.int64),
            "signals": ((self.steps, len(model.signals.listed)), np.float64),
            "working": ((self.steps + 1, len(model.plant.units)), np.int16),
            "present": ((self.steps + 1, observer.present_count), np.float32),
            "ahead": ((observer.ahead_count, self.steps + observer.steps_seen), np.float32),
            "period_price": ((len(model.periods),), np.float64),
        }
        size = self.copies * sum(int(np.prod(shape)) * np.dtype(kind).itemsize for shape, kind in one_copy.values())
        if size > MAX_BYTES:
            raise InputError(
                f"{self.copies:,} environments would take {size / 1e9:.0f} GB, past the limit of "
                f"{MAX_BYTES / 1e9:.0f}; use fewer, or episodes of fewer days"
            )
        return Episodes(**{name: np.zeros((self.copies, *shape), kind) for name, (shape, kind) in one_copy.items()})

    def _empty_state(self) -> State:
        model, copies = self.model, self.copies
        return State(
            step=np.full(copies, self.steps),  # so that no copy can step before it has begun
            stored_kwh=np.zeros((copies, len(model.stores))),
            flows=np.zeros((copies, len(model.flows))),
            running=np.zeros((copies, len(model.converters)), dtype=np.int64),
            peak_kw=np.zeros((copies, len(model.periods))),
            tier_excess_kw=np.zeros((copies, len(model.tier_periods))),
            bill=np.zeros(copies, dtype=BILL),
            basis=np.zeros((copies, len(model.tables.carriers)), dtype=np.int64),
        )

    @property
    def observations(self) -> NDArray[np.float32]:
        """The current observations, with shape `(copies, features)`. Each step overwrites them."""
        return self._exchange.observations

    def drawn_for_episode(self, draw: Draw, start_day: int) -> DrawnYear:
        """Return as much of a draw's year as one episode sees, which is quicker if the draw serves no other."""
        calendar = self.model.calendar
        start = start_day * calendar.steps_per_day
        stop = start + self.steps + self.observer.steps_seen
        if stop > calendar.steps:  # it sees the year's first day as well
            return self.observer.drawn_year(draw)
        return self.observer.drawn_steps(draw, range(start, stop))

    def begin(self, copy: int, draw: Draw, start_day: int = 0, year: DrawnYear | None = None) -> None:
        """Start an episode of one copy, with its stores half full. Pass the draw's `year` if it is at hand."""
        announce_episode(draw)
        self._test_draws.pop(copy, None)
        if draw.split == "test":
            self._test_draws[copy] = draw
        year, episodes, state = year or self.observer.drawn_year(draw), self.episodes, self.state
        start = start_day * self.model.calendar.steps_per_day
        end = start + self.steps
        episodes.start[copy] = start
        for of_episode, of_year in (
            (episodes.signals[copy], year.signals),
            (episodes.working[copy], year.working),
            (episodes.present[copy], year.present),
            (episodes.ahead[copy].T, year.ahead.T),
        ):
            _copy_cyclically(of_year, start - year.first_step, of_episode)
        # An episode pays for as much of a billing period as it covers.
        billed = self._tables.billed_period[start:end]
        steps_covered = np.bincount(billed[billed != NONE], minlength=len(self.model.periods))
        episodes.period_price[copy] = steps_covered * self._price_of_a_step

        for values in (state.step, state.flows, state.running, state.tier_excess_kw, state.bill):
            values[copy] = 0
        state.peak_kw[copy] = self._free_kw
        state.stored_kwh[copy] = self._half_full_kwh
        state.basis[copy] = NONE
        self._observe_start(copy)

    def _observe_start(self, copy: int) -> None:
        """Write an episode's first observation. `observe` is slow in Python, and all episodes start in one state."""
        episodes, observer, observation = self.episodes, self.observer, self.observations[copy]
        if self._first_state_features is None:
            observe(self._tables, episodes, self.state, copy, observation)
            self._first_state_features = observation[: observer.first_series - observer.present_count].copy()
        ahead = episodes.ahead[copy, :, : observer.steps_seen].ravel()
        np.concatenate([self._first_state_features, episodes.present[copy, 0], ahead], out=observation)

    def stored_value(self) -> Floats:
        """Return what each copy's stored energy is worth at the usual prices, as the bill counts it, `(copies,)`."""
        tables = self._tables
        return np.asarray(
            self.state.stored_kwh @ tables.stores["usual_price"] * tables.billed_hours / tables.step_hours
        )

    def step(self, actions: NDArray[Any], only: Mask | None = None) -> None:
        """Step every copy, or those in `only`. `actions` has shape `(copies, actions)`, and is clipped to [-1, 1]."""
        tables, exchange, state = self._tables, self._exchange, self.state
        np.minimum(np.maximum(actions, -1.0), 1.0, out=exchange.actions)
        exchange.is_waiting[:] = True if only is None else only
        if state.step.max(where=exchange.is_waiting, initial=0) >= self.steps:
            raise InputError("the episode is over, or has not begun; call reset")
        announce_steps(int(np.count_nonzero(exchange.is_waiting)), self._test_draws.values())

        if not self._is_fast or step_all(tables, self.episodes, state, exchange, self._balance):
            self._step_by_highs()
        self._record()

    def run(self, ruling: Ruling) -> None:
        """Run all copies to their end under the rule, in compiled code. This requires `keeps_history`."""
        assert self._history
        announce_steps(int((self.steps - self.state.step).sum()), self._test_draws.values())
        arguments = self._tables, self.episodes, self.state, self._exchange, self._balance
        while run_all(*arguments, ruling, self._history):
            self._step_by_highs()
            self._record()

    def _step_by_highs(self) -> None:
        """Step the copies that are still waiting."""
        arguments = self._tables, self.episodes, self.state, self._exchange
        for copy in np.flatnonzero(self._exchange.is_waiting).tolist():
            self.steps_taken_over += self._is_fast
            if not take_step(*arguments, copy, self._balance, self._highs):
                raise SolverError("HiGHS could not balance a step; check the case for numbers of wildly different size")

    def _record(self) -> None:
        """Record the last step, as `record` in step/transition.py does. That function would be slow in Python."""
        for name in History._fields if self._history else ():
            getattr(self._history, name)[self.state.step[0] - 1] = getattr(self.state, name)

    def history(self, copy: int) -> History:
        """Return the history of one copy.

        Entries for steps not yet taken are meaningless. All copies must have begun and stepped together.
        """
        assert self._history
        flows, stored_kwh, running = self._history
        return History(flows[:, copy], stored_kwh[:, copy], running[:, copy])


def _for_two_years(tables: Tables) -> Tables:
    """Return the tables with the year's billing periods twice over, for episodes that run past its end."""
    return tables._replace(
        billed_period=np.tile(tables.billed_period, (2, 1)),
        tier_period=np.tile(tables.tier_period, (2, 1)),
        shown_period=np.vstack([tables.shown_period[:-1], tables.shown_period]),
    )


def _copy_cyclically(source: NDArray[Any], start: int, target: NDArray[Any]) -> None:
    """Fill `target` with the rows of `source` from `start` on, wrapping around after the last row."""
    written = 0
    while written < len(target):
        rows = source[start : start + len(target) - written]
        target[written : written + len(rows)] = rows
        start, written = 0, written + len(rows)


def check_actions(actions: Any, shape: tuple[int, ...], names: tuple[str, ...]) -> Floats:
    """Validate the actions, and return them as an array of this shape. `names` labels the last axis."""
    try:
        values = np.asarray(actions, dtype=float)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"an action is an array of numbers of the shape {shape}; got {actions!r:.200}") from None
    if values.shape != shape:
        raise InputError(f"the action must have the shape {shape}, for {', '.join(names)}; got {values.shape}")
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"the action for {names[where[-1]]} is {values[tuple(where)]}; it must be from -1 to 1")
    return values
