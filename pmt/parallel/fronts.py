"""Solvers of nine-point systems by block LU: from one end of the grid, or from both at once."""

import numpy as np

from pmt.arrays import Array
from pmt.parallel.lines import Lines
from pmt.parallel.pattern import Band, Indices
from pmt.parallel.team import Team


def _stencil_slots(rows: Indices, columns: Indices, points: int) -> Indices:
    """Where the entries at these band positions lie in a flattened `Lines.stencil`."""
    across, along = np.subtract(np.divmod(columns, points), np.divmod(rows, points))
    return 9 * rows + 3 * across + along + 4


class OneFront:
    """On one rank, where it is several times faster than LAPACK's banded LU."""

    name = "block LU"

    def __init__(self, band: Band) -> None:
        self._lines = Lines(band.size // band.points, band.points)
        self._places = self._lines.places(band.unknowns)
        self._slots = _stencil_slots(band.rows, band.columns, band.points)

    def factorise(self, values: Array) -> None:
        self._lines.stencil.ravel()[self._slots] = values
        self._lines.factorise()

    def solve(self, rhs: Array) -> Array:
        self._lines.x[self._places] = rhs
        self._lines.forward()
        self._lines.back()
        return self._lines.x[self._places]


class TwoFronts:
    """On two ranks, which start from the two ends and meet in the middle with no extra work.

    Lines may run across the slabs, so each rank first hands the other what lies in its half.
    """

    name = "block LU from two fronts"

    def __init__(self, team: Team, band: Band) -> None:
        self._team, self._other, points = team, 1 - team.rank, band.points
        count = band.size // points
        middle = count // 2
        self._lines = lines = Lines(count - middle if team.rank else middle, points)

        def folded(position: Indices, upper: Indices) -> Indices:
            line, point = np.divmod(position, points)
            return np.where(upper, count - 1 - line, line) * points + point

        def route(upper: Indices, slots: Indices) -> tuple[Indices, ...]:
            kept, sent = np.flatnonzero(upper == team.rank), np.flatnonzero(upper != team.rank)
            return kept, slots[kept], sent, team.collect(slots[sent])[self._other]

        upper = (band.unknowns >= middle * points).astype(np.int64)
        self._vector = route(upper, lines.places(folded(band.unknowns, upper)))
        upper = (band.rows >= middle * points).astype(np.int64)
        slots = _stencil_slots(folded(band.rows, upper), folded(band.columns, upper), points)
        self._matrix = route(upper, slots)

    def _swap(self, outgoing: Array, shape: int | tuple[int, ...]) -> Array:
        incoming = np.empty(shape)
        self._team.swap(outgoing, incoming, self._other)
        return incoming

    def _deal(self, route: tuple[Indices, ...], values: Array, target: Array) -> None:
        kept, kept_slots, sent, received_slots = route
        target[received_slots] = self._swap(values[sent], len(received_slots))
        target[kept_slots] = values[kept]

    def factorise(self, values: Array) -> None:
        self._deal(self._matrix, values, self._lines.stencil.ravel())
        self._lines.factorise()
        # After the forward sweeps, each side's last line obeys x = y - pull × (the other's x).
        pull = self._lines.pull_from_beyond()
        self._other_pull = self._swap(pull, pull.shape)
        self._meeting = self._lines.inverse(np.eye(len(pull)) - self._other_pull @ pull)

    def solve(self, rhs: Array) -> Array:
        lines, (kept, kept_slots, sent, received_slots) = self._lines, self._vector
        self._deal(self._vector, rhs, lines.x)
        lines.forward()
        theirs = self._swap(lines.last, len(lines.last))
        lines.beyond[:] = self._meeting @ (theirs - self._other_pull @ lines.last)
        lines.back()
        x = np.empty_like(rhs)
        x[sent], x[kept] = self._swap(lines.x[received_slots], len(sent)), lines.x[kept_slots]
        return x
