"""The dispatch of a park's designs at any factors of its drivers."""

import itertools
from functools import cached_property

import numpy as np

from mecs_env.case.schema import Case
from mecs_env.dispatch.compiled.driven import DrivenLP, Probe
from mecs_env.dispatch.compiled.engine import has_numba
from mecs_env.dispatch.evaluation import marginal_values_along
from mecs_env.dispatch.evaluator import Evaluator
from mecs_env.dispatch.matrices import Matrices
from mecs_env.dispatch.scores import Scores
from mecs_env.expansion.drivers import DrivenKey, Effect, scaled
from mecs_env.support.arrays import Floats, Ints

_PROBE_STEP = 1 / 64  # so small that a probed park is still a valid one


class Dispatcher:
    """Scores designs as if all their units were bought at the case's own prices.

    If the drivers scale only demands and prices, one compiled model serves all factors. Otherwise, or where the
    compiled engine cannot be used, a model is built for each set of factors.
    """

    def __init__(self, case: Case, scenario: int | None, keys: list[DrivenKey], engine: str) -> None:
        self._case, self._scenario, self._engine = case, scenario, engine
        self._drivers = len({key.driver for key in keys})
        self._keys = [key for key in keys if key.effect is not Effect.UNIT_PRICE]
        self._latest: tuple[bytes, Evaluator] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """A copy builds its own models."""
        return object.__new__, (Dispatcher,), {key: value for key, value in vars(self).items() if key != "compiled"}

    @cached_property
    def compiled(self) -> DrivenLP | None:
        is_affine = all(key.effect is not Effect.OTHER for key in self._keys)
        if not (is_affine and self._engine in ("fast", "compiled") and not self._case.has_commitment and has_numba()):
            return None
        by_effect = [
            list(dict.fromkeys(key.driver for key in self._keys if key.effect is effect))
            for effect in (Effect.DEMAND, Effect.ENERGY_PRICE)
        ]
        probes = []
        for of_demands, of_prices in itertools.zip_longest(*by_effect):
            probed = (of_demands, Effect.DEMAND), (of_prices, Effect.ENERGY_PRICE)
            factors = {key.key: 1 + _PROBE_STEP for key in self._keys if (key.driver, key.effect) in probed}
            probes.append(Probe(self._matrices(scaled(self._case, factors)), _PROBE_STEP, of_demands, of_prices))
        return DrivenLP(self._matrices(self._case), self._drivers, probes)

    def _matrices(self, case: Case) -> Matrices:
        return Matrices(case, case.targets_for(self._scenario))

    def score(self, scores: Scores, rows: Ints, factors: Floats, nudge: Floats | None = None) -> None:
        """Fill these rows of `scores` for the counts that they hold, each at its row of `factors`, `(rows, drivers)`.

        Neighbouring rows with the same factors are solved in one call. With a `nudge`, marginal values are taken too.
        """
        starts = [0, *(1 + np.flatnonzero((factors[1:] != factors[:-1]).any(axis=1))).tolist(), len(rows)]
        for start, stop in itertools.pairwise(starts):
            left = rows[start:stop]
            if (compiled := self.compiled) and (compiled.is_quicker or self._engine == "compiled"):
                left = left[~compiled.score_at(factors[start], scores, left, nudge)]
            for row in left.tolist():
                result = self.evaluator_at(factors[start]).evaluate(scores.counts[row, : len(self._case.equipment)])
                scores.write(row, result, None if nudge is None else marginal_values_along(result, nudge))

    def evaluator_at(self, factors: Floats) -> Evaluator:
        """Return an evaluator of the park at these factors, in which no unit is installed, since any may retire."""
        if self._latest is None or self._latest[0] != factors.tobytes():
            none_installed = {f"equipment.{name}.installed_units": 0 for name in self._case.equipment}
            case = scaled(self._case, {key.key: factors[key.driver] for key in self._keys}, none_installed)
            engine = "highs" if self._engine == "compiled" else self._engine
            self._latest = factors.tobytes(), Evaluator(case, self._scenario, engine=engine)
        return self._latest[1]
