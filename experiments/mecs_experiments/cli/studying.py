"""mecs benchmark, mecs report and mecs train."""

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mecs_env import InputError
from mecs_env.support import Table, percent, refuse_existing, suggest, validate
from mecs_experiments.cli.terminal import (
    Force,
    Json,
    Scenario,
    Settings,
    Track,
    Workers,
    progress_bars,
    settings_from,
    show,
    tell,
)
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.ioh import export_ioh
from mecs_experiments.study.published import as_reported, keep_beside, read_compact, write_compact
from mecs_experiments.study.running import run_loaded_study
from mecs_experiments.study.spec import Study, read_study
from mecs_experiments.tracking import Tracking, check_trackers

if TYPE_CHECKING:
    from mecs_experiments.reports.study_report import Results

Beside = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Report published runs too: small, suite, suite-long, suite-longest, or a --compact file."
    ),
]


def _show_study(out: Path, results: "Results", as_json: bool) -> None:
    """Print the rankings and any warnings. If runs failed, say why, and exit with status 1."""
    from mecs_experiments.reports.standings import ranked_table

    table, rankings = results
    failed = table[table["status"] != "ok"]
    parts: list[Table | str] = []
    for ranking in rankings:
        finding = f"{ranking.group}: {ranking.finding}" if len(rankings) > 1 else ranking.finding
        parts += [finding, ranked_table(ranking)]
    data = {"out": str(out), "runs": len(table), "failed": len(failed), "groups": list(map(asdict, rankings))}
    show(as_json, data, *parts, f"Wrote {out / 'report.html'} and {out / 'results.csv'}")

    if (table["regret"].isna() & (table["status"] == "ok")).any():
        tell("Warning: an optimum was not proven, so its regrets are empty; if time ran out, raise optimum_seconds")
    for solver, runs in table[table["warning"].fillna("") != ""].groupby("solver", sort=False):
        tell(f"Warning: {solver}, in {len(runs)} of its runs: {runs['warning'].iloc[0]}")
    for solver, runs in failed.groupby("solver", sort=False):
        tell(f"Error: {solver} failed in {len(runs)} of its runs: {runs['error'].iloc[0]}")
    if len(failed):
        raise typer.Exit(1)


def _study_keys(study_file: Path | None, beside: str | None) -> dict[str, Any]:
    """Return the keys of the study file, or else those of the default study. They are not yet checked."""
    if study_file:
        keys = read_study(study_file)
    else:
        solvers = ["cga", "ppo", "random"] if find_spec("stable_baselines3") else ["cga", "random"]
        keys = {"name": "Benchmark", "solvers": solvers}
        if not beside:  # published runs bring their own parks
            keys["parks"] = [{"case": "paper"}]
    if beside:
        keys["beside"] = beside
    return keys


def _chosen_solvers(keys: dict[str, Any], names: str) -> list[Any]:
    """Return the solvers that `--solvers` names. One that the study file lists keeps its table from there."""
    tables = [entry for entry in keys.get("solvers", ()) if isinstance(entry, dict)]
    by_label = {table.get("label", table.get("name")): table for table in tables}
    return [by_label.get(name, name) for name in map(str.strip, names.split(",")) if name]


def _set_in_each_table(keys: dict[str, Any], list_name: str, key: str, value: object) -> None:
    """Set a key in each table of a list, such as `parks`. Anything else there is left for validation to refuse."""
    if isinstance(keys.get(list_name), list):
        keys[list_name] = [entry | {key: value} if isinstance(entry, dict) else entry for entry in keys[list_name]]


def _with_settings(study: Study, settings: dict[str, Any]) -> Study:
    """Return the study with the settings of `--set`. Each is named `SOLVER.KEY`, or with a single solver `KEY`."""
    if not settings:
        return study
    by_solver = {entrant.title: dict(entrant.settings) for entrant in study.solvers}
    for name, value in settings.items():
        solver, _, key = name.rpartition(".")
        if not solver and len(by_solver) == 1:
            (solver,) = by_solver
        if solver not in by_solver:
            raise InputError(f"--set {name}: write SOLVER.KEY=VALUE; {suggest(solver, by_solver)}")
        by_solver[solver][key] = value
    changed = tuple(entrant.model_copy(update={"settings": by_solver[entrant.title]}) for entrant in study.solvers)
    return study.model_copy(update={"solvers": changed})


