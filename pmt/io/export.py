"""Exports for other programs, and where they go."""

from pathlib import Path

from pmt.errors import InputError
from pmt.io.analysis import Analysis
from pmt.io.checkpoint import LATEST
from pmt.io.failures import FAILURES_FILE
from pmt.io.history import HISTORY_FILE
from pmt.io.poppyns import export_poppyns
from pmt.io.reader import CONFIG_FILE, SUMMARY_FILE, holds_run
from pmt.io.xdmf import export_xdmf

_FORMATS = {"poppyns": (export_poppyns, ".csv"), "xdmf": (export_xdmf, ".xdmf")}
_RUN_FILES = (HISTORY_FILE, FAILURES_FILE, CONFIG_FILE, SUMMARY_FILE, LATEST)


def export_run(run: Analysis, path: Path | str, format: str) -> Path:
    """Write to `path`; if that is a folder, to a file in it named after the run."""
    if format not in _FORMATS:
        raise InputError(f"Unknown export format {format!r}; choose from {', '.join(_FORMATS)}.")
    export, suffix = _FORMATS[format]
    return export(run, destination(path, run.name + suffix))


def destination(path: Path | str, default_name: str) -> Path:
    """The file that the user means by `path`, which must not be one that a run has written."""
    file = Path(path).expanduser()
    if file.is_dir() or str(path).endswith("/"):
        file /= default_name
    if file.name in _RUN_FILES and holds_run(file.parent):
        raise InputError(f"{file} is one of a run's own files; choose another name.")
    return file
