"""The boundary conditions and the four time steppers of Viganò et al. 2021 (§2.6, §3.1, §3.4)."""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.vigano21 import operators
from pmt.magnetic.vigano21.hyper import Smoother, add_hyper_resistivity
from pmt.magnetic.vigano21.matching import Matching, match
from pmt.magnetic.vigano21.operators import Medium, Vector, curl_of_azimuthal, curl_of_meridional
from pmt.magnetic.vigano21.points import BASE, Metric
from pmt.parallel.wire import GHOSTS, Wire, exchange_ghosts


class Method(NamedTuple):
    alternate: bool  # A_φ sees the new B_φ
    burgers: bool
    upwind: bool
    weights: Array  # [stage, age]: of the latest rates, newest first
    shares: Array  # [stage]: of the step, in the energy books


_WEIGHTS = {
    "eula": [[1.0]],
    "euler": [[1.0]],
    "rk4": [[1 / 2, 0, 0, 0], [1 / 2, 0, 0, 0], [1, 0, 0, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
    "ab4": [[55 / 24, -59 / 24, 37 / 24, -9 / 24]],
}


def method(stepper: str, burgers: bool, upwind: bool) -> Method:
    weights = np.array(_WEIGHTS[stepper])
    shares = weights[-1] if len(weights) > 1 else np.ones(1)
    return Method(stepper == "eula", burgers, upwind, weights, shares)


class Edges(NamedTuple):
    """The boundary conditions. The matrices are empty on a slab that does not reach them."""

    outward: Array  # [ghost row, from, to]: the vacuum's multipoles
    inward: Array  # the same for the middle of the central cell
    tied_current: bool  # whether the row under the surface takes the surface's J_φ
    toroidal_sign: Array  # rows: -1 where B_φ evolves, else zero
    ones: Array  # rows
    poynting: Array  # columns: the area of the surface times e^ν/4π


class State(NamedTuple):
    a_phi: Array  # [G cm]
    b: Vector  # of which B_φ evolves and the rest follows from A_φ [G]
    current: Vector
    e_r: Array
    e_theta: Array
    rates: Array  # [2, slot]: rings of the latest E_φ = -∂A_φ/∂t and ∂B_φ/∂t
    start: Array  # [A_φ or B_φ] at the start of a step with several stages
    heat: Array  # ∫ η J² dt
    escaped: Array  # [column] energy through the surface [erg]


@stencil_kernel
def _continue(matrix: Array, source: Array, target: Array) -> None:
    distinct_arrays()
    for j in range(len(target)):
        target[j] = 0.0
    for i in range(len(source)):
        for j in range(len(target)):
            target[j] += source[i] * matrix[i, j]


@stencil_kernel
def _interpolate(f: Array, k: int) -> None:
    """This ties the solutions on the odd and on the even rows together."""
    for j in range(f.shape[1]):
        f[k, j] = 0.5 * (f[k - 1, j] + f[k + 1, j])


@stencil_kernel
def settle_toroidal(m: Metric, edges: Edges, wire: Wire, b_phi: Array, current: Vector) -> None:
    """Apply the boundary conditions to B_φ, and find its current."""
    if len(edges.outward):
        _interpolate(b_phi, len(b_phi) - GHOSTS - 2)
    if m.lowest and not len(edges.inward):
        _interpolate(b_phi, m.lowest + 1)
    exchange_ghosts(wire, b_phi)
    curl_of_azimuthal(m, m.lapse_r, b_phi, current.r, current.theta)


@stencil_kernel
def settle_poloidal(
    m: Metric, edges: Edges, wire: Wire, a_phi: Array, b: Vector, j_phi: Array
) -> None:
    """Apply the boundary conditions to A_φ, and find its field and current."""
    surface = len(a_phi) - GHOSTS - 1
    for ghost in range(len(edges.outward)):
        _continue(edges.outward[ghost], a_phi[surface], a_phi[surface + 1 + ghost])
    if len(edges.outward):
        _interpolate(a_phi, surface - 1)
    if len(edges.inward):
        _continue(edges.inward[0], a_phi[BASE + 2], a_phi[BASE + 1])
    elif m.lowest:
        _interpolate(a_phi, m.lowest + 1)
    exchange_ghosts(wire, a_phi)
    curl_of_azimuthal(m, m.r, a_phi, b.r, b.theta)
    curl_of_meridional(m, m.lapse_r, edges.ones, b.r, b.theta, j_phi)
    # The interpolated row does not evolve, so a J_φ of its own would drive B_φ without paying for
    # it, and whistlers would grow at the surface. The paper leaves this current open.
    for j in range(j_phi.shape[1] if edges.tied_current else 0):
        j_phi[surface - 1, j] = j_phi[surface, j]
    exchange_ghosts(wire, j_phi)


@stencil_kernel
def _add(total: Array, factor: float, part: Array) -> None:
    distinct_arrays()
    for k in range(BASE, part.shape[0] - GHOSTS):
        for j in range(part.shape[1]):
            total[k, j] += factor * part[k, j]


@stencil_kernel
def _copy(source: Array, target: Array) -> None:
    distinct_arrays()
    for k in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[k, j] = source[k, j]


@stencil_kernel
def _update(
    weights: Array, stage: int, count: int, dt: float, rates: Array, start: Array, value: Array
) -> None:
    """One stage, when `count` rates have been found before the newest."""
    stages, slots = weights.shape
    if stage:
        _copy(start, value)
    elif stages > 1:
        _copy(value, start)
    starting = stages == 1 and count < slots - 1  # AB4 begins with Euler steps
    for age in range(1 if starting else slots):
        if weights[stage, age]:
            _add(value, dt if starting else dt * weights[stage, age], rates[(count - age) % slots])


@stencil_kernel
def advance(
    m: Metric,
    edges: Edges,
    how: Method,
    medium: Medium,
    drift: Vector,
    joint: Matching,
    hyper: Smoother,
    wire: Wire,
    state: State,
    dt: float,
    done: int,
    steps: int,
) -> None:
    """Take `steps` steps of dt after `done` earlier ones. The state is settled throughout."""
    a_phi, b, current, e_r, e_theta, rates, start, heat, escaped = state
    stages, slots = how.weights.shape
    surface, joined = len(a_phi) - GHOSTS - 1, len(joint.relay) > 0
    for count in range(done * stages, (done + steps) * stages):
        stage = count % stages
        share = dt * how.shares[stage]
        e_phi, b_phi_rate = rates[0, count % slots], rates[1, count % slots]

        operators.meridional_electric(
            medium, b, current, 1.0 - how.burgers, e_r, e_theta, share, heat
        )
        operators.add_meridional_advection(drift, b, e_r, e_theta)
        for component in range(2 if joined else 0):
            match(joint, wire, e_theta if component else e_r)
        if how.burgers:
            operators.add_burgers_fluxes(m, medium, b.phi, e_r, e_theta)
        for j in range(b.phi.shape[1] if m.lowest else 0):
            e_theta[BASE, j] = 0.0
        curl_of_meridional(m, m.r, edges.toroidal_sign, e_r, e_theta, b_phi_rate)
        if hyper.reach:
            add_hyper_resistivity(hyper, wire, b, b_phi_rate)

        # EULA advances B_φ before it finds E_φ, and the others after.
        for turn in range(2):
            if (turn == 0) == how.alternate:
                _update(how.weights, stage, count, dt, rates[1], start[1], b.phi)
                settle_toroidal(m, edges, wire, b.phi, current)
            else:
                operators.azimuthal_electric(medium, b, current, how.upwind, e_phi)
                operators.add_azimuthal_advection(drift, b, how.upwind, e_phi)
                if joined:
                    match(joint, wire, e_phi)
        for j in range(len(edges.poynting)):
            escaped[j] -= share * edges.poynting[j] * e_phi[surface, j] * b.theta[surface, j]
        _update(how.weights, stage, count, -dt, rates[0], start[0], a_phi)
        settle_poloidal(m, edges, wire, a_phi, b, current.phi)
