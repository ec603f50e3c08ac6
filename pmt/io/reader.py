"""Reading a run's folder, whether the run is finished, failed or still going."""

import json
import os
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any

from pmt.arrays import Array
from pmt.config import Model, load_model
from pmt.config.model import FORMAT_VERSION as MODEL_VERSION
from pmt.errors import InputError
from pmt.io.history import HISTORY_FILE
from pmt.io.snapshot import SNAPSHOT_FOLDER, list_snapshots, read_snapshot
from pmt.io.tables import read_columns
from pmt.io.versions import check_version

RUN_VERSION = 1
CONFIG_FILE = "config.toml"
SUMMARY_FILE = "summary.json"


def holds_run(directory: Path) -> bool:
    return (directory / HISTORY_FILE).is_file()


def run_folders(directory: Path | str) -> list[Path]:
    """The folder itself or, if it is a sweep, the runs inside it."""
    directory = Path(directory).expanduser()
    if directory.is_dir() and not holds_run(directory):
        return sorted(path.parent for path in directory.glob(f"*/{HISTORY_FILE}")) or [directory]
    return [directory]


class Run:
    """The files of one run. Each is read when first asked for; load again to see newer rows."""

    def __init__(self, directory: Path | str) -> None:
        self.directory = Path(directory).expanduser()
        if not self.directory.is_dir():
            raise InputError(f"There is no folder {self.directory}.")
        if (inner := run_folders(self.directory)[0]) != self.directory:
            raise InputError(f"{self.directory} holds runs in folders; name one, such as {inner}.")
        if not holds_run(self.directory):
            raise InputError(f"{self.directory} holds no run: it has no {HISTORY_FILE}.")
        for name, content, known in (
            (SUMMARY_FILE, self.summary, RUN_VERSION),
            (CONFIG_FILE, self._settings, MODEL_VERSION),
        ):
            check_version(self.directory / name, content.get("format_version", 1), known)

    def __repr__(self) -> str:
        return f"<pmt run in {self.directory}: {self.summary.get('status', 'status unknown')}>"

    @property
    def name(self) -> str:
        """The name of the run's folder."""
        return Path(os.path.abspath(self.directory)).name

    @cached_property
    def model(self) -> Model:
        """Every setting of the run."""
        return load_model(self.directory / CONFIG_FILE, {})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json; empty if there is none yet."""
        return self._parse(SUMMARY_FILE, json.loads)

    @cached_property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv, by name."""
        growing = self.summary.get("status") != "finished"
        return read_columns(self.directory / HISTORY_FILE, growing)

    @property
    def snapshots(self) -> list[Path]:
        """The snapshot files, in time order."""
        return list_snapshots(self.directory / SNAPSHOT_FOLDER)

    def snapshot(self, t_yr: float | None = None) -> dict[str, Any]:
        """The arrays and numbers of the snapshot nearest to an age, by default of the last."""
        paths = self.snapshots
        if not paths:
            raise InputError(f"{self.directory} has no snapshots.")
        if t_yr is None:
            return read_snapshot(paths[-1])
        if not 0 <= t_yr < float("inf"):
            raise InputError(f"An age must be a number of years, zero or more, not {t_yr:g}.")
        return read_snapshot(
            min(paths, key=lambda path: abs(read_snapshot(path, arrays=False)["t_yr"] - t_yr))
        )

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return self._parse(CONFIG_FILE, tomllib.loads)

    def _parse(self, name: str, parse: Any) -> dict[str, Any]:
        path = self.directory / name
        try:
            content = parse(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path}: {error}.") from error
        if not isinstance(content, dict):
            raise InputError(f"{path} was not written by pmt.")
        return content
