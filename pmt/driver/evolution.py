"""The loop over steps, with its history, snapshots and checkpoints."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pmt.config import Model
from pmt.config.write import to_toml
from pmt.driver.console import format_age
from pmt.driver.folder import write_text
from pmt.driver.job import Job
from pmt.driver.meter import Meter
from pmt.driver.stopping import StoppedEarly, cause
from pmt.driver.summary import describe_failure, shares, write_summary
from pmt.errors import NumericalError, PmtError
from pmt.io.checkpoint import write_checkpoint
from pmt.io.failures import write_failures
from pmt.io.history import HISTORY_FILE, HistoryWriter
from pmt.io.reader import CONFIG_FILE
from pmt.io.snapshot import SNAPSHOT_FOLDER, write_snapshot
from pmt.parallel import hdf5
from pmt.parallel.team import Team, library_name

if TYPE_CHECKING:
    from pmt.simulation import Simulation


@dataclass
class Progress:
    """What a checkpoint records beside the physical state."""

    from_python: list[str]  # the functions that the user supplied
    t_yr: float = 0.0
    rows: int = 0
    last_row: dict[str, float] = field(default_factory=dict)
    snapshots: int = 0
    last_snapshot_yr: float | None = None
    seconds: dict[str, float] = field(default_factory=dict)  # over all launches


def describe_stack(team: Team, simulation: "Simulation") -> str:
    """Collective."""
    ranks = "1 rank" if team.size == 1 else f"{team.size} ranks of {library_name()}"
    return f"{ranks}, {simulation.stack}, {hdf5.describe(team)}"


class Evolution:
    """Takes a simulation to its end in a locked folder. Every method is collective."""

    def __init__(
        self, job: Job, folder: Path, model: Model, simulation: "Simulation", progress: Progress
    ) -> None:
        self.job, self.folder, self.model = job, folder, model
        self.simulation, self.progress = simulation, progress
        self._config = _config_text(model, folder, progress.from_python)
        self._stack = describe_stack(job.team, simulation)
        self._history: HistoryWriter | None = None  # on the root
        self._history_error: PmtError | None = None
        self._seconds_before = dict(progress.seconds)
        self._output_seconds = self._checkpoint_seconds = 0.0
        self._warm: tuple[float, dict[str, float]] | None = None  # the clocks after one step
        self._saved = (progress.rows, progress.snapshots)
        self._saved_at = time.monotonic()

    def run(self) -> dict[str, Any]:
        """Returns the summary of the finished run. In every case summary.json says how it ended."""
        team, simulation = self.job.team, self.simulation
        try:
            team.on_root(self._open_files)
            self._summarise("running", None)
            code = self._evolve()
            if not code and self.progress.last_snapshot_yr != simulation.t_yr:
                self._snapshot()
            if self._saved != (self.progress.rows, self.progress.snapshots):
                self.checkpoint()
        except Exception as error:
            self._note_failure(error)
            raise
        finally:
            if self._history is not None:
                with contextlib.suppress(PmtError):  # synced already, unless the run has failed
                    self._history.close()
        if code:
            reason = f"Stopped by {cause(code)} at {format_age(simulation.t_yr)}."
            self._summarise("stopped", reason, StoppedEarly.exit_status)
            raise StoppedEarly(f"{reason} Continue with `pmt resume {self.folder}`.", code)
        return self._summarise("finished", simulation.stop_reason or "Reached run.until_yr.", 0)

    def checkpoint(self) -> None:
        began, team, progress = time.monotonic(), self.job.team, self.progress
        with self._writing():
            team.on_root(self._sync_history)  # the checkpoint vouches for these rows
            progress.t_yr, progress.seconds = float(self.simulation.t_yr), self._seconds()
            state = self.simulation.state()
            write_checkpoint(team, self.folder, state, self._config, asdict(progress))
        self._saved, self._saved_at = (progress.rows, progress.snapshots), time.monotonic()
        self._checkpoint_seconds = self._saved_at - began

    def _evolve(self) -> float:
        """Returns the code of a request to stop, or zero at the end of the run."""
        job, simulation, progress = self.job, self.simulation, self.progress
        until_yr, schedule = self.model.run.until_yr, self.model.output
        if progress.rows == 0:
            self._record()
            self._snapshot()
        snapshot_yr = schedule.next_snapshot_yr(simulation.t_yr)
        meter, step_seconds = None, 0.0
        advice = f"`pmt resume {self.folder}` goes on from the last checkpoint."
        with contextlib.ExitStack() as shown:
            while not self._at_end():
                began = time.monotonic()
                with job.stop.abandonable(step_seconds, advice):
                    simulation.step(min(snapshot_yr, until_yr))
                self._record()
                if simulation.t_yr >= snapshot_yr:
                    self._snapshot()
                    snapshot_yr = schedule.next_snapshot_yr(simulation.t_yr)
                if meter is None:  # the first step loads or compiles the kernels: it is start-up
                    began, self._warm = time.monotonic(), (time.monotonic(), self._blocks())
                    meter = Meter(job.console, until_yr, self._seconds()["evolve"])
                    shown.enter_context(meter.showing())
                meter.update(progress.last_row, simulation.steps)
                step_seconds = time.monotonic() - began
                code, checkpoint_due = self._agree(step_seconds)
                if code and not self._at_end():
                    return code
                if checkpoint_due:
                    self.checkpoint()
                    self._summarise("running", None)
        return 0

    def _at_end(self) -> bool:
        return self.simulation.t_yr >= self.model.run.until_yr or bool(self.simulation.stop_reason)

    def _agree(self, step_seconds: float) -> tuple[float, float]:
        """Clocks and signals differ between ranks. One reduction per step settles what to do."""
        code = self.job.stop.code(seconds_needed=step_seconds + self._checkpoint_seconds)
        due = time.monotonic() - self._saved_at >= 60 * self.model.run.checkpoint_minutes
        # A checkpoint begins by telling every rank of a row that could not be written.
        agreed = self.job.team.max([code, due or self._history_error is not None])
        return agreed[0], agreed[1]

    def _record(self) -> None:
        row = self.simulation.record()
        if not math.isfinite(sum(row.values())):
            names = ", ".join(name for name, value in row.items() if not math.isfinite(value))
            raise NumericalError(f"At {self.simulation.t_yr:.6g} yr, not finite: {names}.")
        self.progress.rows += 1
        self.progress.last_row = row
        if self._history is not None and self._history_error is None:
            began = time.monotonic()
            try:
                self._history.append(row)
            except PmtError as error:
                self._history_error = error
            self._output_seconds += time.monotonic() - began

    def _snapshot(self) -> None:
        data, progress = self.simulation.snapshot(), self.progress
        with self._writing():
            write_snapshot(self.job.team, self.folder / SNAPSHOT_FOLDER, progress.snapshots, data)
        progress.snapshots += 1
        progress.last_snapshot_yr = float(self.simulation.t_yr)

    def _open_files(self) -> None:
        self._history = HistoryWriter(self.folder / HISTORY_FILE)
        write_text(self.folder / CONFIG_FILE, self._config)

    def _sync_history(self) -> None:
        if self._history_error is not None:
            raise self._history_error
        if self._history is not None:
            self._history.sync()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._output_seconds += time.monotonic() - began

    def _blocks(self) -> dict[str, float]:
        return {**self.simulation.seconds, "output": self._output_seconds}

    def _seconds(self) -> dict[str, float]:
        now, blocks = time.monotonic(), self._blocks()
        warm_at, warm_blocks = self._warm or (now, blocks)
        here = {"startup": warm_at - self.job.started, "evolve": now - warm_at}
        here |= {name: value - warm_blocks.get(name, 0.0) for name, value in blocks.items()}
        before = self._seconds_before
        return before | {name: value + before.get(name, 0.0) for name, value in here.items()}

    def _summary(
        self, status: str, reason: str | None, exit_status: int | None, trust: dict[str, Any]
    ) -> dict[str, Any]:
        seconds, row = self._seconds(), self.progress.last_row
        return {
            "status": status,
            "stop_reason": reason,
            "exit_status": exit_status,
            "t_yr": row.get("t_yr", 0.0),
            "until_yr": self.model.run.until_yr,
            "steps": max(self.progress.rows - 1, 0),
            "ranks": self.job.team.size,
            "stack": self._stack,
            "seconds": seconds,
            "shares": shares(seconds),
            "notices": self.simulation.notices,
            "from_python": self.progress.from_python,
            "trust": trust,
            "final": row,
        }

    def _summarise(
        self, status: str, reason: str | None, exit_status: int | None = None
    ) -> dict[str, Any]:
        summary = self._summary(status, reason, exit_status, self.simulation.trust())
        with self._writing():
            self.job.team.on_root(lambda: self._publish(summary))
        return summary

    def _publish(self, summary: dict[str, Any]) -> None:
        if stresses := self.simulation.stresses:
            write_failures(self.folder, stresses.failures.events)
        write_summary(self.folder, summary)

    def _note_failure(self, error: Exception) -> None:
        # Nothing collective: the state may be broken, and the error may be this rank's alone.
        if self.job.team.is_root:
            with contextlib.suppress(PmtError):  # on a full disk the first error is the one to tell
                status = "stopped" if isinstance(error, StoppedEarly) else "failed"
                self._publish(self._summary(status, *describe_failure(error), {}))


def _config_text(model: Model, folder: Path, from_python: list[str]) -> str:
    note = f"# To repeat this run, also supply from Python: {', '.join(from_python)}.\n"
    return (note if from_python else "") + to_toml(model, folder.resolve())
