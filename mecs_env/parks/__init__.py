"""Which parks exist: bundled cases, families, the generator, the suite and the plants."""

from mecs_env.parks.bundled_plants import PLANT_NAMES
from mecs_env.parks.draws import MAX_DRAW, Draw, draws_of
from mecs_env.parks.family import AnyFamily, FamilyLike, LargerFamily, OpenFamily, SmallFamily, load_case_family
from mecs_env.parks.lookup import BUNDLED, STAGED_NAMES, CaseLike, beside, bundled_or_path, has_full_year
from mecs_env.parks.meter import STEPS_IN_A_CHILD, STEPS_TOPIC, NoTestYears, metered_by
from mecs_env.parks.open.technologies import AIR_CHILLER_COP, HEAT_PUMP_COP, TECHNOLOGIES, Curve, at_size
from mecs_env.parks.plant import Plant, PlantLike, load_plant
from mecs_env.parks.splits import Park, ParkSource
from mecs_env.parks.suite import suite_file, suite_number, suite_numbers, suite_site

__all__ = [
    "AIR_CHILLER_COP",
    "BUNDLED",
    "HEAT_PUMP_COP",
    "MAX_DRAW",
    "PLANT_NAMES",
    "STAGED_NAMES",
    "STEPS_IN_A_CHILD",
    "STEPS_TOPIC",
    "TECHNOLOGIES",
    "AnyFamily",
    "CaseLike",
    "Curve",
    "Draw",
    "FamilyLike",
    "LargerFamily",
    "NoTestYears",
    "OpenFamily",
    "Park",
    "ParkSource",
    "Plant",
    "PlantLike",
    "SmallFamily",
    "at_size",
    "beside",
    "bundled_or_path",
    "draws_of",
    "has_full_year",
    "load_case_family",
    "load_plant",
    "metered_by",
    "suite_file",
    "suite_number",
    "suite_numbers",
    "suite_site",
]
