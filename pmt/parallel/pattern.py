"""Where a sparse matrix has entries."""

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
    grid: tuple[int, int] | None = None  # its rows and columns, if this is a nine-point stencil

    def first(self, team: Team) -> int:
        """The number of this rank's first unknown."""
        return int(team.sum_below(len(self.band_position)))


def band_positions(team: Team, keys: Indices, keys_in_line: int) -> Indices:
    """The place of each key among the sorted keys of all ranks, found without gathering them.

    Within a grid line, key // keys_in_line, the keys must rise from rank to rank.
    """
    line = keys // keys_in_line
    own = np.bincount(line, minlength=int(team.max(line.max())) + 1)
    others = team.sum(own) - own
    before = np.cumsum(others) - others + team.sum_below(own)
    return np.searchsorted(np.sort(keys), keys) + before.astype(np.int64)[line]
