"""What a park is: its schema, and how its files are read."""

from mecs_env.case.billing import billing_periods
from mecs_env.case.parts import Carrier, Converter, Equipment, Limit, Penalties, Renewable, Storage, Targets
from mecs_env.case.profiles import Profiles, profiles_text
from mecs_env.case.schema import DAYS_A_YEAR, FORMAT, Case, Design, holds_profile, locate
from mecs_env.case.slips import cautions, shedding

__all__ = [
    "DAYS_A_YEAR",
    "FORMAT",
    "Carrier",
    "Case",
    "Converter",
    "Design",
    "Equipment",
    "Limit",
    "Penalties",
    "Profiles",
    "Renewable",
    "Storage",
    "Targets",
    "billing_periods",
    "cautions",
    "holds_profile",
    "locate",
    "profiles_text",
    "shedding",
]
