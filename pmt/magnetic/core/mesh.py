"""One slab of the core, in the layout of `stencil`, and the shifts that its operators are made of.

Entry [k, j] of an array belongs to a cell, or to the node, radial face or polar face beside it:

    outer side   o--- radial face ---node
                 |                    |
                 |        cell      polar face
                 |                    |
                 o--------------------o   southern side

A shift leaves nonsense in the row or column where it enters. Those are ghosts, or weigh nothing.
"""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.magnetic.potentials import OWNED
from pmt.magnetic.stencil import node_spacing, on_cells, on_nodes
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS

CELLS = (OWNED, slice(1, -1))


def _shifted(x: Array, by: int) -> Array:
    flat = x.ravel()
    return np.concatenate((flat[by:], flat[:by])).reshape(x.shape)


def outer(x: Array) -> Array:
    return _shifted(x, x.shape[1])


def inner(x: Array) -> Array:
    return _shifted(x, -x.shape[1])


def south(x: Array) -> Array:
    return _shifted(x, 1)


def north(x: Array) -> Array:
    return _shifted(x, -1)


def outflow(radial: Array, polar: Array) -> Array:
    """Of each cell, from what crosses the faces outward and southward."""
    return radial - inner(radial) + polar - north(polar)


class Mesh:
    """Proper measures of the core's cells and faces, zero outside it. `n_e` [cm⁻³] is per row."""

    def __init__(self, grid: Grid, slab: Slab, n_e: Array) -> None:
        self.grid, self.slab, self.team = grid, slab, slab.team
        self.shape = (len(slab.rows) + 2 * GHOSTS, grid.n_theta + 2)
        top = grid.n_core
        self.solid_angle, self.sin_node = np.pad(grid.solid_angle, 1), np.pad(grid.sin_edge, (0, 1))
        self.n_e = np.pad(n_e[:top], (0, grid.n_r - top), "edge")
        self.n_e_edge = np.interp(grid.r_edge, grid.r, self.n_e)
        self.volume = self.cells(grid.shell_volume) * self.solid_angle
        self.gap = grid.stretch_edge * node_spacing(grid, slab)  # between the rows beside an edge

        # Nothing flows through the centre or into the crust.
        self.open_area = grid.r_edge**2 * (np.arange(grid.n_r + 1) < top)
        self.radial_area = self.nodes(self.open_area) * self.solid_angle
        self.polar_area = self.cells(2 * np.pi * grid.r * grid.stretch * grid.dr) * self.sin_node
        node_angle = (self.solid_angle + np.roll(self.solid_angle, -1)) / 2 * (self.sin_node > 0)
        self.node_volume = self.nodes(grid.r_edge**2 * self.gap) * node_angle

    def cells(self, profile: Array) -> Array:
        """A profile on the grid's cells, as a column of this slab."""
        return on_cells(self.slab, profile)[:, None]

    def nodes(self, profile: Array) -> Array:
        return on_nodes(self.slab, profile)[:, None]

    def padded(self, owned: Array) -> Array:
        """owned[..., row, column] with ghosts all round, which repeat at the core's limits."""
        rows = self.slab.with_ghosts(owned, GHOSTS)
        return np.concatenate([rows[..., :1], rows, rows[..., -1:]], axis=-1)
