"""The length of the case's steps, which must be short enough for the peaks that a demand charge bills."""

from collections.abc import Mapping

from mecs_env.support import amount
from mecs_planning.importing.alignment import align
from mecs_planning.importing.bills import SHORTEST_BILLED_MINUTES, BilledLoad
from mecs_planning.importing.demands import net_import_kw
from mecs_planning.importing.park_year import add_up
from mecs_planning.importing.profiles import ELECTRICITY
from mecs_planning.importing.site import ImportSettings
from mecs_planning.importing.site_tariff import SiteTariff
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import HOUR

_HALF_HOUR = HOUR // 2
_MOST_HIDDEN = 0.01  # fraction of the demand charges; a smaller error does not justify four times the steps


def choose_step(
    series: Mapping[str, RegularSeries],
    profile_of: Mapping[str, str],
    tariff: SiteTariff,
    settings: ImportSettings,
    findings: Findings,
) -> tuple[int, BilledLoad | None]:
    """Return the case's step in minutes, and the load on which a demand charge is billed, if there is one."""
    step = settings.step_minutes or HOUR
    meter_steps = [series[name].step for name, profile in profile_of.items() if profile == ELECTRICITY]
    if not (tariff.has_demand_charges and meter_steps):
        return step, None

    def load_in_steps_of(minutes: int) -> BilledLoad:
        year = align(series, minutes, settings, notes=[])
        kw = net_import_kw(add_up(year.series, profile_of)).clip(min=0)
        return BilledLoad(kw, tariff.on(year, kw, Findings()).cost_of_charges(kw, on_energy=False))

    billed_step = next((each for each in (SHORTEST_BILLED_MINUTES, _HALF_HOUR) if min(meter_steps) <= each), HOUR)
    billed = load_in_steps_of(min(billed_step, step))
    if billed.step_minutes == step:
        return step, billed
    hidden = billed.demand_charges - load_in_steps_of(step).demand_charges
    if hidden <= _MOST_HIDDEN * billed.demand_charges:
        return step, billed

    error = (
        f"means over {step} minutes hide the peaks of the readings, and make the demand charge "
        f"{hidden / billed.demand_charges:.0%} too low, by {amount(hidden)} a year"
    )
    if settings.step_minutes:
        findings.warnings.append(f"electricity: {error}; pass --step-minutes {billed_step} to bill the true peaks")
        return step, billed
    findings.notes.append(
        f"the case has steps of {billed_step} minutes, as {error}; --step-minutes {step} solves faster"
    )
    return billed_step, billed
