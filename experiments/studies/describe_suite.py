"""Print the table of problems in docs/reference/suite.md: python experiments/studies/describe_suite.py RUN_FOLDER

The folder is that of suite.toml. What makes a problem hard is read off its best known design.
"""

import sys

import numpy as np

from mecs_env import Evaluator, load_suite
from mecs_env.parks import Park, suite_site
from mecs_env.support import Table, percent
from mecs_experiments import load_results, optima

NOTABLE_SHARE = 0.05  # a cost is named if it is at least this share of its total


def what_shapes(case, best):
    """Return the targets and limits that the best design is up against, and the costs that weigh on it."""
    targets = case.targets
    bought = [name for name, count in best.design.items() if count]
    fixed_share = sum(case.equipment[name].fixed_investment for name in bought) / best.total_investment
    demand_charge_share = sum(peak.cost for peak in best.schedule.peaks) / best.annual_cost
    found = {
        "CO2 cap": best.emissions_kg >= 0.99 * (targets.max_emissions_kg or np.inf),
        "self-sufficiency": best.self_sufficiency <= 1.05 * (targets.min_self_sufficiency or -np.inf),
        "N-1 target": bool(targets.max_expected_shortage_kwh),
        **{name.split("_")[0] + " limit": used >= 0.9 * case.limits[name].max for name, used in best.limit_use.items()},
        f"demand charge {demand_charge_share:.0%}": demand_charge_share >= NOTABLE_SHARE,
        f"fixed costs {fixed_share:.0%}": fixed_share >= NOTABLE_SHARE,
        "minimum loads": case.has_commitment,
    }
    return ", ".join(name for name, applies in found.items() if applies)


def describe(number, case, cga_regret):
    known = optima.stored(Park(case, None))
    best = Evaluator(case).evaluate(case.design(known.counts))
    return {
        "": f"{number:02d}",
        "site": suite_site(number),
        "what shapes it": what_shapes(case, best),
        "types": str(len(case.equipment)),
        "carriers": str(len(case.carriers)),
        "designs": f"1e{np.log10(case.max_counts + 1).sum():.0f}",
        "types bought": str(np.count_nonzero(known.counts)),
        "gap": percent(round(known.gap, 6)),
        "cga": percent(cga_regret),
    }


def main(folder):
    regrets = load_results(folder).groupby(["solver", "case"])["regret"].median()
    rows = [describe(number, case, regrets["cga", case.name]) for number, case in enumerate(load_suite(), 1)]
    print(Table(list(rows[0]), [list(row.values()) for row in rows], labels=3).markdown())


if __name__ == "__main__":
    main(*sys.argv[1:])
