"""summary.json, and the closing report that is made from it."""

import json
import math
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pmt import __version__
from pmt.driver.console import Console, format_age, format_duration, format_state
from pmt.driver.folder import write_text
from pmt.errors import PmtError
from pmt.io.reader import RUN_VERSION, SUMMARY_FILE

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "mpi4py", "petsc4py")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if sys.modules.get(name)}
    versions = {"pmt": __version__, "python": platform.python_version(), **loaded}
    content = _plain({"format_version": RUN_VERSION, **summary, "versions": versions})
    write_text(folder / SUMMARY_FILE, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def describe_failure(error: Exception) -> tuple[str, int]:
    """The stop reason and the exit status."""
    if isinstance(error, PmtError):
        return str(error), error.exit_status
    return f"{type(error).__name__}: {error}", 1


def shares(seconds: Mapping[str, float]) -> dict[str, float]:
    """Each block's part of the time spent evolving."""
    blocks = {name: value for name, value in seconds.items() if name not in ("startup", "evolve")}
    total = seconds["evolve"]
    blocks["other"] = total - sum(blocks.values())
    return {name: value / total for name, value in blocks.items()} if total > 0 else {}


def report(console: Console, folder: Path, summary: Mapping[str, Any], resumed: bool) -> None:
    """What a finished run reached, what it cost, and how far to trust it."""
    seconds, trust = summary["seconds"], summary["trust"]
    blocks = [f"{name} {share:.0%}" for name, share in summary["shares"].items() if share > 0.005]
    figures = [
        f"{name.replace('_', ' ')} {value:.2g}"
        for name, value in trust.items()
        if isinstance(value, float)
    ]
    console.say(
        f"Finished at {format_age(summary['t_yr'])} after {summary['steps']} steps. "
        f"{summary['stop_reason']}"
    )
    console.say(f"  Star:   {format_state(summary['final'])}")
    if figures:
        console.say(f"  Trust:  {', '.join(figures)}")
    console.say(
        f"  Time:   {format_duration(seconds['startup'])} to start, "
        f"{format_duration(seconds['evolve'])} to evolve ({', '.join(blocks)})"
        + (", over all launches" if resumed else "")
    )
    console.say(f"  Output: {folder} (`pmt plot {folder}` draws it)")
    for warning in trust.get("warnings", []):
        console.warn(warning)


def _plain(value: Any) -> Any:
    """Without NumPy's types, and with null for the NaN that JSON does not have."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
