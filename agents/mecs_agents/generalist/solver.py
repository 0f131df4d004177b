"""The solver `generalist`."""

from collections.abc import Sequence

from mecs_agents.generalist.network import Network
from mecs_agents.generalist.park_context import ParkContext
from mecs_agents.generalist.policy import SHIPPED, Generalist
from mecs_agents.generalist.search import GeneralistSearch, GeneralistSettings
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.threads import one_torch_thread
from mecs_env.features import Sketch
from mecs_solvers.problem import IMITATION, Problem, Trial


def generalist(problem: Problem, settings: GeneralistSettings) -> None:
    solve_with(Generalist.from_file(read_policy_file(SHIPPED)), problem, settings)


def solve_with(policy: Generalist, problem: Problem, settings: GeneralistSettings) -> None:
    """Run a trained generalist: warn if the park is strange to it, and declare what its training cost."""
    context = ParkContext(Sketch(problem.case, problem.scenario), policy.card.reads_marginal_values)
    policy.check(context)
    problem.pretrained = policy.card.training.as_pretrained()
    problem.learned_by = IMITATION
    design(policy.network, context, problem, settings)


def design(network: Network, context: ParkContext, problem: Problem, settings: GeneralistSettings) -> None:
    """Propose and evaluate designs until the budget is spent or the search stalls."""
    search = GeneralistSearch(network, context, settings, problem.rng)
    with one_torch_thread():
        while not _has_stalled(problem.trials, settings.stall):
            shortlist = search.shortlist()
            result = problem.evaluate(search.choose(shortlist) if len(shortlist.designs) else problem.random_counts())
            if problem.ended:
                problem.evaluate(result.design)  # ends the run, without the work for another design
            search.steps.append(context.remember(result))


def _has_stalled(trials: Sequence[Trial], patience: int) -> bool:
    objectives = [trial.objective for trial in trials]
    return len(trials) > patience and min(objectives[-patience:]) >= min(objectives[:-patience])
