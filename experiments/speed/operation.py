"""The figures of docs/reference/speed.md on operation: python experiments/speed/operation.py [CASE DESIGN]

With a case that has a full year, and a design such as chp=4,pv=20, it times that plant too. The comparison with
python-microgrid runs if that is installed.
"""

import os
import sys
import tempfile
import time
from importlib.util import find_spec

import gymnasium as gym
import numpy as np

from measuring import in_fresh_process, peak_mb
from mecs_env import Case, Plant, load_plant
from mecs_env.operation import Draw, Simulator, outcome_of
from mecs_env.operation.draws import year_of
from mecs_env.operation.step.reference import HighsBalance
from mecs_env.parks import PLANT_NAMES
from mecs_experiments.cli.terminal import design_from
from mecs_solvers.catalogue import CONTROLLERS
from mecs_solvers.control import ControlProblem, seconds_a_step, train
from mecs_solvers.operating import find_controller

TOKEN_BUDGET = 100  # steps, which are enough to find the features that vary
ID = "mecs/Operate-v0"
BATCH = 256
SHORT_DAYS = 7
HIGHS_STEPS = 2000
MICROGRID_STEPS = 1000


def random_actions(steps, shape):
    return np.random.default_rng(0).uniform(-1, 1, (steps, *shape)).astype(np.float32)


def steps_a_second(env, plant):
    """Of a whole year with random actions, and its reset. For a batch, these are the steps of all its environments."""
    env.reset(seed=0)
    env.step(env.action_space.sample())  # this loads the compiled engine
    actions = random_actions(plant.days * plant.case.steps_per_day, env.action_space.shape)
    start = time.perf_counter()
    env.reset()
    for action in actions:
        env.step(action)
    return len(actions) * getattr(env, "num_envs", 1) / (time.perf_counter() - start)


def batch(plant):
    return steps_a_second(gym.make_vec(ID, BATCH, plant=plant), plant), peak_mb()


def short_episodes(plant, training):
    """Time a batch of 7-day episodes, with all their resets and new years. Training runs for a year's steps."""
    envs = gym.make_vec(ID, BATCH, plant=plant, days=SHORT_DAYS, training=training, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())  # this loads the compiled engine
    actions = random_actions(SHORT_DAYS * plant.case.steps_per_day, envs.action_space.shape)
    episodes = plant.days // SHORT_DAYS if training else 1
    start = time.perf_counter()
    for episode in range(episodes):
        envs.reset(seed=None if episode else 1)  # a seed empties the pool of years, so filling it is timed too
        for action in actions:
            envs.step(action)
    return episodes * len(actions) * BATCH / (time.perf_counter() - start), peak_mb()


def hot_highs(plant):
    """Balances a second, counting only the time to hand each LP to a live HiGHS and to solve it from the last basis."""
    seconds = []

    class Timed(HighsBalance):
        def __call__(self, balance):
            start = time.perf_counter()
            status = super().__call__(balance)
            seconds.append(time.perf_counter() - start)
            return status

    simulator = Simulator(plant, engine="reference")
    simulator._highs.__class__ = Timed
    simulator.begin(0, Draw("train", 0))
    for action in random_actions(HIGHS_STEPS, (len(simulator.model.action_names),)):
        simulator.step(action)
    return HIGHS_STEPS / sum(seconds)


def first_step_seconds():
    start = time.perf_counter()
    env = gym.make(ID)
    env.reset()
    env.step(env.action_space.sample())
    return time.perf_counter() - start


def compilation():
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        first, later = in_fresh_process(first_step_seconds), in_fresh_process(first_step_seconds)
    del os.environ["NUMBA_CACHE_DIR"]
    print(f"to the first step: {first:.1f} s with an empty cache, and then {later:.1f} s")


def microgrid_plant():
    """The electric load and the sun of a bundled plant, with PV, a battery and a grid, which both can state."""
    source = load_plant("plants/01")
    year = year_of(source, Draw("train", 0))
    electricity = year.carriers["electricity"]
    pv = next(unit for unit in year.equipment.values() if unit.kind == "renewable")
    load_kw = year.series(electricity.demand)
    sun = np.minimum(year.series(pv.resource) / pv.rated_resource, 1)
    unit = {"capacity_kw": load_kw.mean(), "investment_per_kw": 1, "lifetime_years": 1, "max_units": 1}
    battery = {"max_energy_kwh": 4 * load_kw.mean(), "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    case = Case(
        name="microgrid",
        discount_rate=0,
        step_hours=1,
        steps_per_day=24,
        days=dict(year.days),
        profiles={"load": load_kw, "sun": sun, "price": np.abs(year.series(electricity.import_price))},
        carriers={"power": {"demand": "load", "import_price": "price", "export_price": 0.0}},
        equipment={
            "pv": unit | {"kind": "renewable", "carrier": "power", "resource": "sun", "rated_resource": 1},
            "battery": unit | battery | {"kind": "storage", "carrier": "power"},
        },
        penalties={"unserved_per_kwh": 10},
    )
    return Plant(case=case, design={"pv": 1, "battery": 1}, year=case, failures=False)


