"""A user's program, written against the public names that commit 0aeb645 added. It runs in a copy of its samples.

Each part returns plain values; answers_0aeb645.json holds those that the release gave. Neither may be edited to pass.

Controllers that are tuned or trained are left out, since their seeded runs depended on the processor in that release.
So are the planner's figures for operation, which tune one. Their names, settings and stored runs are pinned.
"""

import contextlib
import inspect
import io
import json
import re
from dataclasses import asdict, fields
from importlib.metadata import entry_points

import gymnasium as gym
import numpy as np

import mecs_agents
import mecs_env
import mecs_experiments
import mecs_planning
import mecs_solvers
import released_program_3e743ed
from released_program import mecs, raises, rows, without

TRAINING = {"steps": 32, "stages": 2, "rollout_parks": 2, "tries": 4, "width": 8, "depth": 1, "validation": 1}
DESIGN = {"chp": 1, "pump": 1, "battery": 1, "pv": 2, "tank": 1}
STUDIES = ("plants", "operated", "fronts")
TUNED_SOLVERS = ("cga-v1", "ga-v1", "local-v1", "cmaes-v1", "marginal-v1", "relaxed-v1", "ppo-v2", "a2c-v2")
FRONT_SOLVERS = ("nsga2", "sms-emoa", "random", "cga-by-cap", "bundle-by-cap", "by-cap", "ppo-conditioned", "local")
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def names_of(keys):
    return dict.fromkeys(keys, True)


def counts_of(run):
    return [trial.counts for trial in run.trials]


def summed(observation):
    return float(np.abs(observation).sum(dtype=float))


def follows_the_level(observation):
    return np.array([0.4 - observation[0], 0.3 - observation[1], 0.2, 1.0])


@part
def surface():
    """Every argument of the public functions and classes, and every flag of the commands."""
    names = released_program_3e743ed.surface()
    for model in (mecs_env.Case, mecs_env.Family, mecs_env.Caps, mecs_env.Plant):  # they have no signature until used
        names[model.__name__] = names_of(model.model_fields)
    for name in mecs_planning.__all__:
        arguments = inspect.signature(getattr(mecs_planning, name)).parameters
        names[name] = names_of(argument for argument in arguments if not argument.startswith("_"))
    for command in ("operate", "front"):
        (script,) = entry_points(group="console_scripts", name="mecs")
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            script.load()([command, "--help"])
        names[f"mecs {command}"] = names_of(re.findall(r"^  (--[a-z0-9-]+)", out.getvalue(), re.MULTILINE))
    return names


@part
def parks():
    family = mecs_env.load_family("small")
    drawn = {}
    for split in ("train", "validation", "test"):
        park = family.park(split, family.size(split) - 1)
        drawn[split] = [family.size(split), park.case.name, park.case.content_hash(), park.scenario]
    plants = [mecs_env.load_plant(f"plants/{number:02d}") for number in range(1, 9)]
    own = mecs_env.load_plant("park", DESIGN, failures=False)
    return {
        "small": drawn,
        "plants": [[plant.name, plant.content_hash(), dict(plant.design)] for plant in plants],
        "own": [own.content_hash(), own.days, own.steps, own.counts, own.can_fail, own.lost_load_per_kwh],
        "rebuilt": mecs_env.load_plant(own.model_dump()) == own,
        "error": raises(mecs_env.InputError, mecs_env.load_plant, "paper"),
    }


