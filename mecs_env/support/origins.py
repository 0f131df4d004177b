"""Where code comes from: the file of a module, and whether that file is the user's own."""

import functools
import site
import sys
import sysconfig
from importlib.machinery import PathFinder
from pathlib import Path

OUR_PACKAGES = ("mecs_env", "mecs_solvers", "mecs_agents", "mecs_planning", "mecs_experiments")

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/share")


@functools.cache
def our_folders() -> tuple[Path, ...]:
    """Return the folders of mecs-gym's own packages."""
    return tuple(file.parent for file in map(module_file, OUR_PACKAGES) if file)


@functools.cache
def _installed_folders() -> frozenset[Path]:
    python = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    packages = [*site.getsitepackages(), site.getusersitepackages()]
    others = [Path(path) for path in (*python, *packages, *_SYSTEM_FOLDERS)]
    return frozenset(folder.resolve() for folder in (*others, *our_folders()))


def is_users(file: Path) -> bool:
    """Return whether a file is the user's: no part of Python, of an installed package, of mecs-gym or of the system."""
    resolved = file.resolve()
    return _installed_folders().isdisjoint([resolved, *resolved.parents])


def is_users_module(name: str) -> bool:
    """Return whether a module is the user's, which includes a notebook and other code without a file."""
    file = module_file(name)
    if file is None:
        top_level, _, _ = name.partition(".")
        return top_level not in sys.stdlib_module_names
    return is_users(file)


def module_file(name: str) -> Path | None:
    """Return the file that a module was or would be imported from, or None if it has none. This imports nothing."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
        return Path(file) if isinstance(file, str) else None
    spec = None
    folders: list[str] = [*sys.path, str(Path.cwd())]
    for part in name.split("."):
        spec = PathFinder.find_spec(part, folders)
        if spec is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None
