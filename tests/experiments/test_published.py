import json
import re

import iohinspector
import numpy as np
import pandas as pd
import pytest

from mecs_env import InputError, load_case, load_family, load_suite
from mecs_experiments import load_results, run_study
from mecs_experiments.analysis.ranking import _is_a_ga
from mecs_experiments.analysis.summary import summarise
from mecs_experiments.study.beside import as_reported
from mecs_experiments.study.compact import read_compact
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.spec import load_study
from mecs_solvers import solve
from mecs_solvers.registry import find_solver
from parks import random_park

PARKS = [{"case": random_park(seed).replace({"equipment.pv.max_units": 9})} for seed in (2, 3)]
SAME = ["case", "seed", "evaluations", "feasible", "design", "tier", "evaluations_to_1%", "evaluations_to_optimum"]


@pytest.mark.slow
def test_compact_runs_report_as_the_whole_ones_and_iohinspector_finds_our_regrets(mecs, tmp_path):
    theirs = run_study({"parks": PARKS, "solvers": ["cga", "marginal"], "budget": 30, "seeds": 2}, "theirs", workers=1)
    assert mecs("report", "theirs", "--compact", "theirs.json", "--ioh", "ioh").status == 0
    assert "--force" in mecs("report", "theirs", "--compact", "theirs.json").err

    manager = iohinspector.DataManager()
    manager.add_folder("ioh")
    read = manager.load(include_meta_data=True).to_pandas().groupby(["function_id", "algorithm_name", "run_id"])
    assert read["raw_y"].min().tolist() == pytest.approx(theirs["regret"].tolist(), abs=1e-9)
    assert read["evals"].max().tolist() == theirs["evaluations"].tolist()
    assert theirs["regret"].max() > 0

    study = {"beside": "theirs.json", "parks": PARKS[1:], "solvers": ["random", "cga"], "seeds": 1}
    run_study(study, "ours", workers=1)
    (tmp_path / "theirs.json").rename(tmp_path / "moved.json")
    both = load_results("ours")
    assert list(both["solver"].unique()) == ["random", "cga", "cga (published)", "marginal"]
    assert len(list((tmp_path / "ours" / "runs").iterdir())) == 2
    kept, whole = both[2:].reset_index(), theirs[theirs["park"] == 1].reset_index()
    pd.testing.assert_frame_equal(kept[SAME], whole[SAME])
    assert kept["regret"].tolist() == pytest.approx(whole["regret"].tolist(), abs=1e-9)
    assert "published runs were timed on another machine" in (tmp_path / "ours" / "report.html").read_text()
    assert "was not run on random-2, random-3" in mecs("report", "theirs", "--beside", "suite").err

    def damaged(change):
        change(data := json.loads((tmp_path / "moved.json").read_text()))
        (tmp_path / "bad.json").write_text(json.dumps(data))
        return mecs("report", "theirs", "--beside", "bad.json")

    assert "improvements must rise" in damaged(lambda data: data["runs"][0].update(evaluations=1)).err
    assert "more evaluations than" in damaged(lambda data: data["runs"][0].update(evaluations=31)).err
    assert "is not listed" in damaged(lambda data: data["runs"][0].update(park=9)).err
    assert "same label" in damaged(lambda data: data["solvers"][1].update(label="cga")).err
    damaged(lambda data: data["runs"][0].update(improvements=[[1, -1e12, True, 0.1]]))
    assert "below the proven optimum" in " ".join(load_results("theirs")["error"])
    assert "part of the run folder" in mecs("report", "theirs", "--compact", "theirs/study.json", "--force").err
    assert "name them with --case" in mecs("benchmark", "--beside=moved.json", "--solvers=local", "--out=x").err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 101}, "has a budget of 100, and this study of 101; use at most that"),
        ({"parks": [{"case": "paper"}]}, "was not run on paper"),
        ({"parks": [{"case": "suite/01", "scenarios": [1]}]}, "suite/01 in scenario 1"),
        ({"beside": "suite-long", "parks": [{"suite": "18-19"}]}, "was not run on suite/19;"),
        ({"beside": "suit"}, "did you mean 'suite'"),
    ],
)
def test_other_problems_and_budgets_are_refused_by_name_before_anything_runs(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run_study({"beside": "suite", "solvers": ["random"]} | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("name", "problems"), [("suite", "all"), ("suite-long", "1-18"), ("suite-longest", "1-6")])
def test_the_shipped_runs_are_of_the_suite(name, problems):
    assert [park.hash for park in read_compact(name).parks] == [case.content_hash() for case in load_suite(problems)]


def test_a_study_beside_small_takes_its_parks_and_its_budget():
    study = load_study({"beside": "small", "solvers": ["random"]})
    assert [(parks.group, parks.size) for parks in study.parks] == [("small, test split", 100)]
    assert study.budget == 50


def test_a_published_run_with_a_larger_budget_is_reported_at_the_studys(tmp_path):
    study = {"beside": "small", "parks": [{"family": "small", "count": 2}], "solvers": ["cga-v1"], "seeds": 1}
    results = run_study(study, tmp_path, workers=1)
    own, published = (results[results["solver"] == name].reset_index() for name in ("cga-v1", "cga-v1 (published)"))
    same = ["evaluations", "objective", "regret", "feasible", "evaluations_to_5%", "evaluations_to_1%"]
    pd.testing.assert_frame_equal(own[same], published[same])
    assert published["full_run_evaluations"].tolist() == [300, 300]
    assert (published["full_run_regret"] < published["regret"]).all()
    assert published["design"].isna().all()  # a compact file has only the design at a run's end

    standings = json.loads((tmp_path / "summary.json").read_text())["groups"][0]["standings"]
    own, published = (each for each in standings if each["solver"].startswith("cga-v1"))
    assert own["reach"] == published["reach"]
    assert own["by_evaluations"] == pytest.approx(published["by_evaluations"])
    assert summarise(as_reported(RunFolder(tmp_path))).efforts.max() == 50


def first_runs():
    """The first run of every name in the published studies, from the quickest study that has it."""
    runs = {}
    for study in ("small", "suite", "suite-long", "suite-longest"):
        compact = read_compact(study)
        for run in compact.runs:
            solver = compact.solvers[run.solver]
            if solver.label == solver.solver:
                runs.setdefault(solver.label, pytest.param(compact.parks[run.park], solver, run, id=solver.label))
    return list(runs.values())


@pytest.mark.slow
@pytest.mark.parametrize(("park", "solver", "published"), first_runs())
def test_a_published_name_with_its_defaults_repeats_its_published_run(park, solver, published):
    case = load_case(park.case) if park.case.startswith("suite/") else load_family("small").park("test", 0).case
    assert case.content_hash() == park.hash
    budget = min(solver.budget, 7 if solver.label == "bayes" else 100)  # `bayes` takes seconds for a design
    run = solve(case, solver.label, budget=budget, seed=published.seed)
    expected = [each.objective for each in published.improvements if each.evaluation <= budget]
    best_so_far = np.minimum.accumulate([trial.objective for trial in run.trials])
    assert np.unique(best_so_far)[::-1].tolist() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("study", ["small", "suite", "suite-long", "suite-longest"])
def test_every_published_name_was_run_with_its_defaults(study):
    for solver in read_compact(study).solvers:
        if solver.label == solver.solver:
            assert solver.settings == find_solver(solver.label).settings


@pytest.mark.slow
@pytest.mark.parametrize(("study", "parks"), [("suite", {"suite": "1"}), ("small", {"family": "small", "count": 1})])
def test_a_study_beside_a_shipped_one_repeats_it(tmp_path, study, parks):
    spec = {"beside": study, "parks": [parks], "solvers": ["local-v1"], "seeds": 1}
    results = run_study(spec, tmp_path / "out", workers=1).query("seed == 0").set_index("solver")
    assert results.loc["local-v1", "design"] == results.loc["local-v1 (published)", "design"]


@pytest.mark.slow
def test_a_study_beside_the_staged_one_repeats_it(tmp_path):
    solvers = ["replace", "rl-expand"]
    spec = {"beside": "expansion", "parks": [{"expand": "expansion/02"}], "solvers": solvers, "seeds": 1}
    regrets = run_study(spec, tmp_path / "out", workers=1).query("seed == 0").set_index("solver")["regret"]
    assert regrets[solvers].tolist() == pytest.approx([regrets[f"{name} (published)"] for name in solvers], rel=1e-6)


@pytest.mark.slow
def test_a_report_beside_published_runs_opens_with_the_rank_of_the_users_solver(tmp_path):
    rivals = ["cga-tuned", "local-tuned", "bundle"]
    study = {"beside": "suite-long", "beside_solvers": rivals, "parks": [{"suite": "1"}], "budget": 100, "seeds": 1}
    run_study(study | {"solvers": [{"name": "random", "label": "mine", "budget": 1}]}, tmp_path / "out", workers=1)
    (group,) = json.loads((tmp_path / "out/summary.json").read_text())["groups"]
    assert re.match(r"mine has a regret of [\d,.]+%, and ranks 3 of 3 as a black box\. ", group["finding"])


def test_an_earlier_spelling_finds_its_published_runs_under_that_spelling():
    assert [solver.label for solver in read_compact("small", ["cga-v1", "ppo-tuned"]).solvers] == [
        "cga-v1",
        "ppo-tuned",
    ]


def test_a_ga_that_starts_near_the_optimum_counts_as_the_ga_in_the_verdict():
    solvers = {solver.label: solver.model_dump() for solver in read_compact("operated-design").solvers}
    assert [label for label, entry in solvers.items() if _is_a_ga(entry)] == ["cga-tuned", "cga-tuned near the optimum"]
