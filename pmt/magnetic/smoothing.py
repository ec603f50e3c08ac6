"""Dissipation of the poloidal field at the angular grid scale, returned as heat.

Centred differences cannot see a zigzag of 𝒫 in θ, so a current sheet thinner than a cell sheds one
and only resistivity would remove it. After each batch of steps

    𝒫 → 𝒫 - ε Λ⁴ 𝒫,

where Λ is the grid's angular operator scaled to at most 1. A multipole with eight cells to its
wavelength loses 5e-4 as much as the zigzag. Λ commutes with the energy, so every multipole can only
lose, and what it loses is ε times the energy density of Λ²𝒫, taken in the middle of the change.
"""

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.wire import GHOSTS

# Damping of the zigzag for each cell that the fastest drift crosses.
RATE = 0.1


@stencil_kernel
def _angular_operator(a: Angular, scale: float, values: Array, result: Array) -> None:
    distinct_arrays()
    for k in range(values.shape[0]):
        here = values[k]
        for m in range(values.shape[1] - 2):
            j = m + 1
            north = a.cell_link[j] * (here[j] - here[m])
            south = a.cell_link[j + 1] * (here[j + 1] - here[j])
            result[k, j] = scale * a.per_node_width[j] * (north - south)


@stencil_kernel
def _book(r: Radial, a: Angular, rough: Array, centred: Array, amount: float, heat: Array) -> None:
    distinct_arrays()
    for k in range(GHOSTS, rough.shape[0] - GHOSTS):
        u, v, u_in, v_in = rough[k], centred[k], rough[k - 1], centred[k - 1]
        radial = 0.25 * amount * r.radial_link[k]
        inner = 0.25 * amount * r.polar_link[k - 1] * (1 if r.mass[k - 1] > 0 else 2)
        outer = 0.25 * amount * r.polar_link[k] * (1 if r.mass[k + 1] > 0 else 2)
        for m in range(rough.shape[1] - 2):
            j = m + 1
            north = a.node_width[m] * (u[m] - u_in[m]) * (v[m] - v_in[m])
            south = a.node_width[j] * (u[j] - u_in[j]) * (v[j] - v_in[j])
            polar = inner * (u_in[j] - u_in[m]) * (v_in[j] - v_in[m])
            polar += outer * (u[j] - u[m]) * (v[j] - v[m])
            heat[k, j] += radial * (north + south) + a.cell_link[j] * polar


class Smoother:
    def __init__(self, r: Radial, a: Angular, exterior: Array, shape: tuple[int, int]) -> None:
        self._r, self._a, self._exterior = r, a, exterior
        self._scale = (np.pi / (shape[1] - 2)) ** 2 / 4
        self._work = np.zeros((4, *shape))

    def _twice(self, values: Array, result: Array) -> Array:
        _angular_operator(self._a, self._scale, values, self._work[0])
        _angular_operator(self._a, self._scale, self._work[0], result)
        return result

    def smooth(self, flux: Array, crossings: float, heat: Array) -> None:
        """Smooth 𝒫 in place, and add what that releases to the heat of each cell [erg]."""
        amount = min(RATE * crossings, 1.0)
        rough = self._twice(flux, self._work[1])
        centred = rough.copy()
        rough[self._r.mass == 0] = 0  # the base belongs to the core
        change = self._twice(rough, self._work[2])
        centred -= 0.5 * amount * self._twice(change, self._work[3])
        flux -= amount * change
        _book(self._r, self._a, rough, centred, amount, heat)
        if n := len(self._exterior):
            # What the exterior loses flows in through the surface, where the roughness is.
            top = -GHOSTS - 1
            outside = 0.5 * amount * rough[top, :n] @ self._exterior @ centred[top, :n]
            where = np.diff(rough[top, :n]) ** 2 + 1e-300
            heat[top, 1:-1] += where / where.sum() * outside
