"""Curls and electric fields on the doubled grid (Viganò et al. 2021, §2.4, §3.5 and §3.6).

With J = ∇×(e^ν B), the electric field c e^ν E = η J + f_h J×B - e^ν v_a×B is called E here.
"""

from typing import NamedTuple

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.vigano21.points import Metric
from pmt.parallel.wire import GHOSTS


class Vector(NamedTuple):
    r: Array
    theta: Array
    phi: Array


class Medium(NamedTuple):
    eta: Array  # [cm²/s]
    hall: Array  # rows: f_h [cm²/(s G)]
    radial_drift: Array  # rows: f_h e^ν/r, which times -cot θ B_φ² is the radial Burgers flux
    polar_drift: Array  # rows: λ_θ/2


@stencil_kernel
def curl_of_azimuthal(m: Metric, arm: Array, f: Array, out_r: Array, out_theta: Array) -> None:
    """The curl of (arm/r) f φ̂."""
    distinct_arrays()
    rows, columns = f.shape
    last = columns - 1
    for k in range(1, rows - 1):
        lower = max(k - 1, m.lowest)
        below, here, above = f[lower], f[k], f[k + 1]
        scale, per_area = arm[k] * m.per_r[k] ** 2, m.per_r[k] * m.per_length[k]
        inner, outer = per_area * arm[lower], per_area * arm[k + 1]
        for i in range(columns - 2):
            j = i + 1
            out_r[k, j] = scale * m.per_cap[j] * (m.sin[j + 1] * here[j + 1] - m.sin[i] * here[i])
            out_theta[k, j] = inner * below[j] - outer * above[j]
        out_r[k, 0] = scale * m.per_cap[0] * m.sin[1] * here[1]
        out_r[k, last] = -scale * m.per_cap[0] * m.sin[1] * here[last - 1]


@stencil_kernel
def curl_of_meridional(
    m: Metric, arm: Array, factor: Array, f_r: Array, f_theta: Array, out: Array
) -> None:
    """The curl of (arm/r) f in the owned rows and the base, times each row's `factor`."""
    distinct_arrays()
    rows, columns = out.shape
    for k in range(GHOSTS - m.lowest, rows - GHOSTS):
        lower = max(k - 1, m.lowest)
        below, here, above = f_theta[lower], f_r[k], f_theta[k + 1]
        per_area = factor[k] * m.per_r[k] * m.per_length[k]
        inner, outer = per_area * arm[lower], per_area * arm[k + 1]
        polar = factor[k] * arm[k] * m.per_r[k] ** 2 * m.per_angle
        for i in range(columns - 2):
            j = i + 1
            out[k, j] = outer * above[j] - inner * below[j] - polar * (here[j + 1] - here[i])


@stencil_kernel
def meridional_electric(
    medium: Medium, b: Vector, current: Vector, own_drift: float, e_r: Array, e_theta: Array,
    dt: float, heat: Array,
) -> None:  # fmt: skip
    """E_r and E_θ, with the Hall drift of B_φ on itself times `own_drift`. Adds η J² dt to heat."""
    distinct_arrays()
    rows, columns = heat.shape
    for k in range(1, rows - 1):
        hall, own = medium.hall[k], own_drift * medium.hall[k]
        for j in range(columns):
            eta, j_r, j_theta = medium.eta[k, j], current.r[k, j], current.theta[k, j]
            j_phi, b_phi = current.phi[k, j], own * b.phi[k, j]
            e_r[k, j] = eta * j_r + j_theta * b_phi - hall * j_phi * b.theta[k, j]
            e_theta[k, j] = eta * j_theta - j_r * b_phi + hall * j_phi * b.r[k, j]
            heat[k, j] += dt * eta * (j_r * j_r + j_theta * j_theta + j_phi * j_phi)


@stencil_kernel
def _upwind_flux(speed: float, left: float, right: float) -> float:
    """Godunov's flux of speed × B² between two states."""
    forward, backward = speed * left, speed * right
    from_left = left * left if forward > 0 else 0.0
    from_right = right * right if backward < 0 else 0.0
    return speed * (from_left if from_left > from_right else from_right)


