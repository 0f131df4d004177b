from collections import defaultdict

import pytest

from mecs_experiments.reports import study_report

WRITE_FIGURES = study_report._write_figures


@pytest.fixture(autouse=True, scope="module")
def _quick_reports():
    """Figures take most of a small study's time. A test that is about them asks for `full_report`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study_report, "_write_figures", lambda *_: defaultdict(str))
        yield


@pytest.fixture
def full_report(monkeypatch):
    """Reports have their figures."""
    monkeypatch.setattr(study_report, "_write_figures", WRITE_FIGURES)
