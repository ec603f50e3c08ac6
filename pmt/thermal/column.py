"""Conduction along the inner column, whose rows have one temperature each."""

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.jit import kernel


def column_links(grid: Grid, n_rows: int) -> Array:
    """Lapse times area over distance, for the faces between the column's rows [cm]."""
    faces = slice(1, max(n_rows, 1))
    distance = np.diff(grid.r[:n_rows]) * grid.stretch_edge[faces]
    return 4 * np.pi * (grid.lapse_edge * grid.r_edge**2)[faces] / distance


@kernel
def conduct(links: Array, x: Array, kappa: Array, outflow: Array, slopes: Array) -> None:
    """Add the flow out of each row [erg/s]; set its slopes by the row below, itself and above."""
    for i in range(len(x)):
        slopes[0, i] = slopes[1, i] = slopes[2, i] = 0.0
    for i in range(len(links)):
        inner, outer = 0.5 * links[i] * np.exp(x[i]), 0.5 * links[i] * np.exp(x[i + 1])
        link, drop = inner * kappa[0, i, 0] + outer * kappa[0, i + 1, 0], x[i] - x[i + 1]
        by_inner = inner * (kappa[0, i, 0] + kappa[3, i, 0]) * drop + link
        by_outer = outer * (kappa[0, i + 1, 0] + kappa[3, i + 1, 0]) * drop - link
        outflow[i] += link * drop
        outflow[i + 1] -= link * drop
        slopes[1, i] += by_inner
        slopes[2, i] = by_outer
        slopes[0, i + 1] = -by_inner
        slopes[1, i + 1] = -by_outer


@kernel
def solve_column(slopes: Array, weight: float, diagonal: Array, x: Array) -> None:
    """Thomas's algorithm for (diagonal + weight × slopes) x = rhs, in place; spoils `diagonal`."""
    n = len(x)
    for i in range(n):
        diagonal[i] += weight * slopes[1, i]
        if i > 0:
            factor = weight * slopes[0, i] / diagonal[i - 1]
            diagonal[i] -= factor * weight * slopes[2, i - 1]
            x[i] -= factor * x[i - 1]
    for i in range(n - 1, -1, -1):
        if i < n - 1:
            x[i] -= weight * slopes[2, i] * x[i + 1]
        x[i] /= diagonal[i]
