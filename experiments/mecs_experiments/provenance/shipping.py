"""The user's own modules, sent along with each task to workers that share no disk with the study.

A worker may outlive many studies, and may hold an older form of a module, on its disk or already imported. So a task
is packed with the source of the modules that its solvers use. For the time of the task, the worker imports those names
from that source alone. Afterwards it gets its own modules back.

The task is packed as bytes, so that the scheduler can pass it on without importing anything of the user's.
"""

import importlib.util
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

from mecs_env import InputError
from mecs_env.support import module_file

_THIS_INTERPRETER = uuid.uuid4()  # a fork shares it, and machines share process numbers, so a process is known by both
_ONE_TASK_AT_A_TIME = threading.Lock()  # the threads of a worker share `sys.modules`
# On a worker: the modules that the latest shipment's tasks have imported, so that each is executed once in a study.
_imported: dict[uuid.UUID, dict[str, ModuleType]] = {}


class _Source(NamedTuple):
    file: Path
    code: bytes


def _this_process() -> tuple[uuid.UUID, int]:
    return _THIS_INTERPRETER, os.getpid()


@dataclass(frozen=True)
class Shipment:
    """The source of the user's modules by their names, as it was when a study began."""

    sources: dict[str, _Source] = field(repr=False)
    identity: uuid.UUID = field(default_factory=uuid.uuid4)
    sender: tuple[uuid.UUID, int] = field(default_factory=_this_process)

    @classmethod
    def of(cls, modules: Iterable[Mapping[str, Path]]) -> Self:
        """Read the modules of each solver. Compiled extensions stay behind, and must be installed on the workers."""
        files = {name: file for by_name in modules for name, file in by_name.items() if file.suffix == ".py"}
        sources = {}
        for name, file in files.items():
            try:
                sources[name] = _Source(file.absolute(), file.read_bytes())
            except OSError as error:
                raise InputError(
                    f"cannot send the module '{name}' to the workers: {file}: {error.strerror}; put its file back, "
                    "or restart Python where it is now"
                ) from None
        return cls(sources)

    def pack(self, function: Callable[[Any], Any], task: object) -> "Parcel":
        import cloudpickle

        return Parcel(self, cloudpickle.dumps((function, task)))


@dataclass(frozen=True)
class Parcel:
    shipment: Shipment
    pickled_call: bytes = field(repr=False)


def carry_out(parcel: Parcel) -> Any:
    """On a worker, call the parcel's function on its task, with the user's modules as they were sent."""
    with _modules_from(parcel.shipment):
        function, task = pickle.loads(parcel.pickled_call)
        return function(task)


@contextmanager
def _modules_from(shipment: Shipment) -> Iterator[None]:
    if shipment.sender == _this_process():  # the worker is a thread of the user's own process, with the right modules
        yield
        return
    with _ONE_TASK_AT_A_TIME:
        finder = _Finder(shipment.sources)
        workers_own = _take_out(shipment)
        sys.modules.update(_imported.get(shipment.identity, {}))
        sys.meta_path.insert(0, finder)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            _imported.clear()
            _imported[shipment.identity] = _take_out(shipment)
            sys.modules.update(workers_own)


def _take_out(shipment: Shipment) -> dict[str, ModuleType]:
    """Remove the shipment's modules from `sys.modules`, with all others of their packages, and return them."""
    names = [
        name for name in list(sys.modules) if name.partition(".")[0] in shipment.sources or name in shipment.sources
    ]
    return {name: sys.modules.pop(name) for name in names}


class _Finder(MetaPathFinder, Loader):
    """Imports modules from their sent source.

    A module's `__file__` is where it lies on the user's machine, unless only another copy is on this one. So a module
    finds the data beside it on a shared disk, and in an installed package.
    """

    def __init__(self, sources: Mapping[str, _Source]) -> None:
        self._sources = sources

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if fullname not in self._sources:
            return None
        file = self._sources[fullname].file
        if not file.exists():
            file = module_file(fullname) or file
        package_folders = [str(file.parent)] if file.stem == "__init__" else None
        return importlib.util.spec_from_file_location(
            fullname, file, loader=self, submodule_search_locations=package_folders
        )

    def exec_module(self, module: ModuleType) -> None:
        code = compile(self._sources[module.__name__].code, str(module.__file__), "exec")
        exec(code, vars(module))
