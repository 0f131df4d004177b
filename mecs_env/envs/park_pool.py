"""Keeping parks alive between episodes.

To draw a park, build its LP and describe it takes many times as long as to score one design of it. An environment
therefore draws its episodes from a small pool of parks, whose members are slowly replaced by new ones.
"""

from collections import OrderedDict
from typing import Generic, TypeVar

import numpy as np

POOL_SIZE = 32  # enough that neighbouring episodes seldom share a park, and few enough to fill in a moment

Built = TypeVar("Built")
ParkKey = tuple[str, int]  # a split, and a park's number in it


class ParkPool(Generic[Built]):
    """Chooses the parks of episodes, and keeps what was built for the latest ones.

    Which park is chosen follows from the random numbers alone, and never from what is still alive.

    Args:
        episodes_per_park: How many episodes a member serves, in the mean. With 1 there is no pool.
        is_short_list: Whether the same few parks come again even without a pool, so that they are worth keeping.
        in_use: How many parks are in use at a time.
        size: The number of members.
    """

    def __init__(
        self, episodes_per_park: int, is_short_list: bool = False, in_use: int = 1, size: int = POOL_SIZE
    ) -> None:
        self._is_short_list = is_short_list
        self._size = size
        # Spare room keeps a member alive that has not been drawn for a while.
        self._most_alive = size + max(POOL_SIZE, size // 4) if episodes_per_park > 1 or is_short_list else in_use
        self._episodes_per_park = episodes_per_park
        self._members: dict[int, int] = {}  # from a place in the pool to a park's number
        self._alive: OrderedDict[ParkKey, Built] = OrderedDict()

    def for_groups(self, groups: int, size: int) -> "ParkPool[Built]":
        """A new pool of this size that reuses parks as much, for a batch in which each group uses a park."""
        return ParkPool(self._episodes_per_park, self._is_short_list, groups, size)

    def empty(self) -> None:
        """Start the choices afresh, as a seeded reset must."""
        self._members.clear()

    def choose(self, split: str, size: int, rng: np.random.Generator) -> int:
        """A park's number. Only training reuses parks, so that a mean over the other splits covers all of theirs."""
        if self._episodes_per_park == 1 or split != "train":
            return int(rng.integers(size))
        return self._member(int(rng.integers(self._size)), size, rng)

    def choose_many(self, split: str, size: int, rng: np.random.Generator, count: int) -> list[int]:
        """The numbers of parks that are used at the same time. No member of the pool is chosen twice."""
        if self._episodes_per_park == 1 or split != "train":
            return [self.choose(split, size, rng) for _ in range(count)]
        return [self._member(place, size, rng) for place in rng.permutation(self._size)[:count].tolist()]

    def _member(self, place: int, size: int, rng: np.random.Generator) -> int:
        if place not in self._members or rng.random() < 1 / self._episodes_per_park:
            self._members[place] = int(rng.integers(size))
        return self._members[place]

    def find(self, key: ParkKey) -> Built | None:
        if key in self._alive:
            self._alive.move_to_end(key)
        return self._alive.get(key)

    def keep(self, key: ParkKey, built: Built) -> None:
        self._alive[key] = built
        if len(self._alive) > self._most_alive:
            self._alive.popitem(last=False)
