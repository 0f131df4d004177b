"""mecs evaluate and mecs solve."""

import itertools
import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mecs_env import Evaluator, InputError, load_case
from mecs_env.parks import has_full_year
from mecs_env.support import Table, amount, refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    MipGap,
    Scenario,
    Settings,
    Workers,
    design_from,
    prints_to_stderr,
    progress_bars,
    settings_from,
    show,
    time_limit_setting,
)
from mecs_planning import appraise, design_for_operation
from mecs_planning.appraisal import (
    check_year,
    describe_appraisal,
    describe_design,
    describe_run,
    plant_to_design,
    run_facts,
)
from mecs_solvers import solve as run_solve
from mecs_solvers.problem import DEFAULT_BUDGET

ScheduleFile = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the dispatch, a row a step.")]

_UNSERVED_PRINTED = 24
_PROOF_SECONDS = 60  # for the start of --operated


def evaluate(
    case: CaseArgument,
    design: Annotated[
        str, typer.Option(help="Counts, as in chp2=2,gb2=5,pv=17. Other types are at their fewest.")
    ] = "",
    scenario: Scenario = None,
    engine: Annotated[str, typer.Option(help="fast, or reference for the paper's unit-by-unit MILP.")] = "fast",
    mip_gap: Annotated[float | None, typer.Option(help="Branch until this gap is proven, such as 0.0001.")] = None,
    pyomo_solver: Annotated[str, typer.Option(help="The solver of the reference engine.")] = "highs",
    full_year: Annotated[bool, typer.Option("--full-year", help="Also dispatch every day of the year.")] = False,
    schedule: ScheduleFile = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Dispatch one design, and print its costs and indicators."""
    refuse_existing(filter(None, [schedule]), force)
    evaluator = Evaluator(case, scenario, engine=engine, mip_gap=mip_gap, pyomo_solver=pyomo_solver)
    year = load_case(case, full_year=True) if full_year else None
    with prints_to_stderr():
        result = evaluator.evaluate(design_from(design))
    data = result.to_dict() | {"currency": evaluator.case.currency, "marginal_values": dict(result.marginal_values)}
    parts = describe_design(evaluator.case, scenario, result)
    parts.append(f"No dispatch of it has an objective below {amount(result.lower_bound)}, the fee left out.")
    dispatch = result.schedule
    if year:
        with progress_bars() as progress:
            progress("dispatching the year", 0, 1)
            check = check_year(year, scenario, result)
            progress("dispatching the year", 1, 1)
        data = check.to_dict() | {"currency": year.currency, "typical_days": data}
        dispatch = check.year.schedule
        parts += [check.table(), *check.sentences(), check.unserved_table(_UNSERVED_PRINTED)]
        if len(check.unserved) > _UNSERVED_PRINTED:
            parts.append(f"These are the worst of {len(check.unserved):,} steps; --json lists them all.")
    if schedule:
        write_atomic(schedule, dispatch.to_csv())
    show(as_json, data, *parts)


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
    force: Force = False,
    as_json: Json = False,
    operated: Annotated[
        bool, typer.Option("--operated", help="Go on to the design that costs least without foresight, with repairs.")
    ] = False,
    workers: Workers = None,
) -> None:
    """Find the best design: by default with a proof. Ctrl-C gives its best so far."""
    refuse_existing(filter(None, [report, schedule]), force)
    if report and report == schedule:
        raise InputError("--report and --schedule name the same file")
    park = load_case(case)
    chosen = _solver_settings(solver, top, time_limit, mip_gap) | settings_from(settings)
    if operated:
        if solver != "exact":
            raise InputError("--operated starts from the optimum that the solver exact proves; leave out --solver")
        options = {"seed": seed, "workers": workers} | ({"budget": budget} if budget else {})
        data, parts = _solve_operated(case, scenario, chosen | {"top": 1}, options, report, schedule, force)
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
            appraisal = appraise(case, run, scenario=scenario)
            progress("checking the design", 1, 1)
            data |= appraisal.to_dict()
            parts += describe_appraisal(appraisal)
            if report:
                on_progress = partial(progress, "designing for less CO2 and other prices")
                appraisal.write_report(report, force=force, top=top, on_progress=on_progress)
                parts.append(f"Wrote {report}")
    show(as_json, data, *parts)


def _solve_operated(
    case: str,
    scenario: int | None,
    of_exact: dict[str, Any],
    options: dict[str, Any],
    report: Path | None,
    schedule: Path | None,
    force: bool,
) -> tuple[dict[str, Any], list[Table | str]]:
    """Return the JSON object and the parts for people."""
    started = time.perf_counter()
    plant = plant_to_design(case)
    with progress_bars() as progress:
        progress("the typical days' optimum", 0, 1)
        start = run_solve(plant.case, scenario=scenario, settings={"time_limit": _PROOF_SECONDS} | of_exact)
        progress("the typical days' optimum", 1, 1)
        appraisal = design_for_operation(case, start, scenario=scenario, on_progress=progress, **options)
        assert appraisal.operated
        if schedule:
            write_atomic(schedule, appraisal.operated.schedule.to_csv())
        if report:
            appraisal.write_report(report, force=force)
    parts = [*describe_design(plant.case, scenario, appraisal.typical_days), *describe_appraisal(appraisal)]
    data = appraisal.to_dict() | {"seed": options["seed"], "seconds": time.perf_counter() - started}
    return data, [*parts, *(f"Wrote {file}" for file in (report, schedule) if file)]


def _solver_settings(solver: str, top: int, time_limit: float | None, mip_gap: float | None) -> dict[str, Any]:
    """The settings that have flags of their own, all of which are those of `exact`."""
    of_time = time_limit_setting(solver, time_limit)
    if solver == "exact":
        of_gap = {} if mip_gap is None else {"mip_gap": mip_gap}
        return {"top": top, **of_time, **of_gap}
    if mip_gap is not None:
        raise InputError("--mip-gap is for the exact solver; pass another solver's design to `mecs evaluate --mip-gap`")
    return {}
