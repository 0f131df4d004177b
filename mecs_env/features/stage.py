"""The features that mecs/Expand-v0 adds to those of mecs/Refine-v1: the stage, the factors, and the ages of the units.

The environment observes them in this order, so a released table must not change. Each formula takes a batch of episodes
of one park, and reads nothing but their past.
"""

import math
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from mecs_env.case.schema import MAX_CARRIERS
from mecs_env.expansion.park import StagedPark
from mecs_env.expansion.simulator import Simulator
from mecs_env.features.padding import PaddedObserver, Padding
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.features.scaling import Squash
from mecs_env.features.tables import Features, FeatureTable, Floats32
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError

_USUAL_STAGES, _USUAL_STAGE_YEARS = 5, 4
_STAGES_AHEAD = 4  # for which the surviving units are shown
_POWER = Squash(gain=3)  # of a share of the peak, as in the outcome
_OTHER = "other"  # stands for all driven keys of an owner that have no feature of their own
_LEAVES = {
    "": (_OTHER,),
    "carriers": ("demand", "import_price", "export_price", _OTHER),
    "equipment": ("investment_per_kw", _OTHER),
}


class _Episodes:
    """The inputs of the features. Each array has the episodes as its first axis."""

    def __init__(self, observer: "StageObserver", simulator: Simulator, episodes: Ints) -> None:
        self.park: StagedPark = observer.staged
        self.stage: Ints = simulator.stage[episodes]
        self.size, self._incidence, types = observer.park.size, observer.incidence, len(self.park.lives)
        self._logarithms = np.log(simulator.factors(episodes))
        stages = np.minimum(self.stage[:, None] + np.arange(_STAGES_AHEAD + 1), simulator.stages)
        # (episodes, 1 + _STAGES_AHEAD, types). After the last stage, nothing more retires.
        self.units = simulator.units[episodes[:, None], stages, :types]
        self.bought = simulator.bought[episodes, self.stage, :types]

    def each(self, values: Any) -> Floats:
        """Return what is the same in all episodes with a row for each."""
        return np.repeat(np.asarray(values, dtype=float)[None], len(self.stage), axis=0)

    def factor(self, table: str, leaf: str) -> Floats:
        """Return the logarithm of the factor on one key of each owner."""
        return np.asarray(self._logarithms @ self._incidence[table, leaf])

    def process(self, table: str, leaf: str, by_driver: Floats) -> Floats:
        return self.each(by_driver @ self._incidence[table, leaf])


def _driver_features(name: str, table: str, leaf: str) -> dict[str, Any]:
    return {
        f"{name}_factor": lambda each: each.factor(table, leaf),
        f"{name}_drift": lambda each: each.process(table, leaf, each.park.drift),
        f"{name}_spread": lambda each: each.process(table, leaf, each.park.spread),
    }


def _power_left(stages: int, each: _Episodes) -> Floats:
    return np.asarray(_POWER(each.units[:, stages] * each.size))


def _owned_share(each: _Episodes) -> Floats:
    """Return the highest action that buys nothing."""
    return np.asarray((each.units[:, 0] - each.park.lowest) / (each.park.highest - each.park.lowest).clip(min=1))


STAGE = Features(
    park=FeatureTable[_Episodes](
        {
            "stage": lambda each: each.stage / _USUAL_STAGES,
            "stages_left": lambda each: (each.park.stages - each.stage) / _USUAL_STAGES,
            "log_stage_years": lambda each: each.each(math.log(each.park.stage_years / _USUAL_STAGE_YEARS)),
            "discount": lambda each: each.each((1 + each.park.case.discount_rate) ** -each.park.stage_years),
            "other_factor": lambda each: each.factor("", _OTHER)[:, 0],
        }
    ),
    carriers=FeatureTable[_Episodes](
        {
            **_driver_features("demand", "carriers", "demand"),
            **_driver_features("price", "carriers", "import_price"),
            "export_price_factor": lambda each: each.factor("carriers", "export_price"),
            "other_factor": lambda each: each.factor("carriers", _OTHER),
        }
    ),
    types=FeatureTable[_Episodes](
        {
            **_driver_features("price", "equipment", "investment_per_kw"),
            "other_factor": lambda each: each.factor("equipment", _OTHER),
            "life": lambda each: each.each(np.arcsinh(each.park.lives / _USUAL_STAGES)),
            "has_bought": lambda each: each.bought > 0,
            "owned_share": _owned_share,
            **{f"power_in_{stages}": partial(_power_left, stages) for stages in range(_STAGES_AHEAD + 1)},
        }
    ),
)


class StageTables(NamedTuple):
    """Views of the features in `STAGE`, of an observation or of a batch. Rows past the park's own are 0."""

    park: Any
    carriers: Any
    types: Any


class StagePadding:
    """The layout of an observation: that of mecs/Refine-v1, which is `design`, and then the `StageTables`."""

    def __init__(self, design: Padding) -> None:
        self.design = design
        self._shapes = (len(STAGE.park),), (design.carriers, len(STAGE.carriers)), (design.types, len(STAGE.types))
        self.size = design.size + sum(map(math.prod, self._shapes))

    @classmethod
    def of_observation(cls, shape: tuple[int, ...] | None, types: int) -> Self:
        """Return the padding that has room for `types` types and gives observations of this shape."""
        for carriers in range(1, MAX_CARRIERS + 1):
            if ((padding := cls(Padding(types, carriers))).size,) == shape:
                return padding
        raise InputError(f"no mecs/Expand-v0 with max_types={types} has observations of the shape {shape}")

    def split(self, observation: Any) -> StageTables:
        *batch, size = observation.shape
        if size != self.size:
            raise InputError(f"an observation of this environment has {self.size:,} numbers; got {observation.shape}")
        tables, start = [], self.design.size
        for shape in self._shapes:
            tables.append(observation[..., start : start + math.prod(shape)].reshape(*batch, *shape))
            start += math.prod(shape)
        return StageTables(*tables)


class StageObserver(PaddedObserver):
    """Observes one staged park. Its description is that of the start, before any factor has moved.

    Attributes:
        incidence: For a table of the case and a key in it, `(drivers, owners)`: 1 where a driver scales an owner's key.
    """

    def __init__(self, staged: StagedPark, padding: Padding) -> None:
        super().__init__(ParkArrays(staged.case, staged.scenario), padding, marginals=True)
        self.staged = staged
        owners = {"": [""], "carriers": list(staged.case.carriers), "equipment": list(staged.case.equipment)}
        self.incidence = {
            (table, leaf): np.zeros((len(staged.drivers), len(owners[table])))
            for table, leaves in _LEAVES.items()
            for leaf in leaves
        }
        for key in staged.keys:
            leaf = key.leaf.replace("_per_output_kw", "_per_kw")
            own = key.table, leaf if leaf in _LEAVES[key.table] else _OTHER
            self.incidence[own][key.driver, owners[key.table].index(key.owner)] = 1

    def write_stage(self, tables: StageTables, rows: Ints, simulator: Simulator, episodes: Ints) -> None:
        """Write the features of some episodes of this park into these rows of a batch's tables."""
        inputs = _Episodes(self, simulator, episodes)
        tables.park[rows] = STAGE.park.array(inputs)
        for table, features in zip(tables[1:], STAGE[1:], strict=True):
            values: Floats32 = features.array(inputs)
            table[rows, : values.shape[1]] = values
