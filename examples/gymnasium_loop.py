"""A plain Gymnasium loop: random moves on one park."""

import gymnasium as gym

import mecs_env  # noqa: F401  (registers the environments)

env = gym.make("mecs/Refine-v0", case="paper", scenario=4)
observation, info = env.reset(seed=0)
env.action_space.seed(0)
best, done = info, False
while not done:
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    best = min(best, info, key=lambda each: each["objective"])
    done = terminated or truncated
print(f"objective {best['objective']:.0f} with {best['design']}")
