"""A user's program, written against every public name of commit 89090b8. It runs in a copy of samples/.

Each part returns plain values; answers.json holds those that the release gave. Neither may be edited to pass.
"""

import contextlib
import io
import json
from dataclasses import asdict
from importlib.metadata import entry_points

import gymnasium as gym
import numpy as np

import mecs_agents
import mecs_env
import mecs_experiments
import mecs_solvers

TRAINING = {"parks": 4, "width": 4, "imitation_rounds": 1, "walk": 2, "updates": 20, "ppo_rounds": 1, "ppo_steps": 16}
PARTS = {}


def part(function):
    PARTS[function.__name__] = function
    return function


def raises(kind, function, *arguments):
    try:
        function(*arguments)
    except kind:
        return True
    return False


def mecs(command):
    (script,) = entry_points(group="console_scripts", name="mecs")
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        script.load()([*command.split(), "--json"])
    return json.loads(out.getvalue())


def without(data, *keys):
    return {key: value for key, value in data.items() if key not in keys}


@part
def cases():
    case, year = mecs_env.load_case("park"), mecs_env.load_case("park/case.toml", full_year=True)
    return {
        "dump": case.model_dump(),
        "hashes": [mecs_env.load_case(each).content_hash() for each in (case, year, "paper", "district")],
        "changed": case.replace({"targets.min_utilization": 0.9}).content_hash(),
        "rebuilt": mecs_env.Case(**case.model_dump()) == case,
        "counts": [case.counts({"pv": 2}), case.design([1, 2, 3, 4]), case.min_counts, case.max_counts],
        "series": [case.steps, case.series("price"), case.annual_hours(), case.when(5)],
        "availability": case.availability(case.equipment["pv"]),
        "annuity": case.equipment["chp"].annuity(case.discount_rate),
        "targets": [case.targets_for(scenario).model_dump() for scenario in (None, 1, 2, 3, 4)],
        "error": raises(mecs_env.InputError, mecs_env.load_case, "nowhere"),
    }


@part
def families():
    drawn = {}
    for name in ("family.toml", "paper", "district"):
        family = mecs_env.load_family(name)
        assert isinstance(family, mecs_env.Family)
        for split in ("train", "validation", "test", "shifted"):
            park = family.park(split, family.size(split) - 1)
            drawn[f"{name} {split}"] = [park.case.name, park.case.content_hash(), park.scenario]
    return drawn


@part
def scores():
    answers = {}
    for name, scenario in [("paper", 1), ("paper", 2), ("paper", 3), ("paper", 4), ("district", None), ("park", 4)]:
        evaluator = mecs_env.Evaluator(name, scenario, cache_size=4)
        case, rng = evaluator.case, np.random.default_rng(1)
        shares = [0.15, 0.4, 0.65, 0.9, 1.0]
        counts = [case.min_counts + np.rint((case.max_counts - case.min_counts) * share) for share in shares]
        counts += [rng.integers(case.min_counts, case.max_counts + 1) for _ in range(3)]
        results = evaluator.evaluate_many(map(case.design, counts))
        answers[f"{name} {scenario}"] = [without(result.to_dict(), "violations") for result in results]
    return answers


@part
def one_result():
    evaluator = mecs_env.Evaluator("park", scenario=4)
    result, short = evaluator.evaluate({"chp": 1, "boiler": 3, "battery": 1, "pv": 4}), evaluator.evaluate({})
    assert isinstance(result, mecs_env.Evaluation)
    engines = [mecs_env.Evaluator("park", 4, **options) for options in ({"engine": "reference"}, {"mip_gap": 0})]
    schedule = result.schedule
    return {
        "marginal_values": dict(result.marginal_values),
        "gave_marginal_values": evaluator.gave_marginal_values,
        "use": dict(result.use),
        "unserved_kwh": short.unserved_kwh,
        "violations": [asdict(violation) for violation in short.violations],
        "schedule": [schedule.equipment, schedule.carriers, schedule.expected_shortage_kw, schedule.units["boiler"]],
        "supply": schedule.equipment_supply_kw("heat"),
        "csv": schedule.to_csv().splitlines()[0],
        "engines": [engine.evaluate(result.design).objective for engine in engines],
    }


