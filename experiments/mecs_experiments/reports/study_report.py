"""Everything that a study publishes, made from its run folder alone.

results.csv             a row for each run
summary.json            the rankings, for programs
table.md, table.tex     the rankings, to paste
figures/                each figure as a PDF
report.html             the page, with its figures inside it
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import pandas as pd

from mecs_env import Evaluation, Evaluator
from mecs_env.envs.rendering import dispatch_figure
from mecs_env.support import Table, amount, csv_text, finite, percent, write_atomic, write_json
from mecs_env.support.pages import embedded, render
from mecs_env.support.plots import figure_bytes
from mecs_experiments.reports.curves import MAX_CURVES, MAX_FRONTS, ecdf_figure, fronts_figure, regret_figure
from mecs_experiments.reports.standings import RankingTables, markdown, ranked_table, tables_of
from mecs_experiments.study import operated, plants
from mecs_experiments.study.folder import Entry, RunFolder
from mecs_experiments.study.fronts import is_of_fronts
from mecs_experiments.study.plants import Subject, content_of
from mecs_experiments.study.published import as_reported
from mecs_experiments.study.ranking import Ranking, rank
from mecs_experiments.study.summary import Summary, summarise
from mecs_experiments.study.tasks import FORMAT
from mecs_solvers.exact import OPTIMAL_WITHIN, gap_to
from mecs_solvers.operating import ONE_YEAR_ONLY

_MAX_DAYS_SHOWN = 8  # of the best design's dispatch
_MAX_FAILURES_LISTED = 30
_MAX_GROUP_NAME_LENGTH = 40  # within a figure's file name


class Results(NamedTuple):
    """The rows of results.csv, and a ranking for each group of parks."""

    table: pd.DataFrame
    rankings: list[Ranking]


class _BestDesign(NamedTuple):
    park: Subject
    solver: str
    result: Evaluation


@dataclass(frozen=True)
class _Section:
    """The page's part on one group of parks. `figures` has each figure as the source of an image, by its name.

    `has_one_year` is whether any of the parks is operated on a single year of data.
    """

    ranking: Ranking
    tables: RankingTables
    best: _BestDesign | None
    figures: dict[str, str]
    has_one_year: bool


def write_report(folder: RunFolder) -> Results:
    """Write all of a folder's reports into it, and return what they were made from."""
    folder = as_reported(folder)
    manifest = folder.manifest
    summary = summarise(folder)
    write_atomic(folder.path / "results.csv", _csv(summary.table))

    groups = dict.fromkeys(park["group"] for park in manifest["parks"])
    rankings = [rank(summary, manifest, group) for group in groups]
    write_atomic(folder.path / "table.md", "\n".join(markdown(ranking) for ranking in rankings))
    write_atomic(folder.path / "table.tex", "\n".join(ranked_table(ranking).latex() for ranking in rankings))
    facts = {key: manifest[key] for key in ("name", "budget", "solvers", "versions")}
    content = {"format": FORMAT, **facts, "groups": [asdict(ranking) for ranking in rankings]}
    write_json(folder.path / "summary.json", finite(content), indent=1)
    write_atomic(folder.path / "report.html", _page(folder, summary, rankings))
    return Results(summary.table, rankings)


def _csv(table: pd.DataFrame) -> str:
    rows = ([None if pd.isna(cell) else cell for cell in row] for row in table.itertuples(index=False))
    return csv_text(list(table.columns), rows)


def _page(folder: RunFolder, summary: Summary, rankings: Sequence[Ranking]) -> str:
    manifest = folder.manifest
    sections = []
    for number, ranking in enumerate(rankings, 1):
        safe_name = re.sub(r"[^a-z0-9]+", "-", ranking.group.lower())[:_MAX_GROUP_NAME_LENGTH]
        file_prefix = f"{number}-{safe_name}-" if len(rankings) > 1 else ""
        sections.append(_section(folder, summary, ranking, file_prefix))
    best_known = _scored_by_best_known(folder, summary)
    unproven = [park for park in summary.unproven if park not in best_known and not folder.is_operated(park)]
    made_with = manifest.get("made_with", {})
    return render(
        "mecs_experiments.reports",
        "study.html",
        title=manifest["name"],
        sections=sections,
        failures=_failure_table(summary.table),
        warnings=_warning_table(summary.table),
        settings=_settings_table(manifest),
        unproven=[manifest["parks"][park]["case"] for park in unproven],
        operated_group=operated.GROUP,
        one_year_only=ONE_YEAR_ONLY,
        fresh_draws=operated.FRESH_DRAWS,
        best_known=list(best_known.values()),
        above_milp=_above_milp(folder),
        versions=_versions(manifest),
        kept={label: entry["kept"] for label, entry in made_with.items() if entry.get("kept")},
        without_front=[park["no_front"] for park in manifest["parks"] if "no_front" in park],
        is_of_fronts=is_of_fronts(manifest),
        max_curves=MAX_CURVES,
        max_fronts=MAX_FRONTS,
        amount=amount,
    )


