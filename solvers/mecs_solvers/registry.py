"""From a solver's name and settings to a function of the problem.

A solver has a name if catalogue.py lists it, or if an installed package declares it as an entry point. Any other
function is reached as `module:function`. `search/__init__.py` says how to write one.
"""

import importlib
import inspect
import re
import sys
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from mecs_env import InputError
from mecs_env.support import suggest, validate
from mecs_solvers.base import Search, Solver
from mecs_solvers.catalogue import DESIGN_SOLVERS, EXPANSION_SOLVERS, FRONT_SOLVERS, Catalogue

POLICY_SUFFIX = ".safetensors"


def solver_names() -> list[str]:
    """Return every name of a solver of designs: the current ones, the earlier ones, and those of installed packages."""
    return list(DESIGN_SOLVERS.listings())


def is_policy_path(name: str) -> bool:
    """Return whether a solver is given as the path of a trained policy. A solver's name wins over a file's."""
    looks_like_a_path = name.endswith(POLICY_SUFFIX) or "/" in name or Path(name).exists()
    return looks_like_a_path and not (DESIGN_SOLVERS.find(name) or EXPANSION_SOLVERS.find(name))


def is_code_reference(text: str) -> bool:
    """Return whether a text has the form `module:name`."""
    return re.fullmatch(r"[\w.]+:[\w.]+", text) is not None


def policy_file(path: Path) -> Path:
    """Return the path itself, or for a training folder the policy that it stands for."""
    if not path.is_dir():
        return path
    files = [
        path / f"{kind}{POLICY_SUFFIX}" for kind in ("generalist", "ppo-transfer", "rl-search", "rl-expand", "refine")
    ]
    return next((file for file in files if file.exists()), files[-1])


def find_solver(
    solver: str | Search, settings: Mapping[str, Any] | None = None, catalogue: Catalogue = DESIGN_SOLVERS
) -> Solver:
    """Return a solver with checked settings, from a name, `module:function`, the path of a policy, or a function."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings are a mapping from names to values; got {type(settings).__name__}")
    settings = dict(settings or {})
    if not isinstance(solver, str):
        return _with_settings(getattr(solver, "__name__", type(solver).__name__), solver, settings)
    if listing := catalogue.find(solver):
        return _with_settings(solver, import_function(listing.reference), {**listing.defaults, **settings})
    _refuse_python_file(solver)
    if "policy" in catalogue.built_in and is_policy_path(solver):
        return _with_settings(
            solver, import_function(catalogue.built_in["policy"].reference), settings | {"path": solver}
        )
    if ":" in solver:
        return _with_settings(solver, import_function(solver), settings)
    if catalogue is DESIGN_SOLVERS and FRONT_SOLVERS.find(solver):
        raise InputError(f"'{solver}' has two objectives; give it to `mecs front`, or to a study with `front = true`")
    raise InputError(f"unknown {catalogue.noun} '{solver}'; {suggest(solver, catalogue.current_names())}")


def inner_solver(solver: Solver) -> Solver | None:
    """Return the solver that `by-cap` or `near-optimum` runs, with checked settings, and None for any other."""
    if solver.name not in ("by-cap", "near-optimum"):
        return None
    return find_solver(solver.settings["solver"], solver.settings["solver_settings"])


def _refuse_python_file(solver: str) -> None:
    """Name the fix for `mine.py` or `mine.py:search`, where `mine:search` is meant."""
    if ".py:" in solver:
        file, _, function = solver.rpartition(":")
    else:
        file, function = solver, "FUNCTION"
    if file.endswith(".py") and Path(file).is_file():
        raise InputError(f"'{solver}' names a file; in the folder that holds it, write {Path(file).stem}:{function}")


def import_function(reference: str, noun: str = "solver") -> Search:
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
        raise InputError(f"cannot load the {noun} '{reference}': {type(error).__name__}: {error}") from error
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
        raise InputError(f"the solver '{name}' is not a function; give one name, or one function of a problem")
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
