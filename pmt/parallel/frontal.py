"""Multifrontal LU of the boxes that one rank eliminates without a message.

The front of a box is the dense matrix of its pivots and its rim. Eliminating the pivots leaves a
matrix on the rim, which is added to the front of the enclosing box.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel import boxes
from pmt.parallel.boxes import Box
from pmt.parallel.dense import eliminate, new_scratch, whole_panels
from pmt.parallel.lanes import LANES, aligned_zeros, lanes, spread, total, whole_lanes
from pmt.parallel.pattern import Indices

_index = np.uint64  # an index that might be negative costs a test


class Fronts(NamedTuple):
    """For each front, in the order of elimination; the last stands for the outermost rim."""

    first: Indices  # of its pivots in the vector of unknowns
    pivots: Indices
    rim_start: Indices  # of the next two, with one more for the end
    rim: Indices  # in the vector of unknowns
    in_parent: Indices  # rows of the parent's matrix
    parent: Indices
    rim_row: Indices  # where the rim starts in its matrix
    height: Indices
    width: Indices
    room: Indices  # where its matrix starts in the work space


def _starts(sizes: Indices) -> Indices:
    return np.append(0, np.cumsum(sizes))


class Elimination:
    """Of a rank's whole box, or of the cut alone if the box is shared.

    `x` holds the pivots and then the rim. Fill it, sweep `forward`, and pass on `on_rim`; once that
    holds the solution, sweep `back`.
    """

    def __init__(self, grid: Box, box: Box) -> None:
        tree = _in_order(box)
        own, depth = [each for each, _ in tree], np.array([level for _, level in tree] + [0])
        rims = [boxes.rim(grid, each) for each in own]
        spans = np.array([boxes.pivots(each) for each in own])
        self._base, self._stop, self._outer_rim = spans[0, 0], spans[-1, 1], rims[-1]
        self._ends, self._size = spans[:, 1], boxes.area(grid)
        lengths = np.array([len(rim) for rim in (*rims, rims[-1])])
        pivots, first = np.append(spans[:, 1] - spans[:, 0], 0), np.append(spans[:, 0], self._stop)
        front = np.repeat(np.arange(len(pivots)), lengths)
        rim = np.concatenate([*rims, rims[-1]])
        self._keys = front * self._size + rim

        parent, last = np.zeros_like(depth), np.zeros(depth.max() + 1, np.int64)
        for n in reversed(range(len(depth))):
            parent[n], last[depth[n]] = last[max(depth[n] - 1, 0)], n
        rim_row = whole_panels(pivots)  # type: ignore[arg-type]
        height = whole_panels(rim_row + lengths)
        width = whole_lanes(height)
        needed = np.zeros_like(last)
        np.maximum.at(needed, depth, height * width)
        room = _starts(needed)
        self._fronts = fronts = Fronts(
            first - self._base, pivots, _starts(lengths), self.places(rim), np.zeros_like(rim),
            parent, rim_row, height, width, room[depth],  # type: ignore[arg-type]
        )  # fmt: skip
        inner = front < len(own)
        fronts.in_parent[inner] = self._rows(parent[front[inner]], rim[inner])

        self._work, self._scratch = aligned_zeros(room[-1]), new_scratch()
        self._lower = aligned_zeros(int(pivots @ whole_lanes(pivots + lengths)))  # type: ignore[arg-type]
        self._upper = aligned_zeros(int(pivots @ whole_lanes(lengths)))  # type: ignore[arg-type]
        self._row = aligned_zeros(width.max() + LANES)
        self.x = np.zeros(self._stop - self._base + len(rims[-1]))
        self.on_rim = self.x[self._stop - self._base :]
        self.remainder = self._work[: needed[0]].reshape(height[-1], width[-1])

    def holds(self, numbers: Indices) -> Indices:
        """Which of these points are among its pivots."""
        return np.flatnonzero((numbers >= self._base) & (numbers < self._stop))

    def places(self, numbers: Indices) -> Indices:
        """Where these points lie in `x`."""
        on_rim = self._stop + np.searchsorted(self._outer_rim, numbers)
        return np.where(numbers < self._stop, numbers, on_rim) - self._base

    def _rows(self, front: Indices, numbers: Indices) -> Indices:
        fronts = self._fronts
        pivot = numbers - self._base - fronts.first[front]
        on_rim = np.searchsorted(self._keys, front * self._size + numbers) - fronts.rim_start[front]
        return np.where(pivot < fronts.pivots[front], pivot, fronts.rim_row[front] + on_rim)

    def expect(self, rows: Indices, columns: Indices) -> None:
        """Pick its entries from a list of them; each belongs to its earlier point."""
        earlier = np.minimum(rows, columns)
        own = self.holds(earlier)
        front = np.searchsorted(self._ends, earlier[own], side="right")
        order = np.argsort(front, kind="stable")
        own, front = own[order], front[order]
        row, column = (self._rows(front, each[own]) for each in (rows, columns))
        starts = np.searchsorted(front, np.arange(len(self._ends) + 1))
        self._entries = starts, own, row * self._fronts.width[front] + column

    def absorb(self, places: Indices, remainder: Array) -> None:
        """Add to a cut's front the `remainder` of a half, whose rim has these places in `x`."""
        fronts = self._fronts
        rows = np.where(places < fronts.pivots[0], 0, fronts.rim_row[0] - fronts.pivots[0]) + places
        _add_at(remainder, 0, rows, self._work[fronts.room[0] :], fronts.width[0])

    def factorise(self, values: Array) -> None:
        self.remainder.fill(0)
        work = self._work, self._scratch, self._lower, self._upper
        _factorise(self._fronts, *self._entries, values, *work)

    def forward(self) -> None:
        _forward(self._fronts, self._lower, self.x, self._row)

    def back(self) -> None:
        _back(self._fronts, self._upper, self.x, self._row)


