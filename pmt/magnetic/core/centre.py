"""Regularity at the centre.

Round the centre the cells are slivers, and ripples a few cells wide would decay faster than
anything else in the star. But there a multipole of degree l vanishes as r^(l+1), so such ripples
hold no physics. In row i an explicit step slows the degrees above DEGREES_PER_ROW × (i + 1) to the
pace of that degree. It filters the rates, and the forces by the transpose, so the books close.

No step advects those degrees. In a cold core fast streams run along the field through the slivers,
and would make them grow.
"""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid, chain_modes
from pmt.magnetic.core.mesh import Mesh
from pmt.magnetic.stencil import Angular
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.parallel.wire import GHOSTS

DEGREES_PER_ROW = 8


def core_slab(team: Team, grid: Grid) -> Slab:
    """The core's partition, in which the ranks that filter have fewer rows."""
    filtered = min(int(2 / grid.d_theta / DEGREES_PER_ROW), grid.n_core)
    return Slab(team, 0, grid.n_core, filtered, cost=1 + grid.n_theta / 250)  # as measured


class Centre:
    """For [2, row, column] arrays of 𝒫 and I. The filters act in place."""

    def __init__(self, mesh: Mesh, a: Angular) -> None:
        grid = mesh.grid
        row = np.arange(mesh.shape[0]) + mesh.slab.rows.start - GHOSTS
        # The top rows are left alone, however coarse the grid, since they reach into the crust.
        limit = np.where(row < grid.n_core - 1, DEGREES_PER_ROW * np.maximum(row + 1, 1), np.inf)
        self.highest_degree = np.minimum(limit, 2 / grid.d_theta)[:, None]
        self._rows = np.count_nonzero(limit < 2 / grid.d_theta)

        eigenvalues = np.ones((2, 1, grid.n_theta))
        self._modes = np.zeros((2, mesh.shape[1], grid.n_theta))
        eigenvalues[0, 0, :-1], self._modes[0, :-1, :-1] = grid.angular_modes
        eigenvalues[1], self._modes[1, 1:-1] = chain_modes(a.node_link[:-1], a.cell_width[1:-1])
        self._duals = self._modes * np.array([a.node_width, a.cell_width])[:, :, None]
        self._loss = np.maximum(1 - limit[: self._rows, None] / np.sqrt(eigenvalues), 0)

    def filter_rates(self, rates: Array) -> None:
        rows = rates[:, : self._rows]
        rows -= (rows @ self._duals * self._loss) @ self._modes.swapaxes(1, 2)

    def without_ripples(self, state: Array) -> Array:
        smooth = state.copy()
        rows = smooth[:, : self._rows]
        rows -= (rows @ self._duals * (self._loss > 0)) @ self._modes.swapaxes(1, 2)
        return smooth

    def filter_forces(self, by_flux: Array, current: Array) -> None:
        """The energy's gradients: by 𝒫, and I, which is twice that by the toroidal flux."""
        modes, duals, loss = self._modes, self._duals, self._loss
        rows = by_flux[: self._rows]
        rows -= (rows @ modes[0] * loss[0]) @ duals[0].T
        rows = current[: self._rows]
        rows -= (rows @ duals[1] * loss[1]) @ modes[1].T
