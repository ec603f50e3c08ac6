"""The radial partition: which rows a rank owns, and their exchange from Python."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmt.arrays import Array
from pmt.errors import InputError
from pmt.parallel.team import Team

MIN_ROWS = 2  # the widest halo


@dataclass(frozen=True)
class Slab:
    """The rows first <= i < end of the grid, dealt out in order over the ranks.

    The shares are even, but for the first `dear_rows`, each of which counts as `cost` rows.
    """

    team: Team
    first: int
    end: int
    dear_rows: int = 0
    cost: float = 1.0

    def __post_init__(self) -> None:
        rows = self.end - self.first
        if rows < MIN_ROWS * self.team.size:
            raise InputError(
                f"{self.team.size} ranks are too many for this grid: its {rows} rows allow at most "
                f"{rows // MIN_ROWS}. Use fewer ranks or raise grid.n_r."
            )

    @cached_property
    def _bounds(self) -> list[int]:
        rows, size, dear = self.end - self.first, self.team.size, self.dear_rows * self.cost
        bounds: list[int] = []
        for rank in range(size + 1):
            work = (rows - self.dear_rows + dear) * rank / size
            row = work / self.cost if work < dear else work - dear + self.dear_rows
            bounds.append(max(int(row + 1e-6), bounds[-1] + MIN_ROWS) if rank else 0)
        return [self.first + row for row in bounds]

    def rows_of(self, rank: int) -> range:
        return range(*self._bounds[rank : rank + 2])

    @cached_property
    def rows(self) -> range:
        return self.rows_of(self.team.rank)

    @property
    def owned(self) -> slice:
        """This rank's rows, as an index into a profile over the whole grid."""
        return slice(self.rows.start, self.rows.stop)

    @property
    def is_lowest(self) -> bool:
        return self.team.rank == 0

    @property
    def is_highest(self) -> bool:
        return self.team.rank == self.team.size - 1

    def padded(self, profile: Array, ghosts: int) -> Array:
        """A whole-grid profile on the owned and ghost rows; its ends repeat beyond the grid."""
        index = np.arange(self.rows.start - ghosts, self.rows.stop + ghosts)
        return profile[np.clip(index, 0, len(profile) - 1)]

    def exchange(self, array: Array, ghosts: int = 1) -> None:
        """Fill the ghost rows of array[..., row, column] that belong to a neighbouring rank."""
        rank = self.team.rank
        # Neighbours pair off in two rounds, so nobody waits on a chain of others.
        for other in (rank + 1, rank - 1) if rank % 2 == 0 else (rank - 1, rank + 1):
            if 0 <= other < self.team.size:
                edge = slice(ghosts, 2 * ghosts) if other < rank else slice(-2 * ghosts, -ghosts)
                outgoing = array[..., edge, :].copy()
                incoming = np.empty_like(outgoing)
                self.team.swap(outgoing, incoming, other)
                array[..., slice(ghosts) if other < rank else slice(-ghosts, None), :] = incoming

    def with_ghosts(self, owned: Array, ghosts: int = 1) -> Array:
        """A copy of owned[..., row, column] with ghost rows; at the region's ends they repeat."""
        shape = (*owned.shape[:-2], owned.shape[-2] + 2 * ghosts, owned.shape[-1])
        array = np.empty(shape)
        array[..., ghosts:-ghosts, :] = owned
        array[..., :ghosts, :] = owned[..., :1, :]
        array[..., -ghosts:, :] = owned[..., -1:, :]
        self.exchange(array, ghosts)
        return array

    def move_to(self, target: "Slab", owned: Array) -> Array:
        """Hand owned[..., row, column] to another partition. Rows that this one lacks are zero."""
        if target._bounds == self._bounds:
            return owned
        moved = np.zeros((*owned.shape[:-2], len(target.rows), owned.shape[-1]))
        outgoing = {
            rank: np.ascontiguousarray(owned[..., rows, :], dtype=float)
            for rank, rows in target._shares(self.rows).items()
        }
        sources, own = self._shares(target.rows), self.team.rank
        if own in sources:
            moved[..., sources.pop(own), :] = outgoing.pop(own)
        incoming = {rank: np.empty(moved[..., rows, :].shape) for rank, rows in sources.items()}
        self.team.trade(outgoing, incoming)
        for rank, rows in sources.items():
            moved[..., rows, :] = incoming[rank]
        return moved

    def _shares(self, rows: range) -> dict[int, slice]:
        """The ranks that own any of these rows, each with its part, counted from their start."""
        shares, row, stop = {}, max(rows.start, self.first), min(rows.stop, self.end)
        while row < stop:
            rank = bisect_right(self._bounds, row) - 1
            end = min(self.rows_of(rank).stop, stop)
            shares[rank], row = slice(row - rows.start, end - rows.start), end
        return shares
