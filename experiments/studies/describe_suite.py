"""Print the table of problems in docs/suite.md: python experiments/studies/describe_suite.py RUN_FOLDER

The folder is that of suite.toml. What makes a problem hard is read off its best known design.
"""

import sys

import numpy as np

from mecs_env import Evaluator, load_suite
from mecs_env.parks import Park, suite_site
from mecs_env.support import Table, percent
from mecs_experiments import load_results, optima
from mecs_solvers.exact import gap_to


def hardships(case, best):
    targets, bought = case.targets, [name for name, count in best.design.items() if count]
    fixed = sum(case.equipment[name].fixed_investment for name in bought) / best.total_investment
    charges = sum(peak.cost for peak in best.schedule.peaks) / best.annual_cost
    found = {
        "CO2 cap": best.emissions_kg >= 0.99 * (targets.max_emissions_kg or np.inf),
        "self-sufficiency": best.self_sufficiency <= 1.05 * (targets.min_self_sufficiency or -1),
        "N-1 target": bool(targets.max_expected_shortage_kwh),
        **{name.split("_")[0] + " limit": used >= 0.9 * case.limits[name].max for name, used in best.limit_use.items()},
        f"demand charge {charges:.0%}": charges >= 0.05,
        f"fixed costs {fixed:.0%}": fixed >= 0.05,
        "minimum loads": case.has_commitment,
    }
    return ", ".join(name for name, applies in found.items() if applies)


if __name__ == "__main__":
    regrets, rows = load_results(sys.argv[1]).groupby(["solver", "case"])["regret"].median(), []
    for number, case in enumerate(load_suite(), 1):
        known = optima.stored(Park(case, None))
        best = Evaluator(case).evaluate(case.design(known.counts))
        sizes = len(case.equipment), len(case.carriers), f"1e{np.log10(case.max_counts + 1).sum():.0f}"
        gap, cga = percent(round(gap_to(known.objective, known.bound), 6)), percent(regrets["cga", case.name])
        figures = [*map(str, sizes), str(np.count_nonzero(known.counts)), gap, cga]
        rows.append([f"{number:02d}", suite_site(number), hardships(case, best), *figures])
    header = ["", "site", "what shapes it", "types", "carriers", "designs", "types bought", "gap", "cga"]
    print(Table(header, rows, labels=3).markdown())
