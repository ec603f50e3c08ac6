"""An examination of the software that pmt runs on."""

import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pmt import __version__
from pmt.driver.folder import check_writable
from pmt.errors import InputError
from pmt.parallel import probe
from pmt.parallel.launch import find_launcher
from pmt.parallel.memory import memory_limit_bytes
from pmt.parallel.team import Team

_PROBE_SECONDS = 60
_MATCH = "Use the launcher of that library, or rebuild mpi4py with the launcher's mpicc."


@dataclass(frozen=True)
class Finding:
    subject: str
    state: str
    problem: str | None = None


def examine(launcher: str | None) -> list[Finding]:
    if find_launcher() is None:
        stack, failure = _probe([])
        launch = _try_launcher(launcher, stack.get("mpi"))
    else:
        try:
            launch = Finding("Launcher", f"started this job of {Team.world().size} ranks")
        except InputError as error:
            return [Finding("Launcher", "does not match the MPI library", str(error))]
        stack, failure = {name: part() for name, part in probe.PARTS.items()}, ""
    libraries = [
        Finding(subject, "does not load", f"loading {subject} failed: {failure}")
        if name not in stack
        else describe(stack[name])
        for name, subject, describe in (
            ("mpi", "MPI", _mpi),
            ("petsc", "PETSc", _petsc),
            ("hdf5", "HDF5", _hdf5),
        )
    ]
    python = f"{platform.python_version()} at {sys.executable}"
    return [
        Finding("pmt", f"{__version__} in {Path(__file__).parents[1]}"),
        Finding("Python", python),
        libraries[0],
        launch,
        *libraries[1:],
        _blas(),
        _numba(),
        Finding("Machine", f"{os.cpu_count()} cores, {memory_limit_bytes() / 1e9:.3g} GB"),
    ]


def _probe(launcher: list[str]) -> tuple[dict[str, Any], str]:
    """What a child process reports, and its last words if it failed."""
    command = [*launcher, sys.executable, "-m", probe.__name__]
    # Two ranks for a moment do no harm on a machine with one core.
    environment = {"OMPI_MCA_rmaps_base_oversubscribe": "1", **os.environ}
    pipe = subprocess.PIPE
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True, env=environment
        )
    except OSError as error:
        return {}, f"{command[0]}: {error.strerror}"
    try:
        output, errors = child.communicate(timeout=_PROBE_SECONDS)
    except subprocess.TimeoutExpired:
        child.terminate()  # not killed, so that a launcher can end its ranks
        return {}, f"no answer in {_PROBE_SECONDS} s"
    stack: dict[str, Any] = {}
    for line in output.splitlines():
        if probe.MARK in line:
            stack |= json.loads(line.partition(probe.MARK)[2])
    words = [line.strip() for line in errors.splitlines() if any(map(str.isalpha, line))]
    last_words = words[-1:] if "Traceback" in errors else words[:3]
    return stack, (" ".join(last_words) or f"status {child.returncode}") if child.returncode else ""


def _mpi(found: dict[str, Any]) -> Finding:
    if not found:
        return Finding("MPI", "none (no mpi4py, or no MPI library): runs use one rank")
    return Finding("MPI", f"{found['library']} through mpi4py {found['mpi4py']}")


def _petsc(found: dict[str, Any]) -> Finding:
    if not found:
        return Finding("PETSc", "none: one rank takes the core's implicit steps for all")
    state = f"{found['version']} {'with' if found['mumps'] else 'without'} MUMPS"
    problem = "this PETSc is not built for real doubles; set PETSC_DIR to one that is."
    return Finding("PETSc", state, None if found["real"] else problem)


def _hdf5(found: dict[str, Any]) -> Finding:
    kind = "parallel" if found["parallel"] else "serial: one rank writes for all"
    return Finding("HDF5", f"{found['version']} through h5py {found['h5py']}, {kind}")


def _try_launcher(chosen: str | None, mpi: dict[str, Any] | None) -> Finding:
    beside_python = shutil.which("mpiexec", path=Path(sys.executable).parent)
    on_path = shutil.which("mpiexec") or shutil.which("mpirun")
    command = (
        shlex.split(chosen) if chosen else [name for name in [on_path or beside_python] if name]
    )
    if not command or not mpi:
        return Finding("Launcher", f"{command[0]}, of no use without MPI" if command else "none")
    name = shlex.join(command)
    stack, failure = _probe([*command, "-n", "2"])
    if "run as root" in failure:
        return Finding("Launcher", f"{name} is untested: it refuses to run as root")
    if stack.get("mpi") and stack["mpi"]["size"] != 2:
        problem = f"{name} does not match {mpi['library']}: its processes cannot join in one job."
    elif failure or not stack.get("mpi"):
        problem = f"`{name} -n 2` failed with {mpi['library']}: {failure or 'no answer'}."
    elif stack["petsc"] and stack["petsc"]["size"] != 2:
        mismatch = f"PETSc was built with another MPI than {mpi['library']}."
        return Finding("Launcher", f"{name} works, but not with PETSc", mismatch)
    else:
        return Finding("Launcher", f"{name} starts one job of 2 ranks, as it should")
    own = beside_python and not chosen and beside_python != command[0]
    advice = f"Use {beside_python}, or activate its environment." if own else _MATCH
    return Finding("Launcher", f"{name} does not work with this MPI", f"{problem} {advice}")


def _blas() -> Finding:
    import scipy.linalg  # noqa: F401  (loads the libraries that are to be listed)
    from threadpoolctl import threadpool_info

    found = [entry for entry in threadpool_info() if entry["user_api"] == "blas"]
    names = dict.fromkeys(f"{entry['internal_api']} {entry['version']}" for entry in found)
    threads = max((entry["num_threads"] for entry in found), default=1)
    problem = f"each rank would start {threads} BLAS threads; set OMP_NUM_THREADS=1 or unset it."
    state = f"{', '.join(names) or 'an unknown library'}; threads per rank: {threads}"
    return Finding("BLAS", state, problem if threads > 1 else None)


def _numba() -> Finding:
    import numba
    import numpy

    from pmt.jit import cache_root

    state = f"{numba.__version__} with NumPy {numpy.__version__}, cache in {cache_root()}"
    try:
        check_writable(cache_root())
    except InputError as error:
        return Finding("numba", state, f"{error} Every run will compile; set NUMBA_CACHE_DIR.")
    return Finding("numba", state)