@part
def operation():
    answers = {}
    sources = {name: {"plant": name} for name in ("plants/01", "plants/06", "plants/08")}
    sources["powers"] = {"case": "park", "design": DESIGN, "actions": "power", "engine": "reference"}
    sources["test"] = {"case": "park", "design": DESIGN, "split": "test", "failures": False}
    for name, source in sources.items():
        env, rng = gym.make("mecs/Operate-v0", days=2, **source), np.random.default_rng(1)
        first, info = env.reset(seed=5)
        steps = [env.step(rng.uniform(-1, 1, env.action_space.shape)) for _ in range(8)]
        plant = env.unwrapped
        answers[name] = {
            "names": [plant.action_names, len(plant.observation_names), plant.observation_names[:20]],
            "first": [summed(first), info, plant.reference_cost],
            "steps": [[summed(observation), *rest] for observation, *rest in steps],
            "chosen": env.reset(options={"split": "validation", "draw": 2, "start_day": 7})[1],
        }
    envs = gym.make_vec("mecs/Operate-v0", 2, case="park", design=DESIGN, days=1)
    envs.reset(seed=3)
    answers["batch"] = [envs.step(np.full((2, 4), 0.1))[1:] for _ in range(6)]
    envs = mecs_agents.OperateVecEnv(2, case="park", design=DESIGN, days=1)
    envs.seed(3)
    envs.reset()
    answers["VecEnv"] = [envs.step(np.full((2, 4), 0.1))[1:3] for _ in range(6)]
    return answers


@part
def controllers():
    plant = mecs_env.load_plant("park", DESIGN)

    def trains(problem, days):
        env = gym.make("mecs/Operate-v0", plant=problem.plant, days=days)
        problem.submit(follows_the_level)
        while True:
            env.reset(seed=problem.seed)
            env.step(problem.rng.uniform(-1, 1, 4))

    entered = {
        "standby": ("standby", {}),
        "untuned rule": ("rule", {}),
        "function": (follows_the_level, {}),
        "powers": (mecs_solvers.controller_of(follows_the_level, actions="power"), {}),
        "trains": (trains, {"days": 1}),
    }
    answers = {}
    for name, (controller, settings) in entered.items():
        run = mecs_solvers.operate(plant, controller, draws=2, seed=1, budget=10, settings=settings, workers=1)
        assert isinstance(run, mecs_solvers.Operation)
        totals = [outcome.total for outcome in run.outcomes]
        answers[name] = [run.to_dict(), totals, run.foresight_totals, run.training.steps, run.training.tier]
    short = mecs_env.Plant(case=plant.case, design=plant.design, year=plant.case)
    for name in ("rule", "mpc", "cmaes", "cga", "rule-cmaes", "ppo", "sac"):
        run = mecs_solvers.operate(short, name, draws=1, budget=0, workers=1)
        answers[name] = [names_of(run.training.settings), run.training.tier, run.training.learned_by]
    return answers


@part
def operated_designs():
    evaluator = mecs_env.OperatedEvaluator("park", draws=2, split="validation", seed=1)
    result = evaluator.evaluate(DESIGN)
    assert isinstance(result, mecs_env.OperatedEvaluation)
    answers = {
        "own": [without(result.to_dict(), "violations"), [outcome.total for outcome in result.outcomes]],
        "bundled": mecs_env.OperatedEvaluator("plants/04", draws=1)
        .evaluate(mecs_env.load_plant("plants/04").design)
        .objective,
    }
    for solver in ("operated", "near-optimum"):
        run = mecs_solvers.solve("park", solver, budget=4, seed=7, operated=True)
        answers[solver] = [counts_of(run), run.best.objective, run.tier, dict(run.settings)]
    return answers


@part
def runs():
    answers = {"names": names_of(mecs_solvers.solver_names())}
    for solver in TUNED_SOLVERS:
        run = mecs_solvers.solve("suite/02", solver, budget=3 if solver == "relaxed-v1" else 30, seed=7)
        answers[solver] = [counts_of(run), run.tier, run.learned_by, dict(run.settings)]
    return answers


