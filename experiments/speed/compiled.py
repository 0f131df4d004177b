"""The compiled engine and the native batch, for docs/reference/speed.md. Name some of `SECTIONS` to run only those.

Rates include resets and the drawing of new parks. Things that are compared take turns.
"""

import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import numpy as np

from measuring import PAPER, Job, in_fresh_process, in_turns, peak_mb
from mecs_env import Evaluator, load_family, load_suite
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.stable_rng import StableRng
from parks_at_scale import with_days

SMALL = load_family("small")
BATCH, GROUP = 1024, 32
STEPS_A_TURN, TURNS = 20, 5
TOLERANCE = 1e-8
SIZES_STREAM = 200  # of the generator; no split of a family and no problem of the suite uses it


def random_counts(case, count, seed=0):
    return np.random.default_rng(seed).integers(case.min_counts, case.max_counts + 1, (count, len(case.equipment)))


def _engine_times(case, count, engines):
    """Return each engine's milliseconds for a design in `evaluate_many`. Each call starts with a new evaluator."""
    batches = [random_counts(case, count, seed) for seed in range(2)]

    def job(engine):
        return Job(lambda designs: Evaluator(case, engine=engine).evaluate_many(designs), batches)

    return in_turns(*map(job, engines), turns=len(batches)) / count


def engines():
    """`evaluate_many` on random designs, by engine and by the size of the park."""
    Evaluator(PAPER, engine="compiled").evaluate({})
    hundred_types = draw_case("hospital", StableRng(SIZES_STREAM, 100), kind="hospital", types=100, commitment=False)
    groups = {
        "small": ([SMALL.park("validation", park).case for park in range(20)], 200),
        "paper": ([PAPER], 200),
        "suite, 10 types": (load_suite("1-6"), 200),
        "suite, 20 types": (load_suite("7-12"), 64),
        "suite, 40 types": (load_suite("13-18"), 64),
        "100 types": ([hundred_types], 64),
        "paper on 10 days": ([with_days(PAPER, 10)], 64),
        "paper on 30 days": ([with_days(PAPER, 30)], 64),
    }
    for name, (cases, count) in groups.items():
        times = np.array([_engine_times(case, count, ("highs", "compiled", "fast")) for case in cases])
        highs, compiled, fast = times.mean(axis=0)
        ratios = times[:, 0] / times[:, 1]
        print(
            f"{name}: highs {highs:.2f} ms, compiled {compiled:.3f} ms, fast {fast:.3f} ms; "
            f"{highs / compiled:.1f} times, by park {ratios.min():.1f} to {ratios.max():.1f}; "
            f"fast over highs at most {max(times[:, 2] / times[:, 0]):.2f}",
            flush=True,
        )


def _random_policy():
    rng = np.random.default_rng(0)
    return lambda envs, observations: rng.uniform(-1, 1, envs.action_space.shape)


def _trained_policy():
    """Return a function that samples the shipped policy `ppo-transfer`."""
    import torch

    from mecs_agents import load_policy
    from mecs_agents.ppo_transfer.distribution import BuyAndAmount

    torch.set_num_threads(1)
    torch.manual_seed(0)
    network = load_policy("ppo-transfer").network

    @torch.no_grad()
    def sample(envs, observations):
        proposal, _ = network.propose(envs.tables(torch.as_tensor(observations[:: envs.group_size])))
        for_each = type(proposal)(*(part.repeat_interleave(envs.group_size, dim=0) for part in proposal))
        return BuyAndAmount(for_each).sample().numpy()

    return sample


def _rates(env_id, policy, worker_counts, **arguments):
    """Return the steps a second with each number of workers, from the first reset on. The policy is not timed."""
    arguments = {"family": "small", "group_size": GROUP} | arguments
    batches = [gym.make_vec(env_id, BATCH, workers=workers, **arguments) for workers in worker_counts]
    seconds, observations = np.zeros(len(batches)), []
    for number, envs in enumerate(batches):
        start = time.perf_counter()
        observations.append(envs.reset(seed=0)[0])
        seconds[number] += time.perf_counter() - start
    for _ in range(TURNS):
        for number, envs in enumerate(batches):
            for _ in range(STEPS_A_TURN):
                actions = policy(envs, observations[number])
                start = time.perf_counter()
                observations[number] = envs.step(actions)[0]
                seconds[number] += time.perf_counter() - start
    return BATCH * STEPS_A_TURN * TURNS / seconds