@stencil_kernel
def add_burgers_fluxes(m: Metric, medium: Medium, b_phi: Array, e_r: Array, e_theta: Array) -> None:
    """The drift of B_φ on itself in Burgers' form, which differs from its E by a gradient."""
    distinct_arrays()
    rows, columns = b_phi.shape
    for k in range(1, rows - 1):
        below, here, above = b_phi[k - 1], b_phi[k], b_phi[k + 1]
        radial, polar = medium.radial_drift[k], medium.polar_drift[k]
        for i in range(columns - 2):
            j = i + 1
            e_theta[k, j] += _upwind_flux(-radial * m.cot[j], below[j], above[j])
            e_r[k, j] -= _upwind_flux(polar, here[i], here[j + 1])


@stencil_kernel
def azimuthal_electric(
    medium: Medium, b: Vector, current: Vector, upwind: bool, e_phi: Array
) -> None:
    """E_φ in the owned rows, with the poloidal field of the point itself or of the one upwind."""
    distinct_arrays()
    rows, columns = e_phi.shape
    for k in range(GHOSTS, rows - GHOSTS):
        hall, b_r = medium.hall[k], b.r[k]
        below, here, above = b.theta[k - 1], b.theta[k], b.theta[k + 1]
        for i in range(columns - 2):
            j = i + 1
            j_r, j_theta = current.r[k, j], current.theta[k, j]
            if upwind:  # the electrons move against the current
                outward, southward = max(j_r, 0.0), max(j_theta, 0.0)
                drift = outward * above[j] + (j_r - outward) * below[j]
                drift -= southward * b_r[j + 1] + (j_theta - southward) * b_r[i]
            else:
                drift = j_r * here[j] - j_theta * b_r[j]
            e_phi[k, j] = medium.eta[k, j] * current.phi[k, j] + hall * drift


@stencil_kernel
def add_meridional_advection(v: Vector, b: Vector, e_r: Array, e_theta: Array) -> None:
    """-v×B for v = e^ν v_a, which holds the rows of the core alone."""
    distinct_arrays()
    for k in range(v.r.shape[0]):
        for j in range(v.r.shape[1]):
            e_r[k, j] += v.phi[k, j] * b.theta[k, j] - v.theta[k, j] * b.phi[k, j]
            e_theta[k, j] += v.r[k, j] * b.phi[k, j] - v.phi[k, j] * b.r[k, j]


@stencil_kernel
def add_azimuthal_advection(v: Vector, b: Vector, upwind: bool, e_phi: Array) -> None:
    distinct_arrays()
    for k in range(GHOSTS, min(v.r.shape[0], e_phi.shape[0] - GHOSTS)):
        b_r, below, here, above = b.r[k], b.theta[k - 1], b.theta[k], b.theta[k + 1]
        for i in range(e_phi.shape[1] - 2):
            j = i + 1
            v_r, v_theta = v.r[k, j], v.theta[k, j]
            if upwind:
                outward, southward = max(v_r, 0.0), max(v_theta, 0.0)
                e_phi[k, j] += southward * b_r[i] + (v_theta - southward) * b_r[j + 1]
                e_phi[k, j] -= outward * below[j] + (v_r - outward) * above[j]
            else:
                e_phi[k, j] += v_theta * b_r[j] - v_r * here[j]


@stencil_kernel
def fastest_rate(medium: Medium, b: Vector, per_size2: Array) -> float:
    """The largest (η + f_h B)/Δ² of the owned rows [1/s]; infinite if B is not finite."""
    distinct_arrays()
    fastest = total = 0.0
    for k in range(GHOSTS, b.r.shape[0] - GHOSTS):
        for j in range(b.r.shape[1]):
            strength = (b.r[k, j] ** 2 + b.theta[k, j] ** 2 + b.phi[k, j] ** 2) ** 0.5
            fastest = max(fastest, (medium.eta[k, j] + medium.hall[k] * strength) * per_size2[k])
            total += strength
    return fastest if total < 1e100 else float("inf")
