"""The neighbours of a design, and a best-first search over them with a cheap score."""

from collections.abc import Callable

import numpy as np

from mecs_env.features import ParkArrays
from mecs_env.support import Floats, Ints

_STRIDES = (0.04, 0.12, 0.3)  # step sizes besides a single unit, as fractions of a carrier's peak
_BEAM = 2  # designs whose neighbours are scored in a round
_WHOLE_UNIT_TOLERANCE = 1e-9
_HASH_RANGE = 2**62


class Neighbours:
    """Generates the designs that are one move away from a design.

    A move changes one count, or trades a type for a *rival* that supplies the same carrier or uses the same limit.
    """

    def __init__(self, park: ParkArrays) -> None:
        self._park = park
        units_a_stride = np.rint(np.array(_STRIDES)[:, None] / park.size)
        upwards = np.vstack([np.ones_like(park.size), units_a_stride])
        self._strides = np.vstack([upwards, -upwards]).clip(-park.upper, park.upper).astype(np.int64)
        self._exchange_rates = _exchange_rates(park)
        self._hash_weights: Ints = np.random.default_rng(0).integers(_HASH_RANGE, size=len(park.units))[park.rank]

    def hashes(self, designs: Ints) -> Ints:
        """Return a hash of each design that does not depend on the order of the types."""
        return np.asarray(designs @ self._hash_weights)

    def of(self, counts: Ints) -> Ints:
        """Return the neighbours, clipped to the ranges, with shape `(neighbours, types)`. There may be duplicates."""
        moves = np.vstack([self._single_moves(counts), self._trades(counts)])
        return np.asarray((counts + moves).clip(self._park.lower, self._park.upper))

    def _single_moves(self, counts: Ints) -> Ints:
        """Return the moves that change one count by a stride, drop it to its minimum, or fill its limits."""
        park = self._park
        to_fewest = park.lower - counts
        to_limit = park.whole_units_left(counts).astype(np.int64) * park.capital.uses.any(axis=0)
        changes = np.vstack([self._strides, to_fewest, to_limit])  # (kinds of move, types)
        kinds, types = np.nonzero(changes)
        return np.asarray(changes[kinds, types, None] * np.eye(len(counts), dtype=np.int64)[types])

    def _trades(self, counts: Ints) -> Ints:
        """Return the moves that replace a few or all units of a type by as much of a rival, rounded down and up."""
        park = self._park
        removable = counts - park.lower
        leaving, joining = np.nonzero(self._exchange_rates * (removable > 0)[:, None])
        rate = self._exchange_rates[leaving, joining]
        a_few = np.minimum(np.maximum(np.floor(1 / rate), 1), removable[leaving])  # about one unit of the rival

        one_unit = np.eye(len(counts), dtype=np.int64)
        trades = []
        for removed in (a_few, removable[leaving]):
            rounded_down = np.floor(removed * rate + _WHOLE_UNIT_TOLERANCE)
            for rounded in (rounded_down, rounded_down + 1):
                added = np.maximum(rounded, 1).clip(max=park.upper[joining])
                trades.append(added[:, None] * one_unit[joining] - removed[:, None] * one_unit[leaving])
        return np.vstack(trades).astype(np.int64)


def _exchange_rates(park: ParkArrays) -> Floats:
    """Return how many units of the column's type replace one of the row's, with shape `(types, types)`.

    The rate is 0 unless the types are rivals.
    """
    of_rows_carrier_kw = park.gives_kw[:, park.main_carrier].T
    own_kw = np.diag(of_rows_carrier_kw)[:, None]
    rates = np.divide(own_kw, of_rows_carrier_kw, out=np.zeros_like(of_rows_carrier_kw), where=of_rows_carrier_kw > 0)
    # Types that share a limit trade by their use of it. The limit with the fewest types comes last, and so prevails.
    uses = park.capital.uses
    for use in uses[np.argsort(-(uses > 0).sum(axis=1), kind="stable")]:
        is_user = use > 0
        rates[np.ix_(is_user, is_user)] = use[is_user, None] / use[is_user]
    np.fill_diagonal(rates, 0.0)
    return np.asarray(rates)


def best_first_search(
    neighbours: Neighbours, score: Callable[[Ints], Floats], starts: Ints, seen: Ints, rounds: int
) -> Ints:
    """Return all designs that the search scores, lowest score first, except the `seen` ones. There may be none.

    It scores the starts, and the neighbours of the first. Each round then scores the neighbours of the two best
    designs whose neighbours have not been scored yet.
    """
    first_start = starts[0]
    designs = np.empty((0, len(first_start)), dtype=starts.dtype)
    scores, hashes, is_expanded = np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)
    reached = np.vstack([starts, neighbours.of(first_start)])
    for round_number in range(rounds + 1):
        reached_hashes, first_places = np.unique(neighbours.hashes(reached), return_index=True)
        is_new = ~np.isin(reached_hashes, hashes, assume_unique=True)
        if is_new.any():
            new = reached[first_places[is_new]]
            designs = np.vstack([designs, new])
            scores = np.append(scores, score(new))
            hashes = np.append(hashes, reached_hashes[is_new])
            is_expanded = np.append(is_expanded, (new == first_start).all(axis=1))
        best_first = np.argsort(scores, kind="stable")
        chosen = best_first[~is_expanded[best_first]][:_BEAM]
        if round_number == rounds or not len(chosen):
            break
        is_expanded[chosen] = True
        reached = np.vstack([neighbours.of(counts) for counts in designs[chosen]])
    is_unseen = ~np.isin(hashes[best_first], neighbours.hashes(seen))
    return np.asarray(designs[best_first[is_unseen]])
