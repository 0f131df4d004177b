"""How a design runs, in its appraisal and report, and the search for the design that runs best."""

import json
import sys

import numpy as np
import pytest

from mecs_env import Evaluator
from mecs_env.case import Converter
from mecs_planning import appraise, design_for_operation
from mecs_planning.appraisal import assessment, describe_appraisal
from mecs_planning.appraisal.usual_rule import usual_rule_design
from mecs_solvers import solve
from parks import all_designs, boiler_park, boiler_plant, unit, write_plant

BOILER = boiler_park().equipment["boiler"].model_dump()
OLD = unit(kind="converter", input="gas", outputs={"heat": 0.4}, capacity_kw=200, investment_per_kw=50)
KEYS = {
    "carriers.heat.shortage_price": None,
    "equipment": {"boiler": BOILER, "old": OLD},
    "baseline": ["old"],
    "operation.lost_load_per_kwh": 0.3,
}


@pytest.fixture
def park(tmp_path):
    """A boiler saves 43,800 of gas a year over the old kind, which never fails and costs 500 a year."""
    return write_plant(boiler_plant(**KEYS), tmp_path / "park")


def words(appraisal):
    return " ".join(part for part in describe_appraisal(appraisal) if isinstance(part, str))


def test_an_appraisal_says_what_failures_leave_unserved_and_names_the_cure(park, tmp_path):
    appraisal = appraise(park)
    facts = json.loads(json.dumps(appraisal.to_dict()))["operated"]
    assert appraisal.design == {"boiler": 1, "old": 0}
    assert facts["unserved_kwh"] == pytest.approx(70_080, rel=0.1)
    assert facts["unserved_hours"] == pytest.approx(facts["unserved_kwh"] / 80)
    assert facts["bad_year"]["unserved_kwh"] > 1.2 * facts["unserved_kwh"]
    assert [cause["units_down"] for cause in facts["causes"]] == [{"boiler": 1}]
    assert facts["yearly_saving"] == pytest.approx(87_600 - facts["running_cost"])
    assert facts["payback_years"] == pytest.approx(40_000 / facts["yearly_saving"])
    lost_load = 0.3 * facts["unserved_kwh"]
    assert facts["with_lost_load"]["yearly_saving"] == pytest.approx(facts["yearly_saving"] - lost_load)
    assert "with 1 \N{MULTIPLICATION SIGN} boiler down. `mecs solve --operated`" in appraisal.objections[0]
    appraisal.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "What leaves demand unserved" in page
    assert "a repair takes 48 hours" in page
    assert "was not checked" not in page


def test_without_the_extra_it_says_that_the_check_is_missing(park, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    appraisal = appraise(park)
    appraisal.write_report(tmp_path / "report.html")
    assert appraisal.operated is None
    for text in (words(appraisal), (tmp_path / "report.html").read_text()):
        assert "was not checked: that check needs the" in text
        assert "With foresight and no failure" in text


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_search_adds_the_spare_that_pays_and_reports_it_on_fresh_years(park, tmp_path, workers):
    """An old boiler as a spare costs 500, and 0.125 for each of the 70,000 kWh. A new one costs 2,500, and saves 0.0625
    on nine tenths of them, so both pay.
    """
    appraisal = design_for_operation(park, workers=workers)
    facts = json.loads(json.dumps(appraisal.to_dict()))
    assert facts["design"] == {"boiler": 2, "old": 1}
    assert facts["typical_optimum"]["design"] == {"boiler": 1, "old": 0}
    assert facts["usual_rule"]["design"] == {"boiler": 1, "old": 1}
    assert facts["typical_optimum"]["extra_cost_interval"][0] > facts["usual_rule"]["extra_cost_interval"][1] > 0
    operated = facts["operated"]
    assert (operated["unserved_kwh"], operated["draws"]) == (0, 32)
    assert operated["regret"] == pytest.approx(0, abs=1e-6)
    assert operated["objective_interval"][0] < operated["objective"] < operated["objective_interval"][1]
    assert {draw.split for draw in appraisal.operated.draws} == {"test"}
    appraisal.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "it adds 1 \N{MULTIPLICATION SIGN} boiler" in page
    assert "optimal" not in page


def test_an_interrupt_gives_the_best_design_so_far(park):
    def interrupt(task, done, total):
        if task == "designs operated" and done == 4:
            raise KeyboardInterrupt

    appraisal = design_for_operation(park, workers=1, on_progress=interrupt)
    assert appraisal.design == {"boiler": 1, "old": 1}
    assert "before the search was interrupted" in words(appraisal)
    assert appraisal.to_dict()["operated"]["regret"] is None


def test_an_interrupt_during_the_last_checks_keeps_the_search(park, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(assessment, "check_year", interrupt)
    appraisal = design_for_operation(park, workers=1)
    assert (appraisal.design, appraisal.full_year) == ({"boiler": 2, "old": 1}, None)


def test_a_search_that_was_cut_short_says_so_and_is_named_as_the_cure(tmp_path):
    keys = KEYS | {
        "equipment": {"boiler": BOILER, "old": OLD | {"failure_probability": 0.5}},
        "operation.lost_load_per_kwh": 10,
    }
    appraisal = design_for_operation(write_plant(boiler_plant(**keys), tmp_path / "park"), workers=1, budget=1)
    assert "within the search's budget" in words(appraisal)
    assert "run to its end" in appraisal.objections[0]


def test_business_as_usual_is_operated_without_what_the_design_must_buy(tmp_path):
    file = write_plant(
        boiler_plant(**KEYS | {"equipment": {"boiler": BOILER | {"min_units": 1}, "old": OLD}}), tmp_path / "park"
    )
    facts = appraise(file).to_dict()["operated"]
    assert facts["yearly_saving"] == pytest.approx(87_600 - facts["running_cost"])


def test_no_payback_is_given_against_a_plant_that_cannot_serve_the_demand(tmp_path):
    file = write_plant(boiler_plant(**KEYS | {"baseline": []}), tmp_path / "park")
    assert "payback_years" not in appraise(file).to_dict()["operated"]


def test_it_claims_no_failures_where_none_can_happen(park):
    text = words(appraise(park, {"old": 1}))
    assert "No failure was simulated" in text
    assert "no unit fails" in text
    assert "with failures" not in text


def covers(case, design):
    sizes = [
        case.equipment[name].capacity_kw * case.equipment[name].outputs["heat"]
        for name, count in design.items()
        for _ in range(count)
        if isinstance(case.equipment[name], Converter)
    ]
    return sum(sorted(sizes)[:-1]) >= case.carriers["heat"].demand


@pytest.mark.parametrize("seed", range(12))
def test_the_usual_rule_gives_the_cheapest_design_that_covers_the_peak_without_its_largest_unit(seed):
    rng = np.random.default_rng(seed)
    equipment = {
        name: unit(
            kind="converter",
            input="gas",
            outputs={"heat": rng.uniform(0.7, 0.9)},
            capacity_kw=rng.uniform(20, 250),
            investment_per_kw=rng.uniform(200, 2000),
            max_units=int(rng.integers(1, 4)),
        )
        for name in "abc"
    }
    case = boiler_park(equipment=equipment, **{"carriers.heat.demand": rng.uniform(50, 400)})
    covering = Evaluator(case).evaluate_many(design for design in all_designs(case) if covers(case, design))
    found = usual_rule_design(case, case, None, solve(case).best)
    assert (found and found.result.objective) == pytest.approx(min((each.objective for each in covering), default=None))
