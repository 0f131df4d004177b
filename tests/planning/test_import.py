import datetime as dt

import numpy as np
import pytest
from pytest import approx

from mecs_env import load_case
from parks import SHARED, needs_shared

HOURS = np.arange(8760)
LOAD = (
    100
    + 40 * np.sin(HOURS * 2 * np.pi / 24)
    + 30 * np.cos(HOURS * 2 * np.pi / 8760)
    + np.random.default_rng(0).uniform(0, 20, 8760)
)


def meter(path, values=LOAD, start="2023-01-01", minutes=60, suffix="", unit="kW"):
    first = dt.datetime.fromisoformat(start)
    rows = (f"{first + dt.timedelta(minutes=minutes * at)}{suffix},{value}" for at, value in enumerate(values))
    path.write_text("\n".join([f"time,value [{unit}]", *rows]))
    return path


def annual(case, column):
    return case.annual_hours() @ case.series(column)


def test_three_commands_take_the_sample_to_a_checked_design(mecs, tmp_path, monkeypatch):
    (folder := tmp_path / "Größe 园区 #1").mkdir()
    monkeypatch.chdir(folder)
    assert mecs("init", "meters").status == 0
    series = [
        f"--series={name}={folder}/meters/{file}.csv"
        for name, file in (("electricity",) * 2, ("heat",) * 2, ("sun", "weather"))
    ]
    imported = mecs("import", *series, "--currency", "CHF", "--out", "my park", "--json").json
    typical, year = load_case("my park/case.toml"), load_case("my park/case.toml", full_year=True)
    assert 12 < len(typical.days) <= 16
    assert len(year.days) == sum(typical.days.values()) == 365
    for name, column in (("electricity", "electricity_kw"), ("heat", "heat_kw")):
        assert annual(typical, column) == approx(imported["series"][name]["total_kwh"], rel=1e-5)
        assert typical.series(column).max() == year.series(column).max()
    assert annual(typical, "irradiance_w_m2") == approx(1000 * imported["series"]["sun"]["total_kwh"], rel=1e-5)
    for line in (folder / "my park/case.toml").read_text().splitlines():
        if line.partition(" = ")[0].endswith(("_price", "_kw", "_kwh", "_years")):
            assert any(f"# {mark}" in line for mark in ("ASSUMED", "DEA, sheet", "PyPSA", "Scaled to the park"))

    solved = mecs("solve", "my park/case.toml", "--report", "design.html", "--json").json
    assert (solved["feasible"], solved["gap"], solved["currency"]) == (True, 0, "CHF")
    page = (folder / "design.html").read_text()
    for words in (
        "CHF a year",
        "What to buy",
        "every day of the year",
        "Where the energy goes",
        "runners-up",
        "1 short gap",
    ):
        assert words in page
    assert abs(solved["full_year"]["cost_change"]) < 0.02
    assert mecs("import", *series, "--out", "my park").status == 2


def test_the_full_year_names_each_hour_of_unserved_demand(mecs, tmp_path):
    load = np.where(HOURS == 24 * 40 + 18, 500, 100)
    assert (
        mecs("import", "--series", f"heat={meter(tmp_path / 'a.csv', load)}", "--days", 1, "--out", "park").status == 0
    )
    boiler_kw = load_case("park").equipment["boiler"].output_kw["heat"]
    checked = mecs("evaluate", "park", "--design", "boiler=2", "--full-year", "--schedule", "year.csv", "--json").json
    assert checked["unserved"] == [
        {"carrier": "heat", "day": "2023-02-10", "hour": 18, "kw": approx(500 - 2 * boiler_kw)}
    ]
    assert len((tmp_path / "year.csv").read_text().splitlines()) == 8761


def test_15_and_60_minutes_give_the_same_case(mecs, tmp_path):
    quarters = (LOAD[:, None] * [0.2, 0.3, 0.1, 0.4]).ravel()
    files = meter(tmp_path / "a.csv"), meter(tmp_path / "b.csv", quarters, minutes=15, unit="kWh")
    for file in files:
        assert mecs("import", "--series", f"electricity={file}", "--out", file.stem).status == 0
    hourly, quarterly = load_case("a"), load_case("b")
    assert annual(hourly, "electricity_kw") == approx(LOAD.sum(), rel=1e-6)
    assert quarterly.series("electricity_kw") == approx(hourly.series("electricity_kw"))


