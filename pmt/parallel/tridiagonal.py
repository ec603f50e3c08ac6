"""One tridiagonal system along the radius for each column, solved across the ranks.

    x[k] + below[k] (x[k] - x[k-1]) + above[k] (x[k] - x[k+1]) = rhs[k],      below, above >= 0

with x = 0 beyond the ends. The three recurrences of Thomas's algorithm (pivots, elimination, back
substitution) run on every slab at once, and a scan supplies what enters from the other slabs.
Arrays are [row, column] with two ghost rows on each side, so each sweep vectorises over θ.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.parallel.wire import DOWNWARD, GHOSTS, UPWARD, Wire, scan


class Tridiagonal(NamedTuple):
    """Fill `below` and `above`, then factorise, which overwrites them."""

    below: Array
    above: Array
    pivot: Array  # reciprocal
    from_below: Array  # response of each row to a value entering the slab from below
    from_above: Array


def new_tridiagonal(shape: tuple[int, ...]) -> Tridiagonal:
    return Tridiagonal(*(np.zeros(shape) for _ in Tridiagonal._fields))


@stencil_kernel
def factorise(system: Tridiagonal, wire: Wire) -> None:
    below, above, pivot, from_below, from_above = system
    end, columns = below.shape[0] - GHOSTS, below.shape[1]
    if wire.size > 1:
        box = wire.outbox
        for j in range(columns):
            box[0, j], box[1, j], box[2, j], box[3, j] = 1.0, 0.0, 0.0, 1.0
        for k in range(GHOSTS, end):
            for j in range(columns):
                diagonal = 1 + below[k, j] + above[k, j]
                scale = 1 / (diagonal - below[k, j] * box[1, j])
                slope = (diagonal * box[2, j] - below[k, j] * box[0, j]) * scale
                box[0, j] = above[k, j] * box[2, j] * scale
                box[1, j] = above[k, j] * scale
                box[2, j] = slope
        scan(wire, np.int64(UPWARD))  # type: ignore[arg-type]
    for j in range(columns):
        above[GHOSTS - 1, j] = wire.inbox[0, j] if wire.size > 1 else 0.0
        from_below[GHOSTS - 1, j] = from_above[end, j] = 1.0
    for k in range(GHOSTS, end):
        for j in range(columns):
            pivot[k, j] = 1 / (1 + above[k, j] + below[k, j] * (1 - above[k - 1, j]))
            below[k, j] *= pivot[k, j]
            above[k, j] *= pivot[k, j]
    if wire.size > 1:
        for k in range(GHOSTS, end):
            down = end + GHOSTS - 1 - k
            for j in range(columns):
                from_below[k, j] = _flushed(from_below[k - 1, j] * below[k, j])
                from_above[down, j] = _flushed(from_above[down + 1, j] * above[down, j])


@stencil_kernel
def _flushed(response: float) -> float:
    """Denormal numbers are slow, and a response this weak is far below round-off."""
    return response if response > 1e-100 else 0.0


@stencil_kernel
def solve(system: Tridiagonal, wire: Wire, x: Array) -> None:
    """Replace the right-hand side in the owned rows of x by the solution."""
    end = x.shape[0] - GHOSTS
    _eliminate(system.pivot, system.below, x)
    if wire.size > 1:
        _admit(wire, np.int64(UPWARD), end - 1, system.from_below, x)  # type: ignore[arg-type]
    _substitute(system.above, x)
    if wire.size > 1:
        _admit(wire, np.int64(DOWNWARD), np.int64(GHOSTS), system.from_above, x)  # type: ignore[arg-type]


@stencil_kernel
def _eliminate(pivot: Array, below: Array, x: Array) -> None:
    distinct_arrays()
    for j in range(x.shape[1]):
        x[GHOSTS, j] *= pivot[GHOSTS, j]
    for k in range(GHOSTS + 1, x.shape[0] - GHOSTS):
        for j in range(x.shape[1]):
            x[k, j] = x[k, j] * pivot[k, j] + below[k, j] * x[k - 1, j]


@stencil_kernel
def _substitute(above: Array, x: Array) -> None:
    distinct_arrays()
    for k in range(x.shape[0] - GHOSTS - 2, GHOSTS - 1, -1):
        row, outer, weight = x[k], x[k + 1], above[k]
        for j in range(x.shape[1]):
            row[j] += weight[j] * outer[j]


@stencil_kernel
def _admit(wire: Wire, direction: int, last: int, response: Array, x: Array) -> None:
    """Add to a sweep that started from zero the effect of what the other slabs pass on."""
    box, columns = wire.outbox, x.shape[1]
    for j in range(columns):
        box[0, j], box[1, j], box[2, j], box[3, j] = response[last, j], x[last, j], 0.0, 1.0
    scan(wire, direction)
    if wire.rank != (0 if direction == UPWARD else wire.size - 1):
        for k in range(GHOSTS, x.shape[0] - GHOSTS):
            for j in range(columns):
                x[k, j] += response[k, j] * wire.inbox[0, j]
