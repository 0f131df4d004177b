"""Business as usual is the owner's bill. Each expected bill is worked out from the meters' readings."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from mecs_env import Evaluator, InputError, load_case
from mecs_planning import appraise, import_park
from mecs_solvers import solve
from owners import HOURS, LOAD, SUN, annual, meter, no_pictures  # noqa: F401
from parks import SHARED, needs_shared

pytestmark = [pytest.mark.usefixtures("no_pictures"), pytest.mark.filterwarnings("ignore::UserWarning")]

DAYS = 21
STEPS = 24 * DAYS
TO_A_YEAR = 8760 / STEPS
WEATHER = np.repeat(np.random.default_rng(1).uniform(0.2, 1, (3, DAYS)), 24, axis=1)  # each day has its own
USE = LOAD[:STEPS]
ARRAY = WEATHER[0] * SUN[:STEPS] / 2  # up to three times the load
COOLING = WEATHER[1] * (100 + SUN[:STEPS] / 4)
FUEL = WEATHER[2] * (300 - SUN[:STEPS] / 8)


@pytest.fixture
def imported(tmp_path):
    """Imports three weeks. Each series is its values, or those and the keywords of `meter`."""

    def run(series, **options):
        described = {name: each if isinstance(each, tuple) else (each, {}) for name, each in series.items()}
        files = {name: meter(tmp_path / f"{name}.csv", values, **how) for name, (values, how) in described.items()}
        return import_park(files, tmp_path / "park", part_year=True, force=True, **{"days": DAYS} | options)

    return run


def as_usual(park):
    """The appraisal of buying nothing, which must agree with the meters."""
    found = appraise(park.path, {})
    gaps = [each["gap"] for carrier in found.to_dict()["metered"].values() for each in carrier.values()]
    assert gaps == approx([0] * len(gaps), abs=1e-3)
    assert found.baseline.feasible and found.baseline.total_investment == 0
    assert not any("not what the meters recorded" in objection for objection in found.objections)
    return found.baseline


def bill(kw, price):
    return TO_A_YEAR * (kw * price).sum()


@pytest.mark.parametrize("cop", [None, 1.5, 6])
def test_a_chiller_in_the_main_meter_is_bought_once(imported, cop):
    mains = USE + COOLING / (cop or 4.69)
    series = {"electricity": mains, "cooling": COOLING, "temperature": (np.full(STEPS, 27.8), {"unit": "°C"})}
    assert "--chiller-in-meter" in " ".join(imported(series, tariff=0.2).warnings)
    park = imported(series, tariff=0.2, chiller_in_meter=True, chiller_cop=cop)
    assert load_case(park.path, full_year=True).series("electricity_kw") == approx(USE)
    assert as_usual(park).costs["purchases"] == approx(bill(mains, 0.2))


def test_a_chiller_with_its_own_meter_is_bought_on_top_and_draws_no_warning(imported):
    park = imported({"electricity": USE, "cooling": COOLING}, tariff=0.2, chiller_cop=3)
    assert as_usual(park).costs["purchases"] == approx(bill(USE + COOLING / 3, 0.2))
    assert not park.warnings
    assert not imported({"electricity": USE + COOLING / 4, "cooling": COOLING}, chiller_in_meter=False).warnings


@pytest.mark.parametrize("meters", ["net", "import and export", "gross"])
def test_an_owned_array_counts_once_even_where_it_exports(imported, meters):
    net = USE - ARRAY
    series = {
        "net": {"electricity": net},
        "import and export": {"electricity": net.clip(min=0), "export": (-net).clip(min=0)},
        "gross": {"electricity": USE},
    }[meters]
    options = {"existing_pv": "gross" if meters == "gross" else "net", "tariff": 0.2, "export_price": 0.05}
    park = imported(series | {"pv": ARRAY}, pv_kw=350, **options)  # its best hour is above that rating
    assert load_case(park.path, full_year=True).series("electricity_kw") == approx(USE)
    assert as_usual(park).costs["purchases"] == approx(bill(net, np.where(net > 0, 0.2, 0.05)), rel=1e-5)
    assert all("settled by --negatives keep" in warning for warning in park.warnings)


def test_an_array_a_chiller_and_a_boiler_come_out_of_the_meters_together(imported):
    mains = USE + COOLING / 3 - ARRAY / 5
    series = {"electricity": mains, "cooling": COOLING, "pv": ARRAY / 5, "gas": FUEL}
    plant = {"existing_pv": "net", "chiller_in_meter": True, "chiller_cop": 3, "boiler_efficiency": 0.75}
    park = imported(series, tariff=0.2, demand_charge=9, gas_price=0.08, grid_co2=0, **plant)
    baseline = as_usual(park)
    assert baseline.costs["purchases"] == approx(bill(mains, 0.2) + 12 * 9 * mains.max() + bill(FUEL, 0.08))
    assert baseline.emissions_kg == approx(bill(FUEL, 0.198))


@pytest.mark.parametrize(
    ("series", "options", "words"),
    [
        ({"electricity": USE - ARRAY / 5, "pv": ARRAY / 5}, {}, "--existing-pv net"),
        ({"electricity": (USE - ARRAY).clip(min=0), "pv": ARRAY}, {"existing_pv": "net"}, "--series export=FILE"),
        ({"gas": FUEL, "heat": 0.8 * FUEL}, {}, "a boiler of 80% would"),
        ({"electricity": USE, "pv": ARRAY}, {}, None),
        ({"electricity": USE - ARRAY / 5, "pv": ARRAY / 5}, {"existing_pv": "none"}, None),
        ({"gas": FUEL, "heat": COOLING}, {}, None),
    ],
)
def test_energy_that_seems_to_count_twice_draws_a_warning(imported, series, options, words):
    park = imported(series, **options)
    assert [words in warning for warning in park.warnings] == ([True] if words else [])
    assert sum(len(each["warnings"]) for each in park.to_dict()["series"].values()) == len(park.warnings)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ({"electricity": USE / 9, "cooling": COOLING}, {"chiller_in_meter": True}, "below zero.*higher --chiller-cop"),
        ({"electricity": USE - ARRAY, "pv": ARRAY / 9}, {"existing_pv": "net"}, "whole array's output"),
        ({"electricity": USE - ARRAY}, {"read_options": {"electricity": {"negatives": "keep"}}}, "--existing-pv net"),
        ({"heat": USE - ARRAY}, {"read_options": {"heat": {"negatives": "keep"}}}, "heat is below zero"),
        ({"electricity": USE, "export": ARRAY}, {}, "an export is no demand"),
        ({"electricity": USE}, {"existing_pv": "net"}, "--existing-pv needs the array's output"),
        ({"electricity": USE}, {"chiller_in_meter": True}, "needs the chillers' output"),
        ({"electricity": USE}, {"boiler_efficiency": 0.8}, "needs the boiler's meter"),
        ({"electricity": USE, "pv": ARRAY}, {"existing_pv": "net", "new_site": True}, "owns nothing"),
        ({"gas": FUEL}, {"boiler_efficiency": 1.03, "region": "us"}, "--heating-value lower"),
    ],
)
def test_a_plant_that_cannot_be_is_refused(imported, series, options, message):
    with pytest.raises(InputError, match=message):
        imported(series, **options)


def test_a_better_boiler_takes_years_to_pay_back_unless_the_site_is_new(imported):
    options = {"boiler_efficiency": 0.75, "gas_price": 0.08}
    park = imported({"gas": FUEL}, **options)
    new = load_case(park.path).equipment["boiler"]
    found = appraise(park.path, {"boiler": 5})
    assert found.yearly_saving == approx(bill(FUEL, 0.08) * (1 - 0.75 / 1.03) - 5 * new.unit_price * new.upkeep_share)
    assert found.payback_years == approx(5 * new.unit_price / found.yearly_saving)

    found = appraise(imported({"gas": FUEL}, new_site=True, **options).path, {"boiler": 5})
    assert "existing_boiler" not in found.design and "metered" not in found.to_dict()
    assert found.baseline.total_investment >= 4 * new.unit_price


def test_meters_that_never_move_imply_no_plant(imported):
    series = {"electricity": USE, "cooling": 0 * COOLING, "gas": 0 * FUEL}
    baseline = as_usual(imported(series, chiller_in_meter=True, boiler_efficiency=0.8))
    assert list(baseline.design) == ["battery"]


@pytest.mark.slow
def test_a_net_meter_and_its_array_stay_in_step_when_moved_to_another_years_weekdays(tmp_path):
    array = np.repeat(np.random.default_rng(3).uniform(0, 0.1, 365), 24) * SUN
    series = {"heat": meter(tmp_path / "heat.csv")}
    for name, kw in (("electricity", 100 - array), ("pv", array)):
        series[name] = meter(tmp_path / f"{name}.csv", kw, start="2022-01-01")
    park = import_park(series, tmp_path / "park", existing_pv="net", days=1)
    assert load_case(park.path, full_year=True).series("electricity_kw") == approx(100)


def test_heat_that_has_a_price_is_bought_and_implies_no_boiler(imported):
    baseline = as_usual(imported({"heat": FUEL, "heat_price": (USE / 2, {"unit": "EUR/MWh"})}))
    assert baseline.costs["purchases"] == approx(bill(FUEL, USE / 2000))


@pytest.mark.parametrize(("efficiency", "objects"), [(0.77, False), (0.78, True)])
def test_the_report_objects_where_business_as_usual_is_over_3_percent_from_the_meters(imported, efficiency, objects):
    park = imported({"gas": FUEL}, boiler_efficiency=0.75)
    park.path.write_text(park.path.read_text().replace("{ heat = 0.75 }", f"{{ heat = {efficiency} }}"))
    found = appraise(park.path, {})
    gaps = {key: each["gap"] for key, each in found.to_dict()["metered"]["gas"].items()}
    assert gaps == approx(dict.fromkeys(["energy_kwh", "peak_kw", "cost"], 0.75 / efficiency - 1), rel=1e-3)
    assert any("the energy of gas is 4% lower" in objection for objection in found.objections) == objects


@pytest.mark.parametrize(("minutes", "billed_minutes"), [(5, 15), (15, 15), (30, 30)])
def test_a_demand_charge_bills_the_true_peaks(imported, minutes, billed_minutes):
    kw = np.full(3 * 1440 // minutes, 100.0)
    kw[:: 600 // minutes] = 160
    billed_kw = kw.reshape(-1, billed_minutes // minutes).mean(axis=1).max()
    hourly_kw = kw.reshape(-1, 60 // minutes).mean(axis=1).max()
    series = {"electricity": (kw, {"minutes": minutes})}
    park = imported(series, tariff=0.1, demand_charge=15)
    assert load_case(park.path).step_hours == billed_minutes / 60
    assert as_usual(park).costs["purchases"] == approx(8760 * 0.1 * kw.mean() + 12 * 15 * billed_kw)

    park = imported(series, demand_charge=15, step_minutes=60)
    (warning,) = park.warnings
    assert f"{1 - hourly_kw / billed_kw:.0%} too low, by {12 * 15 * (billed_kw - hourly_kw):,.0f} a year" in warning
    assert f"--step-minutes {billed_minutes}" in warning
    assert "the peak of electricity is" in appraise(park.path, {}).objections[0]


def test_hours_stay_where_they_hide_no_billed_peak(imported):
    steady = {"electricity": (np.repeat(USE[:72], 4), {"minutes": 15})}
    assert load_case(imported(steady, demand_charge=15).path).step_hours == 1


def local_clock(path, zone, first_day, days, with_offsets=False):
    """Writes a meter that keeps the clock of `zone`. Returns its times and its load."""
    times = pd.date_range(first_day, periods=24 * days, freq="h", tz=zone)
    kw = 100 + 90.0 * ((times.hour >= 7) & (times.hour < 15)) + np.random.default_rng(2).uniform(0, 9, len(times))
    stamps = times if with_offsets else times.tz_localize(None)
    path.write_text("time,load (kW)\n" + "".join(f"{stamp},{value}\n" for stamp, value in zip(stamps, kw, strict=True)))
    return times, kw


@pytest.mark.parametrize(
    ("zone", "with_offsets", "timezone"),
    [("Europe/Berlin", False, None), ("America/Chicago", True, None), ("Australia/Sydney", False, "+10:00")],
)
def test_a_tariff_follows_the_meters_clock_and_adds_to_a_spot_price(tmp_path, zone, with_offsets, timezone):
    times, kw = local_clock(
        tmp_path / "load.csv", zone, "2023-07-01" if "Sydney" in zone else "2023-01-01", 365, with_offsets
    )
    spot = meter(tmp_path / "spot.csv", np.full(8760, 40.0), unit="EUR/MWh")
    series = {"electricity": tmp_path / "load.csv", "electricity_price": spot}
    rules = [0.1, "mon-fri 7-15=0.4", "sat=0.2", "jul,dec=0.3"]
    year = load_case(
        import_park(series, tmp_path / "park", tariff=rules, timezone=timezone, days=1).path, full_year=True
    )
    at_work = (times.dayofweek < 5) & (times.hour >= 7) & (times.hour < 15)
    fees = np.select([times.month.isin([7, 12]), times.dayofweek == 5, at_work], [0.3, 0.2, 0.4], default=0.1)
    assert annual(year, "electricity_kw") == approx(kw.mean() * 8760, rel=1e-6)
    assert (year.series("electricity_kw") * year.series("electricity_price")).mean() == approx(
        (kw * (fees + 0.04)).mean()
    )


def test_gas_prices_and_efficiencies_use_one_heating_value(imported):
    def plant(series, **options):
        case = load_case(imported(series, **options).path)
        gas, boiler = case.carriers["gas"], case.equipment["boiler"]
        return case, (boiler.outputs["heat"], gas.emissions_kg_per_kwh)

    assert plant({"heat": FUEL})[1] == (1.03, 0.198)
    assert plant({"heat": FUEL}, heating_value="higher")[1] == approx((1.03 / 1.11, 0.198 / 1.11), abs=1e-3)
    assert plant({"heat": FUEL}, heating_value="lower", region="us")[1] == approx((0.8 * 1.11, 0.181 * 1.11), abs=1e-3)

    # A cubic metre has 9.7 kWh by the lower value, and a therm 29.3071 by the higher. The bill stays what it is.
    for unit, region, kwh in (("m3", "us", 9.7 * 1.11), ("therm", "europe", 29.3071 / 1.11)):
        series = {"gas": (FUEL, {"unit": unit}), "gas_price": (np.full(STEPS, 0.9), {"unit": f"USD/{unit}"})}
        case, _ = plant(series, region=region, boiler_efficiency=0.8)
        assert annual(case, "heat_kw") == approx(0.8 * bill(FUEL, kwh), rel=1e-5)
        assert Evaluator(case).evaluate({}).costs["purchases"] == approx(bill(FUEL, 0.9), rel=1e-5)


@pytest.mark.parametrize(("heating_value", "objects"), [(None, True), ("lower", False)])
def test_a_new_boiler_is_doubted_while_the_heating_value_of_the_gas_price_is_unstated(imported, heating_value, objects):
    found = appraise(imported({"heat": FUEL}, gas_price=0.08, heating_value=heating_value).path, {"boiler": 1})
    assert any("--heating-value" in objection for objection in found.objections) == objects


@pytest.mark.slow
def test_a_large_park_in_rupiah_gets_the_design_that_it_gets_in_euros(imported, tmp_path):
    series = {"electricity": 1000 * USE[:48], "heat": 500 * FUEL[:48]}
    found = []
    for rate, currency in ((1, "EUR"), (10_000, "IDR")):
        prices = {"tariff": 0.2 * rate, "gas_price": 0.05 * rate, "demand_charge": 8 * rate}
        park = imported(series, currency=currency, per_euro=rate, **prices)
        found.append(appraise(park.path, solve(park.path, settings={"top": 1})))
    euros, rupiah = found
    assert load_case(park.path).penalties.infeasible_fee > 1e12
    assert (rupiah.design, rupiah.payback_years) == (euros.design, approx(euros.payback_years))
    assert rupiah.net_present_value == approx(10_000 * euros.net_present_value)
    rupiah.write_report(tmp_path / "design.html")
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert f"{rupiah.net_present_value / 1e12:.3g} trillion IDR" in page and ">2,000<" in page
    assert "1 EUR is taken as 10,000 IDR" in page and "Does business as usual match the meters?" in page


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("number", "option", "warning"),
    [
        (0, "--chiller-in-meter", "--chiller-in-meter"),
        (1, "--existing-pv=net", "--existing-pv net"),
        *((number, None, None) for number in range(2, 7)),
    ],
)
def test_the_known_faults_of_bills_get_their_right_answers(mecs, number, option, warning):
    folder = SHARED / "bill-faults"
    fault = json.loads((folder / "answers.json").read_text())[number]
    _, *command = shlex.split(fault["command"].partition(" && ")[0].partition("  #")[0])
    command = [word.replace("=", f"={folder}/", 1) if ".csv" in word else word for word in command]
    if option:
        assert warning in mecs(*command).err
        command.append(option)
    done = mecs(*command)
    assert (done.status, done.err) == (0, "")
    baseline = Evaluator(load_case("out", full_year=True)).evaluate({})
    for key, right in fault["right"].items():
        if key.endswith(("purchases", "bill", "emissions_kg")):
            figure = baseline.emissions_kg if key.endswith("emissions_kg") else baseline.costs["purchases"]
            assert figure == approx(right, rel=fault["right"].get("within", 1e-6))


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("site", "demand_charge"),
    [
        ("cambridge", None),
        ("cambridge", 7),
        ("stanford", None),
        ("stanford", 7),
        ("chicago-hospital", None),
        ("duluth-schools", None),
        ("miami-hotels", None),
    ],
)
def test_a_real_site_imports_quietly_is_its_own_baseline_and_its_typical_days_hold(tmp_path, site, demand_charge):
    file = SHARED / "sites" / f"{site}.csv"
    readings = pd.read_csv(file)
    columns = {"electricity": "electricity_kw", "heat": "heat_kw", "cooling": "cooling_kw", "sun": "irradiance_w_m2"}
    columns |= {"temperature": "temperature_c", "co2": "emissions_kg_per_kwh", "electricity_price": "electricity_price"}
    series = {name: f"{file}#{column}" for name, column in columns.items() if column in readings}
    units = {name: {"unit": "/kWh"} for name in series if name.endswith("_price")}
    park = import_park(series, tmp_path, read_options=units, roof_area=13_983, demand_charge=demand_charge)
    assert not park.warnings

    found = appraise(park.path, solve(park.path, "relaxed", settings={"patience": 1}))
    facts = found.to_dict()
    for carrier, figures in facts["metered"].items():
        assert figures["energy_kwh"]["baseline"] == approx(readings[f"{carrier}_kw"].sum(), rel=0.01)
    assert found.payback_years > 0
    assert abs(facts["full_year"]["cost_change"]) < 0.02 and not facts["full_year"]["unserved"]
    assert found.design["pv"] * load_case(park.path).equipment["pv"].capacity_kw * 4.9 <= 13_983
