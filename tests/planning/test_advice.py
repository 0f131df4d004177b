"""An import's advice holds for the series at fault, and for no other. The files are synthetic."""

import ast
import itertools
import pickle
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from mecs_env import InputError
from mecs_planning import import_park, meters, read_series
from mecs_planning.meters import ReadOptions, flag, for_series
from mecs_planning.meters.advice import Advice, Choices, Option
from owners import FORTNIGHT, LOAD, SUN, meter, no_pictures  # noqa: F401

pytestmark = [pytest.mark.usefixtures("no_pictures"), pytest.mark.filterwarnings("ignore::UserWarning")]
USE = LOAD[FORTNIGHT]


@pytest.mark.parametrize(
    ("part", "for_a_file", "for_an_import"),
    [
        (
            Option("negatives", "zero", "fill", "keep"),
            "--negatives zero, fill or keep",
            "--negatives heat=zero, heat=fill or heat=keep",
        ),
        (Option("unit", "JPY/kWh", "CNY/kWh"), "--unit JPY/kWh or CNY/kWh", "--unit heat=JPY/kWh or heat=CNY/kWh"),
        (Option("unit", "kw"), "--unit kw", "--unit heat=kw"),
        (Option("unit"), "--unit", "--unit heat=UNIT"),
        (Option("year"), "--year", "--year heat=YEAR"),
        (Option("decimal"), "--decimal", "--decimal heat=point|comma"),
        (Option("clock", "UTC+01:00"), "--clock UTC+01:00", "--clock heat=UTC+01:00"),
        (Option("rows", "'E1 import'"), "--rows 'E1 import'", "--rows heat='E1 import'"),
        (Option("column", "'A+B'"), "--column 'A+B'", "--series heat=FILE#'A+B'"),
        (Option("column"), "--column", "--series heat=FILE#COLUMN"),
        (Choices("keep"), "keep", "heat=keep"),
        ("settled by --gaps fill", "settled by --gaps fill", "settled by --gaps fill"),
        ("--gaps: no such choice", "--gaps: no such choice", "--gaps: no such choice"),
    ],
)
def test_an_option_gets_the_name_of_its_series(part, for_a_file, for_an_import):
    advice = Advice("(", part, ")")
    assert (advice, for_series("heat", advice)) == (f"({for_a_file})", f"({for_an_import})")


def test_no_message_of_the_reader_recommends_an_option_in_plain_text():
    """Plain text cannot take a series' name. It may only report a choice, or name the option that an error is in."""
    recommended = re.compile(rf"(?<!settled by )({'|'.join(map(flag, ReadOptions.model_fields))})(?![\w:-])")
    found = []
    for file in Path(meters.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        found += [(file.name, text) for text in texts if recommended.search(text)]
    assert found == [("timeline.py", "--clock")]  # the prefix of the error about an unknown zone


def test_names_that_look_like_options_are_not_altered(tmp_path):
    file = meter(tmp_path / "a --year 2023.csv", USE)
    file.write_text(file.read_text().replace("value [kW]", "--gaps fill"))
    with pytest.raises(InputError) as refusal:
        import_park({"heat": file}, tmp_path / "park")
    assert str(refusal.value) == (
        f"heat: {file}: '--gaps fill' states no unit that is understood; pass one with --unit heat=UNIT, such as kW, "
        "kWh or EUR/MWh"
    )


def test_a_series_that_was_read_before_gets_its_name_in_an_import(tmp_path):
    series = pickle.loads(pickle.dumps(read_series(meter(tmp_path / "h.csv", USE.cumsum(), unit="kWh"))))
    (question,) = series.questions
    assert type(question) is str and question.endswith("pass --readings cumulative or interval")
    with pytest.raises(InputError, match=r"pass --readings 'old hall'=cumulative or 'old hall'=interval$"):
        import_park({"old hall": series}, tmp_path / "park")


def test_advice_that_is_typed_as_shown_settles_one_series(mecs, tmp_path):
    files = {"electricity": meter(tmp_path / "e.csv", USE), "heat": meter(tmp_path / "h.csv", USE.cumsum(), unit="kWh")}
    with pytest.raises(InputError) as refusal:
        import_park(files, tmp_path / "park", part_year=True)
    advice = shlex.split(re.search(r"pass (\S+ \S+)", str(refusal.value))[1])
    series = [f"--series={name}={file}" for name, file in files.items()]
    read = mecs("import", *series, *advice, "--part-year", "--out", "park", "--json").json["series"]
    assert (read["electricity"]["total_kwh"], read["heat"]["total_kwh"]) == approx((USE.sum(), USE[1:].sum()))


def test_one_of_two_meters_of_a_name_needs_a_name_of_its_own(tmp_path):
    files = [meter(tmp_path / "a.csv", USE), meter(tmp_path / "b.csv", USE.cumsum(), unit="kWh")]
    with pytest.raises(InputError, match=r"(?s)heat \(2\).*--readings heat=cumulative.*a name of its own"):
        import_park({"heat": files}, tmp_path / "park", part_year=True)


def test_an_import_is_not_taken_for_the_export_too(tmp_path):
    grid, array = meter(tmp_path / "grid.csv", USE), meter(tmp_path / "pv.csv", SUN[FORTNIGHT] / 10)
    with pytest.raises(InputError, match="electricity and export are the same readings"):
        import_park({"electricity": grid, "export": grid, "pv": array}, tmp_path / "park", existing_pv="net")


def test_weather_is_not_taken_for_a_demand(tmp_path):
    sun = meter(tmp_path / "sun.csv", SUN[FORTNIGHT], unit="W/m2")
    with pytest.raises(InputError, match=r"heat: .* is irradiance, and no demand"):
        import_park({"electricity": meter(tmp_path / "e.csv", USE), "heat": sun}, tmp_path / "park")


def test_direct_light_alone_is_not_taken_for_the_sun(tmp_path):
    sun = meter(tmp_path / "sun.csv", SUN[FORTNIGHT], unit="W/m2")
    sun.write_text(sun.read_text().replace("value", "direct radiation"))
    with pytest.raises(InputError, match="only the direct light"):
        import_park({"electricity": meter(tmp_path / "e.csv", USE), "sun": sun}, tmp_path / "park")


@pytest.mark.parametrize(("timezone", "warnings"), [(None, 1), ("America/Denver", 0)])
def test_a_tariff_on_meters_in_utc_needs_the_sites_zone(tmp_path, timezone, warnings):
    files = {"electricity": meter(tmp_path / "e.csv", USE, suffix="Z")}
    park = import_park(files, tmp_path / "park", part_year=True, tariff=[0.1, "8-20=0.2"], timezone=timezone)
    assert sum("--timezone" in warning for warning in park.warnings) == warnings


def test_a_british_meter_is_on_local_time(tmp_path):
    british = meter(tmp_path / "e.csv", USE, start="2023-03-20", suffix="+00:00")
    rows = british.read_text().split("\n")
    summer = [f"{later[:16]}+01:00{row[22:]}" for row, later in itertools.pairwise(rows[146:])]
    british.write_text("\n".join(rows[:146] + summer))
    sun = meter(tmp_path / "sun.csv", SUN[FORTNIGHT], start="2023-03-20", unit="W/m2")
    park = import_park(
        {"electricity": british, "sun": sun}, tmp_path / "park", part_year=True, tariff=[0.1, "8-20=0.2"]
    )
    assert park.warnings == ()
