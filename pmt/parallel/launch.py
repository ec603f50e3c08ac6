"""What the launcher (mpiexec, srun) says of this process. It can be asked before NumPy loads."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass

from pmt.errors import InputError

_OPEN_MPI = "Open MPI's mpiexec"
# Each launcher's variables for a process's rank and for the number of ranks. Slurm comes after
# the mpiexecs, which start their own daemons through srun.
_LAUNCHERS = (
    (_OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", None),
    ("a PMI launcher", "PMI_RANK", None),
    ("a PMI launcher", "PMI_ID", None),
    ("Cray's mpiexec", "PALS_RANKID", None),
    ("aprun", "ALPS_APP_PE", None),
)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Launcher:
    name: str
    rank: int
    size: int | None  # None if it does not say


def find_launcher() -> Launcher | None:
    """The launcher that started this process, if there is one."""
    for name, rank_variable, size_variable in _LAUNCHERS:
        if name == "srun" and "SLURM_PTY_PORT" in os.environ:
            continue  # the shell of `srun --pty` is one task of its step, and we are its child
        with contextlib.suppress(KeyError, ValueError):
            size = int(os.environ[size_variable]) if size_variable else None
            return Launcher(name, int(os.environ[rank_variable]), size)
    return None


def check_launcher_fits(vendor: str, build: str) -> None:
    """Refuse the pairs of launcher and MPI library that cannot work, before MPI is started."""
    launcher = find_launcher()
    if launcher is None:
        return
    if launcher.name == _OPEN_MPI and vendor == "MPICH" and "pmix" not in build.lower():
        raise mismatch(launcher, "mpi4py uses MPICH")
    if launcher.name == "srun" and vendor == "Open MPI" and "PMIX_RANK" not in os.environ:
        raise mismatch(launcher, "Open MPI needs `srun --mpi=pmix`, or its own mpirun")


def mismatch(launcher: Launcher, cause: str) -> InputError:
    return InputError(
        f"the processes that {launcher.name} starts cannot join in one job: {cause}. "
        "Use the launcher of mpi4py's MPI library; `pmt doctor` shows both."
    )


def speaks_for_job() -> bool:
    """Whether this is the one process that should print what all of them have found."""
    launcher = find_launcher()
    return launcher is None or launcher.rank == 0


def default_to_one_thread() -> None:
    """Keep BLAS from starting a pool of threads in every rank. Call it before importing NumPy."""
    if not _threads_chosen():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The same for a script that has already imported NumPy, and only for the time of a run."""
    if _threads_chosen():
        yield
        return
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be seen)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def _threads_chosen() -> bool:
    return any(os.environ.get(name) for name in THREAD_VARIABLES)
