"""HDF5 files written by a team of ranks: whole or not at all, and the same on every stack.

The root reserves the disk space and lays the file out. The distributed arrays then go in through
collective MPI-IO where h5py has it, and otherwise through the root, one rank's blocks at a time.
"""

import contextlib
import functools
import io
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pmt.errors import InputError, PmtError
from pmt.parallel.rows import Rows
from pmt.parallel.team import Team

_BLOCK_TAG = 4805
# Generous room for HDF5's own records; what is not used is given back when the file closes.
_BYTES_PER_FILE = 1 << 16
_BYTES_PER_DATASET = 1 << 12


@functools.cache
def load_h5py() -> Any:
    """Import h5py. Debian's needs telling to load its parallel build, unless under mpirun."""
    mpi = sys.modules.get("mpi4py.MPI")
    many_ranks = mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.Get_size() > 1
    # Set only for the import: in a lone child process it would start MPI for nothing.
    tell = many_ranks and "H5PY_ALWAYS_USE_MPI" not in os.environ
    if tell:
        os.environ["H5PY_ALWAYS_USE_MPI"] = "1"
    try:
        import h5py
    finally:
        if tell:
            del os.environ["H5PY_ALWAYS_USE_MPI"]
    return h5py


def describe(team: Team) -> str:
    """How this team writes its files. Collective."""
    if _is_parallel(team):
        return "collective parallel HDF5"
    return "serial HDF5" if team.size == 1 else "serial HDF5 with one writer"


def open_file(path: Path | str) -> Any:
    """Open a file for reading, as an h5py.File. Any rank may call it, alone or with others."""
    try:
        return _open_unlocked(Path(path), "r")
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "it is damaged or not an HDF5 file"
        raise InputError(f"Cannot read {path}: {cause}.") from error


def write_file(
    team: Team,
    path: Path | str,
    data: Mapping[str, Any],
    attrs: Mapping[str, Any],
    annotate: Callable[[Any], None] | None = None,
    like: Path | None = None,
) -> None:
    """Write one dataset for each key of `data`, and `attrs` on the file. Collective.

    A value is a `Rows`, or an array or number that the root supplies. The root calls `annotate`
    with the open file once every dataset exists. On failure every rank raises the same PmtError,
    and a file already at `path` is left as it was. `like` is an earlier file of the same run with
    the same annotations, which is far quicker to copy than they are to make.
    """
    path = Path(path)
    partial = path.with_name(f".{path.name}.partial")
    spread = {key: data[key] for key in sorted(data) if isinstance(data[key], Rows)}

    def attempt(action: Callable[[], None], here: bool = True) -> None:
        cause = None
        try:
            if here:
                action()
        except (OSError, RuntimeError) as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if number else str(error)
        if causes := [text for text in team.collect(cause) if text is not None]:
            if team.is_root:
                with contextlib.suppress(OSError):
                    partial.unlink()
            raise PmtError(f"Cannot write {path}: {causes[0]}.")

    def prepare() -> None:
        if not (like and _lay_out_like(like, partial, data, attrs)):
            _lay_out(partial, data, attrs, annotate)

    attempt(prepare, here=team.is_root)
    fill = _fill_collectively if _is_parallel(team) else _fill_through_root
    attempt(lambda: fill(team, partial, spread))
    attempt(lambda: move_into_place(partial, path), here=team.is_root)


def move_into_place(partial: Path, path: Path) -> None:
    """Rename a finished file, so that even a power cut leaves the old one or the new one."""
    _sync(partial)
    partial.replace(path)
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _is_parallel(team: Team) -> bool:
    return team.size > 1 and all(team.collect(bool(load_h5py().get_config().mpi)))


def _open_unlocked(path: Path, mode: str) -> Any:
    """Locks fail on NFS, and nothing needs them: a file never changes once it has its name."""
    h5py = load_h5py()
    try:
        return h5py.File(path, mode, locking=False)
    except (OSError, ValueError):
        # HDF5 is too old for the option, or this process has the file open with a lock.
        return h5py.File(path, mode)


