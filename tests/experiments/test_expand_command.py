"""`mecs expand`, and the bundled problems with their stored bounds."""

import json

import pytest

from mecs_env import load_case
from mecs_env.expansion import load_staged_park
from mecs_env.parks import STAGED_NAMES
from mecs_experiments import run_study
from mecs_experiments.contests.expansion import scored_paths, stored_bounds
from mecs_planning.importing.case_file import case_text
from mecs_solvers.expansion import path_bound
from parks import boiler_park

GROWTH = {"stages": 3, "drivers": [{"keys": ["carriers.heat.demand"], "growth": 0.07}]}


def write(folder, case):
    data = case.model_dump(exclude_defaults=True, exclude={"steps_per_day"})
    data["equipment"] = {name: {"kind": "converter"} | unit for name, unit in data["equipment"].items()}
    (folder / "case.toml").write_text(case_text({"format": 1} | data), encoding="utf-8")
    return str(folder / "case.toml")


@pytest.mark.slow
def test_the_command_says_what_to_buy_now_and_later_and_draws_it(mecs, tmp_path):
    case = boiler_park(expansion=GROWTH, name="<b>mill</b>", **{"equipment.boiler.failure_probability": 0})
    file = write(tmp_path, case)
    assert load_case(file).expansion == case.expansion
    found = json.loads(mecs("expand", file, "--paths", "2", "--json").out)
    # The demand grows to 132, 175 and 232 kW, and a boiler gives 80.
    assert [stage["boiler"] for stage in found["mean_purchases"]] == [2, 1, 0]
    assert found["first_purchase"] == {"boiler": 2} and found["replacing_total"] > found["total"]
    assert found["regret"] == pytest.approx(0, abs=1e-9)

    printed = mecs("expand", file, "--paths", "2", "--report", "stages.html").out
    assert "Likely to follow: boiler in year 4." in printed and "in 67% of the stages" in printed
    page = (tmp_path / "stages.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "<b>mill" not in page and "are assumed" not in page
    assert "--force" in mecs("expand", file, "--report", "stages.html").err
    assert "did you mean 'resolve'" in mecs("expand", file, "--solver", "resolv").err
    assert (
        "these are assumed"
        in mecs("expand", write(tmp_path, boiler_park()), "--paths", "2", "--solver", "replace", "--workers", "1").out
    )


def test_every_bundled_problem_has_a_stored_bound_for_each_fixed_path():
    bounds = [stored_bounds()[load_staged_park(name).content_hash()] for name in STAGED_NAMES]
    assert {(len(each["validation"]), len(each["test"])) for each in bounds} == {(16, 64)}


@pytest.mark.slow
def test_a_stored_bound_is_proven_again():
    park = load_staged_park("expansion/03")
    assert path_bound(park, scored_paths(park)[5]) == pytest.approx(
        stored_bounds()[park.content_hash()]["test"][5], rel=1e-7
    )


def test_a_run_folder_tells_parks_apart_by_their_drivers(tmp_path):
    parks = [{"expand": boiler_park(expansion=GROWTH | {"stages": stages})} for stages in (1, 2)]
    results = run_study({"parks": parks, "solvers": ["replace"], "seeds": 1}, tmp_path, workers=1)
    assert results["status"].tolist() == ["ok", "ok"] and results["optimum"][1] > 2 * results["optimum"][0]