@part
def environments():
    answers = {}
    for env_id in ("mecs/Design-v0", "mecs/Refine-v0"):
        for source in ({"case": "paper", "scenario": 4}, {"family": "family.toml", "split": "test"}):
            env = gym.make(env_id, **source, horizon=2)
            choices = env.action_space.nvec
            steps = [env.reset(seed=5), env.step(choices // 2 + 1), env.step(choices // 3)]
            answers[f"{env_id} {next(iter(source))}"] = [choices, env.unwrapped.reference_cost, steps]
    env = mecs_env.CompressReward(mecs_env.BoxActions(gym.make("mecs/Design-v0", case="park", render_mode="rgb_array")))
    env.reset(seed=0)
    answers["wrapped"] = [env.step(np.array([-0.3, 0.1, 0.0, 0.6], dtype=np.float32))[1], env.render().shape]
    for workers in (1, 2):
        envs = gym.make_vec("mecs/Design-v0", 2, family="family.toml", workers=workers)
        envs.reset(seed=1)
        answers[f"vector {workers}"] = [envs.step(np.array([[1, 2, 1, 4], [0, 3, 0, 2]]))[1:4] for _ in range(3)]
        envs.close()
    return answers


@part
def runs():
    answers = {"names": dict.fromkeys(mecs_solvers.solver_names(), True)}
    for solver, budget in (("cga", 150), ("ga", 30), ("random", 10), ("local", 30), ("marginal", 12), ("cmaes", 30)):
        run = mecs_solvers.solve("paper", solver, scenario=4, budget=budget, seed=7)
        assert isinstance(run, mecs_solvers.Run)
        answers[solver] = [[trial.counts for trial in run.trials], run.best.objective, run.ended, dict(run.settings)]
    for solver in ("tpe", "ppo", "a2c", "sac"):
        answers[solver] = [trial.counts for trial in mecs_solvers.solve("park", solver, budget=16, seed=7).trials]
    for scenario in (1, 4):
        run = mecs_solvers.solve("paper", scenario=scenario, settings={"top": 2, "time_limit": 600})
        answers[f"exact {scenario}"] = [[dict(result.design) for result in run.top(2)], asdict(run.proof)]
    return answers


@part
def own_solver():
    def search(problem: mecs_solvers.Problem, less):
        problem.pretrained = mecs_solvers.Pretrained(seconds=2.0, evaluations=3)
        problem.objectives([problem.upper - less, problem.random_counts()])
        assert problem.has_seen(problem.upper - less)
        assert (problem.budget, problem.seed, problem.scenario, problem.case.name) == (5, 2, 1, "workshop")
        env = gym.make("mecs/Design-v0", evaluator=problem)
        while True:
            env.reset()
            env.step(problem.rng.integers(env.action_space.nvec))

    seen = []
    run = mecs_solvers.solve("park", search, scenario=1, budget=5, seed=2, settings={"less": 1}, on_trial=seen.append)
    problem = mecs_solvers.Problem(mecs_env.Evaluator("park"), budget=3, seed=0)
    problem.evaluate({"pv": 1})
    return {
        "trials": [[trial.counts, trial.objective, trial.feasible] for trial in seen],
        "run": [run.solver, run.seed, run.evaluations, run.ended, run.read_marginal_values, asdict(run.pretrained)],
        "problem": [problem.evaluations, problem.best.objective, len(problem.trials), problem.seconds > 0],
        "error": raises(mecs_env.SolverError, mecs_solvers.solve, "park", lambda problem: None),
    }


@part
def policies():
    answers = {}
    for kind, env_id in (("refine", "mecs/Refine-v0"), ("oneshot", "mecs/Design-v0")):
        for source, family in ((kind, "paper"), (f"training/{kind}.safetensors", "family.toml")):
            policy, env = mecs_agents.load_policy(source), gym.make(env_id, family=family, split="test")
            assert isinstance(policy, mecs_agents.Policy)
            observations = (env.reset(options={"park": park})[0] for park in range(2))
            actions = [policy.act(observation, env.unwrapped.case) for observation in observations]
            answers[source] = [actions, policy.card.training.model_dump(), policy.card.validation_regret]
        run = mecs_solvers.solve("paper", kind, scenario=4, budget=8)
        answers[f"{kind} run"] = [trial.counts for trial in run.trials]
    nearest = {"path": "training/lessons.json", "family": "family.toml"}
    answers["nearest"] = dict(mecs_solvers.solve("park", "nearest", budget=1, settings=nearest).best.design)
    return answers


@part
def training():
    stages = []
    kept = mecs_agents.train("family.toml", "training", TRAINING, on_metrics=lambda _, stage: stages.append(stage))
    ended = mecs_agents.train(
        "family.toml", "half-training", TRAINING, workers=1, on_metrics=lambda _, stage: stages.append(stage)
    )
    return [stages, [policy.card.training.evaluations for policy in (*kept.values(), *ended.values())]]


def rows(table):
    """Without what is effort and no answer: times, and the length of a proof."""
    timings = ["seconds", "seconds_at_budget", "training_seconds"]
    listed = json.loads(table.drop(columns=timings).to_json(orient="records", double_precision=15))
    return [without(row, *table.filter(regex="^evaluations")) if row["proves"] else row for row in listed]


@part
def studies():
    return {
        "finished": rows(mecs_experiments.load_results("finished")),
        "half": rows(mecs_experiments.load_results("half-finished")),
        "half, finished": rows(mecs_experiments.run_study("study.toml", "half-finished", workers=1)),
    }


@part
def commands():
    mecs("init meters --out meters")
    imported = mecs("import --series electricity=meters/electricity.csv --series heat=meters/heat.csv --days 2 --out a")
    sweep = "sweep park --vary carriers.gas.import_price --values 0.04,0.08 --workers 1 --out sweep"
    benchmark = "benchmark --case park --scenario 1 --solvers cga,random --budget 5 --seeds 1 --workers 1 --out b"
    return {
        "evaluate": mecs("evaluate park --design chp=1,boiler=3,pv=4 --scenario 4 --full-year --schedule s.csv"),
        "solve": without(mecs("solve park --top 2 --time-limit 600 --report r.html"), "seconds", "evaluations"),
        "sweep": mecs(sweep),
        "inspect": without(mecs("inspect meters/electricity.csv"), "notes"),
        "import": sorted(imported),
        "benchmark": without(mecs(benchmark), "groups"),
        "report": without(mecs("report finished --ioh ioh"), "groups"),
        "optima": mecs("optima family.toml --workers 1 --out again.json"),
        "reproduce": mecs("reproduce --budget 5")["rows"][:2],
    }


def answer(name):
    return json.loads(json.dumps(PARTS[name](), default=lambda array: array.tolist()))
