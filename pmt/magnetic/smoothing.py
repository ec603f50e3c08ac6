"""Dissipation of the poloidal field at the angular grid scale, returned as heat.

Centred differences cannot see a zigzag of 𝒫 in θ, so a current sheet thinner than a cell sheds one
and only resistivity would remove it. After each batch of steps

    𝒫 → 𝒫 - ε F² 𝒫,        F = Λ (Δθ²/4)² Λ,

where Λ is the grid's angular operator, so that F is at most 1. A multipole with eight cells to its
wavelength loses 5e-4 as much as the zigzag. What each row of cells loses heats that row, in
proportion to the energy density of F𝒫.
"""

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic.hall_ohm import pull_of_vacuum
from pmt.magnetic.stencil import Angular, Radial, reciprocal
from pmt.parallel.lanes import aligned_zeros, lanes, padded, shifted, spread, total
from pmt.parallel.wire import GHOSTS

# Damping of the zigzag for each cell that the fastest drift crosses.
RATE = 0.1


@stencil_part
def _angular_operator(a: Angular, scale: Array, values: Array, result: Array) -> None:
    distinct_arrays()
    south = spread(0.0)
    for j in lanes(len(values)):
        before, south = south, a.cell_link[j + 1] * (values[j + 1] - values[j])
        result[j] = scale[j] * (shifted(before, south) - south)


@stencil_part
def _density(r: Radial, a: Angular, k: int, u: Array, v: Array, out: Array) -> float:
    """The energy of each cell of row k, as a bilinear form in u and v; and the row's sum."""
    u, v, u_in, v_in = u[k & 1], v[k & 1], u[~k & 1], v[~k & 1]
    radial, sums, south = 0.125 * r.radial_link[k], spread(0.0), spread(0.0)
    inner = 0.125 * r.polar_link[k - 1] * (1 if r.mass[k - 1] > 0 else 2)
    outer = 0.125 * r.polar_link[k] * (1 if r.mass[k + 1] > 0 else 2)
    for j in lanes(len(u)):
        before, south = south, a.node_width[j] * (u[j] - u_in[j]) * (v[j] - v_in[j])
        polar = inner * (u_in[j] - u_in[j - 1]) * (v_in[j] - v_in[j - 1])
        polar += outer * (u[j] - u[j - 1]) * (v[j] - v[j - 1])
        out[j] = radial * (shifted(before, south) + south) + a.cell_link[j] * polar
        sums += out[j]
    return total(sums)


@stencil_kernel
def _smooth(
    r: Radial,
    a: Angular,
    exterior: Array,
    squeeze: Array,
    amount: float,
    source: Array,
    work: Array,
    flux: Array,
    heat: Array,
) -> None:
    """`source` is what is to be smoothed, and `middle` is that half way through."""
    middle, rough, loss, row, outside = work[:2], work[2:4], work[4:6], work[6], work[7:]
    rows, columns = flux.shape
    for k in range(rows):
        now = k & 1
        for values, target in ((source[k], rough[now]), (rough[now], loss[now])):
            _angular_operator(a, squeeze, values, row)
            _angular_operator(a, a.per_node_width, row, target)
        share = amount if r.mass[k] > 0 else 0.0  # the base belongs to the core
        for j in lanes(columns):
            loss[now, j] *= share
            middle[now, j] = source[k, j] - 0.5 * loss[now, j]
            flux[k, j] -= loss[now, j]
        if not GHOSTS <= k < rows - GHOSTS:
            continue
        lost = 2 * _density(r, a, k, loss, middle, row)
        if k == rows - GHOSTS - 1 and len(exterior):
            pull_of_vacuum(a, exterior, middle[now], outside)
            for j in range(columns):
                lost += 0.5 * loss[now, j] * outside[0, j] * a.node_width[j]
        lost /= _density(r, a, k, rough, rough, row) + 1e-300
        for j in lanes(columns):
            heat[k, j] += lost * row[j]


class Smoother:
    """For arrays of whole lanes."""

    def __init__(self, r: Radial, a: Angular, exterior: Array) -> None:
        squeeze = a.per_node_width * (a.node_width * reciprocal(a.node_link) / 4) ** 2
        self._fixed, self._work = (r, a, exterior, padded(squeeze)), aligned_zeros(10, len(squeeze))

    def smooth(
        self, flux: Array, crossings: float, heat: Array, spared: Array | None = None
    ) -> None:
        """Smooth 𝒫 - spared in place, and add what that releases to the heat of each cell [erg]."""
        source = flux if spared is None else padded(flux[:, : spared.shape[1]] - spared)
        _smooth(*self._fixed, min(RATE * crossings, 1.0), source, self._work, flux, heat)
