"""What a park is: its schema, and how its files are read."""

from mecs_env.case.parts import Carrier, Converter, Equipment, Penalties, Renewable, Storage, Targets
from mecs_env.case.profiles import Profiles, profiles_text
from mecs_env.case.schema import DAYS_A_YEAR, FORMAT, SERIES_KEYS, Case, Design, locate

__all__ = [
    "DAYS_A_YEAR",
    "FORMAT",
    "SERIES_KEYS",
    "Carrier",
    "Case",
    "Converter",
    "Design",
    "Equipment",
    "Penalties",
    "Profiles",
    "Renewable",
    "Storage",
    "Targets",
    "locate",
    "profiles_text",
]
