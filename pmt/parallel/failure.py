"""Ending the whole job when one rank fails, so that the others do not wait for it for ever."""

import contextlib
import math
import sys
import time
import traceback
from collections.abc import Iterator
from types import TracebackType
from typing import Any

from pmt.errors import PmtError
from pmt.parallel.team import Team, load_mpi

# How long a rank with a PmtError waits for the others to raise it too.
_PATIENCE_SECONDS = 10.0


@contextlib.contextmanager
def fail_together(team: Team) -> Iterator[None]:
    """Let through a PmtError that every rank raises; abort the job on any other exception."""
    if team.size == 1:
        yield
        return
    witness = team.comm.Dup()  # the others may be inside any collective of the team's own
    try:
        yield
    except BaseException as error:
        if not (isinstance(error, PmtError) and _all_arrive(witness, _PATIENCE_SECONDS)):
            _abort(error)
        raise
    finally:
        witness.Free()


def abort_on_uncaught_exception() -> None:
    """Extend the guard to the rest of a user's script, between and after its runs."""
    sys.excepthook = _abort_hook


def wait_for_all(team: Team) -> None:
    """A barrier that sleeps, leaving the cores to the ranks that are still at work."""
    if team.size > 1:
        _all_arrive(team.comm, math.inf)


def _all_arrive(comm: Any, seconds: float) -> bool:
    request, deadline = comm.Ibarrier(), time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _abort_hook(_: type, error: BaseException, __: TracebackType | None) -> None:
    _abort(error)


def _abort(error: BaseException) -> None:
    report = "".join(traceback.format_exception(error))
    report += f"pmt: rank {load_mpi().COMM_WORLD.Get_rank()} failed; ending the job."
    end_job(report, error.exit_status if isinstance(error, PmtError) else 1)


def end_job(message: str, exit_status: int) -> None:
    """End every rank from this one, wherever the others are."""
    try:
        sys.stderr.write(f"{message}\n")
        sys.stderr.flush()
        sys.stdout.flush()
        time.sleep(0.1)  # the launcher drops output that it has not forwarded yet
    finally:
        load_mpi().COMM_WORLD.Abort(exit_status)
