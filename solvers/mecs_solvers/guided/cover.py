"""A capacity check: does a design have enough power and stored energy for each carrier's hardest days?

A carrier's hardest days are the one with its highest load and the one with its most energy. The check adds up what
the units could give on those days, and compares that with what the network cannot supply. It dispatches nothing, so it
takes microseconds for a design, and it can be wrong in both directions.
"""

from typing import NamedTuple

import numpy as np

from mecs_env.features import Floats32, ParkArrays
from mecs_env.support import Floats, Ints

STORE_HOURS = 4  # a store's energy is spread over this many hours to compare it with power
_STEPS, _DAYS = 0, 1  # the first two axes of the check's arrays
_MOST_SPARE_IMPORT = 2  # a network without a limit counts as this many peaks of spare capacity


class Margins(NamedTuple):
    """The capacity margins of a batch of designs.

    Each has shape `(designs, carriers)` and is a fraction of the carrier's peak. A negative margin is a shortfall.

    Attributes:
        without_stores: The least spare power of converters, renewables and the network, in any step.
        with_stores: `without_stores`, plus the stores' power.
        store_energy: The stores' energy beyond the worse day's deficit, spread over `STORE_HOURS`.
        whole_day: The worse day's mean spare power, without the stores.
        n_minus_1: `with_stores`, less the largest unit that can fail.
        independent: `with_stores`, less the converters that have two outputs or whose input cannot be bought.
        drawn: Not a margin: the most that converters can take from this carrier.
    """

    without_stores: Floats32
    with_stores: Floats32
    store_energy: Floats32
    whole_day: Floats32
    n_minus_1: Floats32
    independent: Floats32
    drawn: Floats32

    @property
    def adequacy(self) -> Floats32:
        """The tightest margin while no unit fails: of power, of stored energy, or of a whole day's energy."""
        return np.minimum(np.minimum(self.with_stores, self.store_energy), self.whole_day)


class Cover:
    """The capacity check of one park.

    Its arrays are in single precision, and have the steps first and the designs last. Each sum or minimum then runs
    over whole rows, which is what makes thousands of designs quick.
    """

    def __init__(self, park: ParkArrays) -> None:
        self._step_hours = park.case.step_hours
        need, supply = _hardest_days(park)
        self._need = need.T[..., None].astype(np.float32)  # (steps, 2 days, carriers, 1)
        self._supply = np.ascontiguousarray(supply.T, dtype=np.float32)  # (steps, 2 days, carriers, types)

        # Each of these is (types, carriers), for one unit.
        gives = park.gives_kw / park.peak_kw
        store_power = gives * park.is_store[:, None]
        store_energy = (store_power > 0) * park.store_kwh[:, None] / park.peak_kw
        has_two_outputs = (gives > 0).sum(axis=1) > 1
        is_dependent = park.is_converter & (~park.is_bought[park.input_carrier] | has_two_outputs)
        dependent_power = gives * is_dependent[:, None]
        draws = np.zeros_like(gives)
        draws[np.arange(len(park.units)), park.input_carrier] = park.takes_kw / park.peak_kw[park.input_carrier]
        self._per_unit = np.array([store_power.T, store_energy.T, dependent_power.T, draws.T], dtype=np.float32)

        can_fail = np.array([unit.failure_probability > 0 for unit in park.units])
        highest_power = np.maximum(supply.T.max(axis=(_STEPS, _DAYS)).T, store_power)
        self._lost_in_failure = (highest_power * can_fail[:, None]).astype(np.float32)

    def margins(self, designs: Ints) -> Margins:
        """Return the margins of a batch of designs, given with shape `(designs, types)`."""
        counts = designs.T.astype(np.float32)  # (types, designs)
        steps, days, carriers, types = self._supply.shape
        # For five types in single precision, OpenBLAS also multiplies leftover memory in lanes that it then discards.
        # The result is right, but NumPy would warn of an invalid value now and then.
        with np.errstate(invalid="ignore"):
            supply = (self._supply.reshape(-1, types) @ counts).reshape(steps, days, carriers, -1)
            store_power, store_energy, dependent_power, drawn = self._per_unit @ counts  # each (carriers, designs)
        spare = supply - self._need

        # From here on, each array is (carriers, designs).
        least_spare = spare.min(axis=(_STEPS, _DAYS))
        with_stores = least_spare + store_power
        deficit = -np.minimum(spare, 0).sum(axis=_STEPS, keepdims=True).min(axis=(_STEPS, _DAYS)) * self._step_hours
        lost_by_type = self._lost_in_failure[:, :, None] * (counts > 0)[:, None]  # (types, carriers, designs)
        largest_unit = lost_by_type.max(axis=0)
        return Margins(
            without_stores=least_spare.T,
            with_stores=with_stores.T,
            store_energy=((store_energy - deficit) / STORE_HOURS).T,
            whole_day=spare.mean(axis=_STEPS, keepdims=True).min(axis=(_STEPS, _DAYS)).T,
            n_minus_1=(with_stores - largest_unit).T,
            independent=(with_stores - dependent_power).T,
            drawn=drawn.T,
        )


def _hardest_days(park: ParkArrays) -> tuple[Floats, Floats]:
    """Return the load beyond the import limit, and one unit's supply, on each carrier's two hardest days.

    Both are fractions of the carrier's peak. The load has shape `(carriers, 2 days, steps)`. The supply has shape
    `(types, carriers, 2 days, steps)`, and is 0 for stores.
    """
    by_day = (-1, len(park.case.days), park.case.steps_per_day)
    need_kw = np.where(park.is_bought[:, None], park.load_kw, park.demand_kw).reshape(by_day)
    peak_day, fullest_day = need_kw.max(axis=2).argmax(axis=1), need_kw.sum(axis=2).argmax(axis=1)
    days = np.column_stack([peak_day, fullest_day])[:, :, None]
    need_kw = np.take_along_axis(need_kw, days, axis=1) - park.import_kw[:, None, None]

    # A link is one output of one type, so a CHP unit has two.
    link_kw = np.take_along_axis(park.link_kw.reshape(by_day), days[park.link_carrier], axis=1)
    supply_kw = np.zeros((len(park.units), *need_kw.shape))
    supply_kw[park.link_type, park.link_carrier] = link_kw * ~park.is_store[park.link_type, None, None]
    peak_kw = park.peak_kw[:, None, None]
    return (need_kw / peak_kw).clip(min=-_MOST_SPARE_IMPORT), supply_kw / peak_kw
