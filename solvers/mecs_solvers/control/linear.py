"""A small linear policy with evolved weights, for the solvers `cmaes`, `cga` and `rule-cmaes`.

Each action is the tanh of a weighted sum of the features from pooling.py. The features are standardised on one
simulated year, whose steps count against the budget. In `rule-cmaes`, the sum is added to the argument of the tanh that
gives the action of `rule`, and the rule's parameters evolve together with the weights.
"""

import math

import numpy as np

from mecs_env.operation import MAX_DRAW, Draw, Observer, Simulator
from mecs_env.support import Floats
from mecs_solvers.base import EVOLUTION
from mecs_solvers.control import evolution
from mecs_solvers.control.controller import Act, Observations
from mecs_solvers.control.pooling import pooling_matrix
from mecs_solvers.control.problem import ControlProblem
from mecs_solvers.control.rule import rules

_LEAST_SPREAD = 0.2  # a floor on the standard deviation, so that a nearly constant feature is not amplified
_CONSTANT_BELOW = 1e-9  # a feature with a smaller spread varies only by rounding
_URGENCY = 3  # extra weight on store levels and failed units, since they predict lost load
_CORRECTION = 0.5  # scales the weights where they only correct a rule
_NEARLY_ONE = 1 - 1e-9


def cmaes(problem: ControlProblem, settings: evolution.Settings) -> None:
    evolution.by_cma(problem, _policies(problem), settings)


def cga(problem: ControlProblem, settings: evolution.CgaSettings) -> None:
    evolution.by_cga(problem, _policies(problem), settings)


def rule_cmaes(problem: ControlProblem, settings: evolution.Settings) -> None:
    of_rules, of_policies = rules(problem), _policies(problem)

    def start(observer: Observer, numbers: Floats) -> Act:
        rule = of_rules.start(observer, numbers[:, : of_rules.size])
        policy = of_policies.start(observer, _CORRECTION * numbers[:, of_rules.size :])

        def act(observations: Observations) -> Floats:
            ruled, correction = rule(observations), _NEARLY_ONE * policy(observations)
            return np.asarray((ruled + correction) / (1 + ruled * correction))  # tanh(a + b) from tanh(a), tanh(b)

        return act

    evolution.by_cma(problem, evolution.Family(of_rules.size + of_policies.size, start), settings)


def _standardising(problem: ControlProblem, simulator: Simulator) -> tuple[Floats, Floats]:
    """Return the matrix `(observed, features)` and the offset that standardise the features which vary."""
    observer, plant = simulator.observer, problem.plant
    simulator.begin(0, Draw("train", int(problem.rng.integers(MAX_DRAW))))
    seen = [simulator.observations[0].copy()]
    for _ in range(min(simulator.steps, problem.budget)):
        simulator.step(problem.rng.uniform(-0.5, 0.5, len(simulator.model.action_names)))
        seen.append(simulator.observations[0].copy())
    pooling = pooling_matrix(observer)
    features = np.array(seen) @ pooling
    spreads = features.std(axis=0)
    factors = (spreads > _CONSTANT_BELOW) / np.maximum(spreads, _LEAST_SPREAD)
    factors[observer.positions(simulator.model.stores, "level")] *= _URGENCY
    if plant.failures:  # scale by the number of units, since one year may have no failure of a type
        factors[observer.positions(list(plant.units), "working")] = _URGENCY * np.array(list(plant.units.values()))
    is_used = factors > 0
    # With this, a step in all weights moves an action about as far as the same step in its bias.
    factors /= math.sqrt(max(is_used.sum(), 1))
    return (pooling * factors)[:, is_used], (features.mean(axis=0) * factors)[is_used]


def _policies(problem: ControlProblem) -> evolution.Family:
    problem.learned_by = EVOLUTION
    simulator = Simulator(problem.plant)
    standardising, offset = _standardising(problem, simulator)
    shape = len(simulator.model.action_names), 1 + len(offset)  # each action has a bias and its weights

    def start(_: Observer, numbers: Floats) -> Act:
        by_action = numbers.reshape(len(numbers), *shape)
        biases, weights = by_action[:, :, 0], by_action[:, :, 1:]

        def act(observations: Observations) -> Floats:
            standardised = observations @ standardising - offset  # (environments, features)
            return np.asarray(np.tanh(biases + (weights @ standardised[:, :, None])[:, :, 0]))

        return act

    return evolution.Family(math.prod(shape), start)
