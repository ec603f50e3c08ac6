"""Wall time by block of the calculation."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Stopwatch:
    """Time spent in a nested block counts for that block alone."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._booked = 0.0

    def timed(self, block: str, function: Function) -> Function:
        self.seconds.setdefault(block, 0.0)

        def call(*arguments: Any) -> Any:
            start = time.perf_counter() - self._booked
            result = function(*arguments)
            own = time.perf_counter() - self._booked - start
            self.seconds[block] += own
            self._booked += own
            return result

        return cast(Function, call)

    def watch(self, block: str, owner: object, *methods: str) -> None:
        """Time these methods of one object from now on."""
        for name in methods:
            setattr(owner, name, self.timed(block, getattr(owner, name)))
