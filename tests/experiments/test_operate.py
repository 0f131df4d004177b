"""`mecs operate`, and studies of plants."""

import json

import numpy as np
import pandas as pd
import pytest

from mecs_env import InputError, OperatedEvaluator, Plant, load_plant
from mecs_experiments import load_results, run_study
from mecs_solvers import operate, solve
from parks import boiler_plant, random_plant, real_park, short_year, write_plant

PLANTS = [{"plant": random_plant(seed)} for seed in (1, 2)]
SHORT = {"days": 1, "episodes": 2, "population": 4}
DESIGN = "chp=1,pump=1,battery=1,tank=1"


@pytest.fixture(scope="module")
def case_file(tmp_path_factory):
    """A park with four steps a day, and a full year."""
    case = real_park(2, commitment=False)
    plant = Plant(case=case, design=case.design(case.min_counts), year=short_year(case, 365))
    return write_plant(plant, tmp_path_factory.mktemp("park"))


def test_the_command_prints_the_means_of_its_draws_and_writes_the_first(mecs, case_file):
    arguments = ["operate", case_file, "--design", DESIGN, "--controller=standby", "--workers=1"]
    one = mecs(*arguments, "--draws=1", "--schedule=year.csv", "--json").json
    assert one["total"] == pytest.approx(one["running_cost"] + one["lost_load_per_kwh"] * one["unserved_kwh"])
    assert one["regret"] == pytest.approx(one["total"] / one["foresight_total"] - 1)
    schedule = pd.read_csv("year.csv")
    assert len(schedule) == 365 * 4
    assert one["unserved_kwh"] > 0
    assert 6 * schedule.filter(like="unserved").to_numpy().sum() == pytest.approx(one["unserved_kwh"], rel=1e-3)
    assert one["foresight_total"] > mecs(*arguments, "--no-failures", "--json").json["foresight_total"]
    assert "--force" in mecs(*arguments, "--schedule=year.csv").err

    printed = mecs(*arguments, "--draws=2", "--seed=1").out
    for words in (
        "promised by the typical days",
        "mean of 2",
        "Regret",
        "a repair takes 48 hours",
        "the same true demand",
    ):
        assert words in printed


