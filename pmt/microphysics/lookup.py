"""The kernels that read tables for every cell, and turn them into what the solvers need.

A table comes as its three arrays. Beyond its ends each quantity continues as a power of T. A row's
neighbouring cells nearly always share a segment, so they are taken in runs of up to eight. The
lanes beyond a run hold nonsense until the next run overwrites them.
"""

from math import inf
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel, stencil_part
from pmt.microphysics.crust_transport import (
    DIFFUSIVITY,
    ELECTRONS,
    ELECTRONS_STRONG_FIELD,
    ISOTROPIC,
    MAGNETISATION,
)
from pmt.microphysics.elementary import exp, log
from pmt.microphysics.layers import Indices
from pmt.microphysics.neutrinos import SYNCHROTRON
from pmt.microphysics.tables import COEFFICIENTS, LEFT, RIGHT
from pmt.parallel.lanes import exponential, if_above, lanes_from, larger, leading, smaller

# Emissivities are tabulated as ln(Q + FAINT), and read as zero below a thousand times FAINT.
FAINT = 1e-33  # [erg/cm³/s]
_LN_VISIBLE = float(np.log(1e3 * FAINT))
TOTAL = SYNCHROTRON  # the sum of the other processes takes the synchrotron's column


@stencil_part
def _run(
    first: Indices, segments: Array, recent: Indices, row: int, x: Array, start: int
) -> tuple[int, bool, Any, int]:
    """The segment nearest to x[row, start], whether x is off the table, the lanes, and the end."""
    k, here, j = recent[row], x[row, start], lanes_from(start, x.shape[1])
    while k > first[row] and here < segments[k, LEFT]:
        k -= 1
    while k + 1 < first[row + 1] and here >= segments[k, RIGHT]:
        k += 1
    recent[row] = k
    left, right = segments[k, LEFT], segments[k, RIGHT]
    off = not left <= here < right
    if off:
        left, right = (-inf, left) if here < left else (right, inf)
    return k, off, j, start + max(leading(x[row][j], left, right), 1)


@stencil_part
def _cubic(segments: Array, k: int, quantity: int, x: Any) -> tuple[Any, Any, Any]:
    """Value and slope at the point of segment k nearest to x, and how far beyond that x lies."""
    nearest = smaller(segments[k, RIGHT], larger(segments[k, LEFT], x))
    s, at = nearest - segments[k, LEFT], COEFFICIENTS + 4 * quantity
    c1, c2, c3 = segments[k, at + 1], segments[k, at + 2], segments[k, at + 3]
    return (
        segments[k, at] + s * (c1 + s * (c2 + s * c3)),
        c1 + s * (2 * c2 + 3 * c3 * s),
        x - nearest,
    )


@stencil_part
def _continued(value: Any, slope: Any, beyond: Any, off: bool) -> tuple[Any, Any]:
    if not off:
        return value, slope
    growth = exponential(if_above(abs(value), 0.0, slope / value * beyond, value))
    return value * growth, slope * growth


@stencil_part
def _value(segments: Array, k: int, off: bool, quantity: int, x: Any) -> tuple[Any, Any]:
    value, slope, beyond = _cubic(segments, k, quantity, x)
    return _continued(value, slope, beyond, off)


@stencil_kernel
def energy(first: Indices, segments: Array, recent: Indices, ln_t: Array, out: Array) -> None:
    """out[0] and out[1] are U and dU/dlnT, from the table of c_v T with its integral."""
    distinct_arrays()
    at = COEFFICIENTS
    for i in range(ln_t.shape[0]):
        start = 0
        while start < ln_t.shape[1]:
            k, off, j, start = _run(first, segments, recent, i, ln_t, start)
            slope, _, beyond = _cubic(segments, k, 0, ln_t[i][j])
            s = ln_t[i][j] - beyond - segments[k, LEFT]
            u = segments[k, at + 2] / 3 + segments[k, at + 3] / 4 * s
            u = segments[k, at] + s * (segments[k, at + 1] / 2 + s * u)
            out[0, i][j], out[1, i][j] = _continued(segments[k, at + 4] + s * u, slope, beyond, off)


