"""Plain Stable-Baselines3: PPO learns to design one park."""

import gymnasium as gym
from stable_baselines3 import PPO

import mecs_env

env = mecs_env.CompressReward(gym.make("mecs/Design-v0", case="paper", scenario=4))
model = PPO("MlpPolicy", env, learning_rate=3e-3, n_steps=32, batch_size=32, seed=0, device="cpu")
model.learn(total_timesteps=512)

observation, _ = env.reset()
action, _ = model.predict(observation, deterministic=True)
*_, info = env.step(action)
print(f"objective {info['objective']:.0f} with {info['design']}")
