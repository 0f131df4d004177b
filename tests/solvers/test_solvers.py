import itertools
import statistics
from importlib.metadata import EntryPoint

import numpy as np
import pytest

from mecs_env import Evaluator, InputError, SolverError
from mecs_solvers import Problem, catalogue, registry, solve, solver_names
from mecs_solvers.base import Stop
from mecs_solvers.exact.tolerance import regret
from mecs_solvers.search import ga
from parks import boiler_park, random_park

OPTIMUM = 57_190_865.44
FROM_SCRATCH = ["exact", "cga", "ga", "random", "local", "marginal", "tpe", "cmaes", "ppo", "a2c", "sac"]
FROM_SCRATCH += ["ppo-v1", "a2c-v1", "pymoo-ga", "ngopt", "pso", "nomad", "dycors", "ppo-refine"]
# These import a large library, or fit a model at each step.
SLOW = {"tpe", "ppo", "a2c", "sac", "ppo-v1", "a2c-v1", "ngopt", "ppo-refine"}
EVERY_SOLVER = [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in FROM_SCRATCH]
PARK = random_park(2).replace({f"equipment.{name}.max_units": 6 for name in random_park(2).equipment})


def path_of(run):
    return [(trial.counts, trial.objective) for trial in run.trials]


def ever(condition, *arguments, **options):
    """Whether some trial of a run meets the condition. The run ends there, which spares the rest of its budget."""

    def end_if_met(trial):
        if condition(trial):
            raise Stop("met")

    return solve(*arguments, on_trial=end_if_met, **options).ended == "met"


TUNED = {f"{name}-tuned": name for name in ("cga", "ga", "local", "cmaes", "marginal", "relaxed")}
TUNED |= {"ppo-tuned": "ppo-v1", "a2c-tuned": "a2c-v1"}


@pytest.mark.parametrize(("alias", "name"), catalogue.ALIASES.items())
def test_a_released_name_is_the_same_solver_as_its_current_name(alias, name):
    old, new = registry.find_solver(alias), registry.find_solver(name)
    assert (old.name, old.search, old.settings) == (alias, new.search, new.settings)
    assert alias not in catalogue.DESIGN_SOLVERS.current_names()


@pytest.fixture(scope="module")
def optimum():
    return solve(PARK).best.objective


def test_every_solver_is_tested_here_or_with_its_kind():
    assert set(solver_names()) == {
        *FROM_SCRATCH,
        *["refine", "oneshot", "policy", "nearest", "generalist", "ppo-transfer", "bundle", "relaxed", "bayes"],
        *["operated", "near-optimum", "rl-search"],
        *TUNED,
        *catalogue.ALIASES,
    }


@pytest.mark.parametrize("name", TUNED)
def test_a_tuned_name_is_its_solver_with_other_defaults(name):
    solver, defaults = TUNED[name], catalogue.DESIGN_SOLVERS.find(name).defaults
    tuned = solve(PARK, name, budget=25)
    assert tuned.solver == name
    assert tuned.settings != registry.find_solver(solver).settings
    assert path_of(tuned) == path_of(solve(PARK, solver, budget=25, settings=defaults))
    assert (
        registry.find_solver(name, registry.find_solver(solver).settings).settings
        == registry.find_solver(solver).settings
    )


@pytest.mark.parametrize("solver", EVERY_SOLVER)
def test_a_solver_repeats_with_its_seed_keeps_its_budget_and_cannot_beat_the_optimum(solver, optimum):
    first, again = (solve(PARK, solver, budget=70, seed=1) for _ in range(2))
    assert path_of(first) == path_of(again)
    assert regret(first.best.objective, optimum) >= 0
    assert first.read_marginal_values == (solver in ("marginal", "ppo-refine"))
    if solver != "exact":
        assert len({trial.counts for trial in first.trials}) == first.evaluations == 70
        designs = iter(trial.counts for trial in first.trials)
        assert ever(lambda trial: trial.counts != next(designs), PARK, solver, budget=70, seed=2)


@pytest.mark.parametrize("solver", EVERY_SOLVER)
@pytest.mark.parametrize("most", [0, 3])
def test_a_solver_ends_on_a_park_with_fewer_designs_than_budget(solver, most):
    case = boiler_park(**{"equipment.boiler.max_units": most})
    assert solve(case, solver, budget=50).best.objective == pytest.approx(solve(case).best.objective)


def test_a_solver_that_swallows_the_stop_gains_nothing():
    def greedy(problem):
        for _ in range(100):
            try:
                problem.evaluate(problem.random_counts())
            except BaseException:
                continue
        with pytest.raises(AttributeError):
            problem.budget = 1000

    assert solve(PARK, greedy, budget=7).evaluations == 7


def test_repeats_are_free_but_end_the_run():
    def stuck(problem):
        while True:
            problem.evaluate({})

    run = solve(PARK, stuck, budget=5)
    assert (run.evaluations, run.ended) == (1, "the solver only repeated itself")


