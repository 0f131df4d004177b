import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(*command):
    done = subprocess.run([sys.executable, *command], cwd=EXAMPLES, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", sorted({path.name for path in EXAMPLES.glob("*.py")} - {"my_solver.py"}))
def test_an_example_runs_to_its_result(name):
    assert re.fullmatch(r"(objective|regret) [\d.]+ with \{.*\}\n", run(name))


def test_the_solver_example_runs_as_its_docstring_says():
    command = re.search(r'mecs (.*)"""', (EXAMPLES / "my_solver.py").read_text())[1]
    assert "my_solver:climb: 200 evaluations" in run("-m", "mecs_experiments", *command.split())
