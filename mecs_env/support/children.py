"""Lets a process learn that its child processes did something, however they were started.

A budget and a solver's tier are kept in the solver's process, so work in a child process would go unnoticed. While the
parent listens for a *topic*, a temporary file exists, and a child that finds the file appends a byte to it.

A child finds the file in either of two ways. Children of `multiprocessing` derive its name from their parent's process
number and authentication key, which works for every start method and for pools that already existed. Any other
descendant, such as one of `subprocess`, inherits the name in an environment variable.
"""

import functools
import hashlib
import multiprocessing
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_listeners: Counter[Path] = Counter()  # by file, the number of `listening` blocks that are open
_LISTENERS_LOCK = threading.Lock()
_NAME_DIGITS = 24


@functools.cache
def _file(topic: str, process: int) -> Path:
    secret = bytes(multiprocessing.current_process().authkey) + str(process).encode()
    return Path(tempfile.gettempdir(), f"mecs-{topic}-{hashlib.sha256(secret).hexdigest()[:_NAME_DIGITS]}")


def _variable(topic: str) -> str:
    return f"MECS_LISTENING_FOR_{topic.upper()}"


@contextmanager
def listening(topic: str) -> Iterator[Callable[[], bool]]:
    """Give a function that returns whether a child process has reported this topic since the block began."""
    file, variable = _file(topic, os.getpid()), _variable(topic)
    with _LISTENERS_LOCK:
        file.touch(mode=0o600)
        os.environ[variable] = str(file)
        _listeners[file] += 1

    def reports() -> int:
        return file.stat().st_size if file.exists() else 0

    reports_before = reports()
    try:
        yield lambda: reports() > reports_before
    finally:
        with _LISTENERS_LOCK:
            _listeners[file] -= 1
            if not _listeners[file]:
                os.environ.pop(variable, None)
                file.unlink(missing_ok=True)


def report_to_parent(topic: str) -> bool:
    """Report a topic to an ancestor of this process that listens for it, and return whether there is one."""
    parent, inherited = multiprocessing.parent_process(), os.environ.get(_variable(topic))
    files = [str(_file(topic, parent.pid))] if parent and parent.pid else []
    if inherited and inherited != str(_file(topic, os.getpid())):
        files.append(inherited)
    for file in files:
        try:
            descriptor = os.open(file, os.O_WRONLY | os.O_APPEND)
        except OSError:
            continue
        with os.fdopen(descriptor, "wb") as opened:
            opened.write(b".")
        return True
    return False


def _unlock_after_fork() -> None:
    """Another thread may have held the lock at the moment of the fork, and that thread does not exist in the child."""
    global _LISTENERS_LOCK
    _LISTENERS_LOCK = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_after_fork)
