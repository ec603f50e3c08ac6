"""What limits the field's time step, and the radial systems that lift the tightest limits.

Whistlers and radial diffusion in the outermost rows would hold an explicit step to a fraction of
a year. The semi-implicit stepper solves instead, along each radius,

    (1 - ∂r (θ dt η + α) ∂r) δI = dt × rate of I,        (1 - θ dt η ∂r²) δ𝒫 = dt × rate of 𝒫.

α acts as an inertia. It is zero wherever the step can follow the whistlers, and elsewhere just
large enough to slow the shortest of them to WHISTLER_PHASE radians a step.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.hall_ohm import IMPLICIT_WEIGHT, Resistance, State
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.tridiagonal import Tridiagonal, factorise
from pmt.parallel.wire import GHOSTS, Wire

WHISTLER_PHASE = 1.2  # leapfrog is stable up to 2; the rest is room for B to grow


class Scales(NamedTuple):
    """Proper lengths of each row of cells [cm]."""

    dr: Array
    r: Array
    depth: Array  # below the surface, which bounds the radial wavelength of a mode
    hall: Array  # e^ν f_h, or zero outside the crust


class Whistlers(NamedTuple):
    """Frequencies in each cell [1/s], at the grid's angular wavelength."""

    shortest: Array  # in radius
    longest: Array


@stencil_kernel
def fastest_rates(
    r: Radial, a: Angular, scales: Scales, d_theta: float, state: State, whistlers: Whistlers
) -> tuple[float, float]:
    """The largest whistler frequency, and the largest rate at which a drift crosses a cell."""
    distinct_arrays()
    flux, current = state.flux, state.current
    rows, columns = flux.shape
    for k in range(1, rows - 1):
        radius, hall = scales.r[k], scales.hall[k]
        k_theta, k_short, k_long = 2 / (radius * d_theta), 2 / scales.dr[k], 1 / scales.depth[k]
        short, long = hall * np.hypot(k_short, k_theta), hall * np.hypot(k_long, k_theta)
        to_b_r, to_b_theta = 1 / radius**2, 0.25 * d_theta * k_short / radius
        for m in range(columns - 2):
            j = m + 1
            b_r = max(abs(flux[k, j] - flux[k, m]), abs(flux[k - 1, j] - flux[k - 1, m]))
            b_theta = abs(flux[k, j] - flux[k - 1, j]) + abs(flux[k, m] - flux[k - 1, m])
            b_r *= to_b_r * a.cell_link[j]
            b_theta *= to_b_theta * a.cell_link[j]
            whistlers.shortest[k, j] = short * (b_r * k_short + b_theta * k_theta)
            whistlers.longest[k, j] = long * (b_r * k_long + b_theta * k_theta)
    frequency = drift = 0.0
    for k in range(GHOSTS, rows - GHOSTS):
        electrons = r.hall[k] * r.per_node_weight[k]
        along_theta = abs(r.stream[k] - r.stream[k - 1]) * r.per_mass[k]
        along_r = r.stream[k] * r.per_mass[k]
        for m in range(columns - 2):
            j = m + 1
            # The electrons carry 𝒫, and I drifts along the level lines of the stream function.
            here = current[k, j]
            jumps = abs(current[k, j + 1] - here)
            jumps += 0.5 * abs(current[k + 1, j] - here + current[k + 1, j + 1] - current[k, j + 1])
            speed = 0.5 * along_theta * (a.stream[j] + a.stream[m])
            speed += along_r * abs(a.stream[j] - a.stream[m])
            drift = max(drift, electrons * a.hall[j] * a.per_node_width[j] * jumps)
            drift = max(drift, speed * abs(here) * a.per_cell_width[j])
            frequency = max(frequency, whistlers.shortest[k, j])
    return frequency, drift


@stencil_kernel
def factorise_systems(
    r: Radial,
    a: Angular,
    scales: Scales,
    eta: Resistance,
    whistlers: Whistlers,
    inertia: Array,
    dt: float,
    systems: tuple[Tridiagonal, Tridiagonal],
    wire: Wire,
) -> None:
    """Set up the radial systems of 𝒫 and of I. `inertia` is each face's mass, over four."""
    poloidal, toroidal = systems
    _fill_systems(r, a, scales, eta, whistlers, inertia, dt, poloidal, toroidal)
    factorise(poloidal, wire)
    factorise(toroidal, wire)


@stencil_kernel
def _nearby_peak(values: Array, k: int, j: int) -> float:
    """The largest in the six cells round a face, since the field moves while α is held."""
    inner = max(max(values[k, j], values[k, j + 1]), values[k, j + 2])
    return max(inner, max(max(values[k + 1, j], values[k + 1, j + 1]), values[k + 1, j + 2]))


@stencil_kernel
def _fill_systems(
    r: Radial,
    a: Angular,
    scales: Scales,
    eta: Resistance,
    whistlers: Whistlers,
    inertia: Array,
    dt: float,
    poloidal: Tridiagonal,
    toroidal: Tridiagonal,
) -> None:
    distinct_arrays()
    rows, columns = eta.node.shape
    lag, phase = IMPLICIT_WEIGHT * dt, dt / WHISTLER_PHASE
    for k in range(GHOSTS - 1, rows - GHOSTS):
        longer = (2 * scales.depth[k] / scales.dr[k]) ** 2
        inner = lag * r.per_node_weight[k] * r.radial_link[k]
        outer = lag * r.per_node_weight[k] * r.radial_link[k + 1]
        for m in range(columns - 2):
            j = m + 1
            excess = (phase * _nearby_peak(whistlers.shortest, k, m)) ** 2 - 1
            excess = max(excess, ((phase * _nearby_peak(whistlers.longest, k, m)) ** 2 - 1) * longer)
            link = lag * eta.radial[k, j] * a.per_cell_width[j] + inertia[k] * max(excess, 0.0)
            toroidal.above[k, j] = link * r.per_mass[k]
            toroidal.below[k + 1, j] = link * r.per_mass[k + 1]
            poloidal.below[k, j] = inner * eta.node[k, j]
            poloidal.above[k, j] = outer * eta.node[k, j]
