"""What a client reads first, and the cash flows behind it. The cases in report-faults are invented."""

import csv
import html
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from test_decision import heat_park

from mecs_env import Evaluator, Plant, load_case
from mecs_planning import Appraisal, appraise, design_for_operation
from mecs_planning.appraisal.wording import for_client
from mecs_solvers import solve
from parks import SHARED, boiler_park, needs_shared, owned_park, random_designs, unit, write_case, write_plant

FAULTS = Path(__file__).parent / "report-faults"


def page_text(appraisal, tmp_path):
    appraisal.write_report(tmp_path / "report.html", force=True)
    body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</h1>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.mark.slow
def test_the_opening_gives_the_operated_loss_first_and_foresight_second(tmp_path):
    appraisal = appraise(FAULTS / "availability")
    text, facts = page_text(appraisal, tmp_path), appraisal.to_dict()
    assert text.startswith("This design loses money in operation.")
    assert "1 \N{MULTIPLICATION SIGN} engine (1,000 kW of electricity)" in text
    assert text.index("-266,000") < text.index("2.36 million")
    assert facts["net_present_value"] == approx(349_500 * (1 - 1.05**-20) / 0.05 - 2e6)
    low, high = facts["operated"]["net_present_value_range"]
    assert low < facts["operated"]["net_present_value"] < high < 0
    for words in (
        "The bill by month",
        "electricity demand charges",
        "demand charges 30% dearer",
        "equipment 30% cheaper",
    ):
        assert words in text
    assert not re.search(r"`|(?<!\w)--[a-z]", text)


def test_old_plant_counts_in_the_cash_flows_and_its_successor_is_named(tmp_path):
    appraisal = appraise(FAULTS / "old_plant")
    assert (
        appraisal.summary.startswith("Another design does better")
        and "adds 1 \N{MULTIPLICATION SIGN} new" in appraisal.summary
    )
    appraisal.write_cash_flows(tmp_path / "flows.csv")
    with (tmp_path / "flows.csv").open() as file:
        costs = [float(row["all costs of this design"]) for row in csv.DictReader(file)]
    gas = 8760 * 1000 / 0.85 * 0.03
    assert costs[:3] == approx([0, gas + 15_000, gas + 15_000 + 300_000])

    counted = appraise(load_case(FAULTS / "old_plant").replace({"equipment.old.remaining_years": 2}))
    assert counted.design == {"old": 0, "new": 1} and "retire 1 \N{MULTIPLICATION SIGN} old" in counted.summary
    assert counted.yearly_saving == approx(15_000 + gas * (1 - 0.85 / 0.9))


def test_whole_months_and_a_seasonal_store():
    february = load_case(FAULTS / "february").replace({"carriers.electricity.demand_charges.0.whole_periods": True})
    assert Evaluator(february).evaluate({}).costs["purchases"] == approx(20_000)
    with pytest.warns(UserWarning, match="cannot carry energy between days"):
        load_case(FAULTS / "seasonal")


def test_cash_flows_with_a_grant_escalation_and_a_replacement_match_arithmetic(mecs, tmp_path):
    changes = {"equipment.pump.grant_share": 0.2, "equipment.pump.lifetime_years": 15, "carriers.gas.escalation": 0.03}
    changes |= {"equipment.boiler.installed_units": 1, "baseline": [], "appraisal_years": 20}
    found = mecs("solve", write_case(heat_park(**changes), tmp_path), "--json", "--cash-flows=flows.csv").json
    flows = np.array([-120_000, *(43_800 * 1.03**year - 21_900 for year in range(20))])
    flows[15] -= 150_000
    payback = np.interp(0, flows.cumsum()[:8], range(8))
    flows[20] += 150_000 * (1 - 1.05**-10) / (1 - 1.05**-15)  # ten of its fifteen annuities are left
    with (tmp_path / "flows.csv").open() as file:
        assert [float(row["net cash flow"]) for row in csv.DictReader(file)] == approx(flows, abs=0.01)
    assert (found["yearly_saving"], found["grants"], found["payback_years"]) == approx((21_900, 30_000, payback))
    assert found["net_present_value"] == approx(flows @ 1.05 ** -np.arange(21))
    assert flows @ (1 + found["internal_rate_of_return"]) ** -np.arange(21) == approx(0, abs=1e-3)


def test_what_wears_out_before_it_has_paid_never_pays_back():
    changes = {"equipment.pump.lifetime_years": 6, "equipment.boiler.installed_units": 1, "appraisal_years": 25}
    assert appraise(heat_park(**changes, baseline=[]), {"pump": 1}).payback_years is None
    longer = heat_park(**changes | {"equipment.pump.lifetime_years": 7, "appraisal_years": 5}, baseline=[])
    assert appraise(longer, {"pump": 1}).payback_years == approx(150_000 / 21_900)


@pytest.mark.parametrize("seed", range(8))
def test_the_optimiser_minimises_the_present_cost_of_the_cash_flows(seed):
    rng = np.random.default_rng(seed)
    case = owned_park(seed, commitment=False)
    changes = {f"equipment.{name}.lifetime_years": rng.uniform(3, 30) for name in case.equipment}
    changes |= {
        "appraisal_years": rng.uniform(2, 25),
        "equipment.pump.remaining_years": rng.uniform(1, 20),
        "baseline": [],
    }
    case = case.replace(changes | {"equipment.pv.grant_share": 0.5})
    rate, years = case.discount_rate, case.appraisal_years
    factor = (1 - (1 + rate) ** -years) / rate if rate else years
    for design in random_designs(case, 2, seed):
        comparison = appraise(case, design)._assessment.comparison
        flows = comparison.cash_flows
        assert flows.present_value(flows.design.total) == approx(factor * comparison.design.annual_cost)
        assert flows.net_present_value == approx(
            factor * (comparison.baseline.annual_cost - comparison.design.annual_cost)
        )


