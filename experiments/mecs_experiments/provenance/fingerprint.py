"""A solver's fingerprint: a hash for each thing that its results depend on, by the name of that thing.

A study compares fingerprints to notice that a solver has changed since its runs were made. Starting from the solver's
function and settings, `Dependencies` follows every value that they hold or name, and hashes each:

- The user's functions and classes count by their compiled code and by the variables that the code reads. So comments,
  and other solvers in the same file, may change.
- The user's other modules and data files count by their content.
- Installed packages count by their version.

The names are phrases such as "CFG, which search uses", because error messages quote them. Run folders store both the
names and the hashes, so a change to either makes stored folders refuse to resume, or miss a change.
"""

import dis
import functools
import inspect
import sys
import types
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mecs_env.support import OUR_PACKAGES, is_users, is_users_module, module_file
from mecs_experiments.provenance import sources

Fingerprint = dict[str, str]

FILE_PREFIX = "the file "
# The versions of these are in every manifest. A change gets a warning and no refusal, since it comes with any upgrade.
LIBRARIES = (
    "mecs-gym",
    "highspy",
    "numpy",
    "scipy",
    "gymnasium",
    "stable-baselines3",
    "torch",
    "optuna",
    "cmaes",
    "pymoo",
    "nevergrad",
)
# Compiled code differs between versions of Python. Its name ends with the version, so that it is compared only there.
_IN_PYTHON = " in Python "
_IN_THIS_PYTHON = f"{_IN_PYTHON}{sys.version_info.major}.{sys.version_info.minor}"
# These bound the time and the recursion spent on a huge object. A change that lies beyond them goes unnoticed.
_MAX_OBJECTS = 200_000
_MAX_DEPTH = 40


def without_python_version(name: str) -> str:
    """Return a name from a fingerprint as a message gives it."""
    shortened, _, _ = name.partition(_IN_PYTHON)
    return shortened


def _file_entry(path: Path) -> Fingerprint:
    """Return a file's name and hash, or nothing if there is no such file.

    A file within the working folder is named from there, so that a project can move.
    """
    content_hash = sources.file_hash(path)
    if content_hash is None:
        return {}
    path = path.absolute()
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return {f"{FILE_PREFIX}{path}": content_hash}


def files_used(opened: Mapping[str, bool], *, written: bool) -> Fingerprint:
    """Return the user's files among those of `sources.files_opened`: the ones written, or else the ones only read."""
    found: Fingerprint = {}
    for name, was_written in opened.items():
        path = Path(name)
        if "__pycache__" in name:
            if was_written or not name.endswith(".pyc"):
                continue
            # A compiled module stands for its source: __pycache__/mine.cpython-311.pyc for mine.py.
            module, _, _ = path.name.partition(".")
            path = path.parent.parent / f"{module}.py"
        if was_written == written and is_users(path):
            found |= _file_entry(path)
    return found


class _Visited(NamedTuple):
    value: object  # held so that no other object can take its id
    hash: str


