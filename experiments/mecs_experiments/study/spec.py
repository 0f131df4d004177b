"""The study file: which solvers meet which parks."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, field_validator, model_validator

from mecs_env import Case, Family, InputError, Plant, load_case, load_family, load_plant, load_suite
from mecs_env.parks import BUNDLED, OpenFamily, Park, beside, suite_numbers
from mecs_env.support import Schema, Whole, check_format, is_model, read_toml, require_extra, validate
from mecs_experiments.study.fronts import GROUP_SUFFIX, ParkWithCaps, require_hypervolume
from mecs_experiments.study.operated import GROUP as OPERATED_GROUP
from mecs_experiments.study.operated import ParkToOperate
from mecs_experiments.study.plants import GROUP, OperatedPark, Subject
from mecs_experiments.study.published import Compact, read_compact
from mecs_solvers.base import DEFAULT_STEPS, MAX_SEED, MAX_STEPS
from mecs_solvers.operating import controller_of, is_finished_controller
from mecs_solvers.problem import MAX_BUDGET
from mecs_solvers.registry import is_policy_path

FORMAT = 1
MAX_SEEDS = 10_000
_MAX_PARKS_NAMED = 10

Budget = Annotated[Whole, Field(ge=1, le=MAX_STEPS)]  # of designs, the limit is lower
Seeds = tuple[Annotated[Whole, Field(ge=0, le=MAX_SEED)], ...]
StudyLike = Mapping[str, Any] | str | os.PathLike[str]


def _seed_list(seeds: Any) -> Any:
    """Turn a number of seeds into the seeds from 0 on, and refuse a list that is empty or repeats one."""
    if isinstance(seeds, int):
        if not 1 <= seeds <= MAX_SEEDS:
            raise ValueError(f"must be from 1 to {MAX_SEEDS:,}")
        return tuple(range(seeds))
    if isinstance(seeds, list | tuple) and (not seeds or len(set(map(str, seeds))) < len(seeds)):
        raise ValueError("list each seed once")
    return seeds


def _parks_of(compact: Compact) -> list[dict[str, Any]]:
    """Return the `parks` of a study that repeats published runs on the suite, or on the first test parks of `small`."""
    names = [park.case for park in compact.parks]
    if all(re.fullmatch(r"suite/\d\d", name) for name in names):
        return [{"suite": [int(name.removeprefix("suite/")) for name in names]}]
    if names == [f"small-test-{number}" for number in range(len(names))]:
        return [{"family": "small", "count": len(names)}]
    listed = ", ".join(list(dict.fromkeys(names))[:_MAX_PARKS_NAMED])
    raise ValueError(f"'{compact.name}' has no copy of its parks ({listed}); name them with --case or `parks`")


class Parks(Schema):
    """A case in some scenarios, or a split of a family, or problems of the suite, or a plant to operate."""

    case: Case | None = Field(None, description="A bundled name, or a path relative to the study file")
    family: Family | InstanceOf[OpenFamily] | None = Field(None, description="Likewise, in place of `case`")
    suite: tuple[int, ...] | None = Field(
        None,
        description='In place of `case`: `"all"`, `"small"`, `"medium"`, `"large"`, `"commitment"`, or as `"1-6,19"`',
    )
    plant: Plant | None = Field(
        None, description="In place of `case`, to compare controllers: a bundled plant or a case"
    )
    operated: Plant | None = Field(
        None, description="In place of `case`, to score designs by operating them: a bundled plant or a case"
    )
    design: dict[str, Whole] | None = Field(None, description="Of the plant. Absent: a bundled plant's own")
    failures: bool | None = Field(None, description="Whether the plant's units fail. Absent: they do")
    scenarios: tuple[Literal[1, 2, 3, 4], ...] = Field(
        (), description="Absent: every target of the case, or the family's own choice"
    )
    split: str = Field("test", description="Of the family")
    count: Annotated[Whole, Field(ge=1)] | None = Field(None, description="The split's first parks. Absent: all")
    front: bool = Field(False, description="Whether solvers search for the front of cost against CO2")

    @model_validator(mode="before")
    @classmethod
    def _load_plant(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or keys.get("plant") is None:
            return keys
        return {**keys, "plant": load_plant(keys["plant"], keys.get("design"), failures=keys.get("failures"))}

    @field_validator("operated", mode="before")
    @classmethod
    def _load_operated(cls, source: Any) -> Any:
        if source is None:
            return None
        require_extra("operation", "operating designs", "numba")
        return load_plant(source, {})

    @field_validator("case", mode="before")
    @classmethod
    def _load_case(cls, case: Any) -> Any:
        return load_case(case) if isinstance(case, str | os.PathLike) else case

    @field_validator("family", mode="before")
    @classmethod
    def _load_family(cls, family: Any) -> Any:
        return load_family(family) if isinstance(family, str | os.PathLike) else family

    @field_validator("suite", mode="before")
    @classmethod
    def _list_problems(cls, part: Any) -> Any:
        if part is None:
            return None
        return suite_numbers(part if isinstance(part, str | list | tuple) else [part])

    @model_validator(mode="after")
    def _names_one_source(self) -> Self:
        if sum(source is not None for source in (self.case, self.family, self.suite, self.plant, self.operated)) != 1:
            raise ValueError("give either `case` or `family` or `suite`, or else `plant` or `operated`")
        if self.plant is None and self.model_fields_set & {"design", "failures"}:
            raise ValueError("`design` and `failures` go with `plant`")
        if self.plant and self.scenarios:
            raise ValueError("a plant is operated with no scenario named; remove it")
        if self.front:
            if self.plant or self.operated:
                raise ValueError("`front` goes with `case`, `family` or `suite`")
            require_hypervolume()
        if self.suite and self.scenarios:
            raise ValueError("the suite is scored with no scenario named; remove it")
        if self.family is None and self.model_fields_set & {"split", "count"}:
            raise ValueError("`split` and `count` go with `family`, not with `case`")
        if self.family and (self.count or 0) > self.family.size(self.split):
            raise ValueError(f"count: the {self.split} split has only {self.family.size(self.split)} parks")
        return self

    @property
    def group(self) -> str:
        """The group that these parks are ranked in: all cases together, the suite, or one split of a family."""
        if self.plant:
            return GROUP
        if self.operated:
            return OPERATED_GROUP
        suffix = GROUP_SUFFIX if self.front else ""
        if self.family:
            return f"{self.family.name}, {self.split} split{suffix}"
        return ("suite" if self.suite else "cases") + suffix

    @property
    def size(self) -> int:
        """The number of parks, of which a case gives one for each scenario."""
        return self._case_count * max(len(self.scenarios), 1)

    @property
    def _case_count(self) -> int:
        if self.family:
            return self.count or self.family.size(self.split)
        return len(self.suite) if self.suite else 1

    def each(self) -> Iterator[Subject]:
        """Yield the parks. Those of a family are drawn one at a time."""
        if self.plant:
            yield OperatedPark(self.plant)
            return
        if self.operated:
            yield from (ParkToOperate(self.operated, scenario) for scenario in self.scenarios or [None])
            return
        parks: Iterable[Park]
        if self.family:
            parks = (self.family.park(self.split, number) for number in range(self._case_count))
        elif self.case:
            parks = [Park(self.case, None)]
        else:
            parks = [Park(case, None) for case in load_suite(self.suite or ())]
        for park in parks:
            for scenario in self.scenarios or [park.scenario]:
                yield (ParkWithCaps if self.front else Park)(park.case, scenario)


class Entrant(Schema):
    """A solver in a study. In the list `solvers`, a name alone stands for `{ name = ... }`."""

    name: str | Callable[..., object] = Field(
        description="A solver's name, `module:function`, or a policy's path, in which `{seed}` is the run's seed"
    )
    label: str | None = Field(None, min_length=1, max_length=200, description="In reports. Absent: the name")
    settings: dict[str, Any] = Field(default_factory=dict, description="The solver's own")
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default_factory=dict, description="Lists of values; each combination enters as a solver"
    )
    budget: Budget | None = Field(None, description="Absent: the study's")
    seeds: Seeds | None = Field(None, description="Absent: the study's")

    _list_seeds = field_validator("seeds", mode="before")(_seed_list)

    @field_validator("name", mode="before")
    @classmethod
    def _accept_a_trained_controller(cls, name: Any) -> Any:
        return controller_of(name) if is_model(name) else name

    @property
    def title(self) -> str:
        """What reports call it: its label, or else its name."""
        if self.label:
            return self.label
        return self.name if isinstance(self.name, str) else getattr(self.name, "__name__", "solver")

    def variants(self) -> Iterator["Entrant"]:
        """Yield an entrant for each combination of the grid's values. With no grid there is one."""
        for values in itertools.product(*self.grid.values()):
            chosen = dict(zip(self.grid, values, strict=True))
            label = " ".join([self.title, *(f"{key}={value}" for key, value in chosen.items())])
            yield self.model_copy(update={"label": label, "settings": self.settings | chosen, "grid": {}})


