"""The LP's costs as HiGHS sees them: scaled to one size for every park, and with the tie-breaking surcharge."""

from dataclasses import dataclass

import numpy as np

from mecs_env.dispatch.matrices import Matrices

# HiGHS sees the peak demand and the typical price as these numbers.
_SCALED_PEAK = 1e3
_SCALED_PRICE = 1e2


@dataclass(frozen=True)
class Pricing:
    """The defaults are an evaluation's; the exact solver bounds with others."""

    cost_weight: float = 1.0  # on every price of the case
    strict_price: float = 0.0  # paid on top, for each kWh that makes a design infeasible
    tie_break: float = 2e-7  # the surcharge, as a share of the typical price


class Costs:
    """A fixed, tiny surcharge on each flow makes the optimal schedule unique, so that it, and the repair
    that starts from it, do not depend on the basis that earlier designs left behind.

    Attributes:
        kw, price_unit, money: What HiGHS's 1 is worth as a power, as a price, and as a cost a year.
        weights: Each step's hours, over the `step_hours` of the mean step.
        flow, surcharge: Blocks by steps.
        shortage: By rule.
        peak: By billing period.
        is_plain: By slack. One that allows nothing is a plain price on its terms, and needs no row.
    """

    def __init__(self, matrices: Matrices, pricing: Pricing) -> None:
        m = matrices
        self.kw = m.peak_kw / _SCALED_PEAK
        self.step_hours = float(m.hours.mean())
        self.weights = m.hours / self.step_hours
        price = m.maintenance[:, None] + m.on_flows(m.case.carbon_price * m.emissions) + m.purchases / m.hours
        paid = np.abs(price[m.formulation.having("import", "export")])
        typical = float(paid.mean()) if paid.any() else float(m.slack_price[0]) / 100
        self.typical_price = typical
        # Penalties far above the prices would cost the duals their last digits.
        unit = max(max(typical, m.slack_price.max() / 1e5) * pricing.cost_weight, pricing.strict_price / 1e4)
        self.price_unit = unit / _SCALED_PRICE
        self.money = self.price_unit * self.kw * self.step_hours

        self.is_plain = (m.slack_allowed == 0) & (m.slack_terms >= 0).all(axis=1)
        price = price + m.on_flows((m.slack_price * self.is_plain) @ m.slack_terms)
        shortage_price = m.shortage_price @ m.risk + (m.slack_price * self.is_plain) @ m.slack_risk
        price[m.formulation.having("under")] = m.slack_price.max()
        self.flow = pricing.cost_weight * price * self.weights / self.price_unit
        self.shortage = pricing.cost_weight * shortage_price / self.price_unit
        self.peak = pricing.cost_weight * m.peak_price / self.step_hours / self.price_unit

        tie_break = pricing.tie_break * typical / self.price_unit
        self.surcharge = np.random.default_rng(0).uniform(0.5, 1.0, price.shape) * tie_break
        self.surcharge[m.reserve_blocks] = 0.0
        for base in m.formulation.having("base"):
            # The base slice follows its top slice, and must fill first to leave the most reserve.
            self.surcharge[base] = self.surcharge[base - 1] - 0.1 * tie_break
        for each in m.formulation.commitments:
            # So does the minimum load, which then keeps the input within the running capacity without a row.
            self.surcharge[each.running] = each.unit.min_load * (self.surcharge[each.top] - 0.1 * tie_break)
