"""Investment in stages, while demand and prices move and units wear out. See docs/reference/expansion.md.

drivers.py says which values of a case can be scaled, and scales them. park.py holds one problem: its stages, the lives
of its units and its random paths. dispatcher.py scores a design at any factors, and simulator.py keeps the accounts of
many episodes.
"""

from mecs_env.expansion.drivers import ASSUMED_DRIVERS_TEXT
from mecs_env.expansion.park import SCORED_PATHS, StagedPark, load_staged_park, staged_case
from mecs_env.expansion.simulator import Simulator, Situation

__all__ = [
    "ASSUMED_DRIVERS_TEXT",
    "SCORED_PATHS",
    "Simulator",
    "Situation",
    "StagedPark",
    "load_staged_park",
    "staged_case",
]
