"""Which figures and reports in a run's folder are pmt's own, and not its user's."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

FIGURE_FOLDER = "figures"
REPORT_FILE = "report.html"
COMPARISON_PREFIX = "compare_"
_REPORT_MARK = '<meta name="pmt-format-version"'


def signature(name: str) -> str:
    """For the metadata of a figure. It holds the name, so a renamed copy is no longer pmt's."""
    return f"Drawn by pmt as {name}."


def own_drawings(folder: Path) -> Iterator[Path]:
    marks = {folder / REPORT_FILE: _REPORT_MARK}
    for path in (folder / FIGURE_FOLDER).glob("*"):
        if path.suffix in (".png", ".pdf", ".gif"):
            marks[path] = signature(path.stem.removeprefix(COMPARISON_PREFIX))
    for path, mark in marks.items():
        with contextlib.suppress(OSError):
            if path.is_file() and mark.encode(errors="replace") in path.read_bytes():
                yield path
