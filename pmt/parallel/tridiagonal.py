"""One tridiagonal system along the radius for each column, solved across the ranks.

    x[k] + below[k] (x[k] - x[k-1]) + above[k] (x[k] - x[k+1]) = rhs[k]

with x = 0 beyond the ends; real or complex, and diagonally dominant. The three recurrences of
Thomas's algorithm (pivots, elimination, back substitution) run on every slab at once, and a scan
supplies what enters from the other slabs. Arrays are [row, column] with two ghost rows on each
side, so each sweep vectorises over θ.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel.wire import DOWNWARD, GHOSTS, UPWARD, Wire, inverse, scan

# A real array, or the real and imaginary parts of a complex one, which vectorise far better apart.
Planes = tuple[Array, ...]


def get(planes: Planes, k: int, j: int) -> Any:
    return planes[0][k, j] if len(planes) == 1 else complex(planes[0][k, j], planes[1][k, j])


@stencil_part
def put(planes: Planes, k: int, j: int, value: Any) -> None:
    planes[0][k, j] = value.real
    if len(planes) == 2:
        planes[-1][k, j] = value.imag


@overload(get, strict=False, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[typeddict-unknown-key]
def _compiled_get(planes: Any, k: Any, j: Any) -> Any:
    if len(planes) == 1:
        return lambda planes, k, j: planes[0][k, j]
    return lambda planes, k, j: complex(planes[0][k, j], planes[1][k, j])


class Tridiagonal(NamedTuple):
    """Fill `below` and `above`, then factorise, which overwrites them."""

    below: Planes
    above: Planes
    pivot: Planes  # reciprocal
    from_below: Planes  # response of each row to a value entering the slab from below
    from_above: Planes
    maps: NDArray[Any]  # [3, column] for the scans, and the maps that they receive
    received: NDArray[Any]


def new_tridiagonal(shape: tuple[int, int], dtype: type) -> Tridiagonal:
    planes = map(tuple, np.zeros((5, 2 if dtype is complex else 1, *shape)))
    return Tridiagonal(*planes, *np.zeros((2, 3, shape[1]), dtype))  # type: ignore[arg-type]


@stencil_kernel
def factorise(system: Tridiagonal, wire: Wire) -> None:
    distinct_arrays()
    below, above, pivot, from_below, from_above, maps, received = system
    end, columns = below[0].shape[0] - GHOSTS, maps.shape[1]
    if wire.size > 1:
        for j in range(columns):
            maps[0, j], maps[1, j], maps[2, j] = 1.0, 0.0, 0.0
        for k in range(GHOSTS, end):
            for j in range(columns):
                lower, upper = get(below, k, j), get(above, k, j)
                scale = inverse(1 + upper + lower * (1 - maps[1, j]))
                slope = ((1 + lower + upper) * maps[2, j] - lower * maps[0, j]) * scale
                maps[0, j] = upper * maps[2, j] * scale
                maps[1, j] = upper * scale
                maps[2, j] = slope
        scan(wire, UPWARD, maps, received)
    for j in range(columns):
        put(above, GHOSTS - 1, j, received[1, j])
        from_below[0][GHOSTS - 1, j] = from_above[0][end, j] = 1.0
    for k in range(GHOSTS, end):
        for j in range(columns):
            lower, upper = get(below, k, j), get(above, k, j)
            scale = inverse(1 + upper + lower * (1 - get(above, k - 1, j)))
            put(pivot, k, j, scale)
            put(below, k, j, lower * scale)
            put(above, k, j, upper * scale)
    for k in range(GHOSTS, end if wire.size > 1 else 0):
        down = end + GHOSTS - 1 - k
        for j in range(columns):
            put(from_below, k, j, _flushed(get(from_below, k - 1, j) * get(below, k, j)))
        for j in range(columns):
            put(from_above, down, j, _flushed(get(from_above, down + 1, j) * get(above, down, j)))


@stencil_part
def _flushed(response: Any) -> Any:
    """Denormal numbers are slow, and a response this weak is far below round-off."""
    return response * (abs(response.real) + abs(response.imag) > 1e-100)


@stencil_kernel
def solve(system: Tridiagonal, wire: Wire, x: Planes) -> None:
    """Replace the real right-hand side, in the owned rows of x[0], by the solution."""
    end = x[0].shape[0] - GHOSTS
    _eliminate(system.pivot, system.below, x)
    if wire.size > 1:
        _admit(system, wire, UPWARD, end - 1, x)
    _substitute(system.above, x)
    if wire.size > 1:
        _admit(system, wire, DOWNWARD, GHOSTS, x)


@stencil_part
def _eliminate(pivot: Planes, below: Planes, x: Planes) -> None:
    distinct_arrays()
    rows, columns = x[0].shape
    for j in range(columns):
        put(x, GHOSTS, j, x[0][GHOSTS, j] * get(pivot, GHOSTS, j))
    for k in range(GHOSTS + 1, rows - GHOSTS):
        for j in range(columns):
            put(x, k, j, x[0][k, j] * get(pivot, k, j) + get(below, k, j) * get(x, k - 1, j))


@stencil_part
def _substitute(above: Planes, x: Planes) -> None:
    distinct_arrays()
    rows, columns = x[0].shape
    for step in range(rows - 2 * GHOSTS - 1):
        k = max(rows - GHOSTS - 2 - step, 0)  # an index that might be negative is not vectorised
        for j in range(columns):
            put(x, k, j, get(x, k, j) + get(above, k, j) * get(x, k + 1, j))


@stencil_part
def _admit(system: Tridiagonal, wire: Wire, direction: int, last: int, x: Planes) -> None:
    """Add to a sweep that started from zero the effect of what the other slabs pass on."""
    distinct_arrays()
    response = system.from_below if direction == UPWARD else system.from_above
    maps, received, (rows, columns) = system.maps, system.received, x[0].shape
    for j in range(columns):
        maps[0, j], maps[1, j], maps[2, j] = get(response, last, j), get(x, last, j), 0.0
    scan(wire, direction, maps, received)
    if wire.rank != (0 if direction == UPWARD else wire.size - 1):
        for k in range(GHOSTS, rows - GHOSTS):
            for j in range(columns):
                put(x, k, j, get(x, k, j) + get(response, k, j) * received[1, j])
