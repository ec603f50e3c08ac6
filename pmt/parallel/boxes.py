"""The order of nested dissection (George 1973) on a grid of points.

A line of points cuts a box in two, and is eliminated after both parts. A box that is shared by
several ranks is cut in proportion to them. So the points of any box have consecutive numbers, and
a rank can find its own without an array that spans the grid.
"""

from typing import NamedTuple

import numpy as np

from pmt.jit import kernel
from pmt.parallel.pattern import Indices

SMALLEST_CUT = 17  # points; a smaller box is eliminated whole


class Box(NamedTuple):
    top: int
    bottom: int  # beyond its last row
    left: int
    right: int
    first: int  # the lowest number of its points
    rank: int  # the lowest of its ranks
    ranks: int


@kernel
def area(box: Box) -> int:
    return (box.bottom - box.top) * (box.right - box.left)


@kernel
def is_cut(box: Box) -> bool:
    return box.ranks > 1 or area(box) >= SMALLEST_CUT


@kernel
def halves(box: Box) -> tuple[Box, Box]:
    """Across the longer side. Those of an empty box are empty."""
    top, bottom, left, right, first, rank, ranks = box
    early, parts = ranks // 2, max(ranks, 2)
    lower = (rank, early) if ranks > 1 else (rank, 1)
    upper = rank + early, ranks - early
    if bottom - top > right - left:
        cut = top + (bottom - top) * (parts // 2) // parts
        one = Box(top, cut, left, right, first, *lower)
        return one, Box(min(cut + 1, bottom), bottom, left, right, first + area(one), *upper)
    cut = left + (right - left) * (parts // 2) // parts
    one = Box(top, bottom, left, cut, first, *lower)
    return one, Box(top, bottom, min(cut + 1, right), right, first + area(one), *upper)


@kernel
def pivots(box: Box) -> tuple[int, int]:
    """The first number of the points that it eliminates itself, and the one after the last."""
    if not is_cut(box):
        return box.first, box.first + area(box)
    other = halves(box)[1]
    return other.first + area(other), box.first + area(box)


@kernel
def _holds(box: Box, row: int, column: int) -> bool:
    return box.top <= row < box.bottom and box.left <= column < box.right


@kernel
def _number(box: Box, row: int, column: int) -> int:
    while is_cut(box):
        one, other = halves(box)
        if _holds(one, row, column):
            box = one
        elif _holds(other, row, column):
            box = other
        else:
            along = column - box.left if one.right == box.right else row - box.top
            return other.first + area(other) + along
    return box.first + (row - box.top) * (box.right - box.left) + column - box.left


@kernel
def numbers(grid: Box, positions: Indices) -> Indices:
    """Of points that are counted row after row."""
    found = np.empty_like(positions)
    for n in range(len(positions)):
        found[n] = _number(grid, positions[n] // grid.right, positions[n] % grid.right)
    return found


def rim(grid: Box, box: Box) -> Indices:
    """The numbers of the points that touch a box, in order."""
    return np.sort(_rim(grid, box))


@kernel
def _rim(grid: Box, box: Box) -> Indices:
    found, count = np.empty(2 * (box.bottom - box.top + box.right - box.left + 2), np.int64), 0
    for row in range(box.top - 1, box.bottom + 1 if area(box) else box.top - 1):
        stride = box.right - box.left + 1 if box.top <= row < box.bottom else 1
        for column in range(box.left - 1, box.right + 1, stride):
            if _holds(grid, row, column):
                found[count], count = _number(grid, row, column), count + 1
    return found[:count]
