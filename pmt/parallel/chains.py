"""A solver for many separate tridiagonal systems, each symmetric and positive definite."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from pmt.arrays import Array
from pmt.parallel.linear import Pattern, Solver, open_solver
from pmt.parallel.team import Team


def open_chain_solver(team: Team, pattern: Pattern) -> AbstractContextManager[Solver]:
    """`band_position` must lay the systems end to end. Several ranks use `open_solver`."""
    return open_solver(team, pattern) if team.size > 1 else nullcontext(_ChainSolver(pattern))


class _ChainSolver:
    name = "LAPACK"

    def __init__(self, pattern: Pattern) -> None:
        from scipy.linalg import lapack

        self._lapack, self._position = lapack, pattern.band_position
        self._order = np.argsort(self._position)
        rows, columns = self._position[pattern.rows], self._position[pattern.columns]
        self._slots = (columns - rows + 1) * len(self._order) + rows

    def factorise(self, values: Array) -> None:
        bands = np.zeros((3, len(self._order)))
        bands.ravel()[self._slots] = values
        *self._factors, self._failed = self._lapack.dpttrf(bands[1], bands[2, :-1])

    def solve(self, rhs: Array) -> Array:
        x, _ = self._lapack.dpttrs(*self._factors, rhs[self._order], overwrite_b=True)
        return np.full_like(x, np.nan) if self._failed else x[self._position]
