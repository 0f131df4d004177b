"""Which parks exist: bundled cases and families."""

from mecs_env.parks.family import AnyFamily, FamilyLike, OpenFamily, Park, load_case_family
from mecs_env.parks.finding import BUNDLED, CaseLike, beside, has_full_year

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
]
