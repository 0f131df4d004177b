"""How today's answers are compared with those of a release."""

from importlib.metadata import version
from pathlib import Path

import pytest
from pytest import approx

CONSTRAINTS = Path(__file__).parents[2] / "constraints.txt"
AGENTS = ["ppo", "a2c", "sac", "ppo-v1", "a2c-v1", "ppo-v2", "a2c-v2", "ppo-conditioned"]
LIBRARIES_OF_SOLVER = {"tpe": ["optuna"], "cmaes-v1": ["cmaes"]}
LIBRARIES_OF_SOLVER |= dict.fromkeys(["pymoo-ga", "nsga2", "sms-emoa"], ("pymoo",))
LIBRARIES_OF_SOLVER |= dict.fromkeys(AGENTS, ("torch", "stable_baselines3"))
SLOW_PARTS = ("studies", "commands", "controllers", "operated_designs", "fronts", "planning")


def parts_of(answers):
    """The names of a program's parts, as test parameters. The slow ones take seconds."""
    return [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW_PARTS else []) for name in answers]


def assert_keeps(released, now, place):
    """A later release may add keys, and nothing else."""
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), place
        for key, value in released.items():
            assert_keeps(value, now[key], f"{place}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for at, (old, new) in enumerate(zip(released, now, strict=True)):
            assert_keeps(old, new, f"{place}/{at}")
    else:
        assert now == (approx(released, rel=1e-6, abs=1e-6) if isinstance(released, float) else released), place


def has_tested_libraries(solver):
    """Another version of a solver's library draws other numbers. `make test` installs the tested ones."""
    tested = CONSTRAINTS.read_text().split()
    libraries = LIBRARIES_OF_SOLVER.get(solver, ())
    return all(f"{name}=={version(name).partition('+')[0]}" in tested for name in libraries)
