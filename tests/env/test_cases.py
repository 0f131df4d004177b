import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx

from mecs_env import InputError, load_case
from mecs_env.parks.lookup import BUNDLED
from mecs_env.support.numbers import parse_number
from mecs_env.support.writing import as_text, from_text, write_atomic
from parks import random_park, write_case

TOML, CSV = ((BUNDLED / name).read_text() for name in ("paper.toml", "paper.csv"))
PAPER = load_case("paper")


def save(folder, toml=TOML, csv=CSV, encoding="utf-8"):
    (folder / "paper.csv").write_bytes(csv.encode(encoding))
    (folder / "park.toml").write_bytes(toml.encode(encoding))
    return folder / "park.toml"


def german(csv):
    return csv.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_usual_encoding_and_line_end_gives_the_same_case(tmp_path, encoding):
    toml, csv = (text.replace("\n", "\r\n") for text in ("# Wärme\n" + TOML, CSV))
    assert load_case(save(tmp_path, toml, csv, encoding)) == PAPER


@pytest.mark.parametrize(
    "resave",
    [
        german,
        lambda csv: re.sub(r";(\d+)(\d{3})(?=;)", r";\1.\2", german(csv)),
        lambda csv: csv.replace(",", "\t"),
        lambda csv: csv.replace(",", " , "),
        lambda csv: csv.upper(),
        lambda csv: csv.replace("\n", "\n\n,,,,,,\n"),
        lambda csv: "sep=;\n" + german(csv),
        lambda csv: "Typical days\n" + csv,
        lambda csv: "\n".join(csv.splitlines()[:1] + csv.splitlines()[:0:-1]),
        lambda csv: re.sub(r"(?m)^(\w+),(\d+),", lambda row: f"{row[1]},{int(row[2]) + 1},", csv),
        lambda csv: re.sub(r"(?m)^(\w+),(\d+),", r"\1,\2:00,", csv),
    ],
)
def test_profiles_read_the_same_as_people_save_them(tmp_path, resave):
    assert load_case(save(tmp_path, csv=resave(CSV))) == PAPER


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kw = 2000",
            "capacity_kW = 2000",
            "equipment.chp1: unknown key 'capacity_kW'; did you mean 'capacity_kw'",
        ),
        ("discount_rate", "discount_rte", "did you mean 'discount_rate'"),
        ("[targets]", "[target]", "did you mean 'targets'"),
        ('input = "gas"', 'input = "gass"', "equipment.chp1.input: unknown carrier 'gass'; did you mean 'gas'"),
        ('kind = "storage"', 'kind = "store"', "equipment.es: .*'storage'"),
        ('"heat_kw"', '"heating_kw"', "no column 'heating_kw', which carriers.heat.demand needs"),
        ("\ncharge_efficiency = 0.9", "\ncharge_efficiency = 1.2", "equipment.es.charge_efficiency: "),
        ("capacity_kw = 2000", "capacity_kw = nan", "equipment.chp1.capacity_kw: .*finite"),
        ("capacity_kw = 2000", "capacity_kw = true", "equipment.chp1.capacity_kw: expected a number"),
        ("capacity_kw = 2000", "", "equipment.chp1.capacity_kw: this key is required"),
        ("max_units = 4", "max_units = 4\nmin_units = 5", "equipment.chp1: min_units = 5 is above"),
        ("min_energy_kwh = 20", "min_energy_kwh = 9000", "equipment.es: min_energy_kwh is above"),
        ("import_limit_kw = 25000", "export_price = 1.0", "carriers.gas: .*earn without limit"),
        ("[carriers.heat]", "[carriers.heat]\nimport_price = -1\nvent = true", "carriers.heat: .*earn without limit"),
        ("shortage_price = 6.0", "", "needs carriers.heat.shortage_price"),
        ("rate_shortfall_per_kwh = 1.9", "", "penalties.rate_shortfall_per_kwh: required"),
        ("step_hours = 1.0", "step_hours = 2.0", "longer than a day"),
        ("summer = 0.20", "summer = 0.20\nmonsoon = 1", "no rows for day 'monsoon'"),
        ("format = 1", "format = 2", "format = 2.*upgrade"),
        ("name = ", "name ", "not valid TOML.*line 4"),
        ("summer,5,3307,3672,518,0,0.35\n", "", "day 'summer' has no row for hour 5"),
        ("winter,23,2943,8842,675,0,0.35\n", "", "day 'winter' has no row for hour 23"),
        ("summer,5,3307", "summer,4,3307", "line 31: day 'summer', hour 4 is already on line 30"),
        ("summer,5,3307", "sumer,5,3307", "line 31: .*did you mean 'summer'"),
        ("summer,5,3307", "summer,5,", "line 31, column 'electricity_kw': blank"),
        ("summer,5,3307", "summer,5,inf", "line 31, column 'electricity_kw': 'inf' is not a finite"),
        ("summer,5,3307", "summer,5,-3307", "column 'electricity_kw', day 'summer', hour 5 is negative"),
        ("summer,5,3307", "summer,5,3307,5", "line 31: more cells"),
    ],
)
def test_a_fault_gets_status_2_and_a_message_that_names_its_place(mecs, tmp_path, old, new, message):
    outcome = mecs("evaluate", save(tmp_path, TOML.replace(old, new, 1), CSV.replace(old, new, 1)))
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(message, outcome.err)
    assert str(tmp_path) in outcome.err


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:.*not 24")
def test_heat_pumps_negative_prices_and_other_steps_come_back_from_their_files(tmp_path, seed):
    case = random_park(seed, steps_per_day=[4, 48, 96][seed // 2])
    assert load_case(write_case(case, tmp_path)) == case


def test_days_shorter_than_24_hours_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="count 12 hours a day"):
        load_case(save(tmp_path, TOML.replace("step_hours = 1.0", "step_hours = 0.5")))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="past the limit of 2 MB"):
        load_case(save(tmp_path, TOML + "#" * 3_000_000))