@part
def fronts():
    proven = mecs_solvers.find_front("park")
    assert isinstance(proven, mecs_solvers.Front)
    assert isinstance(proven.caps, mecs_env.Caps)
    assert isinstance(proven.points[0], mecs_env.Point)
    answers = {"exact": [without(proven.to_dict(), "seconds", "evaluations"), proven.objectives, proven.caps.kg]}
    for solver in FRONT_SOLVERS:
        front = mecs_solvers.find_front("park", solver, budget=40, seed=7)
        solutions = [[*trial.counts, trial.cap] for trial in front.trials]
        answers[solver] = [solutions, front.regret(proven), front.tier, front.learned_by, dict(front.settings)]
    with mecs_solvers.TradeoffProblem("park", budget=3, seed=2, caps=proven.caps) as problem:
        answers["own"] = [problem.names, problem(problem.upper), problem.evaluate(DESIGN, cap=3).to_dict()]
        problem.objectives([problem.lower, problem.random_counts()])
    answers["own front"] = [problem.front.objectives.clip(max=1e12), problem.evaluations, problem.ended]
    env = gym.make("mecs/Tradeoff-v0", case="park", horizon=2)
    env.reset(seed=0)
    answers["env"] = [env.action_space.nvec, env.unwrapped.reward_dim, env.step(np.array([1, 1, 0, 2, 1, 9]))]
    return answers


@part
def policies():
    env = gym.make("mecs/Design-v1", family="small", split="test", tight_padding=True)
    observation, info = env.reset(options={"park": 3})
    answers = {"small": [env.action_space.shape, summed(observation), info]}
    for source in ("ppo-transfer", "training", "training/ppo-transfer.safetensors"):
        policy = mecs_agents.load_policy(source)
        run = mecs_solvers.solve(env.unwrapped.case, source, budget=1)
        action = policy.act(env.unwrapped.tables(observation)).astype(float).round(4)
        answers[source] = [policy.card.model_dump(), action, counts_of(run), run.learned_by, asdict(run.pretrained)]
    return answers


@part
def training():
    stages = []
    policies = [
        mecs_agents.train("small", folder, TRAINING, workers=1, on_metrics=lambda _, stage: stages.append(stage))
        for folder in ("training", "half-training")
    ]
    cards = [each["ppo-transfer"].card for each in policies]
    return [stages, [[card.training.evaluations, card.training.command, card.most_types] for card in cards]]


@part
def studies():
    answers = {name: rows(mecs_experiments.load_results(name)) for name in STUDIES}
    for name in STUDIES:
        answers[f"half-{name}"] = rows(mecs_experiments.load_results(f"half-{name}"))
        finished = mecs_experiments.run_study(f"{name}.toml", f"half-{name}", workers=1)
        answers[f"half-{name}, finished"] = rows(finished.drop(columns="seconds_a_step", errors="ignore"))
    return answers


@part
def planning():
    mecs("init meters --out meters")
    series = mecs_planning.read_series("meters/electricity.csv")
    assert isinstance(series, mecs_planning.MeterSeries)
    imported = mecs_planning.import_park({"electricity": series, "heat": "meters/heat.csv"}, "imported", days=2)
    assert isinstance(imported, mecs_planning.ImportedPark)
    appraisal = mecs_planning.appraise("park", DESIGN)
    assert isinstance(appraisal, mecs_planning.Appraisal)
    numbers = [field.name for field in fields(appraisal) if field.type == float | None]
    return {
        "series": [without(series.to_dict(), "notes"), series.unit, float(series.to_pandas().sum())],
        "imported": [str(imported.path), sum(imported.days.values()), names_of(imported.to_dict())],
        "appraisal": [{name: getattr(appraisal, name) for name in numbers}, appraisal.full_year.objective],
        "keys": [names_of(appraisal.to_dict()), names_of(appraisal.to_dict()["operated"])],
    }


@part
def commands():
    operate = "operate park --design chp=1,pump=1,battery=1 --controller standby --draws 2 --seed 1 --workers 1"
    of_plants = "benchmark plants.toml --solvers standby --seeds 1 --workers 1 --out a"
    of_fronts = "benchmark --case park --front --solvers random --budget 5 --seeds 1 --workers 1 --out b"
    return {
        "operate": mecs(f"{operate} --no-failures --schedule year.csv"),
        "front": without(mecs("front park --solver random --budget 20 --seed 3"), "seconds"),
        "benchmarks": [without(mecs(command), "groups") for command in (of_plants, of_fronts)],
        "reports": [names_of(mecs(f"report {name}")["groups"][0]["standings"][0]) for name in STUDIES],
    }


def answer(name):
    return json.loads(json.dumps(PARTS[name](), default=lambda array: array.tolist()))
