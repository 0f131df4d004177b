"""Imported tariffs against NREL's PySAM and against arithmetic. The tariffs and the load of this file are invented."""

import copy
import json

import numpy as np
import pytest
from pytest import approx

from mecs_env import Evaluator, InputError, load_case
from mecs_planning import import_park
from owners import HOURS, LOAD, meter, no_pictures  # noqa: F401
from parks import SHARED, needs_shared

pytestmark = [pytest.mark.usefixtures("no_pictures"), pytest.mark.slow]

MONTH_OF_HOUR = (np.datetime64("2018-01-01T00") + HOURS).astype("datetime64[M]").astype(int) % 12
SEASONAL = LOAD * (1 + 0.9 * np.isin(MONTH_OF_HOUR, [6, 7]))
SUMMER = [month in (5, 6, 7, 8) for month in range(12)]
ONE_PERIOD = [[0] * 24 for _ in range(12)]
BY_HOUR = [[(2 if is_summer else 1) * (12 <= hour < 18) for hour in range(24)] for is_summer in SUMMER]


def rates(*tiers):
    """Each tier is a rate, or a pair of a rate and its max."""
    return [{"rate": tier[0], "max": tier[1]} if isinstance(tier, tuple) else {"rate": tier} for tier in tiers]


def energy(*periods, weekdays=ONE_PERIOD):
    return {
        "energyratestructure": list(periods),
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": ONE_PERIOD,
    }


def demand(*periods):
    return {"demandratestructure": list(periods), "demandweekdayschedule": BY_HOUR, "demandweekendschedule": ONE_PERIOD}


