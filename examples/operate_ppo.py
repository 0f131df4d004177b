"""Train PPO for about a minute to operate a plant, and compare it with keeping the stores full."""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from mecs_agents import OperateVecEnv
from mecs_solvers import operate

PLANT = "plants/04"
STEPS = 1_000_000

envs = VecNormalize(OperateVecEnv(128, plant=PLANT, days=28, training=True), gamma=0.97)
settings = {"n_steps": 48, "batch_size": 1024, "n_epochs": 4, "gamma": 0.97, "policy_kwargs": {"log_std_init": -1.5}}
model = PPO("MlpPolicy", envs, learning_rate=1e-3, seed=0, device="cpu", **settings).learn(STEPS)

for name, controller in {"standby": "standby", "PPO": model}.items():
    print(f"{name}: regret {operate(PLANT, controller, draws=1).regret:.1%}")
