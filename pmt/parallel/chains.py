"""A solver for one tridiagonal system along the radius in each column."""

import numpy as np

from pmt.arrays import Array
from pmt.jit import stencil_kernel
from pmt.parallel import tridiagonal
from pmt.parallel.lanes import aligned_zeros, whole_lanes
from pmt.parallel.pattern import Pattern
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS, Wire


class Chains:
    """A `Solver` of its own `pattern`. The wire must have whole lanes of columns."""

    name = "radial sweeps"

    def __init__(self, slab: Slab, columns: int, wire: Wire) -> None:
        row, column, step = np.indices((len(slab.rows), columns, 3))
        row += slab.rows.start - slab.first
        # Which of [row, column, (below, itself, above)] are entries of the matrix.
        self.inside = (row + step >= 1) & (row + step <= slab.end - slab.first)
        index = row * columns + column
        self.pattern = Pattern(
            index[self.inside],
            (index + (step - 1) * columns)[self.inside],
            (column * (slab.end - slab.first) + row)[:, :, 0].ravel(),
        )
        shape = len(slab.rows) + 2 * GHOSTS, whole_lanes(columns)
        self._system, self._x = tridiagonal.new_tridiagonal(shape, float), aligned_zeros(*shape)
        self._wire, self._cells = wire, (slice(GHOSTS, -GHOSTS), slice(columns))

    def factorise(self, values: Array) -> None:
        entries, system = np.zeros(self.inside.shape), self._system
        entries[self.inside] = values
        below, own, above = entries.transpose(2, 0, 1)
        system.pivot[0].fill(1)
        system.pivot[0][self._cells] = below + own + above
        system.below[0][self._cells], system.above[0][self._cells] = -below, -above
        tridiagonal.factorise(system, self._wire)

    def solve(self, rhs: Array) -> Array:
        self._x[self._cells] = rhs.reshape(self.inside.shape[:2])
        _solve(self._system, self._wire, (self._x,))
        return self._x[self._cells].flatten()


@stencil_kernel
def _solve(system: tridiagonal.Tridiagonal, wire: Wire, x: tridiagonal.Planes) -> None:
    for k in range(GHOSTS, len(x[0]) - GHOSTS):
        tridiagonal.eliminate(system, x, k)
    tridiagonal.finish(system, wire, x)
