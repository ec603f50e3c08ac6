"""The kernels that read tables for every cell, and turn them into what the solvers need.

A table comes as its two arrays. Beyond its ends each quantity continues as a power of T. A row's
neighbouring cells nearly always share a segment, so each search starts from the last one found.
"""

from math import exp, log

from pmt.arrays import Array
from pmt.jit import stencil_kernel
from pmt.microphysics.crust_transport import (
    DIFFUSIVITY,
    ELECTRONS,
    ELECTRONS_STRONG_FIELD,
    ISOTROPIC,
    MAGNETISATION,
)
from pmt.microphysics.layers import Indices
from pmt.microphysics.neutrinos import SYNCHROTRON
from pmt.microphysics.tables import COEFFICIENTS, LEFT, RIGHT

# Emissivities are tabulated as ln(Q + FAINT), and read as zero below a thousand times FAINT.
FAINT = 1e-33  # [erg/cm³/s]
_LN_VISIBLE = log(1e3 * FAINT)
TOTAL = SYNCHROTRON  # the sum of the other processes takes the synchrotron's column


@stencil_kernel
def _find(first: Indices, segments: Array, row: int, guess: int, x: float) -> int:
    if segments[guess, LEFT] <= x < segments[guess, RIGHT]:
        return guess
    low, high = first[row], first[row + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if x < segments[middle, LEFT]:
            high = middle
        else:
            low = middle
    return low


@stencil_kernel
def _cubic(segments: Array, k: int, quantity: int, x: float) -> tuple[float, float, float]:
    """Value and slope at the point of segment k nearest to x, and how far beyond that x lies."""
    nearest = min(max(x, segments[k, LEFT]), segments[k, RIGHT])
    s, at = nearest - segments[k, LEFT], COEFFICIENTS + 4 * quantity
    c1, c2, c3 = segments[k, at + 1], segments[k, at + 2], segments[k, at + 3]
    return (
        segments[k, at] + s * (c1 + s * (c2 + s * c3)),
        c1 + s * (2 * c2 + 3 * s * c3),
        x - nearest,
    )


@stencil_kernel
def _value(segments: Array, k: int, quantity: int, x: float) -> tuple[float, float]:
    value, slope, beyond = _cubic(segments, k, quantity, x)
    if beyond != 0 and value != 0:
        growth = exp(slope / value * beyond)
        return value * growth, slope * growth
    return value, slope


@stencil_kernel
def _emissivity(
    segments: Array, k: int, quantity: int, x: float, ln_factor: float
) -> tuple[float, float]:
    """The quantity whose logarithm is tabulated, times a factor, and its logarithmic slope."""
    value, slope, beyond = _cubic(segments, k, quantity, x)
    value += slope * beyond + ln_factor
    return (0.0 if value < _LN_VISIBLE else exp(value)), slope


@stencil_kernel
def energy(first: Indices, segments: Array, ln_t: Array, out: Array) -> None:
    """out[0] and out[1] are U and dU/dlnT, from the table of c_v T with its integral."""
    at = COEFFICIENTS
    for i in range(ln_t.shape[0]):
        k = first[i]
        for j in range(ln_t.shape[1]):
            x = ln_t[i, j]
            k = _find(first, segments, i, k, x)
            slope, _, beyond = _cubic(segments, k, 0, x)
            s = x - beyond - segments[k, LEFT]
            high = segments[k, at + 2] / 3 + s * segments[k, at + 3] / 4
            u = segments[k, at + 4] + s * (
                segments[k, at] + s * (segments[k, at + 1] / 2 + s * high)
            )
            growth = exp(slope / u * beyond) if beyond != 0 else 1.0
            out[0, i, j], out[1, i, j] = u * growth, slope * growth


@stencil_kernel
def total_neutrinos(first: Indices, segments: Array, ln_t: Array, out: Array) -> None:
    """out[2] and out[3] are Q and dQ/dlnT, without the synchrotron."""
    for i in range(ln_t.shape[0]):
        k = first[i]
        for j in range(ln_t.shape[1]):
            k = _find(first, segments, i, k, ln_t[i, j])
            q, power = _emissivity(segments, k, TOTAL, ln_t[i, j], 0.0)
            out[2, i, j], out[3, i, j] = q, q * power


@stencil_kernel
def each_process(first: Indices, segments: Array, ln_t: Array, out: Array) -> None:
    """out[process] is its emissivity, for all but the synchrotron."""
    for i in range(ln_t.shape[0]):
        k = first[i]
        for j in range(ln_t.shape[1]):
            k = _find(first, segments, i, k, ln_t[i, j])
            for process in range(SYNCHROTRON):
                out[process, i, j] = _emissivity(segments, k, process, ln_t[i, j], 0.0)[0]


@stencil_kernel
def add_synchrotron(first: Indices, segments: Array, ln_t: Array, ln_b: Array, out: Array) -> None:
    """Add Q and dQ/dlnT to the last two of out, from the table of ln(Q/T⁷) in ln(B/T)."""
    last = out.shape[0] - 1
    for i in range(ln_t.shape[0]):
        k = first[i]
        if k == first[i + 1]:  # this row has none
            continue
        for j in range(ln_t.shape[1]):
            x = ln_b[i, j] - ln_t[i, j]
            k = _find(first, segments, i, k, x)
            q, power = _emissivity(segments, k, 0, x, 7 * ln_t[i, j])
            out[last - 1, i, j] += q
            out[last, i, j] += q * (7 - power)


@stencil_kernel
def conduction(
    first: Indices, segments: Array, strong_field: Array, ln_t: Array, b: Array, out: Array
) -> None:
    """out is κ⊥, κ∥ − κ⊥ and κ_Hall, then the slope of each in ln T."""
    for i in range(ln_t.shape[0]):
        k = first[i]
        for j in range(ln_t.shape[1]):
            x, field = ln_t[i, j], b[i, j]
            k = _find(first, segments, i, k, x)
            electrons = ELECTRONS_STRONG_FIELD if field > strong_field[i] else ELECTRONS
            along, d_along = _value(segments, k, electrons, x)
            isotropic, d_isotropic = _value(segments, k, ISOTROPIC, x)
            w, d_w = _value(segments, k, MAGNETISATION, x)
            w, d_w = w * field, d_w * field
            share = 1 / (1 + w * w)
            across = along * share
            d_across = (d_along - 2 * across * w * d_w) * share
            out[0, i, j] = isotropic + across
            out[1, i, j] = across * w * w
            out[2, i, j] = across * w
            out[3, i, j] = d_isotropic + d_across
            out[4, i, j] = w * (d_across * w + 2 * across * d_w)
            out[5, i, j] = d_across * w + across * d_w


@stencil_kernel
def diffusivity(first: Indices, segments: Array, ln_t: Array, out: Array) -> None:
    for i in range(ln_t.shape[0]):
        k = first[i]
        for j in range(ln_t.shape[1]):
            k = _find(first, segments, i, k, ln_t[i, j])
            out[i, j] = _value(segments, k, DIFFUSIVITY, ln_t[i, j])[0]
