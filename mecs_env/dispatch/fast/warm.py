"""Starting each solve from the nearest design seen, or on many days from a sample of them."""

from typing import NamedTuple

import highspy
import numpy as np

from mecs_env.dispatch.fast.lp import PooledLP
from mecs_env.dispatch.fast.sampling import FEWEST_DAYS, SampleStart
from mecs_env.dispatch.matrices import Sizing
from mecs_env.support.arrays import Floats, Ints

_MAX_STARTS = 1024
_MAX_BYTES = 50_000_000
_FAR = 0.3  # beyond this distance a sample of days is the better start
_JUMP = 0.1  # loading a start costs about as much as solving over this distance


class Start(NamedTuple):
    """A solved design's lazy rows and basis."""

    added: Ints
    idle: Ints
    basis: highspy.HighsBasis


class WarmLP:
    """Keeps the starts of the latest designs that lay far from all before them."""

    def __init__(self, lp: PooledLP) -> None:
        self.lp = lp
        room = int(np.clip(_MAX_BYTES // (6 * lp.matrices.limit.size), 1, _MAX_STARTS))
        self._positions = np.full((len(lp.matrices.case.equipment), room), np.inf)
        self._starts: dict[int, Start] = {}
        self._saved = 0
        self._last = self._positions[:, 0].copy()
        sample = SampleStart(lp) if len(lp.matrices.case.days) >= FEWEST_DAYS else None
        self._sample = sample if sample and sample.fits else None

    def solve(self, sizing: Sizing) -> tuple[Floats, Floats]:
        position = self.lp.matrices.position(sizing.counts)
        distances = np.abs(self._positions - position[:, None]).sum(axis=0)
        nearest = int(distances.argmin())
        is_nearer = distances[nearest] + _JUMP < np.abs(self._last - position).sum()
        if self._sample and min(distances[nearest], np.abs(self._last - position).sum()) > _FAR:
            self._sample.load(sizing)
        elif is_nearer:
            self._load(self._starts[nearest], sizing)
        else:
            self.lp.resize(sizing)
        self.lp.lazy.drop_idle()
        solution = self.lp.solve()
        self._last = position
        if distances[nearest] > _JUMP:
            slot = self._saved % len(distances)
            self._positions[:, slot] = position
            self._starts[slot] = Start(self.lp.lazy.added, self.lp.lazy.idle, self.lp.highs.getBasis())
            self._saved += 1
        return solution

    def _load(self, start: Start, sizing: Sizing) -> None:
        lazy = self.lp.lazy
        lazy.clear()
        self.lp.resize(sizing)
        lazy.append(start.added)
        lazy.idle = start.idle
        self.lp.highs.setBasis(start.basis)
