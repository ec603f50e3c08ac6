"""One tridiagonal system along the radius for each column, solved across the ranks.

    x[k] + below[k] (x[k] - x[k-1]) + above[k] (x[k] - x[k+1]) = rhs[k]

with x = 0 beyond the ends; real or complex, and diagonally dominant. The three recurrences of
Thomas's algorithm (pivots, elimination, back substitution) run on every slab at once, and a scan
supplies what enters from the other slabs. Arrays are [row, column] with two ghost rows on each
side, so each sweep vectorises over θ.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmt.jit import distinct_arrays, stencil_kernel
from pmt.parallel.wire import DOWNWARD, GHOSTS, UPWARD, Wire, inverse, scan

Numbers = NDArray[Any]


class Tridiagonal(NamedTuple):
    """Fill `below` and `above`, then factorise, which overwrites them."""

    below: Numbers
    above: Numbers
    pivot: Numbers  # reciprocal
    from_below: Numbers  # response of each row to a value entering the slab from below
    from_above: Numbers
    maps: Numbers  # [3, column] for the scans, and the maps that they receive
    received: Numbers


def new_tridiagonal(shape: tuple[int, int], dtype: type) -> Tridiagonal:
    return Tridiagonal(*np.zeros((5, *shape), dtype), *np.zeros((2, 3, shape[1]), dtype))


@stencil_kernel
def factorise(system: Tridiagonal, wire: Wire) -> None:
    distinct_arrays()
    below, above, pivot, from_below, from_above, maps, received = system
    end, columns = below.shape[0] - GHOSTS, below.shape[1]
    if wire.size > 1:
        for j in range(columns):
            maps[0, j], maps[1, j], maps[2, j] = 1.0, 0.0, 0.0
        for k in range(GHOSTS, end):
            for j in range(columns):
                diagonal = 1 + below[k, j] + above[k, j]
                scale = inverse(diagonal - below[k, j] * maps[1, j])
                slope = (diagonal * maps[2, j] - below[k, j] * maps[0, j]) * scale
                maps[0, j] = above[k, j] * maps[2, j] * scale
                maps[1, j] = above[k, j] * scale
                maps[2, j] = slope
        scan(wire, np.int64(UPWARD), maps, received)  # type: ignore[arg-type]
    for j in range(columns):
        above[GHOSTS - 1, j] = received[1, j]
        from_below[GHOSTS - 1, j] = from_above[end, j] = 1.0
    for k in range(GHOSTS, end):
        for j in range(columns):
            pivot[k, j] = inverse(1 + above[k, j] + below[k, j] * (1 - above[k - 1, j]))
            below[k, j] *= pivot[k, j]
            above[k, j] *= pivot[k, j]
    if wire.size > 1:
        for k in range(GHOSTS, end):
            down = end + GHOSTS - 1 - k
            for j in range(columns):
                from_below[k, j] = _flushed(from_below[k - 1, j] * below[k, j])
                from_above[down, j] = _flushed(from_above[down + 1, j] * above[down, j])


@stencil_kernel
def _flushed(response: Any) -> Any:
    """Denormal numbers are slow, and a response this weak is far below round-off."""
    return response * (abs(response.real) + abs(response.imag) > 1e-100)


@stencil_kernel
def solve(system: Tridiagonal, wire: Wire, x: Numbers) -> None:
    """Replace the right-hand side in the owned rows of x by the solution."""
    end = x.shape[0] - GHOSTS
    _eliminate(system.pivot, system.below, x)
    if wire.size > 1:
        _admit(system, wire, np.int64(UPWARD), end - 1, x)  # type: ignore[arg-type]
    _substitute(system.above, x)
    if wire.size > 1:
        _admit(system, wire, np.int64(DOWNWARD), np.int64(GHOSTS), x)  # type: ignore[arg-type]


@stencil_kernel
def _eliminate(pivot: Numbers, below: Numbers, x: Numbers) -> None:
    distinct_arrays()
    for j in range(x.shape[1]):
        x[GHOSTS, j] *= pivot[GHOSTS, j]
    for k in range(GHOSTS + 1, x.shape[0] - GHOSTS):
        for j in range(x.shape[1]):
            x[k, j] = x[k, j] * pivot[k, j] + below[k, j] * x[k - 1, j]


@stencil_kernel
def _substitute(above: Numbers, x: Numbers) -> None:
    distinct_arrays()
    for k in range(x.shape[0] - GHOSTS - 2, GHOSTS - 1, -1):
        row, outer, weight = x[k], x[k + 1], above[k]
        for j in range(x.shape[1]):
            row[j] += weight[j] * outer[j]


@stencil_kernel
def _admit(system: Tridiagonal, wire: Wire, direction: int, last: int, x: Numbers) -> None:
    """Add to a sweep that started from zero the effect of what the other slabs pass on."""
    response = system.from_below if direction == UPWARD else system.from_above
    maps, received, columns = system.maps, system.received, x.shape[1]
    for j in range(columns):
        maps[0, j], maps[1, j], maps[2, j] = response[last, j], x[last, j], 0.0
    scan(wire, direction, maps, received)
    if wire.rank != (0 if direction == UPWARD else wire.size - 1):
        for k in range(GHOSTS, x.shape[0] - GHOSTS):
            for j in range(columns):
                x[k, j] += response[k, j] * received[1, j]
