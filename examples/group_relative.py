"""Group-relative training in plain PyTorch, as in GRPO and POMO, on the native batch. It learns to design small parks.

Each update samples a group of designs for each of some parks, and makes those that beat their group's mean more
likely. That mean replaces a value function, which could not predict a park's cost closely enough.
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from mecs_solvers import solve

PARKS = 48  # in each update
GROUP_SIZE = 8  # designs that are sampled for each park
UPDATES = 800
VALIDATION_PARKS = 100
LEARNING_RATE = 5e-3  # at the start; it falls linearly to 0
ENTROPY_WEIGHT = 0.02
MAX_GRADIENT_NORM = 0.5
REWARD_GAIN = 20  # differences in cost of up to about 1 / 20 count linearly, and larger ones logarithmically
WIDTH = 128  # of the hidden layers
FIRST_MEAN, MEAN_GAIN, LEAST_SPREAD, SPREAD_RANGE = 0.4, 0.3, 0.02, 0.5  # as shares of the peak load
MOST, LIMIT_SHARE = -11, -10  # columns of the table of types; see docs/reference/features.md


class Policy(nn.Module):
    """A Gaussian over each type's action. All types share one network, which also sees their carriers and the park."""

    def __init__(self):
        super().__init__()
        hidden = nn.LazyLinear(WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU()
        self.layers = nn.Sequential(nn.LazyBatchNorm1d(), *hidden, nn.Linear(WIDTH, 2))

    def forward(self, tables):
        """Return a distribution of the shape (parks, types). It is constant for the types that are only padding."""
        park = tables.park[:, None].expand(-1, tables.types.shape[1], -1)
        taken, given = tables.takes.sign() @ tables.carriers, tables.gives.sign() @ tables.carriers
        features = torch.cat([tables.types, taken, given, park], dim=2)  # (parks, types, features)
        outputs = self.layers(features.flatten(0, 1)).unflatten(0, features.shape[:2])
        mean, spread = (outputs * tables.type_mask[..., None]).unbind(dim=2)
        # An action is a share of a type's range. This share buys the peak load, or as much as the park's limits allow.
        most, limit_share = tables.types[..., MOST].sinh(), tables.types[..., LIMIT_SHARE].sinh()
        peak = 1 / (most * limit_share.clamp(min=1)).clamp(min=1)
        mean, spread = FIRST_MEAN + MEAN_GAIN * mean, LEAST_SPREAD + SPREAD_RANGE * spread.sigmoid()
        return torch.distributions.Normal(peak * mean, peak * spread)


def train(seed=0):
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    envs = gym.make_vec("mecs/Design-v1", PARKS * GROUP_SIZE, family="small", group_size=GROUP_SIZE)
    observations, _ = envs.reset(seed=seed)
    policy = Policy()
    optimizer = torch.optim.Adam(policy.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)
    for _ in range(UPDATES):
        distribution = policy(envs.tables(torch.from_numpy(observations[::GROUP_SIZE])))  # once for each park
        actions = distribution.sample([GROUP_SIZE])  # (group, parks, types)
        # An episode has one step, so the step also returns the observations of the next parks.
        observations, rewards, *_ = envs.step(actions.transpose(0, 1).flatten(0, 1).numpy())
        rewards = torch.from_numpy(rewards).view(PARKS, GROUP_SIZE).T  # (group, parks)
        # Squashing keeps a large penalty from drowning the differences between good designs.
        scores = torch.asinh(REWARD_GAIN * (rewards - rewards.amax(dim=0)))
        advantages = scores - scores.mean(dim=0)
        gain = (advantages / (advantages.std() + 1e-8) * distribution.log_prob(actions).sum(dim=2)).mean()
        optimizer.zero_grad()
        (-gain - ENTROPY_WEIGHT * distribution.entropy().sum(dim=1).mean()).backward()
        nn.utils.clip_grad_norm_(policy.parameters(), MAX_GRADIENT_NORM)
        optimizer.step()
        schedule.step()
    return policy.eval()


@torch.no_grad()
def median_regret(policy):
    """Return the median regret of the policy's likeliest designs, against optima that the solver `exact` proves."""
    envs = gym.make_vec("mecs/Design-v1", VALIDATION_PARKS, family="small", split="validation", group_size=1)
    observations, _ = envs.reset(options={"park": range(VALIDATION_PARKS)})
    optima = np.array([solve(case, "exact").best.objective for case in envs.cases])
    *_, info = envs.step(policy(envs.tables(torch.from_numpy(observations))).mean.numpy())
    return np.median(info["final_info"]["objective"] / optima - 1)


if __name__ == "__main__":
    print(f"median regret on {VALIDATION_PARKS} validation parks: {median_regret(train()):.1%}")
