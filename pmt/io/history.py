"""history.csv: a header line, then one row of numbers per step."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from pmt.errors import InputError, PmtError
from pmt.io.tables import format_row

HISTORY_FILE = "history.csv"


class HistoryWriter:
    """Adds rows to a new or existing history. For the root rank only."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        with self._reporting():
            # Unbuffered, so that readers see each row at once and a kill loses nothing.
            self._file: BinaryIO = open(self.path, "a+b", buffering=0)  # noqa: SIM115
            self._columns = self._read_header()

    def append(self, row: Mapping[str, float]) -> None:
        """Add a row. The first one names the columns."""
        columns = self._columns or list(row)
        if set(row) != set(columns):
            odd = ", ".join(sorted(set(row) ^ set(columns)))
            raise InputError(f"{self.path} does not have this run's columns: they differ in {odd}.")
        text = "" if self._columns else ",".join(columns) + "\n"
        text += format_row(row[name] for name in columns)
        with self._reporting():
            end = self._file.seek(0, os.SEEK_END)
            try:
                left = text.encode()
                while left:
                    left = left[self._file.write(left) :]
            except OSError:
                self._file.truncate(end)
                raise
        self._columns = columns

    def truncate(self, n_rows: int) -> None:
        """Keep the first `n_rows` rows, dropping what was written after a checkpoint."""
        with self._reporting(), open(self.path, "rb") as lines:
            for found in range(n_rows + 1 if n_rows else 0):
                if not lines.readline().endswith(b"\n"):
                    raise InputError(
                        f"{self.path} has {max(found - 1, 0)} rows, but the checkpoint was "
                        f"written after {n_rows}. Restore the file to resume this run."
                    )
            self._file.truncate(lines.tell())
            self._columns = self._read_header()

    def sync(self) -> None:
        """Put the rows on disk. Call it before a checkpoint that counts them."""
        with self._reporting():
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self.sync()

    def _read_header(self) -> list[str]:
        self._file.seek(0)
        line = self._file.readline().decode("utf-8-sig", errors="replace")
        return line.strip().split(",") if line.endswith("\n") else []

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise PmtError(f"Cannot write {self.path}: {error.strerror}.") from error
