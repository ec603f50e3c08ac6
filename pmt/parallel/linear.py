"""Direct solvers for sparse systems whose rows are spread over the ranks.

A solver is made once for a pattern of entries, factorised for each set of values, and then solves
for many right-hand sides. A solve that fails returns NaN on every rank.
"""

import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.errors import PmtError
from pmt.parallel.lines import Lines
from pmt.parallel.team import Team, load_mpi

Indices = NDArray[np.int64]

WIDEST_BAND = 160  # beyond this MUMPS factorises faster, even on one rank


@dataclass(frozen=True)
class Pattern:
    """This rank's entries, without repeats. Unknowns are numbered rank by rank."""

    rows: Indices
    columns: Indices
    band_position: Indices  # of each owned unknown, in an order that keeps the band narrow


class Solver(Protocol):
    name: str

    def factorise(self, values: Array) -> None: ...

    def solve(self, rhs: Array) -> Array: ...


@functools.cache
def load_petsc() -> Any:
    """petsc4py's PETSc module, or None where it is missing."""
    try:
        import petsc4py

        # On COMM_SELF, because the groups of a sweep do not get here together.
        mpi = load_mpi()
        petsc4py.init(["pmt", "-no_signal_handler"], comm=mpi.COMM_SELF if mpi else None)
        from petsc4py import PETSc
    except ImportError:
        return None
    return PETSc if PETSc.ScalarType is np.float64 else None


def has_mumps() -> bool:
    return bool(load_petsc() and load_petsc().Sys.hasExternalPackage("mumps"))


def open_solver(team: Team, pattern: Pattern) -> AbstractContextManager[Solver]:
    """PETSc on several ranks, and on one whichever is fastest. Without PETSc, LAPACK."""
    if team.size > 1:
        use_petsc = not team.max(load_petsc() is None)
    else:
        position = pattern.band_position
        rows, columns = position[pattern.rows], position[pattern.columns]
        width = int(np.abs(rows - columns).max())
        points = line_length(rows, columns, len(position), width)
        if points and width <= WIDEST_BAND:
            return nullcontext(LineSolver(pattern, points))
        use_petsc = width > WIDEST_BAND and has_mumps()
    return _open_petsc(team, pattern) if use_petsc else nullcontext(BandSolver(team, pattern))


def line_length(rows: Indices, columns: Indices, size: int, width: int) -> int:
    """The points in a grid line if these band positions form a nine-point stencil, or else 0."""
    for points in (width - 1, width):
        if points > 0 and size % points == 0:
            apart = np.abs(np.subtract(np.divmod(rows, points), np.divmod(columns, points)))
            if apart.max() <= 1:
                return points
    return 0


def stencil_slots(rows: Indices, columns: Indices, points: int) -> Indices:
    """Where the entries at these band positions lie in a flattened `Lines.stencil`."""
    across, along = np.subtract(np.divmod(columns, points), np.divmod(rows, points))
    return 9 * rows + 3 * across + along + 4


class LineSolver:
    """For a nine-point stencil on one rank, where it is some five times faster than LAPACK."""

    name = "block LU"

    def __init__(self, pattern: Pattern, points: int) -> None:
        self._position = position = pattern.band_position
        self._order = np.argsort(position).reshape(-1, points)
        self._lines = Lines(*self._order.shape)
        self._slots = stencil_slots(position[pattern.rows], position[pattern.columns], points)

    def factorise(self, values: Array) -> None:
        self._lines.stencil.ravel()[self._slots] = values
        self._lines.factorise()

    def solve(self, rhs: Array) -> Array:
        self._lines.x[:] = rhs[self._order]
        self._lines.forward()
        self._lines.back()
        return self._lines.x.ravel()[self._position]


