"""Which parks exist: bundled cases, families, the generator and the suite."""

from mecs_env.parks.family import AnyFamily, FamilyLike, OpenFamily, Park, load_case_family
from mecs_env.parks.finding import BUNDLED, CaseLike, beside, has_full_year
from mecs_env.parks.suite import suite_file, suite_number, suite_numbers, suite_site

__all__ = [
    "BUNDLED",
    "AnyFamily",
    "CaseLike",
    "FamilyLike",
    "OpenFamily",
    "Park",
    "beside",
    "has_full_year",
    "load_case_family",
    "suite_file",
    "suite_number",
    "suite_numbers",
    "suite_site",
]
