"""Invented files that vary the faults of idle totals, summer stamps, spelled units, sensors and packed files."""

import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import pytest
from pytest import approx

from mecs_env import InputError, load_case
from mecs_planning import import_park
from meter_files import LOAD, clear_sky, read_file, stamps, table
from owners import no_pictures  # noqa: F401

YEAR = np.arange(8760)
AIR_C = (10 - 11 * np.cos(YEAR * 2 * np.pi / 8760) - 4 * np.cos(YEAR * np.pi / 12) + np.sin(1.7 * YEAR)).round(1)


def said(series):
    return " ".join(series.findings.questions + series.findings.warnings)


def plain(header, values, **clock):
    return table(f"time;{header}", "{};{}".format, values, **clock)


@pytest.mark.parametrize(("first", "rises"), [(73_150, [58]), (73_150, [58, 20]), (0, [5, 7, 1]), (12, [30] * 7)])
def test_a_total_that_rarely_moves_is_asked_about(read, first, rises):
    used = np.zeros(len(LOAD))
    used[40 * np.arange(1, len(rises) + 1)] = rises
    series = read(plain("kWh", first + used.cumsum()))
    assert series.values.sum() == approx(sum(rises)) and "running total" in said(series)


@pytest.mark.parametrize(("header", "levels"), [("kWh", [40, 60]), ("kWh", [40, 60, 50, 70]), ("kW", [1, 2, 3, 4])])
def test_a_load_that_keeps_its_level_for_days_is_no_total(read, header, levels):
    assert not said(read(plain(header, np.repeat(levels, 72))))


@pytest.mark.parametrize(
    ("header", "row", "offset"),
    [
        ("time,kWh", "{:%F %H:%M} PDT,{}", -480),
        ("time,kWh", "{:%F %H:%M} CEST,{}", 60),
        ("time,kWh", "{:%F %H:%M} BST,{}", 0),
        ("time,kWh", "{:%F %H:%M} AEDT,{}", 600),
        ("time,kWh", "{:%m/%d/%Y %I:%M %p} CDT,{}", None),
        ("time,kWh", "{:%F %H:%M} (CEST),{}", None),
        ("time (EDT),kWh", "{:%F %H:%M},{}", None),
        ("time,kWh,time zone", "{:%F %H:%M},{},MDT", None),
    ],
)
def test_stamps_that_are_all_in_summer_time_move_back_an_hour(read, header, row, offset):
    series = read(table(header, row.format, start="2022-06-13"))
    standard = read(table("time,kWh", "{},{}".format, start="2022-06-13"))
    assert (series.start, series.utc_offset, said(series)) == (standard.start - 60, offset, "")


@pytest.mark.parametrize("header", ["time (MST)", "Time (CET/CEST)", "time, west wing"])
def test_winter_stamps_stay(read, header):
    assert read(table(f"{header};kWh", "{};{}".format)).start == read(plain("kWh", LOAD)).start


@pytest.mark.parametrize(
    "header",
    [
        *("ssrd (W m**-2)", "G [W/(m**2)]", "GHI W·m⁻²", "sun (W.m-2)", "Watts per square meter", "watts_per_sq_m"),
        *("WattsPerSquareMetre", "watts per metre squared", "Watt pro Quadratmeter", "W/qm", "watts par mètre carré"),
        *("vatios por metro cuadrado", "watt-hours-per-square-metre"),
    ],
)
def test_an_irradiance_is_known_however_its_unit_is_spelled(read, header):
    sun = clear_sky(stamps(len(LOAD)))
    series = read(plain(header, sun))
    assert (series.unit.quantity, series.values, said(series)) == ("irradiance", approx(sun / 1000), "")


@pytest.mark.parametrize("header", ["watts-per-square-foot", "W per panel", "Building (F)", "Phase (C)"])
def test_an_unknown_divisor_or_a_stray_letter_is_no_unit(read, header):
    with pytest.raises(InputError, match="states no unit"):
        read(plain(header, LOAD))


@pytest.mark.parametrize("header", ["OAT (F)", "AHU1_OAT_F", "OA-T [F]", "Outside Air F", "T_out (F)", "Tamb [ F ]"])
def test_outdoor_air_is_known_by_its_abbreviations(read, header):
    assert read(plain(header, 32 + 1.8 * AIR_C[:300])).values == approx(AIR_C[:300])


def test_wind_in_words_or_with_an_exponent(read):
    for header in ("wind (m s**-1)", "wind, metres per second"):
        assert read(plain(header, LOAD / 10)).unit.quantity == "wind"


