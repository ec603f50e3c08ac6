"""A solver of nine-point systems by nested dissection, on any number of ranks.

Each rank eliminates a box of the grid. The lowest rank of each pair of halves then eliminates the
cut between them, and so on up to the first cut. The slabs are dealt out to the boxes on the way in.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.parallel import boxes
from pmt.parallel.boxes import Box
from pmt.parallel.dense import whole_panels
from pmt.parallel.frontal import Elimination
from pmt.parallel.lanes import whole_lanes
from pmt.parallel.pattern import Indices, Pattern
from pmt.parallel.team import Team


class _Deal:
    """Hands each item of a list to the rank chosen for it, and back."""

    def __init__(self, team: Team, owners: Indices) -> None:
        self._team, self._order = team, np.argsort(owners, kind="stable")
        self._sent = np.bincount(owners, minlength=team.size)
        self._received = team.deal(self._sent, *np.ones((2, team.size), np.int64))
        self._unsorted = np.argsort(self._order)

    def out(self, items: NDArray[Any]) -> NDArray[Any]:
        if self._team.size == 1:
            return items
        return self._team.deal(items.take(self._order), self._sent, self._received)

    def back(self, items: Array) -> Array:
        if self._team.size == 1:
            return items
        return self._team.deal(items, self._received, self._sent).take(self._unsorted)


class _Cut(NamedTuple):
    other: int  # the rank that hands over the second half
    places: tuple[Indices, Indices]  # of the two halves' rims
    remainder: Array  # room for the second half's


def _owners(box: Box) -> list[tuple[int, int]]:
    """Who eliminates the points, as the number at which each run ends and its rank."""
    inside = boxes.halves(box) if box.ranks > 1 else ()
    return [*(run for half in inside for run in _owners(half)), (boxes.pivots(box)[1], box.rank)]


class Dissection:
    name = "nested dissection"

    def __init__(self, team: Team, pattern: Pattern) -> None:
        self._team = team
        assert pattern.grid
        grid = box = Box(0, pattern.grid[0], 0, pattern.grid[1], 0, 0, team.size)
        led: list[Box] = []
        self._parent = None  # the rank that takes over from this one
        while box.ranks > 1:
            one, other = boxes.halves(box)
            if box.rank == team.rank:
                led.insert(0, box)
            if other.rank == team.rank:
                self._parent = box.rank
            box = other if team.rank >= other.rank else one
        self._stages = [Elimination(grid, each) for each in (box, *led)]
        self._cuts = []
        for stage, shared in zip(self._stages[1:], led, strict=True):
            halves = boxes.halves(shared)
            own, others = (stage.places(boxes.rim(grid, half)) for half in halves)
            height = whole_panels(len(others))
            self._cuts.append(
                _Cut(halves[1].rank, (own, others), np.empty((height, whole_lanes(height))))
            )

        owned = pattern.first(team) + np.arange(len(pattern.band_position))
        ends, ranks = np.array(_owners(grid)).T
        unknowns, rows, columns = (
            boxes.numbers(grid, each) for each in (owned, pattern.rows, pattern.columns)
        )
        self._vector, self._matrix = (
            _Deal(team, ranks[np.searchsorted(ends, each, side="right")])
            for each in (unknowns, np.minimum(rows, columns))
        )
        unknowns = self._vector.out(unknowns)
        rows, columns = self._matrix.out(rows), self._matrix.out(columns)
        self._arrivals = np.argsort(unknowns)  # which is the order of the stages' pivots
        self._departures = np.argsort(self._arrivals)
        self._pivots = [stage.x[: len(stage.holds(unknowns))] for stage in self._stages]
        for stage in self._stages:
            stage.expect(rows, columns)

    def factorise(self, values: Array) -> None:
        values, stages = self._matrix.out(values), self._stages
        stages[0].factorise(values)
        for half, stage, cut in zip(stages, stages[1:], self._cuts, strict=False):
            stage.absorb(cut.places[0], half.remainder)
            self._team.trade({}, {cut.other: cut.remainder})
            stage.absorb(cut.places[1], cut.remainder)
            stage.factorise(values)
        if self._parent is not None:
            self._team.trade({self._parent: stages[-1].remainder}, {})

    def solve(self, rhs: Array) -> Array:
        team, stages, rhs, start = self._team, self._stages, self._vector.out(rhs), 0
        for stage, pivots in zip(stages, self._pivots, strict=True):
            rhs.take(self._arrivals[start : start + len(pivots)], out=pivots, mode="clip")
            stage.on_rim.fill(0)
            start += len(pivots)
        stages[0].forward()
        joints = list(zip(stages, stages[1:], self._cuts, strict=False))
        for half, stage, cut in joints:
            received = np.empty(len(cut.places[1]))
            team.trade({}, {cut.other: received})
            stage.x[cut.places[0]] += half.on_rim
            stage.x[cut.places[1]] += received
            stage.forward()
        if self._parent is not None:
            team.trade({self._parent: stages[-1].on_rim}, {})
            team.trade({}, {self._parent: stages[-1].on_rim})
        for half, stage, cut in reversed(joints):
            stage.back()
            team.trade({cut.other: stage.x[cut.places[1]]}, {})
            half.on_rim[:] = stage.x[cut.places[0]]
        stages[0].back()
        return self._vector.back(np.concatenate(self._pivots).take(self._departures))
