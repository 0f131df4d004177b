"""NSGA-II (Deb et al., 2002) and SMS-EMOA (Beume et al., 2007), from pymoo, set up for integers as `pymoo-ga` is.

Both evolve whole solutions, with the cap as one more variable. They differ in which children survive: NSGA-II keeps
those that stand furthest from their neighbours, and SMS-EMOA those that add most to the hypervolume.

A design that serves no demand emits nothing, and no other is better in both objectives. Such points would fill the
population. The setting `focus` tells the algorithm what front regret asks for:

- `none` gives it both objectives as they are.
- `range` makes the highest cap a constraint, and gives no credit for emitting less than the lowest.
- `caps` does that too, and counts emissions as the lowest cap that they meet.
"""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from mecs_env.support import Ints
from mecs_env.tradeoff import TOLERATED_KG, is_within
from mecs_solvers.search import pymoo_ga
from mecs_solvers.tradeoff.problem import TradeoffProblem


class Settings(pymoo_ga.Settings):
    population: int = Field(16, ge=2, le=100_000, description="Number of individuals in the population.")
    offspring: int = Field(4, ge=1, le=100_000, description="Number of children bred in each generation.")
    eta: float = Field(
        3.0,
        gt=0,
        description=(
            "Distribution index of crossover and mutation. Higher values keep children closer to their parents."
        ),
    )
    mutations: float = Field(1.0, gt=0, description="Mean number of variables that mutate in each child.")
    focus: Literal["none", "range", "caps"] = Field(
        "range",
        description=(
            "How the caps guide the search. `none` ignores them. `range` makes the highest cap a constraint, and gives "
            "no credit below the lowest. `caps` also rounds emissions up to the nearest cap."
        ),
    )


class SmsSettings(Settings):
    population: int = Field(10, ge=2, le=100_000, description="Number of individuals in the population.")
    eta: float = Field(
        1.0,
        gt=0,
        description=(
            "Distribution index of crossover and mutation. Higher values keep children closer to their parents."
        ),
    )
    focus: Literal["none", "range", "caps"] = Field(
        "caps",
        description=(
            "How the caps guide the search. `none` ignores them. `range` makes the highest cap a constraint, and gives "
            "no credit below the lowest. `caps` also rounds emissions up to the nearest cap."
        ),
    )


def nsga2(problem: TradeoffProblem, settings: Settings) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    _evolve(problem, NSGA2, settings)


def sms_emoa(problem: TradeoffProblem, settings: SmsSettings) -> None:
    from pymoo.algorithms.moo.sms import SMSEMOA

    _evolve(problem, SMSEMOA, settings)


def _evolve(problem: TradeoffProblem, kind: type, settings: Settings) -> None:
    chance_of_mutation = min(settings.mutations / len(problem.lower), 1.0)
    judge = partial(_judge, problem, settings)
    pymoo_ga.breed(problem, kind, settings, judge, objectives=2, constraints=1, prob_var=chance_of_mutation)


def _judge(problem: TradeoffProblem, settings: Settings, solutions: Ints) -> pymoo_ga.Judged:
    objectives, emissions_kg = problem.objectives(solutions).T
    caps = problem.caps
    excess_kg = np.zeros(len(solutions))
    if settings.focus != "none":
        excess_kg = emissions_kg - caps.highest_kg - TOLERATED_KG
        emissions_kg = emissions_kg.clip(min=caps.lowest_kg)
    if settings.focus == "caps":
        kept_kg = np.where(is_within(emissions_kg[:, None], caps.kg), caps.kg, np.inf).min(axis=1)
        emissions_kg = np.where(np.isfinite(kept_kg), kept_kg, emissions_kg)
    # Penalised designs cost thousands of times more. On a logarithmic scale they do not crowd the good ones together.
    return pymoo_ga.Judged(np.column_stack([np.arcsinh(objectives), emissions_kg]), excess_kg[:, None])
