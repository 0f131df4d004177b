"""Families of parks: seeded variations of one case, or wholly drawn ones, in fixed and disjoint splits."""

import hashlib
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mecs_env.case.dotted_keys import locate
from mecs_env.case.schema import Case, holds_profile
from mecs_env.parks.lookup import BUNDLED, DRAWN_NAMES, CaseLike, beside, bundled_or_path, fix_for, load_case
from mecs_env.parks.open.days import FOUR_SHORT_DAYS, HOURS_A_DAY
from mecs_env.parks.open.generator import MOST_CARRIERS, MOST_TYPES, check_technology, draw_case
from mecs_env.parks.open.stable_rng import QuickRng, all_rounded, rounded
from mecs_env.parks.open.technologies import Technology
from mecs_env.parks.own_family import FunctionFamily, ListedFamily
from mecs_env.parks.splits import SPLITS, Park, ParkSource, Sizes, check_index, check_split
from mecs_env.support.arrays import Floats
from mecs_env.support.errors import InputError, check_call
from mecs_env.support.settings import Frozen, FrozenDict, Number, Schema, Whole, read_toml, validate

FORMAT = 1
_WAVES_A_DAY = (1, 2)  # the frequencies of the waves that change a profile's shape
_DIGITS = 6  # the significant digits of a varied number

Range = tuple[Number, Number]


class Variation(Schema):
    """One random factor, which multiplies the values at all of its keys."""

    keys: tuple[str, ...] = Field(min_length=1, description="The dotted keys of the case whose values are scaled.")
    scale: Range = Field(description="The range from which the factor is drawn uniformly.")
    shifted: Range | None = Field(None, description="The range of the factor in the shifted split. Default: `scale`.")
    shape: Annotated[Number, Field(ge=0, le=0.5)] = Field(
        0.0, description="How much a profile's shape varies, as a fraction. Its annual mean is kept."
    )

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        for low, high in (self.scale, self.shifted or self.scale):
            if not 0 <= low <= high:
                raise ValueError(f"the range [{low:g}, {high:g}] must rise, from 0 or above")
        if self.shifted and self.shifted[0] < self.scale[1] and self.shifted[1] > self.scale[0]:
            raise ValueError("shifted must lie outside scale")
        return self


