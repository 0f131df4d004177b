"""What a solver's results depend on, as a hash for each thing by its name.

A user's function counts by its compiled code and by the values that it can reach, so that comments, and other
solvers in its file, may change. Their other modules count by their files, and installed packages by version.
"""

import dis
import functools
import hashlib
import inspect
import sys
import types
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import numpy as np

from mecs_experiments.study import sources

Fingerprint = dict[str, str]

FILE = "the file "
# These are in every manifest. A change gets a warning, since it comes with any upgrade.
LIBRARIES: tuple[str, ...] = (
    "mecs-gym",
    "highspy",
    "numpy",
    "scipy",
    "gymnasium",
    "stable-baselines3",
    "torch",
    "optuna",
    "cmaes",
)
LIBRARIES += ("pymoo", "nevergrad")
_BYTECODE = "in Python {}.{}".format(*sys.version_info)
_MAX_VALUES = 200_000
_MAX_DEPTH = 40


def file_entry(path: Path) -> Fingerprint:
    """Named from the working folder if it lies there, so that a project can move."""
    if (content := sources.file_hash(path)) is None:
        return {}
    path, here = path.absolute(), Path.cwd()
    return {f"{FILE}{path.relative_to(here) if path.is_relative_to(here) else path}": content}


def files_used(opened: Mapping[str, bool], *, written: bool) -> Fingerprint:
    """The user's files among those opened. A compiled module stands for its source."""
    found: Fingerprint = {}
    for name, was_written in opened.items():
        if "__pycache__" in name:
            if was_written or not name.endswith(".pyc"):
                continue
            name = str(Path(name).parents[1] / f"{Path(name).name.partition('.')[0]}.py")
        if was_written == written and sources.is_users(Path(name)):
            found |= file_entry(Path(name))
    return found


