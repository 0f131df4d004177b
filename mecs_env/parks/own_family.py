"""A user's own parks as a family: lists of cases, or a function that draws them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mecs_env.case.schema import MAX_CARRIERS, MAX_TYPES
from mecs_env.parks.lookup import load_case
from mecs_env.parks.splits import SPLITS, Park, ParkSource, Sizes, check_split
from mecs_env.support.errors import InputError

MAX_CASES = 100_000  # in one list
_SIZES_OF_A_FUNCTION = Sizes(train=1_000_000, validation=100, test=100, shifted=100)
_PARKS_HASHED = 3  # of each split of a function, to recognise it


def _as_park(value: Any, origin: str) -> Park:
    try:
        return value if isinstance(value, Park) else Park(load_case(value), None)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _hash_of(parks: Sequence[Park]) -> str:
    return hashlib.sha256(repr([(park.case.content_hash(), park.scenario) for park in parks]).encode()).hexdigest()


class ListedFamily(ParkSource):
    """Parks that the user lists: one list for all splits, or a list for each split."""

    name = "listed parks"
    is_sample = False

    def __init__(self, cases: Sequence[Any] | Mapping[str, Sequence[Any]]) -> None:
        if isinstance(cases, Mapping):
            self._parks = {check_split(split): self._load(cases[split], f"family['{split}']") for split in cases}
        else:
            self._parks = dict.fromkeys(SPLITS[:-1], self._load(cases, "family"))
        all_cases = [park.case for parks in self._parks.values() for park in parks]
        self.has_shifted_split = "shifted" in self._parks
        self.most_types = max(len(case.equipment) for case in all_cases)
        self.most_carriers = max(len(case.carriers) for case in all_cases)

    @staticmethod
    def _load(cases: Sequence[Any], origin: str) -> list[Park]:
        if not isinstance(cases, list | tuple) or not 1 <= len(cases) <= MAX_CASES:
            raise InputError(f"{origin} must be a list of 1 to {MAX_CASES:,} cases")
        return [_as_park(case, f"{origin}[{index}]") for index, case in enumerate(cases)]

    def size(self, split: str) -> int:
        if check_split(split) not in self._parks:
            raise InputError(f"this family has no {split} split; give it as family={{'{split}': [cases], ...}}")
        return len(self._parks[split])

    def draw(self, split: str, number: int) -> Park:
        return self._parks[split][number]

    def training_hash(self) -> str:
        return _hash_of([*self._parks.get("train", ()), *self._parks.get("validation", ())])


@dataclass(frozen=True)
class FunctionFamily(ParkSource):
    """Parks that a user's function draws. It takes a split and an index, and must return the same case for the same."""

    function: Callable[[str, int], Any]

    has_shifted_split = True
    most_types, most_carriers = MAX_TYPES, MAX_CARRIERS

    @property
    def name(self) -> str:  # type: ignore[override]
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    def size(self, split: str) -> int:
        return int(getattr(_SIZES_OF_A_FUNCTION, check_split(split)))

    def draw(self, split: str, number: int) -> Park:
        return _as_park(self.function(split, number), f"{self.name}('{split}', {number})")

    def training_hash(self) -> str:
        return _hash_of([self.draw(split, number) for split in SPLITS[:2] for number in range(_PARKS_HASHED)])
