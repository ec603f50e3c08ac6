"""One tridiagonal system along the radius for each column, solved across the ranks.

    own[k] x[k] + below[k] (x[k] - x[k-1]) + above[k] (x[k] - x[k+1]) = rhs[k]

with x = 0 beyond the ends; real or complex, and diagonally dominant. The three recurrences of
Thomas's algorithm (pivots, elimination, back substitution) run on every slab at once, and a scan
supplies what enters from the other slabs. Arrays are [row, column] with two ghost rows on each
side, in whole `lanes`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel.lanes import aligned_zeros, lanes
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
    """Fill `below` and `above`, and `pivot[0]` with the real `own`. Factorising overwrites them."""

    below: Planes
    above: Planes
    pivot: Planes  # reciprocal
    from_below: Planes  # response of each row to a value entering the slab from below
    from_above: Planes
    maps: NDArray[Any]  # [3, column] for the scans, and the maps that they receive
    received: NDArray[Any]


def new_tridiagonal(shape: tuple[int, int], dtype: type) -> Tridiagonal:
    planes = map(tuple, aligned_zeros(5, 2 if dtype is complex else 1, *shape))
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
                own, lower, upper = pivot[0][k, j], get(below, k, j), get(above, k, j)
                scale = inverse(own + upper + lower * (1 - maps[1, j]))
                slope = ((own + lower + upper) * maps[2, j] - lower * maps[0, j]) * scale
                maps[0, j] = upper * maps[2, j] * scale
                maps[1, j] = upper * scale
                maps[2, j] = slope
        scan(wire, UPWARD, maps, received, False)
    for j in range(columns):
        put(above, GHOSTS - 1, j, received[1, j])
        from_below[0][GHOSTS - 1, j] = from_above[0][end, j] = 1.0
    for k in range(GHOSTS, end):
        for j in range(columns):
            own, lower, upper = pivot[0][k, j], get(below, k, j), get(above, k, j)
            scale = inverse(own + upper + lower * (1 - get(above, k - 1, j)))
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


@stencil_part
def eliminate(system: Tridiagonal, x: Planes, k: int) -> None:
    """The first sweep, to be called for each owned row from the lowest up.

    x[0] holds the real right-hand side. The row below the slab is zero, or else a boundary value.
    """
    distinct_arrays()
    pivot, below = system.pivot, system.below
    for j in lanes(x[0].shape[1]):
        rhs = x[0][k, j]
        _add_product(rhs * pivot[0][k, j], rhs * pivot[-1][k, j], below, x, k - 1, x, k, j)


@stencil_part
def substitute(system: Tridiagonal, x: Planes, k: int) -> None:
    """The second sweep, for each owned row but the highest, from there down."""
    distinct_arrays()
    for j in lanes(x[0].shape[1]):
        _add_product(x[0][k, j], x[-1][k, j], system.above, x, k + 1, x, k, j)


@stencil_part
def _add_product(
    real: Any, imaginary: Any, factor: Planes, source: Planes, row: int, x: Planes, k: int, j: Any
) -> None:
    """x[k] = real + i imaginary + factor[k] source[row]"""
    a, b, c, d = factor[0][k, j], factor[-1][k, j], source[0][row, j], source[-1][row, j]
    if len(x) == 1:
        x[0][k, j] = real + a * c
    else:
        x[0][k, j], x[-1][k, j] = real + a * c - b * d, imaginary + a * d + b * c


@stencil_part
def finish(system: Tridiagonal, wire: Wire, x: Planes) -> None:
    """After the first sweep on every slab, the second. A lone slab needs only `substitute`."""
    end = x[0].shape[0] - GHOSTS
    for direction in range(UPWARD, DOWNWARD + 1):
        for k in range(end - 2, GHOSTS - 1 if direction == DOWNWARD else end, -1):
            substitute(system, x, k)
        if wire.size > 1:
            _admit(system, wire, direction, x)


@stencil_part
def _admit(system: Tridiagonal, wire: Wire, direction: int, x: Planes) -> None:
    """Add to a sweep that started from zero the effect of what the other slabs pass on."""
    maps, received, (rows, columns) = system.maps, system.received, x[0].shape
    upward = direction == UPWARD
    response, last = (
        (system.from_below, rows - GHOSTS - 1) if upward else (system.from_above, GHOSTS)
    )
    for j in range(columns):
        maps[0, j], maps[1, j], maps[2, j] = get(response, last, j), get(x, last, j), 0.0
    scan(wire, direction, maps, received, True)
    if wire.rank != (0 if upward else wire.size - 1):
        for j in range(columns):
            put(response, 0, j, received[1, j])  # a spare row
        for k in range(GHOSTS, rows - GHOSTS):
            for j in lanes(columns):
                _add_product(x[0][k, j], x[-1][k, j], response, response, 0, x, k, j)
