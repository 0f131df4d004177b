"""The study file: which solvers meet which parks."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from mecs_env import InputError
from mecs_env.parks import BUNDLED, beside
from mecs_env.support import Schema, Whole, check_format, is_model, read_toml, validate
from mecs_experiments.contests import Contest, Instance, ParkTable, contest_for, contest_named, read_park_table
from mecs_experiments.study.compact import read_compact
from mecs_solvers.base import MAX_SEED, MAX_STEPS
from mecs_solvers.problem import DEFAULT_BUDGET
from mecs_solvers.registry import is_code_reference, is_policy_path

FORMAT = 1
MAX_SEEDS = 10_000
MAX_RUNS = 1_000_000

Budget = Annotated[Whole, Field(ge=1, le=MAX_STEPS)]  # a contest may have a lower limit
Seeds = tuple[Annotated[Whole, Field(ge=0, le=MAX_SEED)], ...]
StudyLike = Mapping[str, Any] | str | os.PathLike[str]


def _seed_list(seeds: Any) -> Any:
    """Turn a number of seeds into the seeds from 0 on, and refuse a list that is empty or repeats one."""
    if isinstance(seeds, str | float):
        raise ValueError("give the number of seeds, such as 5, or a list of seeds")
    if isinstance(seeds, int | np.integer):
        if not 1 <= seeds <= MAX_SEEDS:
            raise ValueError(f"must be from 1 to {MAX_SEEDS:,}")
        return tuple(range(seeds))
    if isinstance(seeds, list | tuple) and (not seeds or len(set(map(str, seeds))) < len(seeds)):
        raise ValueError("list each seed once")
    return seeds


class SolverTable(Schema):
    """A solver in a study. In the list `solvers`, a name alone stands for `{ name = ... }`."""

    name: Any = Field(
        description="A solver's name, `module:function`, or a policy's path, in which `{seed}` is the run's seed."
    )
    label: str | None = Field(None, min_length=1, max_length=200, description="Its name in reports. Default: `name`.")
    settings: dict[str, Any] = Field(default_factory=dict, description="The settings that are passed to the solver.")
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default_factory=dict, description="A list of values for some settings. Each combination enters as a solver."
    )
    budget: Budget | None = Field(None, description="The budget of its runs. Default: the study's.")
    seeds: Seeds | None = Field(None, description="The seeds of its runs. Default: the study's.")

    _list_seeds = field_validator("seeds", mode="before")(_seed_list)

    @field_validator("name")
    @classmethod
    def _is_a_solver(cls, name: Any) -> Any:
        if not (isinstance(name, str) or callable(name) or is_model(name)):
            raise ValueError("a solver is a name, a function or a trained model")
        return name

    @property
    def title(self) -> str:
        """What reports call it: its label, or else its name."""
        if self.label:
            return self.label
        unnamed = "model" if is_model(self.name) else "solver"
        return self.name if isinstance(self.name, str) else getattr(self.name, "__name__", unnamed)

    def variants(self) -> Iterator["SolverTable"]:
        """Yield a table for each combination of the grid's values. With no grid there is one."""
        for values in itertools.product(*self.grid.values()):
            chosen = dict(zip(self.grid, values, strict=True))
            label = " ".join([self.title, *(f"{key}={value}" for key, value in chosen.items())])
            yield self.model_copy(update={"label": label, "settings": self.settings | chosen, "grid": {}})


