"""An electricity tariff on the steps of a year, in the terms that a case can state. Arrays are `(days, steps)`."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mecs_env.case import DAYS_A_YEAR, HOURS_A_YEAR
from mecs_env.support import Floats, Ints, Mask
from mecs_planning.importing.case_file import CaseTables, rounded
from mecs_planning.importing.profiles import MONTH, WINDOW

MONTHS = 12
_DIGITS = 10  # enough for any price, without the noise of a product


@dataclass(frozen=True)
class Charge:
    """A price on each month's highest counted import above a threshold, or on its counted energy above one.

    Attributes:
        name: What the counted steps are called.
        price, above: Per kW and in kW, or for energy per kWh and in kWh.
        is_yearly: Whether the billing period is the whole year.
    """

    name: str
    is_counted: Mask
    price: float
    above: float = 0.0
    ratchet: float = 0.0
    is_on_energy: bool = False
    is_yearly: bool = False


@dataclass
class Tariff:
    """The prices, the charges and the yearly fee.

    Attributes:
        months: `(days,)`, the month of each day.
        prices, export_prices: Per kWh, or None if the tariff has none.
    """

    months: Ints
    prices: Floats | None = None
    export_prices: Floats | None = None
    charges: list[Charge] = field(default_factory=list)
    fixed_fee: float = 0.0

    def add(self, other: Self) -> None:
        """Add another tariff's prices and charges to these."""
        if other.prices is not None:
            self.prices = other.prices if self.prices is None else self.prices + other.prices
        if other.export_prices is not None:
            self.export_prices = other.export_prices
        self.charges += other.charges
        self.fixed_fee += other.fixed_fee

    @property
    def is_whole_year(self) -> bool:
        return len(self.months) >= DAYS_A_YEAR

    def times_a_year(self, month: int) -> float:
        """Return for how many months a month stands. In part of a year, that follows its number of days."""
        return 1.0 if self.is_whole_year else MONTHS * float(np.mean(self.months == month))

    def _periods(self, charge: Charge) -> list[tuple[Mask, float]]:
        """Return the counted steps of each billing period, and how often a year it is billed."""
        if charge.is_yearly:
            return [(charge.is_counted, 1.0)]
        billed_months = np.unique(self.months[charge.is_counted.any(axis=1)]).tolist()
        return [
            (charge.is_counted & (self.months == month)[:, None], self.times_a_year(month)) for month in billed_months
        ]

    def cost_of(self, charge: Charge, import_kw: Floats) -> float:
        """Return what one charge costs a year."""
        cost = 0.0
        for is_counted, times in self._periods(charge):
            if charge.is_on_energy:
                billed = HOURS_A_YEAR * float((import_kw * is_counted).mean()) / times
            else:
                billed = max(import_kw[is_counted].max(), charge.ratchet * import_kw[charge.is_counted].max())
            cost += times * charge.price * max(billed - charge.above, 0.0)
        return cost

    def cost_of_charges(self, import_kw: Floats, *, on_energy: bool) -> float:
        """Return the yearly cost of the energy tiers, or of the demand charges."""
        return sum(self.cost_of(charge, import_kw) for charge in self.charges if charge.is_on_energy == on_energy)

    def bill(self, import_kw: Floats) -> float:
        """Return the whole yearly bill."""
        energy = 0.0 if self.prices is None else HOURS_A_YEAR * float((self.prices * import_kw).mean())
        return energy + sum(self.cost_of(charge, import_kw) for charge in self.charges) + self.fixed_fee

    @property
    def highest_demand_price(self) -> float:
        """The most that a kW in one step can add to a bill."""
        prices = [charge.price * charge.is_counted for charge in self.charges if not charge.is_on_energy]
        return float(np.sum(prices, axis=0).max()) if prices else 0.0

    def label_profiles(self) -> dict[str, Floats]:
        """Return the profiles that the charges name: the months, and each window of counted steps."""
        if not self.charges:
            return {}
        profiles = {MONTH: np.repeat(self.months[:, None], self.charges[0].is_counted.shape[1], axis=1).astype(float)}
        windowed = [charge for charge in self.charges if not charge.is_counted.all()]
        return profiles | {WINDOW + charge.name: charge.is_counted.astype(float) for charge in windowed}

    def carrier_keys(self) -> CaseTables:
        """Return the keys of the case's carrier, other than its prices."""
        tables: CaseTables = {"demand_charges": [], "energy_tiers": [], "fixed_fee": round(self.fixed_fee, 2)}
        for charge in self.charges:
            times = sum(times for _, times in self._periods(charge))
            if charge.is_on_energy:
                keys: CaseTables = {"price_per_kwh": charge.price, "above_kwh": charge.above * times}
            else:
                optional = {"above_kw": charge.above, "ratchet": charge.ratchet}
                keys = {"price_per_kw": charge.price * times} | {key: value for key, value in optional.items() if value}
            keys = {key: rounded(value, _DIGITS) for key, value in keys.items()}
            if not charge.is_yearly:
                keys |= {"per": MONTH} | ({"whole_periods": True} if self.is_whole_year else {})
            if not charge.is_counted.all():
                keys["during"] = WINDOW + charge.name
            tables["energy_tiers" if charge.is_on_energy else "demand_charges"].append(keys)
        return {key: value for key, value in tables.items() if value}
