"""A user's own modules and files: which they are, what they import, and which of them a run opens."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mecs_env.support import is_users, module_file

_HASH_DIGITS = 32
_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR
# What each `files_opened` block that is in progress has seen.
_open_logs: list[dict[str, bool]] = []


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_HASH_DIGITS]


def file_hash(path: Path) -> str | None:
    """Return the hash of a file's content, or None if there is no such file."""
    try:
        status = path.stat()
        return _file_hash(path.absolute(), status.st_mtime_ns, status.st_ctime_ns) if path.is_file() else None
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=4096)
def _file_hash(path: Path, *times: int) -> str:
    """The file's `times` are part of the cache's key, so that it is read again once it has changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_HASH_DIGITS]


def named_by_import(module: str, names: Iterable[str], level: int, package: str | None) -> Iterator[str]:
    """Yield every module that one import statement may load: for `from a.b import c`, these are a, a.b and a.b.c.

    `level` is the number of dots before a relative import, and `package` is the package that makes it.
    """
    with contextlib.suppress(ImportError):
        parts = importlib.util.resolve_name("." * level + module, package).split(".")
        for length in range(1, len(parts) + 1):
            yield ".".join(parts[:length])
        for name in names:
            yield ".".join([*parts, name])


def with_their_imports(modules: Iterable[str]) -> dict[str, Path]:
    """Return the files of these modules, and of all that the user's own among them import, by the modules' names.

    A module comes after those that it imports.
    """
    found: dict[str, Path] = {}
    seen = {"__main__"}

    def visit(name: str) -> None:
        if name in seen:
            return
        seen.add(name)
        file = module_file(name)
        if file is None:
            return
        if is_users(file):
            for imported in _imports_of(name, file):
                visit(imported)
        found[name] = file

    for module in modules:
        visit(module)
    return found


def _imports_of(module: str, file: Path) -> Iterator[str]:
    """Yield the modules that a module's source may import, even within a function."""
    parent, _, _ = module.rpartition(".")
    package = module if file.stem == "__init__" else parent
    for node in ast.walk(_parse(file)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from named_by_import(alias.name, names=(), level=0, package=None)
        elif isinstance(node, ast.ImportFrom):
            names = [alias.name for alias in node.names]
            yield from named_by_import(node.module or "", names, node.level, package)


def hash_definitions(file: Path, names: Iterable[str]) -> str:
    """Return a hash of the top-level statements that define or alter these names, or the names that those use."""
    wanted = set(names)
    remaining = _parse(file).body
    chosen = []
    while found := [statement for statement in remaining if wanted & _names_set_by(statement)]:
        remaining = [statement for statement in remaining if statement not in found]
        chosen += found
        wanted |= _names_within(found)
    chosen.sort(key=lambda statement: statement.lineno)
    return short_hash(" ".join(map(ast.unparse, chosen)).encode())


def _names_set_by(statement: ast.stmt) -> set[str]:
    """Return the names that a statement binds, assigns into, or registers with by a decorator `@name.register`."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        names = {statement.name}
        for decorator in statement.decorator_list:
            called = decorator.func if isinstance(decorator, ast.Call) else decorator
            if isinstance(called, ast.Attribute) and called.attr == "register" and isinstance(called.value, ast.Name):
                names.add(called.value.id)
        return names
    if isinstance(statement, ast.Assign):
        return _names_within(statement.targets)
    if isinstance(statement, ast.AnnAssign | ast.AugAssign):
        return _names_within([statement.target])
    return set()


def _names_within(trees: Iterable[ast.AST]) -> set[str]:
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _parse(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError):  # such as a compiled module
        return ast.Module([], [])


def is_edited_since_import(name: str) -> bool:
    """Return whether a module's file has changed since this was first asked of the module as it is loaded.

    Python keeps no hash of what it imported, so the first call notes one on the module's spec. A reload makes a new
    spec, and so starts afresh.
    """
    spec = getattr(sys.modules.get(name), "__spec__", None)
    file = module_file(name)
    if spec is None or file is None:
        return False
    current_hash = file_hash(file)
    if current_hash is None:
        return False
    first_hash = vars(spec).setdefault("mecs_file_hash", current_hash)
    return bool(first_hash != current_hash)


@functools.cache
def _install_audit_hook() -> None:
    """An audit hook cannot be removed, so one serves the whole process."""

    def log_open(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not _open_logs:
            return
        file, _mode, flags = arguments
        if isinstance(file, str | os.PathLike):  # and not a descriptor
            path = os.path.abspath(file)  # noqa: PTH100
            for opened in _open_logs:
                opened[path] = opened.get(path, False) or bool(flags & _WRITE_FLAGS)

    sys.addaudithook(log_open)


@contextlib.contextmanager
def files_opened() -> Iterator[dict[str, bool]]:
    """Give a dictionary that fills with each file that Python opens in the block, and whether it was for writing."""
    _install_audit_hook()
    opened: dict[str, bool] = {}
    _open_logs.append(opened)
    try:
        yield opened
    finally:
        _open_logs.pop()