def test_other_zones_and_years_are_aligned_and_the_summary_says_how(mecs, tmp_path):
    meter(tmp_path / "local.csv")
    meter(tmp_path / "utc.csv", start="2022-12-31 16:00", suffix="Z")
    meter(tmp_path / "older.csv", np.roll(LOAD, 24), start="2022-01-01")  # 2022 began a weekday earlier
    series = ["--series=electricity=local.csv", "--series=heat=utc.csv", "--series=cooling=older.csv", "--out=park"]
    assert "--timezone" in mecs("import", *series).err
    said = " ".join(mecs("import", *series, "--timezone", "Asia/Shanghai", "--json").json["alignment"])
    assert "heat: moved by +8 h" in said
    assert "cooling: from 2022, moved by a few days to match weekdays" in said
    year = load_case("park", full_year=True)
    assert year.series("heat_kw") == approx(LOAD)
    assert year.series("cooling_kw")[24 * 7 : -24 * 7] == approx(LOAD[24 * 7 : -24 * 7])
    assert annual(year, "cooling_kw") == approx(LOAD.sum())


def test_twelve_months_from_july_are_a_year(mecs, tmp_path):
    assert mecs("import", f"--series=heat={meter(tmp_path / 'a.csv', start='2022-07-01')}", "--out=park").status == 0
    year = load_case("park", full_year=True)
    assert (next(iter(year.days)), annual(year, "heat_kw")) == ("2023-01-01", approx(LOAD.sum()))


@pytest.mark.parametrize(
    ("values", "choice"),
    [
        (LOAD[: 24 * 100], ["--part-year"]),
        (np.where(HOURS == 5, -1, LOAD), ["--negatives", "heat=zero"]),
        (np.tile(LOAD, 2), ["--year", "2023"]),
    ],
    ids=["part", "negative", "years"],
)
def test_an_import_writes_nothing_until_its_question_is_answered(mecs, tmp_path, values, choice):
    command = ["import", f"--series=heat={meter(tmp_path / 'a.csv', values)}", "--out=park"]
    refused = mecs(*command)
    assert (refused.status, choice[0] in refused.err, (tmp_path / "park").exists()) == (2, True, False)
    assert mecs(*command, *choice).status == 0


def test_a_small_building_and_a_large_network_both_get_a_feasible_design(mecs, tmp_path):
    for name, scale in (("small", 1), ("large", 1000)):
        file, price = (
            meter(tmp_path / "a.csv", LOAD * scale),
            meter(tmp_path / "p.csv", 3 * (LOAD - 60), unit="EUR/MWh"),
        )
        series = [f"--series={carrier}={file}" for carrier in ("electricity", "heat", "cooling")]
        assert mecs("import", *series, f"--series=electricity_price={price}", "--days", 2, "--out", name).status == 0
        solved = mecs("solve", name, "--top", 1, "--json").json
        assert (solved["feasible"], solved["complete"]) == (True, True)


@needs_shared
@pytest.mark.parametrize(
    "series",
    [
        [
            "electricity=cambridge_b77_2022_electricity.csv",
            "heat=cambridge_b77_2022_gas.csv",
            "sun=tmy3_greensboro.csv",
        ],
        [
            f"{name}=flixopt_Zeitreihen2020.csv#{column}"
            for name, column in (
                ("electricity", "P_Netz"),
                ("heat", "Q_Netz"),
                ("electricity_price", "Strompr"),
                ("gas_price", "Gaspr"),
            )
        ],
    ],
    ids=["cambridge", "flixopt"],
)
def test_real_parks_go_from_raw_files_to_a_design_that_holds_all_year(mecs, series):
    options = [f"--series={each.replace('=', f'={SHARED}/meter-files/')}" for each in series]
    assert mecs("import", *options, "--out", "park").status == 0
    solved = mecs("solve", "park/case.toml", "--report", "design.html", "--json").json
    assert (solved["feasible"], solved["gap"], solved["full_year"]["unserved"]) == (True, 0, [])
    assert abs(solved["full_year"]["cost_change"]) < 0.02
