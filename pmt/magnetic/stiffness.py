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

WAVELENGTHS = 5  # radial ones at which γ is tested, from the grid's to the depth
WHISTLER_PHASE = 1.2  # leapfrog is stable up to 2; the rest is room for B to grow


class Scales(NamedTuple):
    """Proper lengths of each row of cells [cm]."""

    dr: Array
    r: Array
    depth: Array  # below the surface, which bounds the radial wavelength of a mode
    hall: Array  # e^ν f_h, or zero outside the crust


class Whistlers(NamedTuple):
    """In each cell; a whistler has the frequency |k| (radial k_r + polar k_θ)."""

    radial: Array  # e^ν f_h |B_r| [cm²/s]
    polar: Array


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
        to_b_r, to_b_theta = hall / radius**2, 0.5 * hall * d_theta / (radius * scales.dr[k])
        for m in range(columns - 2):
            j = m + 1
            b_r = max(abs(flux[k, j] - flux[k, m]), abs(flux[k - 1, j] - flux[k - 1, m]))
            b_theta = abs(flux[k, j] - flux[k - 1, j]) + abs(flux[k, m] - flux[k - 1, m])
            whistlers.radial[k, j] = b_r * to_b_r * a.cell_link[j]
            whistlers.polar[k, j] = b_theta * to_b_theta * a.cell_link[j]
    frequency = drift = 0.0
    for k in range(GHOSTS, rows - GHOSTS):
        electrons = r.hall[k] * r.per_node_weight[k]
        along_theta = abs(r.stream[k] - r.stream[k - 1]) * r.per_mass[k]
        along_r = r.stream[k] * r.per_mass[k]
        k_r, k_theta = 2 / scales.dr[k], 2 / (scales.r[k] * d_theta)
        k_both = np.hypot(k_r, k_theta)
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
            along_field = whistlers.radial[k, j] * k_r + whistlers.polar[k, j] * k_theta
            frequency = max(frequency, k_both * along_field)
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
    d_theta = np.pi / (columns - 2)
    for k in range(GHOSTS - 1, rows - GHOSTS):
        k_theta, k_shortest = 2 / (scales.r[k] * d_theta), 2 / scales.dr[k]
        ratio = (k_shortest * scales.depth[k]) ** (-1 / (WAVELENGTHS - 1))
        inner = lag * r.per_node_weight[k] * r.radial_link[k]
        outer = lag * r.per_node_weight[k] * r.radial_link[k + 1]
        for m in range(columns - 2):
            j = m + 1
            radial = phase * _nearby_peak(whistlers.radial, k, m)
            polar = phase * _nearby_peak(whistlers.polar, k, m) * k_theta
            gamma2, k_r = 0.0, k_shortest
            for _ in range(WAVELENGTHS):
                excess = (k_r**2 + k_theta**2) * (radial * k_r + polar) ** 2 - 1
                gamma2 = max(gamma2, excess * k_r**-4)
                k_r *= ratio
            ohmic = lag * eta.radial[k, j] * a.per_cell_width[j]
            link = complex(ohmic, inertia[k] * k_shortest**2 * np.sqrt(gamma2))
            toroidal.above[k, j] = link * r.per_mass[k]
            toroidal.below[k + 1, j] = link * r.per_mass[k + 1]
            poloidal.below[k, j] = inner * eta.node[k, j]
            poloidal.above[k, j] = outer * eta.node[k, j]
