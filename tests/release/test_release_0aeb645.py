"""What commit 0aeb645 stored still opens, and a program written against it still gets its answers."""

import json
import shutil
from pathlib import Path

import pytest

import released_program_0aeb645 as program
from comparing import assert_keeps, has_tested_libraries, parts_of
from mecs_experiments import run_study

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "answers_0aeb645.json").read_text())

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*far from the parks", "ignore:.*other package versions", "ignore:.*short gap"
)


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "samples_0aeb645", tmp_path / "samples"))


@pytest.mark.parametrize("name", parts_of(ANSWERS))
def test_the_program_gets_its_answers(name):
    released = ANSWERS[name]
    if name in ("runs", "fronts"):
        released = {solver: each for solver, each in released.items() if has_tested_libraries(solver)}
    assert_keeps(released, program.answer(name), name)


@pytest.mark.slow
@pytest.mark.parametrize("study", program.STUDIES)
def test_finishing_a_study_keeps_the_runs_that_it_had(study):
    folder = Path(f"half-{study}")
    before = {path: path.read_bytes() for path in (folder / "runs").iterdir()}
    assert len(before) == 3
    assert set(run_study(f"{study}.toml", folder, workers=1)["status"]) == {"ok"}
    assert {path: path.read_bytes() for path in before} == before
