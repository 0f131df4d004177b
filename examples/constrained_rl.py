"""Learn a feasible design by REINFORCE with Lagrange multipliers. The reward leaves out the objective's penalty."""

import gymnasium as gym
import numpy as np

import mecs_env  # noqa: F401  (registers the environments)

SEED, UPDATES, BATCH = 0, 120, 16
POLICY_RATE, MULTIPLIER_RATE = 0.5, 2.0

env = gym.make("mecs/Design-v1", case="paper", scenario=4, tight_padding=True)
rng = np.random.default_rng(SEED)


def play(action):
    env.reset()
    return env.step(action)[-1]


mean = np.full(env.action_space.shape, 0.2)  # of a Gaussian policy; there is one park, so it needs no observation
multipliers = np.zeros(len(play(mean)["constraint_costs"]))
for spread in np.geomspace(0.3, 0.03, UPDATES):
    noise = rng.normal(size=(BATCH, len(mean)))
    infos = [play(mean + spread * each) for each in noise]
    rewards = -np.array([info["annual_cost"] for info in infos]) / env.unwrapped.reference_cost
    costs = np.sqrt([list(info["constraint_costs"].values()) for info in infos])  # so that small misses count too
    lagrangian = rewards - costs @ multipliers
    advantages = (lagrangian - lagrangian.mean()) / (lagrangian.std() + 1e-9)
    mean = np.clip(mean + POLICY_RATE * spread * advantages @ noise / BATCH, -0.1, 1)
    multipliers += MULTIPLIER_RATE * costs.mean(axis=0)  # dual ascent: a missed constraint becomes more expensive

info = play(mean)
print(f"objective {info['objective']:.0f} with {info['design']}")
