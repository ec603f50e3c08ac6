"""failures.csv: a header line, then one row for each failure of the crust."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pmt.io.tables import write_columns

FAILURES_FILE = "failures.csv"


def write_failures(directory: Path | str, events: Mapping[str, Iterable[float]]) -> Path:
    """Replace a run's list with `CrustFailures.events`, so a resume doubles nothing. Root only."""
    return write_columns(Path(directory) / FAILURES_FILE, events)
