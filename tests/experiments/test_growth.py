"""A study grows in its folder, and never passes off an old run as a new one."""

import importlib
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mecs_env import InputError
from mecs_experiments import load_results, run_study
from parks import random_park

PARK = random_park(2)
HELPER = "def count():\n    return {}\n"
USES = {
    "a module": "import helper\ndef search(problem):\n    problem.evaluate({'pv': helper.count()})",
    "a name": "from helper import count\ndef search(problem):\n    problem.evaluate({'pv': count()})",
    "a late import": "def search(problem):\n    from helper import count\n    problem.evaluate({'pv': count()})",
    "a chain": "from kit import pick\ndef search(problem):\n    problem.evaluate({'pv': pick()})",
    "a computed import": (
        "from importlib import import_module\n"
        "def search(problem):\n    problem.evaluate({'pv': import_module('hel' + 'per').count()})"
    ),
    "data": "def search(problem):\n    problem.evaluate({'pv': int(open('hel' + 'per.py').read()[-2])})",
    "early data": "N = int(open('helper.py').read()[-2])\ndef search(problem):\n    problem.evaluate({'pv': N})",
}


def forget_modules():
    for name in ("mine", "helper", "kit", "kit.inner"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


@pytest.fixture(autouse=True)
def _in_an_empty_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget_modules()


def run(*solvers, out="out", workers=1, rerun=(), keep=(), **keys):
    study = {"parks": [{"case": PARK}], "solvers": solvers, "budget": 5, "seeds": 2} | keys
    asked = {key: labels for key, labels in (("rerun", rerun), ("keep", keep)) if labels}
    return run_study(study, out, workers=workers, **asked)


def run_files():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}


def pv_of(results, solver):
    return {design.split()[3] for design in results[results["solver"] == solver]["design"]}


@pytest.mark.parametrize("use", USES)
def test_an_edited_helper_is_noticed_and_only_its_solver_is_rerun(use):
    Path("mine.py").write_text(USES[use])
    Path("kit").mkdir()
    Path("kit/__init__.py").write_text("def pick():\n    from . import inner\n    return inner.helper.count()")
    Path("kit/inner.py").write_text("import helper")
    Path("helper.py").write_text(HELPER.format(1))
    run("mine:search", "random")
    before = run_files()
    forget_modules()
    run("mine:search", "random")
    Path("helper.py").write_text(HELPER.format(2))
    forget_modules()
    with pytest.raises(InputError, match=r"runs of 'mine:search' from before.*--rerun 'mine:search'"):
        run("mine:search", "random")
    assert run_files() == before
    forget_modules()
    assert pv_of(run("mine:search", "random", rerun=["mine:search"]), "mine:search") == {"2"}
    assert {name for name, time in run_files().items() if time == before[name]} == {
        "park0-solver1-seed0.json",
        "park0-solver1-seed1.json",
    }
    assert pv_of(load_results("out/replaced/1"), "mine:search") == {"1"}


def test_a_module_that_was_edited_but_not_reloaded_is_refused():
    Path("mine.py").write_text(USES["a module"])
    Path("helper.py").write_text(HELPER.format(1))
    run("mine:search")
    Path("helper.py").write_text(HELPER.format(2))
    with pytest.raises(InputError, match=r"changed after this process imported it \(helper\)"):
        run("mine:search", rerun="mine:search")
    importlib.reload(sys.modules["helper"])
    assert pv_of(run("mine:search", rerun="mine:search"), "mine:search") == {"2"}


def closure(count):
    return lambda problem: problem.evaluate({"pv": count})


def picks(problem, weights):
    problem.evaluate({"pv": int(weights[2000])})


class Agent:
    def __init__(self, count):
        self.count, self.calls = count, 0

    def __call__(self, problem):
        self.calls += 1
        problem.evaluate({"pv": self.count})


def weights(count):
    return np.where(np.arange(5000) == 2000, count, 0)


@pytest.mark.parametrize(
    "entrant",
    [
        lambda count: {"name": closure(count)},
        lambda count: {"name": Agent(count)},
        lambda count: {"name": partial(picks, weights=weights(count))},
        lambda count: {"name": picks, "settings": {"weights": weights(count)}},
    ],
)
def test_a_value_that_a_solver_carries_is_part_of_it(entrant):
    run(entrant(1) | {"label": "mine"})
    run(entrant(1) | {"label": "mine"})
    with pytest.raises(InputError, match="--rerun 'mine'"):
        run(entrant(2) | {"label": "mine"})


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_what_a_solver_itself_changes_is_no_change_of_it(tmp_path, workers):
    calls, log = [], str(tmp_path / "log.txt")

    def counted(problem):
        calls.append(problem.seed)
        with Path(log).open("a") as file:
            file.write(f"{problem.seed}\n")
        Path(log).read_text()
        problem.evaluate({})

    for seeds in (1, 2, 3):
        run(counted, seeds=seeds, workers=workers)
    assert sorted(Path(log).read_text().split()) == ["0", "1", "2"]


