"""Direct solvers for sparse systems whose rows are spread over the ranks.

A solver is made once for a pattern of entries, factorised for each set of values, and then solves
for many right-hand sides. A solve that fails returns NaN on every rank.
"""

import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Protocol

import numpy as np

from pmt.arrays import Array
from pmt.errors import PmtError
from pmt.parallel.dissection import Dissection
from pmt.parallel.pattern import Pattern
from pmt.parallel.team import Team, load_mpi

WIDEST_BAND = 160  # beyond this MUMPS factorises faster than LAPACK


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


def open_solver(
    team: Team, pattern: Pattern, own: Solver | None = None
) -> AbstractContextManager[Solver]:
    """PETSc on several ranks, and on one whichever is fastest.

    A method of pmt's `own` for this pattern comes first. Without it or PETSc, LAPACK.
    """
    own = own or (Dissection(team, pattern) if pattern.grid else None)
    if team.size > 1:
        use_petsc = not team.max(load_petsc() is None)
    else:
        use_petsc = not own and _band_width(pattern) > WIDEST_BAND and has_mumps()
    if use_petsc:
        return _open_petsc(team, pattern, own)
    return nullcontext(own or BandSolver(team, pattern))


def _band_width(pattern: Pattern) -> int:
    position = pattern.band_position
    return int(np.abs(position[pattern.rows] - position[pattern.columns]).max())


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


class _Preconditioner:
    """One of pmt's solvers, in the form that PETSc calls."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def apply(self, _: Any, rhs: Any, x: Any) -> None:
        x.setArray(self._solver.solve(rhs.getArray(readonly=True)))


class PetscSolver:
    """LU by `own` if given, else by MUMPS, else repeated on each rank.

    PETSC_OPTIONS may choose any other method.
    """

    def __init__(self, team: Team, pattern: Pattern, own: Solver | None) -> None:
        petsc = load_petsc()
        comm = team.comm if team.size > 1 else petsc.COMM_SELF
        owned = len(pattern.band_position)
        self._order = np.lexsort((pattern.columns, pattern.rows))
        counts = np.bincount(pattern.rows - pattern.first(team), minlength=owned)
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
        if own and not petsc.Options().hasName("pc_type"):
            factor.setType("python")
            factor.setPythonContext(_Preconditioner(own))
        elif has_mumps():
            factor.setType("lu")
            factor.setFactorSolverType("mumps")
        else:
            factor.setType("redundant")
        self._ksp.setFromOptions()
        package = factor.getFactorSolverType() if factor.getType() == "lu" else None
        self._own = own if factor.getType() == "python" else None
        self.name = f"PETSc ({self._own.name if self._own else package or factor.getType()})"
        self._matrix_is_read = not self._own or self._ksp.getType() != "preonly"

    def factorise(self, values: Array) -> None:
        if self._own:
            self._own.factorise(values)
        if self._matrix_is_read:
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
def _open_petsc(team: Team, pattern: Pattern, own: Solver | None) -> Iterator[Solver]:
    # Destruction is collective, so it cannot be left to the garbage collector. Nor is it tried
    # after an exception that may be this rank's alone, which would hang instead of aborting.
    solver = PetscSolver(team, pattern, own)
    try:
        yield solver
    except PmtError:
        solver.destroy()
        raise
    solver.destroy()