def test_a_quote_that_a_design_of_the_report_beats_opens_with_that(tmp_path):
    case = heat_park(**{"carriers.power.emissions_kg_per_kwh": 2})
    text = page_text(appraise(case, {"boiler": 1, "pump": 1}), tmp_path)
    assert text.startswith("Another design does better on the typical days.") and "does without 1" in text


def backup_park(tmp_path, **operation):
    generator = unit(kind="converter", input="diesel", outputs={"power": 0.4}, capacity_kw=250, max_units=1)
    case = boiler_park(
        carriers={"power": {"demand": 100, "import_price": 0.1}, "diesel": {"import_price": 0.1}},
        equipment={"generator": generator | {"investment_per_kw": 40, "lifetime_years": 10}},
        baseline=[],
        operation={"outages": {"power": {"per_year": 2, "hours": 12}}, **operation},
    )
    year = case.replace({"days": dict.fromkeys(map(str, range(365)), 1)})
    return write_plant(Plant(case=case, year=year, design={"generator": 0}), tmp_path / "park")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "words"),
    [
        (
            5,
            (
                "serves 100.0% of the power demand (business as usual: 0.0%)",
                "Because of the outages, the design adds 1",
                "in lost load (",
                "But with the demand that it keeps served",
            ),
        ),
        (0.3, ("serves 0.0% of the power demand", "buys nothing for the outages")),
    ],
)
def test_the_report_says_what_survives_an_outage_and_what_is_bought_for_it(tmp_path, price, words):
    appraisal = design_for_operation(backup_park(tmp_path, lost_load_per_kwh=price), workers=1)
    text = page_text(appraisal, tmp_path)
    assert [each for each in words if each not in text] == []
    assert appraisal.to_dict()["without_outages"]["design"] == {"generator": 0}


@pytest.mark.slow
def test_a_spare_is_explained_by_the_demand_charges_that_it_avoids(tmp_path):
    shutil.copytree(FAULTS / "availability", tmp_path / "park")
    file = tmp_path / "park/case.toml"
    file.write_text(file.read_text().replace("max_units=1", "max_units=2").replace("=2000", "=500"))
    appraisal = design_for_operation(file, workers=1)
    assert appraisal.design == {"engine": 2}
    assert re.search(r"Each year it gains [\d,]+ USD in electricity demand charges", page_text(appraisal, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("task", ["operating them in fresh years", "foresight", "checking the design"])
def test_an_interrupt_in_a_last_stage_keeps_the_finished_search(tmp_path, task):
    waiting = [task]

    def interrupt(name, *_):
        if name in waiting:
            waiting.clear()
            raise KeyboardInterrupt

    appraisal = design_for_operation(backup_park(tmp_path, lost_load_per_kwh=5), workers=1, on_progress=interrupt)
    assert (appraisal.design, waiting) == ({"generator": 1}, [])


@pytest.mark.slow
def test_an_interrupt_while_the_report_is_drawn_keeps_the_result(mecs, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Appraisal, "write_report", interrupt)
    done = mecs(
        "solve", backup_park(tmp_path, lost_load_per_kwh=5), "--operated", "--workers=1", "--report=r.html", "--json"
    )
    assert done.json["design"] == {"generator": 1} and "r.html was not written" in done.err


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["evaluate", "paper", "--design=pv=1", "--design=pv=2"], "--design is given 2 times"),
        (["solve", "paper", "--solver=random", "--budget", "1", "--budget", "2"], "--budget is given 2 times"),
        (
            ["inspect", FAULTS.parent / "meter-faults/fahrenheit-as-a-letter.csv", "--unit=C", "--unit=F"],
            "--unit is given as C and as F",
        ),
    ],
)
def test_a_repeated_flag_is_never_dropped_silently(mecs, arguments, warning):
    done = mecs(*arguments)
    assert done.status == 0 and warning in done.err


def test_a_cost_that_was_computed_is_not_shown_as_the_meters(tmp_path):
    readings = {"energy_kwh": 876_000, "peak_kw": 100}
    computed, billed = (
        page_text(appraise(heat_park(metered={"gas": readings | {key: 40_000}})), tmp_path)
        for key in ("computed_cost", "cost")
    )
    assert "No bill for gas was given" in computed and "gas a year 40,000" not in computed
    assert "No bill for gas was given" not in billed and "gas a year 40,000 43,800" in billed


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("It is vented. Permits forbid that; set `vent = false` to avoid it.", "It is vented. Permits forbid that."),
        ("It is short. `mecs solve --operated` finds spares. That is all.", "It is short. That is all."),
        ("rated at 5 kW, a guess; pass --pv-kw.", "rated at 5 kW, a guess."),
        ("that check needs the 'x' extra: pip install 'mecs-gym[x]'", "that check needs the 'x' extra"),
        ("A long--dashed name stays.", "A long--dashed name stays."),
    ],
)
def test_advice_on_flags_and_keys_is_kept_from_the_client(text, kept):
    assert for_client(text) == kept


@needs_shared
@pytest.mark.slow
def test_the_optimum_of_ehdos_example_agrees_with_that_tool():
    run = solve(SHARED / "cases/real-ehdo")
    assert run.proof.optimal and run.best.objective == approx(4_849_229, rel=5e-4)