@pytest.mark.slow
def test_the_command_plots_a_week(mecs, case_file, tmp_path):
    assert mecs("operate", case_file, "--design", DESIGN, "--budget=0", "--draws=1", "--plot=week.svg").status == 0
    assert "units down" in (tmp_path / "week.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["paper", "--design", "pv=1"], "no full year"),
        (["plants/01", "--design", "pv=1"], "did you mean 'pv_1'"),
        (["plants/01", "--controller", "exact"], "unknown controller 'exact'"),
        (["plants/01", "--set", "days=0"], "days"),
        (["plants/01", "--week", "2"], "add that option"),
        (["plants/01", "--plot", "week.png", "--week", "54"], "53 weeks"),
        (["plants/01", "--plot", "week.txt"], "ends in .png"),
    ],
)
def test_the_command_refuses_bad_input(mecs, arguments, message):
    outcome = mecs("operate", *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def keep_full(observation):
    return np.ones(4)  # for two stores and two demand charges


def test_a_study_of_plants_scores_as_operate_does_resumes_and_grows(tmp_path, mecs):
    plant = load_plant(PLANTS[0]["plant"], dict.fromkeys(("chp", "pump", "battery", "tank"), 2))
    solvers = ["standby", {"name": "cmaes", "settings": SHORT}]
    study = {"parks": [{"plant": plant}], "solvers": solvers, "budget": 2000, "seeds": 2}
    run_study(study, "out", workers=1)
    written = {file: file.stat().st_mtime_ns for file in (tmp_path / "out/runs").iterdir()}
    results = run_study(study | {"solvers": [*solvers, keep_full]}, "out", workers=1)
    assert all(file.stat().st_mtime_ns == time for file, time in written.items())
    pd.testing.assert_frame_equal(results, load_results("out"))

    regrets = results.query("seed == 0").set_index("solver")["regret"]
    assert regrets["keep_full"] == regrets["standby"]
    assert regrets["cmaes"] == pytest.approx(operate(plant, "cmaes", budget=2000, settings=SHORT, workers=1).regret)
    steps = json.loads((tmp_path / "out/runs/park0-solver1-seed0.json").read_text())["trials"]["steps"]
    assert len(steps) > 2
    assert steps == sorted(steps)
    assert "the contest 'operation' lacks" in mecs("report", "out", "--ioh", "ioh").err


def test_a_controller_with_a_larger_budget_is_ranked_by_what_it_had_submitted_within_the_studys(tmp_path):
    solvers = [{"name": name, "settings": settings, "budget": 2000} for name, settings in (("cga", SHORT), ("mpc", {}))]
    table = run_study({"parks": PLANTS[:1], "solvers": solvers, "budget": 200, "seeds": 1}, tmp_path, workers=1)
    assert (table["evaluations"] <= 200).all()
    assert (table["full_run_evaluations"] > 200).all()
    assert np.isfinite(table["regret"]).tolist() == [True, False]  # mpc submits only at its end


def test_the_foresight_of_an_older_release_is_worked_out_again(tmp_path):
    study = {"parks": PLANTS[:1], "solvers": ["standby"], "seeds": 1}
    expected = run_study(study, tmp_path, workers=1)["regret"].item()
    file = tmp_path / "parks/park0-optimum.json"
    stored = json.loads(file.read_text())
    for optimum in stored["optima"].values():
        optimum |= {"objective": 1.0, "milp_bound": None}
    file.write_text(json.dumps(stored))
    assert run_study(study, tmp_path, workers=1)["regret"].item() == expected


@pytest.mark.slow
def test_the_report_of_plants_speaks_of_steps_and_foresight(tmp_path, full_report):
    solvers = ["standby", "mpc", {"name": "cga", "settings": SHORT}]
    run_study({"parks": PLANTS, "solvers": solvers, "budget": 1000, "seeds": 1}, tmp_path, workers=1)
    text = (tmp_path / "report.html").read_text()
    assert "foresight" in text
    assert "1,000 steps" in text
    assert "the same true demand" in text
    assert "evaluations" not in (tmp_path / "table.md").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parks": [*PLANTS, {"case": "paper"}]}, "cannot share a study"),
        ({"parks": [{"case": "paper", "failures": False}]}, "unknown key 'failures'"),
        ({"solvers": ["bundle"]}, "unknown controller 'bundle'"),
    ],
)
def test_a_bad_study_of_plants_is_refused_before_anything_runs(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run_study({"parks": PLANTS, "solvers": ["standby"]} | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_study_of_operated_designs_scores_them_on_fresh_years_and_resumes(tmp_path):
    plant = random_plant(2)
    near = {"name": "near-optimum", "settings": {"solver": "random"}}
    study = {"parks": [{"operated": plant}], "solvers": ["local", near, "exact"], "budget": 12, "seeds": 2}
    table = run_study(study, tmp_path, workers=1)
    refused, runs = table[table["solver"] == "exact"], table[table["solver"] != "exact"]
    assert refused["error"].str.contains("needs a model").all()
    fresh = OperatedEvaluator(plant, draws=32, split="test")
    for run in runs.itertuples():
        searched = solve(
            plant,
            run.solver,
            budget=12,
            seed=run.seed,
            settings=near["settings"] if run.tier == "white box" else {},
            operated=True,
        )
        assert run.design == " ".join(map(str, searched.best.design.values()))
        assert run.objective == fresh.evaluate(searched.best.design).objective != searched.best.objective
        assert run.regret == run.regret_at_budget == pytest.approx(run.objective / run.optimum - 1)
        assert (run.evaluations, run.regret >= 0) == (12, True)
    page = (tmp_path / "report.html").read_text()
    assert "32 fresh years" in page
    assert "the same true demand" in page
    assert "was not proven" not in page
    assert run_study(study, tmp_path, workers=1)["seconds"].equals(table["seconds"])


def test_solve_operated_prints_the_design_beside_the_typical_days_best(mecs, tmp_path):
    file = write_plant(boiler_plant(**{"carriers.heat.shortage_price": None}), tmp_path / "park")
    facts = mecs("solve", file, "--operated", "--workers=1", "--json", "--report=r.html", "--schedule=s.csv").json
    assert facts["design"]["boiler"] > facts["typical_optimum"]["design"]["boiler"] == 1
    assert facts["investment"] == 2500 * facts["design"]["boiler"]
    assert {
        "running_cost",
        "demand_charges",
        "unserved_kwh",
        "unserved_hours",
        "total",
        "foresight_total",
        "regret",
    } <= facts["operated"].keys()
    assert len(pd.read_csv("s.csv")) == 730
    for arguments, message in (
        (["paper", "--operated"], "no full year"),
        ([file, "--operated", "--solver=cga"], "leave out --solver"),
        ([file, "--workers=2"], "goes with --operated"),
    ):
        refused = mecs("solve", *arguments)
        assert (refused.status, message in refused.err) == (2, True)
