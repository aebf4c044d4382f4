"""Products of a sparse matrix in single precision, for the balancing of a draw."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsynth.api import Ints, kernel
from popsynth_ipf.fitting.kernels import Places

Singles = NDArray[np.float32]
_TILE = 64
"""So many rows, transposed, stay in the cache."""
_CACHE_LINE = 64


def product(matrix: sparse.csr_array, dense: Singles) -> Singles:
    """Return `matrix @ dense`."""
    result = np.empty((matrix.shape[0], dense.shape[1]), np.float32)
    _multiply(*_entries(matrix), dense, result)
    return result


def add_transposed_product(matrix: sparse.csr_array, dense: Singles, sums: Singles) -> None:
    """Add `matrix.T @ dense` to `sums`."""
    _add_transposed(*_entries(matrix), dense, sums)


def summed_rows(matrix: sparse.csr_array, rows: Ints, into: Ints, count: int) -> Singles:
    """Columns x `count` sums, where each of the `rows` is added to the sum that `into` gives."""
    sums = np.zeros((count, matrix.shape[1]), np.float32)
    _add_rows(*_entries(matrix), rows, into, sums)
    return np.ascontiguousarray(sums.T)


def inner_products(matrix: sparse.csr_array) -> Singles:
    """Return `matrix @ matrix.T`."""
    size, width = matrix.shape
    result = np.empty((size, size), np.float32)
    _multiply_rows(*_entries(matrix), _aligned_zeros(width), _aligned_zeros(size), result)
    return result


def _aligned_zeros(rows: int) -> Singles:
    """Rows x `_TILE` zeros. Each row starts a cache line, so that no load takes two."""
    room = np.zeros(rows * _TILE + _CACHE_LINE, np.float32)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + rows * _TILE].reshape(rows, _TILE)


def _entries(matrix: sparse.csr_array) -> tuple[Places, Places, Singles]:
    starts, columns = (each.astype(np.uint32) for each in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data.astype(np.float32, copy=False)


@kernel
def _multiply(
    starts: Places, columns: Places, values: Singles, dense: Singles, result: Singles
) -> None:
    width = dense.shape[1]
    for row in range(len(starts) - 1):
        for at in range(width):
            result[row, at] = 0
        entry, last = np.int64(starts[row]), starts[row + 1]
        while entry + 4 <= last:  # four at a time, since storing the sums is most of the cost
            a, b, c, d = values[entry], values[entry + 1], values[entry + 2], values[entry + 3]
            i, j, k, m = columns[entry], columns[entry + 1], columns[entry + 2], columns[entry + 3]
            for at in range(width):
                first_two = a * dense[i, at] + b * dense[j, at]
                result[row, at] += first_two + (c * dense[k, at] + d * dense[m, at])
            entry += 4
        for rest in range(entry, last):
            value, column = values[rest], columns[rest]
            for at in range(width):
                result[row, at] += value * dense[column, at]


@kernel
def _add_transposed(
    starts: Places, columns: Places, values: Singles, dense: Singles, sums: Singles
) -> None:
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            value, column = values[entry], columns[entry]
            for at in range(dense.shape[1]):
                sums[column, at] += value * dense[row, at]


@kernel
def _add_rows(
    starts: Places, columns: Places, values: Singles, rows: Ints, into: Ints, sums: Singles
) -> None:
    for at in range(len(rows)):
        own = sums[into[at]]
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            own[columns[entry]] += values[entry]


@kernel
def _multiply_rows(
    starts: Places, columns: Places, values: Singles, tile: Singles, spare: Singles, result: Singles
) -> None:
    """Multiply a `tile` of rows at a time by all rows from its first on. It starts as zeros."""
    for first in range(0, len(result), _TILE):
        end = min(first + _TILE, len(result))
        for row in range(first, end):
            for entry in range(starts[row], starts[row + 1]):
                tile[columns[entry], row - first] += values[entry]
        _multiply(starts[first:], columns, values, tile, spare)
        for row in range(len(result) - first):
            below = result[first + row, first:]
            for at in range(end - first):
                below[at] = spare[row, at]
        for row in range(end - first):
            beside = result[first + row, first:]
            for at in range(len(beside)):
                beside[at] = spare[at, row]
        for entry in range(starts[first], starts[end]):
            tile[columns[entry]] = 0
