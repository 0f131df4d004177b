"""The command `mecs solve`."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mecs_env import InputError, load_case
from mecs_env.parks import has_full_year
from mecs_env.support import Table, refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    MipGap,
    Scenario,
    ScheduleFile,
    Settings,
    Workers,
    progress_bars,
    settings_from,
    show,
    tell,
    time_limit_setting,
)
from mecs_planning import Appraisal, appraise, design_for_operation
from mecs_planning.appraisal import (
    OnProgress,
    describe_appraisal,
    describe_design,
    describe_run,
    plant_to_design,
    run_facts,
)
from mecs_solvers import solve as run_solve
from mecs_solvers.problem import DEFAULT_BUDGET

_PROOF_SECONDS = 60  # for the start of --operated


def solve(
    case: CaseArgument,
    solver: Annotated[str, typer.Option(help="A name, module:function, or the path of a policy.")] = "exact",
    scenario: Scenario = None,
    budget: Annotated[
        int | None, typer.Option(min=1, help="Distinct designs. Default: 1000; none for exact; 300 with --operated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the solver's random numbers.")] = 0,
    settings: Settings = None,
    top: Annotated[int, typer.Option(min=1, help="List this many best designs; exact proves them.")] = 5,
    time_limit: Annotated[float | None, typer.Option(min=0, help="Seconds for exact. Default: 900.")] = None,
    mip_gap: MipGap = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page about the design.")] = None,
    schedule: ScheduleFile = None,
    cash_flows: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the yearly cash flows against business as usual.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    operated: Annotated[
        bool, typer.Option("--operated", help="Go on to the design that costs least without foresight, with repairs.")
    ] = False,
    workers: Workers = None,
) -> None:
    """Find the best design: by default with a proof. Ctrl-C gives its best so far."""
    files = [file for file in (report, schedule, cash_flows) if file]
    refuse_existing(files, force)
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("two of --report, --schedule and --cash-flows name the same file")
    park = load_case(case)
    if cash_flows and park.baseline is None:
        raise InputError(
            "--cash-flows compares with business as usual; add `baseline = []` to the case, or list its types"
        )
    write = partial(_write_files, report=report, cash_flows=cash_flows, force=force, top=top)
    chosen = _solver_settings(solver, top, time_limit, mip_gap) | settings_from(settings)
    if operated:
        if solver != "exact":
            raise InputError("--operated starts from the optimum that the solver exact proves; leave out --solver")
        options = {"seed": seed, "workers": workers} | ({"budget": budget} if budget else {})
        data, parts = _solve_operated(case, scenario, chosen | {"top": 1}, options, schedule, write)
        show(as_json, data, *parts)
        return
    if solver == "operated":
        raise InputError("--solver operated would search the typical days; pass --operated instead")
    if workers:
        raise InputError("--workers goes with --operated; any other search takes one core")
    is_appraised = report is not None or park.baseline is not None
    if is_appraised and has_full_year(case):
        load_case(case, full_year=True)  # so that a faulty year is refused before the search, and not after it
    with progress_bars() as progress:
        evaluated, most = itertools.count(1), None if solver == "exact" else budget or DEFAULT_BUDGET
        run = run_solve(
            park,
            solver,
            scenario=scenario,
            budget=budget,
            seed=seed,
            settings=chosen,
            on_trial=lambda _: progress("designs evaluated", next(evaluated), most),
        )
        data, parts = run_facts(park, run, top), describe_run(park, scenario, run, top)
        if schedule:
            write_atomic(schedule, run.best.schedule.to_csv())
        if is_appraised:
            progress("checking the design", 0, 1)
            try:
                appraisal = appraise(case, run, scenario=scenario)
            except KeyboardInterrupt:  # the search must not be lost
                tell("Warning: the checks of the design were interrupted, so it has no appraisal and no report")
            else:
                progress("checking the design", 1, 1)
                data |= appraisal.to_dict()
                parts += [*describe_appraisal(appraisal), *write(appraisal, progress)]
    show(as_json, data, *parts)


def _write_files(
    appraisal: Appraisal, progress: OnProgress, report: Path | None, cash_flows: Path | None, force: bool, top: int
) -> list[str]:
    """Write the files of an appraisal, and return a line for each. A file that fails must not lose the search."""
    on_progress = partial(progress, "designing for less CO2 and other prices")
    writers: list[tuple[Path | None, Callable[..., None]]] = [
        (cash_flows, appraisal.write_cash_flows),
        (report, partial(appraisal.write_report, top=top, on_progress=on_progress)),
    ]
    return [line for file, write in writers if file for line in _written(file, partial(write, file, force=force))]


def _written(file: Path, write: Callable[[], object]) -> list[str]:
    try:
        write()
    except (KeyboardInterrupt, InputError) as error:
        tell(f"Warning: {file} was not written: {str(error) or 'that was interrupted'}")
        return []
    return [f"Wrote {file}"]


def _solve_operated(
    case: str,
    scenario: int | None,
    of_exact: dict[str, Any],
    options: dict[str, Any],
    schedule: Path | None,
    write: Callable[[Appraisal, OnProgress], list[str]],
) -> tuple[dict[str, Any], list[Table | str]]:
    """Return the JSON object and the parts for people."""
    started = time.perf_counter()
    plant = plant_to_design(case)
    with progress_bars() as progress:
        progress("the typical days' optimum", 0, 1)
        start = run_solve(plant.case, scenario=scenario, settings={"time_limit": _PROOF_SECONDS} | of_exact)
        progress("the typical days' optimum", 1, 1)
        appraisal = design_for_operation(case, start, scenario=scenario, on_progress=progress, **options)
        operated, lines = appraisal.operated, []
        assert operated
        if schedule:
            lines = _written(schedule, lambda: write_atomic(schedule, operated.schedule.to_csv()))
        lines += write(appraisal, progress)
    parts = [*describe_design(plant.case, scenario, appraisal.typical_days), *describe_appraisal(appraisal)]
    data = appraisal.to_dict() | {"seed": options["seed"], "seconds": time.perf_counter() - started}
    return data, [*parts, *lines]


def _solver_settings(solver: str, top: int, time_limit: float | None, mip_gap: float | None) -> dict[str, Any]:
    """The settings that have flags of their own, all of which are those of `exact`."""
    of_time = time_limit_setting(solver, time_limit)
    if solver == "exact":
        of_gap = {} if mip_gap is None else {"mip_gap": mip_gap}
        return {"top": top, **of_time, **of_gap}
    if mip_gap is not None:
        raise InputError("--mip-gap is for the exact solver; pass another solver's design to `mecs evaluate --mip-gap`")
    return {}
