"""Wall time by block of the calculation."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pmt.parallel.team import Team

Function = TypeVar("Function", bound=Callable[..., Any])


class Stopwatch:
    """Time spent in a nested block counts for that block alone."""

    def __init__(self, team: Team) -> None:
        self.seconds = {"communication": 0.0}  # pmt's own; PETSc's counts for its solves
        self._waited, self._waited_before, self._booked = team.waited, team.waited[0], 0.0

    def _unbooked(self) -> float:
        self.seconds["communication"] = waited = float(self._waited[0] - self._waited_before)
        return time.perf_counter() - self._booked - waited

    def timed(self, block: str, function: Function) -> Function:
        self.seconds.setdefault(block, 0.0)

        def call(*arguments: Any) -> Any:
            start = self._unbooked()
            result = function(*arguments)
            own = self._unbooked() - start
            self.seconds[block] += own
            self._booked += own
            return result

        return cast(Function, call)

    def watch(self, block: str, owner: object, *methods: str) -> None:
        """Time these methods of one object from now on."""
        for name in methods:
            setattr(owner, name, self.timed(block, getattr(owner, name)))
