"""The docs agree with the code, and build. tests/test_examples.py runs their examples."""

import importlib
import re
from importlib.metadata import version
from pathlib import Path

import pytest

from mecs_env import load_case
from mecs_env.features import DESCRIPTION, OUTCOME, STAGE, observation_v0
from mecs_solvers.catalogue import ALIASES
from update_tables import MANUAL, PAGES, REFERENCE, updated

ROOT = Path(__file__).parents[1]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_generated_tables_follow_the_schemas_and_the_published_runs(page):
    text = page.read_text(encoding="utf-8")
    assert updated(text) == text, "run: python docs/update_tables.py"


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(("contents", "pages"), [("getting-started.md", MANUAL), ("reference/index.md", REFERENCE)])
def test_every_page_is_in_its_table_of_contents(contents, pages):
    contents = ROOT / "docs" / contents
    text = contents.read_text(encoding="utf-8")
    assert [page.name for page in pages if page != contents and f"]({page.name})" not in text] == []


def test_the_readme_and_the_manual_stay_short():
    def words(page):
        return len(page.read_text(encoding="utf-8").split())

    assert words(ROOT / "README.md") <= 900
    assert len(MANUAL) <= 10 and sum(map(words, MANUAL)) <= 12_000


def test_earlier_names_stand_on_their_own_page_alone():
    names = [*ALIASES, "ppo-v1", "a2c-v1", "`oneshot`", "`refine`", "`nearest`", "`relaxed`", "`local`", "`marginal`"]
    for name in names:
        assert [page.name for page in PAGES if name in page.read_text(encoding="utf-8")] == ["earlier-names.md"], name


def test_every_observed_feature_is_listed():
    text = (ROOT / "docs/reference/environments.md").read_text(encoding="utf-8")
    for block in ("PARK", "CARRIER", "OUTCOME", "TYPE"):
        assert ", ".join(getattr(observation_v0, f"{block}_FEATURES")) in text
    first_cells = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs/reference/features.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    in_order = [name for tables in zip(DESCRIPTION, OUTCOME, strict=True) for table in tables for name in table.names]
    assert re.findall(r"`(\w+)`", " ".join(first_cells)) == in_order
    cells = re.findall(
        r"^\| (?:park |carriers |types )?\| (`.*?) \|",
        (ROOT / "docs/reference/expansion.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    assert re.findall(r"`(\w+)`", " ".join(cells)) == [name for table in STAGE for name in table.names]


@every_page
def test_links_to_headings_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", line).strip().lower() for line in re.findall(r"^#+ (.*)", text, re.MULTILINE)
        ]
        assert anchor in [each.replace(" ", "-") for each in headings], target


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
    text = (ROOT / "docs/reference/case-format.md").read_text(encoding="utf-8")
    (tmp_path / "case.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    (tmp_path / "days.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    assert load_case(tmp_path).steps == 4
