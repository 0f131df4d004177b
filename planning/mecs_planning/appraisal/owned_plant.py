"""Installed plant that costs money to keep, though the case does not let the optimiser count that."""

from collections.abc import Iterator

from mecs_env import Case, Evaluation, Evaluator
from mecs_planning.appraisal.headline import Rival
from mecs_planning.appraisal.wording import listed, money
from mecs_solvers.exact import INTERRUPTED
from mecs_solvers.run import prove_within

_SECONDS = 60


def _uncounted_types(case: Case, years: float) -> list[str]:
    """Return the installed types without `remaining_years` that have an upkeep, or that wear out within `years`."""
    return [
        name
        for name, unit in case.equipment.items()
        if unit.installed_units and unit.unit_price and unit.remaining_years is None
        if unit.upkeep_share or unit.lifetime_years < years
    ]


def objections_to_owned_plant(case: Case, years: float) -> Iterator[str]:
    for name in _uncounted_types(case, years):
        unit = case.equipment[name]
        upkeep = money(case, unit.installed_units * unit.unit_price * unit.upkeep_share)
        facts = [f"costs {upkeep} a year in upkeep"] * bool(unit.upkeep_share)
        facts += [f"wears out within {unit.lifetime_years:g} years"] * (unit.lifetime_years < years)
        yield (
            f"The installed plant '{name}' {listed(facts)}. The cash flows count that for business as usual and for "
            f"this design alike, but the search did not. Set its `remaining_years` to let the search weigh retiring it."
        )


def design_that_retires(case: Case, scenario: int | None, typical: Evaluation, years: float) -> Rival | None:
    """Return the best design if those types are taken as new and are counted, or None if none of them could retire."""
    names = _uncounted_types(case, years)
    if not any(case.equipment[name].installed_units == case.equipment[name].max_units for name in names):
        return None
    lives = {f"equipment.{name}.remaining_years": case.equipment[name].lifetime_years for name in names}
    counted = case.replace(lives | {"appraisal_years": max(years, 1.0)})
    run = prove_within(counted, scenario, _SECONDS)
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    own = Evaluator(counted, scenario).evaluate(typical.design)
    return Rival(counted, run.best, own, "once the upkeep and the replacement of the installed plant count")
