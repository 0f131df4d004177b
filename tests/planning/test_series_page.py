"""An import draws its series, and the design report shows the same pictures."""

import base64
import json

import numpy as np
import pytest

from mecs_env import InputError
from mecs_planning import appraise, import_park
from mecs_planning.importing.pictures import read_pictures
from owners import LOAD, meter

IMAGE = "data:image/svg+xml;base64,PHN2Zy8+"


@pytest.mark.slow
def test_each_series_is_drawn_with_its_marks_on_the_page_and_in_the_report(tmp_path, monkeypatch):
    with_a_gap = np.where(np.arange(72) == 30, np.nan, LOAD[:72])
    series = {"heat <b>": meter(tmp_path / "a.csv", with_a_gap), "electricity": meter(tmp_path / "b.csv", LOAD[:72])}
    with pytest.warns(UserWarning, match="1 short gap"):
        park = import_park(series, tmp_path / "park", part_year=True, days=1)
    page = (tmp_path / "park/series.html").read_text(encoding="utf-8")
    assert "1 short gap" in page and "<b>" not in page
    pictures = read_pictures(tmp_path / "park")
    assert list(pictures) == list(series) and all(image in page for image in pictures.values())
    drawings = [base64.b64decode(image.partition(",")[2]).decode() for image in pictures.values()]
    assert ["filled (1)" in drawing for drawing in drawings] == [True, False]

    monkeypatch.setattr("mecs_planning.appraisal.report.ask_what_if", lambda *_: None)
    appraisal = appraise(park.path, {})
    (tmp_path / "park/series.html").unlink()
    appraisal.write_report(tmp_path / "design.html")
    report = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert all(image in report for image in pictures.values()) and "<b>" not in report

    # Earlier releases wrote only the page.
    (tmp_path / "park/series-pictures.json").unlink()
    (tmp_path / "park/series.html").write_text(page, encoding="utf-8")
    appraisal.write_report(tmp_path / "legacy.html")
    assert (tmp_path / "legacy.html").read_text(encoding="utf-8") == report


def test_only_embedded_pictures_are_taken_from_the_page_of_an_earlier_release(tmp_path):
    assert read_pictures(tmp_path) == {}
    others = '<img src="photo.png" alt="a"><img src="data:text/html;base64,AA" alt="b"><img alt="c"><p>cut o'
    (tmp_path / "series.html").write_text(f'<IMG ALT="heat" SRC="{IMAGE}">{others}', encoding="utf-16")
    assert read_pictures(tmp_path) == {"heat": IMAGE}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"format": 1, "pictures": {"heat": "photo.png"}}, "'heat' is not an embedded SVG"),
        ({"format": 1, "pictures": {"heat": "data:text/html;base64,AA"}}, "'heat' is not an embedded SVG"),
        ({"format": 1, "pictures": {"heat": IMAGE + '" onload="'}}, "'heat' is not an embedded SVG"),
        ({"format": 1, "pictures": {"heat": None}}, r"pictures\.heat"),
        ({"format": 1}, "pictures: this key is required"),
        ({"format": 2, "pictures": {"heat": IMAGE}}, "this release reads format 1"),
        ([IMAGE], "not written by mecs-gym"),
    ],
)
def test_stored_pictures_are_validated(tmp_path, content, message):
    (tmp_path / "series-pictures.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        read_pictures(tmp_path)


def test_stored_pictures_have_a_size_limit(tmp_path):
    with (tmp_path / "series-pictures.json").open("wb") as file:
        file.truncate(51_000_000)
    with pytest.raises(InputError, match="past the limit of 50 MB"):
        read_pictures(tmp_path)


def test_stored_pictures_are_not_replaced_unasked(tmp_path):
    (tmp_path / "series-pictures.json").write_text("mine")
    with pytest.raises(InputError, match=r"series-pictures\.json exists"):
        import_park({"electricity": meter(tmp_path / "a.csv", LOAD[:72])}, tmp_path, part_year=True)
    assert (tmp_path / "series-pictures.json").read_text() == "mine"
