"""From a solver's name and settings to a function of the problem.

A solver has a name if it is listed in `_BUILT_IN` or `TUNED`, or if an installed package declares it as an entry
point in the group `mecs.solvers`. Any other function is reached as `module:function`. `search/__init__.py` says how to
write one.
"""

import importlib
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from mecs_env import InputError
from mecs_env.support import suggest, validate

Search = Callable[..., object]

ENTRY_POINTS = "mecs.solvers"
POLICY_SUFFIX = ".safetensors"
# Each module is imported only when its solver is asked for, so it may need an extra that is not installed.
_BUILT_IN = {
    "exact": "mecs_solvers.exact:search",
    "cga": "mecs_solvers.search.cga:search",
    "ga": "mecs_solvers.search.ga:search",
    "random": "mecs_solvers.search.random_search:search",
    "local": "mecs_solvers.search.local:search",
    "marginal": "mecs_solvers.guided.marginal:search",
    "bundle": "mecs_solvers.guided.bundle:search",
    "relaxed": "mecs_solvers.exact.relaxed:search",
    "operated": "mecs_solvers.from_optimum:operated",
    "near-optimum": "mecs_solvers.from_optimum:near_optimum",
    "tpe": "mecs_solvers.search.tpe:search",
    "cmaes": "mecs_solvers.search.cma:search",
    "pymoo-ga": "mecs_solvers.search.pymoo_ga:search",
    "ngopt": "mecs_solvers.search.ngopt:search",
    "bayes": "mecs_solvers.search.bayes:search",
}
NEVER = 1_000_000  # generations: a GA with this patience goes on to the end of its budget
_TUNED_GA = {"population": 6, "mutation_width": 0.3, "patience": NEVER, "generations": NEVER}
# Solvers with other defaults, which experiments/studies/tune.py chose. A released name keeps the defaults that it had.
TUNED: dict[str, tuple[str, dict[str, Any]]] = {
    "cga-v1": ("cga", _TUNED_GA),
    "ga-v1": ("ga", _TUNED_GA),
    "ppo-v2": ("ppo-v1", {"learning_rate": 0.1, "narrowing": 0.99, "spread": 1.0}),
    "a2c-v2": ("a2c-v1", {"learning_rate": 0.3}),
    "local-v1": ("local", {"stride": 5}),
    "cmaes-v1": ("cmaes", {"variant": "catcma", "population": 12}),
    "marginal-v1": ("marginal", {"radius": 0.4, "candidates": 50_000}),
    "relaxed-v1": ("relaxed", {"stiffness": 0.3}),
}


@dataclass(frozen=True)
class Catalogue:
    """The names of one kind of solver. `entry_points` is the group in which other packages add theirs."""

    noun: str
    entry_points: str
    built_in: Mapping[str, str]
    tuned: Mapping[str, tuple[str, dict[str, Any]]]

    def installed(self) -> dict[str, str]:
        """Return the `module:function` of each that a package declares. This reads every package's metadata."""
        return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=self.entry_points)}

    def reference(self, name: str) -> str | None:
        """Return the `module:function` of the one with this name, or None. A built-in one cannot be replaced."""
        if name in self.tuned:
            name, _ = self.tuned[name]
        return self.built_in.get(name) or self.installed().get(name)

    def names(self) -> list[str]:
        return list({**self.built_in, **self.installed(), **self.tuned})


DESIGNERS = Catalogue("solver", ENTRY_POINTS, _BUILT_IN, TUNED)
CONTROLLERS = Catalogue(
    "controller",
    "mecs.controllers",
    {
        "standby": "mecs_solvers.control.rule:standby",
        "rule": "mecs_solvers.control.rule:rule",
        "mpc": "mecs_solvers.control.mpc:mpc",
        "cmaes": "mecs_solvers.control.linear:cmaes",
        "cga": "mecs_solvers.control.linear:cga",
        "rule-cmaes": "mecs_solvers.control.linear:rule_cmaes",
    },
    tuned={},
)
FRONT_SOLVERS = Catalogue(
    "solver",
    "mecs.front_solvers",
    {
        "exact": "mecs_solvers.tradeoff.proving:search",
        "nsga2": "mecs_solvers.tradeoff.evolution:nsga2",
        "sms-emoa": "mecs_solvers.tradeoff.evolution:sms_emoa",
        "random": "mecs_solvers.search.random_search:search",
        "cga-by-cap": "mecs_solvers.tradeoff.by_cap:cga",
        "bundle-by-cap": "mecs_solvers.tradeoff.by_cap:bundle",
        "by-cap": "mecs_solvers.tradeoff.by_cap:search",
    },
    tuned={},
)


