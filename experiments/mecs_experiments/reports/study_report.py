"""Everything that a study publishes, made from its run folder alone.

results.csv             a row for each run
summary.json            the rankings, for programs
table.md                all tables, to paste
table.tex               a short ranking for a paper
figures/                each figure as a PDF
report.html             the page, with its figures inside it
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pandas as pd

from mecs_env.support import Table, amount, csv_text, finite, write_atomic, write_json
from mecs_env.support.pages import embedded, render
from mecs_env.support.plots import figure_bytes
from mecs_experiments.analysis.ranking import Ranking, rank
from mecs_experiments.analysis.summary import Summary, summarise
from mecs_experiments.contests import Entry, Exhibit, Line, Note, first_few
from mecs_experiments.records import FORMAT
from mecs_experiments.reports.figures import ecdf_figure, regret_figure
from mecs_experiments.reports.selection import check_shown, choose_lines, own_labels
from mecs_experiments.reports.tables import RankingTables, latex, markdown, tables_of
from mecs_experiments.study.beside import as_reported
from mecs_experiments.study.folder import RunFolder

_MAX_FAILURES_LISTED = 30
_MAX_GROUP_NAME_LENGTH = 40  # within a figure's file name
_BANDS = (
    "A line is the IQM of a solver's runs, and its band is the 95% interval, if there are enough runs for one. A "
    "band goes no lower than the solver's best run. The scale is logarithmic, but linear below 0.01%."
)
_ECDF = "This is the ECDF over all pairs of a run and one of the targets in the table above."


class Results(NamedTuple):
    """The rows of results.csv, and a ranking for each group of parks."""

    table: pd.DataFrame
    rankings: list[Ranking]


@dataclass(frozen=True)
class _Section:
    """The report's part on one group of parks.

    Attributes:
        own: The labels of the user's own solvers.
        lines: The solvers that its figures show.
        classes_by: What its table of classes tells the parks apart by.
        images: Each of `exhibits` as the source of an image, by its name.
    """

    ranking: Ranking
    tables: RankingTables
    notes: list[Note]
    own: set[str]
    lines: list[Line]
    classes_by: str
    exhibits: list[Exhibit]
    images: dict[str, str]


def write_report(folder: RunFolder, show: Sequence[str] = ()) -> Results:
    """Write all of a folder's reports into it, and return what they were made from.

    `show` has the labels of the solvers for the figures and the LaTeX table. By default, selection.py chooses them.
    """
    folder = as_reported(folder)
    manifest = folder.manifest
    show = check_shown(show, manifest)
    summary = summarise(folder)
    write_atomic(folder.path / "results.csv", _csv(summary.table))

    groups = dict.fromkeys(park.entry["group"] for park in summary.parks.values())
    rankings = [rank(summary, manifest, group) for group in groups]
    facts = {key: manifest[key] for key in ("name", "budget", "solvers", "versions")}
    content = {"format": FORMAT, **facts, "groups": [ranking.to_dict() for ranking in rankings]}
    write_json(folder.path / "summary.json", finite(content), indent=1)

    sections = []
    for number, ranking in enumerate(rankings, 1):
        safe_name = re.sub(r"[^a-z0-9]+", "-", ranking.group.lower())[:_MAX_GROUP_NAME_LENGTH]
        sections.append(_section(folder, summary, ranking, show, f"{number}-{safe_name}-" if len(groups) > 1 else ""))
    write_atomic(folder.path / "table.md", "\n".join(markdown(each.ranking, each.notes) for each in sections))
    write_atomic(folder.path / "table.tex", "\n".join(latex(each.ranking, each.lines, each.own) for each in sections))
    write_atomic(folder.path / "report.html", _page(manifest, summary, sections))
    return Results(summary.table, rankings)


def _csv(table: pd.DataFrame) -> str:
    rows = ([None if pd.isna(cell) else cell for cell in row] for row in table.itertuples(index=False))
    return csv_text(list(table.columns), rows)


def _page(manifest: Entry, summary: Summary, sections: Sequence[_Section]) -> str:
    return render(
        "mecs_experiments.reports",
        "study.html",
        title=manifest["name"],
        sections=sections,
        failures=_failure_table(summary.table),
        warnings=_warning_table(summary.table),
        settings=_settings_table(manifest),
        versions=_versions(manifest),
        kept={label: entry["kept"] for label, entry in manifest["made_with"].items() if entry.get("kept")},
        left_out=[park["left_out"] for park in manifest["parks"] if "left_out" in park],
        amount=amount,
    )


def _section(folder: RunFolder, summary: Summary, ranking: Ranking, show: Sequence[str], file_prefix: str) -> _Section:
    """Return a group's part of the report, and write its figures into the folder."""
    contest, parks, own = ranking.contest, summary.parks_of(ranking.group), own_labels(folder.manifest, ranking)
    lines = choose_lines(ranking, own, show)
    against = partial(regret_figure, summary, ranking, lines)
    exhibits = (
        []
        if not lines
        else [
            Exhibit("regret-evaluations", f"Regret against {contest.effort}s", _BANDS, partial(against, by_time=False)),
            Exhibit("ecdf", "Targets reached", _ECDF, partial(ecdf_figure, summary, ranking, lines)),
            Exhibit("regret-time", "Regret against time", "", partial(against, by_time=True)),
            *contest.exhibits(parks, summary.finished_runs(ranking.group), lines),
        ]
    )
    classes = contest.park_classes({number: park.entry for number, park in parks.items()})
    notes = contest.notes(list(parks.values()))
    if own_code := next(iter(parks.values())).entry.get("own_code"):
        notes.append(Note(f"Designs were scored with the study's own evaluator or controller, {own_code}."))
    if any(stats.is_published for stats in ranking.standings):
        notes.append(Note("The published runs were timed on another machine."))
    if cut_off := [stats.name for stats in ranking.standings if stats.is_cut_off]:
        notes.append(Note(f"These solvers had a larger budget, and are cut off at the study's: {first_few(cut_off)}."))
    images = _write_figures(folder, exhibits, file_prefix)
    return _Section(ranking, tables_of(ranking), notes, own, lines, classes.by, exhibits, images)


def _write_figures(folder: RunFolder, exhibits: Sequence[Exhibit], file_prefix: str) -> dict[str, str]:
    """Write each figure as a PDF, and return it as the source of an image, by its name."""
    images = {}
    for exhibit in exhibits:
        figure = exhibit.draw()
        write_atomic(folder.path / "figures" / f"{file_prefix}{exhibit.name}.pdf", figure_bytes(figure, "pdf"))
        images[exhibit.name] = embedded(figure)
    return images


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


def _versions(manifest: Entry) -> list[tuple[list[str], dict[str, str]]]:
    """Return each set of package versions, after the labels of the solvers whose runs began under it."""
    labels_by_versions = defaultdict(list)
    for solver in manifest["solvers"]:
        versions = manifest["made_with"][solver["label"]]["versions"]
        labels_by_versions[tuple(versions.items())].append(solver["label"])
    return [(labels, dict(versions)) for versions, labels in labels_by_versions.items()]
