"""A cache of compiled code that is damaged, or cannot be written, costs only time."""

import errno
import importlib.util

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from mecs_env.support.jit import compiled

@compiled
def double(number):
    return 2 * number
"""


@pytest.fixture
def load(tmp_path):
    """Give a function that imports the module anew, calls it, and returns whether its code came from the cache."""
    (tmp_path / "cached.py").write_text(SOURCE)

    def call():
        spec = importlib.util.spec_from_file_location(__name__, tmp_path / "cached.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    return call


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", lambda content: content[:400] + bytes(256) + content[656:]),
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[::-1]),
    ],
)
def test_a_damaged_cache_is_replaced(load, tmp_path, pattern, damage):
    assert [load(), load()] == [False, True]
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [load(), load()] == [False, True]


def test_a_full_disk_leaves_the_compiled_function_working(load, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", no_space)
    assert [load(), load()] == [False, False]
