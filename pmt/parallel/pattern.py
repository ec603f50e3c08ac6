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


def find_band(team: Team, pattern: Pattern) -> Band:
    position = np.concatenate(team.collect(pattern.band_position))
    rows, columns = position[pattern.rows], position[pattern.columns]
    size, width = len(position), int(team.max(np.abs(rows - columns).max()))

    def is_line(points: int) -> bool:
        apart = np.subtract(np.divmod(rows, points), np.divmod(columns, points))
        return size % points == 0 and bool(team.max(np.abs(apart).max()) <= 1)

    points = next((n for n in (width - 1, width) if n > 0 and is_line(n)), 0)
    return Band(pattern.band_position, rows, columns, size, width, points)
