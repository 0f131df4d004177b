"""The observation of a plant: the names of all features, and the values of those that actions do not affect.

An observation has three parts. First comes the plant's state, which `step/transition.py` writes. Then come the other
features of the present step. Last come the series that are seen a day ahead, each for the present step (`+0`) and for
the steps after it. Past the year's end, those series continue with its first day.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.operation.draws import working_units, year_of
from mecs_env.operation.model import PlantModel
from mecs_env.operation.signals import CONSTANT
from mecs_env.operation.step.records import NONE
from mecs_env.parks.draws import Draw
from mecs_env.support.arrays import Floats

BOUND = 1e4  # features are clipped to this; only a price or a demand this far from its usual size is affected
HOURS_AHEAD = 24
DAYS_A_WEEK = 7


class DrawnYear(NamedTuple):
    """One draw, with the fields of `Episodes` for the steps of its whole year, or for some from `first_step` on."""

    signals: Floats
    working: NDArray[np.int16]
    present: NDArray[np.float32]
    ahead: NDArray[np.float32]
    first_step: int


class Observer:
    """Defines the features of a plant's observation, and computes those that actions do not affect.

    Attributes:
        steps_seen: The number of values of each series in an observation.
        names: The names of all features, in order.
        first_series: The index at which the series begin in an observation.
    """

    def __init__(self, model: PlantModel) -> None:
        self.model = model
        calendar, tables = model.calendar, model.tables
        self.steps_seen = 1 + round(HOURS_AHEAD / calendar.step_hours)
        self._fixed_present = self._calendar_features() | self._period_features()
        self._fixed_ahead = {
            f"{name}.counted": (periods != NONE).astype(float)
            for name, periods in zip(model.charges, tables.billed_period.T, strict=True)
            if (periods == NONE).any()
        }

        signals = model.signals.listed[CONSTANT + 1 :]
        state = [f"{name}.level" for name in model.stores]
        for name, min_load in zip(model.converters, tables.converters["min_load"], strict=True):
            state.append(f"{name}.running" if min_load else f"{name}.last_input")
        state += [f"{name}.peak" for name in model.charges]
        present = [*self._fixed_present, *(f"{name}.working" for name in model.plant.units)]
        present += [signal.name for signal in signals if signal.is_forecast]
        ahead = [f"{signal.name}_forecast" if signal.is_forecast else signal.name for signal in signals]
        ahead += self._fixed_ahead
        self.names = (*state, *present, *(f"{name}+{steps}" for name in ahead for steps in range(self.steps_seen)))
        self.present_count, self.ahead_count = len(present), len(ahead)
        self.first_series = len(state) + len(present)
        self._positions = {name: position for position, name in enumerate(self.names)}
        self._last: tuple[Draw, DrawnYear] | None = None

    def __deepcopy__(self, memo: object) -> "Observer":
        return self  # only its cache changes

    def positions(self, owners: list[str], feature: str) -> list[int]:
        """Return the index in an observation of one feature of each of these types, carriers or charges."""
        return [self._positions[f"{owner}.{feature}"] for owner in owners]

    def series(self, name: str) -> slice | None:
        """Return the slice of an observation that holds a series, or None if it is constant and therefore omitted."""
        first = self._positions.get(f"{name}+0")
        return None if first is None else slice(first, first + self.steps_seen)

    def _calendar_features(self) -> dict[str, Floats]:
        """Return the time of day, week and year, each as a sine and a cosine. Weeks start on the year's first day."""
        calendar = self.model.calendar
        days = np.arange(calendar.steps) / calendar.steps_per_day
        features = {}
        for name, length in {"day": 1, "week": DAYS_A_WEEK, "year": len(calendar.days)}.items():
            features[f"{name}.sine"] = np.sin(2 * math.pi * days / length)
            features[f"{name}.cosine"] = np.cos(2 * math.pi * days / length)
        return features

    def _period_features(self) -> dict[str, Floats]:
        """Return two features for each demand charge.

        They are the fraction of its billing period that is left, and the fraction of the observed steps that lie in
        that period.
        """
        tables = self.model.tables
        steps = np.arange(self.model.calendar.steps)
        features = {}
        for number, name in enumerate(self.model.charges):
            shown = tables.shown_period[:-1, number]
            left = np.zeros(len(steps))
            for period in np.unique(shown[shown != NONE]):
                counted = self.model.periods[period].steps
                left[shown == period] = 1 - np.searchsorted(counted, steps[shown == period]) / len(counted)
            changes = np.append(1 + np.flatnonzero(np.diff(shown)), len(steps))
            steps_to_change = changes[np.searchsorted(changes, steps, side="right")] - steps
            features[f"{name}.period_left"] = left
            features[f"{name}.period_seen"] = np.minimum(steps_to_change / self.steps_seen, 1.0)
        return features

    def drawn_year(self, draw: Draw) -> DrawnYear:
        """Return the year of a draw. The last one is cached, since many controllers often run on the same draw."""
        last = self._last
        if last is None or last[0] != draw:
            last = self._last = draw, self.drawn_steps(draw, range(self.model.calendar.steps))
        return last[1]

    @cached_property
    def _only_truth(self) -> Floats:
        """The signals of a plant that has only one year."""
        calendar = self.model.calendar
        return self.model.signals.truth(calendar, range(calendar.steps))

    def drawn_steps(self, draw: Draw, span: range) -> DrawnYear:
        """Return consecutive steps of a draw's year. They are the same as in `drawn_year`, and take less time."""
        plant, signals, steps = self.model.plant, self.model.signals, slice(span.start, span.stop)
        year = year_of(plant, draw)
        truth = self._only_truth[:, steps] if plant.year else signals.truth(year, span)  # (signals, steps)
        working = working_units(plant, year, draw, span)
        present = [values[steps] for values in self._fixed_present.values()]
        present += [units / count for units, count in zip(working.T, plant.units.values(), strict=True)]
        present += [values for signal, values in zip(signals.listed, truth, strict=True) if signal.is_forecast]
        ahead = signals.forecasts(year, draw, truth, span)[CONSTANT + 1 :]
        ahead += [values[steps] for values in self._fixed_ahead.values()]
        return DrawnYear(truth.T, working, _features(present, span).T, _features(ahead, span), span.start)


def _features(rows: list[Floats], span: range) -> NDArray[np.float32]:
    """Return the rows as an observation holds them, with shape `(features, steps)`."""
    features = np.array(rows, dtype=np.float32).reshape(len(rows), len(span))
    return features.clip(-BOUND, BOUND, out=features)
