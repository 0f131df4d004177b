"""The compiled counterpart of `Ledger` and `summarise`: from a schedule to a row of `Scores`."""

from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.capital import is_exceeded
from mecs_env.dispatch.compiled.model import NO_TYPE, ParkLP, Prices
from mecs_env.dispatch.compiled.schedules import Dispatch, sharing_of
from mecs_env.dispatch.evaluation import CONSTRAINTS
from mecs_env.dispatch.formulation import UNSERVED_SLACK
from mecs_env.dispatch.ledger import FEASIBLE_KWH
from mecs_env.dispatch.matrices import NO_BLOCK
from mecs_env.dispatch.scores import Scores
from mecs_env.support.arrays import Floats
from mecs_env.support.jit import compilable

_EMISSIONS, _LIMITS = CONSTRAINTS.index("emissions"), CONSTRAINTS.index("limits")

compilable(is_exceeded)


class AnnualSums(NamedTuple):
    """The energy of each term, `(terms,)`, and the shortage of each rule, `(rules,)`, in kWh a year."""

    kwh: Floats
    shortage_kwh: Floats


def new_sums(prices: Prices) -> AnnualSums:
    return AnnualSums(np.empty(len(prices.term_block), np.float64), np.empty(prices.risk.shape[1], np.float64))


@compilable
def _dot(weights: Floats, values: Floats) -> float:
    """Return the dot product over the length of `weights`."""
    total = 0.0
    for at in range(len(weights)):
        total += weights[at] * values[at]
    return total


@compilable
def price_schedule(lp: ParkLP, prices: Prices, dispatch: Dispatch, sums: AnnualSums, scores: Scores, row: int) -> float:
    """Write the operating costs and the priced slacks, as a `Ledger` finds them, and return their sum."""
    _sum_over_the_year(lp, prices, dispatch, sums)
    totals = scores.totals[row]
    totals["emissions_kg"] = _dot(prices.emissions, sums.kwh)
    totals["carbon"] = prices.carbon_price[0] * totals["emissions_kg"]
    totals["maintenance"] = _dot(prices.maintenance, sums.kwh)
    totals["purchases"] = _dot(prices.purchases, dispatch.value) * lp.kw_unit
    highest = 0.0  # the highest peak of a charge with a ratchet
    for period in range(len(prices.peak_price)):
        if prices.ratchet[period] > 0 and prices.first_period[period] == period:
            highest = 0.0
            for other in range(period, len(prices.peak_price)):
                if prices.first_period[other] == period:
                    highest = max(highest, _own_billed_power(prices, dispatch, other))
        billed = max(_own_billed_power(prices, dispatch, period), prices.ratchet[period] * highest)
        charged = max(billed - prices.free_kw[period] / lp.kw_unit, 0.0)
        totals["purchases"] += prices.peak_price[period] * charged * lp.kw_unit
    totals["purchases"] += prices.fixed_fees
    for carrier in range(len(prices.risk)):
        scores.shortage_kwh[row, carrier] = _dot(prices.risk[carrier], sums.shortage_kwh)
    totals["shortage"] = _dot(prices.shortage_price, scores.shortage_kwh[row])

    totals["penalty"], totals["feasible"] = 0.0, True
    for kind in range(len(CONSTRAINTS)):
        scores.constraint_costs[row, kind] = 0.0
    for slack in range(len(prices.slack_price)):
        counted = _dot(prices.slack_terms[slack], sums.kwh) + _dot(prices.slack_risk[slack], sums.shortage_kwh)
        missed = counted - prices.slack_allowed[slack]
        missed = missed if missed > prices.rounding_kwh else 0.0
        totals["penalty"] += prices.slack_price[slack] * missed
        if slack == UNSERVED_SLACK:
            totals["unserved_kwh"] = missed
        if missed > FEASIBLE_KWH:
            totals["feasible"] = False
            kind = prices.slack_kind[slack]
            scale = max(totals["emissions_kg"], missed) if kind == _EMISSIONS else prices.annual_demand[0]
            scores.constraint_costs[row, kind] += missed / scale
    totals["annual_cost"] = totals["maintenance"] + totals["purchases"] + totals["carbon"] + totals["shortage"]
    return float(totals["annual_cost"] + totals["penalty"])


