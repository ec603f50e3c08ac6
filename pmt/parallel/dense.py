"""Gauss-Jordan elimination of small dense matrices, without pivoting.

Their heights are whole panels and their widths whole lanes. The matrices of pmt are close to
symmetric and positive, and a zero pivot gives NaN.
"""

from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel.lanes import aligned_zeros, lanes

PANEL = 4  # rows taken at a time
BLOCK = 32  # pivots whose rows are finished first, so that the others pass the cache but once


def whole_panels(rows: Any) -> Any:
    return -(-rows // PANEL) * PANEL


def new_scratch() -> Array:
    return aligned_zeros(PANEL, BLOCK)


@stencil_part
def _invert_corner(corner: Array) -> None:
    for p in range(PANEL):
        scale, corner[p, p] = 1 / corner[p, p], 1.0
        for j in range(PANEL):
            corner[p, j] *= scale
        for i in range(PANEL):
            if i != p:
                factor, corner[i, p] = corner[i, p], 0.0
                for j in range(PANEL):
                    corner[i, j] -= factor * corner[p, j]


@stencil_part
def _solve_panel(matrix: Array, p: int, corner: Array) -> None:
    distinct_arrays()
    for i in range(PANEL):
        for j in range(PANEL):
            corner[i, j], matrix[p + i, p + j] = matrix[p + i, p + j], 1.0 if i == j else 0.0
    _invert_corner(corner)
    for j in lanes(matrix.shape[1]):
        r0, r1, r2, r3 = matrix[p, j], matrix[p + 1, j], matrix[p + 2, j], matrix[p + 3, j]
        for i in range(PANEL):
            matrix[p + i, j] = (
                corner[i, 0] * r0 + corner[i, 1] * r1 + corner[i, 2] * r2 + corner[i, 3] * r3
            )


@stencil_part
def _subtract(matrix: Array, start: int, stop: int, p: int, pivots: int, factors: Array) -> None:
    """The solved rows from p on, from the others between start and stop."""
    distinct_arrays()
    for i in range(start, stop, PANEL):
        if p <= i < p + pivots:
            continue
        for row in range(PANEL):
            values = matrix[i + row]
            for n in range(pivots):
                factors[row, n], values[np.uint64(p + n)] = values[np.uint64(p + n)], 0.0
        for j in lanes(matrix.shape[1]):
            r0, r1, r2, r3 = matrix[i, j], matrix[i + 1, j], matrix[i + 2, j], matrix[i + 3, j]
            for n in range(pivots):
                solved = matrix[p + n, j]
                r0, r1 = r0 - factors[0, n] * solved, r1 - factors[1, n] * solved
                r2, r3 = r2 - factors[2, n] * solved, r3 - factors[3, n] * solved
            matrix[i, j], matrix[i + 1, j], matrix[i + 2, j], matrix[i + 3, j] = r0, r1, r2, r3


@stencil_kernel
def eliminate(matrix: Array, pivots: int, scratch: Array) -> None:
    """[[A, B], [C, D]] becomes [[A⁻¹, A⁻¹B], [-CA⁻¹, D - CA⁻¹B]], where A has `pivots` rows."""
    for start in range(0, pivots, BLOCK):
        stop = min(start + BLOCK, pivots)
        for p in range(start, stop, PANEL):
            _solve_panel(matrix, p, scratch)
            _subtract(matrix, start, stop, p, PANEL, scratch)
        _subtract(matrix, 0, len(matrix), start, stop - start, scratch)