def flat(*periods):
    return {"flatdemandstructure": list(periods), "flatdemandmonths": [len(periods) // 2 * each for each in SUMMER]}


PLAIN = energy(rates(0.1))
INVENTED = {
    "periods": energy(rates(0.08), [{"rate": 0.1, "adj": 0.013}], rates(0.21), weekdays=BY_HOUR)
    | demand(rates(0), rates(3), rates(17))
    | flat(rates(6), rates(9))
    | {"fixedchargefirstmeter": 12, "fixedchargeunits": "$/day"},
    "dearer tiers": energy(rates((0.08, 30_000), (0.1, 80_000), 0.15))
    | demand(rates((0, 150), 0), rates((3, 150), 3), rates((5, 150), 12))
    | flat(rates((6, 170), 11)),
    "cheaper tiers": energy(rates((0.15, 30_000), (0.1, 80_000), 0.07)) | flat(rates((0, 20), (11, 170), 6)),
    "tiers by period": energy(
        rates((0.08, 50_000), 0.1), rates((0.12, 50_000), 0.12), rates((0.2, 50_000), 0.3), weekdays=BY_HOUR
    ),
    "tiers by day": energy([{"rate": 0.08, "max": 2000, "unit": "kWh daily"}, {"rate": 0.12, "unit": "kWh daily"}]),
    "look-back": PLAIN | flat(rates(6), rates(9)) | {"lookbackpercent": 0.8, "lookbackrange": 11},
}


def pysam_bill(entry, load_kw):
    rate_model = pytest.importorskip("PySAM.Utilityrate5").new()
    converted = pytest.importorskip("PySAM.UtilityRateTools").URDBv8_to_ElectricityRates(json.loads(json.dumps(entry)))
    last_years_peaks = [load_kw[month == MONTH_OF_HOUR].max() for month in range(12)]
    if "lookbackpercent" in entry:  # as converted, PySAM would bill even the highest month on that share of its peak
        converted["ur_billing_demand_lookback_percentages"] = [[100 * entry["lookbackpercent"], 1]] * 12
    rate_model.ElectricityRates.assign(
        converted | {"rate_escalation": [0], "ur_yearzero_usage_peaks": last_years_peaks}
    )
    rate_model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    rate_model.SystemOutput.assign({"gen": [0] * len(load_kw), "degradation": [0]})
    rate_model.Load.load = load_kw.tolist()
    rate_model.execute(0)
    return rate_model.Outputs.utility_bill_wo_sys_year1


def imported(tmp_path, entry=None, load_kw=SEASONAL, **options):
    if entry is not None:
        options["urdb"] = tmp_path / "tariff.json"
        options["urdb"].write_text(json.dumps(entry))
    file = meter(tmp_path / "load.csv", load_kw, start="2018-01-01")
    return import_park({"electricity": file}, tmp_path / "park", **options)


def bill_of(park, *, full_year=True, factor=1):
    case = load_case(park.path, full_year=full_year)
    changes = {
        "profiles.electricity_kw": factor * case.series("electricity_kw"),
        "carriers.electricity.import_limit_kw": 1e6,
    }
    return Evaluator(case.replace(changes)).evaluate({}).costs["purchases"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", INVENTED)
def test_an_invented_tariff_bills_as_pysam_does(tmp_path, name):
    park, expected = imported(tmp_path, INVENTED[name]), pysam_bill(INVENTED[name], SEASONAL)
    assert bill_of(park) == approx(expected, rel=1e-5)
    assert bill_of(park, full_year=False) == approx(expected, rel=0.015)
    case = load_case(park.path)
    assert (case.currency, case.metered["electricity"].computed_cost) == ("USD", approx(expected, rel=1e-5))
    if name not in ("cheaper tiers", "tiers by period"):  # the others are exact for any load
        assert bill_of(park, factor=0.6) == approx(pysam_bill(INVENTED[name], 0.6 * SEASONAL), rel=1e-5)


def test_a_cheaper_tier_is_never_billed_too_low_and_its_error_is_stated(tmp_path):
    with pytest.warns(UserWarning):
        park = imported(tmp_path, INVENTED["cheaper tiers"])
    error = bill_of(park, factor=0.25) - pysam_bill(INVENTED["cheaper tiers"], SEASONAL / 4)
    assert error > 0 and f"{round(error):+,} for a quarter of it" in park.warnings[0]
    assert "not linear" in park.warnings[1]


@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "bill"), [("pge-e20", 1_903_197), ("sce-tou8", 2_069_745)])
def test_real_tariffs_bill_as_pysam_does(tmp_path, name, bill):
    load_kw = np.genfromtxt(SHARED / "sites/chicago-hospital.csv", delimiter=",", names=True)["electricity_kw"]
    park = imported(tmp_path, load_kw=load_kw, urdb=SHARED / f"tariffs/{name}.json")
    assert bill_of(park) == approx(bill, rel=2e-3)
    assert bill_of(park, full_year=False) == approx(bill, rel=0.01)


def test_options_state_the_same_tariff(mecs, tmp_path):
    options = ["--tariff=0.1", "--demand-charge=6", "--demand-charge=jun-sep mon-fri 12-18=17", "--ratchet=0.8"]
    options += ["--demand-charge=above:250=2", "--demand-charge=yearly=30", "--energy-tier=above:70000=0.02"]
    file = meter(tmp_path / "load.csv", SEASONAL, start="2018-01-01")
    done = mecs("import", f"--series=electricity={file}", *options, "--fixed-fee=100", "--out=park")
    assert (done.status, done.err) == (0, "")

    in_window = np.array(SUMMER)[MONTH_OF_HOUR] & (HOURS // 24 % 7 < 5) & (HOURS % 24 >= 12) & (HOURS % 24 < 18)
    expected = 0.1 * SEASONAL.sum() + 30 * SEASONAL.max() + 1200
    for month in range(12):
        kw = SEASONAL * (month == MONTH_OF_HOUR)
        billed_kw = max(kw.max(), 0.8 * SEASONAL.max())
        expected += 6 * billed_kw + 2 * max(billed_kw - 250, 0) + 0.02 * max(kw.sum() - 70_000, 0)
        expected += 17 * SUMMER[month] * max(kw[in_window].max(), 0.8 * SEASONAL[in_window].max())
    assert Evaluator(load_case("park", full_year=True)).evaluate({}).costs["purchases"] == approx(expected)
    assert load_case("park").metered["electricity"].computed_cost == approx(expected)


def test_summer_time_moves_no_hour_of_a_seasonal_charge_into_another_month(tmp_path):
    park = imported(tmp_path, tariff=0.1, demand_charge="jun-sep=10", timezone="America/Chicago")
    (charge,) = load_case(park.path).carriers["electricity"].demand_charges
    assert charge.price_per_kw == 40


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demandreactivepowercharge": 2}, "reactive power is left out. At a power factor of 0.9, that is 2,"),
        (flat(rates(9)) | {"flatdemandunit": "kVA"}, "a kVA is taken as a kW"),
        ({"mincharge": 5000, "minchargeunits": "$/month"}, "with its minimum charge. It is off by"),
        ({"fixedattrs": [{"Standby fee": "4 per kW"}]}, "Standby fee"),
    ],
)
def test_what_is_left_out_is_named_with_its_size(tmp_path, keys, words):
    with pytest.warns(UserWarning, match=words):
        imported(tmp_path, PLAIN | keys)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"items": [PLAIN, PLAIN]}, "it has 2 tariffs"),
        ({"items": []}, "it has 0 tariffs"),
        ({"name": "no rates"}, "no energyratestructure"),
        (energy(rates(0.1), weekdays=BY_HOUR), "names the period 2"),
        (PLAIN | {"energyweekdayschedule": [[0] * 23] * 12}, "energyweekdayschedule"),
        (PLAIN | {"flatdemandstructure": [rates(5)]}, "needs flatdemandmonths"),
        (PLAIN | flat(rates(5)) | {"flatdemandunit": "kW daily"}, "cannot be read"),
        (PLAIN | {"coincidentratestructure": [rates(4)]}, "the utility's own peak"),
        (energy(rates((0.1, 500), (0.2, 100), 0.3)), "they must rise"),
        (energy(rates("dear")), "rate"),
    ],
)
def test_an_entry_that_cannot_be_billed_is_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, copy.deepcopy(entry))
    assert not (tmp_path / "park").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratchet": 0.5}, "--ratchet applies to --demand-charge"),
        ({"demand_charge": -3}, "one price of 0 or more"),
        ({"energy_tier": 0.02}, "say where the tier begins"),
        ({"energy_tier": "above:20,000=0.02"}, "without a comma"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **options)