@compilable
def _own_billed_power(prices: Prices, dispatch: Dispatch, period: int) -> float:
    """Return a period's highest import, or for an energy tier its mean import, in the LP's units."""
    peak = mean = 0.0
    for at in range(prices.billed_start[period], prices.billed_start[period + 1]):
        peak = max(peak, dispatch.value[prices.billed[at]])
        mean += prices.billed_weight[at] * dispatch.value[prices.billed[at]]
    return mean if prices.billed_weight[prices.billed_start[period]] > 0 else peak


@compilable
def _sum_over_the_year(lp: ParkLP, prices: Prices, dispatch: Dispatch, sums: AnnualSums) -> None:
    blocks, steps = lp.upper_per_unit.shape
    for term in range(len(prices.term_block)):
        total = 0.0
        for step in range(steps):
            factor = 1.0 if term < blocks else prices.scaled_series[term - blocks, step]
            total += factor * dispatch.value[prices.term_block[term] * steps + step] * prices.hours[step]
        sums.kwh[term] = total * lp.kw_unit
    for rule in range(len(sums.shortage_kwh)):
        first_row, total = lp.first_lazy_row + rule * steps, 0.0
        if lp.failing_type[first_row] != NO_TYPE:
            for step in range(steps):
                excess_kw = dispatch.excess[first_row + step] * lp.kw_unit
                total += excess_kw * prices.hours[step] if excess_kw > prices.rounding_kw else 0.0
        sums.shortage_kwh[rule] = total * sharing_of(lp, dispatch, first_row)


@compilable
def price_design(prices: Prices, scores: Scores, row: int, gap_to_bound: float) -> None:
    """Add the investment, the limits and the fee to a priced schedule, as `summarise` does."""
    totals, counts = scores.totals[row], scores.counts[row]
    totals["investment"], totals["total_investment"] = prices.standing_cost, 0.0
    for kind in range(len(prices.annuity)):
        bought = counts[kind] - prices.installed[kind]
        if bought > 0:
            totals["investment"] += bought * prices.annuity[kind] + prices.fixed_annuity[kind]
            totals["total_investment"] += bought * prices.unit_price[kind] + prices.fixed_investment[kind]
    for limit in range(len(prices.room)):
        used = _dot(prices.uses[limit], counts)
        if is_exceeded(used, prices.room[limit]):
            totals["penalty"] += prices.excess_price[limit] * (used - prices.room[limit])
            totals["feasible"] = False
            scores.constraint_costs[row, _LIMITS] += (used - prices.room[limit]) / max(used, -prices.room[limit])
    totals["annual_cost"] += totals["investment"]
    totals["lower_bound"] = totals["annual_cost"] + totals["penalty"] - gap_to_bound
    totals["penalty"] += 0.0 if totals["feasible"] else prices.infeasible_fee
    totals["objective"] = totals["annual_cost"] + totals["penalty"]


@compilable
def describe_schedule(prices: Prices, sums: AnnualSums, scores: Scores, row: int) -> None:
    """Write the two rates, the use of each type, and the energy that each carrier's network takes or gives."""
    totals = scores.totals[row]
    renewable, imported = _dot(prices.totals[0], sums.kwh), _dot(prices.totals[1], sums.kwh)
    exported, unserved = _dot(prices.totals[2], sums.kwh), _dot(prices.totals[3], sums.kwh)
    drawn, used = renewable + imported, prices.annual_demand[0] - unserved + exported
    totals["self_sufficiency"] = renewable / prices.annual_demand[0]
    totals["utilization"] = used / drawn if drawn > prices.rounding_kwh else 0.0

    hours_a_year = 0.0
    for step in range(len(prices.hours)):
        hours_a_year += prices.hours[step]
    for kind in range(len(prices.capacity_kw)):
        capacity_kwh = scores.counts[row, kind] * prices.capacity_kw[kind] * hours_a_year
        scores.use[row, kind] = _dot(prices.loading[kind], sums.kwh) / capacity_kwh if capacity_kwh > 0 else 0.0
    for role in range(len(prices.network_blocks)):
        for carrier in range(len(prices.risk)):
            block = prices.network_blocks[role, carrier]
            scores.network_kwh[row, role, carrier] = 0.0 if block == NO_BLOCK else sums.kwh[block]


@compilable
def subtract_excess_prices(prices: Prices, counts: Floats, gains: Floats) -> None:
    """Lower each type's gain by what one more unit adds to the penalty of the limits, as in `Capital.excess_slope`."""
    for limit in range(len(prices.room)):
        if is_exceeded(_dot(prices.uses[limit], counts), prices.room[limit]):
            for kind in range(len(prices.annuity)):
                gains[kind] -= prices.excess_price[limit] * prices.uses[limit, kind]
