"""The solver `mpc`: model predictive control.

In each step it plans the next 24 hours with an LP, and applies the first step.

It reads the observations that every controller gets, and the plant's model. The plan corrects each forecast by the
current error, which decays with the errors' autocorrelation, and assumes that the working units keep working. No store
or network flows in both directions in one step. A one-day plan on a single forecast takes too many risks, so a few
tuned settings make it more conservative:

- a *margin* on the forecasts, which grows with their uncertainty;
- a *floor* in each store, whose energy earns a value in each hour that it is kept;
- a *reserve*, which raises that floor and its value while the carrier's units would fall short, assuming the loss of
  the largest unit that can fail;
- an *end value* for the energy that is left after the last step;
- a *weight* on raising a billed peak, and *patience*: a peak that is only forecast may never come, and one that is
  paid for stays paid, so the plan ignores a part of each later import;
- a *certain peak*, below which nothing is shaved, since a later day of the billing period will need it.

The plan may run a unit below its minimum load, but the plant cannot. `_MinimumLoads` corrects the requested powers and
the reserve for that.

The best settings depend on the plant, so the solver tries a few changes, each on the same training year, and keeps
those that lower that year's total.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from mecs_env.operation import MAX_DRAW, NONE, POWER, Draw, Observer, Outlook, PlanningLp, ReserveEstimator
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.base import MAX_STEPS, WHITE
from mecs_solvers.control.controller import Act, Controller, Observations
from mecs_solvers.control.peaks import least_billed_kw
from mecs_solvers.control.problem import ControlProblem
from mecs_solvers.control.scoring import run_years

_PEAKS_A_CHARGE = 2  # one for the current billing period, and one for the next
_LEAST_GAIN = 2e-4  # a change that saves less than this fraction of a year's total is rejected
_LEAST_LOAD = 1e-6  # a planned input below this fraction of a unit's capacity is rounding error
_SURPLUS_FACTOR = 1.01  # observations are rounded, and a request just short of the surplus would leave the unit off

# The values that tuning tries, in order. It follows one sequence of values for a setting while the total improves.
_Ladders = dict[str, tuple[tuple[float, ...], ...]]
_FOR_PEAKS: _Ladders = {"patience": ((1.0, 1.5), (0.1,)), "certain_peak": ((1.1, 1.3),)}
_FOR_ENERGY: _Ladders = {"floor_value": ((0.002,), (0.03,)), "margin": ((0.4,), (-0.4,))}


class Settings(Schema):
    steps: int = Field(
        80_000,
        ge=0,
        le=MAX_STEPS,
        description="Maximum number of simulated steps used to tune the settings that are not given.",
    )
    margin: float = Field(
        0.0,
        description=(
            "Safety margin that is added to forecast demand and subtracted from forecast sun and wind, in standard "
            "deviations of the forecast error."
        ),
    )
    floor: float = Field(
        0.5,
        ge=0,
        le=1,
        description=(
            "Storage floor: the level that the plan prefers to keep in each store, as a fraction of its usable energy."
        ),
    )
    floor_value: float = Field(
        0.01,
        gt=0,
        description=(
            "Hourly reward for each kWh kept below the storage floor, as a fraction of the carrier's mean price."
        ),
    )
    reserve: float = Field(
        2.0,
        ge=0,
        description=(
            "Energy kept in store for a failure, as a multiple of the next day's shortfall without the largest unit "
            "that can fail."
        ),
    )
    load_factor: float = Field(
        1.1,
        gt=0,
        description="Factor applied to the forecast load when the next day's shortfall is computed for `reserve`.",
    )
    reserve_value: float = Field(
        0.5,
        gt=0,
        description=(
            "Hourly reward for each kWh kept below the storage floor while a reserve is needed, as a fraction of the "
            "carrier's mean price."
        ),
    )
    end_value: float = Field(
        1.0,
        gt=0,
        description=(
            "Value of each kWh left in a store at the end of the plan, as a multiple of the carrier's mean price."
        ),
    )
    peak_weight: float = Field(0.3, gt=0, description="Fraction of each demand charge that the plan counts as a cost.")
    patience: float = Field(
        0.5,
        ge=0,
        description=(
            "Amount subtracted from future imports when the plan computes the billed peak, in standard deviations of "
            "the demand forecast error."
        ),
    )
    certain_peak: float = Field(
        0.0,
        ge=0,
        description=(
            "Peak import treated as already billed, as a multiple of the lowest billed peak on the typical days."
        ),
    )


def mpc(problem: ControlProblem, settings: Settings) -> None:
    problem.tier = WHITE
    plant = problem.plant
    billed_kw = least_billed_kw(plant)
    draw = Draw("train", int(problem.rng.integers(MAX_DRAW)))

    def controller(care: Settings) -> Controller:
        return Controller(partial(_start, care, billed_kw), POWER)

    def total(care: Settings) -> float:
        return run_years(plant, controller(care), [draw], problem.seed)[0].total

    ladders = (_FOR_PEAKS if billed_kw else {}) | _FOR_ENERGY
    left_open = {name: values for name, values in ladders.items() if name not in settings.model_fields_set}
    years = min(problem.budget, settings.steps) // plant.steps
    # Submit only at the end, since scoring this controller at checkpoints would be slow.
    problem.submit(controller(_tuned(settings, left_open, total, years) if years > 1 and left_open else settings))


def _tuned(start: Settings, ladders: _Ladders, total: Callable[[Settings], float], years: int) -> Settings:
    """Return the best settings found in at most `years` calls of `total`."""
    best, best_total, years_left = start, total(start), years - 1
    for name, directions in ladders.items():
        before = best
        for values in directions:
            for value in values[:years_left] if best is before else ():
                changed = best.model_copy(update={name: value})
                changed_total, years_left = total(changed), years_left - 1
                if changed_total > best_total - _LEAST_GAIN * abs(best_total):
                    break
                best, best_total = changed, changed_total
    return best


def _start(care: Settings, billed_kw: dict[str, float], observer: Observer, envs: int) -> Act:
    planners = [_Planner(observer, care, billed_kw) for _ in range(envs)]
    return lambda observations: np.array([plan(each) for plan, each in zip(planners, observations, strict=True)])


class _MinimumLoads:
    """Corrections to a plan whose units may run below their minimum loads.

    A store takes no more than the requested power. If a unit's minimum load yields more than the plan has a use for,
    and the surplus cannot be vented, the step leaves the unit off. The stores then drain, and demand goes unserved.
    """

    def __init__(self, observer: Observer, store_rows: Ints) -> None:
        model = observer.model
        self._tables, self._store_rows = model.tables, store_rows
        carriers = model.plant.case.carriers.values()
        # By store, whether its carrier can neither vent a surplus nor import a shortfall.
        self._is_isolated = np.array([not each.vent and each.import_price is None for each in carriers])[store_rows]
        self._least_kw = model.tables.converters["min_load"] * model.tables.converters["unit_kw"]

    def surplus_kw(self, flows_kw: Floats, signals: Floats) -> Floats:
        """Return what each store's carrier gains if the units of one planned step rise to their minimum loads."""
        converters = self._tables.converters
        input_kw = flows_kw[converters["column"]]
        units = np.ceil(input_kw / converters["unit_kw"] - _LEAST_LOAD)
        rise_kw = (units * self._least_kw - input_kw.clip(min=0)).clip(min=0)
        return np.asarray(self._supply(signals).clip(min=0) @ rise_kw)

    def reserve_kwh(self, signals: Floats) -> Floats:
        """Return the energy that each store needs to replace or to feed one unit at its minimum load for a step.

        Only the units that supply an isolated store count, since venting or import balances the other carriers.
        """
        supply_kw = self._supply(signals) * self._least_kw
        counts = (supply_kw[self._is_isolated] > 0).any(axis=0)
        return np.asarray(np.abs(supply_kw[:, counts]).max(axis=1, initial=0.0) * self._tables.step_hours)

    def _supply(self, signals: Floats) -> Floats:
        """Return what a kW of each converter's input adds to each store's carrier, `(stores, converters)`."""
        tables, entries = self._tables, self._tables.entries
        supply = np.zeros((len(tables.carriers), len(tables.columns)))
        supply[entries["row"], entries["column"]] = entries["supply"] * signals[entries["supply_signal"]]
        return supply[self._store_rows][:, tables.converters["column"]]


