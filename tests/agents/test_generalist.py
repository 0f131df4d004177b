import shutil
from functools import cache, partial

import numpy as np
import pytest
import torch

import mecs_agents
from mecs_agents.generalist import inputs
from mecs_agents.generalist.park_context import ParkContext
from mecs_agents.generalist.policy import Shape, new_network
from mecs_agents.generalist.search import GeneralistSearch, GeneralistSettings
from mecs_agents.registry import SHIPPED
from mecs_agents.shared.files import OutsideTrainingWarning, pack, unpack
from mecs_env import InputError, load_case, load_family
from mecs_env.features import FeatureTable, ParkArrays
from mecs_env.parks import OpenFamily, Park
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.stable_rng import StableRng
from mecs_solvers import solve
from parks import boiler_park, disguised, random_park, real_park, write_case
from validation_parks import runs_and_median_regret

TINY = {"parks": 24, "lessons": 6, "validation": 3, "width": 16, "depth": 1, "updates": 150}
TINY |= {"practice_rounds": 1, "practice_parks": 3, "ppo_steps": 16}
pytestmark = pytest.mark.filterwarnings("ignore::mecs_agents.shared.files.OutsideTrainingWarning")


def counts_of(run, order=1):
    return [trial.counts[::order] for trial in run.trials]


def test_the_shipped_policy_is_small_and_was_trained_on_open():
    card = mecs_agents.load_policy("generalist").card
    assert (card.family, card.training.command) == ("open", "mecs train --family open --out DIR")
    assert SHIPPED["generalist"].stat().st_size < 10e6


@pytest.mark.slow
@pytest.mark.filterwarnings("error::mecs_agents.shared.files.OutsideTrainingWarning")
def test_it_designs_unseen_parks_in_ten_evaluations_as_a_grey_box():
    runs, median_regret = runs_and_median_regret("generalist", budget=10)
    assert {(run.tier, run.evaluations, run.best.feasible) for run in runs} == {("grey box", 10, True)}
    assert all(run.pretrained for run in runs)
    assert median_regret < 0.01


@pytest.mark.parametrize(
    ("table", "part", "formula"),
    [
        ("PARK", "park", lambda now: len(now.steps)),
        ("CARRIERS", "carriers", lambda now: now.park.is_bought),
        ("TYPES", "types", lambda now: now.incumbent),
        ("DESIGN", "design", lambda new: new.moves.sum(axis=1)),
        ("MARGINS", "margins", lambda checks: checks.new.drawn),
    ],
)
def test_a_new_feature_widens_new_networks_and_leaves_trained_ones_as_they_are(table, part, formula, monkeypatch):
    case, shape = random_park(2), Shape(width=4, depth=1)
    before, widths = solve(case, "generalist", budget=3), new_network(shape).widths
    old = getattr(inputs, table)
    formulas = {name: partial(old.value, name) for name in old.names}
    monkeypatch.setattr(inputs, table, FeatureTable(formulas | {"new": formula}))

    assert counts_of(solve(case, "generalist", budget=3)) == counts_of(before)
    wider = new_network(shape)
    assert wider.widths == widths | {part: widths[part] + 1}
    search = GeneralistSearch(
        wider, ParkContext(ParkArrays(case, None), True), GeneralistSettings(rounds=0), np.random.default_rng(0)
    )
    assert search.shortlist().features.isfinite().all()


@pytest.mark.parametrize("solver", ["generalist", "bundle"])
@pytest.mark.parametrize("park", [2, 9, 10, 19 + 2])
def test_names_order_currency_and_scale_change_no_design(solver, park):
    case = load_family("open").park("validation", park).case
    ours, theirs = (solve(each, solver, budget=6, seed=3) for each in (case, disguised(case, money=7.3, power=0.04)))
    assert counts_of(ours) == counts_of(theirs, -1)


def test_it_warns_of_a_park_far_from_its_training():
    with pytest.warns(OutsideTrainingWarning, match="utilization"):
        solve("paper", "generalist", budget=1)


