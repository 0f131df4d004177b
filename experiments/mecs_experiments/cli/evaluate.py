"""The command `mecs evaluate`."""

from typing import Annotated

import typer

from mecs_env import Evaluator, load_case
from mecs_env.support import amount, refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    CaseArgument,
    Force,
    Json,
    Scenario,
    ScheduleFile,
    design_from,
    prints_to_stderr,
    progress_bars,
    show,
)
from mecs_planning.appraisal import check_year, describe_design

_UNSERVED_PRINTED = 24


def evaluate(
    case: CaseArgument,
    design: Annotated[
        str, typer.Option(help="Counts, as in chp2=2,gb2=5,pv=17. Other types are at their fewest.")
    ] = "",
    scenario: Scenario = None,
    engine: Annotated[
        str,
        typer.Option(help="fast, compiled or highs for the pooled LP, or reference for the paper's unit-by-unit MILP."),
    ] = "fast",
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
