"""mecs front, the stored fronts, and studies of fronts."""

import json
import sys

import numpy as np
import pytest
from pytest import approx

from mecs_env import InputError, load_case
from mecs_experiments import load_results, run_study
from mecs_experiments.contests.fronts import hypervolume_share
from mecs_experiments.known_fronts import prove_front, stored_front
from mecs_solvers import find_front
from parks import boiler_park, fuel_park, random_park, write_case

STORED = [1, 2, 3, 4, 5, 6, 8, 10, 11, 12]


def test_the_command_prints_and_plots_the_front(mecs, tmp_path):
    case = write_case(fuel_park(name="<b>$x$", currency="EUR"), tmp_path / "park")
    found = mecs("front", case, "--json").json
    assert found["proven"] and len(found["points"]) == 16
    assert found["points"][5]["design"] == {"gas_boiler": 1, "wood_boiler": 1}
    assert [found["points"][5][key] for key in ("cap_kg", "emissions_kg", "objective")] == approx(
        [116_800] * 2 + [55_560]
    )
    outcome = mecs("front", case, "--plot", "front.png")
    assert "wood_boiler +1" in outcome.out and " 150 " in outcome.out and "Proven:" in outcome.out
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in mecs("front", case, "--plot", "front.png").err


def test_a_search_is_not_called_proven_and_may_find_nothing(mecs, tmp_path):
    case = write_case(fuel_park(), tmp_path / "park")
    found = mecs("front", case, "--solver", "nsga2", "--budget", 20, "--seed", 3, "--json").json
    assert (found["proven"], found["evaluations"], found["seed"]) == (False, 20, 3)
    assert not any(point["proven"] for point in found["points"])
    equipment = fuel_park().model_dump()["equipment"]
    equipment["coal_boiler"] = equipment["gas_boiler"] | {"outputs": {"heat": 0.5}, "max_units": 2}
    dirty = write_case(fuel_park(equipment=equipment), tmp_path / "dirty")
    (tmp_path / "coal.py").write_text("def search(problem):\n    problem.evaluate({'coal_boiler': 2}, 0)")
    outcome = mecs("front", dirty, "--solver", "coal:search", "--plot", "none.svg")
    assert outcome.status == 0 and "No solution was found for 16 of the 16 caps" in outcome.out


@pytest.mark.parametrize(
    ("park", "options", "message"),
    [
        (boiler_park(), [], "has no emissions"),
        (fuel_park(**{"carriers.wood.import_price": 5}), [], "is also the cleanest"),
        (fuel_park(), ["--plot", "front.txt"], "ends in .png"),
        (fuel_park(), ["--solver", "nsga2", "--time-limit", 5], "--budget"),
        (fuel_park(), ["--set", "top=3"], "unknown key 'top'"),
    ],
)
def test_the_command_names_what_is_wrong(mecs, tmp_path, park, options, message):
    outcome = mecs("front", write_case(park, tmp_path / "park"), *options)
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.parametrize("number", range(1, 13))
def test_the_stored_fronts_are_proven_and_still_score_as_on_record(number):
    known = stored_front(load_case(f"suite/{number:02}"), None)
    assert (known is not None) == (number in STORED)
    if known:
        assert known.proven and 0.1 < 1 - known.caps.lowest_kg / known.caps.highest_kg < 0.62
        assert (known.pairs[:, 1] <= known.caps.kg + 1).all()
        assert (np.diff(known.objectives) > -1e-9 * known.objectives[0]).all()


@pytest.mark.slow
def test_a_stored_front_is_what_a_proof_gives():
    case = load_case("suite/05")
    assert prove_front(case, None, 900).pairs == approx(stored_front(case, None).pairs)


def test_hypervolume_is_a_share_of_the_known_fronts():
    known = prove_front(fuel_park(), None, 900)
    assert hypervolume_share(known.pairs, known) == approx(1)
    assert hypervolume_share(np.array([[1e9, 0.0]]), known) == 0
    ideal, cheapest = np.array([[known.objectives[0], -5.0]]), known.pairs[:1]
    assert hypervolume_share(cheapest, known) / hypervolume_share(ideal, known) == approx(0.1 / 1.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:runs that were finished before")
def test_a_study_measures_front_regret_and_resumes(mecs, tmp_path, full_report):
    park = random_park(0)
    study = {"parks": [{"case": park, "front": True}], "solvers": ["random", "exact"], "budget": 300, "seeds": 1}
    study["solvers"][0] = {"name": "random", "budget": 30}
    first = run_study(study, "out", workers=1).set_index("solver")
    assert first.loc["random", "regret"] == approx(find_front(park, "random", budget=30).regret(find_front(park)))
    assert (first.loc["exact", "regret"], first.loc["exact", "tier"]) == (0, "white box")
    assert first.loc["random", "hypervolume"] < 1 <= first.loc["exact", "hypervolume"] + 1e-9

    study["solvers"].append({"name": "cga-v1", "budget": 30})
    grown = run_study(study, "out", workers=1, track=["tensorboard"]).set_index("solver")
    assert grown.loc["random", "seconds"] == first.loc["random", "seconds"] and 0 < grown.loc["cga-v1", "regret"] < 1
    assert load_results("out")["regret"].tolist() == grown["regret"].tolist()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Regret is front regret" in page and "hypervolume" in page and (tmp_path / "out/figures/fronts.pdf").exists()
    assert json.loads((tmp_path / "out/summary.json").read_text())["groups"][0]["standings"][-1]["hypervolume"] > 0.99
    with pytest.raises(InputError, match="different study"):
        run_study(study | {"parks": [{"case": park}]}, "out", workers=1)


def test_a_park_without_a_front_is_left_out_of_a_study(tmp_path):
    parks = [{"case": case, "front": True} for case in (boiler_park(), fuel_park())]
    with pytest.warns(UserWarning, match="left out: boilers has no emissions"):
        results = run_study({"parks": parks, "solvers": ["random"], "budget": 9, "seeds": 1}, tmp_path, workers=1)
    assert results["case"].tolist() == ["fuels"] and results["regret"].notna().all()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Left out: boilers" in page and "Over 1 park," in page and "missing" not in page


def test_a_study_notices_a_change_in_the_solver_that_runs_cap_by_cap(mecs, tmp_path, monkeypatch):
    def benchmark(counts):
        (tmp_path / "inner_search.py").write_text(f"def search(problem):\n    problem.evaluate({counts})")
        monkeypatch.delitem(sys.modules, "inner_search", raising=False)
        options = ["--solvers", "by-cap", "--set", "solver=inner_search:search", "--seeds", 1, "--workers", 1]
        return mecs("benchmark", "--case", case, "--front", *options, "--out", "out")

    case = write_case(fuel_park(), tmp_path / "park")
    assert benchmark([1, 1]).status == 0
    assert "its code changed" in benchmark({"wood_boiler": 1}).err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parks": [{"case": "paper", "front": True}, {"case": "paper"}]}, "cannot share a study"),
        ({"parks": [{"plant": "plants/01", "front": True}]}, "unknown key 'front'"),
        ({"parks": [{"case": boiler_park(), "front": True}]}, "has no emissions"),
        ({"parks": [{"case": "paper"}], "solvers": ["nsga2"]}, "front = true"),
    ],
)
def test_a_study_that_cannot_be_of_fronts_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study({"solvers": ["random"], "budget": 2, "seeds": 1} | changes, tmp_path / "out", workers=1)
