"""Starting a run and resuming one: every check comes before the first write."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pmt import __version__
from pmt.config import Model, load_model
from pmt.config.load import ModelSource, Overrides, model_name, parse_model
from pmt.config.syntax import format_value
from pmt.config.write import flatten
from pmt.driver.console import announcing_compilation, format_age
from pmt.driver.evolution import Evolution, Progress, describe_stack
from pmt.driver.folder import SWEEP_FILE, RunFolder, check_writable, reporting
from pmt.driver.job import Job
from pmt.driver.summary import report
from pmt.errors import InputError
from pmt.io import checkpoint as checkpoints
from pmt.io.history import HISTORY_FILE, HistoryWriter
from pmt.io.reader import CONFIG_FILE
from pmt.parallel.failure import fail_together
from pmt.parallel.memory import memory_limit_bytes

if TYPE_CHECKING:
    from pmt.magnetic.field import FieldFunctions
    from pmt.microphysics import CustomPhysics
    from pmt.simulation import Simulation


@dataclasses.dataclass(frozen=True)
class FromPython:
    """What a script supplies beside the settings. No file can hold it."""

    custom: "CustomPhysics | None" = None
    initial_field: "FieldFunctions | None" = None

    def names(self) -> list[str]:
        if self.custom is not None and not dataclasses.is_dataclass(self.custom):
            raise InputError("custom must be a pmt.CustomPhysics")
        hooks = dataclasses.fields(self.custom) if self.custom is not None else ()
        used = [f"custom.{h.name}" for h in hooks if getattr(self.custom, h.name) is not None]
        return used + ["initial_field"] * (self.initial_field is not None)


def run_model(
    job: Job,
    source: ModelSource,
    directory: str | Path | None,
    overrides: Overrides,
    supplied: FromPython,
    overwrite: bool = False,
    dry_run: bool = False,
) -> Path:
    """What `pmt run` does. Returns the folder."""
    model, name = job.team.on_root(lambda: (load_model(source, overrides), model_name(source)))
    with RunFolder(Path("runs", name) if directory is None else directory) as folder:
        if summary := start(job, folder, model, supplied, overwrite, dry_run):
            report(job.console, folder.path, summary, resumed=False)
    return folder.path


def resume_run(job: Job, directory: str | Path, overrides: Overrides, supplied: FromPython) -> Path:
    """What `pmt resume` does. Returns the folder."""
    with RunFolder(directory) as folder:
        report(job.console, folder.path, resume(job, folder, overrides, supplied), resumed=True)
    return folder.path


def start(
    job: Job,
    folder: RunFolder,
    model: Model,
    supplied: FromPython,
    overwrite: bool,
    dry_run: bool = False,
) -> dict[str, Any] | None:
    """Evolve a model from its birth. Returns its summary, unless this is a dry run."""
    progress = Progress(supplied.names())
    job.team.on_root(lambda: folder.check_available(overwrite))
    with _build(job, model, supplied) as simulation:
        _introduce(job, simulation, f"Evolving to {format_age(model.run.until_yr)}", folder)
        if dry_run:
            job.console.say("Dry run: the model is accepted, and nothing has been written.")
            return None
        model = job.team.on_root(lambda: _occupy(folder, model, overwrite))
        if folder.warning:
            job.console.warn(folder.warning)
        evolution = Evolution(job, folder.path, model, simulation, progress)
        # First of all the files, so that whatever looks like a run can be resumed.
        evolution.checkpoint()
        return evolution.run()


def resume(
    job: Job, folder: RunFolder, overrides: Overrides, supplied: FromPython
) -> dict[str, Any]:
    """Go on from the latest good checkpoint. Returns the summary."""
    checkpoint, model = job.team.on_root(lambda: _inspect(folder, overrides, supplied))
    progress = Progress(**checkpoint.progress)
    for warning in filter(None, [checkpoint.warning, folder.warning]):
        job.console.warn(warning)
    with _build(job, model, supplied) as simulation:
        with checkpoints.stored_state(checkpoint) as stored:
            simulation.restore(stored)
        span = f"from {format_age(progress.t_yr)} to {format_age(model.run.until_yr)}"
        _introduce(job, simulation, f"Resuming {span}", folder)
        job.team.on_root(lambda: _rewind(folder, checkpoint, progress))
        return Evolution(job, folder.path, model, simulation, progress).run()


def may_change(key: str) -> bool:
    """Whether a setting leaves the state alone. The crust's stresses are followed from birth."""
    return key.startswith(("run.", "output.")) and key != "output.crust_failures"