class Family(Schema):
    """A seeded generator of parks with one equipment list. Each split has its own random streams."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    name: str = Field(min_length=1, max_length=100, description="The family's name. Default: the name of its file.")
    case: Case = Field(description="The case to vary: a bundled name, or a path relative to the family file.")
    seed: Annotated[Whole, Field(ge=0)] = Field(0, description="The seed of all random draws.")
    scenarios: tuple[Literal[1, 2, 3, 4], ...] = Field(
        (), description="The scenarios that the parks take in turn. Default: every target of the case."
    )
    vary: tuple[Variation, ...] = Field(min_length=1, max_length=1000, description="One table for each random factor.")
    sizes: Sizes = Field(default_factory=Sizes, description="The number of parks in each split.")
    skip: Frozen[tuple[Whole, ...]] = Field(
        default_factory=FrozenDict,
        description="For each split, the numbers of draws to leave out, such as infeasible ones.",
    )

    @model_validator(mode="after")
    def _keys_hold_numbers(self) -> Self:
        for split in self.skip:
            check_split(split)
        self.draw("train", 0)
        return self

    is_sample: ClassVar[bool] = True

    def training_hash(self) -> str:
        """Return a hash of all that decides the training and validation parks, for a training folder."""
        content = self.model_dump_json(exclude_defaults=True, exclude={"skip": {"test", "shifted"}})
        return hashlib.sha256(content.encode()).hexdigest()

    def size(self, split: str) -> int:
        check_split(split)
        if split == "shifted" and not self.has_shifted_split:
            raise InputError(f"family '{self.name}' has no shifted split; give a variation a `shifted` range")
        return int(getattr(self.sizes, split))

    @property
    def has_shifted_split(self) -> bool:
        return any(variation.shifted for variation in self.vary)

    @property
    def most_types(self) -> int:
        return len(self.case.equipment)

    @property
    def most_carriers(self) -> int:
        return len(self.case.carriers)

    def park(self, split: str, index: int) -> Park:
        """The same park for the same arguments, on every machine."""
        return self.draw(split, self.draw_number(split, index))

    def draw_number(self, split: str, index: int) -> int:
        index = check_index(split, self.size(split), index)
        for skipped in sorted(set(self.skip.get(split, ()))):
            index += skipped <= index
        return int(index)

    def draw(self, split: str, number: int) -> Park:
        rng = np.random.default_rng([self.seed, SPLITS.index(split), number])
        data = self.case.model_dump()
        for variation in self.vary:
            low, high = (split == "shifted" and variation.shifted) or variation.scale
            factor, ripple = low + (high - low) * rng.random(), self._ripple(rng, variation.shape)
            for key in variation.keys:
                self._scale(data, key, factor, ripple)
        data["name"] = f"{self.name}-{split}-{number}"
        scenario = self.scenarios[number % len(self.scenarios)] if self.scenarios else None
        return Park(validate(Case, data, data["name"]), scenario)

    def _ripple(self, rng: np.random.Generator, size: float) -> Floats:
        """A smooth change of shape: a level for each day, and two waves over the day."""
        case = self.case
        wave_draws = rng.random((len(_WAVES_A_DAY), 2)).tolist()  # an amplitude and a phase for each
        level_draws = rng.random((len(case.days), 1))
        if not size:
            return np.ones(case.steps)
        angle = 2 * math.pi * np.arange(case.steps_per_day) / case.steps_per_day
        waves = sum(
            amplitude * np.sin(k * angle + 2 * math.pi * phase) / k
            for k, (amplitude, phase) in zip(_WAVES_A_DAY, wave_draws, strict=True)
        )
        return np.asarray(1 + size * (waves + (2 * level_draws - 1)) / 1.5).ravel()

    def _scale(self, data: dict[str, Any], key: str, factor: float, ripple: Floats) -> None:
        table, leaf = locate(data, key)
        value = table.get(leaf)
        if isinstance(value, float):
            table[leaf] = rounded(value * factor, _DIGITS)
        elif holds_profile(self.case, key):
            values, hours = np.array(data["profiles"][value]), self.case.annual_hours()
            if total := hours @ np.abs(values * ripple):
                values = values * ripple * (hours @ np.abs(values) / total)
            table[leaf] = key  # a column of its own, since other keys may share the original
            data["profiles"][key] = all_rounded(values * factor, _DIGITS).tolist()
        else:
            raise InputError(f"vary: {key} holds {value!r}, which is no amount or profile to scale")


@dataclass(frozen=True)
class OpenFamily(ParkSource):
    """The family `open`: synthetic parks that each have their own equipment.

    The shifted split has other kinds of site and of equipment.
    """

    _added: tuple[tuple[str, Technology], ...] = field(default=(), init=False)  # a user's technologies, by name

    name = "open"
    has_shifted_split = True
    most_types, most_carriers = MOST_TYPES, MOST_CARRIERS
    _sizes: ClassVar[Sizes] = Sizes(train=1_000_000, validation=40, test=100, shifted=40)

    def with_technology(self, name: str, technology: Technology) -> Self:
        """Return a family of the same parks, each of which also offers one type of this technology.

        The type's size, price and efficiency are drawn around the technology's figures, as those of the other types
        are. A park that lacks one of its carriers stays as it is.

        Args:
            name: The type is named like this, followed by `_1`.
            technology: What it takes, gives and costs.
        """
        check_technology(name, technology, [added for added, _ in self._added])
        family, added = type(self)(), (*self._added, (name, technology))
        vars(family).update(_added=added, name=f"{self.name}+{name}", most_types=self.most_types + 1)  # it is frozen
        return family

    def size(self, split: str) -> int:
        return int(getattr(self._sizes, check_split(split)))

    def draw(self, split: str, number: int) -> Park:
        return Park(self._draw(f"{self.name}-{split}-{number}", split, number), None)

    def training_hash(self) -> str:
        return f"{self.name} {self._added}" if self._added else self.name

    def _draw(self, name: str, split: str, number: int) -> Case:
        return draw_case(
            name, QuickRng(SPLITS.index(split), number), held_out=split == "shifted", added=dict(self._added)
        )


@dataclass(frozen=True)
class SmallFamily(OpenFamily):
    """The family `small`, which is quick to train on: 6 to 12 types, four short days, and no minimum loads."""

    name = "small"
    most_types = 12
    fewest_types: ClassVar[int] = 6
    _sizes: ClassVar[Sizes] = Sizes(train=1_000_000, validation=100, test=100, shifted=40)
    _stream: ClassVar[int] = 612  # starts each seed, so that no park is also one of `open` or of the suite

    def _draw(self, name: str, split: str, number: int) -> Case:
        dice = QuickRng(self._stream, SPLITS.index(split), number)
        types = dice.pick(range(self.fewest_types, SmallFamily.most_types + 1))
        choices: dict[str, Any] = {"types": types, "commitment": False, "calendar": FOUR_SHORT_DAYS}
        return draw_case(name, dice, held_out=split == "shifted", added=dict(self._added), **choices)


@dataclass(frozen=True)
class LargerFamily(OpenFamily):
    """Parks like those of `small`, but with hourly days and up to 40 types. Only the training of policies uses them."""

    name = "larger"
    most_types = 40
    fewest_types: ClassVar[int] = 8
    _stream: ClassVar[int] = 1040

    def _draw(self, name: str, split: str, number: int) -> Case:
        rng = QuickRng(self._stream, SPLITS.index(split), number)
        types = round(rng.log_uniform(self.fewest_types, self.most_types))
        calendar = FOUR_SHORT_DAYS._replace(steps_per_day=HOURS_A_DAY)
        return draw_case(name, rng, held_out=split == "shifted", types=types, commitment=False, calendar=calendar)


AnyFamily = Family | ParkSource
FamilyLike = (
    AnyFamily | Mapping[str, Any] | Sequence[CaseLike] | Callable[[str, int], CaseLike] | str | os.PathLike[str]
)


def load_family(family: FamilyLike) -> AnyFamily:
    """Return a family of parks, whose method `park(split, index)` gives one with its `case` and its `scenario`.

    Args:
        family: A bundled name, or the path of a family file. Your own parks may also be a list of cases, which then
            serves every split; a mapping from splits to such lists; or a function from a split and an index to a case.
    """
    if isinstance(family, AnyFamily):
        return family
    if isinstance(family, list | tuple) or (isinstance(family, Mapping) and _lists_splits(family)):
        return ListedFamily(family)
    if isinstance(family, Mapping):
        return validate(Family, family, "family")
    if callable(family) and not hasattr(family, "evaluate"):
        check_call(family, "a family's function", "split", "index")
        return FunctionFamily(family)
    if not isinstance(family, str | os.PathLike):
        fix = fix_for(family, "load_family")
        raise InputError(
            f"a family is a name, a path, a list of cases or a function; got {type(family).__name__}: {fix}"
        )
    if isinstance(family, str) and family in DRAWN_NAMES and not Path(family).is_file():
        return SmallFamily() if family == SmallFamily.name else OpenFamily()
    path = bundled_or_path(family, BUNDLED / "families")
    data = read_toml(path, FORMAT)
    if not isinstance(case := data.get("case"), str):
        raise InputError(f'{path}: a family file needs case = "NAME or FILE.toml", and [[vary]] tables')
    return validate(Family, {"name": path.stem, **data, "case": load_case(beside(path, case))}, path)


def is_bundled_family(family: FamilyLike) -> bool:
    """Return whether a family's parks come from the project's generator or from one of its files."""
    if not isinstance(family, str):
        return isinstance(family, OpenFamily)
    loaded = load_family(family)
    if isinstance(loaded, Family):
        return bundled_or_path(family, BUNDLED / "families").is_relative_to(BUNDLED)
    return isinstance(loaded, OpenFamily)


def _lists_splits(family: Mapping[str, Any]) -> bool:
    """Return whether a mapping is meant to give each split's parks, and not the keys of a family file."""
    return bool(family) and (not set(family).isdisjoint(SPLITS) or set(family).isdisjoint(Family.model_fields))


def refuse_drawn_equipment(family: AnyFamily, purpose: str, fix: str = "name another family") -> None:
    """Refuse a bundled family whose parks each have their own equipment."""
    if isinstance(family, OpenFamily):
        raise InputError(
            f"{purpose} needs one equipment list, and each park of '{family.name}' has its own; {fix}, or "
            f"take one park as the case: load_family('{family.name}').park('train', 0).case"
        )


def load_case_family(family: FamilyLike, purpose: str) -> Family:
    """Return a family that varies one case, for what needs the same equipment in every park."""
    refuse_drawn_equipment(loaded := load_family(family), purpose)
    if not isinstance(loaded, Family):
        raise InputError(f"{purpose} needs a family file, which varies one case")
    return loaded
