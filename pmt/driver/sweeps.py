"""Many models, handed out to groups of ranks as they fall free.

No rank is kept back to hand out work. A group takes the next model by creating its ticket, a file
that only one can create. The locks of the run folders let separate launches share a sweep too.
"""

import bisect
import contextlib
import csv
import dataclasses
import fcntl
import io
import json
import shutil
import tempfile
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmt.config import Model, load_model
from pmt.config.load import ModelSource, Overrides
from pmt.config.syntax import format_value
from pmt.config.write import flatten
from pmt.driver import runs
from pmt.driver.cases import Case, Variations, plan_sweep
from pmt.driver.console import Console, format_age
from pmt.driver.folder import FolderInUse, RunFolder, check_writable, reporting, write_text
from pmt.driver.job import Job
from pmt.driver.stopping import StoppedEarly, cause
from pmt.driver.summary import describe_failure, write_summary
from pmt.errors import InputError, NumericalError, PmtError
from pmt.io.checkpoint import has_checkpoint
from pmt.io.snapshot import check_version
from pmt.parallel.failure import fail_together, wait_for_all

SWEEP_VERSION = 1
SWEEP_FILE = "sweep.json"
RESULTS_FILE = "results.csv"
Result = dict[str, Any]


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
    tickets = world.on_root(lambda: _open_sweep(directory, base, cases, supplied))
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
    results = world.on_root(lambda: _close_sweep(directory, cases, tickets))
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
    while (index := job.team.on_root(lambda: _take_ticket(tickets, len(cases)))) < len(cases):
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


def _take_ticket(tickets: Path, count: int) -> int:
    """The index of the next model that no group has taken, or `count`."""
    # Tickets go in order, so a bisection finds the first free one without trying them all.
    first = bisect.bisect(range(count), False, key=lambda i: not (tickets / str(i)).exists())
    for index in range(first, count):
        with reporting(tickets), contextlib.suppress(FileExistsError):
            (tickets / str(index)).touch(exist_ok=False)
            return index
    return count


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


@contextlib.contextmanager
def _taking_turns(directory: Path) -> Iterator[None]:
    """Separate launches on one sweep write its shared files one after the other."""
    with reporting(directory), open(directory / ".sweep-lock", "a") as lock:
        with contextlib.suppress(OSError):  # without locks, each run says so
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _open_sweep(directory: Path, base: Model, cases: list[Case], supplied: runs.FromPython) -> Path:
    """Record what the models share, or check that it is unchanged. Returns a folder for tickets."""
    varied = list(cases[0].settings)
    shared = {key: value for key, value in flatten(base).items() if key not in varied}
    record = {"format_version": SWEEP_VERSION, "varied": varied, "settings": shared}
    text = json.dumps(record | {"from_python": supplied.names()}, indent=2) + "\n"
    check_writable(directory)
    if has_checkpoint(directory):
        raise InputError(f"{directory} holds a single run; give the sweep a folder of its own.")
    with reporting(directory, InputError):
        directory.mkdir(parents=True, exist_ok=True)
    with _taking_turns(directory):
        if (directory / SWEEP_FILE).exists():
            _check_same_sweep(directory / SWEEP_FILE, json.loads(text))
        write_text(directory / SWEEP_FILE, text)
        return Path(tempfile.mkdtemp(prefix=".tickets-", dir=directory))


def _check_same_sweep(path: Path, new: dict[str, Any]) -> None:
    try:
        old = json.loads(path.read_bytes())
        check_version(path, old["format_version"], SWEEP_VERSION)
        if old["varied"] != new["varied"]:
            change = f"what is varied, which was {', '.join(old['varied'])} in this order"
        elif old["from_python"] != new["from_python"]:
            change = "which functions come from Python"
        else:
            change = runs.first_change(old["settings"], new["settings"]) or ""
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by pmt.") from None
    if change:
        raise InputError(
            f"{path.parent} holds another sweep: this one would change {change}. "
            "Choose another folder."
        )


def _close_sweep(directory: Path, cases: list[Case], tickets: Path) -> list[Result]:
    shutil.rmtree(tickets, ignore_errors=True)
    with _taking_turns(directory):
        results = [_result(directory, case) for case in cases]
        table = io.StringIO()
        columns = list(dict.fromkeys(name for result in results for name in result))
        writer = csv.DictWriter(table, columns, lineterminator="\n")
        writer.writeheader()
        for result in results:
            writer.writerow(
                {k: format_value(v) if isinstance(v, list | bool) else v for k, v in result.items()}
            )
        write_text(directory / RESULTS_FILE, table.getvalue())
    return results


def _result(directory: Path, case: Case) -> Result:
    summary = RunFolder(directory / case.name).summary()
    seconds = summary.get("seconds")
    return {
        "run": case.name,
        **case.settings,
        "status": summary.get("status", "waiting"),
        "exit_status": summary.get("exit_status"),
        "stop_reason": summary.get("stop_reason"),
        "warnings": len(summary.get("trust", {}).get("warnings", [])),
        "seconds": seconds and round(seconds["startup"] + seconds["evolve"], 3),
        **summary.get("final", {}),
    }
