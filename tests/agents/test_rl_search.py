"""The policy `rl-search`: its states, its choices, its rewards, its training and its runs."""

import copy
import itertools

import numpy as np
import pytest
import torch
from pytest import approx

from mecs_agents import load_policy, train
from mecs_agents.rl_search.active_search import RlSearchSettings
from mecs_agents.rl_search.learning import best_of_few, endless_batch, padding_of, refine_action
from mecs_agents.rl_search.network import SearchNetwork
from mecs_agents.rl_search.state import SearchState, Tried
from mecs_env import Evaluator, load_family
from mecs_solvers import Problem, solve
from mecs_solvers.base import Stop
from parks import boiler_park, disguised, random_park

pytestmark = pytest.mark.filterwarnings("ignore::mecs_agents.shared.files.OutsideTrainingWarning")

TINY = {"updates": 6, "stages": 2, "searches": 3, "tries": 4, "steps": 2, "greedy_steps": 1, "width": 8, "depth": 1}
PARKS = [random_park(0), random_park(1, types=3), random_park(2)]


def first_states(parks):
    envs = endless_batch(len(parks), 1, family=parks)
    observations, _ = envs.reset(options={"park": range(len(parks))})
    return envs, SearchState.first(envs.cases, observations, padding_of(envs))


@pytest.mark.parametrize("few", [2, 3, 5])
def test_a_try_is_credited_with_what_it_adds_to_the_best_of_a_few(few):
    rewards = np.random.default_rng(few).integers(0, 4, (1, 6)).astype(float)
    for at, credit in enumerate(best_of_few(rewards, few)[0]):
        others = itertools.combinations(np.delete(rewards[0], at), few - 1)
        assert credit == approx(np.mean([max(rewards[0, at] - max(each), 0) for each in others]))


def test_a_state_keeps_the_best_design_and_counts_the_failures_since():
    _, state = first_states(PARKS[1:2])
    observation = state.best_observation
    for counts, score in (([1, 1, 1], 0.5), ([2, 1, 0], 0.7), ([2, 1, 1], 0.6)):
        state = state.after(Tried(observation, np.array([counts]), np.array([score])))
    assert (state.best_counts.tolist(), state.last_counts.tolist()) == ([[1, 1, 1]], [[2, 1, 1]])
    assert (state.failures.tolist(), state.raised.tolist(), state.lowered.tolist()) == ([2], [[2, 0, 0]], [[0, 0, 1]])
    state = state.after(Tried(observation, np.array([[0, 1, 1]]), np.array([0.4])))
    assert (state.best_score.tolist(), state.failures.tolist(), state.raised.any()) == ([0.4], [0], False)


def test_the_first_state_shows_nothing_of_the_design_that_the_reset_evaluated():
    envs, state = first_states(PARKS)
    observations, _ = envs.reset(options={"park": range(3), "design": {"chp": 2}})
    assert np.array_equal(SearchState.first(envs.cases, observations, padding_of(envs))[0], state.best_observation)


def test_the_probabilities_of_all_designs_add_up_to_one_and_a_draw_has_its_own():
    envs, state = first_states(PARKS[1:2])
    torch.manual_seed(0)
    network, padding = SearchNetwork(8, 1, reads_marginal_values=True), padding_of(envs)
    designs = np.array([list(itertools.product(range(3), repeat=3))])
    given = network.propose(state, padding, 27, given=designs)
    assert np.array_equal(given.counts, designs)
    assert given.log_probability.exp().sum().item() == approx(1, abs=1e-5)
    drawn = network.propose(state, padding, 5)
    expected = given.log_probability[0, drawn.counts[0] @ [9, 3, 1]]
    assert drawn.log_probability[0].tolist() == approx(expected.tolist(), abs=1e-5)


