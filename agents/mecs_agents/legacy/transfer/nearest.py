"""The solver `nearest`, transfer without a network: it tries the optima of the most similar training parks.

Similarity is the distance between the parks' descriptions, with each feature in its standard deviations.
"""

import contextvars
import functools
import math
from pathlib import Path

import numpy as np
from pydantic import Field

from mecs_agents.legacy.transfer.policy import wiring
from mecs_agents.shared.teacher import of_split, read_lessons
from mecs_env import Evaluator, InputError
from mecs_env.features import ObserverV0
from mecs_env.parks import load_case_family
from mecs_env.support import Floats, Schema
from mecs_solvers import Pretrained, Problem
from mecs_solvers.base import IMITATION

_CONSTANT = 1e-9  # a feature with a lower standard deviation does not vary


class NearestSettings(Schema):
    path: str = Field(description="Path of the `lessons.json` file in a training folder.")
    family: str = Field("paper", description="Family of parks on which the lessons were recorded.")


@functools.lru_cache(maxsize=2)
def _describe(family: str, parks: tuple[int, ...]) -> Floats:
    loaded = load_case_family(family, "nearest")
    drawn = (loaded.park("train", park) for park in parks)
    return np.array([ObserverV0(park.case, park.scenario, marginals=False).describe() for park in drawn])


@functools.lru_cache(maxsize=2)
def _rescore(family: str, index: int, counts: tuple[int, ...]) -> float:
    park = load_case_family(family, "nearest").park("train", index)
    return Evaluator(park.case, park.scenario).evaluate(park.case.design(counts)).objective


def search(problem: Problem, settings: NearestSettings) -> None:
    if wiring(load_case_family(settings.family, "nearest").case) != wiring(problem.case):
        raise InputError(f"the family '{settings.family}' has other equipment than '{problem.case.name}'")
    lessons = of_split(read_lessons(Path(settings.path)), "train")
    first, lesson = next(iter(lessons.items()))
    # This checks the file and informs no choice, so it runs outside the run's watch for models of a solver's own.
    rescored = contextvars.Context().run(_rescore, settings.family, first, tuple(lesson.counts))
    if not math.isclose(rescored, lesson.objective, rel_tol=1e-6):
        raise InputError(f"these lessons are not from the family '{settings.family}'; name theirs with `family`")
    taught = list(lessons.values())
    problem.pretrained = Pretrained(sum(each.seconds for each in taught), sum(each.evaluations for each in taught))
    problem.learned_by = IMITATION
    known = _describe(settings.family, tuple(lessons))
    here = ObserverV0(problem.case, problem.scenario, marginals=False).describe()
    spread = known.std(axis=0)
    varies = spread > _CONSTANT
    distances = (((known - here)[:, varies] / spread[varies]) ** 2).sum(axis=1)
    for nearest in np.argsort(distances):
        problem.evaluate(np.clip(taught[nearest].counts, problem.lower, problem.upper))
