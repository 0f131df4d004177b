"""The command `mecs report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mecs_env import InputError
from mecs_env.support import Table, refuse_existing
from mecs_experiments.cli.terminal import Force, Json, show, tell
from mecs_experiments.reports.ioh import export_ioh
from mecs_experiments.study.beside import as_reported, keep_beside
from mecs_experiments.study.compact import read_compact, write_compact
from mecs_experiments.study.folder import RunFolder

if TYPE_CHECKING:
    from mecs_experiments.reports.study_report import Results


Beside = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Report published runs too: a study such as small or suite-long, or a --compact file."
    ),
]


BesideSolvers = Annotated[
    str | None,
    typer.Option(metavar="LABELS", help="The published solvers to report, separated by commas. Default: all."),
]


def labels_in(text: str | None) -> list[str]:
    return [label for label in map(str.strip, (text or "").split(",")) if label]


def show_study(out: Path, results: "Results", as_json: bool) -> None:
    """Print the rankings and any warnings. If runs failed, say why, and exit with status 1."""
    from mecs_experiments.reports.tables import ranked_table

    table, rankings = results
    failed = table[table["status"] != "ok"]
    parts: list[Table | str] = []
    for ranking in rankings:
        finding = f"{ranking.group}: {ranking.finding}" if len(rankings) > 1 else ranking.finding
        parts += [finding, ranked_table(ranking)]
    data = {
        "out": str(out),
        "runs": len(table),
        "failed": len(failed),
        "groups": [ranking.to_dict() for ranking in rankings],
    }
    show(as_json, data, *parts, f"Wrote {out / 'report.html'} and {out / 'results.csv'}")

    if (table["regret"].isna() & (table["status"] == "ok")).any():
        tell("Warning: an optimum was not proven, so its regrets are empty; if time ran out, raise optimum_seconds")
    for solver, runs in table[table["warning"].fillna("") != ""].groupby("solver", sort=False):
        tell(f"Warning: {solver}, in {len(runs)} of its runs: {runs['warning'].iloc[0]}")
    for solver, runs in failed.groupby("solver", sort=False):
        tell(f"Error: {solver} failed in {len(runs)} of its runs: {runs['error'].iloc[0]}")
    if len(failed):
        raise typer.Exit(1)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    ioh: Annotated[Path | None, typer.Option(metavar="DIR", help="Also export the runs for IOHanalyzer.")] = None,
    beside: Beside = None,
    compact: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also export its own runs, for others' --beside.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    beside_solvers: BesideSolvers = None,
    shown: Annotated[
        str | None,
        typer.Option("--show", metavar="LABELS", help="The solvers in the figures and table.tex, separated by commas."),
    ] = None,
) -> None:
    """Write a run folder's report again, from its runs alone."""
    from mecs_experiments.reports.study_report import write_report

    refuse_existing(filter(None, [compact]), force)
    if beside:
        keep_beside(RunFolder(folder), read_compact(beside, labels_in(beside_solvers)))
    elif beside_solvers:
        raise InputError("--beside-solvers goes with --beside")
    if compact:
        write_compact(RunFolder(folder), compact)
    if ioh:
        export_ioh(as_reported(RunFolder(folder)), ioh)
    show_study(folder, write_report(RunFolder(folder), labels_in(shown)), as_json)