@pytest.mark.parametrize("failed", [np.full(3000, 85.0), 60 + np.sin(np.arange(3000)), np.full(3000, -70.0)])
def test_a_failed_thermometer_is_not_taken_for_another_scale(read, failed):
    text = plain("°C", np.concatenate([AIR_C[:4000], failed.round(1), AIR_C[7000:]]), start="2022-01-01")
    assert "sensor seems to have failed" in said(read(text)) and "--unit" not in said(read(text))
    filled = read(text, spikes="fill")
    assert filled.values[:4000] == approx(AIR_C[:4000]) and np.abs(filled.values).max() < 30


def test_a_stuck_thermometer_a_failed_pyranometer_and_true_fahrenheit_are_told_apart(read):
    stuck = np.where((YEAR > 4000) & (YEAR < 6000), 21.5, AIR_C)
    assert "may be stuck" in said(read(plain("°C", stuck, start="2022-01-01")))
    sun = np.where(YEAR < 6000, clear_sky(stamps(8760)), 1990 + YEAR % 9)
    assert "sensor seems to have failed" in said(read(plain("W/m2", sun, start="2022-01-01")))
    assert "--unit F" in said(read(plain("°C", (32 + 1.8 * AIR_C).round(1), start="2022-01-01")))


@pytest.mark.parametrize("label", ["M{:03d}".format, str], ids=["named", "numbered"])
@pytest.mark.parametrize("is_stacked", [True, False])
def test_one_of_many_meters_is_chosen_by_its_label(read, label, is_stacked):
    rows = [(at, number) for number in range(1, 61) for at in range(48)]
    times = stamps(48)
    lines = [
        f"{label(number)},{times[at]},{LOAD[at] + number}" for at, number in (rows if is_stacked else sorted(rows))
    ]
    text = "\n".join(["meter,time,kWh", *lines])
    assert read(text, rows=label(7)).values == approx(LOAD[:48] + 7)
    assert "and 36 more; pass --rows" in said(read(text, column="kWh"))


def green_button(uom, blocks, length="<intervalLength>3600</intervalLength>"):
    def block(start, values):
        readings = "".join(f"<IntervalReading><value>{value}</value></IntervalReading>" for value in values)
        return f"<IntervalBlock><interval><start>{start}</start></interval>{readings}</IntervalBlock>"

    kind = f"<entry><ReadingType>{length}<uom>{uom}</uom></ReadingType></entry>"
    return f"<feed>{kind}<entry>{''.join(block(*each) for each in blocks)}</entry></feed>"


def test_green_button_readings_without_times_follow_their_block(read):
    blocks = [(1640995200 + 86400 * day, LOAD[24 * day : 24 * day + 24]) for day in (1, 0, 2)]
    assert read(green_button(72, blocks)).values == approx(LOAD[:72] / 1000)
    for uom, m3 in ((123, 0.3048**3), (124, 0.3048**3), (126, 1), (127, 1)):
        assert read(green_button(uom, blocks), gas_kwh_per_m3=10).values == approx(10 * m3 * LOAD[:72])
    with pytest.raises(InputError, match="intervalLength"):
        read(green_button(72, blocks, length=""))


@pytest.mark.parametrize(
    ("header", "around", "is_skipped"),
    [
        ("°C", [0.4, 0, -0.2], False),
        ("°C", [0.4, 0, 0.3], False),
        ("m/s", [0.3, 0, 0.5], False),
        ("°C", [9, 0, 9], True),
    ],
)
def test_a_zero_in_the_night_of_a_switch_is_a_trace_only_if_it_is_a_jump(read, header, around, is_skipped):
    values = np.abs(AIR_C[1800:2300]) + 3.05
    values[242 - 1 : 242 + 2] = around
    series = read(plain(header, values.round(2), start="2022-03-17"))
    assert len(series.values) == len(values) - is_skipped


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("use", "{} kWh".format),
        ("use", "{}kWh".format),
        ("use (kWh)", "{} kWh".format),
        ("use", lambda kwh: f"{kwh} kWh".replace(".", ",")),
        ("use", lambda kwh: f"{kwh} kWh" if kwh > 50 else f"{1000 * kwh:.0f} Wh"),
        ("use", lambda kwh: f"{1000 * kwh:,.1f}\u00a0Wh"),
    ],
)
def test_cells_may_carry_their_unit(read, header, cell):
    series = read(plain(header, list(map(cell, LOAD.tolist()))))
    assert (series.values, said(series)) == (approx(LOAD), "")


def test_units_in_cells_beside_other_columns(read):
    text = table("time;use;air;contract", "{0};{1} kWh;{1} °F;30 kW".format)
    assert read(text, column="air").values == approx((LOAD - 32) / 1.8)
    assert read(table("time;kWh;peak", "{0};{1};{1} kW".format)).values == approx(LOAD)
    with pytest.raises(InputError, match="says mwh, but its cells say kWh"):
        read(table("time;use (MWh)", "{};{} kWh".format))
    with pytest.raises(InputError, match="convert them to one unit"):
        read(plain("use", [f"{kw} {'kWh' if kw > 50 else 'kW'}" for kw in LOAD]))


