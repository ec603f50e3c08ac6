"""Dissipation of the poloidal field at the angular grid scale, returned as heat.

Centred differences cannot see a zigzag of 𝒫 in θ, so a current sheet thinner than a cell sheds one
and only resistivity would remove it. After each batch of steps

    𝒫 → 𝒫 - ε F² 𝒫,        F = Λ (Δθ²/4)² Λ,

where Λ is the grid's angular operator, so that F is at most 1. A multipole with eight cells to its
wavelength loses 5e-4 as much as the zigzag. What each row of cells loses heats that row, in
proportion to the energy density of F𝒫.
"""

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic.stencil import Angular, Radial, reciprocal
from pmt.parallel.wire import GHOSTS

# Damping of the zigzag for each cell that the fastest drift crosses.
RATE = 0.1


@stencil_part
def _angular_operator(a: Angular, scale: Array, values: Array, result: Array) -> None:
    distinct_arrays()
    for m in range(len(values) - 2):
        j = m + 1
        north = a.cell_link[j] * (values[j] - values[m])
        result[j] = scale[j] * (north - a.cell_link[j + 1] * (values[j + 1] - values[j]))


@stencil_part
def _density(r: Radial, a: Angular, k: int, u: Array, v: Array, out: Array) -> float:
    """The energy of each cell of row k, as a bilinear form in u and v; and the row's sum."""
    distinct_arrays()
    u, v, u_in, v_in = u[k], v[k], u[k - 1], v[k - 1]
    radial, total = 0.125 * r.radial_link[k], 0.0
    inner = 0.125 * r.polar_link[k - 1] * (1 if r.mass[k - 1] > 0 else 2)
    outer = 0.125 * r.polar_link[k] * (1 if r.mass[k + 1] > 0 else 2)
    for m in range(len(u) - 2):
        j = m + 1
        north = a.node_width[m] * (u[m] - u_in[m]) * (v[m] - v_in[m])
        south = a.node_width[j] * (u[j] - u_in[j]) * (v[j] - v_in[j])
        polar = inner * (u_in[j] - u_in[m]) * (v_in[j] - v_in[m])
        polar += outer * (u[j] - u[m]) * (v[j] - v[m])
        out[j] = radial * (north + south) + a.cell_link[j] * polar
        total += out[j]
    return total


@stencil_kernel
def _smooth(
    r: Radial,
    a: Angular,
    exterior: Array,
    squeeze: Array,
    amount: float,
    work: Array,
    flux: Array,
    heat: Array,
) -> None:
    """work[0] comes with what is to be smoothed, and leaves with that half way through."""
    middle, rough, loss, row = work[0], work[1], work[2], work[3, 0]
    rows, columns = flux.shape
    for k in range(rows):
        for source, target in ((middle[k], rough[k]), (rough[k], loss[k])):
            _angular_operator(a, squeeze, source, row)
            _angular_operator(a, a.per_node_width, row, target)
        share = amount if r.mass[k] > 0 else 0.0  # the base belongs to the core
        for j in range(columns):
            loss[k, j] *= share
            middle[k, j] -= 0.5 * loss[k, j]
        for j in range(columns):
            flux[k, j] -= loss[k, j]
    for k in range(GHOSTS, rows - GHOSTS):
        lost = 2 * _density(r, a, k, loss, middle, row)
        for j in range(len(exterior) if k == rows - GHOSTS - 1 else 0):
            pull = 0.0
            for m in range(len(exterior)):
                pull += exterior[j, m] * middle[k, m]
            lost += 0.5 * loss[k, j] * pull
        lost /= _density(r, a, k, rough, rough, row) + 1e-300
        for m in range(columns - 2):
            heat[k, m + 1] += lost * row[m + 1]


class Smoother:
    def __init__(self, r: Radial, a: Angular, exterior: Array, shape: tuple[int, int]) -> None:
        squeeze = a.per_node_width * (a.node_width * reciprocal(a.node_link) / 4) ** 2
        self._fixed, self._work = (r, a, exterior, squeeze), np.zeros((4, *shape))

    def smooth(
        self, flux: Array, crossings: float, heat: Array, spared: Array | None = None
    ) -> None:
        """Smooth 𝒫 - spared in place, and add what that releases to the heat of each cell [erg]."""
        self._work[0] = flux if spared is None else flux - spared
        _smooth(*self._fixed, min(RATE * crossings, 1.0), self._work, flux, heat)
