import csv
import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import study_solvers
from mecs_env import InputError
from mecs_experiments import benchmark, load_results, optima, run_study
from mecs_experiments.reports import study_report
from mecs_experiments.study import runner
from mecs_experiments.study.spec import load_study
from mecs_solvers import solve
from parks import random_park, write_case

PARK = random_park(2)
STUDY = """
budget = 25
seeds = 4
solvers = ["study_solvers:tripwire", { name = "cga", settings = { population = 6 } }]
parks = [{ case = "park/case.toml" }]
"""
TIMINGS = ["seconds", "seconds_at_budget"]


def quick(**changes):
    return {"parks": [{"case": PARK}], "solvers": ["cga", "random"], "budget": 25, "seeds": 2} | changes


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A study file, and the results of running it unbroken on one worker."""
    folder = tmp_path_factory.mktemp("study")
    write_case(PARK, folder / "park")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml", run_study(folder / "study.toml", folder / "out", workers=1).drop(columns=TIMINGS)


@pytest.fixture
def tripwire(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIPWIRE", str(tmp_path / "wire"))
    return tmp_path / "wire"


@pytest.mark.slow
def test_two_workers_give_the_same_results_though_one_dies(study, tmp_path, tripwire):
    tripwire.write_text("die")
    pd.testing.assert_frame_equal(run_study(study[0], tmp_path / "out", workers=2).drop(columns=TIMINGS), study[1])
    assert not tripwire.exists()


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_study_finishes_only_what_is_missing(study, tmp_path, tripwire, stop, status):
    tripwire.write_text("hang")
    out = tmp_path / "out"
    command = [sys.executable, "-m", "mecs_experiments", "benchmark", study[0], "--out", out, "--workers", "2"]
    with subprocess.Popen(
        command,
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: not tripwire.exists() and len(list(out.glob("runs/*.json"))) >= 2)
        with pytest.raises(InputError, match="in use"):
            run_study(study[0], out)
        process.send_signal(stop)
        assert process.stdout.read() == b""  # what a solver prints in a worker is no result
    assert process.returncode == status
    finished = {path: path.stat().st_mtime_ns for path in out.glob("runs/*.json")}
    assert 2 <= len(finished) < 8
    pd.testing.assert_frame_equal(run_study(study[0], out, workers=1).drop(columns=TIMINGS), study[1])
    assert {path: path.stat().st_mtime_ns for path in finished} == finished


def test_a_full_disk_and_a_damaged_record_lose_nothing_else(study, mecs, tmp_path, monkeypatch):
    def fills_up(_):
        if len(list(tmp_path.glob("out/runs/*.json"))) == 3:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fills_up)
        outcome = mecs("benchmark", study[0], "--out", "out", "--workers", 1)
    assert (outcome.status, "No space left" in outcome.err) == (1, True)
    assert len(load_results(tmp_path / "out")) == 3
    next(tmp_path.glob("out/runs/*.json")).write_text('{"format": 1, "sta')
    pd.testing.assert_frame_equal(run_study(study[0], tmp_path / "out", workers=1).drop(columns=TIMINGS), study[1])


def test_a_failing_solver_draws_a_warning_in_python(tmp_path):
    study = {"parks": [{"case": "paper"}], "solvers": ["study_solvers:broken", "random"], "budget": 2, "seeds": 2}
    with pytest.warns(UserWarning, match="study_solvers:broken failed in 2 of its runs, first with: RuntimeError"):
        run_study(study, tmp_path / "out", workers=1)


@pytest.mark.slow
def test_a_failing_solver_is_recorded_and_shown_while_the_others_go_on(mecs, tmp_path):
    solvers = "study_solvers:broken,study_solvers:dies,random"
    outcome = mecs("benchmark", "--solvers", solvers, "--budget", 3, "--seeds", 1, "--workers", 2, "--out", "out")
    assert outcome.status == 1
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert results["status"].tolist() == ["failed", "failed", "ok"]
    assert "died twice" in results["error"][1]
    assert "RuntimeError: &lt;b&gt;no&lt;/b&gt; idea" in (tmp_path / "out/report.html").read_text()


def test_a_folder_with_another_study_or_other_files_is_refused(study, tmp_path):
    with pytest.raises(
        InputError, match="different study: this one lacks or changes the solver 'study_solvers:tripwire'"
    ):
        run_study(quick(), study[0].parent / "out")
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        run_study(quick(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_run_folder_records_the_study_and_every_evaluation(study):
    out, results = study[0].parent / "out", study[1]
    manifest = json.loads((out / "study.json").read_text())
    assert manifest["parks"][0]["hash"] == PARK.content_hash()
    assert {"mecs-gym", "highspy", "python"} <= manifest["versions"].keys()
    run = solve(PARK, "cga", budget=25, seed=3, settings={"population": 6})
    trials = json.loads((out / "runs/park0-solver1-seed3.json").read_text())["trials"]
    assert trials["objective"] == [trial.objective for trial in run.trials]
    optimum = solve(PARK).best.objective
    assert results["regret"].iloc[-1] == approx((run.best.objective - optimum) / optimum)
    pd.testing.assert_frame_equal(load_results(out).drop(columns=TIMINGS), results)


def test_optima_are_remembered_by_content(tmp_path, monkeypatch):
    park = random_park(8)
    run_study(quick(parks=[{"case": park}], seeds=1), tmp_path / "a", workers=1)
    monkeypatch.setattr(optima, "prove", lambda *_: pytest.fail("proved again"))
    run_study(quick(parks=[{"case": park.replace({"name": "renamed"})}], seeds=1), tmp_path / "b", workers=1)
    with pytest.raises(pytest.fail.Exception):
        run_study(quick(parks=[{"case": park.replace({"carbon_price": 1})}]), tmp_path / "c", workers=1)


def test_an_unproven_optimum_leaves_regret_empty(tmp_path):
    results = run_study(quick(parks=[{"case": random_park(14)}], optimum_seconds=0), tmp_path, workers=1)
    assert results["regret"].isna().all()
    assert "was not proven" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_finding_says_who_wins_and_when_it_is_noise(tmp_path):
    def idle(problem):
        problem.evaluate({})

    twins = [{"name": study_solvers.wander, "label": label} for label in ("a", "b")]
    for name, solvers, words in (
        ("x", twins, "difference from b is within noise"),
        ("y", [idle, "cga"], "cga has the lowest regret"),
    ):
        run_study(quick(solvers=solvers, seeds=6), tmp_path / name, workers=1)
        assert words in (tmp_path / name / "report.html").read_text()
    standings = json.loads((tmp_path / "y/summary.json").read_text())["groups"][0]["standings"]
    assert [(each["solver"], each["beats_rival"], each["behind_leader"]) for each in standings] == [
        ("cga", None, None),
        ("idle", 0, True),
    ]


@pytest.mark.slow
def test_names_stay_text_in_the_page_the_csv_the_tables_and_the_figures(tmp_path, full_report):
    solvers = [{"name": "random", "label": label} for label in ("<script>", "=1+1", r"$\bad{_|%")]
    parks = [{"case": PARK.replace({"name": name})} for name in ("=1+1", "<script>")]
    run_study(quick(name="<script>", solvers=solvers, parks=parks), tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "http" not in page.replace("http-equiv", "").split("base64")[0]
    with (tmp_path / "results.csv").open() as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    assert r"\$\textbackslash{}bad\{\_\textbar{}\%" in (tmp_path / "table.tex").read_text()
    assert r"\<script\>" in (tmp_path / "table.md").read_text()
    assert [path.read_bytes()[:4] for path in tmp_path.glob("figures/*.pdf")] == [b"%PDF"] * 4


@pytest.mark.slow
def test_the_coordinator_holds_summaries_and_not_runs(tmp_path, monkeypatch):
    park = PARK.replace({f"equipment.{name}.max_units": 9 for name in PARK.equipment})

    def run(seeds):
        study = quick(parks=[{"case": park}], solvers=["random"], budget=150, seeds=seeds)
        run_study(study, tmp_path / str(seeds), workers=1)

    def peak_bytes(seeds):
        tracemalloc.start()
        run(seeds)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    monkeypatch.setattr(
        study_report, "write_report", lambda folder: study_report.Results(load_results(folder.path), [])
    )
    run(1)
    # Each further run comes back as a new copy of that one's record, as it would from a worker.
    record = (tmp_path / "1/runs/park0-solver0-seed0.json").read_text()
    monkeypatch.setattr(runner, "perform", lambda task: json.loads(record))
    monkeypatch.setattr(benchmark, "current_versions", dict)  # its own peak would hide that of the runs
    few, many = peak_bytes(4), peak_bytes(40)
    assert (many - few) / 36 < 4000  # a run's record takes over 30 kB


def test_the_ioh_export_holds_each_runs_improvements(study, mecs, tmp_path):
    assert mecs("report", study[0].parent / "out", "--ioh", "ioh").status == 0
    (file,) = (tmp_path / "ioh/1-cga").glob("IOHprofiler_f1_*.json")
    (scenario,) = json.loads(file.read_text())["scenarios"]
    regrets = study[1].query("solver == 'cga'")["regret"].tolist()
    assert [run["best"]["y"] for run in scenario["runs"]] == approx(regrets)
    blocks = (file.parent / scenario["path"]).read_text().split("evaluations raw_y\n")[1:]
    assert [min(map(float, block.split()[1::2])) for block in blocks] == approx(regrets, abs=1e-9)
    assert {block.split()[-2] for block in blocks} == {"25"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budgett": 5}, "did you mean 'budget'"),
        ({"seeds": 0}, "seeds: must be from 1"),
        ({"solvers": ["cga", "cga"]}, "two solvers are called 'cga'"),
        ({"solvers": [{"name": "cga", "grid": {"population": [1]}}]}, "population"),
        ({"solvers": ["missing.safetensors"]}, "no such file"),
        ({"parks": [{"family": "paper", "split": "tset"}]}, "did you mean 'test'"),
        ({"parks": [{"family": "paper", "split": "train"}], "seeds": 100}, "limit of 1,000,000"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study(quick(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "experiments/studies").glob("*.toml")), ids=lambda path: path.stem
)
def test_the_published_study_files_load(path):
    assert load_study(path).solvers


def test_a_solver_that_fails_on_a_park_is_not_ranked_first(tmp_path):
    def flaky(problem):
        assert problem.case.name == PARK.name
        study_solvers.wander(problem)

    def idle(problem):
        problem.evaluate({})

    run_study(quick(parks=[{"case": PARK}, {"case": random_park(4)}], solvers=[flaky, idle]), tmp_path, workers=1)
    (group,) = json.loads((tmp_path / "summary.json").read_text())["groups"]
    assert [each["solver"] for each in group["standings"]] == ["idle", "flaky"]
    assert "Runs failed, and left out: 2" in group["finding"]


def test_a_failed_solver_may_be_corrected_but_a_finished_one_not_edited(mecs, tmp_path, monkeypatch):
    def benchmark(body):
        (tmp_path / "edited_solver.py").write_text(f"def search(problem):\n    print('hello')\n    {body}\n")
        try:
            return mecs(
                "benchmark", "--solvers=edited_solver:search", "--seeds=1", "--workers=1", "--out=out", "--json"
            )
        finally:
            del sys.modules["edited_solver"]  # as in a new process

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert benchmark("raise KeyError").status == 1
    assert benchmark("problem.evaluate({})").json["failed"] == 0
    assert "before its code changed" in benchmark("problem.evaluate(problem.upper)").err