@dataclass(frozen=True)
class Solver:
    """A search function with checked settings.

    Attributes:
        arguments: The keywords that `search` is called with, after the problem.
        settings: Every setting's value, the defaults too, for the record of a run.
    """

    name: str
    search: Search
    arguments: Mapping[str, Any]
    settings: Mapping[str, Any]

    def __call__(self, problem: Any) -> object:
        return self.search(problem, **self.arguments)


def solver_names() -> list[str]:
    """Return the names of the built-in solvers, and of those that installed packages add."""
    return DESIGNERS.names()


def is_policy_path(name: str) -> bool:
    """Return whether a solver is given as the path of a trained policy. A solver's name wins over a file's."""
    looks_like_a_path = name.endswith(POLICY_SUFFIX) or "/" in name or Path(name).exists()
    return looks_like_a_path and DESIGNERS.reference(name) is None


def policy_file(path: Path) -> Path:
    """Return the path itself, or for a training folder the policy that it stands for."""
    if not path.is_dir():
        return path
    files = [path / f"{kind}{POLICY_SUFFIX}" for kind in ("generalist", "ppo-transfer", "refine")]
    return next((file for file in files if file.exists()), files[-1])


def find_solver(
    solver: str | Search, settings: Mapping[str, Any] | None = None, catalogue: Catalogue = DESIGNERS
) -> Solver:
    """Return a solver with checked settings, from a name, `module:function`, the path of a policy, or a function."""
    settings = dict(settings or {})
    if not isinstance(solver, str):
        return _with_settings(getattr(solver, "__name__", type(solver).__name__), solver, settings)
    if reference := catalogue.reference(solver):
        _, defaults = catalogue.tuned.get(solver, (solver, {}))
        return _with_settings(solver, _import(reference), defaults | settings)
    _refuse_python_file(solver)
    if catalogue is DESIGNERS and is_policy_path(solver):
        return _with_settings(solver, _import(DESIGNERS.installed()["policy"]), settings | {"path": solver})
    if ":" in solver:
        return _with_settings(solver, _import(solver), settings)
    if catalogue is DESIGNERS and FRONT_SOLVERS.reference(solver):
        raise InputError(f"'{solver}' has two objectives; give it to `mecs front`, or to a study with `front = true`")
    raise InputError(f"unknown {catalogue.noun} '{solver}'; {suggest(solver, catalogue.names())}")


def inner_solver(solver: Solver) -> Solver | None:
    """Return the solver that `by-cap` or `near-optimum` runs, with checked settings, and None for any other."""
    if solver.name not in ("by-cap", "near-optimum"):
        return None
    return find_solver(solver.settings["solver"], solver.settings["solver_settings"])


def _refuse_python_file(solver: str) -> None:
    """Name the cure for `mine.py` or `mine.py:search`, where `mine:search` is meant."""
    if ".py:" in solver:
        file, _, function = solver.rpartition(":")
    else:
        file, function = solver, "FUNCTION"
    if file.endswith(".py") and Path(file).is_file():
        raise InputError(f"'{solver}' names a file; in the folder that holds it, write {Path(file).stem}:{function}")


def _import(reference: str) -> Search:
    """Import `module:function`. The working folder is searched too, after every other place."""
    module, _, attribute = reference.partition(":")
    working_folder = str(Path.cwd())
    sys.path.append(working_folder)
    try:
        found: Any = importlib.import_module(module)
        for part in attribute.split("."):
            found = getattr(found, part)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot load the solver '{reference}': {type(error).__name__}: {error}") from error
    finally:
        # Remove the last such entry, which is ours. The module may have added others meanwhile.
        sys.path.reverse()
        sys.path.remove(working_folder)
        sys.path.reverse()
    return typing.cast(Search, found)


def _with_settings(name: str, search: Search, settings: dict[str, Any]) -> Solver:
    """Check the settings against the function, and return the two as a Solver.

    A function whose parameter `settings` is annotated with a pydantic model gets an instance of that model. Any other
    function gets the settings as keywords.
    """
    if not callable(search):
        raise InputError(f"the solver '{name}' is not a function")
    signature = inspect.signature(search)
    if "settings" in signature.parameters:
        model = signature.parameters["settings"].annotation
        if isinstance(model, str):  # under `from __future__ import annotations`
            model = getattr(inspect.getmodule(search), model, None)
        if isinstance(model, type) and issubclass(model, BaseModel):
            checked = validate(model, settings, f"settings of {name}")
            return Solver(name, search, {"settings": checked}, checked.model_dump(mode="json"))
    try:
        signature.bind(None, **settings)
    except TypeError as error:
        raise InputError(f"the solver '{name}' cannot be called with a problem and its settings: {error}") from None
    return Solver(name, search, settings, settings)
