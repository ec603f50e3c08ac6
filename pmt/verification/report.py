"""The table and the figures of `pmt verify`."""

import math
import re
from pathlib import Path

import numpy as np

from pmt.errors import InputError, NumericalError
from pmt.verification import PROBLEMS
from pmt.verification.problem import Verdict, judge

_PER_ROW = 3  # problems side by side in a figure


def verify(words: list[str], folder: str | None) -> int:
    """Returns the exit status."""
    chosen = [p for p in PROBLEMS if all(word.lower() in str(p).lower() for word in words)]
    if not chosen:
        raise InputError(f"no problem has {' and '.join(map(repr, words))} in its name")
    if folder:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write figures to {folder}: {error.strerror}") from None
    width, failed = max(len(problem.name) for problem in chosen), 0
    for scheme in dict.fromkeys(problem.scheme for problem in chosen):
        print(f"\n{scheme:{width + 2}}     error     limit   order  least", flush=True)
        verdicts = []
        for problem in (p for p in chosen if p.scheme == scheme):
            verdicts.append(judge(problem))
            print(f"  {problem.name:{width}}{_figures(verdicts[-1])}", flush=True)
        failed += sum(not verdict.passed for verdict in verdicts)
        if folder:
            path = Path(folder) / f"{re.sub('[^a-z0-9]+', '-', scheme.lower())}.png"
            _draw(verdicts, path)
            print(f"  Figure: {path}")
    print(f"\n{len(chosen) - failed} passed, {failed} failed")
    return NumericalError.exit_status if failed else 0


def _figures(verdict: Verdict) -> str:
    problem = verdict.problem
    order = "" if problem.order is None else f"{verdict.order:8.2f}{problem.order:7.1f}"
    result = "pass" if verdict.passed else "FAIL"
    return f"{verdict.error:10.1e}{problem.tolerance:10.1e}{order:15}  {result}"


def _draw(verdicts: list[Verdict], path: Path) -> None:
    """For each problem, the finest solution beside the exact one, and the error on each grid."""
    from matplotlib.figure import Figure

    from pmt.plot.style import COLOURS, GUIDE, house_style

    rows, columns = math.ceil(len(verdicts) / _PER_ROW), min(len(verdicts), _PER_ROW)
    with house_style():
        figure = Figure((5.4 * columns, 2.2 * rows), 90)
        figure.subplots_adjust(0.13 / columns, 0.22 / rows, 0.99, 1 - 0.16 / rows, 0.4, 0.7)
        for index, verdict in enumerate(verdicts):
            curve, errors = (figure.add_subplot(rows, 2 * columns, 2 * index + k) for k in (1, 2))
            finest, cells = verdict.outcomes[-1], np.array(verdict.problem.resolutions)
            curve.plot(finest.x, finest.exact, color=GUIDE, linewidth=3, label="expected")
            curve.plot(finest.x, finest.computed, color=COLOURS[0], label="pmt")
            curve.set(xlabel=finest.labels[0], ylabel=finest.labels[1])
            curve.set_title(verdict.problem.name, loc="left", y=1.08)
            errors.loglog(
                cells, [o.error + 1e-17 for o in verdict.outcomes], "o-", color=COLOURS[1]
            )
            guide = (finest.error + 1e-17) * (cells[-1] / cells) ** 2
            errors.loglog(cells, guide, ":", color=GUIDE, label="second order")
            errors.set(xlabel="resolution", ylabel="error")
            errors.set_xticks(cells, map(str, cells))
            errors.tick_params(which="minor", labelbottom=False, labelleft=False)
            if index == 0:
                curve.legend()
                errors.legend()
        figure.savefig(path)
