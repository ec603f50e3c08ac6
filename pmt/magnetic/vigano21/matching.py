"""The cubic that joins E across the crust-core boundary (Viganò et al. 2021, §2.7)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.jit import stencil_kernel
from pmt.magnetic.vigano21.points import Points
from pmt.parallel.wire import GHOSTS, Wire, exchange_ghosts

HALF_WIDTH = 5  # points from the boundary to each end of the transition


class Matching(NamedTuple):
    """The cubic passes through two rows at each end, so it takes over their value and slope."""

    anchors: NDArray[np.int64]  # [end, 2] their rows, which may lie beyond this slab
    hops: int  # between the ranks that own the first and the last
    rows: NDArray[np.int64]  # the owned rows in between
    weights: Array  # [row, end, 2]
    relay: Array  # [end, the two anchors with their ghosts, columns]


def matching(points: Points, wanted: bool) -> Matching:
    if not wanted:
        nothing = np.zeros((0, 2, 2))
        return Matching(np.zeros((2, 2), np.int64), 0, np.zeros(0, np.int64), nothing, nothing)
    slab, middle = points.slab, 2 * points.grid.n_core
    half = min(HALF_WIDTH, middle - 3, points.surface - middle - 2)
    anchors = middle + np.array([-half - 1, -half, half, half + 1])
    relay = np.zeros((2, 2 + 2 * GHOSTS, points.shape[1]))
    owned = np.arange(points.shape[0])[points.owned]
    rows = owned[np.abs(points.index[owned] - middle) < half]
    at, known = ((r - points.grid.r_core) / points.grid.dr[-1] for r in (points.r, points.all_r))
    weights = np.vander(at[rows], 4) @ np.linalg.inv(np.vander(known[anchors], 4))
    starts = [slab.rows_of(rank).start for rank in range(slab.team.size)]
    first, *_, last = np.searchsorted(starts, (anchors - 1) // 2, side="right")
    local = (anchors - points.index[0]).reshape(2, 2)
    return Matching(local, int(last - first), rows, weights.reshape(-1, 2, 2), relay)


@stencil_kernel
def match(m: Matching, wire: Wire, e: Array) -> None:
    """Replace one component of E within the transition. Its ghost rows are brought up to date."""
    rows, columns = e.shape
    for end in range(2):
        relay = m.relay[end]
        for hop in range(m.hops + 1):
            if hop:
                exchange_ghosts(wire, relay)
            for n in range(2):
                k = m.anchors[end, n]
                if k < GHOSTS:
                    source = relay[n]
                elif k < rows - GHOSTS:
                    source = e[k]
                else:
                    source = relay[GHOSTS + 2 + n]
                for j in range(columns):
                    relay[GHOSTS + n, j] = source[j]
    for index, k in enumerate(m.rows):
        w, inner, outer = m.weights[index], m.relay[0, GHOSTS:], m.relay[1, GHOSTS:]
        for j in range(columns):
            e[k, j] = w[0, 0] * inner[0, j] + w[0, 1] * inner[1, j]
            e[k, j] += w[1, 0] * outer[0, j] + w[1, 1] * outer[1, j]
    exchange_ghosts(wire, e)
