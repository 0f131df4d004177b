"""From what an owner knows to what the owner gains."""

import numpy as np
import pytest
from pytest import approx

from mecs_env import Case, Evaluator, InputError, load_case
from mecs_planning import appraise
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.placeholders import find_placeholders
from mecs_planning.importing.tariff import tariff_prices
from mecs_solvers import solve
from owners import HOURS, LOAD, SUN, meter, no_pictures  # noqa: F401
from parks import boiler_park, fuel_park, unit, write_case

pytestmark = pytest.mark.usefixtures("no_pictures")


def heat_park(**changes):
    """100 kW of heat. A boiler costs 50,000 and burns 43,800 a year; a heat pump costs 150,000 and draws 21,900."""
    boiler = unit(kind="converter", input="gas", outputs={"heat": 1.0})
    pump = {"kind": "converter", "input": "power", "outputs": {"heat": 4.0}, "output_kw": {"heat": 100}}
    pump |= {"investment_per_output_kw": 1500, "lifetime_years": 20, "max_units": 2}
    carriers = {"heat": {"demand": 100}, "gas": {"import_price": 0.05, "emissions_kg_per_kwh": 0.2}}
    carriers["power"] = {"import_price": 0.1, "emissions_kg_per_kwh": 0.4}
    own = {"carriers": carriers, "equipment": {"boiler": boiler, "pump": pump}, "discount_rate": 0.05}
    return boiler_park(**own | {"baseline": ["boiler"]}).replace(changes)


def solved(mecs, tmp_path, case, *more):
    return mecs("solve", write_case(case, tmp_path), "--json", *more).json


def prices_on(rules, days, zone=None):
    return tariff_prices(rules, Year(days, {"load": np.zeros((len(days), 24))}), zone)


def test_payback_and_net_present_value_match_a_worked_case(mecs, tmp_path):
    found = solved(mecs, tmp_path, heat_park(), "--report", "design.html")
    assert (found["design"], found["baseline"]["design"]) == ({"boiler": 0, "pump": 1}, {"boiler": 1, "pump": 0})
    assert found["payback_years"] == approx(100_000 / 21_900)
    assert found["net_present_value"] == approx(-100_000 + sum(21_900 / 1.05**year for year in range(1, 21)))
    assert found["baseline"].keys() == mecs("evaluate", "case.toml", "--json").json.keys()
    page = (tmp_path / "design.html").read_text()
    assert all(
        words in page for words in ("4.6 years", "173,000", "-87.6 t a year", "gas 30% cheaper", "power 30% dearer")
    )
    # With gas at 0.035 the boiler costs 34,672 a year, and the pump 33,936; with power at 0.13 the pump costs 40,506.
    assert "The choice survives" in page and ">736<" in page and ">7,306<" in page


def test_a_notebook_appraises_as_the_command_does(mecs, tmp_path):
    printed = solved(mecs, tmp_path, heat_park())
    for found in (appraise(tmp_path), appraise(heat_park(), solve(heat_park(), "random", budget=9))):
        assert found.to_dict().items() <= printed.items()
        assert (found.design, found.baseline.design) == (printed["design"], printed["baseline"]["design"])
        assert (found.extra_investment, found.yearly_saving) == approx((100_000, 21_900))
        assert (found.payback_years, found.net_present_value) == approx((100_000 / 21_900, 172_922.4))
    with pytest.raises(InputError, match="the run is not of the case 'boilers'"):
        appraise(heat_park(discount_rate=0.1), solve(heat_park()))


def test_a_quote_is_appraised_and_reported_without_a_search(tmp_path):
    quote = appraise(heat_park(), {"boiler": 1, "pump": 1})
    assert quote.payback_years == approx(150_000 / 21_900)
    without_baseline = appraise(heat_park(baseline=None), {"pump": 1})
    assert (without_baseline.baseline, without_baseline.full_year, without_baseline.payback_years) == (None,) * 3
    without_baseline.write_report(page := tmp_path / "quote.html")
    assert "Buy 1 \N{MULTIPLICATION SIGN} pump" in page.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="exists"):
        quote.write_report(page)


def test_what_wears_out_is_bought_again_and_upkeep_is_a_running_cost(mecs, tmp_path):
    found = solved(
        mecs, tmp_path, heat_park(**{"equipment.pump.lifetime_years": 10, "equipment.pump.upkeep_share": 0.01})
    )
    assert found["payback_years"] == approx(100_000 / 20_400)
    savings = sum(20_400 / 1.05**year for year in range(1, 21))
    assert found["net_present_value"] == approx(-100_000 - 150_000 / 1.05**10 + savings)


