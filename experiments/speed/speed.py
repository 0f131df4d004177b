"""`make bench`: the figures of docs/reference/speed.md on HiGHS and on proofs. Name `SECTIONS` to run only those.

The variable SITES may list files of real loads, which add parks with another catalogue to `year` and `milp`.
The cache is off. Things that are compared take turns, so that a change in the machine's speed hits both.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import gymnasium as gym
import highspy
import numpy as np

import cold_lp
import sizing_milp
from measuring import (
    PAPER,
    SCENARIO,
    SPAWN,
    Job,
    against_cold_lp,
    counts_of,
    in_fresh_process,
    in_turns,
    optimum,
    peak_mb,
    random_designs,
    resident_mb,
    trajectory,
    uncached,
)
from mecs_env import load_case, load_suite
from mecs_env.envs.refine import MOVES
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.stable_rng import StableRng
from mecs_planning import read_series
from mecs_solvers import solve
from parks_at_scale import with_days, with_smaller_units

STEPS_PER_PROCESS = 320  # in one turn of the section `vector`
SECONDS_PER_FAMILY = 10
SIZES_STREAM = 200  # of the generator's dice; no split of a family and no problem of the suite uses it


def cold():
    """One evaluation against a cold solve of the whole LP, and a batch against its designs one by one."""
    orders = {
        "random": random_designs(2000),
        "trajectory": trajectory(2000),
        "near the optimum": trajectory(1000, restart_every=15),
    }
    for name, designs in orders.items():
        ours, theirs = against_cold_lp(designs, cold_every=20, turns=20)
        print(f"{name}: {ours:.2f} ms, cold LP {theirs:.1f} ms, {theirs / ours:.1f} times faster")
    batches = [random_designs(200, seed=seed) for seed in range(3)]
    batch, single = in_turns(
        Job(uncached().evaluate_many, batches), Job(uncached().evaluate, np.ravel(batches)), turns=3
    )
    print(f"evaluate_many on batches of 200 random designs: {batch / 200:.2f} ms, one by one {single:.2f} ms")


def peers():
    """One evaluation against the reference engine, and against PyPSA."""
    import pypsa_peer

    designs = random_designs(2000)
    reference = uncached(engine="reference")
    ours, theirs = in_turns(Job(uncached().evaluate, designs), Job(reference.evaluate, designs[:4]), turns=4)
    print(f"Pyomo reference: {theirs / 1e3:.1f} s, ours {ours:.2f} ms, {theirs / ours:,.0f} times faster")

    case = pypsa_peer.without_n_minus_1(PAPER)
    pypsa_peer.operating_cost(case, designs[-1])  # its first call pays for imports
    their_costs = []
    pypsa_job = Job(lambda design: their_costs.append(pypsa_peer.operating_cost(case, design)), designs[:8])
    ours, theirs = in_turns(Job(uncached(case).evaluate, designs), pypsa_job, turns=8)
    pairs = zip(uncached(case).evaluate_many(pypsa_job.inputs), their_costs, strict=True)
    worst = max(abs((result.investment + cost) / result.lower_bound - 1) for result, cost in pairs)
    print(f"PyPSA: {theirs / 1e3:.2f} s, ours {ours:.2f} ms, {theirs / ours:,.0f} times; costs {worst:.0e} apart")


def steps():
    """What an environment's step adds to the evaluation within it."""
    orders = {"random": random_designs(1000), "trajectory": trajectory(2000)}
    for name, designs in orders.items():
        env = gym.make("mecs/Design-v0", evaluator=uncached(), horizon=len(designs))
        env.reset()
        actions = [counts_of(design) for design in designs]
        step, alone = in_turns(Job(env.step, actions), Job(uncached().evaluate, designs), turns=100)
        print(f"Design-v0, {name}: a step {step:.2f} ms, its evaluation {alone:.2f} ms, {step / alone - 1:+.1%}")

    designs = orders["trajectory"]
    env = gym.make("mecs/Refine-v0", evaluator=uncached(), horizon=len(designs))
    env.reset(options={"design": optimum()})
    changes = np.diff([counts_of(design) for design in (optimum(), *designs)], axis=0)
    evaluator = uncached()
    with_marginal_values = Job(lambda design: evaluator.evaluate(design).marginal_values, designs)
    step, alone = in_turns(Job(env.step, np.searchsorted(MOVES, changes)), with_marginal_values, turns=100)
    print(
        f"Refine-v0, trajectory: a step {step:.2f} ms, evaluation and marginals {alone:.2f} ms, {step / alone - 1:+.1%}"
    )


