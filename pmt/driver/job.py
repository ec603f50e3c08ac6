"""One launch of pmt: its ranks, its clock and its voice, with the guards that a cluster needs."""

import contextlib
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass

from pmt.driver.console import Console
from pmt.driver.stopping import StopRequests, parse_wall_limit
from pmt.parallel.failure import abort_on_uncaught_exception, fail_together
from pmt.parallel.launch import one_thread
from pmt.parallel.team import Team


@dataclass(frozen=True)
class Job:
    team: Team
    console: Console
    stop: StopRequests
    started: float  # by time.monotonic
    ranks_on_node: int  # of the whole launch, since they share the node's memory


@contextlib.contextmanager
def open_job(
    wall_limit: str | float | None, quiet: bool, started: float | None = None
) -> Iterator[Job]:
    """Collective. `started` is when the process began, if that time counts against the limit."""
    started = time.monotonic() if started is None else started
    team = Team.world()
    stop = StopRequests(started + parse_wall_limit(wall_limit), alone=team.size == 1)
    if team.size > 1:
        abort_on_uncaught_exception()
    with stop.listening(), fail_together(team), one_thread():
        node = socket.gethostname()
        yield Job(team, Console(team.is_root, quiet), stop, started, team.collect(node).count(node))
