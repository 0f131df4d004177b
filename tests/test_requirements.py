"""The lowest versions that pyproject.toml allows have what the project needs."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
LISTED = [*PROJECT["dependencies"], *(each for extra in PROJECT["optional-dependencies"].values() for each in extra)]


@pytest.mark.parametrize(
    ("name", "last_unfit"),
    [
        ("gymnasium", "1.3.0"),  # RecordEpisodeStatistics drops a reward of each episode under same-step autoreset
        ("pyomo", "6.9.1"),  # no solver named highs
        ("tensorboard", "2.17.1"),  # fails under NumPy 2
        ("loky", "3.6.0"),  # ignores LOKY_MAX_MEMORY_LEAK_SIZE
        ("wandb", "0.19.9"),  # no reinit="create_new"
    ],
)
def test_versions_that_lack_what_we_rely_on_are_not_allowed(name, last_unfit):
    (requirement,) = (each for each in map(Requirement, LISTED) if each.name == name)
    assert last_unfit not in requirement.specifier
