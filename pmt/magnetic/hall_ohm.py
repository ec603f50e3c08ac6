"""The Hall-Ohm equations in the crust, a row at a time, in the layout of `stencil`.

With {a, b} = ∂r a ∂θ b - ∂θ a ∂r b, w = e^λ/sin θ, χ = f_h/ϖ² and G = ϖ [∇×(e^ν B)]_φ:

    w ∂𝒫/∂t      = χ {𝒫, I} - w η G
    w e^-ν ∂I/∂t = {𝒫, χG} + {χ e^-ν, I²/2} + ∂r(η e^-λ ∂r I/sin θ) + ∂θ(η e^λ ∂θ I/(r² sin θ))

G is the gradient of the discrete energy, and {𝒫, χG} is the exact transpose of χ{𝒫, I}. The flux
of I²/2 is Tadmor's (1987). So the Hall terms move energy without making any, and what the
resistive and shock fluxes remove is booked as heat, face by face.
"""

from typing import Any, NamedTuple

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_part
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.lanes import aligned_zeros, lanes, larger, shifted, smaller, spread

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
    shock_r: Array  # the shock-capturing parts of the fluxes of I
    shock_theta: Array
    hall_change: Array  # of 𝒫
    imaginary: Array  # of the solution of the radial system of I
    middle: Array  # [k mod 4, column] the advected quantity in the middle of the step
    outward: Array  # [column] the flux of I through the last radial faces
    outside: Array  # [3, column] gradient of the exterior's energy, and its two halves


def new_work(rows: int, columns: int) -> Work:
    small = aligned_zeros(8, columns)
    return Work(*aligned_zeros(5, rows, columns), small[:4], small[4], small[5:])  # type: ignore[call-arg]


class Drive(NamedTuple):
    """Prescribed rates for as many rows as they have, which is none in a confined field."""

    flux: Array
    current: Array


@stencil_part
def _burgers(speed: Any, before: Any, left: Any, right: Any, beyond: Any) -> tuple[Any, Any]:
    """The flux of 3 speed × I² across a face, and its dissipative part.

    That part upwinds as much of the jump as stands out from the two beside it, which is of third
    order where I is smooth. Its coefficient is that of Ismail & Roe (2009), which is enough for a
    standing shock.
    """
    both, drop = left + right, left - right
    excess = 1.5 * drop - 0.5 * (before - beyond)
    excess = smaller(larger(excess, smaller(drop, 0.0)), larger(drop, 0.0))
    shock = abs(speed) * (1.5 * abs(both) + abs(drop)) * excess
    return speed * (both * both - left * right) + shock, shock


@stencil_part
def extrapolate(
    value: Array, change: Array, trend: Array, per_last_dt: float, dt: float, k: int, middle: Array
) -> None:
    """The value half a step ahead, from its rates over the last two steps.

    The weights (3/2, -1/2) keep the phase of a whistler nearly right up to WHISTLER_PHASE. With
    the last rate alone it lags, and advection then pumps the fastest whistlers.
    """
    distinct_arrays()
    for j in lanes(value.shape[1]):
        rate = change[k, j] * per_last_dt
        middle[k & 3, j] = value[k, j] + (0.75 * dt) * rate - (0.25 * dt) * trend[k, j]
        trend[k, j] = rate