def _in_order(box: Box, depth: int = 1) -> list[tuple[Box, int]]:
    inside = boxes.halves(box) if box.ranks == 1 and boxes.is_cut(box) else ()
    return [*(each for half in inside for each in _in_order(half, depth + 1)), (box, depth)]


@stencil_kernel
def _add_at(matrix: Array, start: int, rows: Indices, target: Array, width: int) -> None:
    """Add matrix[start:, start:] to these rows and columns of a flattened matrix."""
    distinct_arrays()
    for i in range(len(rows)):
        source, at = matrix[start + i], rows[i] * width
        for j in range(len(rows)):
            target[_index(at + rows[j])] += source[_index(start + j)]


@stencil_part
def _keep(matrix: Array, pivots: int, rim_row: int, rim: int, lower: Array, upper: Array) -> None:
    """In the order in which the sweeps read them."""
    distinct_arrays()
    for i in range(pivots + rim):
        source, at = matrix[i if i < pivots else i - pivots + rim_row], (i & -LANES) * pivots
        for p in range(pivots):
            lower[_index(at + p * LANES + i % LANES)] = source[p]
    for p in range(pivots):
        for j in lanes(rim):
            upper[j + p * whole_lanes(rim)] = matrix[p, j + rim_row]


@stencil_kernel
def _factorise(
    fronts: Fronts,
    starts: Indices,
    sources: Indices,
    slots: Indices,
    values: Array,
    work: Array,
    scratch: Array,
    lower: Array,
    upper: Array,
) -> None:
    """Each matrix is left at zero, for the next front of its depth."""
    at_lower, at_upper = 0, len(upper)
    for n in range(len(starts) - 1):
        pivots, rim_row, parent = fronts.pivots[n], fronts.rim_row[n], fronts.parent[n]
        rows = fronts.in_parent[fronts.rim_start[n] : fronts.rim_start[n + 1]]
        flat = work[fronts.room[n] :]
        height, width = fronts.height[n], fronts.width[n]
        matrix = flat[: height * width].reshape(height, width)
        for entry in range(starts[n], starts[n + 1]):
            flat[_index(slots[entry])] += values[_index(sources[entry])]
        for p in range(pivots, rim_row):
            matrix[p, p] = 1.0
        eliminate(matrix, rim_row, scratch)
        at_upper -= pivots * whole_lanes(len(rows))
        _keep(matrix, pivots, rim_row, len(rows), lower[at_lower:], upper[at_upper:])
        at_lower += pivots * whole_lanes(pivots + len(rows))
        _add_at(matrix, rim_row, rows, work[fronts.room[parent] :], fronts.width[parent])
        for j in lanes(height * width):
            flat[j] = spread(0.0)


@stencil_kernel
def _forward(fronts: Fronts, lower: Array, x: Array, row: Array) -> None:
    distinct_arrays()
    at = 0
    for n in range(len(fronts.first) - 1):
        pivots, own = fronts.pivots[n], x[fronts.first[n] :]
        rim = fronts.rim[fronts.rim_start[n] : fronts.rim_start[n + 1]]
        for j in lanes(pivots + len(rim)):
            sums, p = spread(0.0), 0
            for m in lanes(pivots * LANES):
                sums, p = sums + own[_index(p)] * lower[m + at], p + 1
            row[j], at = sums, at + pivots * LANES
        for p in range(pivots):
            own[p] = row[p]
        for i in range(len(rim)):
            x[_index(rim[i])] += row[_index(pivots + i)]


@stencil_kernel
def _back(fronts: Fronts, upper: Array, x: Array, row: Array) -> None:
    distinct_arrays()
    at = 0
    for n in range(len(fronts.first) - 2, -1, -1):
        own, rim = x[fronts.first[n] :], fronts.rim[fronts.rim_start[n] : fronts.rim_start[n + 1]]
        width = whole_lanes(len(rim))
        for i in range(width):
            row[i] = x[_index(rim[i])] if i < len(rim) else 0.0
        for p in range(fronts.pivots[n]):
            sums = spread(0.0)
            for j in lanes(width):
                sums += upper[j + at] * row[j]
            own[p] -= total(sums)
            at += width
