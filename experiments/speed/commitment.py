"""The fast engine beside HiGHS's search of the pooled MILP: python experiments/speed/commitment.py SITE.csv ...

Each site gives a park of 10 types and one of 20 (site_parks.py). The two take turns on each design.
"""

import sys
import time
from pathlib import Path

import numpy as np

import cold_lp
from mecs_env import Evaluator
from mecs_solvers import solve
from site_parks import site_park

DESIGNS = 5
GAP = 1e-3
TIME_LIMIT = 20
CLOSER_SEARCH_SECONDS = 3


def designs(case, without_commitment, rng):
    """Near the optimum of the park without commitment, about two counts move by one."""
    best = np.array(list(solve(without_commitment).best.design.values()))
    moves = rng.choice([-1, 0, 1], (DESIGNS, len(best)), p=[0.06, 0.82, 0.12])
    yield from (("near the optimum", counts) for counts in (best + moves).clip(case.min_counts, case.max_counts))
    yield from (("random", rng.integers(case.min_counts, case.max_counts + 1)) for _ in range(DESIGNS))


def compare(evaluator, design):
    case, start = evaluator.case, time.perf_counter()
    result = evaluator.evaluate(design)
    ours, cost = time.perf_counter() - start, result.objective - (not result.feasible) * case.penalties.infeasible_fee
    excess = sum(case.limits[each.limit].excess_price * each.amount_kwh for each in result.violations if each.limit)
    found, _, theirs = cold_lp.search(case, design, result.investment + excess, GAP, TIME_LIMIT)
    closer, _, _ = cold_lp.search(case, design, result.investment + excess, GAP / 10, CLOSER_SEARCH_SECONDS)
    return ours, theirs, cost / min(found, closer) - 1


def main(sites):
    rows = {}
    for types in (10, 20):
        for site in sites:
            case, rng = site_park(site, types), np.random.default_rng(1)
            evaluator = Evaluator(case, cache_size=0)
            evaluator.evaluate({})
            for kind, counts in designs(case, site_park(site, types, commitment=False), rng):
                rows.setdefault(f"{types} types, {kind}", []).append(compare(evaluator, case.design(counts)))
    for name, measured in (rows | {"all": np.vstack(list(rows.values()))}).items():
        ours, theirs, above = np.transpose(measured)
        print(
            f"{name}: {len(ours)} designs, ours {1e3 * ours.mean():.0f} ms, HiGHS {theirs.mean():.2f} s, "
            f"{theirs.sum() / ours.sum():.0f} times (median {np.median(theirs / ours):.0f}); above its best by "
            f"a median of {np.median(above):.3%}, 95% within {np.quantile(above, 0.95):.2%}, at worst {above.max():.2%}"
        )


if __name__ == "__main__":
    main([Path(site) for site in sys.argv[1:]])
