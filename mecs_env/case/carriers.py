"""A case's carriers with their tariffs. Each field's description is its entry in docs/reference/case-format.md."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mecs_env.case.values import Amount, AmountSeries, Column, Series, Share, Sum
from mecs_env.support.settings import Number, Schema

MAX_DEMAND_CHARGES = 50
MAX_ESCALATION = 0.25


class PeriodCharge(Schema):
    """The keys that say which steps a charge counts, and how they form billing periods."""

    during: Column | None = Field(
        None, description="Name of a profile column. Only steps in which it is not 0 count. Default: all steps."
    )
    per: Column | None = Field(
        None,
        description=(
            "Name of a numeric profile column. Days that begin with the same value form one billing period. Default: "
            "the whole year is one period."
        ),
    )
    whole_periods: bool = Field(
        False,
        description=(
            "Whether the billing periods share the yearly figure equally, as the months of a utility's bill do. "
            "Default: they share it by their numbers of days."
        ),
    )


class _PeakPrice(Schema):
    """As a base class, this puts the price before the other keys. Training folders hash a case in that order."""

    price_per_kw: Amount = Field(
        description="Price per kW of peak import per **year**. For a tariff of 7 per kW per month, write 84."
    )


class DemandCharge(PeriodCharge, _PeakPrice):
    """A charge on the highest imported power in each billing period."""

    ratchet: Share = Field(
        0.0,
        description=(
            "Each period is billed on at least this fraction of the year's highest counted import. In operation, that "
            "is the highest so far."
        ),
    )
    above_kw: Amount = Field(
        0.0, description="Billed power that is free of this charge, in kW. Use it for the surcharge of a dearer tier."
    )


class EnergyTier(PeriodCharge):
    """A surcharge on the energy that is imported in a billing period beyond a threshold."""

    price_per_kwh: Amount = Field(description="Surcharge per kWh above the threshold, on top of `import_price`.")
    above_kwh: Sum = Field(
        description="The threshold, in kWh per **year**. For a tier that begins at 1,000 kWh per month, write 12000."
    )


class Carrier(Schema):
    """A form of energy, with its demand and its link to the outside network."""

    demand: Series = Field(0.0, description="Demand in kW, as a number or a profile column.")
    import_price: Series | None = Field(
        None, description="Price per kWh imported, as a number or a profile column. Default: no import."
    )
    import_limit_kw: AmountSeries | None = Field(
        None, description="Maximum import power in kW, as a number or a profile column. Default: no limit."
    )
    import_is_reserve: bool = Field(
        False, description="Whether unused import capacity counts as reserve in the N-1 analysis."
    )
    export_price: Series | None = Field(
        None, description="Price received per kWh exported, as a number or a profile column. Default: no export."
    )
    export_limit_kw: AmountSeries | None = Field(
        None, description="Maximum export power in kW, as a number or a profile column. Default: no limit."
    )
    emissions_kg_per_kwh: AmountSeries = Field(
        0.0,
        description="CO2 emissions in kg per kWh imported, as a number or a profile column. Exports earn no credit.",
    )
    shortage_price: Amount | None = Field(
        None, description="Price per kWh of expected shortage. Default: no N-1 analysis for this carrier."
    )
    vent: bool = Field(False, description="Whether a surplus of this carrier may be discarded.")
    demand_charges: tuple[DemandCharge, ...] = Field(
        (), max_length=MAX_DEMAND_CHARGES, description="Charges on the peak import, as a list of tables."
    )
    energy_tiers: tuple[EnergyTier, ...] = Field(
        (), max_length=MAX_DEMAND_CHARGES, description="Surcharges on high consumption, as a list of tables."
    )
    fixed_fee: Sum = Field(0.0, description="Fee per year that is paid whatever is imported.")
    escalation: Annotated[Number, Field(ge=-MAX_ESCALATION, le=MAX_ESCALATION)] = Field(
        0.0,
        description=(
            "Yearly rise of this carrier's prices, charges and fee after the first year, as a fraction. Like "
            "`discount_rate`, it excludes general inflation."
        ),
    )

    @model_validator(mode="after")
    def _reserve_has_a_size(self) -> Self:
        if self.import_is_reserve and (self.import_price is None or self.import_limit_kw is None):
            raise ValueError("import_is_reserve needs both import_price and import_limit_kw")
        for key in ("demand_charges", "energy_tiers"):
            if getattr(self, key) and self.import_price is None:
                raise ValueError(f"{key} are on imports; add an import_price (0 is allowed), or remove them")
        return self
