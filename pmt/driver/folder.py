"""A run's folder: who may write to it, and which of its files are pmt's. For the root rank only."""

import contextlib
import errno
import fcntl
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, TextIO

from pmt.errors import InputError, PmtError
from pmt.io import checkpoint
from pmt.io.drawings import own_drawings
from pmt.io.failures import FAILURES_FILE
from pmt.io.history import HISTORY_FILE
from pmt.io.reader import CONFIG_FILE, SUMMARY_FILE
from pmt.io.snapshot import SNAPSHOT_FOLDER, list_snapshots, snapshot_path
from pmt.parallel.hdf5 import move_into_place

SWEEP_FILE = "sweep.json"
LOCK_FILE = ".lock"
# Checkpoints come first, so that a folder cleared half way cannot be resumed.
_OWN_FILES = (
    checkpoint.PREVIOUS,
    checkpoint.LATEST,
    checkpoint.DAMAGED,
    SUMMARY_FILE,
    FAILURES_FILE,
    HISTORY_FILE,
    CONFIG_FILE,
)


class FolderInUse(InputError):
    """Another process is writing to the folder."""


class RunFolder:
    """A context manager that gives up the folder's lock on leaving."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.expanduser(path))
        self.warning: str | None = None
        self._lock: TextIO | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            with contextlib.suppress(OSError):
                self._lock.close()
            self._lock = None

    def check_available(self, overwrite: bool) -> None:
        """Refuse a folder that a new run must not use. Nothing is written."""
        check_writable(self.path)
        if self._lock is None and (self.path / LOCK_FILE).exists():
            with reporting(self.path, InputError), open(self.path / LOCK_FILE, "r+") as lock:
                self._acquire(lock)
        if not overwrite and (found := next(self._own_files(), None)):
            resumable = checkpoint.has_checkpoint(self.path)
            advice = f"Continue it with `pmt resume {self.path}`, choose" if resumable else "Choose"
            raise InputError(
                f"{self.path} already holds a run ({found.name}). {advice} another folder "
                "with -o, or replace it with --overwrite."
            )

    def lock(self) -> None:
        """Create the folder and make it ours. The system ends the lock when the process dies."""
        if self._lock is None:
            with reporting(self.path, InputError):
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock = open(self.path / LOCK_FILE, "a+")  # noqa: SIM115
            self._acquire(self._lock)
            with contextlib.suppress(OSError):  # the name only serves a message
                self._lock.truncate(0)
                os.write(
                    self._lock.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode()
                )

    def clear(self) -> None:
        """Remove an earlier run with its figures, and nothing that the user has put beside it."""
        with reporting(self.path):
            for path in [*self._own_files(), *own_drawings(self.path)]:
                path.unlink()

    def rewind(self, snapshots: int) -> None:
        """Drop the snapshots made after a checkpoint, and the files that a kill left unfinished."""
        folder = self.path / SNAPSHOT_FOLDER
        first_stale = snapshot_path(folder, snapshots)
        with reporting(self.path):
            stale = [path for path in list_snapshots(folder) if path >= first_stale]
            for path in [*stale, *folder.glob(".snapshot_*.partial")]:
                path.unlink()

    def summary(self) -> dict[str, Any]:
        """The content of summary.json; empty if there is none that can be read."""
        try:
            return dict(json.loads((self.path / SUMMARY_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def _own_files(self) -> Iterator[Path]:
        yield from (self.path / name for name in _OWN_FILES if os.path.lexists(self.path / name))
        yield from list_snapshots(self.path / SNAPSHOT_FOLDER)

    def _acquire(self, lock: TextIO) -> None:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                lock.seek(0)
                holder = lock.read(200) or "another process"
                raise FolderInUse(f"{self.path} is in use by a running pmt ({holder}).") from None
            self.warning = (
                f"the file system of {self.path} has no locks ({error.strerror}), so nothing "
                "keeps a second process out of this folder."
            )


def check_writable(path: Path) -> None:
    """Refuse a folder that cannot be made or written to, without trying."""
    existing = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
    if not os.path.isdir(existing):
        raise InputError(f"cannot write to {path}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {path}: {existing} is not writable.")


@contextlib.contextmanager
def reporting(path: Path, kind: type[PmtError] = PmtError) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        raise kind(f"Cannot write {path}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that a reader sees the old one or the new one."""
    partial = path.with_name(f".{path.name}.partial")
    with reporting(path):
        try:
            partial.write_text(text, encoding="utf-8")
            move_into_place(partial, path)
        finally:
            partial.unlink(missing_ok=True)