def test_a_second_solver_and_a_comment_may_join_a_solvers_file():
    Path("mine.py").write_text("def first(problem):\n    problem.evaluate({})\n")
    run("mine:first")
    before = run_files()
    Path("mine.py").write_text(f"# mine\n{Path('mine.py').read_text()}def second(problem):\n    first(problem)\n")
    forget_modules()
    assert len(run("mine:first", "mine:second")) == 4
    assert before.items() < run_files().items()


def test_runs_are_kept_across_a_change_on_request_and_the_report_says_so():
    Path("mine.py").write_text(USES["data"])
    Path("helper.py").write_text(HELPER.format(1))
    run("mine:search")
    Path("helper.py").write_text("# tidied\n" + HELPER.format(1))
    before = run_files()
    run("mine:search", keep=["mine:search"])
    run("mine:search")
    assert run_files() == before
    assert "kept on request across a change of: the file helper.py" in Path("out/report.html").read_text()


@pytest.mark.slow
def test_a_grown_study_runs_what_is_missing_and_equals_a_fresh_one():
    run("cga")
    before = run_files()
    larger = {"parks": [{"case": random_park(4)}, {"case": PARK}], "seeds": 3}
    grown, fresh = (run("random", "cga", out=out, **larger) for out in ("out", "fresh"))
    assert before.items() < run_files().items()
    tables = [
        table.drop(columns=["park", "seconds", "seconds_at_budget"]).set_index(["solver", "case", "seed"]).sort_index()
        for table in (grown, fresh)
    ]
    assert len(grown) == 12
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("solver", "keys", "message"),
    [
        ("cga", {"seeds": 1}, "lacks or changes seed 1 of 'cga'"),
        ("cga", {"parks": [{"case": PARK.replace({"carbon_price": 1})}]}, "lacks or changes the park random-2"),
        ("cga", {"budget": 6}, "its budget changed"),
        ({"name": "cga", "settings": {"population": 3}}, {"keep": ["cga"]}, "its setting population changed"),
        ({"name": "ga", "label": "cga"}, {}, "its solver"),
        ("cga", {"rerun": ["cgaa"]}, "did you mean 'cga'"),
    ],
)
def test_a_study_that_would_lose_or_mix_runs_changes_nothing(solver, keys, message):
    run("cga")
    before = run_files(), Path("out/study.json").read_bytes()
    with pytest.raises(InputError, match=message):
        run(solver, **keys)
    assert (run_files(), Path("out/study.json").read_bytes()) == before


def test_other_versions_are_named_until_the_solver_is_rerun(recwarn):
    run("cga")
    manifest = json.loads(Path("out/study.json").read_text())
    manifest["made_with"]["cga"]["versions"]["highspy"] = "1.0"
    Path("out/study.json").write_text(json.dumps(manifest))
    run("cga", "random")
    assert "runs of cga that were made with other package versions (highspy 1.0, now" in str(recwarn.pop().message)
    run("cga", "random", rerun=["cga"])
    assert not [each for each in recwarn if "versions" in str(each.message)]


OWN_FILE = """
import pydantic
CFG = {"n": 1}
def few(): return 0
def many(): return 1
OPS, PICK = [few, many], few
few.n = 1
class Base:
    def more(self): return 0
class Child(Base):
    pass
class Settings(pydantic.BaseModel):
    def more(self): return 0 * 1
def search(problem, settings: Settings):
    CFG["seed"] = problem.seed
    problem.evaluate({"pv": min(CFG["n"] + len(OPS) * PICK() + few.n + Child().more() + settings.more(), 2)})
"""


@pytest.mark.parametrize(
    "edit",
    [('"n": 1', '"n": 0'), ("], few", "], many"), ("few.n = 1", "few.n = 0"), ("pass", "more = many"), ("0 * 1", "-1")],
)
def test_any_edit_to_what_a_solver_uses_in_its_own_file_is_noticed(edit):
    Path("mine.py").write_text(OWN_FILE)
    for _ in range(2):
        run("mine:search")
        forget_modules()
    Path("mine.py").write_text(OWN_FILE.replace(*edit))
    with pytest.raises(InputError, match="its code changed"):
        run("mine:search")


def test_a_deleted_data_file_is_noticed():
    Path("mine.py").write_text(USES["data"])
    Path("helper.py").write_text(HELPER.format(1))
    run("mine:search")
    Path("helper.py").unlink()
    with pytest.raises(InputError, match=r"the file helper\.py"):
        run("mine:search")


def test_a_solver_is_fingerprinted_before_and_after_a_study_and_not_for_each_run(tmp_path):
    class Watched:
        def __mecs_identity__(self):
            looks.append(1)

    def search(problem):
        problem.evaluate(watched and {})

    looks, watched = [], Watched()
    run_study({"parks": [{"case": random_park(2)}], "solvers": [search], "seeds": 6}, tmp_path / "out", workers=1)
    assert len(looks) == 2
