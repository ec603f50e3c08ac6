"""Messages between slabs, sent from inside compiled kernels.

A field step takes tens of microseconds, less than Python needs to post its messages. So mpi4py
sets up persistent requests once, and kernels call MPI_Startall and MPI_Waitall on them directly.
Those two take only an int and pointers, so the calls are the same for every MPI library.
"""

import contextlib
import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.jit import stencil_kernel, stencil_part
from pmt.parallel.team import Team, load_mpi

GHOSTS = 2
UPWARD, DOWNWARD = 0, 1
_HALO = 0  # the first channel; those of the scans follow
_LONGEST = 6  # rows in a message. There is a channel for each length, since short ones are faster.


class Wire(NamedTuple):
    """A rank's channels. Each is a set of requests that send `outbox` and fill `inbox`."""

    rank: int
    size: int
    startall: int  # addresses of the MPI functions
    waitall: int
    wtime: int
    waited: Array  # the team's
    counts: NDArray[np.int64]  # requests in each channel
    handles: NDArray[np.int64]  # [channel, room for four MPI_Request]
    statuses: NDArray[np.int64]  # room for four MPI_Status
    outbox: Array  # [6, columns]: both halos, or three complex rows
    inbox: Array


@contextlib.contextmanager
def open_wire(team: Team, columns: int) -> Iterator[Wire]:
    """Channels for arrays with this many columns: the halo, then each stride up and down."""
    outbox, inbox = np.zeros((2, _LONGEST, columns))
    low, high = slice(0, GHOSTS), slice(GHOSTS, 2 * GHOSTS)
    channels = [[(-1, outbox[low], -1, inbox[low]), (1, outbox[high], 1, inbox[high])]]
    for stage in range((team.size - 1).bit_length()):
        for stride in (2**stage, -(2**stage)):
            channels += [[(stride, outbox[:n], -stride, inbox[:n])] for n in range(1, _LONGEST + 1)]
    counts = np.zeros(len(channels), np.int64)
    handles = np.zeros((len(channels), 4), np.int64)
    buffers = counts, handles, np.zeros(64, np.int64), outbox, inbox
    if team.size == 1:
        yield Wire(0, 1, 0, 0, 0, team.waited, *buffers)
        return

    mpi = load_mpi()
    library = ctypes.CDLL(mpi.__file__)
    comm = team.comm.Dup()
    slots = handles.view(f"u{mpi._sizeof(mpi.Request)}")
    for channel, routes in enumerate(channels):
        requests = []
        for to, sent, source, received in routes:
            if 0 <= team.rank + source < team.size:
                requests.append(comm.Recv_init(received, team.rank + source, channel))
            if 0 <= team.rank + to < team.size:
                requests.append(comm.Send_init(sent, team.rank + to, channel))
        counts[channel] = len(requests)
        for slot, request in enumerate(requests):
            slots[channel, slot] = mpi._handleof(request) % 2 ** (8 * slots.itemsize)
    startall, waitall, wtime = (
        ctypes.cast(function, ctypes.c_void_p).value or 0
        for function in (library.MPI_Startall, library.MPI_Waitall, library.MPI_Wtime)
    )
    try:
        yield Wire(team.rank, team.size, startall, waitall, wtime, team.waited, *buffers)
    finally:
        # MPI may have replaced a handle since, so the live ones are ours and not mpi4py's.
        for channel, count in enumerate(counts):
            for slot in range(count):
                library.MPI_Request_free(ctypes.c_void_p(slots[channel, slot:].ctypes.data))
        comm.Free()


@intrinsic
def _start_and_wait(typing_context: Any, startall, waitall, count, handles, statuses):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        c_int, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        arguments = [builder.trunc(values[2], c_int)]
        for function, address in ((values[0], values[3]), (values[1], values[4])):
            arguments.append(builder.inttoptr(address, pointer))
            prototype = ir.FunctionType(c_int, [argument.type for argument in arguments])
            builder.call(builder.inttoptr(function, prototype.as_pointer()), list(arguments))
        return context.get_dummy_value()

    return numba.void(startall, waitall, count, handles, statuses), generate