def benchmark(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder. A study resumes or grows in it.")],
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY.toml]", help="Options override its keys.")] = None,
    case: Annotated[str | None, typer.Option(help="A bundled name or a case file. Default: paper.")] = None,
    suite: Annotated[
        str | None,
        typer.Option(metavar="PART", help="In place of --case: all, small, medium, large, commitment, or as 1-6,19."),
    ] = None,
    plant: Annotated[
        list[str] | None, typer.Option(help="In place of --case: compare controllers on this plant. Repeat for more.")
    ] = None,
    front: Annotated[bool, typer.Option("--front", help="Compare fronts of cost against CO2.")] = False,
    scenario: Scenario = None,
    solvers: Annotated[
        str | None, typer.Option(help="Separated by commas. Default: cga,random, and ppo if installed.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(min=1, help="Distinct designs a run, 1000; on plants, steps, 4000000.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="Runs of each solver on each park. Default: 5.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="SOLVER.KEY=VALUE", help="Repeat for more.")
    ] = None,
    beside: Beside = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    track: Track = None,
    rerun: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Run this solver again; its runs move to DIR/replaced.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Keep this solver's runs, though its code has changed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare solvers against the best design that any can find. Exit status 1 means that some runs failed."""
    keys = _study_keys(study, beside)
    if case or suite:
        keys["parks"] = [{key: value for key, value in (("case", case), ("suite", suite)) if value}]
    if plant:
        if case or suite:
            raise InputError("give either --plant, or --case or --suite")
        keys["parks"] = [{"plant": name} for name in plant]
        if not study:
            keys["solvers"] = ["standby", "rule", "cmaes"]
    if front:
        _set_in_each_table(keys, "parks", "front", True)
        if not study:
            keys["solvers"] = ["nsga2", "cga-by-cap", "random"]
    if scenario:
        _set_in_each_table(keys, "parks", "scenarios", [scenario])
    if solvers is not None:
        keys["solvers"] = _chosen_solvers(keys, solvers)
    for key, value in (("budget", budget), ("seeds", seeds)):
        if value:
            keys[key] = value
            _set_in_each_table(keys, "solvers", key, value)
    checked = _with_settings(validate(Study, keys, study or "benchmark"), settings_from(settings))
    try:
        with progress_bars() as progress:
            results = run_loaded_study(
                checked,
                RunFolder(out),
                workers=workers,
                scheduler=scheduler,
                track=track or (),
                on_progress=progress,
                rerun=rerun or (),
                keep=keep or (),
            )
    except (KeyboardInterrupt, OSError):
        command = "the same command, without --rerun," if rerun else "the same command"
        tell(f"Finished runs are kept in {out}; {command} goes on from there.")
        raise
    _show_study(out, results, as_json)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    ioh: Annotated[Path | None, typer.Option(metavar="DIR", help="Also export the runs for IOHanalyzer.")] = None,
    beside: Beside = None,
    compact: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also export its own runs, for others' --beside.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run folder's report again, from its runs alone."""
    from mecs_experiments.reports.study_report import write_report

    refuse_existing(filter(None, [compact]), force)
    if beside:
        keep_beside(RunFolder(folder), read_compact(beside))
    if compact:
        write_compact(RunFolder(folder), compact)
    if ioh:
        export_ioh(as_reported(RunFolder(folder)), ioh)
    _show_study(folder, write_report(RunFolder(folder)), as_json)


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The training folder. The same command resumes it.")],
    family: Annotated[
        str, typer.Option(help="A bundled name (paper, district, open, small) or a family file.")
    ] = "paper",
    seed: Annotated[int, typer.Option(min=0, help="Of the weights and of every draw in learning.")] = 0,
    settings: Settings = None,
    workers: Workers = None,
    track: Track = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="POLICY", help="Fine-tune `generalist`, or the one at this path.")
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the work of a generalist's teachers here, to share it.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option(help="ppo-transfer or generalist, in place of the family's usual policies.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Train ppo-transfer on `small`, a generalist on `open` or --from another, and else refine and oneshot."""
    import mecs_agents

    # TensorBoard logs are written in any case.
    tracking = Tracking([name for name in check_trackers(track or ()) if name != "tensorboard"], out, "training")
    chosen = {"seed": seed} | settings_from(settings)
    with progress_bars() as progress, tracking.run(f"{Path(family).stem} seed{chosen['seed']}", chosen) as log:
        policies = mecs_agents.train(
            family,
            out,
            chosen,
            workers=workers,
            on_progress=progress,
            on_metrics=log,
            start=start,
            labels=labels,
            kind=kind,
        )
    cards = {kind: policy.card for kind, policy in policies.items()}
    data = {
        kind: {
            "path": str(out / f"{kind}.safetensors"),
            "validation_regret": card.validation_regret,
            **card.training.model_dump(),
        }
        for kind, card in cards.items()
    }
    rows = [[kind, facts["path"], percent(facts["validation_regret"])] for kind, facts in data.items()]
    cost = next(iter(cards.values())).training
    show(
        as_json,
        data,
        Table(["policy", "name it as a solver by", "median validation regret"], rows, labels=2),
        f"Training took {cost.seconds / 60:.1f} core minutes and {cost.evaluations:,} evaluations.",
    )