@stencil_kernel
def logarithms(
    first: Indices, segments: Array, recent: Indices, quantity: int, x: Array, out: Array
) -> None:
    """out[n] is the logarithm of the nth emissivity from `quantity` on; the last is its slope."""
    distinct_arrays()
    count = len(out) - 1
    for i in range(x.shape[0]):
        start = 0
        while start < x.shape[1] and first[i] < first[i + 1]:
            k, _, j, start = _run(first, segments, recent, i, x, start)
            for n in range(count):
                value, slope, beyond = _cubic(segments, k, quantity + n, x[i][j])
                out[n, i][j], out[count, i][j] = value + slope * beyond, slope
        for n in range(len(out) if first[i] == first[i + 1] else 0):  # a row that has none
            for column in range(x.shape[1]):
                out[n, i, column] = -inf if n < count else 0.0


@stencil_part
def _emissivity(logarithm: float) -> float:
    return exp(logarithm) * (logarithm >= _LN_VISIBLE)


@stencil_kernel
def exponentiate(values: Array) -> None:
    """Turn a flat array of logarithms into emissivities."""
    for n in range(len(values)):
        values[n] = _emissivity(values[n])


@stencil_kernel
def exponentiate_with_slope(values: Array, slopes: Array) -> None:
    """And their slopes with them."""
    distinct_arrays()
    for n in range(len(values)):
        values[n] = _emissivity(values[n])
        slopes[n] *= values[n]


@stencil_kernel
def field_over_temperature(b: Array, ln_t: Array, out: Array) -> None:
    """ln(B/T), for flat arrays."""
    distinct_arrays()
    for n in range(len(b)):
        out[n] = log(b[n]) - ln_t[n]


@stencil_kernel
def add_synchrotron(ln_t: Array, fit: Array, q: Array, slope: Array) -> None:
    """Add Q and dQ/dlnT, given ln(Q/T⁷) and its slope in ln(B/T); flat arrays."""
    distinct_arrays()
    for n in range(len(q)):
        gain = _emissivity(fit[n] + 7 * ln_t[n])
        q[n] += gain
        slope[n] += gain * (7 - fit[n + len(q)])


@stencil_kernel
def conduction(
    first: Indices,
    segments: Array,
    recent: Indices,
    strong_field: Array,
    ln_t: Array,
    b: Array,
    out: Array,
) -> None:
    """out is κ⊥, κ∥ − κ⊥ and κ_Hall, then the slope of each in ln T."""
    distinct_arrays()
    for i in range(ln_t.shape[0]):
        start = 0
        while start < ln_t.shape[1]:
            k, off, j, start = _run(first, segments, recent, i, ln_t, start)
            x, field = ln_t[i][j], b[i][j]
            weak, d_weak = _value(segments, k, off, ELECTRONS, x)
            strong, d_strong = _value(segments, k, off, ELECTRONS_STRONG_FIELD, x)
            along = if_above(field, strong_field[i], strong, weak)
            d_along = if_above(field, strong_field[i], d_strong, d_weak)
            isotropic, d_isotropic = _value(segments, k, off, ISOTROPIC, x)
            w, d_w = _value(segments, k, off, MAGNETISATION, x)
            w, d_w = w * field, d_w * field
            share = 1.0 / (1.0 + w * w)
            across = along * share
            d_across = (d_along - 2.0 * across * w * d_w) * share
            out[0, i][j] = isotropic + across
            out[1, i][j] = across * w * w
            out[2, i][j] = across * w
            out[3, i][j] = d_isotropic + d_across
            out[4, i][j] = w * (d_across * w + 2.0 * across * d_w)
            out[5, i][j] = d_across * w + across * d_w


@stencil_kernel
def diffusivity(first: Indices, segments: Array, recent: Indices, ln_t: Array, out: Array) -> None:
    distinct_arrays()
    for i in range(ln_t.shape[0]):
        start = 0
        while start < ln_t.shape[1]:
            k, off, j, start = _run(first, segments, recent, i, ln_t, start)
            out[i][j] = _value(segments, k, off, DIFFUSIVITY, ln_t[i][j])[0]
