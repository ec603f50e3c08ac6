"""Block LU of a nine-point matrix, eliminating one grid line after another.

The matrix is stencil[line, point, 3, 3]. Only the inverse of each line's Schur complement is kept,
a third of what a banded LU stores, so the factors of the default grid stay in the cache. There is
no pivoting: these matrices are close to symmetric and positive, and a zero pivot gives NaN.
"""

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel.lanes import LANES, aligned_zeros, lanes, spread, total
from pmt.parallel.pattern import Indices

PANEL = 4  # pivots taken at a time


class Lines:
    """Fill `stencil` and factorise. Fill `x` at its `places`, and sweep forward and then back.

    Each block is padded with the identity, to whole panels and whole lanes.
    """

    def __init__(self, lines: int, points: int) -> None:
        height, width = (-(-points // unit) * unit for unit in (PANEL, LANES))
        self.stencil = np.zeros((lines, points, 3, 3))
        self.inverses = aligned_zeros(lines, height, width)
        self._padded = np.zeros((lines + 2, points + 2))
        self.x = self._padded.ravel()
        self.last, self.beyond = self._padded[-2:, 1:-1]
        self._panel, self._corner = aligned_zeros(PANEL + 1, width), np.zeros((PANEL, PANEL))
        self._rows = aligned_zeros(3, width)
        self._product = aligned_zeros(points, width)

    def places(self, positions: Indices) -> Indices:
        """Where these unknowns, counted line after line, lie in `x`."""
        points = len(self.last)
        return positions + 2 * (positions // points) + points + 3

    def pull_from_beyond(self) -> Array:
        """The matrix that takes `beyond` to what it subtracts from the last line's solution."""
        below, level, above = self.stencil[-1, :, 2].T
        inverse = self.inverses[-1, : len(level), : len(level)]
        pull = inverse * level
        pull[:, :-1] += inverse[:, 1:] * below[1:]
        pull[:, 1:] += inverse[:, :-1] * above[:-1]
        return pull

    def inverse(self, matrix: Array) -> Array:
        """Of a matrix the size of a line."""
        points, block = len(matrix), np.eye(len(self.inverses[0]), len(self._rows[0]))
        block[:points, :points] = matrix
        _invert(block, self._panel, self._corner)
        return block[:points, :points]

    def factorise(self) -> None:
        _factorise(
            self.stencil, self.inverses, self._product, self._rows, self._panel, self._corner
        )

    def forward(self) -> None:
        _sweep(self.stencil, self.inverses, self._padded, self._rows, 0)

    def back(self) -> None:
        """`beyond` is the solution on the line after the last."""
        _sweep(self.stencil, self.inverses, self._padded, self._rows, 2)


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
def _eliminate(upper: Array, lower: Array, p: int, panel: Array) -> None:
    """From two rows at once, so that each load of the panel serves twice."""
    a0, a1, a2, a3 = upper[p], upper[p + 1], upper[p + 2], upper[p + 3]
    b0, b1, b2, b3 = lower[p], lower[p + 1], lower[p + 2], lower[p + 3]
    for j in lanes(len(upper)):
        r0, r1, r2, r3, kept = panel[0, j], panel[1, j], panel[2, j], panel[3, j], panel[PANEL, j]
        upper[j] = kept * upper[j] - a0 * r0 - a1 * r1 - a2 * r2 - a3 * r3
        lower[j] = kept * lower[j] - b0 * r0 - b1 * r1 - b2 * r2 - b3 * r3


@stencil_kernel
def _invert(block: Array, panel: Array, corner: Array) -> None:
    """Gauss-Jordan elimination in place. The panel's last row is zero in the pivots' columns."""
    distinct_arrays()
    height, width = block.shape
    for j in range(width):
        panel[PANEL, j] = 1.0
    for p in range(0, height, PANEL):
        for i in range(PANEL):
            for j in range(PANEL):
                corner[i, j], block[p + i, p + j] = block[p + i, p + j], 1.0 if i == j else 0.0
            panel[PANEL, p + i] = 0.0
        _invert_corner(corner)
        for j in lanes(width):
            r0, r1, r2, r3 = block[p, j], block[p + 1, j], block[p + 2, j], block[p + 3, j]
            for i in range(PANEL):
                row = corner[i, 0] * r0 + corner[i, 1] * r1 + corner[i, 2] * r2 + corner[i, 3] * r3
                panel[i, j] = block[p + i, j] = row
        for i in range(0, height, 2):
            if not p <= i < p + PANEL:
                _eliminate(block[i], block[i + 1], p, panel)
        for i in range(PANEL):
            panel[PANEL, p + i] = 1.0


@stencil_part
def _subtract_coupling(
    own: Array, before: Array, inverse: Array, product: Array, rows: Array, block: Array
) -> None:
    """block = -(own line to the one before) × inverse × (the line before to this one)."""
    distinct_arrays()
    points, width = len(own), block.shape[1]
    for j in range(width):  # column j of the last factor has three entries
        rows[0, j] = -before[j - 1, 2, 2] if 0 < j < points else 0.0
        rows[1, j] = -before[j, 2, 1] if j < points else 0.0
        rows[2, j] = -before[j + 1, 2, 0] if j + 1 < points else 0.0
    for i in range(points):
        above, below = inverse[max(i - 1, 0)], inverse[min(i + 1, points - 1)]
        a, b, c = own[i, 0, 0], own[i, 0, 1], own[i, 0, 2]
        for j in lanes(width):
            product[i, j] = a * above[j] + b * inverse[i, j] + c * below[j]
    for i in range(points):
        for j in lanes(width):
            row = product[i, j - 1] * rows[0, j] + product[i, j] * rows[1, j]
            block[i, j] = row + product[i, j + 1] * rows[2, j]


@stencil_kernel
def _factorise(
    stencil: Array, inverses: Array, product: Array, rows: Array, panel: Array, corner: Array
) -> None:
    points, (lines, height, width) = stencil.shape[1], inverses.shape
    for line in range(lines):
        block = inverses[line]
        for i in range(points if line > 0 else 0, height):
            for j in range(width):
                block[i, j] = 1.0 if i == j >= points else 0.0
        if line > 0:
            _subtract_coupling(
                stencil[line], stencil[line - 1], inverses[line - 1], product, rows, block
            )
        for i in range(points):
            block[i, i] += stencil[line, i, 1, 1]
            if i > 0:
                block[i, i - 1] += stencil[line, i, 1, 0]
                block[i - 1, i] += stencil[line, i - 1, 1, 2]
        _invert(block, panel, corner)


@stencil_kernel
def _sweep(stencil: Array, inverses: Array, x: Array, rows: Array, side: int) -> None:
    """Side 0 eliminates from the first line on; side 2 substitutes back from the last."""
    distinct_arrays()
    points, (lines, _, width) = stencil.shape[1], inverses.shape
    forward, known = 1.0 if side == 0 else 0.0, rows[0]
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
            row = inverses[line, i]
            sums = spread(0.0)
            for j in lanes(width):
                sums += row[j] * known[j]
            own[i + 1] = (1 - forward) * own[i + 1] + total(sums)
