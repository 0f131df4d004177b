"""The generalist's training data: trajectories of a few evaluations on training parks.

In a *demonstration* the solver `bundle` picks the designs, and in *practice* the network does. A trajectory also
evaluates a few runners-up, the *probes*. They do not influence the search, and teach the surrogate the cost of designs
that were not chosen.
"""

import itertools
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mecs_agents.generalist.network import Network
from mecs_agents.generalist.park_context import ParkContext, SearchStep
from mecs_agents.generalist.search import IN_TRAINING, GeneralistSearch
from mecs_env import Evaluation, Evaluator
from mecs_env.features import ParkArrays
from mecs_env.parks import Park
from mecs_env.support import Ints, one_blas_thread, one_torch_thread
from mecs_solvers.guided import Bundle, BundleSettings, best_of

_FIRST_PROBES, _LATER_PROBES = 5, 2  # for the first design, where the network knows least, and for each later one
_COST_OF_COMMITMENT = 3  # with minimum loads an evaluation is slow, so the probes are fewer by this factor
_RUNNERS_UP = 200  # from which probes are drawn
_PERTURBED_COPIES = 50  # of a demonstration's best design, from which more probes for the first design are drawn

# Each trajectory draws its own settings, evenly in their logarithms, so that the network meets bold and timid searches.
_DEMONSTRATOR = BundleSettings(adaptation=1.3, caution=0.2, safety=0.05, rounds=4)
_LOG_STIFFNESS = (-1.5, 0.3)
_THRIFT, _FIRST_TRUST = (1, 8), (0.01, 0.1)

# How `_perturb` changes a design at full strength. Power is in peaks.
_STRENGTH = (0.1, 1)
_LOG_FACTOR_MEAN, _LOG_FACTOR_SPREAD = 0.1, 0.35  # on each type's power; mostly more, which stays feasible
_TYPES_ADDED, _MEAN_POWER_ADDED = 1.5, 0.2
_CHANCE_OF_SWAP = 0.6  # that a type's power goes to a random type of its group
_ROUND_UP = 0.7  # units, added before rounding down
_TINY = 1e-9


class ScoredDesign(NamedTuple):
    """An evaluated design. `turn` counts the steps before it, and the objective is divided by `cost_scale`."""

    turn: int
    objective: float
    feasible: bool
    counts: Ints


@dataclass(frozen=True)
class Trajectory:
    steps: list[SearchStep]
    probes: list[ScoredDesign]
    seconds: float  # of one core

    @property
    def evaluations(self) -> int:
        return len(self.steps) + len(self.probes)


class _Recorder:
    """Evaluates the designs of one trajectory, and appends them to `steps`."""

    def __init__(self, park: Park, context: ParkContext, steps: list[SearchStep], rng: np.random.Generator) -> None:
        self._case, self._context, self._steps, self._rng = park.case, context, steps, rng
        self._evaluator = Evaluator(park.case, park.scenario)
        self._probes: list[ScoredDesign] = []
        self._started = time.process_time()

    def advance(self, best_first: Ints) -> None:
        """Evaluate the first design as a step, and probe some of the rest."""
        step = self._context.remember(self._evaluate(best_first[0]))
        self.probe(best_first[1:], turn=len(self._steps))
        self._steps.append(step)

    def probe(self, best_first: Ints, turn: int) -> None:
        """Score a few of the designs. Their ranks are drawn evenly in the logarithm, so early ones are likelier."""
        if not len(best_first):
            return
        count = _LATER_PROBES if turn else _FIRST_PROBES
        if self._case.has_commitment:
            count //= _COST_OF_COMMITMENT
        log_ranks = self._rng.uniform(0, np.log1p(min(len(best_first), _RUNNERS_UP)), count)
        for rank in np.unique(np.exp(log_ranks).astype(int)):
            counts = best_first[rank - 1]
            result = self._evaluate(counts)
            objective = result.objective / self._context.park.cost_scale
            self._probes.append(ScoredDesign(turn, objective, result.feasible, counts.copy()))

    def _evaluate(self, counts: Ints) -> Evaluation:
        return self._evaluator.evaluate(self._case.design(counts))

    def finish(self) -> Trajectory:
        return Trajectory(self._steps, self._probes, time.process_time() - self._started)


def demonstrate(park: Park, optimum: Ints | None, length: int, rng: np.random.Generator) -> Trajectory:
    """Record a trajectory of `bundle`, from a perturbed optimum if one is known, or else from its own first design."""
    sketch = ParkArrays(park.case, park.scenario)
    stiffness = float(np.exp(rng.uniform(*_LOG_STIFFNESS)))
    bundle = Bundle(sketch, _DEMONSTRATOR.model_copy(update={"stiffness": stiffness}))
    steps: list[SearchStep] = []
    recorder = _Recorder(park, ParkContext(sketch, reads_marginal_values=True), steps, rng)
    designs = np.array([next(bundle.proposals()) if optimum is None else _perturb(sketch, optimum, rng)])
    with one_blas_thread():
        while len(designs):
            recorder.advance(designs)
            if len(steps) >= length:
                break
            bundle.add(steps[-1].point)
            designs = np.array(list(itertools.islice(bundle.proposals(), _RUNNERS_UP)))
        best = best_of(step.point for step in steps).counts
        recorder.probe(np.array([_perturb(sketch, best, rng) for _ in range(_PERTURBED_COPIES)]), turn=0)
    return recorder.finish()


def _perturb(park: ParkArrays, counts: Ints, rng: np.random.Generator) -> Ints:
    """Return a plausible first guess near a design, by changing each technology group's power and often its type."""
    types, strength = len(counts), rng.uniform(*_STRENGTH)
    factor = np.exp(strength * rng.normal(_LOG_FACTOR_MEAN, _LOG_FACTOR_SPREAD, types))
    power = (counts - park.lower) * park.size * factor
    is_added = rng.random(types) < strength * _TYPES_ADDED / types
    power += is_added * rng.exponential(_MEAN_POWER_ADDED, types)

    random_of_group = (rng.random((types, types)) * park.same_group).argmax(axis=1)
    receiver = np.where(rng.random(types) < _CHANCE_OF_SWAP * strength, random_of_group, np.arange(types))
    power = np.bincount(receiver, weights=power, minlength=types)
    perturbed = (park.lower + np.floor(power / park.size + _ROUND_UP)).clip(max=park.upper)

    # The types that use a limit shrink together until they fit it.
    uses, room = park.capital.maxima
    limit_use = uses @ perturbed / (room + _TINY)
    overuse = ((uses > 0) * limit_use[:, None]).max(axis=0, initial=1.0)
    return np.asarray(np.maximum(perturbed // overuse, park.lower), dtype=np.int64)


def practise(
    network: Network, reads_marginal_values: bool, park: Park, length: int, rng: np.random.Generator
) -> Trajectory:
    """Record a trajectory in which the network picks the designs."""
    context = ParkContext(ParkArrays(park.case, park.scenario), reads_marginal_values)
    thrift, first_trust = (float(np.exp(rng.uniform(*np.log(bounds)))) for bounds in (_THRIFT, _FIRST_TRUST))
    settings = IN_TRAINING.model_copy(update={"thrift": thrift, "first_trust": first_trust})
    search = GeneralistSearch(network, context, settings, rng)
    recorder = _Recorder(park, context, search.steps, rng)
    with one_torch_thread(), one_blas_thread():
        while len(search.steps) < length and len(designs := search.shortlist().designs):
            recorder.advance(designs)
    return recorder.finish()
