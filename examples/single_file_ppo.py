"""PPO in one file, in the manner of CleanRL, on the vector environment. It learns to design the paper's park."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import mecs_env  # noqa: F401  (registers the environments)

ENVS, STEPS, UPDATES, EPOCHS = 16, 2, 30, 4
RATE, CLIP, GAMMA, LAMBDA = 3e-3, 0.2, 0.9, 0.9


class Agent(nn.Module):
    def __init__(self, observations, actions):
        super().__init__()
        self.actor = nn.Sequential(nn.Linear(observations, 32), nn.Tanh(), nn.Linear(32, actions))
        self.critic = nn.Sequential(nn.Linear(observations, 32), nn.Tanh(), nn.Linear(32, 1), nn.Flatten(-2))
        self.log_std = nn.Parameter(torch.full((actions,), -1.0))

    def forward(self, observation):
        return torch.distributions.Normal(self.actor(observation), self.log_std.exp()), self.critic(observation)


def collect(envs, agent, observation):
    """An ended episode resets in the same step, so every step is a real one."""
    steps = []
    for _ in range(STEPS):
        policy, value = agent(observation)
        action = policy.sample()
        following, reward, terminated, truncated, infos = envs.step(action.numpy())
        outcome = torch.tensor(np.array([reward, terminated | truncated]), dtype=torch.float32)
        steps.append((observation, action, policy.log_prob(action).sum(-1), value, *outcome))
        observation = torch.from_numpy(following)
    observations, actions, log_probs, values, rewards, ended = map(torch.stack, zip(*steps, strict=True))
    advantages, later, later_value = torch.zeros_like(rewards), 0.0, agent(observation)[1]
    for at in reversed(range(STEPS)):
        goes_on = GAMMA * (1 - ended[at])
        advantages[at] = later = rewards[at] + goes_on * (later_value + LAMBDA * later) - values[at]
        later_value = values[at]
    return observation, (observations, actions, log_probs, advantages, advantages + values), infos["final_info"]


def update(agent, optimizer, observations, actions, log_probs, advantages, returns):
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(EPOCHS):
        policy, values = agent(observations)
        ratio = (policy.log_prob(actions).sum(-1) - log_probs).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
        optimizer.zero_grad()
        (0.5 * (values - returns).square().mean() - gain).backward()
        nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
        optimizer.step()


def train(seed=0):
    """The median objective of the designs proposed before each update."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    envs = gym.make_vec("mecs/Design-v1", ENVS, case="paper", scenario=4, max_types=9, max_carriers=3, workers=1)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.shape[0])
    optimizer = torch.optim.Adam(agent.parameters(), RATE)
    observation, medians = torch.from_numpy(envs.reset(seed=seed)[0]), []
    for _ in range(UPDATES):
        with torch.no_grad():
            observation, batch, last = collect(envs, agent, observation)
        update(agent, optimizer, *batch)
        medians.append(float(np.median(last["objective"])))
    envs.close()
    return medians


if __name__ == "__main__":
    medians = train()
    print(f"objective {medians[-1]:.0f} with {{'before learning': {medians[0]:.0f}}}")
