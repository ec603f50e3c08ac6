"""How far a run has come, and how long it has left."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator, Mapping

from pmt.driver.console import Console, format_age, format_duration, format_state


class Forecast:
    """The time left, from the power of the age that the cost has lately followed.

    Steps lengthen with age until the Hall drift limits them, so the power rises towards one.
    """

    def __init__(self, until_yr: float) -> None:
        self._until_yr = until_yr
        self._marks: list[tuple[float, float]] = []  # (seconds, age), each 10 % later than the last

    def seconds_left(self, seconds: float, t_yr: float) -> float | None:
        if t_yr > 0 and seconds > 1.1 * (self._marks[-1][0] if self._marks else 0):
            self._marks.append((seconds, t_yr))
        if not self._marks:
            return None
        half_way = [mark for mark in self._marks if mark[0] <= seconds / 2]
        seconds_then, t_then = half_way[-1] if half_way else self._marks[0]
        if t_yr <= t_then:
            return None
        power = min(1.0, math.log(seconds / seconds_then) / math.log(t_yr / t_then))
        return seconds * ((self._until_yr / t_yr) ** power - 1)


class Meter:
    """A bar on a terminal. In a log, a line for each decade of age and some in between."""

    def __init__(self, console: Console, until_yr: float, seconds_before: float) -> None:
        self._console = console
        self._until_yr = until_yr
        self._forecast = Forecast(until_yr)
        self._seconds, self._step_seconds = seconds_before, 0.0
        self._next_look = self._last_line = self._last_step = time.monotonic()
        self._next_decade_yr = 1.0

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        if not (self._console.chatty and sys.stderr.isatty()):
            yield
            return
        from tqdm import tqdm

        layout = "{percentage:3.0f}%|{bar}| {desc}"
        self._console.bar = tqdm(total=1.0, bar_format=layout, leave=False, dynamic_ncols=True)
        try:
            yield
        finally:
            self._console.bar.close()
            self._console.bar = None

    def update(self, row: Mapping[str, float], steps: int) -> None:
        now, t_yr = time.monotonic(), row["t_yr"]
        # One slow step, such as one that compiles a kernel, says nothing of those to come.
        self._step_seconds = min(now - self._last_step, 5 * self._step_seconds + 0.05)
        self._seconds = seconds = self._seconds + self._step_seconds
        self._last_step = now
        new_decade = t_yr >= self._next_decade_yr
        if not self._console.chatty or (now < self._next_look and not new_decade):
            return
        self._next_look = now + 0.1
        self._next_decade_yr = 10 ** math.floor(math.log10(max(t_yr, 0.5)) + 1)
        left = self._forecast.seconds_left(seconds, t_yr)
        outlook = f", about {format_duration(left)} left" if left else ""
        if (bar := self._console.bar) is not None:
            bar.n = 0.0 if left is None else seconds / (seconds + left)
            bar.set_description_str(
                f"{format_age(t_yr):>9} of {format_age(self._until_yr)}{outlook}"
            )
        elif new_decade or now - self._last_line >= min(max(5, seconds / 10), 600):
            self._last_line = now
            self._console.say(f"{format_age(t_yr):>11}  step {steps}: {format_state(row)}{outlook}")
