"""Tables 5 and 6 of Wu et al. (2023) beside our results. docs/paper.md says how to read them."""

from collections.abc import Callable
from typing import Any

from mecs_env import Evaluation, Evaluator, load_case
from mecs_env.support import Table
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

# As printed, for comparison only. Money is in 10,000 CNY a year, and the paper's "penalty" is our shortage cost.
_TABLE_5 = {
    1: (0, 3, 4, 1, 1, 0, 11, 6, 14),
    2: (0, 3, 0, 2, 0, 2, 11, 9, 17),
    3: (0, 3, 0, 2, 1, 2, 10, 5, 17),
    4: (0, 3, 1, 2, 0, 2, 11, 7, 17),
}
_COLUMNS = ("investment", "operating", "shortage_cost", "total", "electricity_shortage_kwh", "heat_shortage_mj")
_TABLE_6 = {
    1: (1687.4, 4152.4, 55.0, 5980.7, 26560, 86399),
    2: (1932.4, 3963.2, 28.5, 5923.4, 34492, 80807),
    3: (1933.2, 3960.3, 66.2, 5958.2, 30378, 88372),
    4: (1952.0, 3930.8, 0.0, 5878.9, 0, 0),
}
_MJ_PER_KWH = 3.6

Row = dict[str, Any]


def _ours(result: Evaluation) -> Row:
    shortage, shortages = result.costs["shortage"], result.expected_shortage_kwh
    money = (result.investment, result.annual_cost - result.investment - shortage, shortage, result.annual_cost)
    figures = (*(cost / 1e4 for cost in money), shortages["electricity"], shortages["heat"] * _MJ_PER_KWH)
    scored = {"design": dict(result.design), "objective": result.objective, "feasible": result.feasible}
    return scored | dict(zip(_COLUMNS, figures, strict=True))


def reproduce(budget: int, seed: int, on_done: Callable[[int], object]) -> list[Row]:
    case, rows = load_case("paper"), []
    for scenario, counts in _TABLE_5.items():
        design, exact = case.design(counts), solve(case, scenario=scenario)
        if exact.ended == INTERRUPTED:
            raise KeyboardInterrupt
        sources = {
            "paper, as printed": {"design": design} | dict(zip(_COLUMNS, _TABLE_6[scenario], strict=True)),
            "paper, our score": _ours(Evaluator(case, scenario).evaluate(design)),
            "cga": _ours(solve(case, "cga", scenario=scenario, budget=budget, seed=seed).best),
            "optimum": _ours(exact.best),
        }
        rows += [{"scenario": scenario, "source": source, **row} for source, row in sources.items()]
        on_done(scenario)
    return rows


def design_table(rows: list[Row]) -> Table:
    cells = [
        [str(row["scenario"]), row["source"], *map(str, row["design"].values())]
        for row in rows
        if "score" not in row["source"]
    ]
    return Table(["scenario", "source", *rows[0]["design"]], cells, labels=2)


def cost_table(rows: list[Row]) -> Table:
    cells = [
        [str(row["scenario"]), row["source"]]
        + [f"{row[column]:.{1 if at < 4 else 0}f}" for at, column in enumerate(_COLUMNS)]
        + [{True: "yes", False: "no", None: "-"}[row.get("feasible")]]
        for row in rows
    ]
    header = ["scenario", "source", "investment", "operating", "shortage cost", "total", "electricity short, kWh"]
    return Table([*header, "heat short, MJ", "feasible"], cells, labels=2)