def _section(folder: RunFolder, summary: Summary, ranking: Ranking, file_prefix: str) -> _Section:
    """Return a group's part of the page, and write its figures into the folder."""
    best = _best_design(folder, summary, ranking.group)
    figures = _write_figures(folder, summary, ranking, best, file_prefix) if ranking.standings else {}
    has_one_year = ranking.group in (plants.GROUP, operated.GROUP) and any(
        getattr(content_of(folder.park(park)), "year", None)
        for park in summary.finished_runs(ranking.group)["park"].unique()
    )
    return _Section(ranking, tables_of(ranking), best, figures, has_one_year)


def _write_figures(
    folder: RunFolder, summary: Summary, ranking: Ranking, best: _BestDesign | None, file_prefix: str
) -> dict[str, str]:
    """Write each figure as a PDF, and return it as the source of an image, by its name."""
    figures = {
        "regret-evaluations": regret_figure(summary, ranking, by_time=False),
        "regret-time": regret_figure(summary, ranking, by_time=True),
        "ecdf": ecdf_figure(summary, ranking),
    }
    if is_of_fronts(folder.manifest):
        figures["fronts"] = fronts_figure(summary, ranking, folder)
    if best:
        days = range(min(len(best.park.case.days), _MAX_DAYS_SHOWN))
        figures["dispatch"] = dispatch_figure(best.result.schedule, days)
    for name, figure in figures.items():
        write_atomic(folder.path / "figures" / f"{file_prefix}{name}.pdf", figure_bytes(figure, "pdf"))
    return {name: embedded(figure) for name, figure in figures.items()}


def _best_design(folder: RunFolder, summary: Summary, group: str) -> _BestDesign | None:
    """Return the best design that any run found for the group's last park, or None if no run dispatched one."""
    runs = summary.finished_runs(group).dropna(subset="design")
    if runs.empty or group in (plants.GROUP, operated.GROUP) or is_of_fronts(folder.manifest):
        return None
    last_park = int(runs["park"].iloc[-1])
    best_run = runs[runs["park"] == last_park].sort_values("objective", kind="stable").iloc[0]
    park = folder.park(last_park)
    counts = [int(count) for count in best_run["design"].split()]
    result = Evaluator(park.case, park.scenario).evaluate(park.case.design(counts))
    return _BestDesign(park, best_run["solver"], result)


def _failure_table(table: pd.DataFrame) -> Table:
    counted = table[table["status"] != "ok"].groupby(["solver", "error"], sort=False).size().reset_index()
    rows = counted.head(_MAX_FAILURES_LISTED).astype(str).to_numpy().tolist()
    return Table(["solver", "error", "runs"], rows, labels=2)


def _warning_table(table: pd.DataFrame) -> Table:
    warned = table[table["warning"].fillna("") != ""]
    rows = [
        [str(solver), runs["warning"].iloc[0], str(len(runs))] for solver, runs in warned.groupby("solver", sort=False)
    ]
    return Table(["solver", "first warning", "runs"], rows, labels=2)


def _settings_table(manifest: Entry) -> Table:
    rows = []
    for solver in manifest["solvers"]:
        settings = json.dumps(solver["settings"], ensure_ascii=False)
        rows.append([solver["label"], settings, f"{solver['budget']:,}", str(len(solver["seeds"]))])
    return Table(["solver", "settings", "budget", "seeds"], rows, labels=2)


def _scored_by_best_known(folder: RunFolder, summary: Summary) -> dict[int, str]:
    """Return the name and the gap of each park whose regret is from a design that is not proven, by its number."""
    found = {}
    for park in summary.unproven:
        entry = folder.manifest["parks"][park]
        best_known = folder.optimum(park)
        if best_known and entry.get("by_best_known"):
            found[park] = f"{entry['case']} ({percent(best_known.gap)})"
    return found


def _above_milp(folder: RunFolder) -> list[str]:
    """Return the name and the gap of each park on which the zero of regret is not shown to be the MILP's optimum."""
    found = []
    for park, entry in enumerate(folder.manifest["parks"]):
        optimum = folder.optimum(park)
        if optimum and optimum.proven and optimum.milp_bound is not None:
            gap = gap_to(optimum.objective, optimum.milp_bound)
            if gap > OPTIMAL_WITHIN:
                found.append(f"{entry['case']} ({percent(gap)})")
    return found


def _versions(manifest: Entry) -> list[tuple[list[str], dict[str, str]]]:
    """Return each set of package versions, after the labels of the solvers whose runs began under it."""
    labels_by_versions = defaultdict(list)
    for solver in manifest["solvers"]:
        # A folder of version 0.1 has one set of versions for all its solvers.
        versions = manifest.get("made_with", {}).get(solver["label"], manifest)["versions"]
        labels_by_versions[tuple(versions.items())].append(solver["label"])
    return [(labels, dict(versions)) for versions, labels in labels_by_versions.items()]
