"""Time steps of the Hall-Ohm equations in the crust, in the layout of `stencil`.

With {a, b} = ∂r a ∂θ b - ∂θ a ∂r b, w = e^λ/sin θ, χ = f_h/ϖ² and G = ϖ [∇×(e^ν B)]_φ:

    w ∂𝒫/∂t      = χ {𝒫, I} - w η G
    w e^-ν ∂I/∂t = {𝒫, χG} + {χ e^-ν, I²/2} + ∂r(η e^-λ ∂r I/sin θ) + ∂θ(η e^λ ∂θ I/(r² sin θ))

G is the gradient of the discrete energy, and {𝒫, χG} is the exact transpose of χ{𝒫, I}. The flux
of I²/2 is Tadmor's (1987). So the Hall terms move energy without making any, and what the
resistive and shock fluxes remove is booked as heat, face by face.

I and 𝒫 leapfrog each other, with the advected values extrapolated to the middle of each step.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic import base_layer
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.tridiagonal import Tridiagonal, solve
from pmt.parallel.wire import GHOSTS, Wire, exchange_ghosts

# A little above Crank-Nicolson's ½, so that the stiffest radial modes decay instead of ringing.
IMPLICIT_WEIGHT = 0.6


class State(NamedTuple):
    flux: Array  # 𝒫 [G cm²]
    current: Array  # I [G cm]
    flux_ahead: Array  # their changes over the last step, to extrapolate with
    current_ahead: Array
    flux_trend: Array  # their rates over the step before that
    current_trend: Array


class Resistance(NamedTuple):
    node: Array  # η [cm²/s]
    radial: Array  # flux of I across a radial face, per unit difference of I
    polar: Array


class Heat(NamedTuple):
    """Twice the energy dissipated [erg]; nodes are still to be multiplied by their weights."""

    node: Array
    radial: Array  # faces, Joule and shock together
    polar: Array
    shock: Array  # [column]
    exposure: Array  # [3, column] time integrals of the two lowest rows of 𝒫 and the first of I


class Work(NamedTuple):
    curl: Array  # G
    rotation: Array  # χG, the angular velocity of the electrons up to its sign
    middle: Array  # the advected quantity in the middle of the step
    shock_r: Array  # the shock-capturing parts of the fluxes of I
    shock_theta: Array
    hall_change: Array  # of 𝒫
    imaginary: Array  # of the solution of the radial system of I
    outside: Array  # [column] gradient of the exterior's energy
    row: tuple[Array, Array, Array, Array]  # the slopes of I in r and θ, and its fluxes


def new_work(shape: tuple[int, int]) -> Work:
    rows = np.zeros((7, shape[1]))
    return Work(*np.zeros((7, *shape)), rows[0], (rows[1:3], rows[3], rows[4:6], rows[6]))  # type: ignore[call-arg]


class Drive(NamedTuple):
    """Prescribed rates for as many rows as they have, which is none in a confined field."""

    flux: Array
    current: Array


@stencil_part
def _minmod(a: float, b: float) -> float:
    low, high = (a, b) if a < b else (b, a)
    return (low if low > 0 else 0.0) + (high if high < 0 else 0.0)


@stencil_part
def _burgers(speed: float, left: float, right: float, slopes: float) -> tuple[float, float]:
    """The flux of speed × I²/2 across a face, and its dissipative part.

    That part upwinds the jump left by minmod reconstruction, which has the sign of the full jump.
    Its coefficient is that of Ismail & Roe (2009), which is enough for a standing shock.
    """
    jump = right - left
    viscosity = abs(speed) * (abs(left + right) * 0.25 + abs(jump) * (1 / 6))
    shock = viscosity * (0.5 * slopes - jump)
    return speed * (left * left + left * right + right * right) * (1 / 6) + shock, shock


@stencil_part
def _extrapolate(
    value: Array, change: Array, older_rate: Array, last_dt: float, dt: float, middle: Array
) -> None:
    """The value half a step ahead, from its rates over the last two steps.

    The weights (3/2, -1/2) keep the phase of a whistler nearly right up to WHISTLER_PHASE. With
    the last rate alone it lags, and advection then pumps the fastest whistlers.
    """
    distinct_arrays()
    per_last_dt = 1 / last_dt
    for k in range(value.shape[0]):
        for j in range(value.shape[1]):
            rate = change[k, j] * per_last_dt
            middle[k, j] = value[k, j] + dt * (0.75 * rate - 0.25 * older_rate[k, j])
            older_rate[k, j] = rate


@stencil_kernel
def update_curl(
    r: Radial, a: Angular, exterior: Array, flux: Array, work: Work, node_heat: Array, book: float
) -> None:
    """G and χG from 𝒫. With book = 1, add the Joule heat of the step that led to this 𝒫."""
    distinct_arrays()
    rows, columns = flux.shape
    surface = rows - GHOSTS - 1
    outside, curl, ohmic_loss = work.outside, work.curl, work.hall_change
    for j in range(exterior.shape[0]):  # empty but on the outermost slab
        total = 0.0
        for m in range(exterior.shape[1]):
            total += exterior[j, m] * flux[surface, m]
        outside[j] = total * a.per_node_width[j]
    for k in range(GHOSTS - 1, rows - GHOSTS):
        scale, hall = r.per_node_weight[k], r.hall[k]
        inner, outer = scale * r.radial_link[k], scale * r.radial_link[k + 1]
        polar, vacuum = scale * r.polar_link[k], scale if k == surface else 0.0
        below, here, above = flux[k - 1], flux[k], flux[k + 1]
        for m in range(columns - 2):
            j = m + 1
            north = a.cell_link[j] * (here[j] - here[m])
            south = a.cell_link[j + 1] * (here[j + 1] - here[j])
            g = inner * (here[j] - below[j]) - outer * (above[j] - here[j])
            g += polar * a.per_node_width[j] * (north - south) + vacuum * outside[j]
            node_heat[k, j] += 0.5 * book * ohmic_loss[k, j] * (curl[k, j] + g)
            curl[k, j] = g
            work.rotation[k, j] = hall * a.hall[j] * g


@stencil_part
def _current_change(
    r: Radial, a: Angular, eta: Resistance, state: State, work: Work, tau: float
) -> None:
    """The explicit change of I, from its fluxes. Only two rows of those are held at a time."""
    distinct_arrays()
    flux, current, change = state.flux, state.current, state.current_ahead
    (rows, columns), middle, rotation = flux.shape, work.middle, work.rotation
    slope_r, slope_theta, flux_r, flux_theta = work.row
    for k in range(GHOSTS - 2, rows - GHOSTS):
        own, other = k & 1, ~k & 1
        below, here, above = middle[k], middle[k + 1], middle[k + 2]
        for j in range(columns):
            slope_r[other, j] = _minmod(here[j] - below[j], above[j] - here[j])
        if k < GHOSTS - 1:
            continue
        stream = r.stream[k]
        for m in range(columns - 2):
            j = m + 1
            speed = stream * (a.stream[j] - a.stream[m])
            slopes = slope_r[0, j] + slope_r[1, j]
            drift, work.shock_r[k, j] = _burgers(speed, below[j], here[j], slopes)
            mean = rotation[k, j] + a.north_share[j] * (rotation[k, m] - rotation[k, j])
            ohm = eta.radial[k, j] * (current[k, j] - current[k + 1, j])
            flux_r[own, j] = drift + mean * (flux[k, j] - flux[k, m]) + ohm
        if k < GHOSTS:
            continue
        here = middle[k]
        for m in range(columns - 2):
            j = m + 1
            slope_theta[j] = _minmod(here[j] - here[m], here[j + 1] - here[j])
        stream = r.stream[k - 1] - r.stream[k]
        flux_below, rotation_below = flux[k - 1], rotation[k - 1]
        for j in range(columns - 1):
            slopes = slope_theta[j] + slope_theta[j + 1]
            drift, work.shock_theta[k, j] = _burgers(
                stream * a.stream[j], here[j], here[j + 1], slopes
            )
            mean = 0.5 * (rotation[k, j] + rotation_below[j])
            ohm = eta.polar[k, j] * (current[k, j] - current[k, j + 1])
            flux_theta[j] = drift - mean * (flux[k, j] - flux_below[j]) + ohm
        scale = tau * r.per_mass[k]
        for m in range(columns - 2):
            j = m + 1
            inflow = flux_r[other, j] - flux_r[own, j] + flux_theta[m] - flux_theta[j]
            change[k, j] = scale * a.per_cell_width[j] * inflow


@stencil_part
def _book_current_heat(
    r: Radial,
    eta: Resistance,
    old: Array,
    change: Array,
    work: Work,
    tau: float,
    lag: float,
    heat: Heat,
) -> None:
    """Each face's dissipative flux, as applied, times the jump of I in the middle of the step."""
    distinct_arrays()
    rows, columns = old.shape
    for k in range(GHOSTS - 1, rows - GHOSTS):
        owned = 1.0 if k >= GHOSTS or r.mass[k] == 0 else 0.0  # the base has no other owner
        here, above, gain, gain_above = old[k], old[k + 1], change[k], change[k + 1]
        # Two loops, because together they touch too many arrays to be vectorised.
        for j in range(columns - 1):
            jump, growth = here[j] - above[j], gain[j] - gain_above[j]
            centred = jump + 0.5 * growth
            shock = tau * work.shock_r[k, j] * centred
            heat.radial[k, j] += eta.radial[k, j] * (tau * jump + lag * growth) * centred + shock
            heat.shock[j] += owned * shock
        for j in range(columns - 1):
            jump = here[j] - here[j + 1]
            centred = tau * (jump + 0.5 * (gain[j] - gain[j + 1]))
            shock = work.shock_theta[k, j] * centred
            heat.polar[k, j] += eta.polar[k, j] * jump * centred + shock
            heat.shock[j] += shock


