"""The work that a study sends to a worker on any machine: one run, or the search for one park's reference."""

import tempfile
import threading
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mecs_experiments.contests import Contest, Instance, RunSpec
from mecs_experiments.provenance import recording_files
from mecs_experiments.records import Record, RunKey, failure
from mecs_solvers.exact import INTERRUPTED

# A run seeds the process's global generators, so two runs in the threads of one worker would mix.
_ONE_RUN_AT_A_TIME = threading.Lock()


class Attachment(NamedTuple):
    """The file that a solver's setting `path` names, such as a policy. It travels, since workers share no disk."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Task:
    key: RunKey
    contest: Contest
    spec: RunSpec = field(repr=False)
    solver: Any
    settings: dict[str, Any]
    attachment: Attachment | None = field(repr=False)


def perform(task: Task) -> Record:
    """Carry out a run, and return its record. Whatever the solver raises becomes the record of a failed run."""
    try:
        with (
            _ONE_RUN_AT_A_TIME,
            tempfile.TemporaryDirectory() as scratch,
            warnings.catch_warnings(record=True) as caught,
        ):
            settings = dict(task.settings)
            if task.attachment:
                local_copy = Path(scratch, task.attachment.name)
                local_copy.write_bytes(task.attachment.content)
                settings["path"] = str(local_copy)
            warnings.simplefilter("always", UserWarning)
            solver = task.contest.find_solver(task.solver, settings)
            with recording_files() as files_used:
                record = task.contest.run(solver, task.spec)
    except (Exception, SystemExit) as error:
        return failure(error)
    if record["ended"] == INTERRUPTED:
        raise KeyboardInterrupt
    messages = [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]
    return record | {"warnings": list(dict.fromkeys(messages))} | files_used()


class ReferenceTask(NamedTuple):
    park: int
    contest: Contest
    instance: Instance
    seconds: float


def find_reference(task: ReferenceTask) -> Any:
    return task.contest.find_reference(task.instance, task.seconds)
