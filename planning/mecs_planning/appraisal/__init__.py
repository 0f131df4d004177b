"""Appraisal of a design: the full-year check, the comparison with business as usual, sweeps and the report."""

from mecs_planning.appraisal.appraiser import (
    Appraisal,
    appraise,
    describe_appraisal,
    design_for_operation,
    plant_to_design,
)
from mecs_planning.appraisal.descriptions import describe_design
from mecs_planning.appraisal.fronts import front_table, front_verdicts
from mecs_planning.appraisal.full_year import check_year
from mecs_planning.appraisal.operated_choice import OnProgress
from mecs_planning.appraisal.runs import describe_run, run_facts
from mecs_planning.appraisal.stages import StagedAdvice

__all__ = [
    "Appraisal",
    "OnProgress",
    "StagedAdvice",
    "appraise",
    "check_year",
    "describe_appraisal",
    "describe_design",
    "describe_run",
    "design_for_operation",
    "front_table",
    "front_verdicts",
    "plant_to_design",
    "run_facts",
]
