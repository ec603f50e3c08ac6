"""The diffusivity of the cells carried to the nodes and faces of the conservative scheme."""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.magnetic.hall_ohm import Resistance, State
from pmt.magnetic.stencil import Angular, node_spacing, on_cells, on_nodes, reciprocal
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS


class Conductor:
    """Averages σ, not η, since it is the tangential electric field that is continuous."""

    def __init__(self, grid: Grid, slab: Slab, a: Angular, conducting_core: bool) -> None:
        self._slab, self._a = slab, a
        thickness = on_cells(slab, grid.dr)
        self._outer_share = (thickness[1:] * reciprocal(thickness[1:] + thickness[:-1]))[:, None]
        radial = reciprocal(grid.stretch_edge * node_spacing(grid, slab))
        if conducting_core:
            radial[slab.first] = 0
        self._radial = on_nodes(slab, radial)[:-1, None]
        self._polar = on_cells(slab, grid.stretch * grid.dr / grid.r**2)[:, None]

    def resistance(self, diffusivity: Array) -> Resistance:
        """From η [cm²/s] in the owned cells."""
        sigma = np.empty((len(diffusivity) + 2 * GHOSTS, diffusivity.shape[1] + 2))
        sigma[:, 1:-1] = 1 / self._slab.with_ghosts(diffusivity + 1e-200, GHOSTS)  # η may be zero
        sigma[:, 0], sigma[:, -1] = sigma[:, 1], sigma[:, -2]
        across = sigma[:-1] + self._outer_share * (sigma[1:] - sigma[:-1])
        eta = Resistance(*np.zeros((3, *sigma.shape)))
        eta.node[:-1, 1:-2] = 2 / (across[:, 1:-2] + across[:, 2:-1])
        eta.node[:, 0], eta.node[:, -2] = eta.node[:, 1], eta.node[:, -3]
        eta.radial[:-1] = self._radial * self._a.cell_width / across
        eta.polar[:, :-1] = (
            2 * self._polar * self._a.node_link[:-1] / (sigma[:, 1:] + sigma[:, :-1])
        )
        return eta


class BaseLayer:
    """The half cell between a conducting core and the first row of I.

    The tangential electric field vanishes there, so a radial current can only pass by driving
    Hall currents along the boundary. Their Joule loss raises the radial resistivity by

        η (f_h B_t)² / (η² + (f_h B_r)²),

    with B_t the tangential field. Without this term the scheme is of first order at the base.
    """

    def __init__(self, grid: Grid, a: Angular, hall: float) -> None:
        i, sin = grid.n_core, grid.sin_edge[1:-1]
        r, dr, lapse = grid.r[i], grid.stretch[i] * grid.dr[i], grid.lapse[i]
        self._to_b_r = hall / (2 * grid.d_theta * grid.r_core**2 * sin)
        self._to_b_theta = hall / (dr * r * sin)
        self._to_b_phi = hall / (2 * lapse * r * sin)
        self._to_link = dr / r**2 * a.node_link[1:-2]
        self._stable_eta_dt = (r * grid.d_theta) ** 2 / (8 * lapse)

    def links(self, state: State, ohmic: Array, dt: float) -> tuple[Array, bool]:
        """The first row's polar links with this layer added, and whether the step capped it."""
        base, first, current = state.flux[GHOSTS - 1], state.flux[GHOSTS], state.current[GHOSTS]
        radial = ((base[2:-1] - base[:-3]) * self._to_b_r) ** 2
        tangential = ((first - base)[1:-2] * self._to_b_theta) ** 2
        tangential += ((current[1:-2] + current[2:-1]) * self._to_b_phi) ** 2
        eta = ohmic[1:-2] / self._to_link
        with np.errstate(over="ignore"):
            extra = 0.5 * tangential / (eta + radial / eta)
        # At the cap the layer already evens out I along the base within a few steps.
        cap = self._stable_eta_dt / dt
        links = ohmic.copy()
        links[1:-2] += np.minimum(extra, cap) * self._to_link
        return links, bool(extra.max() > cap)
