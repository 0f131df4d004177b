"""Tables 5 and 6 of Wu et al. (2023) beside our results. docs/problem.md says how to read them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mecs_env import Evaluation, Evaluator, load_case
from mecs_env.support import Table
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

Row = dict[str, Any]

_MJ_PER_KWH = 3.6
_MONEY_UNIT = 1e4
_PAPERS_DESIGN_SCORED = "paper, our score"


class _Figures(NamedTuple):
    """A row of the paper's Table 6. Money is in 10,000 CNY a year, and the paper's "penalty" is our shortage cost."""

    investment: float
    operating: float
    shortage_cost: float
    total: float
    electricity_shortage_kwh: float
    heat_shortage_mj: float


# As printed, for comparison only, by scenario. Table 5 has the counts, in the order of the case's equipment.
_TABLE_5 = {
    1: (0, 3, 4, 1, 1, 0, 11, 6, 14),
    2: (0, 3, 0, 2, 0, 2, 11, 9, 17),
    3: (0, 3, 0, 2, 1, 2, 10, 5, 17),
    4: (0, 3, 1, 2, 0, 2, 11, 7, 17),
}
_TABLE_6 = {
    1: _Figures(1687.4, 4152.4, 55.0, 5980.7, 26560, 86399),
    2: _Figures(1932.4, 3963.2, 28.5, 5923.4, 34492, 80807),
    3: _Figures(1933.2, 3960.3, 66.2, 5958.2, 30378, 88372),
    4: _Figures(1952.0, 3930.8, 0.0, 5878.9, 0, 0),
}


def reproduce(budget: int, seed: int, on_done: Callable[[int], object]) -> list[Row]:
    """Return four rows for each scenario: the paper's figures, its design as we score it, our CGA and the optimum."""
    case = load_case("paper")
    rows = []
    for scenario, counts in _TABLE_5.items():
        design = case.design(counts)
        exact = solve(case, scenario=scenario)
        if exact.ended == INTERRUPTED:
            raise KeyboardInterrupt
        by_source = {
            "paper, as printed": {"design": design} | _TABLE_6[scenario]._asdict(),
            _PAPERS_DESIGN_SCORED: _row_of(Evaluator(case, scenario).evaluate(design)),
            "cga": _row_of(solve(case, "cga", scenario=scenario, budget=budget, seed=seed).best),
            "optimum": _row_of(exact.best),
        }
        rows += [{"scenario": scenario, "source": source, **row} for source, row in by_source.items()]
        on_done(scenario)
    return rows


def _row_of(result: Evaluation) -> Row:
    shortage_cost = result.costs["shortage"]
    figures = _Figures(
        investment=result.investment / _MONEY_UNIT,
        operating=(result.annual_cost - result.investment - shortage_cost) / _MONEY_UNIT,
        shortage_cost=shortage_cost / _MONEY_UNIT,
        total=result.annual_cost / _MONEY_UNIT,
        electricity_shortage_kwh=result.expected_shortage_kwh["electricity"],
        heat_shortage_mj=result.expected_shortage_kwh["heat"] * _MJ_PER_KWH,
    )
    scored = {"design": dict(result.design), "objective": result.objective, "feasible": result.feasible}
    return scored | figures._asdict()


def design_table(rows: list[Row]) -> Table:
    """Return the counterpart of Table 5, in which the paper's design stands once."""
    cells = [
        [str(row["scenario"]), row["source"], *map(str, row["design"].values())]
        for row in rows
        if row["source"] != _PAPERS_DESIGN_SCORED
    ]
    return Table(["scenario", "source", *rows[0]["design"]], cells, labels=2)


def cost_table(rows: list[Row]) -> Table:
    """Return the counterpart of Table 6."""
    cells = []
    for row in rows:
        money = [f"{row[key]:.1f}" for key in ("investment", "operating", "shortage_cost", "total")]
        shortages = [f"{row[key]:.0f}" for key in ("electricity_shortage_kwh", "heat_shortage_mj")]
        feasible = {True: "yes", False: "no", None: "-"}[row.get("feasible")]
        cells.append([str(row["scenario"]), row["source"], *money, *shortages, feasible])
    header = ["scenario", "source", "investment", "operating", "shortage cost", "total", "electricity short, kWh"]
    return Table([*header, "heat short, MJ", "feasible"], cells, labels=2)
