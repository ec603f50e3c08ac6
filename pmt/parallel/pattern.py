"""Where a sparse matrix has entries, and whether they form a nine-point stencil."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmt.parallel.team import Team

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Pattern:
    """This rank's entries, without repeats. Unknowns are numbered rank by rank."""

    rows: Indices
    columns: Indices
    band_position: Indices  # of each owned unknown, in an order that keeps the band narrow


@dataclass(frozen=True)
class Band:
    """A pattern in the order of its band positions."""

    unknowns: Indices  # this rank's
    rows: Indices
    columns: Indices
    size: int  # over all ranks, as are the next two
    width: int
    points: int  # in each grid line if the entries form a nine-point stencil, or else 0


def band_positions(team: Team, keys: Indices, keys_in_line: int) -> Indices:
    """The place of each key among the sorted keys of all ranks, found without gathering them.

    Within a grid line, key // keys_in_line, the keys must rise from rank to rank.
    """
    line = keys // keys_in_line
    own = np.bincount(line, minlength=int(team.max(line.max())) + 1)
    others = team.sum(own) - own
    before = np.cumsum(others) - others + team.sum_below(own)
    return np.searchsorted(np.sort(keys), keys) + before.astype(np.int64)[line]


def find_band(team: Team, pattern: Pattern) -> Band:
    """No entry may reach beyond the unknowns of the next rank."""
    counts = team.collect(len(pattern.band_position))
    first, size = sum(counts[: team.rank]), sum(counts)
    beyond = first - pattern.columns.min(), pattern.columns.max() + 1 - first - counts[team.rank]
    reach = int(team.max(max(*beyond, 0)))
    own, below, above = pattern.band_position, team.rank - 1, team.rank + 1
    halos = {
        rank: np.empty(min(reach, counts[rank]), own.dtype)
        for rank in (below, above)
        if 0 <= rank < team.size
    }
    edges = {below: own[:reach], above: own[max(len(own) - reach, 0) :]}
    team.trade({rank: edges[rank].copy() for rank in halos}, halos)
    lower, upper = (halos.get(rank, own[:0]) for rank in (below, above))
    position, first = np.concatenate([lower, own, upper]), first - len(lower)
    rows, columns = position[pattern.rows - first], position[pattern.columns - first]
    width = int(team.max(np.abs(rows - columns).max()))

    def is_line(points: int) -> bool:
        apart = np.subtract(np.divmod(rows, points), np.divmod(columns, points))
        return size % points == 0 and bool(team.max(np.abs(apart).max()) <= 1)

    points = next((n for n in (width - 1, width) if n > 0 and is_line(n)), 0)
    return Band(pattern.band_position, rows, columns, size, width, points)
