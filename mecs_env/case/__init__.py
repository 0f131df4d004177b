"""What a park is: its schema, and how its files are read.

schema.py defines the `Case`, whose tables are in parts.py. loading.py makes one from a TOML file and from the CSV file
that profiles.py reads, and warns of the likely mistakes that lint.py finds.
"""

from mecs_env.case.billing import billing_periods
from mecs_env.case.lint import cautions, shedding
from mecs_env.case.parts import (
    Carrier,
    Converter,
    Driver,
    Equipment,
    Expansion,
    Limit,
    Metered,
    Operation,
    Penalties,
    Renewable,
    Storage,
    Targets,
)
from mecs_env.case.profiles import Profiles, profiles_text
from mecs_env.case.schema import DAYS_A_YEAR, FORMAT, Case, Design, check_scenario, holds_profile, locate

__all__ = [
    "DAYS_A_YEAR",
    "FORMAT",
    "Carrier",
    "Case",
    "Converter",
    "Design",
    "Driver",
    "Equipment",
    "Expansion",
    "Limit",
    "Metered",
    "Operation",
    "Penalties",
    "Profiles",
    "Renewable",
    "Storage",
    "Targets",
    "billing_periods",
    "cautions",
    "check_scenario",
    "holds_profile",
    "locate",
    "profiles_text",
    "shedding",
]
