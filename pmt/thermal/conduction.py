"""Heat conduction between the cells of one slab, and its Jacobian.

    F = -e^-ν [κ⊥ g + (κ∥ - κ⊥)(b·g) b + κ_H b×g],        g = ∇T̃ = T̃ ∇x,        x = ln T̃

The isotropic part passes through the faces. The other two are taken at the corners, with the
symmetric stencil of Günter et al. 2005, which leaks little heat across the field. Writing the flux
in x keeps T̃ positive: the colder a cell, the more heat it draws in, without limit.

Arrays on cells are [rows + 2, n_theta], with one ghost row on each side. Row k of faces or corners
lies between rows k and k + 1 of cells, and column j of corners between cells j - 1 and j.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.parallel.slab import Slab

# The corner gradient cannot see a chequerboard, which κ⊥ alone would have to smooth. This much of
# κ∥ acts on it; 1/12 would be bilinear finite elements, with their larger leak.
CHEQUERBOARD = 0.005


class Geometry(NamedTuple):
    """Areas and volumes carry the lapse. Radial factors are per unit solid angle."""

    face_area: Array  # zero at the surface
    corner_volume: Array  # zero where the corner stencil is not used
    corner_dr: Array  # proper distance between the two rows
    corner_radius: Array
    half_dr: Array  # cells
    polar_link: Array  # cells
    solid_angle: Array  # columns of cells
    corner_angle: Array  # 2π sin θ Δθ
    per_angle: Array  # corners: 1/Δθ


def geometry(grid: Grid, slab: Slab) -> Geometry:
    edges = slice(slab.rows.start, slab.rows.stop + 1)
    half_dr = slab.padded(grid.stretch * grid.dr / 2, 1)
    area = grid.lapse_edge * grid.r_edge**2
    area[-1] = 0
    open_area = area.copy()
    open_area[[slab.first, grid.n_core]] = 0  # κ jumps there, or the cells below are one
    corner_dr = half_dr[1:] + half_dr[:-1]
    return Geometry(
        face_area=area[edges],
        corner_volume=open_area[edges] * corner_dr,
        corner_dr=corner_dr,
        corner_radius=grid.r_edge[edges],
        half_dr=half_dr,
        polar_link=2 * half_dr * slab.padded(grid.lapse, 1),
        solid_angle=grid.solid_angle,
        corner_angle=2 * np.pi * grid.sin_edge * grid.node_angle,
        per_angle=1 / grid.node_angle,
    )


class Directions(NamedTuple):
    strength: Array  # |B| in the cells [G]
    cell: Array  # [3, ...] unit vector, zero where B is
    corner: Array  # [2, ...] its meridional part on the corners


def directions(b: Array) -> Directions:
    """From B_r, B_θ, B_φ as [3, rows + 2, n_theta]."""
    _, rows, columns = b.shape
    found = Directions(
        np.empty((rows, columns)), np.empty_like(b), np.zeros((2, rows - 1, columns))
    )
    _normalise(b, found)
    return found


@stencil_kernel
def _normalise(b: Array, found: Directions) -> None:
    distinct_arrays()
    _, rows, columns = b.shape
    for k in range(rows):
        for j in range(columns):
            size = np.sqrt(b[0, k, j] ** 2 + b[1, k, j] ** 2 + b[2, k, j] ** 2)
            found.strength[k, j], scale = size, 1 / (size + 1e-100)
            for part in range(3):
                found.cell[part, k, j] = scale * b[part, k, j]
    for k in range(rows - 1):
        for m in range(columns - 1):
            j = m + 1
            b_r = b[0, k, m] + b[0, k, j] + b[0, k + 1, m] + b[0, k + 1, j]
            b_theta = b[1, k, m] + b[1, k, j] + b[1, k + 1, m] + b[1, k + 1, j]
            b_phi = b[2, k, m] + b[2, k, j] + b[2, k + 1, m] + b[2, k + 1, j]
            scale = 1 / (np.sqrt(b_r**2 + b_theta**2 + b_phi**2) + 1e-100)
            found.corner[0, k, j], found.corner[1, k, j] = scale * b_r, scale * b_theta


@stencil_kernel
def weight_by_temperature(kappa: Array, temperature: Array, b_phi: Array) -> None:
    """Turn κ⊥, κ∥ - κ⊥, κ_H and their slopes into κ⊥T̃, (κ∥ - κ⊥)T̃, κ_H b_φ T̃ and theirs."""
    distinct_arrays()
    for part in range(3):
        for k in range(temperature.shape[0]):
            value, slope = kappa[part, k], kappa[part + 3, k]
            for j in range(temperature.shape[1]):
                weight = temperature[k, j] * (b_phi[k, j] if part == 2 else 1.0)
                value[j] *= weight
                slope[j] = slope[j] * weight + value[j]


@stencil_part
def _link_slopes(
    jacobian: Array, k: int, j: int, dk: int, dj: int, by_own: float, by_other: float
) -> None:
    """Enter the slopes of a flow from cell (k, j) to cell (k + dk, j + dj)."""
    jacobian[k, j, 1, 1] += by_own
    jacobian[k, j, 1 + dk, 1 + dj] += by_other
    jacobian[k + dk, j + dj, 1 - dk, 1 - dj] -= by_own
    jacobian[k + dk, j + dj, 1, 1] -= by_other


@stencil_kernel
def through_faces(
    g: Geometry, b: Array, x: Array, kappa: Array, outflow: Array, jacobian: Array
) -> None:
    """Add the flow out of each cell [erg/s], and its slopes unless `jacobian` has no rows."""
    distinct_arrays()
    rows, columns = x.shape
    slopes, zero, one = jacobian.shape[0] > 0, np.int64(0), np.int64(1)
    for k in range(rows - 1):
        in_series = g.corner_volume[k] == 0
        for j in range(columns):
            if in_series:  # with no corner stencil here, the face takes all of κ_rr
                inner = (kappa[0, k, j] + kappa[1, k, j] * b[0, k, j] ** 2) / g.half_dr[k]
                outer = kappa[0, k + 1, j] + kappa[1, k + 1, j] * b[0, k + 1, j] ** 2
                outer /= g.half_dr[k + 1]
                link = inner * outer / (inner + outer)
                to_inner = (link / inner) ** 2 / g.half_dr[k]
                to_outer = (link / outer) ** 2 / g.half_dr[k + 1]
                d_inner = to_inner * (kappa[3, k, j] + kappa[4, k, j] * b[0, k, j] ** 2)
                d_outer = to_outer * (kappa[3, k + 1, j] + kappa[4, k + 1, j] * b[0, k + 1, j] ** 2)
            else:
                mean = 0.5 / g.corner_dr[k]
                link = mean * (kappa[0, k, j] + kappa[0, k + 1, j])
                d_inner, d_outer = mean * kappa[3, k, j], mean * kappa[3, k + 1, j]
            area, drop = g.face_area[k] * g.solid_angle[j], x[k, j] - x[k + 1, j]
            outflow[k, j] += area * link * drop
            outflow[k + 1, j] -= area * link * drop
            if slopes:
                by_own, by_other = area * (d_inner * drop + link), area * (d_outer * drop - link)
                _link_slopes(jacobian, k, j, one, zero, by_own, by_other)  # type: ignore[arg-type]
    for k in range(1, rows - 1):
        for j in range(columns - 1):
            link = 0.5 * (kappa[0, k, j] + kappa[0, k, j + 1])
            if g.face_area[k] == 0:
                # The half cell under the surface has no corners above it. Its radial flux is
                # fixed by the envelope, which leaves this much conduction along the field.
                along = 0.5 * (kappa[1, k, j] + kappa[1, k, j + 1])
                b_r, b_theta = (b[0, k, j] + b[0, k, j + 1]) / 2, (b[1, k, j] + b[1, k, j + 1]) / 2
                link += 0.5 * along * b_theta**2 * link / (link + along * b_r**2)
            area, drop = (
                g.polar_link[k] * g.corner_angle[j + 1] * g.per_angle[j + 1] ** 2,
                x[k, j] - x[k, j + 1],
            )
            outflow[k, j] += area * link * drop
            outflow[k, j + 1] -= area * link * drop
            if slopes:
                by_own = area * (0.5 * kappa[3, k, j] * drop + link)
                by_other = area * (0.5 * kappa[3, k, j + 1] * drop - link)
                _link_slopes(jacobian, k, j, zero, one, by_own, by_other)  # type: ignore[arg-type]


@stencil_kernel
def through_corners(
    g: Geometry, b: Array, x: Array, kappa: Array, outflow: Array, jacobian: Array
) -> None:
    """The same for the parallel and Hall parts; `b` is the field's direction on the corners."""
    distinct_arrays()
    rows, columns = x.shape
    for k in range(rows - 1):
        per_dr, per_r = 0.5 / g.corner_dr[k], 0.5 / g.corner_radius[k]
        for m in range(columns - 1 if g.corner_volume[k] > 0 else 0):
            j = m + 1
            per_dl = per_r * g.per_angle[j]
            volume = 0.25 * g.corner_volume[k] * g.corner_angle[j]  # ¼ averages the conductivities
            along = kappa[1, k, m] + kappa[1, k, j] + kappa[1, k + 1, m] + kappa[1, k + 1, j]
            hall = kappa[2, k, m] + kappa[2, k, j] + kappa[2, k + 1, m] + kappa[2, k + 1, j]
            north, south = x[k + 1, m] - x[k, m], x[k + 1, j] - x[k, j]
            rise, turn = north + south, x[k, j] - x[k, m] + x[k + 1, j] - x[k + 1, m]
            b_r, b_theta = b[0, k, j] * per_dr, b[1, k, j] * per_dl
            gradient, twist = b_r * rise + b_theta * turn, per_dr * per_dl
            stiffness = 4 * CHEQUERBOARD * (b_r**2 + b_theta**2)
            for cell in range(4):
                dk, dj = cell >> 1, cell & 1
                up, right = 2.0 * dk - 1, 2.0 * dj - 1
                share = b_r * up + b_theta * right
                parallel = volume * (share * gradient + stiffness * up * right * (south - north))
                across = volume * twist * (right * rise - up * turn)
                outflow[k + dk, m + dj] += along * parallel + hall * across
                for other in range(4 if jacobian.shape[0] > 0 else 0):
                    ok, oj = other >> 1, other & 1
                    other_up, other_right = 2.0 * ok - 1, 2.0 * oj - 1
                    slope = share * (b_r * other_up + b_theta * other_right)
                    slope += stiffness * up * right * other_up * other_right
                    slope = along * slope + hall * twist * (right * other_up - up * other_right)
                    jacobian[k + dk, m + dj, 1 + ok - dk, 1 + oj - dj] += (
                        volume * slope
                        + parallel * kappa[4, k + ok, m + oj]
                        + across * kappa[5, k + ok, m + oj]
                    )