@intrinsic
def _clock(typing_context: Any, wtime):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), [])

    return numba.float64(wtime), generate


@stencil_part
def _transmit(wire: Wire, channel: int) -> None:
    if wire.counts[channel] > 0:
        handles, statuses = wire.handles[channel].ctypes.data, wire.statuses.ctypes.data
        wire.waited[0] -= _clock(wire.wtime)  # type: ignore[call-arg]
        _start_and_wait(wire.startall, wire.waitall, wire.counts[channel], handles, statuses)  # type: ignore[call-arg]
        wire.waited[0] += _clock(wire.wtime)  # type: ignore[call-arg]


@stencil_kernel
def exchange_ghosts(wire: Wire, array: Array) -> None:
    """Fill the two ghost rows on each side of array[row, column] that has a neighbouring rank."""
    if wire.size == 1:
        return
    rows, columns = array.shape
    for k in range(GHOSTS):
        for j in range(columns):
            wire.outbox[k, j] = array[GHOSTS + k, j]
            wire.outbox[GHOSTS + k, j] = array[rows - 2 * GHOSTS + k, j]
    _transmit(wire, _HALO)
    for k in range(GHOSTS):
        if wire.rank > 0:
            for j in range(columns):
                array[k, j] = wire.inbox[k, j]
        if wire.rank < wire.size - 1:
            for j in range(columns):
                array[rows - GHOSTS + k, j] = wire.inbox[GHOSTS + k, j]


@stencil_part
def inverse(z: Any) -> Any:
    """1/z for a real or complex z, without the branches that keep a division from vectorising."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@stencil_part
def _pass_on(wire: Wire, route: int, maps: NDArray[Any], received: NDArray[Any]) -> None:
    sent, got = maps.view(np.float64), received.view(np.float64)
    columns = maps.shape[1]
    parts = sent.shape[1] // columns
    for k in range(len(maps) * parts):
        row = sent[k // parts, k % parts * columns :]
        for j in range(columns):
            wire.outbox[k, j] = row[j]
    _transmit(wire, _LONGEST * route + len(maps) * parts)
    for k in range(len(maps) * parts):
        row = got[k // parts, k % parts * columns :]
        for j in range(columns):
            row[j] = wire.inbox[k, j]


@stencil_part
def scan(
    wire: Wire, direction: int, maps: NDArray[Any], received: NDArray[Any], linear: bool
) -> None:
    """The value that a recurrence along the radius brings to this slab, in log(ranks) messages.

    Each column of `maps` holds (a, b, c): across this slab the recurrence takes x to
    (a x + b)/(c x + 1). If `linear`, c is zero and is not sent. The recurrence starts from zero at
    the far end. On return received[1] holds x.
    """
    before = wire.rank if direction == UPWARD else wire.size - 1 - wire.rank
    stage, stride = 0, 1
    while True:
        last = stride >= wire.size - 1  # nobody needs the last slab's map; hand on and stop
        start, stop = (1, 2) if last else (0, 2 if linear else 3)
        route = direction + (0 if last else 2 * stage)
        _pass_on(wire, route, maps[start:stop], received[start:stop])
        if last:
            break
        for j in range(maps.shape[1] if before >= stride else 0):
            a, b, c = maps[0, j], maps[1, j], maps[2, j]
            their_c = received[2, j] * (not linear)
            scale = inverse(c * received[1, j] + 1)
            maps[0, j] = (a * received[0, j] + b * their_c) * scale
            maps[1, j] = (a * received[1, j] + b) * scale
            maps[2, j] = (c * received[0, j] + their_c) * scale
        stage, stride = stage + 1, 2 * stride
    for j in range(maps.shape[1] if before == 0 else 0):
        received[1, j] = 0.0
