"""A model repeated on finer grids, and how much its curves move."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pmt.arrays import Array
from pmt.config import Model, load_model
from pmt.config.load import ModelSource, Overrides
from pmt.driver.cases import Case
from pmt.driver.console import Console, format_age
from pmt.driver.folder import write_text
from pmt.driver.job import Job
from pmt.driver.runs import FromPython
from pmt.driver.sweeps import raise_on_failure, run_cases
from pmt.errors import InputError
from pmt.io.reader import Run

CONVERGENCE_FILE = "convergence.csv"
_CURVES = {"b_dipole_gauss": "B_dip", "e_mag_erg": "E_mag", "l_photon_erg_s": "L"}
History = Mapping[str, Array]


def run_convergence(
    job: Job, source: ModelSource, directory: Path, overrides: Overrides, factors: Sequence[float]
) -> None:
    """What `pmt converge` does. All ranks work on one grid after the other."""
    model = job.team.on_root(lambda: load_model(source, overrides))
    cases = refined_cases(model, factors)
    results = run_cases(job, model, cases, directory, FromPython(), job.team.size)
    raise_on_failure(results)
    if any(result["status"] != "finished" for result in results):
        raise InputError(f"{directory} is in use by another pmt.")
    job.team.on_root(lambda: _report(job.console, directory, [case.name for case in cases]))


def refined_cases(model: Model, factors: Sequence[float]) -> list[Case]:
    if not all(0 < factor <= 100 for factor in factors):
        raise InputError("each factor must be greater than 0 and at most 100")
    cases = {}
    for factor in sorted(factors):
        n_r, n_theta = round(factor * model.grid.n_r), round(factor * model.grid.n_theta)
        n_theta += (n_theta - model.grid.n_theta) % 2  # the equator stays on a cell or on a face
        settings = {"grid.n_r": n_r, "grid.n_theta": n_theta}
        load_model(model, settings)
        cases[n_r] = Case(f"n_r={n_r}_n_theta={n_theta}", settings)
    if len(cases) < 2:
        raise InputError("a comparison needs at least two different grids, such as --factors 1,2")
    return list(cases.values())


def differences(histories: Sequence[History]) -> tuple[Array, list[dict[str, Array]]]:
    """Ages, and at each the relative difference of every other history from the last."""
    end = min(history["t_yr"][-1] for history in histories)
    decades = max(3.0, math.log10(end))  # from 1 yr, unless the run is very short
    ages = np.geomspace(end / 10**decades, end, round(20 * decades) + 1)
    *coarser, finest = (
        {name: np.interp(ages, history["t_yr"], history[name]) for name in _CURVES}
        for history in histories
    )
    present = [name for name in _CURVES if finest[name].all()]
    return ages, [{name: each[name] / finest[name] - 1 for name in present} for each in coarser]


def _report(console: Console, directory: Path, names: list[str]) -> None:
    ages, errors = differences([Run(directory / name).history for name in names])
    lines = [",".join(["run", "t_yr", *(f"error_{name}" for name in errors[0])])]
    console.say(f"Largest difference from {names[-1]}, from {format_age(ages[0])} on:")
    for name, curves in zip(names, errors, strict=False):
        rows = zip(itertools.repeat(name), ages, *curves.values(), strict=False)
        lines += [",".join(map(str, row)) for row in rows]
        worst = {curve: np.abs(error).argmax() for curve, error in curves.items()}
        figures = (
            f"{_CURVES[curve]} {100 * curves[curve][at]:+.2g} % at {format_age(ages[at])}"
            for curve, at in worst.items()
        )
        console.say(f"  {name}: {', '.join(figures)}")
    write_text(directory / CONVERGENCE_FILE, "\n".join(lines) + "\n")
    console.say(f"The differences at every age are in {directory / CONVERGENCE_FILE}.")
