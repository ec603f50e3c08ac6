"""Checkpoints: all that a run needs to go on, with a checksum, and the one before it kept.

A checkpoint is an HDF5 file followed by a seal, which HDF5 ignores: the CRC-32 of every byte
before it. The seal is checked first because HDF5 itself can crash or hang on a damaged file.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from pmt.errors import InputError, PmtError
from pmt.io.versions import check_version
from pmt.parallel import hdf5
from pmt.parallel.team import Team

CHECKPOINT_VERSION = 1
LATEST = "checkpoint.h5"
PREVIOUS = "checkpoint.previous.h5"
DAMAGED = "checkpoint.damaged.h5"
UNSEALED = ".checkpoint.next.h5"
_SEAL_MARK = b"pmt-crc32:"
_SEAL_BYTES = len(_SEAL_MARK) + 8


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that has been found whole."""

    path: Path
    config: str  # the model, as TOML
    progress: dict[str, Any]  # the driver's own records
    warning: str | None  # why this is not the latest one


def write_checkpoint(
    team: Team, folder: Path, state: Mapping[str, Any], config: str, progress: Mapping[str, Any]
) -> None:
    """Collective. Whatever happens meanwhile, a good checkpoint in `folder` is followed by one."""
    attrs = {
        "format": "pmt checkpoint",
        "format_version": CHECKPOINT_VERSION,
        "config": config,
        "progress": json.dumps(progress),
    }
    try:
        hdf5.write_file(team, folder / UNSEALED, state, attrs)
    except PmtError as error:
        raise PmtError(str(error).replace(UNSEALED, LATEST)) from error
    team.on_root(lambda: _seal_and_rotate(folder))


def has_checkpoint(folder: Path) -> bool:
    return os.path.exists(folder / LATEST) or os.path.exists(folder / PREVIOUS)


def find_checkpoint(folder: Path) -> Checkpoint:
    """The latest checkpoint that is whole. For one rank; it changes nothing."""
    faults: list[str] = []
    for path in (folder / LATEST, folder / PREVIOUS):
        if fault := _fault(path):
            faults.append(f"{path} {fault}")
            continue
        warning = f"{faults[0]}; going on from {PREVIOUS}." if faults else None
        with hdf5.open_file(path) as file:
            check_version(path, file.attrs["format_version"], CHECKPOINT_VERSION)
            progress = json.loads(file.attrs["progress"])
            return Checkpoint(path, file.attrs["config"], progress, warning)
    raise InputError(f"cannot resume: {', and '.join(faults)}.")


def set_damaged_aside(checkpoint: Checkpoint) -> None:
    """Keep a damaged latest checkpoint from taking the place of the good one before it."""
    latest = checkpoint.path.with_name(LATEST)
    if checkpoint.path != latest and latest.exists():
        latest.replace(latest.with_name(DAMAGED))


@contextlib.contextmanager
def stored_state(checkpoint: Checkpoint) -> Iterator[dict[str, Any]]:
    """The datasets by name, unread, so that each rank takes only its own rows."""
    with hdf5.open_file(checkpoint.path) as file:
        names: list[str] = []
        file.visit(names.append)
        try:
            yield {name: file[name] for name in names if hasattr(file[name], "shape")}
        except KeyError as error:
            raise InputError(
                f"{checkpoint.path} lacks {error}: another version of pmt wrote it."
            ) from error


def _seal(file: BinaryIO, size: int) -> bytes:
    file.seek(0)
    checksum = 0
    for start in range(0, size, 1 << 20):
        checksum = zlib.crc32(file.read(min(1 << 20, size - start)), checksum)
    return _SEAL_MARK + b"%08x" % checksum


def _seal_and_rotate(folder: Path) -> None:
    fresh = folder / UNSEALED
    try:
        with open(fresh, "r+b") as file:
            file.write(_seal(file, file.seek(0, os.SEEK_END)))
        with contextlib.suppress(FileNotFoundError):
            (folder / LATEST).replace(folder / PREVIOUS)
        hdf5.move_into_place(fresh, folder / LATEST)
    except OSError as error:
        with contextlib.suppress(OSError):
            fresh.unlink()
        raise PmtError(f"Cannot write {folder / LATEST}: {error.strerror}.") from error


def _fault(path: Path) -> str | None:
    try:
        with open(path, "rb") as file:
            expected = _seal(file, file.seek(0, os.SEEK_END) - _SEAL_BYTES)
            found = file.read(_SEAL_BYTES)
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if found.startswith(_SEAL_MARK):
        return None if found == expected else "is damaged (its checksum is wrong)"
    # A later version may be sealed in another way, and is then not to be called damaged.
    version = CHECKPOINT_VERSION
    with (
        contextlib.suppress(InputError, OSError, KeyError, RuntimeError),
        hdf5.open_file(path) as f,
    ):
        version = f.attrs["format_version"]
    check_version(path, version, CHECKPOINT_VERSION)
    return "is damaged (it was cut short or altered)"
