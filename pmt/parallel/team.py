"""The ranks that work on one run, with the few collectives that pmt needs."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmt.arrays import Array
from pmt.errors import PmtError
from pmt.parallel.launch import check_launcher_fits, find_launcher, mismatch

Result = TypeVar("Result")
_TRADE_TAG = 4806


@functools.cache
def load_mpi() -> Any:
    """mpi4py's MPI module, or None where mpi4py or an MPI library is missing."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        return None
    if not MPI.Is_initialized():
        # Some mismatches abort inside MPI_Init, with no hint of the cause.
        check_launcher_fits(MPI.get_vendor()[0], MPI.Get_library_version())
        MPI.Init_thread()
    return MPI


def library_name() -> str:
    """The MPI library that mpi4py has loaded, such as "Open MPI 4.1.4"."""
    name, version = load_mpi().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


class Team:
    """A communicator, or a lone process that needs no MPI at all."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.Get_rank() if comm is not None else 0
        self.size: int = comm.Get_size() if comm is not None else 1
        self.waited = np.zeros(1)  # seconds in communication; kernels add to it too

    @classmethod
    def world(cls) -> "Team":
        """Every rank that the launcher started. A lone process does not start MPI."""
        launcher = find_launcher()
        if (launcher is None or launcher.size == 1) and not sys.modules.get("mpi4py.MPI"):
            return cls()
        mpi = load_mpi()
        team = cls(mpi.COMM_WORLD if mpi else None)
        if launcher and team.size == 1 and (launcher.rank > 0 or (launcher.size or 1) > 1):
            cause = f"mpi4py uses {library_name()}" if mpi else "mpi4py or its library is missing"
            raise mismatch(launcher, cause)
        return team

    @contextlib.contextmanager
    def split(self, size: int) -> Iterator["Team"]:
        """This rank's group, when the team is divided into groups of `size` consecutive ranks."""
        if size == 1:
            yield Team()
            return
        comm = self.comm.Split(self.rank // size)
        try:
            yield Team(comm)
        finally:
            comm.Free()

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: ArrayLike) -> Array:
        return self._reduce(values, "SUM")

    def sum_below(self, values: ArrayLike) -> Array:
        """The sum over the ranks before this one."""
        own = np.array(values, dtype=np.float64)
        result = np.zeros_like(own)
        if self.size > 1:
            self._timed(self.comm.Exscan, own, result)
        return np.zeros_like(own) if self.is_root else result

    def max(self, values: ArrayLike) -> Array:
        """The largest over ranks. MPI may drop a NaN, so pass infinity to signal a failure."""
        return self._reduce(values, "MAX")

    def broadcast(self, value: Result, root: int = 0) -> Result:
        return value if self.size == 1 else self._timed(self.comm.bcast, value, root)

    def share(self, values: ArrayLike, root: int = 0) -> Array:
        """A copy of the root's array, given one of the same shape. Faster than `broadcast`."""
        copy = np.array(values, dtype=np.float64)
        if self.size > 1:
            self._timed(self.comm.Bcast, copy, root)
        return copy

    def collect(self, value: Result) -> list[Result]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self._timed(self.comm.allgather, value)

    def of_largest(self, size: float, value: Result) -> Result:
        """The value of the rank with the largest size, such as the place of the worst cell."""
        return max(self.collect((size, value)))[1]

    def swap(self, outgoing: Array, incoming: Array, other: int) -> None:
        self._timed(self.comm.Sendrecv, outgoing, other, 0, incoming, other, 0)

    def trade(
        self, outgoing: Mapping[int, NDArray[Any]], incoming: Mapping[int, NDArray[Any]]
    ) -> None:
        """Send and receive contiguous arrays, by rank. Only the ranks that are named take part."""
        if outgoing or incoming:
            requests = [self.comm.Irecv(part, rank, _TRADE_TAG) for rank, part in incoming.items()]
            requests += [self.comm.Isend(part, rank, _TRADE_TAG) for rank, part in outgoing.items()]
            self._timed(load_mpi().Request.Waitall, requests)

    def deal(self, items: NDArray[Any], sent: NDArray[Any], received: NDArray[Any]) -> NDArray[Any]:
        """Send consecutive parts of `items` to the ranks, and join those that arrive; by counts."""
        if self.size == 1:
            return items
        arrived = np.empty(received.sum(), items.dtype)
        self._timed(self.comm.Alltoallv, [items, sent], [arrived, received])
        return arrived

    def on_root(self, action: Callable[[], Result]) -> Result:
        """Act on the root alone, and share the result or the PmtError with every rank."""
        outcome: Any = None
        if self.is_root:
            try:
                outcome = action()
            except PmtError as error:
                outcome = error
        outcome = self.broadcast(outcome)
        if isinstance(outcome, PmtError):
            raise outcome
        return outcome

    def _reduce(self, values: ArrayLike, operation: str) -> Array:
        result = np.array(values, dtype=np.float64)
        if self.size > 1:
            mpi = load_mpi()
            self._timed(self.comm.Allreduce, mpi.IN_PLACE, result, getattr(mpi, operation))
        return result

    def _timed(self, call: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = call(*arguments)
        self.waited[0] += time.perf_counter() - start
        return result
