"""mecs operate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from mecs_env import Evaluation, Evaluator, InputError, Plant, load_plant
from mecs_env.support import Table, amount, percent, refuse_existing, write_atomic
from mecs_experiments.cli.terminal import (
    Force,
    Json,
    Settings,
    Workers,
    check_picture,
    design_from,
    progress_bars,
    settings_from,
    show,
    write_picture,
)
from mecs_solvers import Operation
from mecs_solvers import operate as run_operate
from mecs_solvers.base import DEFAULT_STEPS
from mecs_solvers.operating import promise_of, state_assumptions

if TYPE_CHECKING:
    from mecs_env.operation import Trace


def operate(
    plant: Annotated[
        str, typer.Argument(metavar="CASE|PLANT", help="A case file with a full year, or plants/01 to plants/08.")
    ],
    design: Annotated[str | None, typer.Option(help="Counts, as in chp=4,pv=20. A bundled plant has its own.")] = None,
    controller: Annotated[
        str, typer.Option(help="standby, rule, mpc, cmaes, cga, rule-cmaes, ppo, sac, or module:function.")
    ] = "rule",
    draws: Annotated[int, typer.Option(min=1, help="Years, each with its own forecasts and failures.")] = 4,
    seed: Annotated[int, typer.Option(min=0, help="Of the years, and of the controller's training.")] = 0,
    failures: Annotated[bool, typer.Option(help="Whether units fail.")] = True,
    budget: Annotated[int, typer.Option(min=0, help="The most steps to train or tune the controller.")] = DEFAULT_STEPS,
    settings: Settings = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the first year's flows, a row a step.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw a week of the first year.")] = None,
    week: Annotated[int | None, typer.Option(min=1, help="The week of --plot. Default: the worst.")] = None,
    workers: Workers = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a design through whole years without foresight, and print its cost, its unserved energy and its regret."""
    refuse_existing(filter(None, [schedule, plot]), force)
    check_picture(plot)
    if plot and plot == schedule:
        raise InputError("--plot and --schedule name the same file")
    if week and not plot:
        raise InputError("--week chooses the week of --plot; add that option")
    loaded = load_plant(plant, None if design is None else design_from(design), failures=failures)
    first_day = None if week is None else _first_day(week, loaded)

    with progress_bars() as progress:
        operation = run_operate(
            loaded,
            controller,
            draws=draws,
            seed=seed,
            budget=budget,
            settings=settings_from(settings),
            workers=workers,
            on_progress=progress,
        )
        promised = Evaluator(loaded.case).evaluate(loaded.design)
    trace = operation.outcomes[0].trace
    assert trace
    if schedule:
        write_atomic(schedule, trace.schedule.to_csv())
    if plot:
        _write_plot(plot, trace, first_day, f"{loaded.name} under {controller}")

    data = operation.to_dict() | {
        "design": dict(loaded.design),
        "controller": controller,
        "draws": draws,
        "training_steps": operation.training.steps,
        "lost_load_per_kwh": loaded.lost_load_per_kwh,
        "currency": loaded.case.currency,
        "typical_days": promise_of(promised),
    }
    written = [f"Wrote {file}" for file in (schedule, plot) if file]
    show(as_json, data, *_describe(operation, promised), *written)


def _first_day(week: int, plant: Plant) -> int:
    from mecs_env.operation import DAYS_A_WEEK

    weeks = -(-plant.days // DAYS_A_WEEK)
    if week > weeks:
        raise InputError(f"--week {week}: the year has {weeks} weeks")
    return (week - 1) * DAYS_A_WEEK


def _write_plot(file: Path, trace: "Trace", first_day: int | None, title: str) -> None:
    from mecs_env.envs.operate_rendering import week_figure, worst_week

    if first_day is None:
        first_day, title = worst_week(trace), f"{title}: the worst week of the first year"
    write_picture(file, week_figure(trace, first_day, title))


def _describe(operation: Operation, promised: Evaluation) -> list[Table | str]:
    plant, training, outcomes = operation.plant, operation.training, operation.outcomes
    means, promise = operation.to_dict(), promise_of(promised)
    money = f", {plant.case.currency}" if plant.case.currency else ""
    labels = {
        "running_cost": f"running cost{money}",
        "demand_charges": "  of it, demand charges",
        "unserved_kwh": "unserved energy, kWh",
        "unserved_hours": "hours with unserved demand",
        "emissions_kg": "CO2, kg",
        "total": f"total with lost load{money}",
    }
    worst = outcomes[int(np.argmax([outcome.total for outcome in outcomes]))]
    rows = [
        [label, amount(promise[key]) if key in promise else "", amount(means[key]), amount(getattr(worst, key))]
        for key, label in labels.items()
    ]
    header = ["a year", "promised by the typical days", f"mean of {len(outcomes):,}", "the dearest"]
    bought = ", ".join(f"{name}={count}" for name, count in plant.counts.items()) or "no equipment"
    trained = f", after {training.steps:,} steps of training" if training.steps else ""
    return [
        f"{plant.name} ({bought}) under {training.name}{trained}:",
        Table(header, rows),
        f"Regret: {percent(means['regret'])}. With foresight of each year, the mean total would be "
        f"{amount(means['foresight_total'])}.",
        state_assumptions(plant),
    ]