class Study(Schema):
    """Every solver runs on every park with every seed."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    name: str = Field("study", min_length=1, max_length=200, description="The title of the report.")
    parks: tuple[Annotated[ParkTable, PlainValidator(read_park_table)], ...] = Field(
        min_length=1, description="A table for each case, split of a family, part of the suite, or plant."
    )
    solvers: tuple[SolverTable, ...] = Field(min_length=1, description="A name or a table for each solver.")
    budget: Budget = Field(
        DEFAULT_BUDGET,
        description="The distinct designs that a run may evaluate. On plants it counts steps, by default 4 million.",
    )
    seeds: Seeds = Field(tuple(range(5)), description="The number of seeds, or a list of them.")
    optimum_seconds: float = Field(900.0, ge=0, description="The time limit for proving each optimum or front.")
    beside: str | None = Field(
        None,
        description="Published runs to report with these, by their name or as a file. Their parks and their budget "
        "become the defaults.",
    )
    beside_solvers: tuple[str, ...] | None = Field(
        None, min_length=1, description="The published solvers to report. Default: all of them."
    )

    _list_seeds = field_validator("seeds", mode="before")(_seed_list)

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        keys = with_published_defaults(keys)
        return {"budget": first_contest(keys).default_budget, **keys}

    @field_validator("solvers", mode="before")
    @classmethod
    def _accept_names(cls, solvers: Any) -> Any:
        if not isinstance(solvers, list | tuple):
            return solvers
        return [each if isinstance(each, Mapping) else {"name": each} for each in solvers]

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        contest = self.contest
        for other in (contest_named(table.contest) for table in self.parks):
            if other.catalogue is not contest.catalogue:
                raise ValueError(
                    f"parks: the contests '{contest.name}' and '{other.name}' have different solvers, so they cannot "
                    "share a study; run each in its own"
                )
        if max(self.budget, *(each.budget or 0 for each in self.solvers)) > contest.max_budget:
            raise ValueError(f"budget: the limit is {contest.max_budget:,} {contest.effort}s")
        if self.beside_solvers and not self.beside:
            raise ValueError("`beside_solvers` goes with `beside`")
        runs_per_park = sum(
            math.prod(map(len, each.grid.values())) * len(each.seeds or self.seeds) for each in self.solvers
        )
        if runs_per_park * sum(table.size for table in self.parks) > MAX_RUNS:
            raise ValueError(f"this study has more runs than the limit of {MAX_RUNS:,}; split it")
        return self

    @property
    def contest(self) -> Contest:
        """The contest of its first parks. Any others have the same solvers and the same kind of budget."""
        return contest_named(self.parks[0].contest)

    def instances(self) -> Iterator[tuple[ParkTable, Instance]]:
        return ((table, instance) for table in self.parks for instance in table.instances())


def with_published_defaults(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Add to a study's keys the budget of the runs that `beside` names, and their parks, unless these are given."""
    if not isinstance(keys.get("beside"), str | os.PathLike):
        return dict(keys)
    compact = read_compact(name := os.fspath(keys["beside"]))
    parks = keys["parks"] if "parks" in keys else compact.park_tables()
    return {"budget": compact.budget, **keys, "beside": name, "parks": parks}


def first_contest(keys: Mapping[str, Any]) -> Contest:
    """Return the contest of the first parks in a study's keys, which are not yet checked."""
    return contest_for(next(iter(_tables(keys, "parks")), {}))


def _tables(keys: Mapping[str, Any], name: str) -> list[Any]:
    """Return the tables in a list of a study's keys. Anything else there is left for validation to refuse."""
    listed = keys.get(name)
    return [each for each in listed if isinstance(each, Mapping)] if isinstance(listed, list | tuple) else []


def _relative_to(file: Path, name: Any, bundled: Path) -> Any:
    if isinstance(name, list):
        return [_relative_to(file, each, BUNDLED) for each in name]
    return beside(file, name, bundled) if isinstance(name, str) and not is_code_reference(name) else name


def read_study(path: Path) -> dict[str, Any]:
    """Return a study file's keys, unchecked. Its paths are relative to the file, and come back as usable from here."""
    data = {"name": path.stem} | read_toml(path, FORMAT)
    if "carriers" in data:
        raise InputError(f"{path} is a case and not a study; name it with --case")
    if isinstance(data.get("solvers"), list):
        data["solvers"] = [{"name": each} if isinstance(each, str) else each for each in data["solvers"]]
    for parks in _tables(data, "parks"):
        for key, bundled in contest_for(parks).parks.file_keys.items():
            if key in parks:
                parks[key] = _relative_to(path, parks[key], bundled)
    published = data.get("beside")
    if isinstance(published, str) and published.endswith(".json"):
        data["beside"] = str(path.parent / published)
    for solver in _tables(data, "solvers"):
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
    if not isinstance(study, str | os.PathLike):
        raise InputError(
            f"a study is the path of a study file, or a mapping such as {{'parks': [{{'family': cases}}], 'solvers': "
            f"['random']}}; got {type(study).__name__}"
        )
    return validate(Study, read_study(Path(study)), study)
