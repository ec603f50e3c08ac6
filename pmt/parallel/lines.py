"""Block LU of a nine-point matrix, eliminating one grid line after another.

The matrix is stencil[line, point, 3, 3]. Only the inverse of each line's Schur complement is kept,
a third of what a banded LU stores, so the factors of the default grid stay in the cache. There is
no pivoting: these matrices are close to symmetric and positive, and a zero pivot gives NaN.
"""

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.parallel.pattern import Indices

LANES = 8  # rows of a block are padded to a multiple of this, so their loops have no remainder


class Lines:
    """Fill `stencil` and factorise. Fill `x` at its `places`, and sweep forward and then back."""

    def __init__(self, lines: int, points: int) -> None:
        width = -(-points // LANES) * LANES
        self.stencil = np.zeros((lines, points, 3, 3))
        self.inverses = np.zeros((lines, points, width))
        self._padded = np.zeros((lines + 2, points + 2))
        self.x = self._padded.ravel()
        self.last, self.beyond = self._padded[-2:, 1:-1]
        self._product, self._rows = np.zeros((points + 2, width + 2)), np.zeros((3, width + 2))

    def places(self, positions: Indices) -> Indices:
        """Where these unknowns, counted line after line, lie in `x`."""
        points = len(self.last)
        return positions + 2 * (positions // points) + points + 3

    def pull_from_beyond(self) -> Array:
        """The matrix that takes `beyond` to what it subtracts from the last line's solution."""
        below, level, above = self.stencil[-1, :, 2].T
        links = np.diag(below[1:], -1) + np.diag(level) + np.diag(above[:-1], 1)
        return self.inverses[-1, :, : len(level)] @ links

    def inverse(self, matrix: Array) -> Array:
        """Of a matrix the size of a line, in place."""
        _invert(matrix, self._rows[0], self._rows[1])
        return matrix

    def factorise(self) -> None:
        _factorise(self.stencil, self.inverses, self._product, self._rows)

    def forward(self) -> None:
        _sweep(self.stencil, self.inverses, self._padded, self._rows[0], 0)

    def back(self) -> None:
        """`beyond` is the solution on the line after the last."""
        _sweep(self.stencil, self.inverses, self._padded, self._rows[0], 2)


@stencil_kernel
def _invert(block: Array, pivot_row: Array, factors: Array) -> None:
    """Gauss-Jordan elimination in place."""
    distinct_arrays()
    points, width = block.shape
    for p in range(points):
        scale = 1 / block[p, p]
        for i in range(points):
            factors[i] = block[i, p]
            block[i, p] = 0.0
        for j in range(width):
            pivot_row[j] = block[p, j] * scale
        pivot_row[p] = scale
        for i in range(points):
            factor = factors[i]
            for j in range(width):
                block[i, j] -= factor * pivot_row[j]
        for j in range(width):
            block[p, j] = pivot_row[j]


@stencil_kernel
def _subtract_coupling(
    own: Array, before: Array, inverse: Array, product: Array, rows: Array, block: Array
) -> None:
    """block = -(own line to the one before) × inverse × (the line before to this one)."""
    distinct_arrays()
    points, width = block.shape
    for j in range(points):  # column j of the last factor has three entries
        rows[0, j] = before[j - 1, 2, 2] if j > 0 else 0.0
        rows[1, j] = before[j, 2, 1]
        rows[2, j] = before[j + 1, 2, 0] if j + 1 < points else 0.0
    for i in range(points):
        above, below = inverse[max(i - 1, 0)], inverse[min(i + 1, points - 1)]
        a, b, c = own[i, 0, 0], own[i, 0, 1], own[i, 0, 2]
        for j in range(width):
            product[i, j + 1] = a * above[j] + b * inverse[i, j] + c * below[j]
    for i in range(points):
        for j in range(width):
            total = product[i, j] * rows[0, j] + product[i, j + 1] * rows[1, j]
            block[i, j] = -total - product[i, j + 2] * rows[2, j]


@stencil_kernel
def _factorise(stencil: Array, inverses: Array, product: Array, rows: Array) -> None:
    lines, points, width = inverses.shape
    for line in range(lines):
        block = inverses[line]
        if line > 0:
            for j in range(points, width):
                rows[0, j] = rows[1, j] = rows[2, j] = 0.0
            _subtract_coupling(
                stencil[line], stencil[line - 1], inverses[line - 1], product, rows, block
            )
        for i in range(points):
            for j in range(width if line == 0 else 0):
                block[i, j] = 0.0
            for j in range(max(i - 1, 0), min(i + 2, points)):
                block[i, j] += stencil[line, i, 1, 1 + j - i]
        _invert(block, rows[0], rows[1])


@stencil_kernel
def _sweep(stencil: Array, inverses: Array, x: Array, known: Array, side: int) -> None:
    """Side 0 eliminates from the first line on; side 2 substitutes back from the last."""
    distinct_arrays()
    lines, points, width = inverses.shape
    forward = 1.0 if side == 0 else 0.0
    for i in range(points, width):
        known[i] = 0.0
    for step in range(lines):
        line = step if side == 0 else lines - 1 - step
        own, other = x[line + 1], x[line + side]
        for i in range(points):
            link = stencil[line, i, side]
            pull = link[0] * other[i] + link[1] * other[i + 1] + link[2] * other[i + 2]
            known[i] = forward * own[i + 1] - pull
        for i in range(points):
            total = 0.0
            for j in range(width):
                total += inverses[line, i, j] * known[j]
            own[i + 1] = (1 - forward) * own[i + 1] + total
