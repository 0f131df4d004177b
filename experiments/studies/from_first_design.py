"""Two solvers for ablations.toml: the tuned GA and local search, started from the first design of `rl-search`."""

from mecs_agents import load_policy
from mecs_agents.rl_search.active_search import likeliest_new
from mecs_agents.rl_search.state import SearchState
from mecs_env.envs import AnyDesignEnv
from mecs_env.features import Padding
from mecs_solvers.registry import find_solver


def _start_from_the_policy(problem, solver):
    description, _ = AnyDesignEnv(evaluator=problem, tight_padding=True).reset()
    padding = Padding(len(problem.names), len(problem.case.carriers))
    state = SearchState.first([problem.case], description[None], padding)
    first_designs = list(likeliest_new(load_policy("rl-search").network, state, padding, [set()]))
    draw = problem.random_counts
    problem.random_counts = lambda: first_designs.pop() if first_designs else draw()
    find_solver(solver)(problem)


def cga(problem):
    _start_from_the_policy(problem, "cga-tuned")


def local(problem):
    _start_from_the_policy(problem, "local-tuned")