@stencil_part
def _flux_change(
    r: Radial, a: Angular, eta: Array, current: Array, work: Work, dt: float, change: Array
) -> None:
    distinct_arrays()
    for j in range(change.shape[1]):
        change[GHOSTS - 1, j] = 0.0  # only a drive moves the base
    for k in range(GHOSTS, change.shape[0] - GHOSTS):
        scale = dt * r.hall[k] * r.per_node_weight[k]
        below, here, above = work.middle[k - 1], work.middle[k], work.middle[k + 1]
        inner, outer = current[k], current[k + 1]
        for m in range(change.shape[1] - 2):
            j = m + 1
            bracket = 0.5 * (above[j] - here[j]) * (outer[j + 1] - outer[j])
            bracket += 0.5 * (here[j] - below[j]) * (inner[j + 1] - inner[j])
            bracket -= (
                a.north_share[j + 1] * (here[j + 1] - here[j]) * (outer[j + 1] - inner[j + 1])
            )
            bracket -= (1 - a.north_share[j]) * (here[j] - here[m]) * (outer[j] - inner[j])
            hall = scale * a.hall[j] * a.per_node_width[j] * bracket
            work.hall_change[k, j] = hall
            change[k, j] = hall - dt * eta[k, j] * work.curl[k, j]


@stencil_part
def _add(total: Array, factor: float, part: Array) -> None:
    distinct_arrays()
    for k in range(part.shape[0]):
        for j in range(part.shape[1]):
            total[k, j] += factor * part[k, j]


