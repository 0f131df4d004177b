"""The command `mecs benchmark`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mecs_env import InputError
from mecs_env.support import suggest, validate
from mecs_experiments.benchmark import run_and_report
from mecs_experiments.cli.report import Beside, BesideSolvers, labels_in, show_study
from mecs_experiments.cli.terminal import Json, Scenario, Track, Workers, progress_bars, settings_from, tell
from mecs_experiments.contests import contest_named
from mecs_experiments.study import legacy
from mecs_experiments.study.compact import read_compact
from mecs_experiments.study.folder import MANIFEST, RunFolder
from mecs_experiments.study.spec import Study, first_contest, read_study, with_published_defaults


def _default_solvers(keys: dict[str, Any], out: Path, settings: dict[str, Any]) -> list[str]:
    stored = RunFolder(out).manifest["solvers"] if (out / MANIFEST).is_file() else []
    named = [*(solver["label"] for solver in stored), *(name.rpartition(".")[0] for name in settings)]
    return legacy.default_solvers(first_contest(keys).default_solvers(), named)


def _named_parks(case: str | None, suite: str | None, beside: object) -> dict[str, Any]:
    """Return the table for `--case` or `--suite`. Beside published runs of one contest, it is of that contest."""
    contests = {park.contest for park in read_compact(beside).parks} if isinstance(beside, str) else set()
    if len(contests) != 1:
        return {"case": case, "suite": suite}
    contest = contest_named(contests.pop())
    return {"contest": contest.name, contest.parks.case_key: case, "suite": suite}


def _chosen_solvers(keys: dict[str, Any], names: str) -> list[Any]:
    """Return the solvers that `--solvers` names. One that the study file lists keeps its table from there."""
    tables = [entry for entry in keys.get("solvers", ()) if isinstance(entry, dict)]
    by_label = {table.get("label", table.get("name")): table for table in tables}
    return [by_label.get(name, name) for name in labels_in(names)]


def _set_in_each_table(keys: dict[str, Any], list_name: str, key: str, value: object) -> None:
    """Set a key in each table of a list, such as `parks`. Anything else there is left for validation to refuse."""
    if isinstance(keys.get(list_name), list):
        keys[list_name] = [entry | {key: value} if isinstance(entry, dict) else entry for entry in keys[list_name]]


def _with_settings(study: Study, settings: dict[str, Any]) -> Study:
    """Return the study with the settings of `--set`. Each is named `SOLVER.KEY`, or with a single solver `KEY`."""
    if not settings:
        return study
    by_solver = {table.title: dict(table.settings) for table in study.solvers}
    for name, value in settings.items():
        solver, _, key = name.rpartition(".")
        if not solver and len(by_solver) == 1:
            (solver,) = by_solver
        if solver not in by_solver:
            raise InputError(f"--set {name}: write SOLVER.KEY=VALUE; {suggest(solver, by_solver)}")
        by_solver[solver][key] = value
    changed = tuple(table.model_copy(update={"settings": by_solver[table.title]}) for table in study.solvers)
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
        str | None, typer.Option(help="Separated by commas. `mecs solvers` lists them. Default: a few baselines.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(min=1, help="Distinct designs a run, 1000; on plants, steps, 4000000.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="Runs of each solver on each park. Default: 5.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="SOLVER.KEY=VALUE", help="Repeat for more.")
    ] = None,
    beside: Beside = None,
    beside_solvers: BesideSolvers = None,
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
    keys: dict[str, Any] = read_study(study) if study else {"name": "Benchmark"}
    keys |= {key: value for key, value in (("beside", beside), ("beside_solvers", labels_in(beside_solvers))) if value}
    if case or suite:
        keys["parks"] = [_named_parks(case, suite, None if front else keys.get("beside"))]
    if plant:
        if case or suite:
            raise InputError("give either --plant, or --case or --suite")
        keys["parks"] = [{"plant": name} for name in plant]
    keys = with_published_defaults(keys)
    if not study:
        keys.setdefault("parks", [{"case": "paper"}])
    if front:
        _set_in_each_table(keys, "parks", "front", True)
    if scenario:
        _set_in_each_table(keys, "parks", "scenarios", [scenario])
    if solvers is not None:
        keys["solvers"] = _chosen_solvers(keys, solvers)
    elif not study:
        keys["solvers"] = _default_solvers(keys, out, settings_from(settings))
    for key, value in (("budget", budget), ("seeds", seeds)):
        if value:
            keys[key] = value
            _set_in_each_table(keys, "solvers", key, value)
    checked = _with_settings(validate(Study, keys, study or "benchmark"), settings_from(settings))
    try:
        with progress_bars() as progress:
            results = run_and_report(
                checked, RunFolder(out), workers, scheduler, track or (), progress, rerun or (), keep or ()
            )
    except (KeyboardInterrupt, OSError):
        command = "the same command, without --rerun," if rerun else "the same command"
        tell(f"Finished runs are kept in {out}; {command} goes on from there.")
        raise
    show_study(out, results, as_json)