def test_proposals_are_within_their_ranges_and_an_action_leads_to_each():
    envs, state = first_states([load_family("small").park("train", park).case for park in range(4)])
    counts = SearchNetwork(8, 1, reads_marginal_values=True).propose(state, padding_of(envs), 1, 5.0).counts[:, 0]
    *_, info = envs.step(refine_action(counts, (state.lower + state.upper) // 2, state.lower, state.upper))
    for env, case in enumerate(envs.cases):
        assert [info["design"][name][env] for name in case.equipment] == counts[env, : len(case.equipment)].tolist()


@pytest.mark.slow
def test_an_interrupted_training_resumes_to_the_same_weights(tmp_path):
    def interrupt(_, stage):
        raise KeyboardInterrupt

    whole = train(PARKS, tmp_path / "whole", TINY, workers=1, kind="rl-search")["rl-search"]
    with pytest.raises(KeyboardInterrupt):
        train(PARKS, tmp_path / "parts", TINY, workers=1, kind="rl-search", on_metrics=interrupt)
    train(PARKS, tmp_path / "parts", TINY, workers=1, kind="rl-search")
    torch.testing.assert_close(load_policy(tmp_path / "parts").network.state_dict(), whole.network.state_dict())
    assert whole.card.training.evaluations == 6 * 3 * 4


@pytest.mark.slow
def test_training_learns_how_many_boilers_a_demand_needs(tmp_path):
    parks = [boiler_park(**{"carriers.heat.demand": kw, "equipment.boiler.max_units": 12}) for kw in (100, 300, 600)]
    settings = TINY | {"updates": 120, "stages": 1, "searches": 6, "tries": 8, "width": 16, "learning_rate": 0.01}
    train(parks, tmp_path, settings, workers=1, kind="rl-search")
    # One spare boiler of 80 kW is cheaper than the expected shortage without it.
    assert [solve(park, str(tmp_path), budget=2).best.design["boiler"] for park in parks] == [3, 5, 9]


@pytest.mark.slow
def test_a_policy_without_marginal_values_does_not_read_them(tmp_path):
    train(PARKS, tmp_path, TINY | {"marginal_values": False, "updates": 0}, workers=1, kind="rl-search")
    run = solve(PARKS[0], str(tmp_path), budget=4)
    assert (run.evaluations, run.read_marginal_values) == (4, False)


def test_the_shipped_policy_is_a_grey_box_that_repeats_with_its_seed_and_spends_its_budget():
    runs = [solve(PARKS[0], "rl-search", budget=40, seed=seed, settings={"patience": 1}) for seed in (0, 0, 1)]
    first, again, other = ([trial.counts for trial in run.trials] for run in runs)
    assert first == again != other
    assert (len(first), runs[0].tier, runs[0].learned_by) == (40, "grey box", "RL on other parks")


def test_adapting_to_a_park_changes_the_later_designs_and_leaves_the_policy_as_it_was():
    policy, case = load_policy("rl-search"), load_family("small").park("validation", 0).case
    weights = copy.deepcopy(policy.network.state_dict())
    paths = []
    for learning_rate in (0, 0.01):
        problem = Problem(Evaluator(case), 120, 0)
        with pytest.raises(Stop):
            policy.solve(problem, RlSearchSettings(learning_rate=learning_rate, patience=1))
        paths.append([trial.counts for trial in problem.trials])
    assert paths[0][:20] == paths[1][:20] and paths[0] != paths[1]
    torch.testing.assert_close(policy.network.state_dict(), weights)


def test_the_first_design_does_not_depend_on_names_order_currency_or_scale():
    case = load_family("small").park("validation", 3).case
    plain, other = (solve(each, "rl-search", budget=1).trials[0].counts for each in (case, disguised(case, 7, 100)))
    assert plain == other[::-1]


@pytest.mark.slow
def test_ten_evaluations_of_the_shipped_policy_beat_a_hundred_of_the_ga_on_most_validation_parks():
    cases = [load_family("small").park("validation", park).case for park in range(8)]
    ours, theirs = (
        np.array([solve(case, name, budget=budget).best.objective for case in cases])
        for name, budget in (("rl-search", 10), ("cga-tuned", 100))
    )
    assert (ours < theirs).sum() >= 6