def test_a_solver_must_stay_in_range_and_evaluate_something():
    with pytest.raises(InputError, match="outside"):
        solve(PARK, lambda problem: problem.evaluate(problem.upper + 1))
    with pytest.raises(SolverError, match="evaluated no design"):
        solve(PARK, lambda problem: {"objective": 0})


def test_a_solver_joins_by_module_and_function_or_by_entry_point(mecs, tmp_path, monkeypatch):
    (tmp_path / "my_plugin.py").write_text("def top(problem, less=0):\n    problem.evaluate(problem.upper - less)\n")
    assert mecs("solve", "paper", "--solver", "my_plugin:top", "--set", "less=1", "--json").json["design"]["pv"] == 23
    point = EntryPoint("mine", "my_plugin:top", "mecs.solvers")
    monkeypatch.setattr(catalogue, "entry_points", lambda group: [point] * (group == point.group))
    assert mecs("solve", "paper", "--solver", "mine", "--json").json["design"]["pv"] == 24


@pytest.mark.parametrize(
    ("solver", "settings", "message"),
    [
        ("cgaa", {}, "did you mean 'cga'"),
        ("cga", {"populaton": 3}, "did you mean 'population'"),
        ("cga", {"population": 1}, "population"),
        ("random", {"x": 1}, "unexpected keyword"),
        ("no_such_module:f", {}, "No module named"),
    ],
)
def test_a_bad_solver_or_setting_is_named(solver, settings, message):
    with pytest.raises(InputError, match=message):
        solve(PARK, solver, settings=settings)


def test_a_catastrophe_redraws_all_but_the_best_only_after_a_stall():
    # With no crossover and no mutation, only a catastrophe brings new designs.
    frozen = {"population": 6, "crossover": 0, "mutations": 0}
    assert solve(PARK, "ga", settings=frozen | {"generations": 11}).evaluations == 6
    assert solve(PARK, "cga", settings=frozen | {"generations": 10}).evaluations == 6
    assert solve(PARK, "cga", settings=frozen | {"generations": 11}).evaluations == 11
    assert solve(PARK, "cga", settings=frozen | {"generations": 11, "catastrophe_after": 10}).evaluations == 6
    assert solve(PARK, "cga", settings=frozen | {"patience": 5}).evaluations == 6


def test_selection_favours_low_objectives():
    parents = ga.select(Problem(Evaluator(PARK), 1, 0), np.arange(10.0), 2000, ga.Settings(tournament=2))
    assert (parents == 0).mean() == pytest.approx(1 - 0.9**2, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("most", [19, 999])
def test_ngopt_draws_counts_from_the_ends_of_a_range_as_often_as_from_the_middle(most):
    park = PARK.replace({f"equipment.{name}.max_units": most for name in PARK.equipment})
    trials = solve(park, "ngopt", budget=40).trials
    drawn = {pair for trial in trials for pair in enumerate(trial.counts)}
    in_the_outer_tenths = [not 0.1 * most < count < 0.9 * most for _, count in drawn]
    assert np.mean(in_the_outer_tenths) == pytest.approx(0.2, abs=0.1)  # with rounded real variables, about 0.02


def test_catcma_is_another_search_that_repeats_and_nears_the_optimum():
    whole, start = (solve(PARK, "cmaes", budget=budget, settings={"variant": "catcma"}) for budget in (100, 20))
    assert path_of(whole)[:20] == path_of(start) != path_of(solve(PARK, "cmaes", budget=20))
    assert regret(whole.best.objective, solve(PARK).best.objective) < 0.05


def test_catcma_narrows_a_range_that_it_searches_in_a_coarser_unit():
    park = PARK.replace({"equipment.pv.max_units": 100_000})  # the optimum has fewer than 10
    trials = solve(park, "cmaes", budget=200, settings={"variant": "catcma"}).trials
    pv_counts = [park.design(trial.counts)["pv"] for trial in trials]
    assert np.median(pv_counts[-40:]) < np.median(pv_counts[:8]) / 10


def most_seeds_reach(objective, solver, seeds, budget):
    """Whether more than half of the seeds reach this objective on the paper's park, so that their median does."""
    reaching = (
        seed
        for seed in range(seeds)
        if ever(lambda trial: trial.objective <= objective, "paper", solver, scenario=4, budget=budget, seed=seed)
    )
    majority = seeds // 2 + 1
    return len(list(itertools.islice(reaching, majority))) == majority


@pytest.mark.slow
def test_the_cga_comes_within_two_tenths_of_a_percent():
    assert most_seeds_reach(1.002 * OPTIMUM, "cga", seeds=10, budget=1000)


@pytest.mark.slow
def test_ppo_has_less_than_half_the_regret_of_random():
    by_chance = statistics.median(
        solve("paper", "random", scenario=4, budget=400, seed=seed).best.objective for seed in range(3)
    )
    assert most_seeds_reach((OPTIMUM + by_chance) / 2, "ppo", seeds=3, budget=400)