def first_change(before: dict[str, Any], after: dict[str, Any]) -> str | None:
    """In words, the first physical setting that differs between two flattened models."""
    for key, old in before.items():
        if not may_change(key) and (key not in after or after[key] != old):
            new = format_value(after[key]) if key in after else "another value"
            return f"{key} from {format_value(old)} to {new}"
    return None


@contextlib.contextmanager
def _build(job: Job, model: Model, supplied: FromPython) -> Iterator["Simulation"]:
    from pmt.simulation import Simulation, estimate_memory_bytes

    _check_memory(job, model, estimate_memory_bytes(model, job.team.size))
    with (
        announcing_compilation(job.console),
        fail_together(job.team),
        Simulation(model, job.team, supplied.custom, supplied.initial_field) as simulation,
        fail_together(job.team),  # again inside, since freeing a simulation is collective
    ):
        yield simulation


def _check_memory(job: Job, model: Model, total_bytes: float) -> None:
    here = (total_bytes * job.ranks_on_node / job.team.size, memory_limit_bytes())
    needed, limit = max(job.team.collect(here), key=lambda node: node[0] / node[1])
    if needed > limit:
        raise InputError(
            f"a grid of {model.grid.n_r} x {model.grid.n_theta} cells needs about "
            f"{needed / 1e9:.3g} GB of memory on a node that offers {limit / 1e9:.3g} GB. "
            "Lower grid.n_r or grid.n_theta, or use more nodes."
        )


def _introduce(job: Job, simulation: "Simulation", action: str, folder: RunFolder) -> None:
    job.console.say(f"pmt {__version__} on {describe_stack(job.team, simulation)}.")
    for notice in simulation.notices:
        job.console.say(f"Note: {notice}")
    job.console.say(f"{action} in {folder.path}.")


def _occupy(folder: RunFolder, model: Model, overwrite: bool) -> Model:
    """Make the folder this run's. Returns the model with its tables inside the folder."""
    from pmt.star import keep_tables

    folder.lock()
    folder.check_available(overwrite)  # another run may have come and gone in the meantime
    if overwrite:
        folder.clear()
    with reporting(folder.path):
        return model.model_copy(update={"star": keep_tables(model.star, folder.path.resolve())})


def _inspect(
    folder: RunFolder, overrides: Overrides, supplied: FromPython
) -> tuple[checkpoints.Checkpoint, Model]:
    if not checkpoints.has_checkpoint(folder.path):
        if (folder.path / SWEEP_FILE).exists():
            raise InputError(f"{folder.path} holds a sweep: repeat its command to continue it.")
        lack = f"has no {checkpoints.LATEST}" if folder.path.is_dir() else "is not a folder"
        raise InputError(f"there is no run to resume: {folder.path} {lack}.")
    check_writable(folder.path)
    folder.lock()
    checkpoint, home = checkpoints.find_checkpoint(folder.path), folder.path.resolve()
    stored = parse_model(checkpoint.config, str(checkpoint.path), home)
    # config.toml may be newer than the checkpoint, by an extension or by the user's hand.
    model = load_model(home / CONFIG_FILE if (home / CONFIG_FILE).exists() else stored, overrides)
    if change := first_change(flatten(stored), flatten(model)):
        raise InputError(
            f"a resume cannot change {change}, only how far a run goes and when it writes. "
            "Start a new run for another model."
        )
    used, t_yr = checkpoint.progress["from_python"], checkpoint.progress["t_yr"]
    if supplied.names() != used:
        raise InputError(
            f"this run was given {' and '.join(used) or 'nothing'} from Python, and the resume "
            f"{' and '.join(supplied.names()) or 'nothing'}. Pass pmt.resume the same functions."
        )
    if model.run.until_yr < t_yr:
        raise InputError(
            f"run.until_yr = {model.run.until_yr:g} is in this run's past: it is at {t_yr:g} yr."
        )
    return checkpoint, model


def _rewind(folder: RunFolder, checkpoint: checkpoints.Checkpoint, progress: Progress) -> None:
    """Drop what was written after the checkpoint; it is about to be written again."""
    with contextlib.closing(HistoryWriter(folder.path / HISTORY_FILE)) as history:
        history.truncate(progress.rows)
    folder.rewind(progress.snapshots)
    with reporting(folder.path):
        checkpoints.set_damaged_aside(checkpoint)