def _reserve(path: Path, size: int) -> None:
    """Create an empty HDF5 file that owns `size` bytes: HDF5 can crash on a full disk."""
    image = io.BytesIO()
    load_h5py().File(image, "w").close()
    with open(path, "wb") as file:
        file.write(image.getvalue())
        file.flush()
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except (AttributeError, OSError):  # unsupported here, or full: writing tells which
            while file.tell() < size:
                file.write(bytes(min(1 << 20, size - file.tell())))
            file.flush()
            os.fsync(file.fileno())


def _lay_out(
    path: Path,
    data: Mapping[str, Any],
    attrs: Mapping[str, Any],
    annotate: Callable[[Any], None] | None,
) -> None:
    h5py = load_h5py()
    size = _BYTES_PER_FILE + _BYTES_PER_DATASET * len(data)
    for value in (*data.values(), *attrs.values()):
        size += 8 * int(np.prod(value.shape)) if isinstance(value, Rows) else np.array(value).nbytes
    _reserve(path, size)
    with _open_unlocked(path, "r+") as file:
        file.attrs.update(attrs)
        for key, value in data.items():
            if isinstance(value, Rows):
                creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                file.create_dataset(key, value.shape, "f8", dcpl=creation, track_times=False)
            else:
                file.create_dataset(key, data=value, track_times=False)
        if annotate is not None:
            annotate(file)


def _lay_out_like(
    like: Path, path: Path, data: Mapping[str, Any], attrs: Mapping[str, Any]
) -> bool:
    """False if that file is gone, damaged or of another shape."""
    try:
        shutil.copyfile(like, path)
        with _open_unlocked(path, "r+") as file:
            if set(file) != set(data) or set(file.attrs) != set(attrs):
                return False
            for key, value in data.items():
                dataset = file[key]
                if dataset.shape != value.shape:
                    return False
                if not isinstance(value, Rows):
                    dataset[...] = value
            for key, value in attrs.items():
                if not isinstance(value, str):  # a new string would need new room
                    file.attrs.modify(key, value)
    except (OSError, KeyError, RuntimeError):
        return False
    return True


def _fill_through_root(team: Team, path: Path, spread: dict[str, Rows]) -> None:
    if not team.is_root:
        for rows in spread.values():
            team.comm.ssend(rows.blocks, 0, _BLOCK_TAG)
        return
    arrivals = (
        (key, team.comm.recv(source=rank, tag=_BLOCK_TAG) if rank else rows.blocks)
        for key, rows in spread.items()
        for rank in range(team.size)
    )
    try:
        with _open_unlocked(path, "r+") as file:
            for key, blocks in arrivals:
                for first, block in blocks:
                    if block.size:
                        file[key][first : first + len(block)] = block
    finally:
        for _ in arrivals:  # after a failure, the senders are still waiting
            pass


def _fill_collectively(team: Team, path: Path, spread: dict[str, Rows]) -> None:
    h5py = load_h5py()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    failure = None
    with h5py.File(path, "r+", driver="mpio", comm=team.comm) as file:
        for key, rows in spread.items():
            if 0 in rows.shape:
                continue
            # The low-level call, since h5py's own skips a rank with no rows and the rest hang.
            dataset = file[key].id
            blocks = sorted((pair for pair in rows.blocks if pair[1].size), key=lambda p: p[0])
            target = dataset.get_space()
            target.select_none()
            for first, block in blocks:
                start = (first,) + (0,) * (block.ndim - 1)
                target.select_hyperslab(start, block.shape, op=h5py.h5s.SELECT_OR)
            values = np.concatenate([block.ravel() for _, block in blocks] or [np.zeros(1)])
            source = h5py.h5s.create_simple(values.shape)
            if not blocks:
                source.select_none()
            try:
                dataset.write(source, target, values, dxpl=transfer)
            except (OSError, RuntimeError) as error:
                failure = error  # keep in step with the other ranks
        file.flush()
    if failure is not None:
        raise failure
