"""The solver `ppo-transfer`. Its first design is the policy's likeliest, and each later one is a draw from the policy.

It does not look at the scores of its designs, so nothing but its training decides what it proposes.
"""

from mecs_agents.ppo_transfer.policy import SHIPPED, PpoTransfer
from mecs_agents.shared.files import read_policy_file
from mecs_agents.shared.threads import one_torch_thread
from mecs_env.envs import AnyDesignEnv
from mecs_solvers import Problem
from mecs_solvers.base import RL_ON_OTHER_PARKS


def search(problem: Problem) -> None:
    solve_with(PpoTransfer.from_file(read_policy_file(SHIPPED)), problem)


def solve_with(policy: PpoTransfer, problem: Problem) -> None:
    env = AnyDesignEnv(evaluator=problem, tight_padding=True)
    observation, _ = env.reset()
    tables = env.tables(observation)
    policy.check(problem.case.name, tables)
    problem.pretrained = policy.card.training.as_pretrained()
    problem.learned_by = RL_ON_OTHER_PARKS
    with one_torch_thread():
        while True:
            env.step(policy.act(tables, deterministic=not problem.evaluations))
            env.reset()
