"""What a field in the core does to the crust, spread evenly over a call of `CrustField.advance`.

It moves 𝒫 on the base and raises I in the first row, each at a steady rate.

Smoothing the rows above a rough base would bend the field lines, and so give energy to the field.
Therefore the smoothing spares the field without currents that continues the base's flux. Its
energy and that of the rest simply add, so the rest can only lose.
"""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.magnetic.hall_ohm import Drive
from pmt.magnetic.stencil import angular_weights, on_nodes, radial_weights
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.parallel.wire import GHOSTS


class Feed:
    """`exterior` is the form of the energy outside, and `exposure` is from the crust's `Heat`."""

    def __init__(self, grid: Grid, slab: Slab, exterior: Array, exposure: Array) -> None:
        self._slab, self._exposure, a = slab, exposure, angular_weights(grid)
        self.drive = Drive(*np.zeros((2, GHOSTS + 1, grid.n_theta + 2)))
        crust = Slab(Team(), grid.n_core, grid.n_r)
        r = radial_weights(grid, crust, np.zeros(grid.n_r + 1), False)
        self._radial_link = r.radial_link[GHOSTS] * a.node_width / 2
        self._polar_link = r.polar_link[GHOSTS - 1] * a.cell_link[1:] / 2
        self._mass = r.mass[GHOSTS] * a.cell_width / 2

        values, vectors = grid.angular_modes
        self._modes = np.pad(vectors, ((0, 1), (0, 0)))
        self._duals = self._modes * a.node_width[:, None]
        # From the surface down: each multipole's stiffness, and the share of it that a row passes.
        stiffness = (vectors * (exterior @ vectors)).sum(axis=0)
        inside = on_nodes(slab, np.ones(grid.n_r + 1))[:, None]
        passed = np.ones((len(inside), len(values)))  # the first row stands for all below it
        for row in reversed(crust.rows):
            k = row - grid.n_core + GHOSTS
            stiffness += r.polar_link[k] * values
            share = r.radial_link[k] / (r.radial_link[k] + stiffness)
            stiffness *= share
            if (own := row - slab.rows.start + GHOSTS) < len(passed):
                passed[max(own, 0)] *= share
        self._profiles = inside * np.cumprod(passed, axis=0)

    def begin(self, base: Array, rates: Array) -> None:
        """From 𝒫 on the base, and the rates of that and of I as [2, column]; on every rank."""
        if self._slab.is_lowest:
            self.drive.flux[GHOSTS - 1], self.drive.current[GHOSTS] = rates
        self._anchored, self._anchored_rate = (
            (self._profiles * (row @ self._duals)) @ self._modes.T for row in (base, rates[0])
        )

    def anchored(self, elapsed: float) -> Array:
        """The continuation of the base's 𝒫, on the slab's nodes."""
        return self._anchored + elapsed * self._anchored_rate

    def work_on_row(self) -> float:
        """On this rank so far, against the first row's B_θ and B_φ [erg]."""
        base, first, current = self._exposure
        poloidal = self._radial_link @ (self.drive.flux[GHOSTS - 1] * (base - first))
        return float(poloidal + self._mass @ (self.drive.current[GHOSTS] * current))

    def work(self) -> float:
        """With that against B_r along the base, which the core's own step reckons anew."""
        slopes = np.diff(self.drive.flux[GHOSTS - 1]) * np.diff(self._exposure[0])
        return self.work_on_row() + float(self._polar_link @ slopes)
