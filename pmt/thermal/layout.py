"""Where the unknown temperatures lie, and how other partitions' cells map onto them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.parallel.pattern import Indices, Pattern
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab


class Layout:
    """One flat vector per rank: the inner column, then the cells of the rank's slab.

    The rows below the slab have one temperature each and live on the lowest rank. They are the
    whole core, which conducts too well to hold angular differences, or only its central row.
    """

    def __init__(self, grid: Grid, slab: Slab) -> None:
        self.grid, self.slab = grid, slab
        self.n_inner = slab.first if slab.is_lowest else 0
        self.shape = (len(slab.rows), grid.n_theta)
        self.size = self.n_inner + self.shape[0] * self.shape[1]

    def inner(self, flat: Array) -> Array:
        return flat[: self.n_inner]

    def cells(self, flat: Array) -> Array:
        return flat[self.n_inner :].reshape(self.shape)

    def spread(self, profile: Array) -> Array:
        """A radial profile as a flat vector."""
        return np.append(
            profile[: self.n_inner], np.repeat(profile[self.slab.owned], self.shape[1])
        )

    def integrate(self, source: Slab, amounts: Array) -> Array:
        """Amounts in the cells of any partition, summed into a flat vector."""
        flat = np.zeros(self.size)
        self.cells(flat)[:] = source.move_to(self.slab, amounts)
        if source.first < self.slab.first:
            rows = np.zeros(self.grid.n_r)
            rows[source.owned] = amounts.sum(axis=1)
            self.inner(flat)[:] = self.slab.team.sum(rows)[: self.n_inner]
        return flat

    def sample(self, flat: Array, target: Slab) -> Array:
        """A flat vector's values in the cells of any partition."""
        values = self.slab.move_to(target, self.cells(flat))
        if target.first < self.slab.first:
            below = self.slab.team.broadcast(self.inner(flat))[target.owned]
            values[: len(below)] = below[:, None]
        return values

    def store(self, name: str, flat: Array) -> dict[str, Any]:
        """A flat vector as entries of a checkpoint."""
        shape = (self.grid.n_r, self.grid.n_theta)
        return {
            f"{name}/cells": Rows(shape, [(self.slab.rows.start, self.cells(flat).copy())]),
            f"{name}/inner": self.slab.team.broadcast(self.inner(flat).copy()),
        }

    def fetch(self, stored: Mapping[str, Any], name: str, flat: Array) -> None:
        self.cells(flat)[:] = stored[f"{name}/cells"][self.slab.owned]
        self.inner(flat)[:] = stored[f"{name}/inner"][()][: self.n_inner]

    def worst_place(self, errors: Array) -> tuple[float, float]:
        """Radius [cm] and colatitude of the largest error on any rank, or of a NaN."""
        badness = np.nan_to_num(np.abs(errors), nan=np.inf)
        index = int(badness.argmax())
        return self.slab.team.of_largest(badness[index], self._place(index))

    def _place(self, index: int) -> tuple[float, float]:
        if index < self.n_inner:
            return self.grid.r[index], np.pi / 2
        row, column = divmod(index - self.n_inner, self.shape[1])
        return self.grid.r[self.slab.rows[row]], self.grid.theta[column]

    def nine_point_pattern(self) -> tuple[Pattern, Indices]:
        """The cells' matrix, and where its entries lie in a flattened [row, column, 3, 3] array."""
        n_rows, n_theta = self.slab.end - self.slab.first, self.shape[1]
        i, j, di, dj = np.indices((*self.shape, 3, 3))
        i += self.slab.rows.start - self.slab.first
        to_i, to_j = i + di - 1, j + dj - 1
        inside = (to_i >= 0) & (to_i < n_rows) & (to_j >= 0) & (to_j < n_theta)
        position = j * n_rows + i if n_rows < n_theta else i * n_theta + j
        rows, columns = (i * n_theta + j)[inside], (to_i * n_theta + to_j)[inside]
        pattern = Pattern(rows, columns, position[:, :, 0, 0].ravel(), (n_rows, n_theta))
        return pattern, np.flatnonzero(inside)
