"""Record the designs of `exact` and `bundle` as a Minari dataset, in a temporary folder, and read it back."""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np

from mecs_env import load_family
from mecs_solvers import solve

folder = tempfile.TemporaryDirectory()
os.environ["MINARI_DATASETS_PATH"] = folder.name

case = load_family("open").park("train", 4).case
collector = minari.DataCollector(gym.make("mecs/Refine-v1", case=case, max_types=60, max_carriers=6), record_infos=True)
for solver in ("exact", "bundle"):
    collector.reset()
    for trial in solve(case, solver, budget=10).trials:
        collector.step(collector.unwrapped.action_for(trial.counts))
collector.create_dataset("mecs/teachers-v0", algorithm_name="exact, bundle", description="Two walks on one park")

dataset = minari.load_dataset("mecs/teachers-v0")
episode, env = dataset[1], dataset.recover_environment()
env.reset()
infos = [env.step(action)[-1] for action in episode.actions]
assert np.allclose([info["objective"] for info in infos], episode.infos["objective"][1:])
best = min(infos, key=lambda info: info["objective"])
print(f"objective {best['objective']:.0f} with {best['design']}")