@stencil_kernel
def _expose(total: Array, dt: float, value: Array, change: Array) -> None:
    for j in range(len(total)):
        total[j] += dt * (value[j] + 0.5 * change[j])


@stencil_part
def _follow_base(r: Radial, eta: Array, lag: float, change: Array) -> None:
    """The part of the implicit Ohmic term that a driven base contributes to the row above."""
    link = lag * r.per_node_weight[GHOSTS] * r.radial_link[GHOSTS]
    for j in range(change.shape[1]):
        change[GHOSTS, j] += link * eta[GHOSTS, j] * change[GHOSTS - 1, j]


@stencil_kernel
def advance(
    r: Radial,
    a: Angular,
    exterior: Array,
    eta: Resistance,
    layer: base_layer.BaseLayer,
    systems: tuple[Tridiagonal, Tridiagonal],
    implicit: bool,
    state: State,
    drive: Drive,
    work: Work,
    heat: Heat,
    wire: Wire,
    dt: float,
    last_dt: float,
    steps: int,
) -> None:
    """Take `steps` steps of dt. I takes a half step at each end, so both end at the same time."""
    flux, current, flux_ahead, current_ahead, flux_trend, current_trend = state
    lag = IMPLICIT_WEIGHT * dt if implicit else 0.0
    last_tau = 0.5 * last_dt
    update_curl(r, a, exterior, flux, work, heat.node, 0.0)
    for step in range(steps + 1):
        tau = dt if 0 < step < steps else 0.5 * dt
        _extrapolate(current, current_ahead, current_trend, last_tau, tau, work.middle)
        _current_change(r, a, eta, state, work, tau)
        _add(current_ahead, tau, drive.current)
        base_layer.conduct(layer, eta.polar, flux, current, tau, current_ahead)
        if implicit:
            solve(systems[1], wire, (current_ahead, work.imaginary))
        exchange_ghosts(wire, current_ahead)
        _book_current_heat(r, eta, current, current_ahead, work, tau, lag, heat)
        base_layer.book(layer, current, current_ahead, heat.polar)
        _expose(heat.exposure[2], tau, current[GHOSTS], current_ahead[GHOSTS])
        _add(current, 1.0, current_ahead)
        if step == steps:
            break

        _extrapolate(flux, flux_ahead, flux_trend, last_dt, dt, work.middle)
        _flux_change(r, a, eta.node, current, work, dt, flux_ahead)
        _add(flux_ahead, dt, drive.flux)
        if implicit:
            _follow_base(r, eta.node, lag, flux_ahead)
            solve(systems[0], wire, (flux_ahead,))
        exchange_ghosts(wire, flux_ahead)
        for k in range(2):
            _expose(heat.exposure[k], dt, flux[GHOSTS - 1 + k], flux_ahead[GHOSTS - 1 + k])
        _add(flux, 1.0, flux_ahead)
        _add(work.hall_change, -1.0, flux_ahead)  # leaves what resistivity took from 𝒫
        update_curl(r, a, exterior, flux, work, heat.node, 1.0)
        last_dt, last_tau = dt, tau
