"""Parks that are given as cases, which the contests of designs and of fronts share."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, field_validator, model_validator

from mecs_env import Case, Family, load_case, load_family, load_suite
from mecs_env.parks import BUNDLED, Park, ParkSource, suite_number, suite_numbers
from mecs_env.support import Whole
from mecs_experiments.contests.parts import Entry, Instance, OwnCode, ParkTable
from mecs_experiments.contests.protocol import ParkClasses
from mecs_solvers.registry import is_code_reference

Scenarios = tuple[Literal[1, 2, 3, 4], ...]

_MAX_NAMED = 10  # parks that one sentence names
# The most types of a small park and of a medium one. The suite's sizes of 10, 20 and 40 types fall in a class each.
_MOST_TYPES_BY_SIZE = (14, 29)


class CaseParks(ParkTable):
    """A case in some scenarios, a split of a family, or some problems of the suite."""

    file_keys = {"case": BUNDLED, "family": BUNDLED / "families"}  # noqa: RUF012

    case: Case | None = Field(None, description="One case: a bundled name, or a path relative to the study file.")
    family: Family | InstanceOf[ParkSource] | None = Field(
        None,
        description="A family: a bundled name, a path, a list of cases, or a function from a split and an index to a "
        "case, which a file names as `module:function`.",
    )
    suite: tuple[int, ...] | None = Field(
        None,
        description='Problems of the suite: `"all"`, `"small"`, `"medium"`, `"large"`, `"commitment"`, or numbers such '
        'as `"1-6,19"`.',
    )
    scenarios: Scenarios = Field(
        (), description="Each case enters once in each of these. Default: all its targets, or the family's choice."
    )
    split: str = Field("test", description="The split of the family.")
    count: Annotated[Whole, Field(ge=1)] | None = Field(
        None, description="How many of the split's parks to take, from the first. Default: all."
    )

    @field_validator("case", mode="before")
    @classmethod
    def _load_case(cls, case: Any) -> Any:
        return case if isinstance(case, Mapping) else load_case(case)

    @field_validator("family", mode="before")
    @classmethod
    def _load_family(cls, family: Any) -> Any:
        is_function = isinstance(family, str) and is_code_reference(family) and not Path(family).exists()
        return load_family(OwnCode(family).load() if is_function else family)

    @field_validator("suite", mode="before")
    @classmethod
    def _list_problems(cls, part: Any) -> Any:
        return suite_numbers(part if isinstance(part, str | list | tuple) else [part])

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        if sum(source is not None for source in (self.case, self.family, self.suite)) != 1:
            raise ValueError("give either `case` or `family` or `suite`, or else `plant` or `operated`")
        if self.suite and self.scenarios:
            raise ValueError("the suite is scored with no scenario named; remove it")
        if self.family is None and self.model_fields_set & {"split", "count"}:
            raise ValueError("`split` and `count` go with `family`, not with `case`")
        if self.family and (self.count or 0) > self.family.size(self.split):
            raise ValueError(f"count: the {self.split} split has only {self.family.size(self.split)} parks")
        return self

    @property
    def group(self) -> str:
        if self.family:
            return f"{self.family.name}, {self.split} split"
        return "suite" if self.suite else "cases"

    @property
    def size(self) -> int:
        return self._case_count * max(len(self.scenarios), 1)

    @property
    def _case_count(self) -> int:
        if self.family:
            return self.count or self.family.size(self.split)
        return len(self.suite) if self.suite else 1

    def instances(self) -> Iterator[Instance]:
        parks: Iterable[Park]
        if self.family:
            parks = (self.family.park(self.split, number) for number in range(self._case_count))
        else:
            parks = [Park(case, None) for case in ([self.case] if self.case else load_suite(self.suite or ()))]
        for park in parks:
            for scenario in self.scenarios or [park.scenario]:
                yield Instance(park.case, scenario, self.own_code)

    def describe(self, instance: Instance) -> Entry:
        is_of_the_suite = instance.scenario is None and suite_number(instance.case) is not None
        return super().describe(instance) | {
            "sampled": self.family is not None and getattr(self.family, "is_sample", True),
            # Proofs on these may not end, so an unproven design is accepted as the zero of regret.
            "by_best_known": is_of_the_suite or isinstance(self.family, ParkSource),
        }


def bundled_cases(parks: Sequence[Entry], key: str = "case") -> list[dict[str, Any]] | None:
    """Return a table for each of some published parks, or None unless all have the names of bundled cases."""
    names = [park["case"] for park in parks]
    bundled = {path.stem for path in BUNDLED.glob("*.toml")}
    if not all(name in bundled or re.fullmatch(r"(suite|plants)/\d\d", name) for name in names):
        return None
    return [{key: park["case"], "scenarios": [park["scenario"]] if park["scenario"] else []} for park in parks]


def bundled_case_parks(parks: Sequence[Entry]) -> list[dict[str, Any]] | None:
    """As `bundled_cases`, but problems of the suite and the first test parks of a family come as one table."""
    names = [park["case"] for park in parks]
    if all(re.fullmatch(r"suite/\d\d", park["case"]) and not park["scenario"] for park in parks):
        return [{"suite": [int(name.removeprefix("suite/")) for name in names]}]
    for family in ("small", "open"):
        if names == [f"{family}-test-{number}" for number in range(len(names))]:
            return [{"family": family, "count": len(names)}]
    return bundled_cases(parks)


def size_classes(parks: Mapping[int, Entry]) -> ParkClasses:
    """Return the classes of small, medium and large parks, and then the class of those with commitment."""
    types_by_size: dict[int, dict[int, int]] = defaultdict(dict)
    for number, park in parks.items():
        if not park["commitment"]:
            types_by_size[bisect_left(_MOST_TYPES_BY_SIZE, park["types"])][number] = park["types"]
    classes: dict[int, str] = {}
    for _, types_by_park in sorted(types_by_size.items()):
        fewest, most = min(types_by_park.values()), max(types_by_park.values())
        name = "all" if fewest == 0 else f"{most} types" if fewest == most else f"{fewest} to {most} types"
        classes |= dict.fromkeys(types_by_park, name)
    classes |= {number: "commitment" for number, park in parks.items() if park["commitment"]}
    return ParkClasses("size and by commitment", classes)


def first_few(names: Sequence[str], most: int = _MAX_NAMED) -> str:
    """Return the first names as a phrase. Parks that were derived from one case share its name, so they are counted."""
    counted = [name if count == 1 else f"{name} ({count} parks)" for name, count in Counter(names).items()]
    return ", ".join(counted[:most]) + (" and others" if len(counted) > most else "")
