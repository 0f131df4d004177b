"""How the bundled plants were drawn: python experiments/studies/draw_plants.py DIR

The plants are frozen as data, and this script is only their record. Each starts from the best design on the typical
days. Spare converters are added to it for as long as one lowers the investment plus the mean total under `standby`, on
training years. A plant is the first draw of its own stream whose stores lower its everyday running cost.
"""

import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from draw_suite import draw_all, write
from mecs_env import Evaluator, Plant
from mecs_env.dispatch import Capital
from mecs_env.operation import Draw, Simulator
from mecs_env.parks.bundled_plants import Recipe
from mecs_env.parks.open.days import HOURS_A_DAY, IS_DAYTIME
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.stable_rng import StableRng
from mecs_solvers import solve

STREAM = 101
TYPES = 12
MAX_ATTEMPTS = 200
PROOF_SECONDS = 3
LEAST_SAVING = 0.02  # of the running cost, that the stores bring on the typical days
YEARS = 24
MONTH_OF_DAY = {"cold": 1, "heat_peak": 1, "warm": 7, "other_peak": 7, "mild": 4, "weekend": 4}


class Slot(NamedTuple):
    """What one plant is to be. `charges` are the keys of its demand charges, beside a price for a kW and year."""

    site: str
    stores: int
    charges: tuple[dict, ...]
    repair_hours: float = 48
    failure_factor: float = 1  # on the generator's failure probabilities
    commitment: bool = False


MONTHLY = {"price_per_kw": 150, "per": "month"}
DAYTIME = {"price_per_kw": 100, "per": "month", "during": "daytime"}
SLOTS = [
    Slot("hospital", 2, (MONTHLY,)),
    Slot("housing", 1, ()),
    Slot("campus", 2, (DAYTIME,), repair_hours=24),
    Slot("resort", 1, ({"price_per_kw": 120},)),
    Slot("factory", 2, (MONTHLY | {"price_per_kw": 60}, DAYTIME), repair_hours=96),
    Slot("hub", 2, (MONTHLY,), failure_factor=0),
    Slot("housing", 2, (MONTHLY,), repair_hours=8, failure_factor=2),
    Slot("hospital", 1, (MONTHLY,), commitment=True),
]


def drawn_case(number, slot, recipe):
    case = draw_case(
        f"plants/{number:02d}", StableRng(*recipe.seed), kind=slot.site, types=TYPES, commitment=slot.commitment
    )
    calendar = {
        "month": np.repeat([MONTH_OF_DAY[day] for day in case.days], HOURS_A_DAY),
        "daytime": np.tile(IS_DAYTIME, len(case.days)),
    }
    named = {column for charge in slot.charges for column in charge.values()}
    profiles = {column: values for column, values in case.profiles.items() if column not in ("season", "daytime")}
    changes = {
        "profiles": profiles
        | {name: values.astype(float).tolist() for name, values in calendar.items() if name in named},
        "carriers.electricity.demand_charges": slot.charges,
        "operation.repair_hours": slot.repair_hours,
        "targets": {},  # the reward of operation does not know them
    }
    for name, unit in case.equipment.items():
        changes[f"equipment.{name}.failure_probability"] = round(slot.failure_factor * unit.failure_probability, 5)
    return case.replace(changes)


def stores_matter(case, design, slot):
    stores = [name for name, count in design.items() if count and case.equipment[name].kind == "storage"]
    if len(stores) < slot.stores:
        return False
    if slot.commitment and not any(getattr(case.equipment[name], "min_load", 0) for name in design if design[name]):
        return False
    # The stores must save in everyday running, so the typical days get all the converters that they need.
    plain = case.replace({f"carriers.{name}.shortage_price": None for name in case.carriers})
    ample = design | {name: case.equipment[name].max_units for name in cheapest_converters(case)}
    with_them, without = (Evaluator(plain).evaluate(each) for each in (ample, ample | dict.fromkeys(stores, 0)))
    running_cost = with_them.annual_cost - with_them.investment
    return without.annual_cost - without.investment > (1 + LEAST_SAVING) * running_cost


def cheapest_converters(case):
    """For each carrier that cannot be bought, the type whose capacity for it costs least."""
    annuities = dict(zip(case.equipment, Capital(case).annuity, strict=True))

    def annuity_per_kw(name, carrier):
        unit = case.equipment[name]
        return annuities[name] / (unit.capacity_kw * case.mean(unit.outputs[carrier]))

    for carrier, keys in case.carriers.items():
        makers = [name for name, unit in case.equipment.items() if carrier in getattr(unit, "outputs", {})]
        makers = [name for name in makers if case.carriers[case.equipment[name].input].import_price is not None]
        if makers and keys.import_price is None:
            yield min(makers, key=partial(annuity_per_kw, carrier=carrier))


def operated_cost(case, recipe, design):
    simulator = Simulator(Plant(case=case, design=design, recipe=recipe), YEARS)
    for year in range(YEARS):
        simulator.begin(year, Draw("train", year))
    total = 0.0
    for _ in range(simulator.steps):
        simulator.step(np.ones(len(simulator.model.action_names)))
        total += simulator.state.bill["total"].mean()
    return total + Capital(case).investment(np.array(case.counts(design)))


def with_spares(case, recipe, design):
    cost = operated_cost(case, recipe, design)
    bought = [name for name, unit in case.equipment.items() if unit.kind == "converter" and design[name]]
    for name in dict.fromkeys([*cheapest_converters(case), *bought]):
        while design[name] < case.equipment[name].max_units:
            more = design | {name: design[name] + 1}
            if (cost_of_more := operated_cost(case, recipe, more)) >= cost:
                break
            design, cost = more, cost_of_more
    return design


def drawn_plant(number, stream=STREAM):
    """Return the first plant of a stream that fits the slot with this number."""
    slot = SLOTS[number - 1]
    for attempt in range(MAX_ATTEMPTS):
        recipe = Recipe(seed=(stream, number, attempt), site=slot.site, types=TYPES)
        case = drawn_case(number, slot, recipe)
        if sum(unit.kind == "storage" for unit in case.equipment.values()) < slot.stores:
            continue
        best = solve(case, settings={"time_limit": PROOF_SECONDS}).best
        if best.feasible and stores_matter(case, dict(best.design), slot):
            return Plant(case=case, design=with_spares(case, recipe, dict(best.design)), recipe=recipe)
    raise RuntimeError(f"none of {MAX_ATTEMPTS} draws is fit to be plant {number}")


def entry_of(plant):
    return {"recipe": plant.recipe.model_dump(), "design": dict(plant.counts)}


def draw(folder, number):
    """Write the plant with this number, and return its entry in the index."""
    plant = drawn_plant(number)
    write(plant.case, folder, f"{number:02d}")
    return entry_of(plant)


def main(out):
    draw_all(draw, len(SLOTS), "plants", out)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
