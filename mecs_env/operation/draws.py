"""Draws: one year's random forecast errors, failures and, for a bundled plant, weather.

Each series and each type has its own random stream, which is seeded by the draw and by its name. Two designs therefore
see the same random events, and adding a unit does not change the failures of the others.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mecs_env.case.schema import Case
from mecs_env.parks.bundled_plants import Recipe, on_a_year
from mecs_env.parks.draws import Draw
from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.parks.plant import Plant
from mecs_env.support.arrays import Floats

SCORED_DRAWS = 4  # the first draws of the validation and the test split are the fixed years of studies
_DRAWS_KEPT = 48  # cache size; many designs or controllers are tested on the same draws
# Failures are drawn up to this many standard deviations above the mean; those past the year's end are dropped.
_SPARE_DEVIATIONS = 10


def year_of(plant: Plant, draw: Draw) -> Case:
    """Return the plant's own year if it has one, and otherwise the synthetic year of this draw."""
    if plant.year:
        return plant.year
    assert plant.recipe
    return on_a_year(plant.case, _synthetic_series(plant.recipe, draw))


@functools.lru_cache(_DRAWS_KEPT)
def _synthetic_series(recipe: Recipe, draw: Draw) -> Mapping[str, Floats]:
    return recipe.series(draw.rng("year"))


def forecast_factors(year: Case, draw: Draw, name: str, spread: float, span: range | None = None) -> Floats:
    """Return the ratio of a series' forecast to its true value, with shape `(steps,)`.

    The ratio is log-normal with a mean of 1, and is autocorrelated. `span` selects consecutive steps of the year.
    """
    lasting_steps = year.operation.error_hours / year.step_hours
    errors = spread * _drift(draw, name, year.steps, lasting_steps, span or range(year.steps))
    return np.exp(errors - spread**2 / 2)


@functools.lru_cache(_DRAWS_KEPT * 8)
def _drift(draw: Draw, name: str, steps: int, lasting_steps: float, span: range) -> Floats:
    return draw.rng("forecast", name).drift(steps, lasting_steps, span)


def working_units(plant: Plant, year: Case, draw: Draw, span: range | None = None) -> NDArray[np.int16]:
    """Return the number of working units of each of the plant's `units`, with shape `(steps, types)`.

    `span` selects consecutive steps of the year.
    """
    units, failing, span = plant.units, plant.failing_types, span or range(year.steps)
    working = np.tile(np.array(list(units.values()), dtype=np.int16), (len(span), 1))
    for column, (name, count) in enumerate(units.items()):
        if name in failing:
            down_share, repair_hours = _reliability(plant, year, name)
            rng = draw.rng("failures", name)
            working[:, column] -= _units_down(count, down_share, repair_hours / year.step_hours, year.steps, span, rng)
    return working


def _reliability(plant: Plant, year: Case, name: str) -> tuple[float, float]:
    """Return the fraction of the time for which a unit or a network is down, and the mean hours of one such spell."""
    if name in plant.networks:
        outages = year.operation.outages[plant.networks[name]]
        return outages.down_share, outages.hours
    unit = year.equipment[name]
    return unit.failure_probability, unit.repair_hours or year.operation.repair_hours


def _units_down(
    units: int, down_share: float, repair_steps: float, steps: int, span: range, rng: StableRng
) -> NDArray[np.int16]:
    """Return the number of failed units in the steps `span` of a year of `steps`, with shape `(len(span),)`.

    Each unit is a two-state Markov chain, so the time in each state is geometrically distributed.
    """
    if down_share == 1:
        return np.full(len(span), units, dtype=np.int16)
    # Neither state lasts less than a step on average. If one would, both are lengthened, which preserves `down_share`.
    down_steps = max(repair_steps, 1.0, down_share / (1 - down_share))
    up_steps = down_steps * (1 - down_share) / down_share
    cycles = steps / (up_steps + down_steps)
    spells = 2 * math.ceil(cycles + _SPARE_DEVIATIONS * math.sqrt(cycles + 1))

    uniforms = rng.uniforms(units * (1 + spells)).reshape(units, 1 + spells)  # a unit's row ignores later units
    starts_down = uniforms[:, :1] < down_share
    is_down = starts_down ^ (np.arange(spells) % 2 == 1)  # (units, spells)
    with np.errstate(divide="ignore", over="ignore"):  # a state may be left at once, or never
        log_of_staying = np.log1p(-np.minimum(1 / np.where(is_down, down_steps, up_steps), 1.0))
        lengths = 1 + np.floor(np.log(uniforms[:, 1:]) / log_of_staying)
    ends = (lengths.cumsum(axis=1) - span.start).clip(0, len(span)).astype(np.int64)
    changes = np.bincount(ends.ravel(), weights=np.where(is_down, -1, 1).ravel(), minlength=len(span))
    return np.asarray(starts_down.sum() + changes[: len(span)].astype(np.int64).cumsum(), dtype=np.int16)
