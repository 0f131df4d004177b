"""A user's own modules and files: which they are, what they import, and which of them a run opens."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

OUR_PACKAGES = ("mecs_env", "mecs_solvers", "mecs_agents", "mecs_planning", "mecs_experiments")

_WRITING = os.O_WRONLY | os.O_RDWR
_watchers: list[dict[str, bool]] = []


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def file_hash(path: Path) -> str | None:
    """None if there is no such file."""
    try:
        status = path.stat()
        return _file_hash(path.absolute(), status.st_mtime_ns, status.st_ctime_ns) if path.is_file() else None
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=4096)
def _file_hash(path: Path, *times: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


@functools.cache
def our_folders() -> tuple[Path, ...]:
    return tuple(file.parent for file in map(module_file, OUR_PACKAGES) if file)


@functools.cache
def _installed_folders() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages(), "/proc", "/sys", "/dev", "/etc", "/usr/share"]
    return (*(Path(path).resolve() for path in paths), *(folder.resolve() for folder in our_folders()))


def is_users(file: Path) -> bool:
    """Not part of Python, of an installed package, of mecs-gym or of the system."""
    return not any(file.resolve().is_relative_to(folder) for folder in _installed_folders())


def module_file(name: str) -> Path | None:
    """Where a module is, or would be imported from. This imports nothing."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
        return Path(file) if isinstance(file, str) else None
    parts, spec = name.split("."), None
    folders: list[str] = [*sys.path, str(Path.cwd())]
    for part in parts:
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return None
        folders = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin else None


def named_by_import(module: str, names: Iterable[str], level: int, package: str | None) -> Iterator[str]:
    """Every module that one import statement may load."""
    with contextlib.suppress(ImportError):
        parts = importlib.util.resolve_name("." * level + module, package).split(".")
        yield from (".".join(parts[: at + 1]) for at in range(len(parts)))
        yield from (".".join([*parts, name]) for name in names)


def with_their_imports(modules: Iterable[str]) -> dict[str, Path]:
    """These modules, and all that the user's own among them import, even in a function. Imported ones come first."""
    found: dict[str, Path] = {}
    seen = {"__main__"}

    def visit(name: str) -> None:
        if name in seen:
            return
        seen.add(name)
        if file := module_file(name):
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            for node in ast.walk(_parse(file)) if is_users(file) else ():
                if isinstance(node, ast.Import):
                    for alias in node.names:
                        list(map(visit, named_by_import(alias.name, (), 0, None)))
                elif isinstance(node, ast.ImportFrom):
                    names = [alias.name for alias in node.names]
                    list(map(visit, named_by_import(node.module or "", names, node.level, package)))
            found[name] = file

    for module in modules:
        visit(module)
    return found


def statements_behind(file: Path, names: Iterable[str]) -> str:
    """A hash of the top-level statements that define or alter these names, or the names that those use in turn."""
    wanted, left, chosen = set(names), list(getattr(_parse(file), "body", ())), []
    while found := [statement for statement in left if wanted & _touches(statement)]:
        left = [statement for statement in left if statement not in found]
        chosen += found
        wanted |= {node.id for statement in found for node in ast.walk(statement) if isinstance(node, ast.Name)}
    return short_hash(" ".join(map(ast.unparse, sorted(chosen, key=lambda each: each.lineno))).encode())


def _touches(statement: ast.stmt) -> set[str]:
    """The names that a statement binds, assigns into, or registers with by a decorator."""
    targets: list[ast.expr] = []
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        called = (each.func if isinstance(each, ast.Call) else each for each in statement.decorator_list)
        registries = (each.value for each in called if isinstance(each, ast.Attribute) and each.attr == "register")
        return {statement.name, *(each.id for each in registries if isinstance(each, ast.Name))}
    if isinstance(statement, ast.Assign):
        targets = statement.targets
    elif isinstance(statement, ast.AnnAssign | ast.AugAssign):
        targets = [statement.target]
    return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}


def _parse(file: Path) -> ast.AST:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError):  # such as a compiled module
        return ast.Module([], [])


def is_edited_since_import(name: str) -> bool:
    """As far as we can know: since this was first asked of the module as it is now loaded."""
    spec, file = getattr(sys.modules.get(name), "__spec__", None), module_file(name)
    if spec is None or file is None or (now := file_hash(file)) is None:
        return False
    return bool(vars(spec).setdefault("mecs_file_hash", now) != now)  # a reload makes a new spec


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _watchers and isinstance(arguments[0], str | os.PathLike):
            for opened in _watchers:
                path = os.path.abspath(arguments[0])  # noqa: PTH100
                opened[path] = opened.get(path, False) or bool(arguments[2] & _WRITING)

    sys.addaudithook(hear)


@contextlib.contextmanager
def files_opened() -> Iterator[dict[str, bool]]:
    """Fills with each file that Python opens meanwhile, and whether it was for writing."""
    _listen()
    opened: dict[str, bool] = {}
    _watchers.append(opened)
    try:
        yield opened
    finally:
        _watchers.pop()
