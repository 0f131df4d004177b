"""Time the proof of a front beside 16 separate proofs, one under each cap: python experiments/speed/fronts.py

The two take turns. A front's time includes the two proofs that give its caps, and the separate proofs are given those.
"""

import statistics
import time

from mecs_env import load_suite
from mecs_solvers import find_front, solve
from mecs_solvers.tradeoff import caps

PROBLEMS = (1, 2, 3, 4, 5, 6)
TURNS = 3


def timed(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - started


def prove_separately(case, front):
    for cap_kg in front.caps.kg:
        cap = {"targets.max_emissions_kg": cap_kg, "penalties.emissions_excess_per_kg": front.caps.excess_per_kg}
        assert solve(case.replace(cap)).proof.complete


def main():
    print("| problem | the front | 16 separate proofs | share |\n|---|--:|--:|--:|")
    for case in load_suite(PROBLEMS):
        shared, separate = [], []
        for _ in range(TURNS):
            caps._REMEMBERED.clear()
            front, seconds = timed(find_front, case)
            assert front.proven
            shared.append(seconds)
            separate.append(timed(prove_separately, case, front)[1])
        ours, theirs = statistics.median(shared), statistics.median(separate)
        print(f"| {case.name} | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