def _peak_memory():
    _rates("mecs/Design-v1", _random_policy(), [1])
    return peak_mb()


def batch():
    """The steps a second of 1,024 environments on `small`, on one thread and on two."""
    Evaluator(PAPER, engine="compiled").evaluate({})
    rows = {
        "Design-v1, random actions": ("mecs/Design-v1", _random_policy(), {}),
        "Design-v1, samples of ppo-transfer": ("mecs/Design-v1", _trained_policy(), {}),
        "Design-v1, random, new parks in each step": ("mecs/Design-v1", _random_policy(), {"episodes_per_park": 1}),
        "Refine-v1, random actions": ("mecs/Refine-v1", _random_policy(), {}),
        "Expand-v0, random actions": ("mecs/Expand-v0", _random_policy(), {}),
    }
    for name, (env_id, policy, arguments) in rows.items():
        one, two = _rates(env_id, policy, [1, 2], **arguments)
        print(f"{name}: {one:,.0f} steps/s on one core, {two:,.0f} on two, {two / one:.2f} times", flush=True)
    print(f"peak memory of the whole process: {in_fresh_process(_peak_memory):.0f} MB")


def _differences(case, designs):
    """Return how far the engines lie apart on each design, and the number of solves that HiGHS took over."""
    compiled, highs = (Evaluator(case, engine=engine) for engine in ("compiled", "highs"))
    pairs = zip(compiled.evaluate_many(designs), highs.evaluate_many(designs), strict=True)
    apart = []
    for at, (ours, theirs) in enumerate(pairs):
        use = max(abs(ours.use[name] - theirs.use[name]) for name in case.equipment)
        marginal = 0.0
        if at % 10 == 0:
            marginal = max(abs(ours.marginal_values[name] - theirs.marginal_values[name]) for name in case.equipment)
        apart.append([abs(ours.objective / theirs.objective - 1), marginal / abs(theirs.objective), use])
    return np.array(apart), compiled._fast.compiled.failures


def agreement():
    """Both engines on 100,000 designs. Half are uniform, and half are small designs with about every second type."""
    groups = {
        "small": ([SMALL.park("train", park).case for park in range(900)], 100),
        "paper": ([PAPER], 2800),
        "suite": (load_suite("1-18"), 400),
    }
    for name, (cases, count) in groups.items():
        apart, taken_over = [], 0
        for seed, case in enumerate(cases):
            designs = random_counts(case, count, seed)
            is_kept = np.random.default_rng([seed, 1]).random(designs[::2].shape) < 0.6
            designs[::2] = case.min_counts + is_kept * ((designs[::2] - case.min_counts + 1) // 2)
            of_case, failures = _differences(case, designs)
            apart.append(of_case)
            taken_over += failures
        objective, marginal, use = np.vstack(apart).T
        print(
            f"{name}: {len(objective):,} designs, HiGHS took over {taken_over}; at most apart: "
            f"objectives {objective.max():.0e}, marginal values {marginal.max():.0e}, use {use.max():.0e}; "
            f"past {TOLERANCE}: {[int((each > TOLERANCE).sum()) for each in (objective, marginal, use)]}",
            flush=True,
        )


def first_use():
    """The first compiled evaluation of a process, with an empty cache and with a full one."""
    program = (
        "import time, mecs_env; evaluator = mecs_env.Evaluator('paper', engine='compiled');"
        "start = time.perf_counter(); evaluator.evaluate({}); print(f'{time.perf_counter() - start:.1f} s')"
    )
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            subprocess.run([sys.executable, "-c", program], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)


SECTIONS = {section.__name__: section for section in (first_use, engines, batch, agreement)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print(f"## {name}", flush=True)
        SECTIONS[name]()
