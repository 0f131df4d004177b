"""One stage's decision in one episode, as a planner with the model sees it."""

from typing import NamedTuple

import numpy as np

from mecs_env import Case
from mecs_env.expansion import Situation, StagedPark
from mecs_env.support import Floats, Ints
from mecs_solvers.run import prove_within


def optimum_of(case: Case, scenario: int | None, seconds: float) -> Ints:
    return np.array(list(prove_within(case, scenario, seconds).best.design.values()))


class Decision(NamedTuple):
    """`units` and `bought` are one episode's part of a `Situation`, with the shape `(stages left, types)`."""

    park: StagedPark
    stage: int
    factors: Floats
    units: Ints
    bought: Ints

    @classmethod
    def first(cls, park: StagedPark) -> "Decision":
        return cls(park, 0, np.ones(len(park.drivers)), park.installed[:-1], np.zeros_like(park.installed[:-1]))

    @classmethod
    def each_of(cls, park: StagedPark, situation: Situation) -> list["Decision"]:
        return [cls(park, situation.stage, *own) for own in zip(*situation[1:], strict=True)]

    @property
    def key(self) -> bytes:
        return self.factors.tobytes() + self.units.tobytes() + self.bought.tobytes()

    @property
    def fewest(self) -> Ints:
        return np.asarray(np.maximum(self.units[0], self.park.lowest))

    def case(self, margin: float) -> Case:
        """Return the stage's design problem on the expected factors, with this margin on demand."""
        park = self.park
        expected, price_factors = park.with_margin(self.factors, margin), park.price_factors(self.factors)
        return park.stage_case(expected, price_factors, self.units[0], self.bought[0] > 0)

    def optimum(self, margin: float, seconds: float) -> Ints:
        return optimum_of(self.case(margin), self.park.scenario, seconds)

    def investments(self, designs: Ints) -> Floats:
        """Return the yearly cost of each design's new units and of all its fixed investments, `(designs,)`."""
        new, capital = designs - self.units[0], self.park.capital
        annuities = capital.annuity * self.park.price_factors(self.factors)
        return np.asarray(new @ annuities + (self.bought[0] + new > 0) @ capital.fixed_annuity)

    def costs(self, designs: Ints, next_factors: Floats) -> Floats:
        """Return the yearly costs without earlier annuities, `(designs, rows of factors)`."""
        pairs = np.tile(designs, (len(next_factors), 1)), next_factors.repeat(len(designs), axis=0)
        operating = self.park.operating_costs(*pairs).reshape(len(next_factors), len(designs))
        return np.asarray(operating.T + self.investments(designs)[:, None])

    def after(self, design: Ints, next_factors: Floats) -> "Decision":
        """Return the next stage's decision, if this design is chosen and the factors move there."""
        living = (design - self.units[0]) * self.park.in_service(np.arange(1, len(self.units)))
        return Decision(self.park, self.stage + 1, next_factors, self.units[1:] + living, self.bought[1:] + living)

    def annuities_to_come(self, design: Ints) -> float:
        """Return the present value of the annuities that this design's new units cause after this stage."""
        annuities = self.park.capital.annuity * self.park.price_factors(self.factors)
        return float((design - self.units[0]) @ (annuities * self.park.annuity_weights(self.stage, first_age=1)))
