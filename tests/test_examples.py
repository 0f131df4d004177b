"""The files of examples/, and the examples of the docs, run in this process."""

import ast
import builtins
import importlib
import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from matplotlib.figure import Figure

from mecs_env import Evaluator
from mecs_solvers import find_front, solve
from parks import random_park
from update_tables import MANUAL, REFERENCE

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))
HAVE_THEIR_OWN_TEST = {
    "constrained_rl.py",
    "group_relative.py",
    "my_solver.py",
    "single_file_ppo.py",
    "ioh_analysis.py",
    "operate_ppo.py",
    "pymoo_front.py",
}
README = ROOT / "README.md"
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES_WITH_EXAMPLES = [
    page for page in [ROOT / "CONTRIBUTING.md", *MANUAL, *REFERENCE] if EXAMPLE.search(page.read_text(encoding="utf-8"))
]
PARK = random_park(2).replace({f"equipment.{name}.max_units": 6 for name in random_park(2).equipment})
PAPER_OPTIMUM = 57_190_865  # in scenario 4
RESULT_LINE = r"(objective|regret) [\d.]+ with \{.*\}\n"


def slow_if_among(names, slow):
    return [pytest.param(name, marks=[pytest.mark.slow] if name in slow else []) for name in names]


@pytest.fixture(autouse=True)
def _leave_reports_figures_blank(monkeypatch):
    """Drawing a report's figures is most of a small study's time. The tests of the reports draw them."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs a script of examples/ in an empty folder, and returns what it printed."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def printed(name):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return printed


@pytest.mark.slow
def test_the_readmes_agent_learns_even_in_a_fraction_of_its_steps(capsys):
    (code,) = re.findall(r"^```python\n(.*?)^```", README.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert len(code.splitlines()) <= 15
    code = code.replace("(512,", "(128,").replace("=512", "=128").replace("(100", "(9")
    for steps in (0, 10_240):
        exec(code.replace("102_400", str(steps)), {})
    before, after = map(float, re.findall(r"([\d.]+)%", capsys.readouterr().out))
    assert 0 < after < before / 2  # the untrained policy already serves most of the demand


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_a_page_of_the_manual_opens_with_an_example(page):
    text = page.read_text(encoding="utf-8")
    assert EXAMPLE.search(text).start() < text.index("\n## ")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, mecs, monkeypatch):
    """Blocks marked `python` and `sh` build on each other. Those marked `py` or `console` need other files, or time."""
    monkeypatch.setattr("mecs_experiments.contests.register", lambda contest: None)  # it would outlast the test
    examples, names = EXAMPLE.findall(page.read_text(encoding="utf-8")), {"__name__": "__main__"}
    for language, code in examples[:1] if page in REFERENCE else examples:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "mecs"
            outcome = mecs(*arguments)
            assert outcome.status == 0, outcome.err


@pytest.mark.parametrize(
    "name",
    slow_if_among(
        [path.name for path in SCRIPTS if path.name not in HAVE_THEIR_OWN_TEST],
        {
            "beside_published.py",
            "own_parks.py",
            "noisy_evaluator.py",
            "nevergrad_ask_tell.py",
            "offline_dataset.py",
            "own_agent.py",
            "sb3_training.py",
        },
    ),
)
@pytest.mark.filterwarnings("ignore:.*is set to None:UserWarning")  # Minari asks for a dataset's author and such
def test_an_example_runs_to_its_result(run, name):
    assert re.fullmatch(RESULT_LINE, run(name))


@pytest.mark.slow
def test_iohinspector_reads_an_exported_study(run, mecs, monkeypatch):
    start_process = subprocess.run

    def run_mecs_in_this_process(command, **options):
        if command[:3] != [sys.executable, "-m", "mecs_experiments"]:
            return start_process(command, **options)
        outcome = mecs(*command[3:])
        assert outcome.status == 0, outcome.err

    monkeypatch.setattr(subprocess, "run", run_mecs_in_this_process)
    assert re.fullmatch(RESULT_LINE, run("ioh_analysis.py"))


@pytest.mark.slow
def test_the_single_file_ppo_learns(run):
    after, before = map(float, re.findall(r"\d+", run("single_file_ppo.py")))
    assert after < 1.15 * PAPER_OPTIMUM < before / 2


@pytest.mark.slow
def test_the_group_relative_example_runs_to_its_regret(capsys):
    code = (EXAMPLES / "group_relative.py").read_text().replace("PARKS = 48", "PARKS = 4")
    code = code.replace("UPDATES = 800", "UPDATES = 5").replace("VALIDATION_PARKS = 100", "VALIDATION_PARKS = 3")
    exec(code, {"__name__": "__main__"})
    assert re.fullmatch(r"median regret on 3 validation parks: [\d.]+%\n", capsys.readouterr().out)


@pytest.mark.slow
def test_the_lagrangian_method_learns_a_feasible_design_near_the_optimum():
    info = runpy.run_path(str(EXAMPLES / "constrained_rl.py"))["info"]
    assert info["feasible"] and info["objective"] < 1.05 * PAPER_OPTIMUM


@pytest.mark.slow
def test_ppo_beats_standby_even_in_a_fraction_of_its_steps(capsys):
    exec((EXAMPLES / "operate_ppo.py").read_text().replace("1_000_000", "50_000"), {})
    standby, ppo = map(float, re.findall(r"([\d.]+)%", capsys.readouterr().out))
    assert 0 < ppo < standby


def test_pymoo_spends_the_budget_of_a_problem_with_two_objectives_exactly():
    front = find_front(random_park(0), runpy.run_path(str(EXAMPLES / "pymoo_front.py"))["search"], budget=47)
    assert (front.evaluations, front.tier) == (47, "black box") and front.points


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_an_example_is_short_and_uses_public_names(path):
    text = path.read_text()
    assert len(text.splitlines()) < 40 or path.name in ("single_file_ppo.py", "group_relative.py")  # whole algorithms
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mecs_"):
            assert "." not in node.module
            assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)


@pytest.mark.parametrize(
    "solver",
    slow_if_among(["pymoo_ga", "scipy_evolution", "nevergrad_ask_tell", "pymoo-ga", "ngopt", "bayes"], {"bayes"}),
)
def test_an_outside_optimiser_spends_its_budget_exactly_and_repeats_with_its_seed(solver, monkeypatch):
    example = EXAMPLES / f"{solver}.py"
    search = runpy.run_path(str(example))["search"] if example.exists() else solver
    budget = 7 if solver == "bayes" else 47  # `bayes` is slow, and fits its first model after five designs
    scored = []
    evaluate = Evaluator.evaluate

    def record_and_evaluate(self, design):
        scored.append(self.case.counts(design))
        return evaluate(self, design)

    def designs_of_a_run(seed):
        scored.clear()
        run = solve(PARK, search, budget=budget, seed=seed)
        assert len(set(scored)) == run.evaluations == budget
        assert run.tier == "black box"
        return list(scored)

    monkeypatch.setattr(Evaluator, "evaluate", record_and_evaluate)
    assert designs_of_a_run(seed=1) == designs_of_a_run(seed=1) != designs_of_a_run(seed=2)


def test_the_solver_example_runs_as_its_docstring_says(mecs, monkeypatch):
    command = re.search(r"^ +mecs (.*)", (EXAMPLES / "my_solver.py").read_text(), re.MULTILINE)[1]
    monkeypatch.delitem(sys.modules, "my_solver", raising=False)  # it must be found in the working folder
    monkeypatch.chdir(EXAMPLES)
    outcome = mecs(*command.split())
    assert outcome.status == 0, outcome.err
    assert "my_solver:climb: 50 evaluations" in outcome.out


@pytest.fixture
def notebook_shell(tmp_path, monkeypatch):
    """IPython's shell, which runs a notebook's cells in Jupyter too. What it replaces is put back afterwards."""
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    for name in ("__IPYTHON__", "display"):
        monkeypatch.setattr(builtins, name, None, raising=False)
    return InteractiveShell(config=Config(HistoryManager={"enabled": False}))


@pytest.mark.slow
def test_the_notebook_runs_to_its_plot_and_its_table(notebook_shell, monkeypatch):
    picture = io.BytesIO()
    plotted = []

    def show():
        plotted.extend(line.get_label() for line in plt.gca().lines)
        plt.gcf().canvas.print_figure(picture, format="png")
        plt.close()

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", show)
    notebook = nbformat.read(EXAMPLES / "first_hour.ipynb", as_version=4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            last_cell = notebook_shell.run_cell(cell.source, store_history=True)
            last_cell.raise_error()
    assert picture.getvalue().startswith(b"\x89PNG")
    assert plotted == ["mine", "cga-tuned", "generalist"]
    assert all(label in str(last_cell.result) for label in ("mine", "cga-tuned", "generalist"))
