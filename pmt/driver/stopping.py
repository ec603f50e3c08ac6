"""Requests to stop early: signals and the wall-time limit."""

import contextlib
import math
import re
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

from pmt.errors import InputError, PmtError
from pmt.parallel.failure import end_job

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_WALL_LIMIT = 1000  # beyond every signal's number
GRACE_SECONDS = 20.0  # Slurm kills a job 30 s after its SIGTERM


class StoppedEarly(PmtError):
    """A signal or the wall limit stopped the work, which can go on from its checkpoint."""

    exit_status = 75

    def __init__(self, message: str, code: float = 0) -> None:
        super().__init__(message)
        self.code = code


class _Overdue(BaseException):
    """Not an Exception, which the code that it interrupts might take for its own."""


class StopRequests:
    """What this process has been asked. The ranks agree by taking the largest `code`."""

    def __init__(self, deadline: float, alone: bool) -> None:
        self._deadline = deadline
        self._alone = alone
        self._signal = 0
        self._step: tuple[float, str] | None = None  # its seconds of grace, and the last words
        self._users_alarm: Any = None  # the handler and the timer that ours stand in for

    def code(self, seconds_needed: float = 0.0) -> int:
        """Zero if there is no signal, and time for this much more work."""
        out_of_time = time.monotonic() + seconds_needed >= self._deadline
        return self._signal or _WALL_LIMIT * out_of_time

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Note signals instead of dying of them. Only the main thread can."""
        wanted = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, self._note) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextlib.contextmanager
    def abandonable(self, usual_seconds: float, advice: str) -> Iterator[None]:
        """A step, which is given up if it goes on for too long after SIGTERM or Ctrl-C."""
        try:
            try:
                self._step = GRACE_SECONDS + 3 * usual_seconds, advice
                self._set_alarm()
                yield
            finally:
                self._clear_alarm()
        except _Overdue as overdue:
            raise StoppedEarly(str(overdue), self._signal) from None

    def _set_alarm(self) -> None:
        if self._step and self._signal not in (0, signal.SIGUSR1) and self._users_alarm is None:
            handler = signal.signal(signal.SIGALRM, self._abandon) or signal.SIG_DFL
            self._users_alarm = handler, signal.setitimer(signal.ITIMER_REAL, self._step[0])

    def _clear_alarm(self) -> None:
        self._step = None
        if self._users_alarm is not None:
            handler, timer = self._users_alarm
            signal.setitimer(signal.ITIMER_REAL, *timer)
            signal.signal(signal.SIGALRM, handler)
            self._users_alarm = None

    def _abandon(self, *_: object) -> None:
        if self._step:
            message = (
                f"Stopped by {cause(self._signal)} in a step that did not end. {self._step[1]}"
            )
            self._clear_alarm()
            if not self._alone:  # the others may be waiting in any message
                end_job(f"pmt: {message}", StoppedEarly.exit_status)
            raise _Overdue(message)

    def _note(self, number: int, _: FrameType | None) -> None:
        # A launcher may deliver one Ctrl-C twice, so only a lone process obeys the second.
        if self._alone and number == self._signal == signal.SIGINT:
            raise KeyboardInterrupt
        self._signal = number
        self._set_alarm()


def cause(code: float) -> str:
    """A code of StopRequests in words."""
    return "the wall limit" if code == _WALL_LIMIT else signal.Signals(int(code)).name


def parse_wall_limit(limit: str | float | None) -> float:
    """Seconds, from a number of them or from [days-]HH:MM:SS."""
    if limit is None:
        return math.inf
    seconds = limit
    if isinstance(limit, str) and (
        match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+(?:\.\d*)?)", limit.strip())
    ):
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
        seconds = sum(float(part) * unit for part, unit in parts)
    if isinstance(seconds, str | bool) or not seconds >= 0:
        raise InputError(f"the wall limit must be HH:MM:SS, such as 11:50:00, not {limit}")
    return seconds