def test_a_baseline_keeps_what_is_installed_and_has_no_target(mecs, tmp_path):
    changes = {"equipment.boiler.installed_units": 1, "baseline": [], "equipment.pump.investment_per_output_kw": 9000}
    changes |= {"targets.max_emissions_kg": 1e5, "penalties.emissions_excess_per_kg": 10}
    found = solved(mecs, tmp_path, heat_park(**changes))
    assert (found["baseline"]["total_investment"], found["baseline"]["feasible"], found["design"]["pump"]) == (
        0,
        True,
        1,
    )
    assert found["net_present_value"] < 0 and "costs more than business as usual" in found["objections"][0]


def test_a_baseline_that_cannot_serve_the_demand_gives_no_figures(mecs, tmp_path):
    found = solved(mecs, tmp_path, heat_park(baseline=[]), "--report", "design.html")
    assert (found["payback_years"], found["net_present_value"]) == (None, None)
    assert "The baseline leaves demand unserved" in (tmp_path / "design.html").read_text()
    with pytest.raises(InputError, match="did you mean 'boiler'"):
        heat_park(baseline=["boilr"])


@pytest.mark.slow
def test_a_reviewers_objections_and_the_cost_of_less_co2(mecs, tmp_path):
    chp = unit(
        kind="converter", input="gas", outputs={"power": 0.4, "heat": 0.5}, capacity_kw=1000, investment_per_kw=10
    )
    pv = unit(kind="renewable", carrier="power", resource="sun", capacity_kw=2000, investment_per_kw=10, max_units=1)
    data = heat_park().model_dump()
    data["equipment"] |= {"chp": chp, "pv": pv}
    data["carriers"]["heat"]["vent"], data["profiles"] = True, {"sun": [0.0, 1.0]}
    data["carriers"]["power"] = {"demand": 400, "import_price": 0.3, "emissions_kg_per_kwh": 0.01}
    said = " ".join(solved(mecs, tmp_path, Case(**data), "--report", "design.html")["objections"])
    assert all(words in said for words in ("is vented", "more CO2 a year", "far beyond the site's load", "No roof"))
    assert "for each t avoided" in (tmp_path / "design.html").read_text()


def test_the_reports_curve_is_the_front_and_says_what_is_not_proven(tmp_path, monkeypatch):
    def page(park):
        appraise(park).write_report(tmp_path / "design.html", force=True)
        return (tmp_path / "design.html").read_text(encoding="utf-8")

    park = fuel_park(baseline=["gas_boiler"])
    proven = page(park)
    assert "Proven: under each cap" in proven and "wood_boiler +1" in proven and "not proven" not in proven
    assert "no curve to draw: the cheapest design of boilers is also the cleanest" in page(heat_park())
    monkeypatch.setattr("mecs_planning.appraisal.what_if._FRONT_SECONDS", 0)
    hurried = page(park)
    assert "proven under 2 of the 16 caps" in hurried and "the time limit was reached" in hurried


def test_a_converter_rated_by_its_output_is_the_same_machine():
    rated = heat_park(**{"equipment.pump.om_per_output_kwh": 0.01})
    by_input = unit(
        kind="converter", input="power", outputs={"heat": 4.0}, capacity_kw=25, investment_per_kw=6000, om_per_kwh=0.04
    )
    twin = rated.replace({"equipment.pump": by_input})
    assert Evaluator(rated).evaluate([0, 1]).objective == approx(Evaluator(twin).evaluate([0, 1]).objective)
    assert rated.replace({"equipment.pump.outputs.heat": 2.0}).equipment["pump"].capacity_kw == 50
    for wrong, message in (
        ({"capacity_kw": 1}, "either"),
        ({"output_kw": {"cold": 1}}, "one of the outputs"),
        ({"outputs": {"heat": "cop"}}, "rated_efficiency"),
    ):
        with pytest.raises(InputError, match=message):
            rated.replace({"equipment.pump": rated.equipment["pump"].model_dump() | wrong})


