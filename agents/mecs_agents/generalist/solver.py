"""The solver `generalist`."""

from collections.abc import Sequence

from mecs_agents.generalist.briefing import Briefing
from mecs_agents.generalist.designer import Designer, DesignSettings
from mecs_agents.generalist.network import Network
from mecs_agents.generalist.policy import SHIPPED, Generalist
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.threads import one_torch_thread
from mecs_env.features import Sketch
from mecs_solvers.base import IMITATION
from mecs_solvers.problem import Problem, Trial


def generalist(problem: Problem, settings: DesignSettings) -> None:
    solve_with(Generalist.from_file(read_policy_file(SHIPPED)), problem, settings)


def solve_with(policy: Generalist, problem: Problem, settings: DesignSettings) -> None:
    """Run a trained generalist: warn if the park is strange to it, and declare what its training cost."""
    briefing = Briefing(Sketch(problem.case, problem.scenario), policy.card.reads_marginal_values)
    policy.check(briefing)
    problem.pretrained = policy.card.training.as_pretrained()
    problem.learned_by = IMITATION
    design(policy.network, briefing, problem, settings)


def design(network: Network, briefing: Briefing, problem: Problem, settings: DesignSettings) -> None:
    """Propose and evaluate designs until the budget is spent or the search stalls."""
    designer = Designer(network, briefing, settings, problem.rng)
    with one_torch_thread():
        while not _has_stalled(problem.trials, settings.stall):
            shortlist = designer.shortlist()
            result = problem.evaluate(designer.choose(shortlist) if len(shortlist.designs) else problem.random_counts())
            if problem.ended:
                problem.evaluate(result.design)  # ends the run, without the work for another design
            designer.steps.append(briefing.remember(result))


def _has_stalled(trials: Sequence[Trial], patience: int) -> bool:
    objectives = [trial.objective for trial in trials]
    return len(trials) > patience and min(objectives[-patience:]) >= min(objectives[:-patience])