def _with_resets(env_id, arguments):
    """Return the steps a second of random actions from a new environment, and the share of that time in HiGHS."""
    solving = []
    solve_once = highspy.Highs.run

    def timed_solve(highs):
        start = time.perf_counter()
        status = solve_once(highs)
        solving.append(time.perf_counter() - start)
        return status

    env = gym.make(env_id, engine="highs", **arguments)
    env.action_space.seed(0)
    steps_done = 0
    with mock.patch.object(highspy.Highs, "run", timed_solve):
        start = time.perf_counter()
        env.reset(seed=0)
        while (seconds := time.perf_counter() - start) < SECONDS_PER_FAMILY:
            *_, terminated, truncated, _ = env.step(env.action_space.sample())
            steps_done += 1
            if terminated or truncated:
                env.reset()
    return steps_done / seconds, sum(solving) / seconds


def families():
    """Steps a second on one core, resets included, for each environment on each family."""
    reuse = {"tight_padding": True, "episodes_per_park": 32}
    sources = [{"family": name} for name in ("small", "paper", "district", "open")] + [{"family": "open", **reuse}]
    for arguments in sources:
        is_one_list = arguments["family"] in ("paper", "district")
        for name in ("Design-v1", "Refine-v1", *(("Design-v0", "Refine-v0") if is_one_list else ())):
            rate, in_highs = _with_resets(f"mecs/{name}", arguments)
            print(f"{name}, {arguments}: {rate:.3g} steps/s, {in_highs:.0%} in HiGHS's solves", flush=True)


def _steps_a_second(env, calls, seed, barrier=None):
    """Return how often `env.step` can be called in a second. With a barrier, processes start together."""
    env.reset()
    env.action_space.seed(seed)
    env.step(env.action_space.sample())  # the first solve is cold
    actions = [env.action_space.sample() for _ in range(calls)]
    if barrier:
        barrier.wait()
    start = time.perf_counter()
    for action in actions:
        env.step(action)
    seconds = time.perf_counter() - start
    env.close()
    return calls / seconds


def _plain_rate(seed, barrier):
    env = gym.make("mecs/Design-v0", evaluator=uncached(), horizon=10**6)
    return _steps_a_second(env, STEPS_PER_PROCESS, seed, barrier)


