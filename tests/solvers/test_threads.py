"""The threads of torch must not compete with other work for the cores."""

import os

import numpy as np
import pytest
import torch

from mecs_env import load_plant
from mecs_env.expansion import StagedPark
from mecs_env.parks import Draw
from mecs_env.support import results
from mecs_solvers import operate
from mecs_solvers.expansion import run_paths
from mecs_solvers.expansion.policy import planning
from parks import random_park, random_plant


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


def test_a_controller_is_scored_and_timed_on_one_thread(two_threads):
    plant = load_plant(random_plant(1, days=2), dict.fromkeys(("chp", "pump", "battery", "pv", "tank"), 2))
    seen = set()

    def idle(observation):
        seen.add(torch.get_num_threads())
        return np.zeros(4)

    operate(plant, idle, draws=1, workers=1)
    assert (seen, torch.get_num_threads()) == ({1}, 2)


def test_a_staged_policy_is_scored_on_one_thread(two_threads):
    park, seen = StagedPark(random_park(0)), set()

    def buy_everything(situation):
        seen.add(torch.get_num_threads())
        return park.highest[None]

    run_paths(park, planning(buy_everything), [park.path(Draw("train", 0))])
    assert (seen, torch.get_num_threads()) == ({1}, 2)


@pytest.mark.parametrize(("users_choice", "expected"), [(None, "PASSIVE"), ("ACTIVE", "ACTIVE")])
def test_the_threads_of_a_worker_wait_without_spinning_unless_the_user_asks(monkeypatch, users_choice, expected):
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    if users_choice:
        monkeypatch.setenv("OMP_WAIT_POLICY", users_choice)
    assert dict(results(os.getenv, ["OMP_WAIT_POLICY"], workers=2)) == {"OMP_WAIT_POLICY": expected}