def microgrid():
    """python-microgrid is told the flows of our episode, and must find the same cost."""
    from pymgrid import Microgrid
    from pymgrid.modules import BatteryModule, GridModule, LoadModule, RenewableModule

    vars(np).setdefault("product", np.prod)  # its version 1.4.1 calls this, which NumPy 2 has removed
    plant, draw = microgrid_plant(), Draw("train", 0)
    year, battery = plant.year, plant.case.equipment["battery"]
    simulator = Simulator(plant, actions="power", keeps_history=True)
    simulator.begin(0, draw)
    costs = []
    for action in random_actions(simulator.steps, (1,)):
        simulator.step(action / 2)
        costs.append(simulator.state.bill["total"].item())
    schedule = outcome_of(simulator, 0, draw).trace.schedule
    store, grid = schedule.equipment["battery"], schedule.carriers["power"]
    battery_kw = (store["discharge_kw"] - store["charge_kw"]).ravel()
    grid_kw = (grid["import_kw"] - grid["export_kw"]).ravel()

    ahead = {"forecaster": "oracle", "forecast_horizon": 24}
    prices = np.column_stack([year.series("price"), np.zeros((year.steps, 2))])
    power_kw, no_limit_kw = battery.capacity_kw, 100 * battery.capacity_kw
    theirs = Microgrid(
        [
            BatteryModule(0, battery.max_energy_kwh, power_kw, power_kw, battery.charge_efficiency, init_soc=0.5),
            RenewableModule(power_kw * year.series("sun"), **ahead),
            LoadModule(year.series("load"), **ahead),
            GridModule(no_limit_kw, no_limit_kw, prices, **ahead),
        ]
    )
    start = time.perf_counter()
    controls = [{"battery": [battery_kw[step]], "grid": [grid_kw[step]]} for step in range(MICROGRID_STEPS)]
    cost = -sum(theirs.step(control, normalized=False)[1] for control in controls)
    their_rate = MICROGRID_STEPS / (time.perf_counter() - start)
    single = steps_a_second(gym.make(ID, plant=plant, actions="power"), plant)
    many = steps_a_second(gym.make_vec(ID, BATCH, plant=plant, actions="power"), plant)
    apart = cost / sum(costs[:MICROGRID_STEPS]) - 1
    print(f"python-microgrid {their_rate:,.0f} steps/s, ours {single:,.0f} and {many:,.0f}; costs {apart:.0e} apart")


def decisions():
    """The time of one decision, which hardly depends on training, as the median over the bundled plants."""
    for name in CONTROLLERS.current_names():
        seconds = []
        for plant in map(load_plant, PLANT_NAMES):
            controller = train(find_controller(name), ControlProblem(plant, TOKEN_BUDGET, 0)).controller
            seconds.append(seconds_a_step(plant, controller))
        print(f"{name}: {1e6 * np.median(seconds):.1f} µs a decision", flush=True)


def main(case=None, design=None):
    compilation()
    plants = [load_plant(case, design_from(design))] if case else []
    for plant in [*plants, *map(load_plant, PLANT_NAMES)]:
        single, highs = steps_a_second(gym.make(ID, plant=plant), plant), hot_highs(plant)
        many, memory_mb = in_fresh_process(batch, plant)
        rates = f"one {single:,.0f} steps/s, a batch {many:,.0f} in {memory_mb:.0f} MB, hot HiGHS {highs:,.0f}"
        print(f"{plant.name}: {rates}, {many / highs:.0f} times", flush=True)
        for training in (True, False):
            rate, memory_mb = in_fresh_process(short_episodes, plant, training)
            print(f"  {SHORT_DAYS}-day episodes, {training=}: {rate:,.0f} steps/s in {memory_mb:.0f} MB", flush=True)
    decisions()
    if find_spec("pymgrid"):
        microgrid()


if __name__ == "__main__":
    main(*sys.argv[1:])