class _Planner:
    """The controller of one environment."""

    def __init__(self, observer: Observer, care: Settings, billed_kw: dict[str, float]) -> None:
        self._observer, self._care = observer, care
        self._model = model = observer.model
        self._horizon = PlanningLp(model, observer.steps_seen, _PEAKS_A_CHARGE * len(model.charges))

        self._lookout = ReserveEstimator(observer, model.plant.failing_types)
        self._minimum_loads = _MinimumLoads(observer, self._lookout.outlook.store_rows)
        operation = model.plant.case.operation
        # A conservative plan expects more demand, and less sun and wind.
        spreads = {"demand": operation.demand_error, "resource": -operation.resource_error}
        spread = np.array([spreads.get(signal.kind, 0.0) for signal in model.signals.listed])
        # (steps, 1), the fraction of the error's standard deviation that remains after the correction
        uncertainty = np.sqrt(1 - self._lookout.outlook.lasting[:, None] ** 2)
        self._caution = np.exp(care.margin * spread * uncertainty)  # (steps, signals)
        self._unbilled_kw = care.patience * operation.demand_error * uncertainty * model.tables.charges["scale_kw"]

        self._certain_kw = care.certain_peak * np.array([billed_kw.get(name, 0.0) for name in model.charges])

        self._units = np.array(list(model.plant.units.values()))
        self._working = observer.positions(list(model.plant.units), "working")
        self._levels = observer.positions(model.stores, "level")
        self._before = slice(len(model.stores), len(model.stores) + len(model.converters))
        self._peaks = observer.positions(model.charges, "peak")
        self._seen = observer.positions(model.charges, "period_seen")
        self._peak_price = model.mean_peak_prices()

    def __call__(self, observation: Observations) -> Floats:
        model, care = self._model, self._care
        stores, converters, charges = model.tables.stores, model.tables.converters, model.tables.charges
        seen = observation.astype(float)
        reserve_kwh = care.reserve * self._lookout.read(observation, care.load_factor)
        signals = self._lookout.outlook.signals.T * self._caution  # (steps, signals)
        reserve_kwh = np.maximum(reserve_kwh, self._minimum_loads.reserve_kwh(signals[0]))
        working = np.rint(seen[self._working] * self._units)
        floor_value = np.where(reserve_kwh > 0, care.reserve_value, care.floor_value)
        outlook = Outlook(
            signals=signals,
            working=np.tile(working, (len(signals), 1)),
            billed_peak=self._billed_peaks(seen),
            peak_price=np.tile(care.peak_weight * self._peak_price, _PEAKS_A_CHARGE),
            free_peak_kw=np.append(
                np.maximum(seen[self._peaks] * charges["scale_kw"], self._certain_kw), self._certain_kw
            ),
            stored_kwh=seen[self._levels] * stores["room_kwh"],
            before_kw=seen[self._before] * converters["units"] * converters["unit_kw"],
            end_value=care.end_value * stores["usual_price"],
            floor_kwh=reserve_kwh.clip(care.floor * stores["room_kwh"], stores["room_kwh"]),
            floor_value=floor_value * stores["usual_price"] * model.calendar.step_hours,
            unbilled_kw=self._unbilled_kw,
        )
        plan = self._horizon.plan(outlook, one_way=True)

        charge_kw = plan.flows_kw[0, stores["charge"]] - plan.flows_kw[0, stores["discharge"]]
        charge_kw += _SURPLUS_FACTOR * self._minimum_loads.surplus_kw(plan.flows_kw[0], signals[0])
        powers = charge_kw / model.tables.columns["limit_kw"][stores["charge"]]
        allowances = 2 * plan.peak_kw[: len(charges)] / charges["scale_kw"] - 1
        return np.concatenate([powers, allowances]) if len(stores) + len(charges) else np.zeros(1)

    def _billed_peaks(self, seen: Floats) -> Ints:
        """Return the index of the peak that each step counts towards, with shape `(steps, charges)`.

        The peaks of the current billing periods come first, and then those of the next.
        """
        steps, charges = self._observer.steps_seen, len(self._model.charges)
        is_in_next_period = np.arange(steps)[:, None] >= np.rint(seen[self._seen] * steps)
        peaks: Ints = np.arange(charges) + charges * is_in_next_period
        for number, name in enumerate(self._model.charges):
            if counted := self._observer.series(f"{name}.counted"):
                peaks[seen[counted] == 0, number] = NONE
        return peaks
