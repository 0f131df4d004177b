"""What a grey-box search can know without solving anything: rules of thumb, planes, and the designs nearby."""

from mecs_solvers.guides.cover import Cover
from mecs_solvers.guides.nearby import Neighbours, Pool, explore
from mecs_solvers.guides.planes import Finding, Planes, doubts_feasibility, examine
from mecs_solvers.guides.proximal import Bundle, BundleSettings
from mecs_solvers.guides.screening import Screening

__all__ = [
    "Bundle",
    "BundleSettings",
    "Cover",
    "Finding",
    "Neighbours",
    "Planes",
    "Pool",
    "Screening",
    "doubts_feasibility",
    "examine",
    "explore",
]
