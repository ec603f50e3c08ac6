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
from pmt.parallel.slab import Slab
from pmt.parallel.tridiagonal import Tridiagonal, factorise, put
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
    return Scales(*(on_nodes(slab, each) for each in profiles), (widths.min() / narrowest) ** 2)  # type: ignore[call-arg]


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
    peaks = (
        whistlers.radial[0],
        whistlers.polar[0],
    )  # spare rows; a running maximum is not vectorised
    for j in range(columns):
        peaks[0][j] = peaks[1][j] = 0.0
    for k in range(GHOSTS - 1, rows - GHOSTS):
        here = flux[k]
        below, above = flux[k - 1 if r.mass[k] > 0 else k], flux[k + 1 if r.mass[k + 1] > 0 else k]
        to_polar = scales.to_polar[k] * (1 if r.mass[k] * r.mass[k + 1] > 0 else 2)
        k_r, k_both = scales.k_r[k], np.hypot(scales.k_r[k], scales.k_theta[k])
        for m in range(columns - 2):
            j = m + 1
            across = abs(above[j] - here[j]) + abs(here[j] - below[j])
            across += abs(above[m] - here[m]) + abs(here[m] - below[m])
            radial = abs(here[j] - here[m]) * scales.to_radial[k] * a.cell_link[j]
            polar = across * to_polar * a.cell_link[j]
            whistlers.radial[k, j], whistlers.polar[k, j] = radial, polar
            peaks[0][j] = max(peaks[0][j], k_both * (radial * k_r + polar))
    for k in range(GHOSTS, rows - GHOSTS):
        electrons = r.hall[k] * r.per_node_weight[k]
        along_theta = 0.5 * abs(r.stream[k] - r.stream[k - 1]) * r.per_mass[k]
        along_r = r.stream[k] * r.per_mass[k]
        inner, outer = current[k], current[k + 1]
        for m in range(columns - 2):
            j = m + 1
            # The electrons carry 𝒫, and I drifts along the level lines of the stream function.
            jumps = abs(inner[j + 1] - inner[j])
            jumps += 0.5 * abs(outer[j] - inner[j] + outer[j + 1] - inner[j + 1])
            speed = along_theta * (a.stream[j] + a.stream[m])
            speed += along_r * abs(a.stream[j] - a.stream[m])
            carried = electrons * a.hall[j] * a.per_node_width[j] * jumps
            peaks[1][j] = max(
                peaks[1][j], max(carried, speed * abs(inner[j]) * a.per_cell_width[j])
            )
    frequency = drift = 0.0
    for j in range(columns):
        frequency, drift = max(frequency, peaks[0][j]), max(drift, peaks[1][j])
    return frequency, drift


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
        radials, polars, k_theta = whistlers.radial[k], whistlers.polar[k], scales.k_theta[k]
        gamma2, k_r = whistlers.radial[0], scales.k_r[k]  # a spare row
        for j in range(columns):
            gamma2[j] = 0.0
        for _ in range(WAVELENGTHS):
            per_k4 = 1 / k_r**4
            to_decay = 0.5 * dt * scales.lapse[k] * k_r**2
            for m in range(columns - 2):
                j = m + 1
                # The neighbours count too, since the field moves while γ is held.
                radial = max(max(radials[m], radials[j]), radials[j + 1])
                polar = max(max(polars[m], polars[j]), polars[j + 1])
                k_both2 = k_r**2 + k_theta**2 * scales.narrowness[j]
                phase2 = k_both2 * (phase * (radial * k_r + polar)) ** 2
                # The mode that flips sign every step is the first to grow. Ohmic decay helps to
                # hold it only by its part beyond Crank-Nicolson, and weakens γ by all of it.
                decay = to_decay * (eta.node[k, m] + eta.node[k, j])
                held = 1 + (IMPLICIT_WEIGHT - 0.5) * decay
                excess = (1 + IMPLICIT_WEIGHT * decay) * (phase2 / held - held)
                gamma2[j] = max(gamma2[j], excess * per_k4)
            k_r *= scales.k_ratio[k]
        for j in range(columns):
            gamma2[j] = scales.to_link[k] * np.sqrt(gamma2[j])
            poloidal.below[0][k, j] = inner * eta.node[k, j]
            poloidal.above[0][k, j] = outer * eta.node[k, j]
        own, next_row = r.per_mass[k], r.per_mass[k + 1]
        for j in range(columns):
            ohmic = lag * eta.radial[k, j] * a.per_cell_width[j]
            put(toroidal.above, k, j, complex(ohmic * own, gamma2[j] * own))
            put(toroidal.below, k + 1, j, complex(ohmic * next_row, gamma2[j] * next_row))
