"""The names of the solvers that ship with the project, by the kind of problem that they solve.

Each method has one *current* name, which ends in `-tuned` if tuning has changed its released defaults. Other
names were released and keep working: `ALIASES` has those that are another spelling, and the rest are marked here.

A solver's module is imported only when it is asked for, so it may need an extra that is not installed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from typing import Any

from mecs_solvers.base import BLACK, GREY, WHITE

NEVER = 1_000_000  # generations: a GA with this patience goes on to the end of its budget

ALIASES = {
    "cga-v1": "cga-tuned",
    "ga-v1": "ga-tuned",
    "ppo-v2": "ppo-tuned",
    "a2c-v2": "a2c-tuned",
    "local-v1": "local-tuned",
    "cmaes-v1": "cmaes-tuned",
    "marginal-v1": "marginal-tuned",
    "relaxed-v1": "relaxed-tuned",
}
# The solvers of any contest that reports treat as "the GA" when they compare it with RL.
GENETIC_ALGORITHMS = frozenset(
    {"cga", "cga-tuned", "ga", "ga-tuned", "pymoo-ga", "nsga2", "sms-emoa", "cga-by-cap", "cga-plan", "cga-rule"}
)


@dataclass(frozen=True)
class Listing:
    """One name of a solver.

    Attributes:
        reference: Its function, as `module:function`.
        tier: What it knows of a park, or an empty text if only a run can tell.
        summary: One sentence on what it does.
        defaults: Settings that replace the function's own defaults.
        is_current: False for a name that is kept only because it was released.
    """

    reference: str
    tier: str
    summary: str
    defaults: Mapping[str, Any] = field(default_factory=dict)
    is_current: bool = True


@dataclass(frozen=True)
class Catalogue:
    """The names of one kind of solver. `entry_points` is the group in which other packages add theirs."""

    noun: str
    entry_points: str
    built_in: Mapping[str, Listing]
    aliases: Mapping[str, str] = field(default_factory=dict)

    def listings(self) -> dict[str, Listing]:
        """Return every name with its listing. This reads the metadata of all installed packages."""
        installed = {
            point.name: Listing(f"{point.module}:{point.attr}", "", f"Comes from the installed module {point.module}.")
            for point in entry_points(group=self.entry_points)
        }
        aliases = {
            alias: replace(self.built_in[name], summary=f"Is another name of `{name}`.", is_current=False)
            for alias, name in self.aliases.items()
        }
        ours = {**self.built_in, **aliases}
        return ours | {name: listing for name, listing in installed.items() if name not in ours}

    def find(self, name: str) -> Listing | None:
        """Return the listing with this name, or None. A built-in one cannot be replaced."""
        return self.built_in.get(self.aliases.get(name, name)) or self.listings().get(name)

    def current_names(self) -> list[str]:
        return [name for name, listing in self.listings().items() if listing.is_current]


def current_name(name: str) -> str:
    """Return the name that an alias stands for, and any other name as it is."""
    return ALIASES.get(name, name)


def _with_untuned(name: str, tuned: Listing, untuned_name: str = "") -> dict[str, Listing]:
    """Return a tuned solver, and the released name of the same function with its own defaults."""
    untuned = Listing(tuned.reference, tuned.tier, f"Is `{name}-tuned` without the tuned defaults.", is_current=False)
    return {f"{name}-tuned": tuned, untuned_name or name: untuned}


def _legacy(reference: str, tier: str, summary: str) -> Listing:
    return Listing(reference, tier, summary, is_current=False)


_SEARCH, _GUIDED, _CONTROL, _FRONTS = (f"mecs_solvers.{name}" for name in ("search", "guided", "control", "tradeoff"))
_STAGES = "mecs_solvers.expansion"
_SCRATCH, _LEGACY = "mecs_agents.scratch", "mecs_agents.legacy"
_TUNED_GA = {"population": 6, "mutation_width": 0.3, "patience": NEVER, "generations": NEVER}
_LONG_EPISODES = {"episodes": 6, "days": 28}
_RANDOM = Listing(f"{_SEARCH}.random_search:search", BLACK, "Draws uniformly at random.")

DESIGN_SOLVERS = Catalogue(
    "solver",
    "mecs.solvers",
    {
        "cga": Listing(
            f"{_SEARCH}.cga:search", BLACK, "Runs the catastrophic genetic algorithm of the paper, untuned."
        ),
        "cga-tuned": Listing(f"{_SEARCH}.cga:search", BLACK, "Runs the paper's genetic algorithm, tuned.", _TUNED_GA),
        **_with_untuned(
            "ga",
            Listing(f"{_SEARCH}.ga:search", BLACK, "Runs a genetic algorithm without catastrophes.", _TUNED_GA),
        ),
        **_with_untuned(
            "local",
            Listing(
                f"{_SEARCH}.local:search",
                BLACK,
                "Adds, drops or swaps units while that helps, and restarts.",
                {"stride": 5},
            ),
        ),
        **_with_untuned(
            "cmaes",
            Listing(
                f"{_SEARCH}.cma:search",
                BLACK,
                "Runs a form of CMA-ES for whole numbers, with restarts.",
                {"variant": "catcma", "population": 12},
            ),
        ),
        **_with_untuned(
            "ppo",
            Listing(
                f"{_SCRATCH}.ranked:ppo",
                BLACK,
                "Learns a Gaussian over the counts by PPO, from scratch.",
                {"learning_rate": 0.1, "narrowing": 0.99, "spread": 1.0},
            ),
            "ppo-v1",
        ),
        **_with_untuned(
            "a2c",
            Listing(
                f"{_SCRATCH}.ranked:a2c",
                BLACK,
                "Learns a Gaussian over the counts by A2C, from scratch.",
                {"learning_rate": 0.3},
            ),
            "a2c-v1",
        ),
        "pymoo-ga": Listing(f"{_SEARCH}.pymoo_ga:search", BLACK, "Runs pymoo's genetic algorithm."),
        "pso": Listing(f"{_SEARCH}.pso:search", BLACK, "Runs pymoo's particle swarm optimisation."),
        "nomad": Listing(f"{_SEARCH}.nomad:search", BLACK, "Runs NOMAD's mesh adaptive direct search."),
        "dycors": Listing(f"{_SEARCH}.dycors:search", BLACK, "Runs soogo's DYCORS, which searches on a surrogate."),
        "ngopt": Listing(f"{_SEARCH}.ngopt:search", BLACK, "Runs nevergrad's NGOpt."),
        "bayes": Listing(f"{_SEARCH}.bayes:search", BLACK, "Runs Bayesian optimisation with a Gaussian process."),
        "tpe": Listing(f"{_SEARCH}.tpe:search", BLACK, "Runs Optuna's tree-structured Parzen estimator."),
        "random": _RANDOM,
        "sac": Listing(f"{_SCRATCH}.sac:search", GREY, "Learns by SAC on mecs/Design-v0, from scratch."),
        "ppo-refine": Listing(f"{_SCRATCH}.refining:search", GREY, "Learns by PPO on mecs/Refine-v1, from scratch."),
        "bundle": Listing(f"{_GUIDED}.bundle:search", GREY, "Follows a model that it builds from marginal values."),
        **_with_untuned(
            "marginal",
            Listing(
                f"{_GUIDED}.marginal:search",
                GREY,
                "Ranks random moves by marginal values, and tries the best.",
                {"radius": 0.4, "candidates": 50_000},
            ),
        ),
        "ppo-transfer": Listing(
            "mecs_agents.ppo_transfer.policy:solve", GREY, "Runs a policy that PPO trained on other parks."
        ),
        "rl-search": Listing(
            "mecs_agents.rl_search.policy:solve", GREY, "Runs a policy that learned by RL on other parks how to search."
        ),
        "generalist": Listing(
            "mecs_agents.generalist.policy:solve",
            GREY,
            "Runs a policy that learned on other parks by imitating `exact`.",
        ),
        "exact": Listing("mecs_solvers.exact:search", WHITE, "Proves the optimum by branch and bound."),
        **_with_untuned(
            "relaxed",
            Listing(
                "mecs_solvers.exact.relaxed:search",
                WHITE,
                "Solves with fractional counts, rounds them, and improves the result.",
                {"stiffness": 0.3},
            ),
        ),
        "operated": Listing("mecs_solvers.warm_start:operated", WHITE, "Climbs from the optimum of the typical days."),
        "near-optimum": Listing(
            "mecs_solvers.warm_start:near_optimum", WHITE, "Lets another solver search near the typical days' optimum."
        ),
        "ppo": _legacy(f"{_LEGACY}.categorical:ppo", GREY, "Learns by PPO on mecs/Design-v0. `ppo-tuned` is stronger."),
        "a2c": _legacy(f"{_LEGACY}.categorical:a2c", GREY, "Learns by A2C on mecs/Design-v0. `a2c-tuned` is stronger."),
        "refine": _legacy(
            f"{_LEGACY}.transfer.policy:refine", GREY, "Improves a design of the paper's equipment step by step."
        ),
        "oneshot": _legacy(f"{_LEGACY}.transfer.policy:oneshot", GREY, "Proposes one design of the paper's equipment."),
        "nearest": _legacy(
            f"{_LEGACY}.transfer.nearest:search", GREY, "Tries the optima of the most similar training parks."
        ),
        "policy": _legacy("mecs_agents.registry:solve", GREY, "Runs the policy at `path`, as naming that path does."),
    },
    ALIASES,
)
CONTROLLERS = Catalogue(
    "controller",
    "mecs.controllers",
    {
        "standby": Listing(
            f"{_CONTROL}.rule:standby", BLACK, "Keeps the stores full for when demand would go unserved."
        ),
        "cmaes": Listing(f"{_CONTROL}.linear:cmaes", BLACK, "Evolves a linear policy by CMA-ES."),
        "cmaes-tuned": Listing(
            f"{_CONTROL}.linear:cmaes", BLACK, "Is `cmaes`, tuned for tens of millions of steps.", _LONG_EPISODES
        ),
        "cga": Listing(f"{_CONTROL}.linear:cga", BLACK, "Evolves a linear policy by the paper's genetic algorithm."),
        **_with_untuned(
            "ppo",
            Listing("mecs_agents.operation.solvers:ppo", BLACK, "Learns a small network by PPO.", {"discount": 0.97}),
        ),
        **_with_untuned(
            "sac",
            Listing(
                "mecs_agents.operation.solvers:sac", BLACK, "Learns a small network by SAC.", {"learning_rate": 0.005}
            ),
        ),
        "rule": Listing(f"{_CONTROL}.rule:rule", GREY, "Follows an operator's rule, whose few numbers CMA-ES tunes."),
        "rule-cmaes": Listing(f"{_CONTROL}.linear:rule_cmaes", GREY, "Evolves a linear correction to `rule`."),
        "rule-cmaes-tuned": Listing(
            f"{_CONTROL}.linear:rule_cmaes",
            GREY,
            "Is `rule-cmaes`, tuned for tens of millions of steps.",
            _LONG_EPISODES,
        ),
        "plan-cmaes": Listing(
            f"{_CONTROL}.planned:plan_cmaes",
            WHITE,
            "Evolves the value of stored energy within a compiled plan.",
            {"population": 12, "episodes": 2, "replays": 1, "days": 56},
        ),
        "mpc": Listing(f"{_CONTROL}.mpc:mpc", WHITE, "Plans the next 24 hours with an LP in every step."),
    },
)
FRONT_SOLVERS = Catalogue(
    "solver",
    "mecs.front_solvers",
    {
        "nsga2": Listing(f"{_FRONTS}.evolution:nsga2", BLACK, "Runs pymoo's NSGA-II."),
        "sms-emoa": Listing(f"{_FRONTS}.evolution:sms_emoa", BLACK, "Runs pymoo's SMS-EMOA."),
        "cga-by-cap": Listing(
            f"{_FRONTS}.by_cap:cga", BLACK, "Runs the paper's genetic algorithm under one cap after another."
        ),
        "ppo-conditioned": Listing(
            f"{_SCRATCH}.conditioned:search", BLACK, "Learns one policy for all caps by PPO, from scratch."
        ),
        "random": _RANDOM,
        "bundle-by-cap": Listing(f"{_FRONTS}.by_cap:bundle", GREY, "Runs `bundle` under one cap after another."),
        "exact": Listing(f"{_FRONTS}.proving:search", WHITE, "Proves the optimum under each cap."),
        "by-cap": Listing(f"{_FRONTS}.by_cap:search", "", "Runs any solver of designs under one cap after another."),
    },
)
EXPANSION_SOLVERS = Catalogue(
    "solver",
    "mecs.expansion_solvers",
    {
        "cga-plan": Listing(f"{_STAGES}.evolution:plan", GREY, "Evolves a fixed plan of all stages by the paper's GA."),
        "cga-rule": Listing(f"{_STAGES}.evolution:rule", GREY, "Evolves a rule that adapts, by the paper's GA."),
        "ppo": Listing("mecs_agents.expansion.scratch:ppo", GREY, "Learns a rule that adapts, by PPO from scratch."),
        "rl-expand": Listing(
            "mecs_agents.expansion.policy:solve", GREY, "Runs a policy that RL trained on other parks."
        ),
        "rl-expand-adapted": Listing(
            "mecs_agents.expansion.policy:fine_tune", GREY, "Goes on training that policy on this park."
        ),
        "policy": DESIGN_SOLVERS.built_in["policy"],
        "replace": Listing(f"{_STAGES}.resolve:replace", WHITE, "Buys today's optimum, and then only replaces it."),
        "resolve": Listing(f"{_STAGES}.resolve:resolve", WHITE, "Solves each stage with `exact`, with a tuned margin."),
        "lookahead": Listing(
            f"{_STAGES}.lookahead:lookahead", WHITE, "Improves the choice of `resolve` against sampled futures."
        ),
    },
)
