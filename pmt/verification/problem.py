"""What a verification problem is, and how its result is judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pmt.arrays import Array

FIRST, SECOND = 0.8, 1.8  # the least measured orders that count as such


@dataclass(frozen=True)
class Outcome:
    """The relative error on one grid, and a curve to show beside the exact one."""

    error: float
    x: Array
    computed: Array
    exact: Array
    labels: tuple[str, str]  # of the two axes


@dataclass(frozen=True)
class Problem:
    name: str
    scheme: str
    solve: Callable[[int], Outcome]  # from the number of radial cells
    resolutions: tuple[int, ...]
    order: float | None  # the least that passes, between the two finest grids
    tolerance: float  # on the finest grid

    def __str__(self) -> str:
        return f"{self.scheme}: {self.name}"


@dataclass(frozen=True)
class Verdict:
    problem: Problem
    outcomes: list[Outcome]

    @property
    def error(self) -> float:
        return self.outcomes[-1].error

    @property
    def order(self) -> float:
        """NaN where there is only one grid, or no error to measure."""
        if len(self.outcomes) < 2 or not self.error > 0 or not self.outcomes[-2].error > 0:
            return math.nan
        coarse, fine = self.problem.resolutions[-2:]
        return math.log(self.outcomes[-2].error / self.error) / math.log(fine / coarse)

    @property
    def passed(self) -> bool:
        wanted = self.problem.order
        return self.error <= self.problem.tolerance and (wanted is None or self.order >= wanted)


def judge(problem: Problem) -> Verdict:
    return Verdict(problem, [problem.solve(n) for n in problem.resolutions])
