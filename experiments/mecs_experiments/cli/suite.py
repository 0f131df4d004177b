"""mecs suite."""

import shlex
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mecs_env import Case, InputError, load_suite
from mecs_env.parks import Park, suite_number, suite_site
from mecs_env.support import Table, amount, percent, refuse_existing, results
from mecs_experiments import optima
from mecs_experiments.cli.terminal import Force, Json, TimeLimit, Workers, progress_bars, show
from mecs_solvers.exact import gap_to


def _prove(time_limit: float, case: Case) -> optima.Optimum:
    return optima.prove(Park(case, None), time_limit)


def _recompute(cases: Sequence[Case], time_limit: float, workers: int | None) -> dict[str, optima.Optimum]:
    found = {}
    with progress_bars() as progress:
        progress("proving optima", 0, len(cases))
        for case, best in results(partial(_prove, time_limit), cases[::-1], workers):  # the slowest first
            found[case.name] = best
            progress("proving optima", len(found), len(cases))
    return found


def _stored(case: Case) -> optima.Optimum:
    best = optima.stored(Park(case, None))
    if best is None:
        raise InputError(f"no best design is stored for {case.name}; install mecs-gym again, or pass --recompute")
    return best


def _describe(case: Case, best: optima.Optimum) -> dict[str, Any]:
    return {
        "name": case.name,
        "site": suite_site(suite_number(case) or 0),
        "types": len(case.equipment),
        "carriers": len(case.carriers),
        "days": len(case.days),
        "commitment": case.has_commitment,
        "currency": case.currency,
        "objective": best.objective,
        "bound": best.bound,
        "proven": best.proven,
        "milp_bound": best.milp_bound,
        "feasible": best.feasible,
        "design": case.design(best.counts),
        "hash": case.content_hash(),
    }


def _cells(problem: dict[str, Any]) -> list[str]:
    def gap(bound: float | None) -> str:
        return "-" if bound is None else percent(round(gap_to(problem["objective"], bound), 6))

    return [
        *(str(problem[key]) for key in ("name", "site", "types", "carriers", "days")),
        "yes" if problem["commitment"] else "no",
        f"{amount(problem['objective'])} {problem['currency']}",
        gap(problem["bound"]),
        gap(problem["milp_bound"]),
    ]


def suite(
    part: Annotated[
        str, typer.Argument(metavar="[PART]", help="small, medium, large, commitment, or as 1-6,19.")
    ] = "all",
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Search with exact, in place of what is stored.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Write the best designs there.")] = None,
    time_limit: TimeLimit = 300,
    workers: Workers = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the benchmark suite's problems, with their best known objectives and bounds."""
    refuse_existing(filter(None, [out]), force)
    cases = load_suite(part)
    found = _recompute(cases, time_limit, workers) if recompute else {case.name: _stored(case) for case in cases}
    if out:
        command = shlex.join(["mecs", "suite", part, "--recompute", f"--time-limit={time_limit:g}", "--out", out.name])
        by_hash = {optima.problem_hash(Park(case, None)): found[case.name] for case in cases}
        optima.write_optima(out, by_hash, command=command)
    problems = [_describe(case, found[case.name]) for case in cases]
    header = ["problem", "site", "types", "carriers", "days", "commitment", "best known", "gap", "gap to the MILP"]
    table = Table(header, [_cells(problem) for problem in problems], labels=2)
    note = "All are synthetic. At a gap of 0%, the fast engine is proven to score no design lower."
    show(as_json, {"problems": problems}, table, note)
