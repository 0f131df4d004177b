"""Derive a park's emissions caps from two optima: the cheapest design, and the best one at a high CO2 price."""

import time
import warnings
from typing import NamedTuple

from mecs_env import Caps, Case, InputError
from mecs_env.dispatch import Cut
from mecs_env.parks import CaseLike
from mecs_env.support import amount
from mecs_env.tradeoff import CAP_COUNT, TOLERATED_KG, without_cap
from mecs_solvers.exact.proof import DEFAULT_SECONDS
from mecs_solvers.run import prove_within

_PRICE_FACTOR = 3.0  # the highest CO2 price, as a multiple of the cheapest design's annual cost per kg emitted
_NOISE = 1e-6  # of the cheapest design's emissions
_MOST_REMEMBERED = 32


class NoTradeoff(InputError):
    """The park has no front, since one design is both the cheapest and the cleanest that is known."""


class End(NamedTuple):
    """One of the two optima, found with `price_per_kg` added to the case's own carbon price.

    Attributes:
        proven: Whether the search for it was complete.
        milp_bound, cuts: Lower bounds on the cost of any dispatch at that price. The first holds for all designs, and
            the cuts depend on the counts.
    """

    price_per_kg: float
    counts: tuple[int, ...]
    annual_cost: float
    emissions_kg: float
    proven: bool
    milp_bound: float
    cuts: tuple[Cut, ...]


class FoundCaps(NamedTuple):
    """The caps, and the two optima that define them. `ends` holds the cheapest design and then the cleanest."""

    caps: Caps
    ends: tuple[End, End]

    @property
    def proven(self) -> bool:
        return all(end.proven for end in self.ends)


_REMEMBERED: dict[str, FoundCaps] = {}  # keyed by content hash, so that all environments of a park share one proof


def find_caps(case: CaseLike, scenario: int | None = None, time_limit: float = DEFAULT_SECONDS) -> FoundCaps:
    """Prove the two optima within `time_limit` seconds, and return the caps that they give."""
    park = without_cap(case, scenario)
    key = park.content_hash()
    found = _REMEMBERED.get(key) or _prove_caps(park, time_limit)
    if found.proven and len(_REMEMBERED) < _MOST_REMEMBERED:
        _REMEMBERED[key] = found
    return found


def caps_or_warn(case: CaseLike, scenario: int | None) -> Caps:
    """Return the caps, and warn if they are not proven. This is for callers that cannot report that otherwise."""
    found = find_caps(case, scenario)
    if not found.proven:
        cure = f"to use the same again, pass caps={found.caps.model_dump()}"
        warnings.warn(f"the caps rest on designs that were not proven in time; {cure}", stacklevel=3)
    return found.caps


def _prove_caps(case: Case, time_limit: float) -> FoundCaps:
    bought = [carrier for carrier in case.carriers.values() if carrier.import_price is not None]
    if not any(case.series(carrier.emissions_kg_per_kwh).any() for carrier in bought):
        raise NoTradeoff(
            f"{case.name} has no emissions to set against its cost; give the carriers that it imports an "
            "emissions_kg_per_kwh"
        )
    deadline = time.perf_counter() + time_limit
    cheapest = _optimum(case, 0.0, time_limit / 2)
    highest_kg = cheapest.emissions_kg
    if highest_kg <= TOLERATED_KG:
        _refuse_unproven(case, cheapest)
        raise NoTradeoff(f"the cheapest design of {case.name} emits nothing, so it is also the cleanest")
    # A park that earns money has a cost below 0, and one that breaks even still needs a price.
    price_per_kg = _PRICE_FACTOR * (abs(cheapest.annual_cost) or 1.0) / highest_kg
    cleanest = _optimum(case, price_per_kg, max(deadline - time.perf_counter(), 0.0))
    if highest_kg - cleanest.emissions_kg <= max(CAP_COUNT * TOLERATED_KG, _NOISE * highest_kg):
        _refuse_unproven(case, cheapest, cleanest)
        price = f"{amount(1e3 * price_per_kg)} {case.currency}".strip()
        raise NoTradeoff(
            f"the cheapest design of {case.name} is also the cleanest: it emits {amount(highest_kg / 1e3)} t a "
            f"year, and none that emits less pays even at {price} a tonne. Offer cleaner equipment, or more units of it"
        )
    caps = Caps(highest_kg=highest_kg, lowest_kg=max(cleanest.emissions_kg, 0.0), price_per_kg=price_per_kg)
    return FoundCaps(caps, (cheapest, cleanest))


def _refuse_unproven(case: Case, *ends: End) -> None:
    if not all(end.proven for end in ends):
        raise NoTradeoff(f"within the time limit, no design of {case.name} was found that is cleaner than the cheapest")


def _optimum(case: Case, price_per_kg: float, time_limit: float) -> End:
    run = prove_within(case.replace({"carbon_price": case.carbon_price + price_per_kg}), None, time_limit)
    best, proof = run.best, run.proof
    assert proof is not None
    counts = tuple(best.design.values())
    return End(price_per_kg, counts, best.annual_cost, best.emissions_kg, proof.complete, proof.milp_bound, run._cuts)
