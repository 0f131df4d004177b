"""Which parks exist: bundled cases, families, the generator, the suite and the plants."""

from mecs_env.parks.bundled_plants import PLANT_NAMES
from mecs_env.parks.family import AnyFamily, FamilyLike, LargerFamily, OpenFamily, SmallFamily, load_case_family
from mecs_env.parks.lookup import BUNDLED, CaseLike, beside, bundled_or_path, has_full_year
from mecs_env.parks.open.technologies import AIR_CHILLER_COP, HEAT_PUMP_COP, TECHNOLOGIES, Curve, at_size
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.parks.splits import Park, ParkSource
from mecs_env.parks.suite import suite_file, suite_number, suite_numbers, suite_site

__all__ = [
    "AIR_CHILLER_COP",
    "BUNDLED",
    "HEAT_PUMP_COP",
    "PLANT_NAMES",
    "TECHNOLOGIES",
    "AnyFamily",
    "CaseLike",
    "Curve",
    "FamilyLike",
    "LargerFamily",
    "OpenFamily",
    "Park",
    "ParkSource",
    "Plant",
    "PlantLike",
    "SmallFamily",
    "at_size",
    "beside",
    "bundled_or_path",
    "has_full_year",
    "load_case_family",
    "load_plant",
    "suite_file",
    "suite_number",
    "suite_numbers",
    "suite_site",
]
