"""A sweep's folder: what its models share, their tickets, and the table of results."""

import bisect
import contextlib
import csv
import fcntl
import io
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmt.config import Model, load_model
from pmt.config.model import VERSION_1_SETTINGS
from pmt.config.syntax import format_value
from pmt.config.write import flatten
from pmt.driver import runs
from pmt.driver.cases import Case
from pmt.driver.folder import SWEEP_FILE, RunFolder, check_writable, reporting, write_text
from pmt.errors import InputError
from pmt.io.checkpoint import has_checkpoint
from pmt.io.versions import check_version

SWEEP_VERSION = 1
RESULTS_FILE = "results.csv"
Result = dict[str, Any]


def open_sweep(
    directory: Path, base: Model, cases: list[Case], supplied: runs.FromPython
) -> tuple[Model, Path]:
    """Record what the models share, or check that it is unchanged.

    Returns the base as this sweep has it, and a folder for tickets.
    """
    varied, path = list(cases[0].settings), directory / SWEEP_FILE
    shared = {key: value for key, value in flatten(base).items() if key not in varied}
    record = {"format_version": SWEEP_VERSION, "varied": varied, "settings": shared}
    record = json.loads(json.dumps(record | {"from_python": supplied.names()}))
    check_writable(directory)
    if has_checkpoint(directory):
        raise InputError(f"{directory} holds a single run; give the sweep a folder of its own.")
    with reporting(directory, InputError):
        directory.mkdir(parents=True, exist_ok=True)
    with _taking_turns(directory):
        if path.exists():
            base = load_model(base, _continue_sweep(path, record))
        write_text(path, json.dumps(record, indent=2) + "\n")
        return base, Path(tempfile.mkdtemp(prefix=".tickets-", dir=directory))


def take_ticket(tickets: Path, count: int) -> int:
    """The index of the next model that no group has taken, or `count`."""
    # Tickets go in order, so a bisection finds the first free one without trying them all.
    first = bisect.bisect(range(count), False, key=lambda i: not (tickets / str(i)).exists())
    for index in range(first, count):
        with reporting(tickets), contextlib.suppress(FileExistsError):
            (tickets / str(index)).touch(exist_ok=False)
            return index
    return count


def close_sweep(directory: Path, cases: list[Case], tickets: Path) -> list[Result]:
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


@contextlib.contextmanager
def _taking_turns(directory: Path) -> Iterator[None]:
    """Separate launches on one sweep write its shared files one after the other."""
    with reporting(directory), open(directory / ".sweep-lock", "a") as lock:
        with contextlib.suppress(OSError):  # without locks, each run says so
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _continue_sweep(path: Path, new: dict[str, Any]) -> dict[str, Any]:
    """Check a record against the stored one. Returns the settings that only its age implies.

    Those are taken out of the new record, so that the sweep still means them next time.
    """
    try:
        old = json.loads(path.read_bytes())
        check_version(path, old["format_version"], SWEEP_VERSION)
        recorded, defaults = {*old["settings"], *new["varied"]}, flatten(Model())
        implied = {key: value for key, value in VERSION_1_SETTINGS.items() if key not in recorded}
        given = {key: new["settings"].pop(key) for key in implied}
        asked = implied | {key: value for key, value in given.items() if value != defaults[key]}
        if old["varied"] != new["varied"]:
            change = f"what is varied, which was {', '.join(old['varied'])} in this order"
        elif old["from_python"] != new["from_python"]:
            change = "which functions come from Python"
        else:
            change = runs.first_change(old["settings"] | implied, new["settings"] | asked) or ""
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by pmt.") from None
    if change:
        raise InputError(
            f"{path.parent} holds another sweep: this one would change {change}. "
            "Choose another folder."
        )
    return implied
