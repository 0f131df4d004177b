"""The docs agree with the code, and build. tests/test_examples.py runs their examples."""

import importlib
import re
from importlib.metadata import version
from pathlib import Path

import pytest

from mecs_env import load_case
from mecs_env.features import DESCRIPTION, OUTCOME, STAGE, observation_v0
from update_tables import PAGES, updated

ROOT = Path(__file__).parents[1]
every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *PAGES], ids=lambda page: page.name
)


@every_page
def test_tables_of_keys_follow_the_schemas(page):
    text = page.read_text(encoding="utf-8")
    assert updated(text) == text, "run: python docs/update_tables.py"


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_readme_lists_every_page(page):
    _, table_of_pages = (ROOT / "README.md").read_text(encoding="utf-8").split("\n## Docs\n")
    assert f"](docs/{page.name})" in table_of_pages


def test_every_observed_feature_is_listed():
    text = (ROOT / "docs/environments.md").read_text(encoding="utf-8")
    for block in ("PARK", "CARRIER", "OUTCOME", "TYPE"):
        assert ", ".join(getattr(observation_v0, f"{block}_FEATURES")) in text
    first_cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/features.md").read_text(encoding="utf-8"), re.MULTILINE)
    in_order = [name for tables in zip(DESCRIPTION, OUTCOME, strict=True) for table in tables for name in table.names]
    assert re.findall(r"`(\w+)`", " ".join(first_cells)) == in_order
    cells = re.findall(
        r"^\| (?:park |carriers |types )?\| (`.*?) \|",
        (ROOT / "docs/expansion.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    assert re.findall(r"`(\w+)`", " ".join(cells)) == [name for table in STAGE for name in table.names]


@every_page
def test_links_to_headings_and_to_the_glossary_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", line).strip().lower() for line in re.findall(r"^#+ (.*)", text, re.MULTILINE)
        ]
        assert anchor in [*(each.replace(" ", "-") for each in headings), *re.findall(r'<a id="(.*?)">', text)], target


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link_and_can_be_searched(tmp_path):
    from mkdocs.commands.build import build
    from mkdocs.config import load_config

    build(load_config(str(ROOT / "mkdocs.yml"), strict=True, site_dir=str(tmp_path)))  # any warning raises
    indexed = (tmp_path / "search" / "search_index.json").read_text(encoding="utf-8")
    for package in ("mecs_env", "mecs_solvers", "mecs_agents", "mecs_planning", "mecs_experiments"):
        assert all(f"{package}.{name}" in indexed for name in importlib.import_module(package).__all__)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {version('mecs-gym')}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_example_case_loads(tmp_path):
    text = (ROOT / "docs/case-format.md").read_text(encoding="utf-8")
    (tmp_path / "case.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    (tmp_path / "days.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    assert load_case(tmp_path).steps == 4
