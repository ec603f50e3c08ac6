"""The doubled grid: every component lives at the centres, faces and corners of the thermal cells.

    o---o---o  p = 2i + 2      Arrays are [2 × rows + 4, 2 × n_theta + 1], from axis to axis. A rank
    o   o   o  p = 2i + 1      owns the centre and the outer face of each of its rows of cells, with
    o---o---o  p = 2i          two ghost rows on each side. On the lowest slab, row 1 is the base.

Stokes' theorem is applied to loops through a point's first neighbours, which span a whole cell.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.constants import KM
from pmt.grid import Grid
from pmt.magnetic.field import FieldFunctions
from pmt.magnetic.potentials import evaluate
from pmt.magnetic.stencil import reciprocal
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS

BASE, SURFACE = GHOSTS - 1, -GHOSTS - 1  # rows on the lowest and on the highest slab
CENTRES = (slice(GHOSTS, -GHOSTS, 2), slice(1, None, 2))


class Metric(NamedTuple):
    """What the loops of Stokes' theorem need. The base closes its loops on itself."""

    lowest: int  # the first row that exists
    r: Array
    per_r: Array
    lapse_r: Array  # e^ν r
    per_length: Array  # of a loop's radial side
    sin: Array
    cot: Array
    per_cap: Array  # 1/Δcos θ across a loop
    per_angle: float  # 1/Δθ across a loop


def interleave(edges: Array, centres: Array) -> Array:
    """Along the first axis."""
    points = np.empty((len(edges) + len(centres), *edges.shape[1:]))
    points[::2], points[1::2] = edges, centres
    return points


class Points:
    """One slab's rows of the doubled grid."""

    def __init__(self, grid: Grid, slab: Slab) -> None:
        self.grid, self.slab = grid, slab
        self.base, self.surface = 2 * slab.first, 2 * grid.n_r
        self.index = np.arange(2 * slab.rows.start - 1, 2 * slab.rows.stop + 3)  # p of each row
        self.owned = slice(BASE if slab.is_lowest else GHOSTS, -GHOSTS)
        self.theta = interleave(grid.theta_edge, grid.theta)
        self.shape = (len(self.index), len(self.theta))

        outside = grid.r_outer + grid.dr[-1] * np.array([0.5, 1])
        fall = np.sqrt((1 - grid.compactness * grid.r_outer / outside) / (1 - grid.compactness))
        self.all_r = np.append(interleave(grid.r_edge, grid.r), outside)
        self.all_lapse = np.append(
            interleave(grid.lapse_edge, grid.lapse), grid.lapse_edge[-1] * fall
        )
        stretch = np.append(
            interleave(grid.stretch_edge, grid.stretch), grid.stretch_edge[-1] / fall
        )
        self.r, self.lapse, self.stretch = map(self.rows, (self.all_r, self.all_lapse, stretch))
        self.length = self.stretch * self.across(self.all_r)

        step, sin = grid.d_theta / 2, interleave(grid.sin_edge, grid.sin)
        cos = (np.cos(self.theta) - np.cos(self.theta[::-1])) / 2
        cap = 2 * sin * np.sin(step)
        cap[[0, -1]] = 1 - np.cos(step)
        self.metric = Metric(
            lowest=BASE if slab.is_lowest else 0,
            r=self.r,
            per_r=reciprocal(self.r),
            lapse_r=self.lapse * self.r,
            per_length=reciprocal(self.length),
            sin=sin,
            cot=cos * reciprocal(sin),
            per_cap=1 / cap,
            per_angle=1 / grid.d_theta,
        )
        # Loops overlap, so each point stands for half of its loop in each direction.
        self.solid_angle = np.pi * cap
        inside = self.across(np.minimum(self.all_r, grid.r_outer)) * self.within(0, 0)
        self.volume = np.outer(self.stretch * self.r**2 * inside / 2, self.solid_angle)
        thickness = self.stretch * self.rows(np.gradient(self.all_r) * 2)
        self.cell_sides = np.array([thickness, self.r * grid.d_theta])  # of a thermal cell

    def rows(self, profile: Array, shift: int = 0) -> Array:
        """A profile over all points, on this slab's rows. Its ends repeat."""
        return profile[np.clip(self.index + shift, self.base, len(profile) - 1)]

    def across(self, profile: Array) -> Array:
        """The difference of a profile between each row's two neighbours."""
        return self.rows(profile, 1) - self.rows(profile, -1)

    def within(self, above_base: int, below_surface: int) -> Array:
        """One on the rows that are at least this many points from the two ends, else zero."""
        low, high = self.base + above_base, self.surface - below_surface
        return ((low <= self.index) & (self.index <= high)).astype(float)

    def sample(self, functions: FieldFunctions) -> Array:
        """A_φ [G cm] and B_φ [G], which are zero on the axis and outside the region."""
        inside = (self.within(0, 0) > 0) & (self.r > 0)
        values, at = np.zeros((2, *self.shape)), (self.r[inside], self.theta[1:-1])
        values[0, inside, 1:-1] = evaluate(functions.a_phi, *at) * KM
        values[1, inside, 1:-1] = evaluate(functions.b_phi, *at)
        return values

    def from_cells(self, cells: Array) -> Array:
        """Values in the owned cells carried to the points, each the mean of its neighbours."""
        cells = self.slab.with_ghosts(cells)
        rows = np.empty((self.shape[0], cells.shape[1] + 2))
        rows[::2, 1:-1], rows[1:-1:2, 1:-1] = cells, (cells[1:] + cells[:-1]) / 2
        rows[-1] = rows[-2]
        rows[:, 0], rows[:, -1] = rows[:, 1], rows[:, -2]
        points = np.empty(self.shape)
        points[:, ::2], points[:, 1::2] = (rows[:, 1:] + rows[:, :-1]) / 2, rows[:, 1:-1]
        return points

    def to_cells(self, amounts: Array) -> Array:
        """Amounts at the points, shared among the owned cells that touch them."""
        faces = amounts[BASE:-GHOSTS:2] / 2
        faces[0] *= 1 + self.slab.is_lowest
        faces[-1] *= 1 + self.slab.is_highest
        rows = amounts[CENTRES[0]] + faces[1:] + faces[:-1]
        sides = rows[:, ::2] / 2
        sides[:, [0, -1]] *= 2
        return rows[:, 1::2] + sides[:, 1:] + sides[:, :-1]

    def store(self, values: Array) -> Rows:
        first = int(self.index[self.owned][0])
        return Rows((self.surface + 1, self.shape[1]), [(first, values[self.owned].copy())])

    def fetch(self, stored: Array, values: Array) -> None:
        first, last = self.index[self.owned][[0, -1]]
        values[self.owned] = stored[first : last + 1]
