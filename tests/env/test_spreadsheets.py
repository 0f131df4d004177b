import datetime as dt
import re

import pytest

from mecs_env import InputError, load_case
from parks import random_park, write_case

DAYS = [dt.date(2023, 1, 2), dt.date(2023, 2, 1)]
CASE = random_park(5).replace({"days": {str(DAYS[0]): 3, str(DAYS[1]): 4}})
WIDE = str.maketrans("0123456789.-", "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E, 0xFF0D])))


def dated(form):
    return lambda text: re.sub(r"(?m)^2023-\d\d-\d\d", lambda day: form(dt.date.fromisoformat(day[0])), text)


def below_header(row):
    return lambda text: text.replace("\n", f"\n{row}\n", 1)


def sums(label):
    def add(text):
        columns = zip(*(row.split(",")[1:] for row in text.split()[1:]), strict=True)
        return text + ",".join([label, *(f"{sum(map(float, each)):.3f}" for each in columns)])

    return add


EDITS = {
    "German dates": dated("{:%d.%m.%Y}".format),
    "American dates": dated(lambda day: f"{day.month}/{day.day}/{day:%y}"),
    "named months": dated("{:%d-%b-%y}".format),
    "long dates": dated('"{:%A, %B %d, %Y}"'.format),
    "hours as times": lambda text: re.sub(
        r"(?m)^([\d-]+),([\d.]+)", lambda row: f"{row[1]},{dt.time(int(float(row[2]))):%I:%M:%S %p}", text
    ),
    "dates with a time": dated("{:%Y/%m/%d} 0:00".format),
    "serial numbers": dated(lambda day: str((day - dt.date(1899, 12, 30)).days)),
    "units": below_header(",h,kW,[kW],W/m2,EUR/kWh,EUR/kWh"),
    "a total": lambda text: text + "Total,,1,2,3,4,5",
    "a sum in any language": sums("Yhteensä"),
    "a sum with no label": sums(""),
    "words for a name": lambda text: text.replace("power_kw", "Power Kw").replace("heat_kw", "Heat (kW)"),
    "full-width digits": lambda text: text.translate(WIDE),
}


@pytest.fixture
def edited(tmp_path):
    def load(edit):
        file = write_case(CASE, tmp_path).with_name("profiles.csv")
        file.write_text(edit(file.read_text(encoding="utf-8")), encoding="utf-8")
        return load_case(tmp_path)

    return load


@pytest.mark.parametrize("name", EDITS)
def test_profiles_survive_a_spreadsheet(edited, name):
    assert edited(EDITS[name]).profiles == CASE.profiles


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (below_header(",h,MW,kW,,,"), "demand is in 'MW'"),
        (below_header(",h,kW,MMBtu/h,,,"), "demand is in 'MMBtu/h'"),
        (below_header(",h,kW,kW,kW/m2,,"), "resource is in 'kW/m2'"),
        (below_header(",h,kW,kW,,p/kWh,"), "price is in 'p/kWh'"),
        (dated("{:%d.%m.2024}".format), "is not in .days."),
        (lambda text: text + "extra,0,1,2,3,4,5", "day 'extra' is not in"),
    ],
)
def test_what_would_change_the_numbers_is_refused(edited, edit, message):
    with pytest.raises(InputError, match=message):
        edited(edit)
