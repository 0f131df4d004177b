import re
from pathlib import Path

import pytest

from mecs_env import load_case
from mecs_env.envs import observation
from update_tables import PAGES, updated

ROOT = Path(__file__).parents[1]
every_page = pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)


@every_page
def test_tables_of_keys_follow_the_schemas(page):
    text = page.read_text(encoding="utf-8")
    assert updated(text) == text, "run: python docs/update_tables.py"


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_every_observed_feature_is_listed():
    text = (ROOT / "docs/environments.md").read_text(encoding="utf-8")
    for block in ("PARK", "CARRIER", "OUTCOME", "TYPE"):
        assert ", ".join(getattr(observation, f"{block}_FEATURES")) in text


def test_the_example_case_loads(tmp_path):
    text = (ROOT / "docs/case-format.md").read_text(encoding="utf-8")
    (tmp_path / "case.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    (tmp_path / "days.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    assert load_case(tmp_path).steps == 4