class Study(Schema):
    """Every solver runs on every park with every seed."""

    format: Literal[1] = Field(1, description="The version of this format")
    name: str = Field("study", min_length=1, max_length=200, description="The report's title")
    parks: tuple[Parks, ...] = Field(min_length=1, description="One table a case, a split or a part of the suite")
    solvers: tuple[Entrant, ...] = Field(min_length=1, description="Names, or one table a solver")
    budget: Budget = Field(
        1000,
        description="Distinct designs a run, or on plants its steps, by default 4 million. Solvers are ranked at it",
    )
    seeds: Seeds = Field(tuple(range(5)), description="How many, or a list")
    optimum_seconds: float = Field(900.0, ge=0, description="The time limit on proving each optimum or front")
    beside: str | None = Field(
        None, description="Published runs to report with these, by their name or as a file. They give the budget"
    )

    _list_seeds = field_validator("seeds", mode="before")(_seed_list)

    @model_validator(mode="before")
    @classmethod
    def _follow_published(cls, keys: Any) -> Any:
        """Take the budget from the runs named by `beside`, and their parks if bundled, unless these are given."""
        if not isinstance(keys, Mapping) or not isinstance(keys.get("beside"), str):
            return keys
        compact = read_compact(keys["beside"])
        return {"budget": compact.budget, **keys, "parks": keys["parks"] if "parks" in keys else _parks_of(compact)}

    @model_validator(mode="before")
    @classmethod
    def _budget_plants_in_steps(cls, keys: Any) -> Any:
        parks = keys.get("parks") if isinstance(keys, Mapping) else None
        if isinstance(parks, list | tuple) and any(isinstance(each, Mapping) and "plant" in each for each in parks):
            return {"budget": DEFAULT_STEPS, **keys}
        return keys

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.is_of_plants and (self.beside or not all(parks.plant for parks in self.parks)):
            raise ValueError("a study of plants compares controllers, so it can have no other parks and no `beside`")
        if self.is_of_fronts and (self.beside or not all(parks.front for parks in self.parks)):
            raise ValueError("in a study of fronts, all parks have `front = true`, and there is no `beside`")
        if self.beside and any(parks.operated for parks in self.parks):
            raise ValueError("no published runs are of `operated` parks; remove `beside`")
        if not self.is_of_plants and any(is_finished_controller(each.name) for each in self.solvers):
            raise ValueError("solvers: a model designs parks through mecs_solvers.agent_solver; pass what that returns")
        if not self.is_of_plants and max(self.budget, *(each.budget or 0 for each in self.solvers)) > MAX_BUDGET:
            raise ValueError(f"budget: the limit is {MAX_BUDGET:,} designs")
        return self

    @property
    def is_of_plants(self) -> bool:
        return any(parks.plant for parks in self.parks)

    @property
    def is_of_fronts(self) -> bool:
        return any(parks.front for parks in self.parks)

    @field_validator("solvers", mode="before")
    @classmethod
    def _accept_names(cls, solvers: Any) -> Any:
        if not isinstance(solvers, list | tuple):
            return solvers
        return [
            {"name": each} if isinstance(each, str) or callable(each) or is_model(each) else each for each in solvers
        ]


