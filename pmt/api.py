"""The commands as functions. Under mpiexec every rank calls them, with the same arguments."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pmt.config.load import ModelSource, Overrides, load_model
from pmt.driver import runs
from pmt.driver.cases import Variations
from pmt.driver.job import open_job
from pmt.driver.sweeps import run_sweep
from pmt.errors import InputError
from pmt.results import Run

if TYPE_CHECKING:
    from pmt.magnetic.field import FieldFunctions
    from pmt.microphysics import CustomPhysics


def run(
    model: ModelSource,
    directory: str | Path | None = None,
    overrides: Overrides = None,
    *,
    custom: "CustomPhysics | None" = None,
    initial_field: "FieldFunctions | None" = None,
    wall_limit: str | float | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Run:
    """Evolve a preset, a model file or a Model in `directory` (by default runs/<its name>).

    `wall_limit` is "HH:MM:SS" or seconds. When it or a signal stops the run, a checkpoint is
    written and StoppedEarly is raised.
    """
    supplied = runs.FromPython(custom, initial_field)
    with open_job(wall_limit, quiet) as job:
        return Run(runs.run_model(job, model, directory, overrides, supplied, overwrite))


def resume(
    directory: str | Path,
    overrides: Overrides = None,
    *,
    custom: "CustomPhysics | None" = None,
    initial_field: "FieldFunctions | None" = None,
    wall_limit: str | float | None = None,
    quiet: bool = False,
) -> Run:
    """Go on from a run's checkpoint, or extend it with `{"run.until_yr": ...}`.

    A run that was given `custom` or `initial_field` needs them again.
    """
    with open_job(wall_limit, quiet) as job:
        return Run(
            runs.resume_run(job, directory, overrides, runs.FromPython(custom, initial_field))
        )


def sweep(
    model: ModelSource,
    vary: Variations,
    directory: str | Path,
    overrides: Overrides = None,
    *,
    ranks_per_model: int = 1,
    custom: "CustomPhysics | None" = None,
    initial_field: "FieldFunctions | None" = None,
    wall_limit: str | float | None = None,
    quiet: bool = False,
) -> list[dict[str, Any]]:
    """Run every combination of `vary`, such as `{"star.mass_msun": [1.2, 1.4]}`.

    Returns the rows of results.csv; a model that failed has the status "failed" there.
    Calling it again continues where it stopped.
    """
    supplied = runs.FromPython(custom, initial_field)
    with open_job(wall_limit, quiet) as job:
        return run_sweep(job, model, vary, directory, overrides, supplied, ranks_per_model)


def load(directory: str | Path) -> Run:
    """Read a run's folder, whether it is finished or still being written."""
    return Run(directory)


def describe_star(model: ModelSource, overrides: Overrides = None) -> dict[str, Any]:
    """The mass, radii and other figures of a model's star, as `pmt star --json` prints them."""
    from pmt.star import build_star

    settings = load_model(model, overrides)
    if settings.idealized is not None:
        raise InputError("this model has an [idealized] shell in place of a star")
    star = build_star(settings.star)
    return star.summary() | {"notices": star.notices}
