"""The two hyper-resistivities of Viganò et al. 2021 (§3.7), which act on B_φ alone.

    ∂B_φ/∂t = ... - f_h |B| Δ² (c₄ S⁴ + c₂ ∇⁴) B_φ,        1/Δ² = 1/Δr² + 1/(r Δθ)²

S is the curl by Stokes' theorem, which cannot see an odd-even pattern; ∇² couples first neighbours.
What they dissipate is not booked as heat.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel
from pmt.magnetic.stencil import reciprocal
from pmt.magnetic.vigano21.operators import Vector
from pmt.magnetic.vigano21.points import Points
from pmt.parallel.wire import GHOSTS, Wire, exchange_ghosts


class Smoother(NamedTuple):
    """∇×∇× of an azimuthal field, as five points that lie `reach` apart."""

    reach: int  # zero for no hyper-resistivity
    radial: Array  # [below, here or above, row]
    polar: Array  # [north, here or south, column]
    polar_scale: Array  # rows: 1/r²
    strength: Array  # rows: c f_h Δ²
    passes: Array  # [2, rows, columns]


def smoother(points: Points, hall: Array, reach: int, coefficient: float) -> Smoother:
    """`reach` is 2 for S⁴ and 1 for ∇⁴; `hall` is f_h on the rows."""
    m, inside = points.metric, points.within(reach, reach)
    below, above = points.rows(points.all_r, -reach), points.rows(points.all_r, reach)
    scale = inside * m.per_r * reciprocal(points.stretch**2 * (above - below) / 2)
    inner, outer = scale * reciprocal(points.r - below), scale * reciprocal(above - points.r)
    radial = np.array([-inner * below, (inner + outer) * points.r, -outer * above])

    # With the mirror image beyond the axis, a loop around the axis is a polar cap.
    step = reach * points.grid.d_theta / 2
    sides = np.clip(points.theta + np.array([[-step], [step]]), 0, np.pi)
    caps: Array = np.abs(np.cos(sides) - np.cos(points.theta))
    north, south = reciprocal(step * caps)
    polar = np.array(
        [-north * np.sin(sides[0]), (north + south) * m.sin, -south * np.sin(sides[1])]
    )
    strength = coefficient * hall * reciprocal(reciprocal(np.square(points.cell_sides)).sum(axis=0))
    passes = np.zeros((2, *points.shape))
    return Smoother(
        reach if coefficient else 0, radial, polar, inside * m.per_r**2, strength, passes
    )


@stencil_kernel
def _double_curl(s: Smoother, f: Array, out: Array) -> None:
    distinct_arrays()
    rows, columns = f.shape
    for k in range(GHOSTS, rows - GHOSTS):
        below, here, above, scale = f[k - s.reach], f[k], f[k + s.reach], s.polar_scale[k]
        for i in range(columns - 2):
            j = i + 1
            out[k, j] = s.radial[0, k] * below[j] + s.radial[2, k] * above[j]
            out[k, j] += (s.radial[1, k] + scale * s.polar[1, j]) * here[j]
        shifted, north, result = here[s.reach :], s.polar[0, s.reach :], out[k, s.reach :]
        for j in range(columns - 1 - s.reach):
            result[j] += scale * north[j] * here[j]
        for i in range(columns - 1 - s.reach):
            out[k, i + 1] += scale * s.polar[2, i + 1] * shifted[i + 1]


@stencil_kernel
def add_hyper_resistivity(s: Smoother, wire: Wire, b: Vector, rate: Array) -> None:
    once, twice = s.passes[0], s.passes[1]
    _double_curl(s, b.phi, once)
    exchange_ghosts(wire, once)
    _double_curl(s, once, twice)
    for k in range(GHOSTS, rate.shape[0] - GHOSTS):
        for j in range(rate.shape[1]):
            field = (b.r[k, j] ** 2 + b.theta[k, j] ** 2 + b.phi[k, j] ** 2) ** 0.5
            rate[k, j] -= s.strength[k] * field * twice[k, j]