def test_a_tariff_follows_its_rules_and_the_clock():
    rules = ["mon-fri 8-20=0.2", "0.1", "jul 22-2=0.05"]
    friday, saturday, july = prices_on(rules, ["2023-01-06", "2023-01-07", "2023-07-03"], "Europe/Berlin")
    assert friday.tolist() == [0.1] * 8 + [0.2] * 12 + [0.1] * 4 and set(saturday) == {0.1}
    assert july.tolist() == [0.05] + [0.1] * 6 + [0.2] * 12 + [0.1] * 2 + [0.05] * 3
    # The last standard hour of Friday, 30 June, is on a Saturday in July by the clock.
    for rule in ("sat-sun=1", "jul=1"):
        assert prices_on(["0", rule], ["2023-06-30"], "Europe/Berlin").tolist() == [[0] * 23 + [1]]
    # The clock skips 02:00 in spring, and shows it twice in autumn.
    assert prices_on(["0", "2-3=1"], ["2023-03-26", "2023-10-29"], "Europe/Berlin").sum(axis=1).tolist() == [0, 2]
    for rule, message in (
        ("8-20=0.2", "some hours have no price"),
        ("weekdays=1", "no span"),
        ("8:30-9=1", "within a step"),
        ("dear", "no price"),
    ):
        with pytest.raises(InputError, match=message):
            prices_on([rule], ["2023-01-06"])


@pytest.mark.slow
def test_an_import_takes_the_park_as_its_owner_knows_it(mecs, tmp_path):
    cold = 10 - 15 * np.cos(HOURS * 2 * np.pi / 8760)
    files = [
        ("electricity", LOAD, "kW"),
        ("electricity", LOAD / 2, "kWh"),
        ("gas", 2 * LOAD, "kW"),
        ("pv", SUN / 20, "kW"),
        ("temperature", cold, "°C"),
    ]
    series = [
        f"--series={name}={meter(tmp_path / f'{at}.csv', values, unit=unit)}"
        for at, (name, values, unit) in enumerate(files)
    ]
    facts = ["--boiler-efficiency=0.9", "--pv-kw=50", "--grid-co2=0.3", "--tariff=0.1", "--tariff=mon-fri 8-20=0.2"]
    facts += ["--demand-charge=7", "--roof-area=500", "--region=us", "--gas-price=0.03"]
    assert mecs("import", *series, *facts, "--out=park").status == 0
    case, year = load_case("park"), load_case("park", full_year=True)
    assert year.series("electricity_kw") == approx(1.5 * LOAD) and year.series("heat_kw") == approx(1.8 * LOAD)
    assert year.series("pv_share") == approx(SUN / 1000)
    assert year.series("heat_pump_cop")[0] == approx(2.3 + 3.3 / 16.6)
    grid = case.carriers["electricity"]
    assert (case.currency, case.baseline, grid.emissions_kg_per_kwh, grid.demand_charges[0].price_per_kw) == (
        "USD",
        (),
        0.3,
        84,
    )
    assert case.equipment["boiler"].investment_per_output_kw == 1000
    for month in range(1, 13):
        peaks = [each.series("electricity_kw")[each.series("month") == month].max() for each in (case, year)]
        assert peaks[0] == approx(peaks[1], rel=0.02)

    marked = find_placeholders(file := tmp_path / "park/case.toml")
    assert ("discount_rate",) in marked and ("equipment", "boiler", "lifetime_years") in marked
    assert ("equipment", "boiler", "investment_per_output_kw") not in marked and (
        "carriers",
        "gas",
        "import_price",
    ) not in marked
    file.write_text(file.read_text().replace("discount_rate = 0.05", "discount_rate = 0.06"))
    assert ("discount_rate",) not in find_placeholders(file)
    found = mecs("solve", "park", "--solver=bundle", "--budget=5", "--json").json
    assert 0 < found["design"]["pv"] * case.equipment["pv"].capacity_kw * 9.3 <= 500
    whole, usual = found["full_year"], found["baseline"]["full_year"]
    assert found["net_present_value"] == approx((usual["annual_cost"] - whole["annual_cost"]) * (1 - 1.06**-20) / 0.06)
    assert "rests on placeholders" in found["objections"][-1]


def test_options_that_do_not_fit_the_series_are_refused(mecs, tmp_path):
    series = f"--series=electricity={meter(tmp_path / 'a.csv', LOAD[:48])}"
    assert "count twice" in mecs("import", series, series, "--out=twice").err
    assert "needs --series sun" in mecs("import", series, "--part-year", "--roof-area=5", "--out=roof").err
