"""A plant: a park with a design, and a full year to run it through."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mecs_env.case.schema import DAYS_A_YEAR, Case, Design
from mecs_env.parks.bundled_plants import FOLDER, PLANT_NAMES, Recipe, entry_of
from mecs_env.parks.lookup import CaseLike, bundled_or_path, has_full_year, load_case
from mecs_env.parks.open.days import HOURS_A_DAY
from mecs_env.support.errors import InputError
from mecs_env.support.settings import Frozen, Schema, Whole, validate

MAX_UNITS = 10_000  # the most units in an operated design, since each unit's failures are simulated
_LOST_LOAD_OVER_PRICE = 200
_FEWEST_DAYS_OF_A_YEAR = 360


class Plant(Schema):
    """A park with a design and a year to operate it in, as `load_plant` returns it.

    It has either a `year` or a `recipe`.

    Attributes:
        case: The park on its typical days. All scales come from these, so that they reveal nothing about the year.
        design: The count of every type.
        year: The same park on every day of its year, in order.
        recipe: For a bundled plant, how its synthetic years are drawn.
        failures: Whether units and networks fail.
    """

    format: Literal[1] = 1
    case: Case
    design: Frozen[Annotated[Whole, Field(ge=0)]]
    year: Case | None = Field(None, repr=False)
    recipe: Recipe | None = None
    failures: bool = True

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if (self.year is None) == (self.recipe is None):
            raise ValueError("a plant has either a year or a recipe")
        if self.design != self.case.design(self.case.counts(self.design)):
            raise ValueError("the design must list every type; use load_plant")
        if sum(self.design.values()) > MAX_UNITS:
            raise ValueError(f"a plant may have at most {MAX_UNITS:,} units; use fewer and larger ones")
        if self.year and round(self.year.steps_per_day * self.year.step_hours) != HOURS_A_DAY:
            raise ValueError("the days of the year must last 24 hours, so that each follows the one before")
        if self.year and len(set(self.year.days.values())) > 1:
            raise ValueError("all days of the year must have the same weight")
        for name in self.networks.keys() & self.case.equipment.keys():
            raise ValueError(f"the name '{name}' stands for a network with outages; give the equipment another name")
        if self.lost_load_per_kwh <= 0:
            raise ValueError("nothing is imported at a price, so set lost_load_per_kwh under [operation]")
        return self

    def __deepcopy__(self, memo: object = None) -> Self:
        return self  # it is frozen, and its year is large

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def days(self) -> int:
        """The number of days in the plant's year."""
        return len(self.year.days) if self.year else DAYS_A_YEAR

    @property
    def steps(self) -> int:
        """The number of steps in the plant's year."""
        return self.days * self.case.steps_per_day

    @property
    def counts(self) -> dict[str, int]:
        """The design, without the types whose count is 0."""
        return {name: self.design[name] for name in self.case.equipment if self.design[name]}

    @property
    def networks(self) -> dict[str, str]:
        """The carriers whose networks have outages, by the name under which a network counts as a type of one unit."""
        return {f"{carrier}.network": carrier for carrier in self.case.operation.outages}

    @property
    def units(self) -> dict[str, int]:
        """All that can be up or down: the `counts`, and then the `networks`."""
        return self.counts | dict.fromkeys(self.networks, 1)

    @property
    def failing_types(self) -> tuple[str, ...]:
        """The plant's types whose units can fail, and its networks that can."""
        types = [name for name in self.counts if self.case.equipment[name].failure_probability]
        return (*types, *self.networks) if self.failures else ()

    @property
    def can_fail(self) -> bool:
        """Whether any of the plant's units or networks can fail."""
        return bool(self.failing_types)

    @property
    def lost_load_per_kwh(self) -> float:
        """The price per kWh of unserved demand."""
        prices = [self.case.mean(carrier.import_price or 0.0) for carrier in self.case.carriers.values()]
        return self.case.operation.lost_load_per_kwh or _LOST_LOAD_OVER_PRICE * max(prices)

    def content_hash(self) -> str:
        """Return a hash that identifies the problem of operating this plant."""
        repair_hours = {name: unit.repair_hours for name, unit in self.case.equipment.items()}
        cases = [case.content_hash() for case in (self.case, self.year) if case]
        rest = self.model_dump(exclude={"case", "year"})
        operation = self.case.operation.model_dump(exclude=None if self.networks else {"outages"})
        content = [cases, operation, repair_hours, rest]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


PlantLike = Plant | CaseLike


def load_plant(plant: PlantLike, design: Design | None = None, *, failures: bool | None = None) -> Plant:
    """Read a bundled plant by its name, or make one from a case that has a full year and from a design.

    Args:
        plant: A name such as `plants/01`, the path of a case file with a `full_year`, a Case that was loaded with
            `full_year=True`, a Plant, or a Plant's `model_dump()`.
        design: The number of units of each type. Omitted types are at their minimum. Default: a bundled plant's own
            design.
        failures: Whether units fail. Default: they do, unless a given Plant says otherwise.
    """
    keys = _keys_of(plant)
    case = keys["case"]
    design = keys.get("design") if design is None else design
    if design is None:
        raise InputError(f"{case.name}: a case needs a design to be operated; `mecs solve` finds one")
    keys["design"] = case.design(case.counts(design))
    if failures is not None:
        keys["failures"] = failures
    return validate(Plant, keys, case.name)


def _keys_of(plant: PlantLike) -> dict[str, Any]:
    """Return those fields of a `Plant` that the source provides."""
    if isinstance(plant, Mapping) and "case" in plant:
        plant = validate(Plant, plant, "plant")
    if isinstance(plant, Plant):
        return dict(plant)
    case = load_case(plant)
    if not isinstance(plant, str | os.PathLike):
        if len(case.days) < _FEWEST_DAYS_OF_A_YEAR or len(set(case.days.values())) > 1:
            raise InputError(f"{case.name}: a loaded Case has only its typical days; give the path of its file instead")
        return {"case": case, "year": case}
    file = bundled_or_path(plant)
    if file.parent == FOLDER:
        return {"case": case, **dict(entry_of(file))}
    if not has_full_year(plant):
        raise InputError(
            f'{plant}: no full year to operate it in; add full_year = "FILE.csv" to the case, as `mecs import` does, '
            f"or take a bundled plant such as {PLANT_NAMES[0]}"
        )
    return {"case": case, "year": load_case(plant, full_year=True)}