class Reach:
    """All that can be reached from a solver and its settings.

    Attributes:
        values: Its code, the values that the code names, and the files that those name.
        home: The module that defines the solver itself.
        modules: The other modules that it uses.
    """

    def __init__(self, search: object, settings: Mapping[str, Any]) -> None:
        self.values: Fingerprint = {}
        self.modules: set[str] = set()
        self._met: dict[int, tuple[object, str]] = {}
        self._home_names: set[str] = set()
        inner = search
        while isinstance(inner, functools.partial):
            inner = inner.func
        self.home = str(getattr(inner, "__module__", ""))
        self._functions: Counter[str] = Counter()
        self._root = getattr(search, "__self__", search)
        self._name(f"its code {_BYTECODE}", search)
        for key, value in settings.items():
            self._name(f"the setting {key}", value)
        if not _is_users(self.home):
            self.modules.add(self.home)

    def whole(self) -> Fingerprint:
        found = dict(self.values)
        if (home := sources.module_file(self.home)) and sources.is_users(home) and home.is_file():
            found[f"its definition {_BYTECODE}"] = sources.statements_behind(home, self._home_names)
        for name, file in sources.with_their_imports(sorted(self.modules)).items():
            if sources.is_users(file):
                found[f"the module {name}"] = sources.file_hash(file) or ""
            elif (top := name.partition(".")[0]) not in sources.OUR_PACKAGES and top not in sys.stdlib_module_names:
                packages = set(_packages().get(top, ())) - {*LIBRARIES, "stable_baselines3"}
                found |= {f"the package {package}": version(package) for package in packages}
                if name == self.home:
                    found[f"the module {name}"] = sources.file_hash(file) or ""
        return found

    def _name(self, name: str, value: object) -> None:
        if name not in self.values:
            self.values[name] = ""
            self.values[name] = self._hash(value, 0)
            if isinstance(value, str | Path):
                self.values |= file_entry(Path(value))

    def _hash(self, value: object, depth: int) -> str:
        if value is None or isinstance(value, str | bytes | int | float | complex | Path):
            return sources.short_hash(repr(value).encode(errors="replace"))
        if depth > _MAX_DEPTH or len(self._met) > _MAX_VALUES or id(value) in self._met:
            return self._met.get(id(value), (None, ""))[1]
        self._met[id(value)] = value, ""  # until it is known, in case it holds itself
        try:
            parts = [
                each if type(each) is bytes else self._hash(each, depth + 1).encode() for each in self._parts(value)
            ]
        except Exception:  # an object that will not be taken apart, such as a lock
            parts = []
        if isinstance(value, set | frozenset):
            parts.sort()
        result = hashlib.sha256(b" ".join([type(value).__name__.encode(), *parts])).hexdigest()[:32]
        self._met[id(value)] = value, result
        return result

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, types.FunctionType | type):
            yield from self._definition(value)
        elif hasattr(type(value), "__mecs_identity__"):  # it holds more than decides its results
            yield value.__mecs_identity__()
        elif isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_names, value.co_consts, value.co_varnames)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, dict):
            yield from (each for item in list(value.items()) for each in item)
        elif isinstance(value, list | tuple | set | frozenset):
            yield from list(value)
        elif isinstance(value, np.ndarray):
            yield from (value.shape, value.tolist() if value.dtype == object else value.tobytes())
        elif hasattr(type(value), "untyped_storage"):  # a tensor, whose pickle holds its address
            yield value.detach().cpu().double().numpy()
        elif "__wrapped__" in dir(value):
            yield value.__wrapped__
        elif value is self._root and _is_users(type(value).__module__) and hasattr(value, "__dict__"):
            yield type(value)
            for key, member in vars(value).items():  # one by one, since a run may change some
                self._variable(f"its attribute {key}", member)
        elif not isinstance(reduced := value.__reduce_ex__(2), str):
            yield from (list(each) if isinstance(each, Iterator) else each for each in reduced)

    def _definition(self, value: Any) -> Iterator[object]:
        module = str(value.__module__)
        if module != self.home:
            self.modules.add(module)
        elif "<" not in value.__qualname__:
            self._home_names.add(value.__qualname__.partition(".")[0])
        if isinstance(value, type):
            if _is_users(module):
                yield value.__bases__
                yield sorted(key for key, member in vars(value).items() if inspect.isfunction(member))
                for key, member in vars(value).items():
                    if not key.startswith(("__", "_abc")) or inspect.isfunction(member):
                        self._name(f"{value.__qualname__}.{key} {_BYTECODE}", member)
            else:
                yield value.__qualname__
        elif not _is_users(str(value.__globals__.get("__name__"))):
            yield getattr(value, "__wrapped__", None)  # a library's decorator
        else:
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            self._functions[value.__name__] += 1
            user = value.__name__ + "'" * (self._functions[value.__name__] - 1)
            for key, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
                self._variable(f"{key}, which {user} uses", cell.cell_contents)
            self._follow(value.__code__, value.__globals__, user)

    def _variable(self, name: str, value: object) -> None:
        self._name(f"{name} {_BYTECODE}" if callable(value) else name, value)

    def _follow(self, code: types.CodeType, known: Mapping[str, Any], user: str) -> None:
        """The global names that the code reads, and the modules that it imports."""
        before = [None, None]
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in known:
                self._variable(f"{step.argval}, which {user} uses", known[step.argval])
                self._home_names.update([step.argval] if known.get("__name__") == self.home else [])
            elif step.opname == "IMPORT_NAME":
                level, names = before
                self.modules.update(
                    sources.named_by_import(step.argval, names or (), level or 0, known.get("__package__"))
                )
            if step.opname != "EXTENDED_ARG":
                before = [before[1], step.argval]
        for inner in code.co_consts:
            if isinstance(inner, types.CodeType):
                self._follow(inner, known, user)


def _is_users(module: str) -> bool:
    file = sources.module_file(module)
    if file is None:  # a notebook, or code without a file
        return module.partition(".")[0] not in sys.stdlib_module_names
    return sources.is_users(file)


_packages = functools.cache(packages_distributions)
