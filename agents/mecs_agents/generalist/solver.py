"""The solver `generalist`."""

from mecs_agents.generalist.designer import Designer, Temper
from mecs_agents.generalist.inputs import Briefing
from mecs_agents.generalist.network import Network
from mecs_agents.generalist.policy import KIND, Generalist
from mecs_agents.loading import load_generalist
from mecs_agents.threads import one_torch_thread
from mecs_env.envs import Sketch
from mecs_solvers import Pretrained, Problem


def generalist(problem: Problem, settings: Temper) -> None:
    solve_with(load_generalist(KIND), problem, settings)


def solve_with(policy: Generalist, problem: Problem, temper: Temper) -> None:
    briefing = Briefing(Sketch(problem.case, problem.scenario), policy.card.reads_marginal_values)
    policy.check(briefing)
    problem.pretrained = Pretrained(policy.card.training.seconds, policy.card.training.evaluations)
    design(policy.network, briefing, problem, temper)


def design(network: Network, briefing: Briefing, problem: Problem, temper: Temper) -> None:
    """Until the problem ends the run."""
    designer = Designer(network, briefing, temper, problem.rng)
    with one_torch_thread():
        while True:
            shortlist = designer.shortlist()
            result = problem.evaluate(designer.choose(shortlist) if len(shortlist.designs) else problem.random_counts())
            if problem.evaluations == problem.budget:
                problem.evaluate(result.design)  # ends the run, without the work for another design
            designer.steps.append(briefing.remember(result))
