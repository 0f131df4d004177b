"""The observation of the -v1 environments: tables padded with zeros to a fixed size, in one flat array."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from mecs_env.case.schema import MAX_CARRIERS
from mecs_env.dispatch.scores import Scores
from mecs_env.features.description import DESCRIPTION, describe, wiring
from mecs_env.features.observer import DesignObserver, Observation
from mecs_env.features.outcome import OUTCOME, OutcomeScales, describe_outcomes
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.errors import InputError

_PARK_COLUMNS = (*DESCRIPTION.park.names, *OUTCOME.park.names, "steps_left")


class ObservationTables(NamedTuple):
    """Views of an observation, or of a batch of them. Rows past the park's own are 0.

    Attributes:
        park: The park's description, the last design's outcome, and the share of steps left.
        carriers, types: One row for each carrier or type, in the case's order: the description, then the outcome.
        carrier_mask, type_mask: 1 for the park's own rows.
        takes, gives: `(types, carriers)`, one unit's input and output power, as a share of the carrier's peak.
    """

    park: Any
    carriers: Any
    carrier_mask: Any
    types: Any
    type_mask: Any
    takes: Any
    gives: Any


class Padding:
    """The layout of the tables in an observation with room for a given number of types and carriers."""

    def __init__(self, types: int, carriers: int) -> None:
        self.types, self.carriers = types, carriers
        self.shapes = ObservationTables(
            park=(len(_PARK_COLUMNS),),
            carriers=(carriers, len(DESCRIPTION.carriers) + len(OUTCOME.carriers)),
            carrier_mask=(carriers,),
            types=(types, len(DESCRIPTION.types) + len(OUTCOME.types)),
            type_mask=(types,),
            takes=(types, carriers),
            gives=(types, carriers),
        )
        self.size: int = sum(math.prod(shape) for shape in self.shapes)

    @classmethod
    def of_observation(cls, shape: tuple[int, ...] | None, types: int) -> Self:
        """Return the padding that has room for `types` types and gives observations of this shape."""
        for carriers in range(1, MAX_CARRIERS + 1):
            if ((padding := cls(types, carriers)).size,) == shape:
                return padding
        raise InputError(
            f"no -v1 environment with max_types={types} has observations of the shape {shape}; "
            "give the length of the environment's actions as max_types"
        )

    def split(self, observation: Any) -> ObservationTables:
        """Split an observation, or a batch of them, into its tables. It accepts NumPy arrays and torch tensors."""
        *batch, size = observation.shape
        if size != self.size:
            raise InputError(f"an observation of this environment has {self.size:,} numbers; got {observation.shape}")
        tables, start = [], 0
        for shape in self.shapes:
            end = start + math.prod(shape)
            tables.append(observation[..., start:end].reshape(*batch, *shape))
            start = end
        return ObservationTables(*tables)


class PaddedObserver(DesignObserver):
    """Builds the observations of one park. The description is written once, and each outcome is added to a copy."""

    def __init__(self, park: ParkArrays, padding: Padding, marginals: bool) -> None:
        self.park, self._padding = park, padding
        self.cost, self.nudge = park.cost_scale, park.nudge if marginals else None
        self._scales = OutcomeScales.of(park)
        types, carriers = park.gives_kw.shape
        for what, found, most in (("types", types, padding.types), ("carriers", carriers, padding.carriers)):
            if found > most:
                raise InputError(f"'{park.case.name}' has {found} {what}; raise max_{what}, which is {most}")

        self._described = np.zeros(padding.size, dtype=np.float32)
        tables, description = padding.split(self._described), describe(park)
        tables.park[: len(DESCRIPTION.park)] = description.park
        tables.carriers[:carriers, : len(DESCRIPTION.carriers)] = description.carriers
        tables.types[:types, : len(DESCRIPTION.types)] = description.types
        tables.carrier_mask[:carriers] = 1
        tables.type_mask[:types] = 1
        tables.takes[:types, :carriers], tables.gives[:types, :carriers] = wiring(park)

    @classmethod
    def observe_many(cls, observers: Sequence[Self], which: Ints, scores: Scores | None, extra: Floats) -> Observation:
        observations = np.array([observer._described for observer in observers])[which]
        tables = observers[0]._padding.split(observations)
        tables.park[:, -1:] = extra
        if scores is not None:
            scales = [observer._scales for observer in observers]
            outcome = describe_outcomes(scales, which, scores, reads_marginals=observers[0].nudge is not None)
            carriers, types = outcome.carriers.shape[1], outcome.types.shape[1]
            tables.park[:, len(DESCRIPTION.park) : -1] = outcome.park
            is_own = tables.carrier_mask[:, :carriers, None] > 0
            tables.carriers[:, :carriers, len(DESCRIPTION.carriers) :] = np.where(is_own, outcome.carriers, 0)
            is_own = tables.type_mask[:, :types, None] > 0
            tables.types[:, :types, len(DESCRIPTION.types) :] = np.where(is_own, outcome.types, 0)
        return np.asarray(observations)
