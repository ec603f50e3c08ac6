"""The loops of one stage of the core's induction equation, in the layout of `mesh`.

Each writes the columns of the cells, in all rows but the first and last. The rest stays zero.
"""

from typing import NamedTuple

from pmt.arrays import Array
from pmt.jit import distinct_arrays, stencil_kernel


class Carrier(NamedTuple):
    """The field that is advected: what a unit of each motion does to the state."""

    flux_r: Array  # nodes: rate of 𝒫 for a stream across either radial face, up to the sign
    flux_theta: Array
    load_r: Array  # faces: toroidal flux that each particle carries
    load_theta: Array
    through_r: Array  # faces: poloidal flux across them
    through_theta: Array
    filtered: bool  # whether `Centre` slows the ripples there


class Pull(NamedTuple):
    """Gradients of the energy."""

    node: Array  # by 𝒫
    radial: Array  # gain in moving toroidal flux across each face
    polar: Array


class Shares(NamedTuple):
    """Weights of a face's first node, in an average over the face."""

    north: Array  # [column]
    inner: Array  # [row]


@stencil_kernel
def flux_gradient(radial_link: Array, polar_link: Array, flux: Array, node: Array) -> None:
    distinct_arrays()
    for k in range(1, flux.shape[0] - 1):
        below, here, above = flux[k - 1], flux[k], flux[k + 1]
        for m in range(flux.shape[1] - 2):
            j = m + 1
            node[k, j] = (
                radial_link[k, j] * (here[j] - below[j])
                + radial_link[k + 1, j] * (here[j] - above[j])
                + polar_link[k, j] * (here[j] - here[m])
                + polar_link[k, j + 1] * (here[j] - here[j + 1])
            )


@stencil_kernel
def face_gradients(current: Array, radial: Array, polar: Array) -> None:
    """In every row, and on the axis too."""
    distinct_arrays()
    rows, columns = current.shape
    for k in range(rows):
        here, above = current[k], current[min(k + 1, rows - 1)]
        for j in range(columns - 1):
            radial[k, j] = 0.5 * (here[j] - above[j])
            polar[k, j] = 0.5 * (here[j] - here[j + 1])


@stencil_kernel
def lorentz_forces(
    b: Carrier, pull: Pull, shares: Shares, radial: Array, polar: Array, torque: Array
) -> None:
    distinct_arrays()
    node, north = pull.node, shares.north
    for k in range(1, node.shape[0] - 1):
        below, theta_below = node[k - 1], b.flux_theta[k - 1]
        for m in range(node.shape[1] - 2):
            j = m + 1
            ends = node[k, j] * b.flux_r[k, j] + node[k, m] * b.flux_r[k, m]
            radial[k, j] = ends + b.load_r[k, j] * pull.radial[k, j]
            ends = node[k, j] * b.flux_theta[k, j] + below[j] * theta_below[j]
            polar[k, j] = ends + b.load_theta[k, j] * pull.polar[k, j]
        own, above = 1 - shares.inner[k], shares.inner[k + 1]
        for m in range(node.shape[1] - 2):
            j = m + 1
            torque[k, j] = -(
                (1 - north[j]) * pull.radial[k, j] * b.through_r[k, j]
                + north[j + 1] * pull.radial[k, j + 1] * b.through_r[k, j + 1]
                + own * pull.polar[k, j] * b.through_theta[k, j]
                + above * pull.polar[k + 1, j] * b.through_theta[k + 1, j]
            )


@stencil_kernel
def weighted_inflow(
    radial_weight: Array, polar_weight: Array, radial: Array, polar: Array, inflow: Array
) -> None:
    distinct_arrays()
    for k in range(1, inflow.shape[0] - 1):
        weight_below, below = radial_weight[k - 1], radial[k - 1]
        for m in range(inflow.shape[1] - 2):
            j = m + 1
            inflow[k, j] = (
                weight_below[j] * below[j]
                - radial_weight[k, j] * radial[k, j]
                + polar_weight[k, m] * polar[k, m]
                - polar_weight[k, j] * polar[k, j]
            )


@stencil_kernel
def face_streams(
    conductances: tuple[Array, Array],
    work: tuple[Array, Array],
    potential: Array,
    radial: Array,
    polar: Array,
) -> None:
    distinct_arrays()
    for k in range(1, potential.shape[0] - 1):
        here, above = potential[k], potential[k + 1]
        for m in range(potential.shape[1] - 2):
            j = m + 1
            radial[k, j] = conductances[0][k, j] * (work[0][k, j] + here[j] - above[j])
            polar[k, j] = conductances[1][k, j] * (work[1][k, j] + here[j] - here[j + 1])


@stencil_kernel
def flux_rate(
    b: Carrier, radial: Array, polar: Array, ohmic: Array, node: Array, rate: Array
) -> None:
    distinct_arrays()
    for k in range(1, rate.shape[0] - 1):
        for m in range(rate.shape[1] - 2):
            j = m + 1
            rate[k, j] = -(
                ohmic[k, j] * node[k, j]
                + b.flux_r[k, j] * (radial[k, j] + radial[k, j + 1])
                + b.flux_theta[k, j] * (polar[k, j] + polar[k + 1, j])
            )


@stencil_kernel
def current_rate(
    b: Carrier,
    streams: tuple[Array, Array],
    rotation: Array,
    shares: Shares,
    ohmic: Pull,
    pull: Pull,
    per_mass: Array,
    faces: Array,
    rate: Array,
) -> None:
    """`faces` is [3, column] of zeros, for the toroidal flux across the sides of one row."""
    distinct_arrays()
    below, above, sides = faces[0], faces[1], faces[2]
    for k in range(1, rate.shape[0] - 1):
        here, inside, share = rotation[k], rotation[k - 1], shares.inner[k]
        for m in range(rate.shape[1] - 2):
            j = m + 1
            twist = (here[j] + shares.north[j] * (here[m] - here[j])) * b.through_r[k, j]
            carried = b.load_r[k, j] * streams[0][k, j] + ohmic.radial[k, j] * pull.radial[k, j]
            above[j] = carried - twist
        for j in range(rate.shape[1] - 1):
            twist = (here[j] + share * (inside[j] - here[j])) * b.through_theta[k, j]
            carried = b.load_theta[k, j] * streams[1][k, j] + ohmic.polar[k, j] * pull.polar[k, j]
            sides[j] = carried - twist
        for m in range(rate.shape[1] - 2):
            j = m + 1
            rate[k, j] = per_mass[k, j] * (below[j] - above[j] + sides[m] - sides[j])
            below[j] = above[j]


@stencil_kernel
def recur(weight: float, latest: Array, factor: float, source: Array, older: Array) -> None:
    """One term of the Legendre recurrence on flat arrays, written over the older one."""
    distinct_arrays()
    for n in range(len(older)):
        older[n] = (1 + weight) * (latest[n] + factor * source[n]) - weight * older[n]
