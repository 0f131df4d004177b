"""How the generalist picks its next design.

It draws designs from the proposer, and improves them by a local search on their *acquisition value*. Once a design is
feasible, that is the logarithm of the improvement that the surrogate expects. Until then, it is minus the predicted
cost. In both cases the log probability of being feasible is added, and a little of the proposer's log probability.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from mecs_agents.generalist.chooser import CHOICES, DesignScores, choice_features, choice_logits
from mecs_agents.generalist.inputs import DESIGN, Arrays, candidate_arrays, state_arrays
from mecs_agents.generalist.network import Encoding, Network
from mecs_agents.generalist.park_context import ParkContext, SearchStep
from mecs_agents.generalist.proposer import Proposal, draw_designs, log_prior, propose
from mecs_agents.generalist.search_state import SearchState
from mecs_agents.generalist.surrogate import Forecast, forecast
from mecs_agents.shared.attention import Tensors
from mecs_env.support import Floats, Ints, Schema
from mecs_solvers.guided import Neighbours, best_first_search, doubts_feasibility
from mecs_solvers.problem import Problem, Trial

_FAR_TAIL = -15  # below this, log(softplus(x)) is x to single precision, and computing it would underflow
_IMPROVEMENT = 1e-7  # of the park's cost: a smaller gain is rounding
_RULED_OUT = 5  # off the acquisition value of a design that, by the cuts, cannot improve on the incumbent
_DECISIVE_GAP = 10.0  # between acquisition values: too wide for the chooser to overrule


class GeneralistSettings(Schema):
    stall: int = Field(100, ge=1, description="Number of evaluations without improvement that ends the search.")
    rounds: int = Field(5, ge=0, le=1000, description="Rounds of local search on the acquisition value per design.")
    trust: float = Field(0.1, ge=0, description="Weight of the proposer's log probability once a design is feasible.")
    first_trust: float = Field(
        0.01, ge=0, description="Weight of the proposer's log probability until a design is feasible."
    )
    thrift: float = Field(1.0, gt=0, description="Weight of the predicted cost until a feasible design is found.")


# Fixed, so that tuning the solver's defaults leaves training as it is.
IN_TRAINING = GeneralistSettings(rounds=3, trust=0.1, first_trust=0.015, thrift=1.5)


class Shortlist(NamedTuple):
    """Unevaluated designs, best first, and the chooser's features for the first `CHOICES` of them."""

    designs: Ints
    features: Tensor


def _as_batch(arrays: Arrays) -> Tensors:
    return {name: torch.from_numpy(values)[None] for name, values in arrays.items()}


class GeneralistSearch:
    """The search on one park. The caller appends each evaluation to `steps`."""

    def __init__(
        self, network: Network, context: ParkContext, settings: GeneralistSettings, rng: np.random.Generator
    ) -> None:
        self._network, self._settings, self._rng = network, settings, rng
        self._neighbours = Neighbours(context.park)
        self.context = context
        self.steps: list[SearchStep] = []

    @torch.no_grad()
    def choose(self, shortlist: Shortlist) -> Ints:
        return np.asarray(shortlist.designs[int(choice_logits(self._network, shortlist.features).argmax())])

    @torch.no_grad()
    def shortlist(self) -> Shortlist:
        """Return the candidates for the next design. There are none if the search reaches only evaluated designs."""
        now, points = SearchState(self.context, self.steps), [step.point for step in self.steps]
        encoding = self._network.encode(_as_batch(state_arrays(now)))
        proposal = propose(encoding)
        # The surrogate knows only the cost of feasible designs. In a park that may have none, it takes turns with the
        # model of cuts that `bundle` follows.
        follows_cuts = self.context.reads_marginal_values and doubts_feasibility(points)

        def score(designs: Ints) -> Floats:
            if follows_cuts:
                return now.cuts.objective(designs)
            return -self._assess(now, encoding, proposal, designs).acquisition.numpy().astype(float)

        draws = draw_designs(proposal, now.park, now.incumbent, self._rng)
        starts = np.vstack([now.incumbent, draws]) if self.steps else draws
        seen = np.array([point.counts for point in points], dtype=np.int64).reshape(-1, len(now.incumbent))
        designs = best_first_search(self._neighbours, score, starts, seen, self._settings.rounds)
        if not len(designs):
            return Shortlist(designs, torch.empty(0))

        best_few = self._assess(now, encoding, proposal, designs[:CHOICES])
        if follows_cuts:
            best_few = best_few._replace(acquisition=-torch.arange(len(best_few.acquisition)) * _DECISIVE_GAP)
        return Shortlist(designs, choice_features(self._network, best_few, now))

    def _assess(self, now: SearchState, encoding: Encoding, proposal: Proposal, designs: Ints) -> DesignScores:
        settings, candidates = self._settings, _as_batch(candidate_arrays(now, designs))
        predicted = Forecast(*(each.squeeze(0) for each in forecast(self._network, encoding, proposal, candidates)))
        prior = log_prior(encoding, proposal, candidates["counts"]).squeeze(0)
        if now.is_feasible:
            is_ruled_out = (candidates["bound"].squeeze(0) > -_IMPROVEMENT) & now.has_cuts
            if_feasible = _log_expected_improvement(predicted) + settings.trust * prior - _RULED_OUT * is_ruled_out
        else:
            if_feasible = settings.first_trust * prior - settings.thrift * predicted.extra_cost
        return DesignScores(
            acquisition=if_feasible + functional.logsigmoid(predicted.feasible_logit),
            feasible_logit=predicted.feasible_logit,
            extra_cost=predicted.extra_cost,
            spread=predicted.spread,
            log_prior=prior,
            types_moved=candidates["design"].squeeze(0)[:, DESIGN.position("types_moved")],
        )


def _log_expected_improvement(predicted: Forecast) -> Tensor:
    """With a logistic error, the expected improvement is `spread * softplus(-extra_cost / spread)`."""
    gain = -predicted.extra_cost / predicted.spread
    log_softplus = torch.where(gain < _FAR_TAIL, gain, functional.softplus(gain.clamp(min=_FAR_TAIL)).log())
    return predicted.spread.log() + log_softplus


def design(network: Network, context: ParkContext, problem: Problem, settings: GeneralistSettings) -> None:
    """Propose and evaluate designs until the budget is spent or the search stalls."""
    search = GeneralistSearch(network, context, settings, problem.rng)
    while not _has_stalled(problem.trials, settings.stall):
        shortlist = search.shortlist()
        result = problem.evaluate(search.choose(shortlist) if len(shortlist.designs) else problem.random_counts())
        if problem.ended:
            problem.evaluate(result.design)  # ends the run without preparing another design
        search.steps.append(context.remember(result))


def _has_stalled(trials: Sequence[Trial], patience: int) -> bool:
    objectives = [trial.objective for trial in trials]
    return len(trials) > patience and min(objectives[-patience:]) >= min(objectives[:-patience])
