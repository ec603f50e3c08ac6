"""Weights of the conservative scheme on one slab of the crust.

The poloidal flux 𝒫 = ϖ A_φ lives on nodes and the current I = e^ν ϖ B_φ in cells, ϖ = r sin θ.
Every two-dimensional array is [rows + 4, n_theta + 2], or is padded with zeros to whole lanes:

    row k       a row of cells, or the row of nodes (or faces) on their outer side; two ghost rows
                lie on each side, so on the lowest slab node row 1 is the crust-core boundary
    column j    node j, or the cell between nodes j - 1 and j; I is zero in the first and last

The energy is a sum of squares, each weighted by a radial factor times an angular one:

    4E = Σ radial_link node_width (Δr 𝒫)² + Σ polar_link cell_link (Δθ 𝒫)² + Σ mass cell_width I²
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS


class Radial(NamedTuple):
    """Radial factors. Those of rows outside the crust are zero."""

    radial_link: Array  # cells: e^(ν-λ)/Δr
    polar_link: Array  # nodes: e^(ν+λ) Δr/r²
    node_weight: Array  # nodes: e^λ Δr
    per_node_weight: Array  # its reciprocal, or zero where 𝒫 does not evolve
    mass: Array  # cells: e^(λ-ν) Δr
    per_mass: Array
    hall: Array  # nodes: f_h/r²
    stream: Array  # nodes: e^-ν f_h/r², along whose level lines I drifts


class Angular(NamedTuple):
    """Angular factors."""

    node_width: Array  # Δθ/sin θ, zero on the axis
    per_node_width: Array
    cell_width: Array
    per_cell_width: Array
    node_link: Array  # 1/(Δθ sin θ)
    cell_link: Array
    hall: Array  # nodes: 1/sin²θ, zero on the axis
    stream: Array  # nodes: 1/sin²θ, kept finite on the axis
    north_share: Array  # cells: weight of the northern node in an average over a cell's face


def on_cells(slab: Slab, profile: Array) -> Array:
    """A profile on the grid's cells, in the slab's rows; zero outside the slab's region."""
    inside = np.zeros(len(profile) + 2 * GHOSTS)
    inside[slab.first + GHOSTS : slab.end + GHOSTS] = profile[slab.first : slab.end]
    return inside[slab.rows.start : slab.rows.stop + 2 * GHOSTS].copy()


def on_nodes(slab: Slab, profile: Array) -> Array:
    """The same for a profile on the grid's edges; both ends of the region count as inside."""
    inside = np.zeros(len(profile) + 2 * GHOSTS)
    inside[slab.first + GHOSTS : slab.end + GHOSTS + 1] = profile[slab.first : slab.end + 1]
    return inside[slab.rows.start + 1 : slab.rows.stop + 2 * GHOSTS + 1].copy()


def node_spacing(grid: Grid, slab: Slab) -> Array:
    """Radial extent of each edge's control volume inside the slab's region."""
    half = np.zeros(grid.n_r + 2)
    half[slab.first + 1 : slab.end + 1] = grid.dr[slab.first : slab.end] / 2
    return half[1:] + half[:-1]


def reciprocal(values: Array) -> Array:
    """1/values, with zero for zero."""
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)


def radial_weights(grid: Grid, slab: Slab, hall_edge: Array, conducting_core: bool) -> Radial:
    """`hall_edge` is f_h = c/(4π e n_e) on the grid's edges [cm²/(s G)]."""
    per_r2 = reciprocal(grid.r_edge**2)
    weight = grid.stretch_edge * node_spacing(grid, slab)
    per_weight = reciprocal(weight)
    per_weight[slab.first] = 0
    stream = hall_edge * per_r2 / grid.lapse_edge
    if conducting_core:
        # No Hall drift in the core: this closes the level lines along the base, so that E_θ = 0.
        stream[slab.first] = 0
    mass = grid.stretch / grid.lapse * grid.dr
    return Radial(
        radial_link=on_cells(slab, 1 / mass),
        polar_link=on_nodes(slab, weight * grid.lapse_edge * per_r2),
        node_weight=on_nodes(slab, weight),
        per_node_weight=on_nodes(slab, per_weight),
        mass=on_cells(slab, mass),
        per_mass=on_cells(slab, 1 / mass),
        hall=on_nodes(slab, hall_edge * per_r2),
        stream=on_nodes(slab, stream),
    )


def angular_weights(grid: Grid) -> Angular:
    step, gap = grid.cell_angle, grid.node_angle
    cos = (np.cos(grid.theta) - np.cos(grid.theta[::-1])) / 2
    per_sin = reciprocal(grid.sin_edge)

    link = per_sin / gap
    link[[0, -1]] = 2 * np.sin(step[0]) / (step[0] * grid.sin[0] ** 2)  # exact for I ∝ sin²θ

    # 1/sin²θ summed outward from the equator from its slope in each cell, which is what the
    # radial drift of that cell needs.
    slopes = 2 * step * cos / grid.sin**3
    middle = grid.n_theta // 2
    north = per_sin[middle] ** 2 + np.append(np.cumsum(slopes[:middle][::-1])[::-1], 0)
    stream = np.concatenate([north, north[::-1][1 - grid.n_theta % 2 :]])

    # With equal shares the Hall term of 𝒫 would be wrong by 75 % at the first node, however fine
    # the grid. This O(Δθ) shift makes it exact for 𝒫 and I ∝ θ².
    nearness = step * cos / grid.sin
    share = 0.5 - 3 / 8 * nearness + nearness**3 / 32
    share[0], share[-1] = 0, 1

    def nodes(values: Array) -> Array:
        return np.pad(values, (0, 1))

    def cells(values: Array) -> Array:
        return np.pad(values, 1)

    return Angular(
        node_width=nodes(gap * per_sin),
        per_node_width=nodes(grid.sin_edge / gap),
        cell_width=cells(step / grid.sin),
        per_cell_width=cells(grid.sin / step),
        node_link=nodes(link),
        cell_link=cells(1 / (step * grid.sin)),
        hall=nodes(per_sin**2),
        stream=nodes(stream),
        north_share=cells(share),
    )