def read_study(path: Path) -> dict[str, Any]:
    """Return a study file's keys, unchecked. Its paths are relative to the file, and come back as usable from here."""
    data = {"name": path.stem} | read_toml(path, FORMAT)
    if "carriers" in data:
        raise InputError(f"{path} is a case and not a study; name it with --case")

    def tables(key: str) -> list[dict[str, Any]]:
        """Return the tables in a list. Anything else there is left for validation to refuse."""
        listed = data.get(key)
        return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []

    if isinstance(data.get("solvers"), list):
        data["solvers"] = [{"name": each} if isinstance(each, str) else each for each in data["solvers"]]
    for parks in tables("parks"):
        for key, bundled in (
            ("case", BUNDLED),
            ("plant", BUNDLED),
            ("operated", BUNDLED),
            ("family", BUNDLED / "families"),
        ):
            if isinstance(parks.get(key), str):
                parks[key] = beside(path, parks[key], bundled)
    published = data.get("beside")
    if isinstance(published, str) and published.endswith(".json"):
        data["beside"] = str(path.parent / published)
    for solver in tables("solvers"):
        name = solver.get("name")
        if isinstance(name, str) and is_policy_path(name):
            solver.setdefault("label", name)
            solver["name"] = str(path.parent.absolute() / name)
        settings = solver.get("settings")
        if isinstance(settings, dict) and isinstance(settings.get("path"), str):
            settings["path"] = str(path.parent / settings["path"])
    return data


def load_study(study: StudyLike) -> Study:
    """Return the checked study, from the path of a study file or from a mapping with its keys."""
    if isinstance(study, Mapping):
        check_format(study, FORMAT, "study")
        return validate(Study, study, "study")
    return validate(Study, read_study(Path(study)), study)