ODD_PARKS = {
    "one design": boiler_park(**{"equipment.boiler.max_units": 0}),
    "four designs": boiler_park(**{"equipment.boiler.max_units": 3}),
    "all is free": boiler_park(**{"carriers.gas.import_price": 0, "equipment.boiler.investment_per_kw": 0}),
    "no supply": boiler_park(**{"carriers.gas.import_price": None}),
    "huge range": boiler_park(**{"equipment.boiler.max_units": 100_000, "equipment.boiler.capacity_kw": 0.01}),
    "installed": random_park(3).replace({"equipment.chp.installed_units": 1, "equipment.pv.min_units": 2}),
    "no sun": random_park(4).replace(
        {"equipment.pv.resource": 0.0, "equipment.tank.min_energy_kwh": 50, "equipment.tank.max_energy_kwh": 50}
    ),
    "no room": real_park(2, commitment=False).replace({"limits.room.max": 0, "targets.max_emissions_kg": 0}),
    "one step": random_park(6, steps_per_day=1),
    **{f"real {seed}": real_park(seed, commitment=False) for seed in (0, 1, 5)},
}


@cache
def optimum_of(name):
    return solve(ODD_PARKS[name]).best.objective


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ODD_PARKS)
@pytest.mark.parametrize("solver", ["generalist", "bundle", "relaxed"])
def test_any_park_gets_a_design_near_its_optimum_feasible_or_not(solver, name):
    case, optimum = ODD_PARKS[name], optimum_of(name)
    assert solve(case, solver, budget=30).best.objective <= optimum + 0.1 * abs(optimum) + 1e-6


@pytest.fixture(scope="module")
def small_open():
    """The family `open` with its smallest parks, cut to one day, which are quick."""

    @cache
    def small_park(split, index):
        case = draw_case(f"{split}-{index}", StableRng(9 + len(split), index), types=6, commitment=False)
        day = next(iter(case.days))
        profiles = {name: list(values[: case.steps_per_day]) for name, values in case.profiles.items()}
        return Park(case.replace({"days": {day: 1}, "profiles": profiles}), None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(OpenFamily, "park", lambda self, split, index: small_park(split, index))
        yield load_family("open")


@pytest.mark.slow
def test_a_tiny_training_beats_no_training_shares_its_labels_and_resumes(small_open, tmp_path):
    def train(name, **more):
        return mecs_agents.train(
            "open", tmp_path / name, TINY | more.pop("settings", {}), workers=1, labels=tmp_path / "labels", **more
        )

    def stop_after_imitation(metrics, stage):
        shutil.copytree(tmp_path / "whole", tmp_path / "resumed") if stage == 1 else None

    whole = train("whole", on_metrics=stop_after_imitation)["generalist"]
    labels = {path: path.stat().st_mtime_ns for path in (tmp_path / "labels").glob("demo*")}
    resumed = train("resumed")["generalist"]
    assert all(map(torch.equal, whole.network.state_dict().values(), resumed.network.state_dict().values()))
    train("untrained", settings={"updates": 0, "ppo_steps": 0})
    assert labels and labels == {path: path.stat().st_mtime_ns for path in labels}

    cases = [small_open.park("test", at).case for at in range(10)]
    optima = [solve(case).best.objective for case in cases]

    def score(name):
        best = [solve(case, str(tmp_path / name), budget=3).best.objective for case in cases]
        return np.log(np.divide(best, optima) - 1 + 0.003).mean()

    assert score("whole") < score("untrained") - 0.5


@pytest.mark.slow
def test_it_is_fine_tuned_on_a_users_family(mecs, tmp_path):
    write_case(random_park(2), tmp_path)
    (tmp_path / "family.toml").write_text(
        'case = "case.toml"\n[[vary]]\nkeys = ["carriers.heat.demand"]\nscale = [0.8, 1.2]\n'
    )
    sizes = ["--set=parks=4", "--set=lessons=2", "--set=validation=2", "--set=updates=10", "--set=practice_rounds=0"]
    command = ["train", "--family=family.toml", "--from=generalist", *sizes, "--workers=1", "--out=tuned", "--json"]
    assert "--from generalist" in mecs(*command).json["generalist"]["command"]
    assert mecs("solve", "case.toml", "--solver=tuned", "--budget=3", "--json").json["evaluations"] == 3
    assert "cannot change" in mecs(*command, "--set=width=8").err
    assert "a generalist is needed" in mecs("train", "--from=refine", "--out=other").err


def test_a_damaged_file_is_refused(tmp_path):
    tensors, card = unpack(SHIPPED["generalist"])
    for changed, message in (
        ({"shape": {"width": 8, "depth": 1}}, "do not match"),
        ({"most_types": "x"}, "most_types"),
    ):
        (tmp_path / "a.safetensors").write_bytes(pack(tensors, card | changed))
        with pytest.raises(InputError, match=message):
            solve(load_case("paper"), str(tmp_path / "a.safetensors"))
