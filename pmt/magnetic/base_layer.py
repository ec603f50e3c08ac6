"""The half cell between a conducting core and the first row of I.

The tangential electric field vanishes there, so a radial current can only pass by driving Hall
currents along the boundary. Their Joule loss raises the radial resistivity by

    η (f_h B_t)² / (η² + (f_h B_r)²),

with B_t the tangential field. Without this term the scheme is of first order at the base. It can
far exceed η, so it is taken by backward Euler along the row. It then evens out I on the base
itself, which is therefore extrapolated from the two lowest rows.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.jit import distinct_arrays, stencil_part
from pmt.magnetic.stencil import Angular, reciprocal
from pmt.parallel.wire import GHOSTS


class BaseLayer(NamedTuple):
    """On the first row's polar faces. Empty without a layer."""

    to_b_r: Array  # each turns a difference of 𝒫, or a sum of I, into f_h B
    to_b_theta: Array
    to_b_phi: Array
    to_link: Array  # turns η into the link across the face
    weights: Array  # [2] of the two lowest rows in I on the base
    responses: Array  # [2, column] change of I in each of them for a unit that enters the column
    per_mass: Array  # and that of I on the base
    passed: Array  # what crossed the face in the last step, as mass × I
    ratio: Array  # of the elimination


def new_base_layer(grid: Grid, a: Angular, hall: float | None) -> BaseLayer:
    """`hall` is f_h on the base, or None for a slab that has no layer."""
    if hall is None:
        return BaseLayer(*np.zeros((5, 0)), np.zeros((2, 0)), *np.zeros((3, 0)))  # type: ignore[call-arg]
    i, per_sin = grid.n_core, reciprocal(grid.sin_edge)
    r, dr, lapse = grid.r[i], grid.stretch[i] * grid.dr[i], grid.lapse[i]
    rows, reach = slice(i, i + 2), grid.dr[i] / (grid.dr[i] + grid.dr[i + 1])
    weights = np.array([1 + reach, -reach])
    per_mass = (grid.lapse / (grid.stretch * grid.dr))[rows]
    responses = np.outer(weights * per_mass, a.per_cell_width[:-1])
    return BaseLayer(
        hall * per_sin / (2 * grid.node_angle * grid.r_core**2),
        hall * per_sin / (dr * r),
        hall * per_sin / (2 * lapse * r),
        dr / r**2 * a.node_link[:-1],
        weights,
        responses,
        weights @ responses,
        *np.zeros((2, grid.n_theta + 1)),
    )


@stencil_part
def _jump(layer: BaseLayer, current: Array, j: int) -> float:
    """Of I on the base, across a face."""
    first = current[GHOSTS, j] - current[GHOSTS, j + 1]
    second = current[GHOSTS + 1, j] - current[GHOSTS + 1, j + 1]
    return layer.weights[0] * first + layer.weights[1] * second


@stencil_part
def conduct(
    layer: BaseLayer, polar_links: Array, flux: Array, current: Array, tau: float, change: Array
) -> None:
    """Add the layer's part to a change of I over the time tau.

    The unknowns are the amounts that cross the faces, which stay exact however large the links.
    """
    distinct_arrays()
    base, first, row = flux[GHOSTS - 1], flux[GHOSTS], current[GHOSTS]
    passed, ratio, per_mass = layer.passed, layer.ratio, layer.per_mass
    faces = len(passed) - 2
    for m in range(faces):
        j = m + 1
        radial = ((base[j + 1] - base[m]) * layer.to_b_r[j]) ** 2
        tangential = ((first[j] - base[j]) * layer.to_b_theta[j]) ** 2
        tangential += ((row[j] + row[j + 1]) * layer.to_b_phi[j]) ** 2
        eta = polar_links[GHOSTS, j] / layer.to_link[j]
        link = 0.5 * tau * layer.to_link[j] * tangential / (eta + radial / eta)
        ratio[j] = 1 / (link + 1e-250) + per_mass[j] + per_mass[j + 1]
        passed[j] = _jump(layer, current, j) + _jump(layer, change, j)
    for m in range(faces):
        j = m + 1
        scale = 1 / (ratio[j] - per_mass[j] * ratio[m])
        passed[j] = (passed[j] + per_mass[j] * passed[m]) * scale
        ratio[j] = per_mass[j + 1] * scale
    for j in range(faces, 0, -1):
        passed[j] += ratio[j] * passed[j + 1]
    for k in range(2):
        for m in range(faces + 1):
            change[GHOSTS + k, m + 1] += layer.responses[k, m + 1] * (passed[m] - passed[m + 1])


@stencil_part
def book(layer: BaseLayer, new: Array, change: Array, polar_heat: Array) -> None:
    """What crossed each face, times the jump of I in the middle of the step."""
    for j in range(len(layer.passed)):
        jump = _jump(layer, new, j) - 0.5 * _jump(layer, change, j)
        polar_heat[GHOSTS, j] += layer.passed[j] * jump
