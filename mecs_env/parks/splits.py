"""What every family of parks has: numbered parks in fixed splits."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mecs_env.case.schema import Case
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import Schema, Whole

SPLITS = ("train", "validation", "test", "shifted")

Size = Annotated[Whole, Field(ge=1, le=10**9)]


@dataclass(frozen=True)
class Park:
    """One problem: a case and the scenario that applies to it."""

    case: Case
    scenario: int | None


class Sizes(Schema):
    train: Size = 100_000
    validation: Size = 20
    test: Size = 50
    shifted: Size = 50


class ParkSource:
    """The base of the families that have no file.

    Attributes:
        is_sample: Whether a split's parks are a random sample of many more, and not a fixed list.
        most_types, most_carriers: No park of the family has more.
    """

    name: str
    has_shifted_split: bool
    most_types: int
    most_carriers: int
    is_sample = True

    def size(self, split: str) -> int:
        """Return the number of parks in a split."""
        raise NotImplementedError

    def draw(self, split: str, number: int) -> Park:
        raise NotImplementedError

    def training_hash(self) -> str:
        """Return a text that identifies the training and validation parks, for a training folder."""
        raise NotImplementedError

    def draw_number(self, split: str, index: int) -> int:
        return check_index(split, self.size(split), index)

    def park(self, split: str, index: int) -> Park:
        """Return the same park for the same arguments, on every machine."""
        return self.draw(split, self.draw_number(split, index))


def check_index(split: str, size: int, index: int) -> int:
    if not isinstance(index, int | np.integer) or not 0 <= index < size:
        raise InputError(f"the {split} split has the parks 0 to {size - 1}; got {index!r}")
    return int(index)


def check_split(split: str) -> str:
    if split not in SPLITS:
        raise InputError(f"unknown split '{split}'; {suggest(str(split), SPLITS)}")
    return split