def nem12(*channels):
    """Each channel is its minutes a step and its days of the month. Every day draws 24 kWh and a little more."""
    lines = ["100,NEM12,202305210600,A,B"]
    for minutes, days in channels:
        lines.append(f"200,XXXX000042,E1,E1,E1,N1,M1,KWH,{minutes},")
        hourly = np.repeat(LOAD[:24] / LOAD[:24].mean(), 60 // minutes) * minutes / 60
        lines += [f"300,202305{day:02d},{','.join(f'{kwh:.6f}' for kwh in hourly)},A,,,," for day in days]
    return "\n".join([*lines, "900"])


@pytest.mark.parametrize(
    "channels", [[(30, range(1, 9)), (15, [9])], [(15, [1, 2]), (30, [3]), (5, [4])], [(5, [1]), (30, range(2, 6))]]
)
def test_nem12_keeps_each_days_own_step(read, channels):
    series, days = read(nem12(*channels)), sum(len(days) for _, days in channels)
    assert series.values.reshape(days, 24, -1).mean(axis=2) == approx(
        np.tile(LOAD[:24] / LOAD[:24].mean(), (days, 1)), rel=1e-4
    )
    assert not said(series)


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return packed.getvalue()


def test_a_packed_file_is_read_as_its_content(tmp_path):
    def read(raw, **options):
        (tmp_path / "meter.zip").write_bytes(raw)
        return read_file(tmp_path / "meter.zip", **options)

    text = nem12((30, [1, 2]))
    for raw in (zipped(a=text, **{"__MACOSX/._a": "x"}), gzip.compress(text.encode())):
        assert read(raw).values.sum() / 2 == approx(48, rel=1e-5)
    assert read(zipped(a=text, b=plain("kW", LOAD)), sheet="b").values == approx(LOAD)
    for raw, message in (
        (zipped(a=text, b=text), "holds 2 files, such as a, b; choose one with --sheet"),
        (gzip.compress(text.encode())[:-20], "cannot be unpacked"),
        (gzip.compress(bytes(100_000_001), 1), "past the limit"),
    ):
        with pytest.raises(InputError, match=message):
            read(raw)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("title", "minute"), [("Irradiance Time Offset (h): 0.1667", 0), ("Radiation database:\tPVGIS-SARAH3", 10)]
)
def test_pvgis_irradiance_is_an_instant_so_east_and_west_yield_alike(tmp_path, title, minute):
    from pvlib.location import Location

    pd = pytest.importorskip("pandas")
    times = pd.date_range("2019-01-01 00:10", periods=8760, freq="h", tz="UTC")
    sky = Location(45, 8).get_clearsky(times, "simplified_solis")
    rows = [
        f"{at:%Y%m%d:%H}{minute:02d},{ghi:.1f},{dni:.1f},{dhi:.1f}"
        for at, (ghi, dni, dhi) in zip(times, sky[["ghi", "dni", "dhi"]].to_numpy(), strict=True)
    ]
    heading = ["Latitude (decimal degrees): 45.0", "Longitude (decimal degrees): 8.0", title, "time,G(h),Gb(n),Gd(h)"]
    (tmp_path / "sun.csv").write_text("\n".join(heading + rows))
    (tmp_path / "load.csv").write_text(plain("kW", np.resize(LOAD, 8760), start="2019-01-01"))
    series = {"electricity": tmp_path / "load.csv", "sun": tmp_path / "sun.csv"}
    east, west = (
        load_case(import_park(series, tmp_path / str(azimuth), days=1, pv_tilt=40, pv_azimuth=azimuth).path).mean(
            "pv_share"
        )
        for azimuth in (90, 270)
    )
    assert east == approx(west, rel=0.005)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_an_import_warns_of_summer_time_in_pv_and_of_steam_whatever_the_columns_are_called(tmp_path):
    times = stamps(8760, start="2023-01-01")
    pv = np.where(
        [dt.date(2023, 3, 12) <= at.date() < dt.date(2023, 11, 5) for at in times],
        clear_sky(times, noon=13),
        clear_sky(times),
    )
    for name, values in {"power": np.resize(LOAD, 8760), "array": pv, "steam": np.resize(LOAD, 8760)}.items():
        (tmp_path / f"{name}.csv").write_text(plain("kW", values, times=times))
    series = {"electricity": tmp_path / "power.csv", "pv": tmp_path / "array.csv", "heat": tmp_path / "steam.csv"}
    with pytest.warns(UserWarning):
        warnings = import_park(series, tmp_path / "park", days=1).warnings
    assert [text.partition(":")[0] for text in warnings] == ["heat", "pv"]
    assert "seems to be steam" in warnings[0] and "may keep summer time; pass --clock pv=" in warnings[1]
