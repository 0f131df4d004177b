"""Everything that a study publishes, made from its run folder alone."""

import json
import math
import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from mecs_env import Evaluator
from mecs_env.envs.rendering import dispatch_figure
from mecs_env.support import Table, amount, csv_text, finite, percent, write_atomic, write_json
from mecs_env.support.pages import embedded, render
from mecs_env.support.plots import figure_bytes
from mecs_experiments.reports.curves import MAX_CURVES, ecdf_figure, regret_figure
from mecs_experiments.reports.standings import checkpoint_table, class_table, ranked_table, target_table, training_table
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.published import as_reported
from mecs_experiments.study.ranking import Ranking, rank
from mecs_experiments.study.summary import Summary, summarise
from mecs_experiments.study.tasks import FORMAT
from mecs_solvers.exact import OPTIMAL_WITHIN, gap_to

_DAYS_SHOWN = 8
_LISTED = 30


def write_report(folder: RunFolder) -> tuple[pd.DataFrame, list[Ranking]]:
    folder = as_reported(folder)
    summary, manifest, out = summarise(folder), folder.manifest, folder.path
    table = summary.table
    cells = ([None if pd.isna(cell) else cell for cell in row] for row in table.itertuples(index=False))
    write_atomic(out / "results.csv", csv_text(list(table.columns), cells))
    groups = dict.fromkeys(park["group"] for park in manifest["parks"])
    rankings = [rank(summary, manifest, group) for group in groups]
    sections = [
        _section(folder, summary, ranking, "" if len(groups) == 1 else _prefix(at, ranking))
        for at, ranking in enumerate(rankings)
    ]
    write_atomic(out / "table.md", "\n".join(map(_markdown, rankings)))
    write_atomic(out / "table.tex", "\n".join(ranked_table(ranking).latex() for ranking in rankings))
    facts = {key: manifest[key] for key in ("name", "budget", "solvers", "versions")}
    write_json(out / "summary.json", finite({"format": FORMAT, **facts, "groups": list(map(asdict, rankings))}), 1)

    failed = table[table["status"] != "ok"].groupby(["solver", "error"], sort=False).size().reset_index()
    warned = table[table["warning"].fillna("") != ""].groupby("solver", sort=False)["warning"].agg(["first", "size"])
    settings = [
        [
            each["label"],
            json.dumps(each["settings"], ensure_ascii=False),
            f"{each['budget']:,}",
            str(len(each["seeds"])),
        ]
        for each in manifest["solvers"]
    ]
    best_known = {
        at: f"{manifest['parks'][at]['case']} ({percent(gap_to(known.objective, known.bound or -math.inf))})"
        for at in summary.unproven
        if manifest["parks"][at].get("by_best_known") and (known := folder.optimum(at))
    }
    page = render(
        "mecs_experiments.reports",
        "study.html",
        title=manifest["name"],
        sections=sections,
        failures=Table(["solver", "error", "runs"], failed.head(_LISTED).astype(str).to_numpy().tolist(), labels=2),
        warnings=Table(
            ["solver", "first warning", "runs"], warned.reset_index().astype(str).to_numpy().tolist(), labels=2
        ),
        settings=Table(["solver", "settings", "budget", "seeds"], settings, labels=2),
        unproven=[manifest["parks"][at]["case"] for at in summary.unproven if at not in best_known],
        best_known=list(best_known.values()),
        above_milp=_above_milp(folder),
        versions=_versions(manifest),
        kept={label: each["kept"] for label, each in manifest.get("made_with", {}).items() if each.get("kept")},
        max_curves=MAX_CURVES,
    )
    write_atomic(out / "report.html", page)
    return table, rankings


def _above_milp(folder: RunFolder) -> list[str]:
    """The parks on which the zero of regret is not shown to be the MILP's optimum, each with its gap."""
    found = []
    for at, park in enumerate(folder.manifest["parks"]):
        optimum = folder.optimum(at)
        if optimum and optimum.proven and optimum.milp_bound is not None:
            gap = gap_to(optimum.objective, optimum.milp_bound)
            found += [f"{park['case']} ({percent(gap)})"] * (gap > OPTIMAL_WITHIN)
    return found


def _versions(manifest: dict[str, Any]) -> list[tuple[list[str], dict[str, str]]]:
    """Each set of package versions, with the solvers that began under it."""
    by_versions: dict[str, list[str]] = {}
    for solver in manifest["solvers"]:
        versions = manifest.get("made_with", {}).get(solver["label"], manifest)["versions"]
        by_versions.setdefault(json.dumps(versions), []).append(solver["label"])
    return [(labels, json.loads(versions)) for versions, labels in by_versions.items()]


def _prefix(at: int, ranking: Ranking) -> str:
    return f"{at + 1}-{re.sub(r'[^a-z0-9]+', '-', ranking.group.lower())[:40]}-"


def _markdown(ranking: Ranking) -> str:
    caption = Table([f"{ranking.group} ({ranking.parks}): {ranking.finding}"], []).markdown().splitlines()[0][2:-2]
    tables = [
        ranked_table(ranking),
        checkpoint_table(ranking),
        class_table(ranking),
        target_table(ranking),
        training_table(ranking),
    ]
    captions = [
        caption,
        "Median regret by evaluations:",
        "Median regret by class of park:",
        "Success rate / median evaluations / expected running time:",
        "Training:",
    ]
    return "\n".join(
        f"{text}\n\n{table.markdown()}" for text, table in zip(captions, tables, strict=True) if table.rows
    )


def _section(folder: RunFolder, summary: Summary, ranking: Ranking, prefix: str) -> dict[str, Any]:
    section: dict[str, Any] = {"ranking": ranking}
    if not ranking.standings:
        return section
    figures = {
        "regret-evaluations": regret_figure(summary, ranking, by_time=False),
        "regret-time": regret_figure(summary, ranking, by_time=True),
        "ecdf": ecdf_figure(summary, ranking),
    }
    runs = summary.table[(summary.table["group"] == ranking.group) & (summary.table["status"] == "ok")]
    best = runs[runs["park"] == runs["park"].iloc[-1]].sort_values("objective", kind="stable").iloc[0]
    park = folder.park(int(best["park"]))
    result = Evaluator(park.case, park.scenario).evaluate(park.case.design([int(n) for n in best["design"].split()]))
    figures["dispatch"] = dispatch_figure(result.schedule, range(min(len(park.case.days), _DAYS_SHOWN)))
    for name, figure in figures.items():
        write_atomic(folder.path / "figures" / f"{prefix}{name}.pdf", figure_bytes(figure, "pdf"))
    tables = {
        "ranked": ranked_table(ranking),
        "checkpoints": checkpoint_table(ranking),
        "classes": class_table(ranking),
        "targets": target_table(ranking),
        "training": training_table(ranking),
    }
    shown = {"park": park, "result": result, "solver": best["solver"], "objective": amount(result.objective)}
    return section | tables | shown | {"figures": {name: embedded(figure) for name, figure in figures.items()}}
