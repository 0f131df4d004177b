"""The meters' totals, and their cost under the tariff. The design report checks business as usual against them."""

from collections.abc import Mapping
from dataclasses import dataclass

from mecs_env.case import HOURS_A_YEAR
from mecs_env.support import Floats
from mecs_planning.importing.case_file import CaseTables, Marked
from mecs_planning.importing.existing_plant import ARRAY, BOILER, CHILLERS
from mecs_planning.importing.park_year import ParkYear
from mecs_planning.importing.site import SiteOptions
from mecs_planning.meters.stamps import DAY

SHORTEST_BILLED_MINUTES = 15  # utilities bill the highest mean over this long, or over longer
_DECIMALS = 3


@dataclass(frozen=True)
class BilledLoad:
    """The import of electricity in the steps on which a demand charge is billed.

    Attributes:
        kw: The imported power, with shape `(days, steps)`.
        demand_charges: What the tariff's demand charges on it cost a year.
    """

    kw: Floats
    demand_charges: float

    @property
    def step_minutes(self) -> int:
        return DAY // int(self.kw.shape[1])


def metered_tables(park: ParkYear, billed: BilledLoad | None, site: SiteOptions, tables: CaseTables) -> CaseTables:
    """Return the `[metered.CARRIER]` tables for a case with the given `tables`. A new site has none."""
    if site.new_site:
        return {}
    unseen = {  # by carrier, the types that may be part of the plant but not of its meter's reading
        "electricity": {CHILLERS: not site.chiller_in_meter, ARRAY: site.existing_pv == "gross"},
        "gas": {BOILER: not site.boiler_efficiency},
    }
    metered = {}
    for name, kw in park.meters.items():
        charged = billed if name == "electricity" else None
        table: CaseTables = {
            "energy_kwh": round(HOURS_A_YEAR * float(kw.clip(min=0).mean()), _DECIMALS),
            "peak_kw": round(max(float((charged.kw if charged else kw).max()), 0.0), _DECIMALS),
        }
        cost = _cost_of_energy(kw, tables["carriers"][name], park.year.series)
        if cost is not None:
            if name == "electricity":
                cost += park.tariff.cost_of_charges(kw.clip(min=0), on_energy=True) + park.tariff.fixed_fee
            table["computed_cost"] = round(cost + (charged.demand_charges if charged else 0.0), _DECIMALS)
        excludes = [
            unit for unit, is_unseen in unseen.get(name, {}).items() if is_unseen and unit in tables["equipment"]
        ]
        metered[name] = table | ({"excludes": excludes} if excludes else {})
    return metered


def _cost_of_energy(kw: Floats, carrier: CaseTables, profiles: Mapping[str, Floats]) -> float | None:
    """Return the annual energy cost, or None if it depends on an assumed price that the owner will replace."""
    cost = 0.0
    for key, traded_kw in (("import_price", kw.clip(min=0)), ("export_price", kw.clip(max=0))):
        price = carrier.get(key)
        if traded_kw.any():
            if price is None or isinstance(price, Marked):
                return None
            cost += HOURS_A_YEAR * float((traded_kw * (profiles[price] if isinstance(price, str) else price)).mean())
    return cost
