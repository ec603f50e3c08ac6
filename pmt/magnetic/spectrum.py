"""The magnetic energy in each multipole."""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid, chain_modes
from pmt.magnetic.potentials import BELOW, OWNED
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS


class Multipoles:
    """Projects on the eigenvectors of the grid's angular operators, so the parts sum exactly."""

    def __init__(self, grid: Grid, a: Angular) -> None:
        self.degree = np.arange(1.0, grid.n_theta + 1)
        self._eigenvalues, vectors = grid.angular_modes
        self._from_nodes = vectors * a.node_width[:-1, None]
        widths = a.cell_width[1:-1]
        self._from_cells = widths[:, None] * chain_modes(a.node_link[:-1], widths)[1]

    def energies(self, r: Radial, flux: Array, current: Array) -> Array:
        """[poloidal or toroidal, degree] for one slab's rows [erg]."""
        modes = flux[:, :-1] @ self._from_nodes
        nodes = slice(GHOSTS if r.mass[GHOSTS - 1] else GHOSTS - 1, -GHOSTS)
        poloidal = r.radial_link[OWNED] @ (modes[OWNED] - modes[BELOW]) ** 2
        poloidal += self._eigenvalues * (r.polar_link[nodes] @ modes[nodes] ** 2)
        toroidal = r.mass[OWNED] @ (current[OWNED, 1:-1] @ self._from_cells) ** 2
        return np.array([np.append(poloidal, 0), toroidal]) / 4


def grid_scale_share(spectrum: Array) -> float:
    """Share of the energy at angular wavelengths under four cells."""
    total = spectrum.sum()
    return float(spectrum[:, spectrum.shape[1] // 2 :].sum() / total) if total else 0.0


def radial_grid_scale_share(grid: Grid, slab: Slab, b: Array) -> float:
    """Share of the energy in second differences along the radius; 1 for a pure zigzag."""
    rough = np.diff(slab.with_ghosts(b), 2, axis=1) / 4
    rough[:, 0] *= not slab.is_lowest
    rough[:, -1] *= not slab.is_highest
    volume = grid.volume(slab.owned)
    part, total = slab.team.sum([(rough**2 * volume).sum(), (b**2 * volume).sum()])
    return float(part / total) if total else 0.0
