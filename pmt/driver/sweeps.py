"""Many models, handed out to groups of ranks as they fall free.

No rank is kept back to hand out work. A group takes the next model by creating its ticket, a file
that only one can create. The locks of the run folders let separate launches share a sweep too.
"""

import contextlib
import dataclasses
import time
import traceback
from functools import partial
from pathlib import Path
from typing import Any

from pmt.config import Model, load_model
from pmt.config.load import ModelSource, Overrides
from pmt.config.write import flatten
from pmt.driver import runs
from pmt.driver.cases import Case, Variations, plan_sweep
from pmt.driver.console import Console, format_age
from pmt.driver.folder import FolderInUse, RunFolder
from pmt.driver.job import Job
from pmt.driver.stopping import StoppedEarly, cause
from pmt.driver.summary import describe_failure, write_summary
from pmt.driver.sweep_folder import RESULTS_FILE, Result, close_sweep, open_sweep, take_ticket
from pmt.errors import InputError, NumericalError, PmtError
from pmt.io.checkpoint import has_checkpoint
from pmt.parallel.failure import fail_together, wait_for_all


def run_sweep(
    job: Job,
    source: ModelSource,
    vary: Variations,
    directory: str | Path,
    overrides: Overrides,
    supplied: runs.FromPython,
    ranks_per_model: int = 1,
) -> list[Result]:
    """What `pmt sweep` does. Returns the rows of the table of results."""
    base, cases = job.team.on_root(lambda: plan_sweep(source, vary, overrides))
    return run_cases(job, base, cases, Path(directory).expanduser(), supplied, ranks_per_model)


def run_cases(
    job: Job,
    base: Model,
    cases: list[Case],
    directory: Path,
    supplied: runs.FromPython,
    ranks_per_model: int,
) -> list[Result]:
    """Bring every case to its end in a folder of its own, whatever state it was left in."""
    world = job.team
    if ranks_per_model < 1 or world.size % ranks_per_model:
        raise InputError(f"{world.size} ranks do not divide into groups of {ranks_per_model}")
    base, tickets = world.on_root(partial(open_sweep, directory, base, cases, supplied))
    job.console.say(
        f"{len(cases)} models in {directory}, {world.size // ranks_per_model} at a time, "
        f"each on {ranks_per_model} of {world.size} ranks."
    )
    with world.split(ranks_per_model) as team, fail_together(team):
        group = dataclasses.replace(
            job, team=team, console=Console(team.is_root, job.console.quiet)
        )
        code = _work(group, base, cases, directory, supplied, tickets)
    wait_for_all(world)
    code = float(world.max(code))
    results = world.on_root(lambda: close_sweep(directory, cases, tickets))
    states = [result["status"] for result in results]
    tally = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
    job.console.say(f"{tally}. The table is {directory / RESULTS_FILE}.")
    if code and not set(states) <= {"finished", "failed"}:
        raise StoppedEarly(
            f"Stopped by {cause(code)}. Run the same command again to continue.", code
        )
    return results


def raise_on_failure(results: list[Result]) -> None:
    """Raise the error of the first model that failed, if one did."""
    if failed := [result for result in results if result["status"] == "failed"]:
        first = failed[0]
        kinds = {kind.exit_status: kind for kind in (InputError, NumericalError)}
        raise kinds.get(first["exit_status"], PmtError)(
            f"{len(failed)} of {len(results)} models failed. {first['run']}: {first['stop_reason']}"
        )


def _work(
    job: Job,
    base: Model,
    cases: list[Case],
    directory: Path,
    supplied: runs.FromPython,
    tickets: Path,
) -> float:
    """One group's share. Returns the code of a request to stop, or zero when nothing is left."""
    while (index := job.team.on_root(lambda: take_ticket(tickets, len(cases)))) < len(cases):
        case = cases[index]
        with RunFolder(directory / case.name) as folder:
            try:
                outcome = _advance(job, folder, base, case, supplied)
            except StoppedEarly as stop:
                return stop.code
        if outcome:
            job.console.say(f"[{index + 1}/{len(cases)}] {case.name}: {outcome}")
        if code := float(job.team.max(job.stop.code())):
            return code
    return 0


def _advance(
    job: Job, folder: RunFolder, base: Model, case: Case, supplied: runs.FromPython
) -> str | None:
    """Start or resume one model and say how it went; None if there was nothing to do."""
    team, started = job.team, time.monotonic()
    hushed = dataclasses.replace(
        job, console=Console(team.is_root, True, case.name), started=started
    )
    try:
        team.on_root(folder.lock)
        model = team.on_root(lambda: load_model(base, case.settings))
        if team.on_root(lambda: _is_settled(folder.summary(), model)):
            return None
        if team.on_root(lambda: has_checkpoint(folder.path)):
            free = {k: v for k, v in flatten(model).items() if runs.may_change(k)}
            summary = runs.resume(hushed, folder, free, supplied)
        else:
            # A model that was refused last time has left only its summary.
            refused = team.on_root(lambda: "steps" not in folder.summary())
            summary = runs.start(hushed, folder, model, supplied, overwrite=refused) or {}
    except FolderInUse:
        return "in the hands of another process"
    except StoppedEarly:
        raise
    except Exception as error:
        if not isinstance(error, PmtError):
            if team.size > 1:
                raise  # the rest of the group cannot be reached
            traceback.print_exc()
        reason, exit_status = describe_failure(error)
        # A finished run that cannot be extended is still a finished run.
        if team.is_root and (known := folder.summary()).get("status") != "finished":
            failure = {"status": "failed", "stop_reason": reason, "exit_status": exit_status}
            with contextlib.suppress(PmtError):
                write_summary(folder.path, known | failure)
        return f"failed: {reason}"
    count = len(summary["trust"]["warnings"])
    return f"finished at {format_age(summary['t_yr'])}; warnings in its summary.json: {count}"


def _is_settled(summary: dict[str, Any], model: Model) -> bool:
    """Whether a run is as far as it can go. Failed numerics would only fail again."""
    finished = summary.get("status") == "finished" and summary["until_yr"] >= model.run.until_yr
    return finished or summary.get("exit_status") == NumericalError.exit_status
