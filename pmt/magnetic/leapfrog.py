"""Time steps of `hall_ohm`, in which I and 𝒫 leapfrog each other.

The advected values are extrapolated to the middle of each step. Each unknown takes one pass up the
rows, which finds its change and starts the radial solve, and one down, which ends the solve and
books the heat. The time goes into fetching rows from the cache, so a pass does all it can to each.
"""

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.magnetic import base_layer, hall_ohm, heating
from pmt.magnetic.hall_ohm import IMPLICIT_WEIGHT, Drive, Heat, Resistance, State, Work
from pmt.magnetic.stencil import Angular, Radial
from pmt.parallel.lanes import lanes, spread
from pmt.parallel.tridiagonal import Tridiagonal, eliminate, finish, substitute
from pmt.parallel.wire import GHOSTS, Wire, exchange_ghosts


@stencil_part
def _add(total: Array, part: Array, k: int) -> None:
    distinct_arrays()
    for j in lanes(total.shape[1]):
        total[k, j] += part[k, j]


@stencil_part
def _clear(values: Array, k: int) -> None:
    for j in lanes(values.shape[1]):
        values[k, j] = spread(0.0)


@stencil_part
def _drive(change: Array, dt: float, rates: Array, k: int) -> None:
    for j in range(rates.shape[1] if k < len(rates) else 0):
        change[k, j] += dt * rates[k, j]


@stencil_part
def _expose(total: Array, dt: float, value: Array, change: Array, k: int) -> None:
    for j in lanes(len(total)):
        total[j] += dt * (value[k, j] - 0.5 * change[k, j])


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
    """Take `steps` steps of dt. I takes a half step at each end, so both end at the same time.

    With no steps, only G is brought up to date.
    """
    flux, current, flux_ahead, current_ahead, flux_trend, current_trend = state
    (poloidal, toroidal), rows = systems, len(flux)
    end, lag, last_tau = rows - GHOSTS, IMPLICIT_WEIGHT * dt if implicit else 0.0, 0.5 * last_dt
    sweeping = implicit and wire.size == 1  # several slabs must finish their solves first
    x = current_ahead, work.imaginary
    for step in range(steps + 1):
        moved = step > 0
        # Down: 𝒫 takes the change found last, and G follows.
        for k in range(rows - 1, -1, -1):
            if moved:
                if sweeping and GHOSTS <= k < end - 1:
                    substitute(poloidal, (flux_ahead,), k)
                _add(flux, flux_ahead, k)
            if k == end - 1 and len(exterior):
                hall_ohm.pull_of_vacuum(a, exterior, flux[k], work.outside)
            if k < end - 1:
                hall_ohm.update_curl(
                    r, a, state, work, 1.0 * (k == end - 2), heat.node, 1.0 * moved, k + 1
                )
        for k in range(2 if moved and len(drive.flux) else 0):
            _expose(heat.exposure[k], dt, flux, flux_ahead, GHOSTS - 1 + k)
        if steps == 0:
            break

        # Up: the change of I.
        tau = dt if 0 < step < steps else 0.5 * dt
        for k in range(-2, end + 1):
            if k < end:
                hall_ohm.extrapolate(
                    current, current_ahead, current_trend, 1 / last_tau, tau, k + 2, work.middle
                )
            if GHOSTS - 1 <= k < end:
                hall_ohm.current_change(r, a, eta, state, work, tau, k)
                _drive(current_ahead, tau, drive.current, k)
            if k == GHOSTS + 1:
                _clear(current_ahead, GHOSTS - 1)
                base_layer.conduct(layer, eta.polar, flux, current, tau, current_ahead)
            if implicit and k > GHOSTS:
                eliminate(toroidal, x, k - 1)
        if implicit and not sweeping:
            finish(toroidal, wire, x)
        exchange_ghosts(wire, current_ahead)

        # Down: I takes it.
        for k in range(rows - 1, -2, -1):
            if sweeping and GHOSTS <= k < end - 1:
                substitute(toroidal, x, k)
            if GHOSTS - 1 <= k < end:
                heating.book_faces(r, eta, current, current_ahead, work, tau, lag, heat, k)
            if k < rows - 1:
                _add(current, current_ahead, k + 1)
        base_layer.book(layer, current, current_ahead, heat.polar)
        if len(drive.current):
            _expose(heat.exposure[2], tau, current, current_ahead, GHOSTS)
        if step == steps:
            break

        # Up: the change of 𝒫.
        for k in range(GHOSTS - 2, end):
            hall_ohm.extrapolate(flux, flux_ahead, flux_trend, 1 / last_dt, dt, k + 1, work.middle)
            if k < GHOSTS:
                _clear(flux_ahead, k)  # only a drive moves the base
            else:
                hall_ohm.flux_change(r, a, eta.node, state, work, dt, k)
            _drive(flux_ahead, dt, drive.flux, k)
            if implicit and k >= GHOSTS:
                eliminate(poloidal, (flux_ahead,), k)
        if implicit and not sweeping:
            finish(poloidal, wire, (flux_ahead,))
        exchange_ghosts(wire, flux_ahead)
        last_dt, last_tau = dt, tau