def test_a_case_is_frozen_all_the_way_down_and_pickles():
    with pytest.raises(ValidationError):
        PAPER.discount_rate = 0
    for table in (PAPER.equipment, PAPER.profiles, PAPER.equipment["chp1"].outputs):
        with pytest.raises(TypeError):
            table["new"] = 1
    assert pickle.loads(pickle.dumps(PAPER)) == PAPER


def test_replace_leaves_the_tables_that_it_is_given_as_they_were():
    targets = {"min_utilization": 0.5}
    case = load_case("paper").replace({"targets": targets, "targets.min_utilization": 0.6})
    assert (case.targets.min_utilization, targets) == (0.6, {"min_utilization": 0.5})


def test_the_hash_follows_the_content_and_not_the_name():
    assert PAPER.replace({"name": "other"}).content_hash() == PAPER.content_hash()
    assert PAPER.replace({"equipment.pv.max_units": 25}).content_hash() != PAPER.content_hash()


@settings(derandomize=True, max_examples=100)
@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_survives_any_pair_of_marks(value, marks):
    text = f"{value:,.3f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == approx(value, abs=1e-3)


@settings(derandomize=True, max_examples=200)
@given(st.text("=+-@\t\r a1", max_size=4))
def test_no_cell_of_text_starts_a_formula(text):
    assert not as_text(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    assert from_text(as_text(text)) == text


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "file", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomic(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_single_day_that_lacks_its_last_step_is_refused(tmp_path):
    toml = TOML.replace("summer = 0.20\nwinter = 0.20", "")
    with pytest.raises(InputError, match="lacks its last step, hour 23"):
        load_case(save(tmp_path, toml, "\n".join(CSV.splitlines()[:24])))


def test_a_mark_that_could_be_for_thousands_is_refused(tmp_path):
    whole_prices = re.sub(r"(?m),[\d.]+$", ",1", CSV).replace(",", ";")
    with pytest.raises(InputError, match=r"line 2: in '2\.640'"):
        load_case(save(tmp_path, csv=whole_prices.replace("2640", "2.640")))
