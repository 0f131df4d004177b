"""What a park is: its schema, and how its files are read.

schema.py defines the `Case`, whose tables are in carriers.py, equipment.py and parts.py, and consistency.py checks them
against each other. loading.py makes a case from a TOML file and from the CSV file that profiles.py reads, and warns of
the likely mistakes that lint.py finds.
"""

from mecs_env.case.billing import BillingPeriod, billed_kw, billing_periods, tier_periods
from mecs_env.case.carriers import Carrier, DemandCharge, EnergyTier
from mecs_env.case.discounting import escalation_factors, present_value_factor, year_ends, year_weights
from mecs_env.case.dotted_keys import locate
from mecs_env.case.equipment import Converter, Equipment, Renewable, Storage
from mecs_env.case.lint import cautions, shedding
from mecs_env.case.parts import Driver, Expansion, Limit, Metered, Operation, Outages, Penalties, Targets
from mecs_env.case.profiles import Profiles, profiles_text
from mecs_env.case.schema import (
    DAYS_A_YEAR,
    FORMAT,
    MAX_CARRIERS,
    MAX_TYPES,
    Case,
    Design,
    check_scenario,
    holds_profile,
)
from mecs_env.case.values import HOURS_A_YEAR

__all__ = [
    "DAYS_A_YEAR",
    "FORMAT",
    "HOURS_A_YEAR",
    "MAX_CARRIERS",
    "MAX_TYPES",
    "BillingPeriod",
    "Carrier",
    "Case",
    "Converter",
    "DemandCharge",
    "Design",
    "Driver",
    "EnergyTier",
    "Equipment",
    "Expansion",
    "Limit",
    "Metered",
    "Operation",
    "Outages",
    "Penalties",
    "Profiles",
    "Renewable",
    "Storage",
    "Targets",
    "billed_kw",
    "billing_periods",
    "cautions",
    "check_scenario",
    "escalation_factors",
    "holds_profile",
    "locate",
    "present_value_factor",
    "profiles_text",
    "shedding",
    "tier_periods",
    "year_ends",
    "year_weights",
]
