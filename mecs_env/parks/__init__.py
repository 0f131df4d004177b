"""Which parks exist: bundled cases and families."""

from mecs_env.parks.family import FamilyLike, Park, has_shifted_split
from mecs_env.parks.finding import BUNDLED, CaseLike, beside, has_full_year

__all__ = ["BUNDLED", "CaseLike", "FamilyLike", "Park", "beside", "has_full_year", "has_shifted_split"]
