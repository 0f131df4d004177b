"""The invented files in meter-faults, each with one kind of fault, and more files of the same kinds."""

import json
import re
from pathlib import Path

import pytest
from pytest import approx

from mecs_planning.meters import ReadOptions, read_series

FOLDER = Path(__file__).parent / "meter-faults"


@pytest.mark.parametrize("answer", json.loads((FOLDER / "answers.json").read_text()), ids=lambda each: each["file"])
def test_a_faulty_file_is_read_right_without_a_question(answer):
    options = {flag[2:]: value for flag, value in zip(answer["args"][::2], answer["args"][1::2], strict=True)}
    series = read_series(FOLDER / answer["file"], ReadOptions(**options))
    assert not series.findings.questions
    assert bool(series.findings.warnings) == answer["warns"]
    assert re.search(answer.get("cause", ""), " ".join(series.findings.warnings), re.IGNORECASE)
    if answer["total_kwh"] is not None:
        assert series.values.sum() * series.step / 60 == approx(answer["total_kwh"], rel=answer.get("within", 1e-5))
    if "peak_hour" in answer:
        assert (series.start + series.step * series.values.argmax()) // 60 % 24 == answer["peak_hour"]
