"""The results of many designs as arrays, for a batch that would be slowed down by an Evaluation for each."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.evaluation import CONSTRAINTS, Evaluation, network_kwh
from mecs_env.dispatch.ledger import DeferredLedger
from mecs_env.dispatch.matrices import Matrices
from mecs_env.support.arrays import Floats
from mecs_env.support.settings import FrozenDict

OPERATING_COSTS = ("maintenance", "purchases", "carbon", "shortage")  # the keys of `Evaluation.costs` after the first
_ATTRIBUTES = (
    "objective",
    "annual_cost",
    "investment",
    "penalty",
    "lower_bound",
    "self_sufficiency",
    "utilization",
    "emissions_kg",
    "total_investment",
    "unserved_kwh",
)
TOTALS = np.dtype([*((name, float) for name in (*_ATTRIBUTES, *OPERATING_COSTS)), ("feasible", bool)], align=True)


class Scores(NamedTuple):
    """One row for each design. The designs may be of different parks; types and carriers that one lacks are 0.

    `Evaluation` says what the values mean.

    Attributes:
        totals: `(designs,)`, records of the type `TOTALS`.
        counts, use, marginal_values: `(designs, types)`. The last is 0 unless it was asked for.
        shortage_kwh: `(designs, carriers)`, the expected shortage.
        network_kwh: `(designs, NETWORK_ROLES, carriers)`.
        constraint_costs: `(designs, CONSTRAINTS)`.
    """

    totals: NDArray[Any]
    counts: Floats
    use: Floats
    marginal_values: Floats
    shortage_kwh: Floats
    network_kwh: Floats
    constraint_costs: Floats

    @classmethod
    def zeros(cls, designs: int, types: int, carriers: int) -> Self:
        return cls(
            totals=np.zeros(designs, TOTALS),
            counts=np.zeros((designs, types)),
            use=np.zeros((designs, types)),
            marginal_values=np.zeros((designs, types)),
            shortage_kwh=np.zeros((designs, carriers)),
            network_kwh=np.zeros((designs, len(NETWORK_ROLES), carriers)),
            constraint_costs=np.zeros((designs, len(CONSTRAINTS))),
        )

    @classmethod
    def unscored(cls, counts: ArrayLike, carriers: int) -> Self:
        """Return scores that hold only these designs, `(designs, types)`."""
        designs, types = np.shape(counts)
        scores = cls.zeros(designs, types, carriers)
        scores.counts[:] = counts
        return scores

    @classmethod
    def of(cls, result: Evaluation, marginal_values: Floats | None) -> Self:
        """Return the scores of one evaluation."""
        scores = cls.zeros(1, len(result.design), len(result._case.carriers))
        scores.write(0, result, marginal_values)
        return scores

    def write(self, row: int, result: Evaluation, marginal_values: Floats | None) -> None:
        """Write an evaluation into a row that is all zeros."""
        types, carriers = len(result.design), result._case.carriers
        costs, shortage_kwh = result.costs, result.expected_shortage_kwh
        attributes = (getattr(result, name) for name in _ATTRIBUTES)
        self.totals[row] = (*attributes, *(costs.get(name, 0.0) for name in OPERATING_COSTS), result.feasible)
        self.counts[row, :types] = list(result.design.values())
        self.use[row, :types] = list(result.use.values())
        if marginal_values is not None:
            self.marginal_values[row, :types] = marginal_values
        self.shortage_kwh[row, : len(carriers)] = [shortage_kwh.get(name, 0.0) for name in carriers]
        self.network_kwh[row, :, : len(carriers)] = [network_kwh(result, role) for role in NETWORK_ROLES]
        self.constraint_costs[row] = list(result.constraint_costs.values())

    def evaluations(
        self,
        matrices: Matrices,
        flows_kw: Floats,
        marginals: Callable[[Floats, Floats | None], Floats],
        fields_read: set[str],
    ) -> Iterator[Evaluation]:
        """Yield the rows as evaluations. They are of one park, and have these schedules, `(designs, flows)`."""
        case = matrices.case
        has_shortage_price = [name in matrices.shortage_carriers for name in case.carriers]
        designs, shortages = self.counts.astype(int).tolist(), self.shortage_kwh[:, has_shortage_price].tolist()
        for row, values in enumerate(self.totals.tolist()):
            totals = dict(zip(TOTALS.names or (), values, strict=True))
            del totals["unserved_kwh"]
            costs = {name: totals.pop(name) for name in OPERATING_COSTS}
            flows = flows_kw[row].reshape(matrices.flow_shape).copy()
            yield Evaluation(
                design=FrozenDict(zip(case.equipment, designs[row], strict=True)),
                expected_shortage_kwh=FrozenDict(zip(matrices.shortage_carriers, shortages[row], strict=True)),
                costs=FrozenDict(investment=totals["investment"], **costs),
                _case=case,
                _ledger=DeferredLedger(matrices, self.counts[row].copy(), flows),
                _marginals=marginals,
                _fields_read=fields_read,
                **totals,
            )

    def take(self, rows: Any) -> Self:
        """Return the scores of the rows that an index array, a mask or a slice selects."""
        return type(self)(*(values[rows] for values in self))
