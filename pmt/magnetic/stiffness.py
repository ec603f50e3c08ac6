"""What limits the field's time step, and the radial systems that lift the tightest limits.

Whistlers and radial diffusion in the outermost rows would hold an explicit step to a fraction of
a year. The semi-implicit stepper solves instead, along each radius,

    δ𝒫 =    (1 - θ dt η ∂r²)⁻¹              dt × rate of 𝒫,
    δI = Re (1 - ∂r (θ dt η + iγ) ∂r)⁻¹    dt × rate of I.

For a wave of radial wavenumber k, γ adds the inertia (γk²)². It is zero wherever the step can
follow the whistlers, and elsewhere just large enough to slow them to WHISTLER_PHASE radians a
step. Being of fourth order in k, it leaves the slow, long waves alone; an inertia of second order
needs ten times as many steps for the same energy error.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic.hall_ohm import IMPLICIT_WEIGHT, Resistance, State
from pmt.magnetic.stencil import Angular, Radial, on_nodes
from pmt.parallel.lanes import lanes, larger, largest, padded, root, shifted, spread
from pmt.parallel.slab import Slab
from pmt.parallel.tridiagonal import Tridiagonal, factorise
from pmt.parallel.wire import GHOSTS, Wire

WHISTLER_PHASE = 1.2  # leapfrog is stable up to 2; the rest is room for B to grow
WAVELENGTHS = 5  # radial ones at which γ is tested, from the grid's to the depth
# The least depth, as a share of the crust. If γ fell to nothing under the surface, angular
# whistlers that are flat along the radius would drop to I = 0 there, and so escape it.
SKIN = 0.06


class Scales(NamedTuple):
    """On each row of nodes [cm, s, G]."""

    lapse: Array
    k_r: Array  # the largest proper wavenumbers
    k_theta: Array
    k_ratio: Array  # between the radial wavenumbers that are tested
    to_radial: Array  # turns Δθ𝒫/(Δθ sin θ) into e^ν f_h B_r
    to_polar: Array  # turns the sum of four Δr𝒫/(Δθ sin θ) into e^ν f_h B_θ k_θ
    to_link: Array  # turns γ into the link across a face
    narrowness: Array  # [column] the k_theta² of a cell and its neighbours, over the largest


def length_scales(grid: Grid, slab: Slab, hall_edge: Array, conducting_core: bool) -> Scales:
    rows = slice(slab.first, slab.end)
    dr = np.ones(grid.n_r + 1)
    widths = np.pad(grid.dr[rows], 1, mode="edge")
    dr[slab.first :] = grid.stretch_edge[slab.first :] * (widths[1:] + widths[:-1]) / 2
    r = np.maximum(grid.r_edge, grid.r_core)
    # I vanishes on the surface, so the depth bounds the radial wavelength of a mode.
    depth = np.maximum(grid.r_outer - grid.r_edge, SKIN * (grid.r_outer - grid.r_core))
    depth = grid.stretch_edge * depth + dr / 2
    hall, k_theta = grid.lapse_edge * hall_edge, 2 / (r * grid.cell_angle.min())
    to_link = 1 / (grid.lapse_edge * dr)
    to_link[-1] *= 2  # I = 0 lies only half a cell away
    to_link[slab.first] *= 0 if conducting_core else 2
    profiles = (
        grid.lapse_edge,
        2 / dr,
        k_theta,
        (2 * depth / dr) ** (-1 / (WAVELENGTHS - 1)),
        hall / r**2,
        hall * k_theta * grid.cell_angle.min() / (4 * r * dr),
        to_link,
    )
    widths = np.pad(grid.cell_angle, 2, mode="edge")
    narrowest = np.minimum.reduce([widths[:-2], widths[1:-1], widths[2:]])
    narrowness = padded((widths.min() / narrowest) ** 2)
    return Scales(*(on_nodes(slab, each) for each in profiles), narrowness)  # type: ignore[call-arg]


class Whistlers(NamedTuple):
    """On each radial face; the whistler's frequency is |k| (radial k_r + polar).

    γ must follow the Hall coefficient of the very nodes that carry the wave. A mismatch from one
    face to the next lets a mode escape the inertia.
    """

    radial: Array
    polar: Array


@stencil_kernel
def fastest_rates(
    r: Radial, a: Angular, scales: Scales, state: State, whistlers: Whistlers
) -> tuple[float, float]:
    """The largest whistler frequency, and the largest rate at which a drift crosses a cell."""
    distinct_arrays()
    flux, current = state.flux, state.current
    rows, columns = flux.shape
    frequency = drift = spread(0.0)
    for k in range(GHOSTS - 1, rows - GHOSTS):
        here = flux[k]
        below, above = flux[k - 1 if r.mass[k] > 0 else k], flux[k + 1 if r.mass[k + 1] > 0 else k]
        to_polar = scales.to_polar[k] * (1 if r.mass[k] * r.mass[k + 1] > 0 else 2)
        k_r, to_radial = scales.k_r[k], scales.to_radial[k]
        k_both, south = np.sqrt(k_r**2 + scales.k_theta[k] ** 2), spread(0.0)
        for j in lanes(columns):
            before, south = south, abs(above[j] - here[j]) + abs(here[j] - below[j])
            radial = abs(here[j] - here[j - 1]) * to_radial * a.cell_link[j]
            polar = (shifted(before, south) + south) * to_polar * a.cell_link[j]
            whistlers.radial[k, j], whistlers.polar[k, j] = radial, polar
            frequency = larger(frequency, k_both * (radial * k_r + polar))
    for k in range(GHOSTS, rows - GHOSTS):
        electrons = r.hall[k] * r.per_node_weight[k]
        along_theta = 0.5 * abs(r.stream[k] - r.stream[k - 1]) * r.per_mass[k]
        along_r = r.stream[k] * r.per_mass[k]
        inner, outer = current[k], current[k + 1]
        for j in lanes(columns):
            # The electrons carry 𝒫, and I drifts along the level lines of the stream function.
            jumps = abs(inner[j + 1] - inner[j])
            jumps += 0.5 * abs(outer[j] - inner[j] + outer[j + 1] - inner[j + 1])
            speed = along_theta * (a.stream[j] + a.stream[j - 1])
            speed += along_r * abs(a.stream[j] - a.stream[j - 1])
            carried = electrons * a.hall[j] * a.per_node_width[j] * jumps
            drift = larger(drift, larger(carried, speed * abs(inner[j]) * a.per_cell_width[j]))
    return largest(frequency), largest(drift)


@stencil_kernel
def factorise_systems(
    r: Radial,
    a: Angular,
    scales: Scales,
    eta: Resistance,
    whistlers: Whistlers,
    dt: float,
    systems: tuple[Tridiagonal, Tridiagonal],
    wire: Wire,
) -> None:
    """Set up the radial systems of 𝒫 and of I."""
    poloidal, toroidal = systems
    _fill_systems(r, a, scales, eta, whistlers, dt, poloidal, toroidal)
    factorise(poloidal, wire)
    factorise(toroidal, wire)


@stencil_part
def _fill_systems(
    r: Radial,
    a: Angular,
    scales: Scales,
    eta: Resistance,
    whistlers: Whistlers,
    dt: float,
    poloidal: Tridiagonal,
    toroidal: Tridiagonal,
) -> None:
    distinct_arrays()
    rows, columns = eta.node.shape
    lag, phase = IMPLICIT_WEIGHT * dt, dt / WHISTLER_PHASE
    for k in range(GHOSTS - 1, rows - GHOSTS):
        inner = lag * r.per_node_weight[k] * r.radial_link[k]
        outer = lag * r.per_node_weight[k] * r.radial_link[k + 1]
        radials, polars = whistlers.radial[k], whistlers.polar[k]
        own, next_row, to_link = r.per_mass[k], r.per_mass[k + 1], scales.to_link[k]
        shortest, growth = 1 / scales.k_r[k], 1 / scales.k_ratio[k]
        for j in lanes(columns):
            # The neighbours count too, since the field moves while γ is held.
            radial = phase * larger(larger(radials[j - 1], radials[j]), radials[j + 1])
            polar = phase * larger(larger(polars[j - 1], polars[j]), polars[j + 1])
            k_theta2 = scales.k_theta[k] ** 2 * scales.narrowness[j]
            to_decay = 0.5 * dt * scales.lapse[k] * (eta.node[k, j - 1] + eta.node[k, j])
            gamma2, k_r, length = spread(0.0), scales.k_r[k], shortest
            for _ in range(WAVELENGTHS):
                turn = radial * k_r + polar
                phase2 = (k_r**2 + k_theta2) * turn * turn
                # The mode that flips sign every step is the first to grow. Ohmic decay helps to
                # hold it only by its part beyond Crank-Nicolson, and weakens γ by all of it.
                decay = to_decay * k_r**2
                held = 1.0 + (IMPLICIT_WEIGHT - 0.5) * decay
                excess = (1.0 + IMPLICIT_WEIGHT * decay) * (phase2 / held - held)
                gamma2 = larger(gamma2, excess * length**4)
                k_r, length = k_r * scales.k_ratio[k], length * growth
            poloidal.pivot[0][k, j] = toroidal.pivot[0][k, j] = spread(1.0)
            poloidal.below[0][k, j] = inner * eta.node[k, j]
            poloidal.above[0][k, j] = outer * eta.node[k, j]
            ohmic, inertia = lag * eta.radial[k, j] * a.per_cell_width[j], to_link * root(gamma2)
            toroidal.above[0][k, j], toroidal.above[1][k, j] = own * ohmic, own * inertia
            toroidal.below[0][k + 1, j] = next_row * ohmic
            toroidal.below[1][k + 1, j] = next_row * inertia
