"""Evaluators as a user would write them."""

import numpy as np

from mecs_env import Evaluator

FEE_PER_UNIT = 7000.0


class WithFee(Evaluator):
    def evaluate(self, design):
        result = super().evaluate(design)
        return result.with_objective(result.objective + FEE_PER_UNIT * sum(result.design.values()))


class FeeWrapper:
    """The same objective as that of `WithFee`, without inheritance."""

    def __init__(self, case, scenario=None):
        self._inner = Evaluator(case, scenario)
        self.case, self.scenario = self._inner.case, scenario

    def evaluate(self, design):
        result = self._inner.evaluate(design)
        return result.with_objective(result.objective + FEE_PER_UNIT * sum(design.values()))


class Noisy(Evaluator):
    is_noisy = True

    def __init__(self, case, scenario=None, rng=None):
        super().__init__(case, scenario)
        self._rng = rng or np.random.default_rng(0)

    def evaluate(self, design):
        result = super().evaluate(design)
        return result.with_objective(result.objective * self._rng.lognormal(sigma=0.1))


class FirstDay(Evaluator):
    """It overrides no method, and differs from the truth only in its case."""

    evaluation_cost = 0.25

    def __init__(self, case, scenario=None):
        super().__init__(case.replace({f"days.{day}": None for day in list(case.days)[1:]}), scenario)
        self.true_evaluator = Evaluator(case, scenario)