def _vector_rate(envs, seed):
    env = gym.make_vec("mecs/Design-v0", envs, workers=2, evaluator=uncached(), horizon=10**6)
    return envs * _steps_a_second(env, 2 * STEPS_PER_PROCESS // envs, seed)


def vector():
    """A vector environment on two workers against two independent processes."""
    sizes = (2, 4, 8, 16, 32)
    together = []  # (turns, sizes)
    apart = []
    with SPAWN.Manager() as manager, ProcessPoolExecutor(2, mp_context=SPAWN) as pool:
        for turn in range(8):
            together.append([_vector_rate(envs, turn) for envs in sizes])
            apart.append(sum(pool.map(_plain_rate, [turn, turn + 99], [manager.Barrier(2)] * 2)))
    print(f"two independent processes: {np.mean(apart):.0f} steps/s")
    for envs, rate in zip(sizes, np.mean(together, axis=0), strict=True):
        print(f"{envs} environments on two workers: {rate:.0f} steps/s, {rate / np.mean(apart):.0%}")


class Footprint(NamedTuple):
    added_mb: float
    total_mb: float


def _footprint(days, count):
    case = with_days(PAPER, days)
    before = resident_mb()
    evaluator = uncached(case)
    for design in random_designs(count):
        evaluator.evaluate(design)
    return Footprint(added_mb=peak_mb() - before, total_mb=peak_mb())


def scaling():
    """Time and memory by the number of days, and time by the number of units."""

    def on_days(days, designs):
        return Job(uncached(with_days(PAPER, days)).evaluate, designs)

    for name, designs in (("random", random_designs(200)), ("trajectory", trajectory(400))):
        few, many = in_turns(on_days(3, designs), on_days(30, designs))
        print(f"{name}: 3 days {few:.2f} ms, 30 days {many:.1f} ms, {many / few:.1f} times")
    few, many = (in_fresh_process(_footprint, days, 100).added_mb for days in (3, 30))
    print(f"memory added: 3 days {few:.0f} MB, 30 days {many:.0f} MB, {many / few:.1f} times")

    designs = random_designs(1000)
    tenfold = [{name: 10 * count for name, count in design.items()} for design in designs]
    smaller_units = uncached(with_smaller_units(PAPER, 10))
    usual, more = in_turns(Job(uncached().evaluate, designs), Job(smaller_units.evaluate, tenfold))
    print(f"the same capacities in ten times the units: {more:.2f} ms against {usual:.2f} ms")


def _site_parks():
    from site_parks import site_park  # it loads pandas, which would count in every figure of memory

    return [site_park(Path(site), types=10, commitment=False) for site in os.environ.get("SITES", "").split()]


def year():
    """The time of a random design on 365 days against that on 3, on several parks."""
    print(f"paper on 365 days: {in_fresh_process(_footprint, 365, 3).total_mb:.0f} MB in all")
    for case in (PAPER, *load_suite("1-4"), *_site_parks()):
        scenario = SCENARIO if case is PAPER else None
        jobs = [
            Job(uncached(with_days(case, days), scenario).evaluate, random_designs(count, case))
            for days, count in ((3, 400), (365, 8))
        ]
        few, many = in_turns(*jobs, turns=4)
        print(f"{case.name}: 3 days {few:.1f} ms, 365 days {many / 1e3:.2f} s, {many / few:.0f} times", flush=True)


def _memory_marks():
    evaluator = uncached()
    designs = trajectory(45_000)
    designs[::10] = random_designs(len(designs[::10]))
    marks = []
    for count, design in enumerate(random_designs(5000, seed=1) + designs, 1):
        evaluator.evaluate(design)
        if count % 10_000 == 0:
            marks.append(f"{resident_mb():.1f}")
    return marks


def memory():
    """Whether an evaluator's memory grows with use."""
    print(f"MB after each 10,000 of 50,000 evaluations: {', '.join(in_fresh_process(_memory_marks))}")


def history():
    """Whether an evaluator's results depend on what it has evaluated before."""
    used = uncached()
    worst = 0.0
    repaired = 0
    for design in random_designs(1000) + trajectory(1000, restart_every=15):
        warm = used.evaluate(design)
        fresh = uncached().evaluate(design)
        for key in ("objective", "annual_cost", "lower_bound", "self_sufficiency", "utilization"):
            expected = getattr(fresh, key)
            worst = max(worst, abs(getattr(warm, key) - expected) / (abs(expected) or 1))
        without_fee = warm.objective - (0 if warm.feasible else PAPER.penalties.infeasible_fee)
        repaired += without_fee > warm.lower_bound + 0.01
    print(f"used against fresh on 2,000 designs, {repaired} of them repaired at a cost: at most {worst:.0e} apart")


def _prove(case, scenario):
    run = solve(case, scenario=scenario)
    return run.seconds, run.proof.gap, peak_mb()


def exact():
    """The proof of the paper's optimum in each scenario, in seconds and in cold LPs."""
    for scenario in (1, 2, 3, 4):
        seconds, gap, peak = in_fresh_process(_prove, PAPER, scenario)
        cold_seconds = np.mean([cold_lp.solve(PAPER, scenario, design).seconds for design in random_designs(20)])
        print(f"scenario {scenario}: {seconds:.2f} s, or {seconds / cold_seconds:.0f} LPs, gap {gap:g}, {peak:.0f} MB")


def district():
    """The proof of the district's optimum."""
    seconds, gap, peak = in_fresh_process(_prove, load_case("district"), 4)
    print(f"district: {seconds:.0f} s, gap {gap:g}, {peak:.0f} MB")


def milp():
    """`exact` against one MILP over the counts and the dispatch, on parks without commitment."""
    groups = {"10 types": load_suite("1-6"), "20 types": load_suite("7-12"), "40 types": load_suite("13-18")}
    for group, cases in (groups | {"real loads": _site_parks()}).items():
        ratios = []
        for case in map(sizing_milp.without_n_minus_1, cases):
            ours = solve(case)
            theirs = sizing_milp.solve(case)
            ratios.append(theirs.seconds / ours.seconds)
            apart = theirs.value / ours.best.objective - 1
            times = f"{ours.seconds:.2f} s, one MILP {theirs.seconds:.1f} s"
            print(f"{case.name}: {times}, {ratios[-1]:.1f} times, {apart:.0e} apart", flush=True)
        if ratios:
            mean = np.exp(np.log(ratios).mean())
            print(f"{group}: {min(ratios):.1f} to {max(ratios):.1f} times, with a geometric mean of {mean:.1f}")


def _trajectory_on(case, count):
    """Return designs that move one unit at a time, from the best design that `exact` has after 2 s."""
    rng = np.random.default_rng(0)
    counts = counts_of(solve(case, settings={"time_limit": 2}).best.design)
    designs = []
    for moved in rng.integers(len(counts), size=count):
        if counts[moved] == 0:
            counts[moved] += 1
        elif counts[moved] == case.max_counts[moved]:
            counts[moved] -= 1
        else:
            counts[moved] += rng.choice([-1, 1])
        designs.append(case.design(counts))
    return designs


def _at_size(types):
    """Return the times of `against_cold_lp` for each order of designs, and the memory that one evaluator adds."""
    cases = [
        draw_case(kind, StableRng(SIZES_STREAM, types), kind=kind, types=types, commitment=False)
        for kind in ("hospital", "housing", "factory")
    ]
    before = resident_mb()
    uncached(cases[0], None).evaluate_many(random_designs(30, cases[0]))
    added_mb = peak_mb() - before
    times = {"random": [], "trajectory": []}
    for case in cases:
        on_case = {"turns": 3, "case": case, "scenario": None}
        times["random"].append(against_cold_lp(random_designs(30, case), cold_every=10, **on_case))
        times["trajectory"].append(against_cold_lp(_trajectory_on(case, 90), cold_every=30, **on_case))
    return {order: np.mean(by_case, axis=0) for order, by_case in times.items()}, added_mb


def sizes():
    """One evaluation against a cold LP by the number of types, as the mean of three drawn parks."""
    for types in (10, 20, 40, 100):
        times, added_mb = in_fresh_process(_at_size, types)
        parts = [
            f"{order} {ours:.1f} ms, cold LP {theirs:.0f} ms, {theirs / ours:.1f} times"
            for order, (ours, theirs) in times.items()
        ]
        print(f"{types} types: {'; '.join(parts)}; {added_mb:.0f} MB added")


def reading():
    """Reading a meter file of one year in quarter hours, and of ten."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for rows in (35_040, 350_400):
            lines = (f"{datetime(2010, 1, 1) + timedelta(minutes=15 * row)},{100 + row % 97}.5" for row in range(rows))
            path = Path(folder, f"{rows}.csv")
            path.write_text("\n".join(["time,kW", *lines]))
            jobs.append(Job(read_series, [path] * 3))
        few, many = in_turns(*jobs, turns=3)
    print(f"35,040 rows {few / 1e3:.2f} s, 350,400 rows {many / 1e3:.2f} s, {many / few:.1f} times")


SECTIONS = {
    section.__name__: section
    for section in (
        cold,
        peers,
        steps,
        families,
        vector,
        scaling,
        year,
        memory,
        history,
        sizes,
        exact,
        district,
        milp,
        reading,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print(f"## {name}", flush=True)
        SECTIONS[name]()
