"""Synthetic meter files of an owner's site, for the tests of imports and appraisals."""

import numpy as np
import pytest

HOURS = np.arange(8760)
FORTNIGHT = slice(14 * 24)  # with --part-year, this is enough where the seasons do not matter
LOAD = (
    100
    + 40 * np.sin(HOURS * 2 * np.pi / 24)
    + 30 * np.cos(HOURS * 2 * np.pi / 8760)
    + np.random.default_rng(0).uniform(0, 20, 8760)
)
SUN = (800 * np.sin((HOURS % 24 - 6) * np.pi / 12).clip(min=0)).round()  # W/m2


def meter(path, values=LOAD, start="2023-01-01", minutes=60, suffix="", unit="kW"):
    stamps = np.datetime64(start, "m") + minutes * np.arange(len(values))
    rows = (f"{stamp}{suffix},{value}" for stamp, value in zip(stamps.astype(str), values.tolist(), strict=True))
    path.write_text("\n".join([f"time,value [{unit}]", *rows]), encoding="utf-8")
    return path


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing the series is most of a small import's time. test_series_page.py draws them."""
    monkeypatch.setattr("mecs_planning.importing.park.draw_pictures", lambda _: {})


def annual(case, column):
    return case.annual_hours() @ case.series(column)