class Dependencies:
    """All that can be reached from a solver and its settings.

    Attributes:
        hashes: The hashes of its code, of the values that the code names, and of the files that those name.
        home_module: The name of the module that defines the solver itself.
        modules: The names of the other modules that it uses.
    """

    def __init__(self, search: object, settings: Mapping[str, Any]) -> None:
        self.hashes: Fingerprint = {}
        self.modules: set[str] = set()
        self.home_module = str(getattr(without_partials(search), "__module__", ""))
        self._names_used_at_home: set[str] = set()
        self._visited: dict[int, _Visited] = {}
        self._functions_by_name: Counter[str] = Counter()
        self._solver_object = getattr(search, "__self__", search)  # for a method, the object that it belongs to

        self._add(f"its code{_IN_THIS_PYTHON}", search)
        for key, value in settings.items():
            self._add(f"the setting {key}", value)
        if not is_users_module(self.home_module):
            self.modules.add(self.home_module)

    def fingerprint(self) -> Fingerprint:
        """Return `hashes`, and with them the source that defines the solver and the modules that it imports."""
        found = dict(self.hashes)
        home_file = module_file(self.home_module)
        if home_file and is_users(home_file) and home_file.is_file():
            found[f"its definition{_IN_THIS_PYTHON}"] = sources.hash_definitions(home_file, self._names_used_at_home)
        for name, file in sources.with_their_imports(sorted(self.modules)).items():
            top_level = _first_name(name)
            if is_users(file):
                found[f"the module {name}"] = sources.file_hash(file) or ""
            elif top_level not in OUR_PACKAGES and top_level not in sys.stdlib_module_names:
                packages = set(_packages_by_module().get(top_level, ())) - {*LIBRARIES, "stable_baselines3"}
                found |= {f"the package {package}": version(package) for package in packages}
                if name == self.home_module:
                    found[f"the module {name}"] = sources.file_hash(file) or ""
        return found

    def _add(self, name: str, value: object) -> None:
        """Give a value an entry of its own. Text that is the path of a file adds that file too."""
        if name in self.hashes:
            return
        self.hashes[name] = ""  # until it is known, in case the value leads back to this name
        self.hashes[name] = self._hash(value, depth=0)
        if isinstance(value, str | Path):
            self.hashes |= _file_entry(Path(value))

    def _add_variable(self, name: str, value: object) -> None:
        self._add(f"{name}{_IN_THIS_PYTHON}" if callable(value) else name, value)

    def _hash(self, value: object, depth: int) -> str:
        """Return the hash of a plain value, or that of an object's type and of its parts."""
        if value is None or isinstance(value, str | bytes | int | float | complex | Path):
            return sources.short_hash(repr(value).encode(errors="replace"))
        if id(value) in self._visited:
            return self._visited[id(value)].hash
        if depth > _MAX_DEPTH or len(self._visited) > _MAX_OBJECTS:
            return ""
        self._visited[id(value)] = _Visited(value, "")  # until it is known, in case it holds itself
        try:
            parts = [
                part if type(part) is bytes else self._hash(part, depth + 1).encode() for part in self._parts(value)
            ]
        except Exception:  # an object that will not be taken apart, such as a lock
            parts = []
        if isinstance(value, set | frozenset):
            parts.sort()
        result = sources.short_hash(b" ".join([type(value).__name__.encode(), *parts]))
        self._visited[id(value)] = _Visited(value, result)
        return result

    def _parts(self, value: Any) -> Iterator[object]:
        """Yield the values that make up an object. Parts that deserve a name get an entry of their own instead."""
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type):
            self._note_origin(value)
            yield from self._class_parts(value)
        elif isinstance(value, types.FunctionType):
            self._note_origin(value)
            yield from self._function_parts(value)
        elif hasattr(type(value), "__mecs_identity__"):  # it holds more than decides its results, and says what does
            yield value.__mecs_identity__()
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_names, value.co_consts, value.co_varnames)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, dict):
            for key, member in list(value.items()):
                yield from (key, member)
        elif isinstance(value, list | tuple | set | frozenset):
            yield from list(value)
        elif isinstance(value, np.ndarray):
            yield from (value.shape, value.tolist() if value.dtype == object else value.tobytes())
        elif hasattr(type(value), "untyped_storage"):  # a torch tensor, whose pickle holds its address
            yield value.detach().cpu().double().numpy()
        elif "__wrapped__" in dir(value):
            yield value.__wrapped__
        elif value is self._solver_object and is_users_module(type(value).__module__) and hasattr(value, "__dict__"):
            yield type(value)
            for key, member in vars(value).items():  # one by one, since a run may change some
                self._add_variable(f"its attribute {key}", member)
        else:
            yield from _pickled_parts(value)

    def _note_origin(self, definition: type | types.FunctionType) -> None:
        """Note the module that a class or function comes from, or its top-level name if that is the solver's own."""
        module = str(definition.__module__)
        is_local_or_lambda = "<" in definition.__qualname__
        if module != self.home_module:
            self.modules.add(module)
        elif not is_local_or_lambda:
            self._names_used_at_home.add(_first_name(definition.__qualname__))

    def _class_parts(self, kind: type) -> Iterator[object]:
        if not is_users_module(str(kind.__module__)):
            yield kind.__qualname__
            return
        yield kind.__bases__
        yield sorted(key for key, member in vars(kind).items() if inspect.isfunction(member))
        for key, member in vars(kind).items():
            is_pythons_own = key.startswith(("__", "_abc")) and not inspect.isfunction(member)
            if not is_pythons_own:
                self._add(f"{kind.__qualname__}.{key}{_IN_THIS_PYTHON}", member)

    def _function_parts(self, function: types.FunctionType) -> Iterator[object]:
        if not is_users_module(str(function.__globals__.get("__name__"))):
            yield getattr(function, "__wrapped__", None)  # a library's decorator may wrap a function of the user's
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        # Functions of the same name are told apart by primes: search, search', search''.
        primes = "'" * self._functions_by_name[function.__name__]
        self._functions_by_name[function.__name__] += 1
        function_name = function.__name__ + primes
        for key, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            self._add_variable(f"{key}, which {function_name} uses", cell.cell_contents)
        self._add_globals_and_imports(function.__code__, function.__globals__, function_name)

    def _add_globals_and_imports(self, code: types.CodeType, namespace: Mapping[str, Any], function_name: str) -> None:
        """Add the global variables that compiled code reads and the modules that it imports, also in inner code."""
        # The two instructions before an import load its level (the dots of a relative import) and the names after it.
        latest_arguments: deque[Any] = deque([None, None], maxlen=2)
        for instruction in dis.get_instructions(code):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in namespace:
                self._add_variable(f"{name}, which {function_name} uses", namespace[name])
                if namespace.get("__name__") == self.home_module:
                    self._names_used_at_home.add(name)
            elif instruction.opname == "IMPORT_NAME":
                level, imported_names = latest_arguments
                package = namespace.get("__package__")
                self.modules.update(sources.named_by_import(name, imported_names or (), level or 0, package))
            if instruction.opname != "EXTENDED_ARG":
                latest_arguments.append(instruction.argval)
        for constant in code.co_consts:
            if isinstance(constant, types.CodeType):
                self._add_globals_and_imports(constant, namespace, function_name)


def without_partials(search: Any) -> Any:
    """Return the function inside any number of `functools.partial`."""
    while isinstance(search, functools.partial):
        search = search.func
    return search


def _pickled_parts(value: object) -> Iterator[object]:
    """Yield what pickle would store of an object: how to make it, its state and its items."""
    reduced = value.__reduce_ex__(2)
    if isinstance(reduced, str):  # pickle would store only its global name
        return
    for part in reduced:
        yield list(part) if isinstance(part, Iterator) else part


def _first_name(dotted: str) -> str:
    first, _, _ = dotted.partition(".")
    return first


_packages_by_module = functools.cache(packages_distributions)
