"""Resistivity for the structure that the drift squeezes below the size of a cell.

The drift steepens a field that reverses into a sheet (Brandenburg & Zweibel 1994, ApJ 427, L91).
The core's own resistivity would stop that only far below any cell, and centred advection answers
with ripples. So a resistivity |v_a| Δ/4 is added, times a roughness that is 1 at the grid's scale
and falls with the cell where the field is smooth. That is half of what upwind advection has. With
all of it, the drift that the resistivity itself causes round a neutral point would keep it up.
"""

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.core.imbalance import Streams
from pmt.magnetic.core.kernels import Pull
from pmt.magnetic.core.mesh import Mesh
from pmt.magnetic.potentials import BELOW, OWNED
from pmt.magnetic.stencil import reciprocal
from pmt.parallel.wire import GHOSTS


@stencil_kernel
def _roughness(before: float, here: float, after: float) -> float:
    """The sensor of Jameson, Schmidt & Turkel 1981 (AIAA paper 81-1259)."""
    return abs(before + after - 2 * here) / (abs(before) + abs(after) + 2 * abs(here) + 1e-200)


@stencil_kernel
def _resist(radial: Array, polar: Array, curl: Array, pull: Pull, eta: Array) -> None:
    """From the diffusivities |v_a| Δ/4 of the cells, and the roughness of the currents."""
    distinct_arrays()
    for k in range(1, curl.shape[0] - 1):
        curl_below, jump_below = curl[k - 1], pull.radial[k - 1]
        for m in range(curl.shape[1] - 2):
            j = m + 1
            along_r = max(radial[k, j], radial[k + 1, j])
            along_theta = max(polar[k, j], polar[k, j + 1])
            rough = _roughness(jump_below[j], pull.radial[k, j], pull.radial[k + 1, j])
            eta[1, k, j] = along_r * rough
            rough = _roughness(pull.polar[k, m], pull.polar[k, j], pull.polar[k, j + 1])
            eta[2, k, j] = along_theta * rough
            along_r = max(along_r, max(radial[k, j + 1], radial[k + 1, j + 1]))
            along_theta = max(along_theta, max(polar[k + 1, j], polar[k + 1, j + 1]))
            eta[0, k, j] = along_r * _roughness(curl_below[j], curl[k, j], curl[k + 1, j])
            eta[0, k, j] += along_theta * _roughness(curl[k, m], curl[k, j], curl[k, j + 1])


@stencil_kernel
def _cross_field(
    radial: Array, polar: Array, per_node: Array, scales: Array, state: Array, rates: Array
) -> None:
    """The drift's part across the field, in cells a second in r and θ, on the nodes.

    `scales` is [3, row]: the nodes' 1/Δr² and 1/(r Δθ)², and e^-2ν.
    """
    distinct_arrays()
    flux, current = state[0], state[1]
    for k in range(GHOSTS, flux.shape[0] - GHOSTS):
        below, here, above = flux[k - 1], flux[k], flux[k + 1]
        for m in range(flux.shape[1] - 2):
            j = m + 1
            u_r = 2 * per_node[k, j] * (radial[k, j] + radial[k, j + 1])
            u_theta = 2 * per_node[k, j] * (polar[k, j] + polar[k + 1, j])
            by_r, by_theta = 0.5 * (above[j] - below[j]), 0.5 * (here[j + 1] - here[m])
            around = current[k, j] + current[k, j + 1] + current[k + 1, j] + current[k + 1, j + 1]
            toroidal = scales[2, k] * (0.25 * around) ** 2
            total = scales[0, k] * by_r**2 + scales[1, k] * by_theta**2 + toroidal + 1e-200
            swept = u_r * by_r + u_theta * by_theta
            rates[0, k, j] = abs(scales[0, k] * by_r * swept + toroidal * u_r) / total
            rates[1, k, j] = abs(scales[1, k] * by_theta * swept + toroidal * u_theta) / total


class Sheets:
    """`to_curl` turns the energy's gradient by 𝒫 into the azimuthal current.

    `per_node` is a quarter over the number of electrons round each node.
    """

    def __init__(self, mesh: Mesh, to_curl: Array, per_node: Array) -> None:
        self._mesh, self._to_curl, self._per_node, grid = mesh, to_curl, per_node, mesh.grid
        gap = grid.stretch_edge * np.convolve(grid.dr, [0.5, 0.5])
        lengths: list[Array] = [gap, grid.r_edge * grid.d_theta, grid.lapse_edge]
        self._scales = np.array([mesh.nodes(reciprocal(x**2)).ravel() for x in lengths])
        widths = np.array([grid.stretch * grid.dr, grid.r * grid.d_theta])
        self._to_diffusivity = (widths**2 / (4 * grid.lapse))[:, mesh.slab.owned, None]

    def crossing_rates(self, streams: Streams, state: Array) -> Array:
        """[2, rows, n_theta]: how fast the field is carried over the cells in r and θ [1/s].

        A cold core has fast streams along the field, and zigzags between the nodes. Neither counts.
        """
        nodes = np.zeros_like(state)
        _cross_field(streams.radial, streams.polar, self._per_node, self._scales, state, nodes)
        self._mesh.slab.exchange(nodes, GHOSTS)
        pairs = nodes[:, :, :-2] + nodes[:, :, 1:-1]
        return (pairs[:, OWNED] + pairs[:, BELOW]) / 4

    def diffusivity(self, crossing: Array, pull: Pull) -> Array:
        """[3, row, column]: η [cm²/s] on the nodes, the radial faces and the polar faces."""
        mesh, slab = self._mesh, self._mesh.slab
        radial, polar = mesh.padded(crossing * self._to_diffusivity)
        if slab.is_highest:  # the sheet along the crust is a true one, since nothing drifts across
            radial[-GHOSTS - 1 :] = 0
        eta = np.zeros((3, *mesh.shape))
        _resist(radial, polar, pull.node * self._to_curl, pull, eta)
        eta[2, :, -2] = 0  # the axis
        if slab.is_lowest:
            eta[:, :GHOSTS] = 0
        if slab.is_highest:
            eta[:, -GHOSTS:] = 0
        slab.exchange(eta, GHOSTS)
        return eta
