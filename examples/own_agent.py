"""Your own agent as a solver: a model that learns within the budget, one trained before, and a function."""

import time

import gymnasium as gym
import numpy as np
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

from mecs_solvers import Pretrained, agent_solver, solve

ID, SMALL = "mecs/Refine-v1", {"max_types": 10, "max_carriers": 4}
env = gym.make(ID, case="paper", **SMALL)

learner = RecurrentPPO("MlpLstmPolicy", env, n_steps=16, batch_size=16, n_epochs=2)
trained, started = PPO("MlpPolicy", env, n_steps=64, seed=0), time.process_time()
trained.learn(64)
cost = Pretrained(seconds=time.process_time() - started, evaluations=64)


def follow_marginal_values(observation):
    return 0.3 * np.sign(env.unwrapped.tables(observation).types[:, -1])


solvers = [
    agent_solver(learner, ID, **SMALL),
    agent_solver(trained, ID, pretrained=cost, **SMALL),
    agent_solver(follow_marginal_values, ID, **SMALL),
]
best = min((solve("suite/01", solver, budget=40).best for solver in solvers), key=lambda result: result.objective)
print(f"objective {best.objective:.0f} with {best.design}")
