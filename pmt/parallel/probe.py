"""`python -m pmt.parallel.probe` prints the parallel stack that it finds, as lines of JSON.

`pmt doctor` runs it as a child, because a mismatched library crashes whatever loads it.
"""

import json
import os
import sys
from collections.abc import Callable
from typing import Any

from pmt.errors import InputError
from pmt.parallel.hdf5 import load_h5py
from pmt.parallel.team import library_name, load_mpi

MARK = "pmt-probe "


def mpi() -> dict[str, Any]:
    module = load_mpi()
    if module is None:
        return {}
    version = sys.modules["mpi4py"].__version__
    return {"library": library_name(), "mpi4py": version, "size": module.COMM_WORLD.Get_size()}


def petsc() -> dict[str, Any]:
    try:
        from petsc4py import PETSc
    except ImportError:
        return {}
    return {
        "version": ".".join(map(str, PETSc.Sys.getVersion())),
        "mumps": bool(PETSc.Sys.hasExternalPackage("mumps")),
        "real": PETSc.ScalarType.__name__ == "float64",
        "size": PETSc.COMM_WORLD.getSize(),
    }


def hdf5() -> dict[str, Any]:
    h5py = load_h5py()
    return {
        "h5py": h5py.__version__,
        "version": h5py.version.hdf5_version,
        "parallel": bool(h5py.get_config().mpi),
    }


def _tell(name: str, found: dict[str, Any]) -> None:
    os.write(1, f"{MARK}{json.dumps({name: found})}\n".encode())  # at once, in case of a crash


PARTS: dict[str, Callable[[], dict[str, Any]]] = {"mpi": mpi, "petsc": petsc, "hdf5": hdf5}

if __name__ == "__main__":
    try:
        if load_mpi() is not None:
            os.environ["H5PY_ALWAYS_USE_MPI"] = "1"  # Debian's h5py, as several ranks load it
    except InputError:
        _tell("mpi", {"size": 1})
    else:
        for name, part in PARTS.items():
            _tell(name, part())
