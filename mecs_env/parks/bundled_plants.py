"""The eight frozen plants, and their synthetic years. docs/reference/operation.md describes them.

A plant's case is a park of the generator, kept as a file. Its years come from the generator too: the same climate,
loads and tariff, with different weather and noise.
"""

import functools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mecs_env.case.schema import DAYS_A_YEAR, Case
from mecs_env.parks.open.days import HOURS_A_DAY, IS_DAYTIME
from mecs_env.parks.open.generator import draw_series
from mecs_env.parks.open.stable_rng import DiceWithOtherNoise, StableRng
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError
from mecs_env.support.folders import read_json
from mecs_env.support.settings import Frozen, FrozenDict, Schema

FOLDER = Path(__file__).parent / "bundled" / "plants"
PLANT_NAMES = tuple(f"plants/{number:02d}" for number in range(1, 9))

_MONTH = np.repeat(np.arange(1.0, 13), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])  # of each day
# The columns that demand charges may name, `(365, 24)`.
_CALENDAR = {
    "month": np.repeat(_MONTH[:, None], HOURS_A_DAY, axis=1),
    "daytime": np.tile(IS_DAYTIME, (DAYS_A_YEAR, 1)),
}
_DAYS = FrozenDict({f"day {day}": 1.0 for day in range(1, DAYS_A_YEAR + 1)})


class Recipe(Schema):
    """The arguments with which the generator drew a park."""

    seed: tuple[int, ...]
    site: str
    types: int

    def series(self, noise: StableRng) -> dict[str, Floats]:
        """Return the profile columns of a new year, each with shape `(365, 24)`."""
        return draw_series(DiceWithOtherNoise(self.seed, noise), self.site, self.types) | _CALENDAR


def on_a_year(case: Case, series: Mapping[str, Floats]) -> Case:
    """Return the case with all days of a year.

    It is not validated again, since that would take longer than simulating the year.
    """
    profiles = FrozenDict({column: series[column].ravel() for column in case.profiles})
    return case.model_copy(update={"days": _DAYS, "profiles": profiles})


class Entry(Schema):
    """One plant in the index."""

    recipe: Recipe
    design: Frozen[int]


def plant_file(name: str) -> Path | None:
    """Return the case file for a name such as plants/03, or None for a name of another form."""
    if not (match := re.fullmatch(r"plants/(\d+)", name)):
        return None
    if not 1 <= int(match[1]) <= len(PLANT_NAMES):
        raise InputError(f"{name}: the bundled plants are {PLANT_NAMES[0]} to {PLANT_NAMES[-1]}")
    return FOLDER / f"{int(match[1]):02d}.toml"


@functools.cache
def entry_of(file: Path) -> Entry:
    """Return the index entry of the plant whose case is in this file."""
    return Entry(**read_json(FOLDER / "index.json", 1)["plants"][int(file.stem) - 1])