@stencil_part
def current_change(
    r: Radial, a: Angular, eta: Resistance, state: State, work: Work, tau: float, k: int
) -> None:
    """The explicit change of I over the time tau, after that of the row below."""
    distinct_arrays()
    flux, current, curl, middle = state.flux, state.current, work.curl, work.middle
    below, here, above, beyond = (k - 1) & 3, k & 3, (k + 1) & 3, (k + 2) & 3
    stream, rise = r.stream[k] / 6, (r.stream[k - 1] - r.stream[k]) / 6
    hall, hall_below, scale = r.hall[k], r.hall[k - 1], tau * r.per_mass[k]
    southward = spread(0.0)
    for j in lanes(flux.shape[1]):
        advected, rotation = middle[here, j], hall * curl[k, j]
        speed = stream * (a.stream[j] - a.stream[j - 1])
        outward, work.shock_r[k, j] = _burgers(
            speed, middle[below, j], advected, middle[above, j], middle[beyond, j]
        )
        north = hall * a.hall[j - 1] * curl[k, j - 1]
        mean = a.hall[j] * rotation + a.north_share[j] * (north - a.hall[j] * rotation)
        outward += mean * (flux[k, j] - flux[k, j - 1])
        outward += eta.radial[k, j] * (current[k, j] - current[k + 1, j])

        before = southward
        southward, work.shock_theta[k, j] = _burgers(
            rise * a.stream[j],
            middle[here, j - 1],
            advected,
            middle[here, j + 1],
            middle[here, j + 2],
        )
        mean = 0.5 * a.hall[j] * (rotation + hall_below * curl[k - 1, j])
        southward -= mean * (flux[k, j] - flux[k - 1, j])
        southward += eta.polar[k, j] * (current[k, j] - current[k, j + 1])

        inflow = work.outward[j] - outward + shifted(before, southward) - southward
        work.outward[j] = outward
        state.current_ahead[k, j] = scale * a.per_cell_width[j] * inflow


@stencil_part
def flux_change(
    r: Radial, a: Angular, eta: Array, state: State, work: Work, dt: float, k: int
) -> None:
    """The explicit change of 𝒫."""
    distinct_arrays()
    current, middle, scale = state.current, work.middle, dt * r.hall[k] * r.per_node_weight[k]
    below, here, above = (k - 1) & 3, k & 3, (k + 1) & 3
    for j in lanes(current.shape[1]):
        advected, inner, outer = middle[here, j], current[k, j], current[k + 1, j]
        inner_south, outer_south = current[k, j + 1], current[k + 1, j + 1]
        radial = (middle[above, j] - advected) * (outer_south - outer)
        radial += (advected - middle[below, j]) * (inner_south - inner)
        south = (middle[here, j + 1] - advected) * (outer_south - inner_south)
        north = (advected - middle[here, j - 1]) * (outer - inner)
        bracket = 0.5 * radial - a.north_share[j + 1] * south + a.north_share[j] * north - north
        hall = scale * a.hall[j] * a.per_node_width[j] * bracket
        work.hall_change[k, j] = hall
        state.flux_ahead[k, j] = hall - dt * eta[k, j] * work.curl[k, j]


@stencil_part
def pull_of_vacuum(a: Angular, exterior: Array, surface: Array, outside: Array) -> None:
    """outside[0], from the form's northern rows alone. It is the same in a mirror."""
    distinct_arrays()
    last = len(exterior) - 1
    for j in lanes(len(surface)):
        north = south = spread(0.0)
        for m in range(1, (last + 1) // 2):
            north += surface[m] * exterior[m, j]
            south += surface[last - m] * exterior[m, j]
        equator = (0.5 * surface[last // 2] if last % 2 == 0 else 0.0) * exterior[last // 2, j]
        outside[1, j], outside[2, j] = north + equator, south + equator
    for j in range(last + 1):
        outside[0, j] = (outside[1, j] + outside[2, last - j]) * a.per_node_width[j]


@stencil_part
def update_curl(
    r: Radial, a: Angular, state: State, work: Work, vacuum: float, heat: Array, book: float, k: int
) -> None:
    """G from 𝒫. With book = 1, add the Joule heat of the step that led to this 𝒫."""
    distinct_arrays()
    flux, scale = state.flux, r.per_node_weight[k]
    inner, outer = scale * r.radial_link[k], scale * r.radial_link[k + 1]
    polar, south = scale * r.polar_link[k], spread(0.0)
    for j in lanes(flux.shape[1]):
        here, before = flux[k, j], south
        south = a.cell_link[j + 1] * (flux[k, j + 1] - here)
        curl = inner * (here - flux[k - 1, j]) - outer * (flux[k + 1, j] - here)
        curl += polar * a.per_node_width[j] * (shifted(before, south) - south)
        curl += (scale * vacuum) * work.outside[0, j]
        ohmic_loss = work.hall_change[k, j] - state.flux_ahead[k, j]
        heat[k, j] += (0.5 * book) * ohmic_loss * (work.curl[k, j] + curl)
        work.curl[k, j] = curl
