"""Draws: the identifiers of random futures, such as a plant's year or the path of a park's demand and prices."""

import hashlib
from typing import NamedTuple

from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.support.errors import InputError, check_whole, suggest

SPLITS = ("train", "validation", "test")
MAX_DRAW = 2**63 - 1
MAX_DRAWS = 10_000  # per seed
_MAX_SEED = 2**32 - 1
_STREAM = 300  # the random stream of draws; no generated park uses it


class Draw(NamedTuple):
    """The identifier of a draw. The three splits have no draw in common."""

    split: str
    number: int

    def rng(self, *names: str) -> StableRng:
        name_as_number = int.from_bytes(hashlib.sha256("\0".join(names).encode()).digest()[:8])
        return StableRng(_STREAM, SPLITS.index(self.split), name_as_number, self.number)


def check_split(split: str) -> str:
    if split not in SPLITS:
        raise InputError(f"unknown split {split!r}; {suggest(str(split), SPLITS)}")
    return split


def draws_of(split: str, count: int, seed: int, what: str = "draws") -> list[Draw]:
    """Return the first `count` draws of a split for a seed. No two seeds share a draw. Errors name `what`."""
    first = MAX_DRAWS * check_whole(seed, "the seed", 0, _MAX_SEED)
    return [Draw(check_split(split), first + number) for number in range(check_whole(count, what, 1, MAX_DRAWS))]
