"""Problems with exact solutions, run on ever finer grids. `pmt verify` and the tests share them."""

from pmt.verification import conservative, core, heat, vigano21
from pmt.verification.problem import Problem, Verdict, judge

PROBLEMS: list[Problem] = [
    *conservative.PROBLEMS,
    *core.PROBLEMS,
    *heat.PROBLEMS,
    *vigano21.PROBLEMS,
]

__all__ = ["PROBLEMS", "Problem", "Verdict", "judge"]
