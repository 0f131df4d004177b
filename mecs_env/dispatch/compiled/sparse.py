"""Sparse matrices in arrays that are allocated once, with room to spare."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from mecs_env.dispatch.compiled.model import SparseMatrix
from mecs_env.support.jit import compilable

NONE = -1  # in place of an index

# Numba compiles a function once for each type of its arguments, so a stored index is converted before it is passed on.
signed = cast(Callable[[Any], int], np.int64)


def new_matrix(lines: int, entries: int) -> SparseMatrix:
    return SparseMatrix(np.zeros(lines + 2, np.uint32), np.zeros(entries, np.uint32), np.zeros(entries))


@compilable
def transpose(matrix: SparseMatrix, lines: int, result: SparseMatrix, result_lines: int) -> None:
    """Write the transpose into `result`, by a counting sort of the entries."""
    start = result.start
    for line in range(result_lines + 2):
        start[line] = 0
    # Each count is stored two places up, so that `start[line + 1]` can serve as the line's cursor.
    for entry in range(matrix.start[lines]):
        start[matrix.indices[entry] + 2] += 1
    for line in range(result_lines):
        start[line + 2] += start[line + 1]
    for line in range(lines):
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            place = start[matrix.indices[entry] + 1]
            start[matrix.indices[entry] + 1] = place + 1
            result.indices[place] = line
            result.value[place] = matrix.value[entry]
