"""The accounts of many episodes: what each owns, what it pays for that, and what a stage costs."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mecs_env.dispatch.scores import Scores
from mecs_env.expansion.park import StagedPark
from mecs_env.parks.draws import Draw
from mecs_env.parks.meter import announce_steps
from mecs_env.support.arrays import Floats, Ints

Job = Callable[[], object]


class Situation(NamedTuple):
    """All that is known at the start of one stage of some episodes of one park.

    Attributes:
        factors: `(episodes, drivers)`, today's.
        units, bought: `(episodes, stages left, types)`, the units that will live in this and each later stage without
            a further purchase, and those of them that were bought.
    """

    stage: int
    factors: Floats
    units: Ints
    bought: Ints

    @property
    def owned(self) -> Ints:
        return self.units[:, 0]


def _one_by_one(jobs: Sequence[Job]) -> None:
    for job in jobs:
        job()


class Simulator:
    """Steps episodes of parks with the same number of stages. The first axis of each array is the episode.

    Attributes:
        stage: The number of stages that are over.
        units, bought: `(episodes, stages + 1, types)`, as in a `Situation`.
        totals: The present value of all stages so far.
    """

    def __init__(self, episodes: int, stages: int, types: int, carriers: int) -> None:
        self.stages, self._carriers = stages, carriers
        self.stage = np.zeros(episodes, np.int64)
        self.units, self.bought = np.zeros((2, episodes, stages + 1, types), np.int64)
        self.totals = np.zeros(episodes)
        self._annuities = np.zeros((episodes, stages + 1))  # of the units bought, in each stage
        self._parks = np.full(episodes, None, dtype=object)
        self._paths = np.full(episodes, None, dtype=object)
        self._test_draws: dict[int, Draw] = {}

    def begin(self, episodes: Ints, park: StagedPark, path: Floats, draw: Draw | None = None) -> None:
        """Start some episodes on one path, which is that of `draw` if it has one."""
        self._parks[episodes] = park
        for episode in episodes.tolist():
            self._paths[episode] = path
            self._test_draws.pop(episode, None)
            if draw and draw.split == "test":
                self._test_draws[episode] = draw
        for values in (self.stage, self.units, self.bought, self.totals, self._annuities):
            values[episodes] = 0
        self.units[episodes, :, : len(park.lowest)] = park.installed

    def by_park(self, episodes: Ints) -> Iterator[tuple[StagedPark, Ints]]:
        """Yield each park of these episodes, with the positions in `episodes` that have it."""
        positions: dict[StagedPark, list[int]] = {}
        for position, park in enumerate(self._parks[episodes].tolist()):
            positions.setdefault(park, []).append(position)
        return ((park, np.array(own)) for park, own in positions.items())

    def factors(self, episodes: Ints) -> Floats:
        """Return today's factors in episodes of one park, `(episodes, drivers)`."""
        stages = self.stage[episodes].tolist()
        return np.array([path[stage] for path, stage in zip(self._paths[episodes], stages, strict=True)])

    def past(self, episode: int) -> Floats:
        """Return the rows of an episode's path up to today's."""
        return np.array(self._paths[episode][: self.stage[episode] + 1])

    def situation(self, episodes: Ints) -> Situation:
        """Return what is known in episodes of one park that stand at the same stage."""
        stage, types = int(self.stage[episodes[0]]), len(self._parks[episodes[0]].lowest)
        units, bought = (values[episodes, stage:-1, :types] for values in (self.units, self.bought))
        return Situation(stage, self.factors(episodes), units, bought)

    def step(
        self,
        episodes: Ints,
        wishes: Ints,
        nudge_of: Callable[[StagedPark], Floats | None] = lambda _: None,
        run: Callable[[Sequence[Job]], object] = _one_by_one,
    ) -> tuple[Scores, Floats]:
        """Buy up to the wished counts, move the factors, and dispatch the stage.

        Args:
            wishes: `(episodes, types)`, within each park's range.
            nudge_of: Gives the step at which a park's marginal values are taken, if they are wanted.
            run: Runs the dispatches, one job for each park.

        Returns:
            The stage's scores for one year, and the present value of all its years.
        """
        announce_steps(len(episodes), self._test_draws.values())
        owned = self.units[episodes, self.stage[episodes]]
        scores = Scores.unscored(np.maximum(wishes, owned), self._carriers)
        investments, prices, weights = np.zeros((3, len(episodes)))
        jobs: list[Job] = []
        for park, rows in self.by_park(episodes):
            own = episodes[rows]
            purchases = (wishes[rows] - owned[rows])[:, : len(park.lowest)].clip(min=0)
            investments[rows], prices[rows] = self._buy(park, own, purchases)
            weights[rows] = park.weights[self.stage[own]]
            self.stage[own] += 1
            park.dispatcher.compiled  # noqa: B018 - it is built here, since that holds the GIL
            jobs.append(functools.partial(park.dispatcher.score, scores, rows, self.factors(own), nudge_of(park)))
        run(jobs)

        totals = scores.totals
        for name in ("objective", "annual_cost", "lower_bound"):
            totals[name] += investments - totals["investment"]
        totals["investment"], totals["total_investment"] = investments, prices
        costs = weights * totals["objective"]
        self.totals[episodes] += costs
        return scores, costs

    def _buy(self, park: StagedPark, episodes: Ints, purchases: Ints) -> tuple[Floats, Floats]:
        """Add the units, `(episodes, types)`. Return this stage's yearly investment, and the new units' price."""
        stage, types, capital = self.stage[episodes], purchases.shape[1], park.capital
        is_first = (self.bought[episodes, stage, :types] == 0) & (purchases > 0)
        living = purchases[:, None] * park.in_service(np.arange(self.stages + 1) - stage[:, None])
        price_factors = park.price_factors(self.factors(episodes))
        self.units[episodes, :, :types] += living
        self.bought[episodes, :, :types] += living
        self._annuities[episodes] += np.einsum("est,et->es", living, capital.annuity * price_factors)
        fixed_annuities = (self.bought[episodes, stage, :types] > 0) @ capital.fixed_annuity
        prices = (purchases * price_factors) @ capital.unit_price + is_first @ capital.fixed_investment
        return self._annuities[episodes, stage] + fixed_annuities, prices