class BandSolver:
    """LAPACK's banded LU, on the root."""

    def __init__(self, team: Team, pattern: Pattern) -> None:
        from scipy.linalg import lapack

        self.name = "LAPACK" if team.size == 1 else "LAPACK on one rank (no PETSc)"
        self._team, self._lapack = team, lapack
        self._splits = np.cumsum(team.collect(len(pattern.band_position)))[:-1]
        parts = (pattern.band_position, pattern.rows, pattern.columns)
        self._position, rows, columns = (self._gather(part) for part in parts)
        if team.is_root:
            rows, columns = self._position[rows], self._position[columns]
            self._width = width = int(np.abs(rows - columns).max())
            self._band = np.zeros((len(self._position), 3 * width + 1))
            self._slots = columns * (3 * width + 1) + 2 * width + rows - columns
            self._order = np.argsort(self._position)

    def _gather(self, part: Any) -> Any:
        if self._team.size == 1:
            return part
        parts = self._team.comm.gather(part)
        return parts and np.concatenate(parts)

    def factorise(self, values: Array) -> None:
        values = self._gather(values)
        if self._team.is_root:
            self._band.fill(0)
            self._band.ravel()[self._slots] = values
            self._factors, self._pivots, self._singular = self._lapack.dgbtrf(
                self._band.T, self._width, self._width, overwrite_ab=True
            )

    def solve(self, rhs: Array) -> Array:
        x = self._gather(rhs)
        if self._team.is_root:
            x, _ = self._lapack.dgbtrs(
                self._factors,
                self._width,
                self._width,
                x[self._order],
                self._pivots,
                overwrite_b=True,
            )
            x = x[self._position] * (np.nan if self._singular else 1.0)
        if self._team.size == 1:
            return x
        return self._team.comm.scatter(np.split(x, self._splits) if self._team.is_root else None)


class PetscSolver:
    """LU by MUMPS, or repeated on each rank without it. PETSC_OPTIONS may choose otherwise."""

    def __init__(self, team: Team, pattern: Pattern) -> None:
        petsc = load_petsc()
        comm = team.comm if team.size > 1 else petsc.COMM_SELF
        owned = len(pattern.band_position)
        first = sum(team.collect(owned)[: team.rank])
        self._order = np.lexsort((pattern.columns, pattern.rows))
        counts = np.bincount(pattern.rows - first, minlength=owned)
        self._starts = np.append(0, np.cumsum(counts)).astype(petsc.IntType)
        self._columns = pattern.columns[self._order].astype(petsc.IntType)
        sizes = ((owned, None), (owned, None))
        self._matrix = petsc.Mat().createAIJ(sizes, csr=(self._starts, self._columns), comm=comm)
        self._x, self._rhs = self._matrix.createVecs()
        self._ksp = petsc.KSP().create(comm)
        self._ksp.setOperators(self._matrix)
        self._ksp.setType("preonly")
        self._ksp.setTolerances(rtol=1e-10)
        factor = self._ksp.getPC()
        if has_mumps():
            factor.setType("lu")
            factor.setFactorSolverType("mumps")
        else:
            factor.setType("redundant")
        self._ksp.setFromOptions()
        package = factor.getFactorSolverType() if factor.getType() == "lu" else None
        self.name = f"PETSc ({package or factor.getType()})"

    def factorise(self, values: Array) -> None:
        self._matrix.setValuesCSR(self._starts, self._columns, values[self._order])
        self._matrix.assemble()
        self._ksp.setUp()

    def solve(self, rhs: Array) -> Array:
        self._rhs.setArray(rhs)
        self._ksp.solve(self._rhs, self._x)
        return self._x.getArray(readonly=True) * (
            np.nan if self._ksp.getConvergedReason() < 0 else 1
        )

    def destroy(self) -> None:
        for item in (self._ksp, self._x, self._rhs, self._matrix):
            item.destroy()


@contextmanager
def _open_petsc(team: Team, pattern: Pattern) -> Iterator[Solver]:
    # Destruction is collective, so it cannot be left to the garbage collector. Nor is it tried
    # after an exception that may be this rank's alone, which would hang instead of aborting.
    solver = PetscSolver(team, pattern)
    try:
        yield solver
    except PmtError:
        solver.destroy()
        raise
    solver.destroy()
