"""A park and a design's outcome as scale-free arrays, for environments and grey-box solvers alike.

A `ParkArrays` holds a park as arrays. `describe` and `describe_outcome` turn it into the named features of the -v1
environments. The -v0 environments, which serve one list of equipment, have their own `ObserverV0`.
"""

from mecs_env.features.description import DESCRIPTION, describe, wiring
from mecs_env.features.observation_v0 import TYPE_FEATURES, ObserverV0, reference_cost
from mecs_env.features.observer import Observation
from mecs_env.features.outcome import MARGINAL_FEATURES, OUTCOME, describe_outcome, no_outcome
from mecs_env.features.padding import ObservationTables, Padding
from mecs_env.features.park_arrays import ParkArrays
from mecs_env.features.scaling import Squash
from mecs_env.features.stage import STAGE, StagePadding, StageTables
from mecs_env.features.tables import FeatureArrays, Features, FeatureTable, Floats32

__all__ = [
    "DESCRIPTION",
    "MARGINAL_FEATURES",
    "OUTCOME",
    "STAGE",
    "TYPE_FEATURES",
    "FeatureArrays",
    "FeatureTable",
    "Features",
    "Floats32",
    "Observation",
    "ObservationTables",
    "ObserverV0",
    "Padding",
    "ParkArrays",
    "Squash",
    "StagePadding",
    "StageTables",
    "describe",
    "describe_outcome",
    "no_outcome",
    "reference_cost",
    "wiring",
]
